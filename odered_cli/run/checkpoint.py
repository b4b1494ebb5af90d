"""A run's state as plain data, and a run made from it. The format is described in docs/commands.md.

It holds the dense output and nothing of a method's workspace, so that it can outlive the methods.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from odered_cli.arrays import Array
from odered_cli.backends.choice import Backend
from odered_cli.model.build import structure_of
from odered_cli.model.quadrature import Mesh
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Problem, Settings
from odered_cli.problem.reading.reader import loads
from odered_cli.problem.settings import resolve
from odered_cli.problem.wording import listing
from odered_cli.run import cuts, plans
from odered_cli.run.attempt import Attempt, Looser
from odered_cli.run.columns import Columns
from odered_cli.run.estimate import Estimate, Loss, Reference
from odered_cli.run.event_errors import Crossing, EventErrors
from odered_cli.run.integration import Integration, Plan
from odered_cli.run.jumps import Jumps
from odered_cli.run.readings import event_bands
from odered_cli.run.run import Released, Request, Run
from odered_cli.run.sensitivities import seeded
from odered_cli.solvers.core.dense_output import EDGE_ARRAYS, PIECE_ARRAYS
from odered_cli.solvers.core.march import Start
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.signals import set_side, side_of
from odered_cli.solvers.core.solver import Breakpoints, Solver
from odered_cli.solvers.modes.monitor import ModeMonitor

# The stored name of each of the solver's counters, and its type.
COUNTERS: dict[str, tuple[str, type]] = {
    **{name: (name, int) for name in ("accepted", "rejected")},
    **{name: (name, float) for name in ("step", "scanned", "longest_delay")},
    "doubt": ("error_floor", float),
}
EARLIEST = -np.finfo(float).max  # JSON has no infinity

State = dict[str, Any]


def state_of(run: Run) -> State:
    """Call it only when no rows are held back. Rows that read beyond the end are left for a longer run to redo."""
    attempt, released = run.attempt, run.released
    last_row = min(released.until, run.last_final_row)
    rows_until = min(attempt.rows_until, max(run.last_final_row, attempt.answer.plan.control.origin))
    is_measured, reference = run.request.estimate and not attempt.reference.loss, attempt.reference.integration
    return {
        "problem": run.problem.text,
        **({"tables": _checksums(run.problem)} if run.problem.tables else {}),
        **({"sensitivities": _sensitivities(run.problem)} if run.problem.variation else {}),
        **({"meshes": [*run.problem.meshes.items()]} if run.problem.meshes else {}),
        "tightness": attempt.tightness,
        "passes": attempt.number,
        "t": rows_until,
        "last_row": last_row if last_row > -np.inf else None,
        "is_stopped": attempt.answer.outcome is Outcome.STOPPED_BY_EVENT,
        "events": attempt.events,
        "iterations": attempt.iterations,
        "estimate": {name: array.tolist() for name, array in vars(released.estimate).items()} if is_measured else None,
        "derived": _derived_state(run) if is_measured else None,
        "answer": _pass_state(attempt.answer, rows_until),
        "reference": _pass_state(reference, rows_until) if reference and is_measured else None,
    }


def resumed_run(problem: Problem, settings: Settings, request: Request, state: State, source: str) -> Run:
    """Raises KeyError, TypeError, ValueError or IndexError for a state that is not whole."""
    _check_same_problem(problem, settings, state, source)
    if "meshes" in state:
        meshes = {(int(key[0]), int(key[1])): Mesh.of_lists(*mesh) for key, mesh in state["meshes"]}
        problem = replace(problem, meshes=meshes, memo={})

    def restore(backend: Backend) -> tuple[Attempt, Released]:
        plan = plans.answer_plan(problem, seeded(problem, settings), state["tightness"])
        outcome = Outcome.STOPPED_BY_EVENT if state["is_stopped"] else Outcome.PAUSED
        answer = _restored_pass(plan, state["answer"], backend, outcome)
        second = state["reference"] and _restored_pass(
            plans.reference_plan(plan), state["reference"], backend, Outcome.PAUSED
        )
        if state["estimate"]:
            reference = Reference(
                Estimate(**{name: np.array(values) for name, values in state["estimate"].items()}), second
            )
        else:
            reference = Reference(Estimate.of_no_rows(len(plan.state)), second, Loss(state["t"], Outcome.INTERRUPTED))
        iterations = state["iterations"] and tuple(state["iterations"])
        events = [{**event, "t_error": event.get("t_error")} for event in state["events"]]
        attempt = Attempt(state["passes"], state["tightness"], answer, reference, state["t"], events, iterations)
        if request.estimate and request.measures_derived:
            _restore_derived(attempt, Columns(problem, request.derivatives, request.steps).derived_names, state)
        last_row = -np.inf if state["last_row"] is None else state["last_row"]
        return attempt, Released(last_row, reference.estimate, events, reference.derived)

    return Run(problem, settings, request, restore)


def _derived_state(run: Run) -> State | None:
    attempt, derived, events = run.attempt, run.released.derived, run.attempt.reference.events
    if derived is None:
        return None
    return {
        "columns": dict(zip(run.columns.derived_names, _stored(np.array([*vars(derived).values()]).T), strict=True)),
        "event_rounding": _stored(np.array(events.rounding)),
        "reference_events": events.crossings,
        "event_in_doubt": events.in_doubt,
        "passes": attempt.derived_attempts,
        "looser_tightness": attempt.looser and attempt.looser.tightness,
    }


def _restore_derived(attempt: Attempt, names: list[str], state: State) -> None:
    """A checkpoint of an earlier release has no such estimate, so the errors of its rows and events stay unknown."""
    reference = attempt.reference
    if not (stored := state.get("derived")):
        reference.derived = Estimate.of_no_rows(len(names))
        reference.derived.distances[:] = 0.0 if state["last_row"] is None else np.inf
        reference.events = EventErrors([np.inf] * len(attempt.events))
        return
    columns = [stored["columns"].get(name, [0.0, 0.0, 0.0]) for name in names]  # --derivatives may have changed
    reference.derived = Estimate(*_restored(columns).reshape(-1, 3).T)
    crossings = [Crossing(float(time), int(number)) for time, number in stored["reference_events"]]
    reference.events = EventErrors(_restored(stored["event_rounding"]).tolist(), crossings)
    if doubt := stored.get("event_in_doubt"):
        reference.events.in_doubt = Crossing(float(doubt[0]), int(doubt[1]))
    attempt.derived_attempts = int(stored["passes"])
    attempt.looser = stored["looser_tightness"] and Looser(float(stored["looser_tightness"]))


def _stored(array: Array) -> list[Any]:
    """The largest float stands for infinity."""
    return np.clip(array, EARLIEST, -EARLIEST).tolist()


def _restored(values: list[Any]) -> Array:
    array = np.array(values, float)
    array[np.abs(array) == -EARLIEST] *= np.inf
    return array


def _checksums(problem: Problem) -> dict[str, str]:
    return {table.name: table.checksum for table in problem.tables}


def _sensitivities(problem: Problem) -> list[str]:
    return list(problem.variation.names) if problem.variation else []


def _check_same_problem(problem: Problem, settings: Settings, state: State, source: str) -> None:
    then, present = dict(state.get("tables", {})), _checksums(problem)
    if tables := sorted(name for name in then if then[name] != present.get(name)):
        cause = f"this is a checkpoint of another problem: the table {listing(tables)} has changed"
        raise InputError(Fault(source, None, cause, "Restore the table, or run again without --resume."))
    if (names := state.get("sensitivities", [])) != _sensitivities(problem):
        cause = (
            f"this is a checkpoint of a run with {'the sensitivities ' + listing(names) if names else 'no sensitivity'}"
        )
        raise InputError(Fault(source, None, cause, "Give the same --sensitivity options, in the same order."))
    saved = loads(state["problem"], f"{source} (its problem)", problem.tables)
    saved = replace(saved, variation=problem.variation) if problem.variation else saved
    before, direction = resolve(saved), plans.direction_of(settings)
    now = replace(settings, end=before.end, every=before.every, max_steps=before.max_steps)
    changed = [name for name, value in vars(now).items() if value != getattr(before, name)]
    words = {"constants": "parameters", "initial": "initial values", "start": "time.from"}
    if structure_of(saved) != structure_of(problem):
        changed = ["equations, events or outputs"]
    if changed:
        cause = f"this is a checkpoint of another problem: it differs in {', '.join(words.get(c, c) for c in changed)}"
        raise InputError(Fault(source, None, cause, "Only time.to, time.every and solver.max_steps may change."))
    reached = state["t"] if state["last_row"] is None else max(state["t"], state["last_row"])
    if plans.direction_of(before) != direction or direction * settings.end < reached:
        where = f"{problem.independent} = {plans.direction_of(before) * reached:g}"
        cause = f"the checkpoint is at {where}, which time.to does not reach"
        raise InputError(Fault(source, None, cause, "Make time.to later, or run again without --resume."))


def _pass_state(integration: Integration, rows_until: float) -> State:
    integration.forget_before(min(rows_until, integration.reached))
    solver, dense, monitor, known = (
        integration.solver,
        integration.solver.dense,
        integration.monitor,
        integration.solver.breakpoints,
    )
    merged_since = float(monitor.merged_since) if monitor and monitor.merged_since < np.inf else None
    return {
        "method": integration.method.name,
        "rtol": solver.control.rtol,
        **{stored: kind(getattr(solver, name)) for stored, (name, kind) in COUNTERS.items()},
        "scanned": min(float(solver.scanned), solver.control.end),
        "floor": dense.kept_since,
        "start_doubt": integration.start_floor,
        "modes": {"merged_since": merged_since, "ringing": float(monitor.ringing)} if monitor else None,
        "event_sides": [
            float(side_of(solver.bands, at))
            for at in range(solver.system.first_event, solver.system.first_shifted_time)
        ],
        **({"jumps": _jumps_state(integration.jumps, solver)} if integration.jumps else {}),
        "breaks": np.column_stack(
            [np.maximum(known.times[: known.count], EARLIEST), known.orders[: known.count]]
        ).tolist(),
        **{name: getattr(dense, name)[: dense.count].tolist() for name in PIECE_ARRAYS},
        **{name: getattr(dense, name)[: dense.count + 1].tolist() for name in EDGE_ARRAYS},
    }


def _jumps_state(jumps: Jumps, solver: Solver) -> State:
    arrays = vars(jumps) | event_bands(solver)._asdict()
    return {name: _stored(array) for name, array in arrays.items()}


def _restored_jumps(solver: Solver, state: State) -> Jumps:
    arrays = {name: _restored(values) for name, values in state.items()}
    low, high = event_bands(solver)
    low[:], high[:] = arrays.pop("low"), arrays.pop("high")
    with np.errstate(all="ignore"):  # a jump may lie on the last edge
        is_scanned = solver.scanned == solver.dense.edges[solver.dense.count]
        cuts.set_bands_after_jump(solver, np.flatnonzero((solver.system.events.switch >= 0) & is_scanned))
    offsets = arrays.get("offsets", np.zeros(len(low)))
    return Jumps(arrays["times"], arrays["motions"], arrays["last_fired"], arrays["has_rebounded"] > 0, offsets)


def _restored_pass(plan: Plan, state: State, backend: Backend, outcome: Outcome) -> Integration:
    if not (count := len(state["widths"])):
        return Integration.begun(plan, backend)
    plan = plan._replace(method=state["method"], control=plan.control._replace(rtol=float(state["rtol"])))
    solver = plan.new_solver()
    solver.dense.make_room(count)
    solver.dense.pad_series(len(state["series"][0][0]))
    for name in (*PIECE_ARRAYS, *EDGE_ARRAYS):
        getattr(solver.dense, name)[: len(state[name])] = state[name]
    solver.dense.count, solver.dense.known, solver.dense.kept_since = count, count, float(state["floor"])
    for stored, (name, kind) in COUNTERS.items():
        setattr(solver, name, kind(state[stored]))
    for signal, side in zip(
        range(plan.system.first_event, plan.system.first_shifted_time), state["event_sides"], strict=True
    ):
        set_side(solver.bands, signal, side)
    times, orders = np.array(state["breaks"], float).reshape(-1, 2).T.copy()
    solver.breakpoints = Breakpoints(np.where(times == EARLIEST, -np.inf, times), orders, len(times))
    monitor = None
    if modes := state["modes"]:
        monitor = ModeMonitor(
            np.inf if modes["merged_since"] is None else float(modes["merged_since"]), float(modes["ringing"])
        )
    integration = Integration(plan, backend, solver, Start(outcome, error_floor=state["start_doubt"]), monitor)
    integration.jumps = integration.jumps and _restored_jumps(solver, state["jumps"])
    return integration
