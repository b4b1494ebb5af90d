"""From a problem and its settings to the passes that solve it."""

import math

import numpy as np

from odered_cli.arrays import EPSILON, Array, Flags
from odered_cli.backends.systems import system_of
from odered_cli.model.build import model_of
from odered_cli.model.tables import IS_REFERENCE, RUN_CONSTANTS
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import LATE_ITERATION, Kind, Problem, Settings
from odered_cli.run.integration import Plan
from odered_cli.run.table_ranges import check_beforehand
from odered_cli.solvers.core.limits import limits_at
from odered_cli.solvers.core.origin import SAME_TIME
from odered_cli.solvers.core.system import Control, System, column_signs, values_of
from odered_cli.solvers.methods import METHODS

PAPER_METHODS = ("dop853", "dopri5")
FIRST_TIGHTNESS = 0.03  # errors of a step add up, and the dense polynomial's are larger than those at its ends
REFERENCE_TIGHTNESS = 0.01  # of the answer's
# A method of high order often lands far below its tolerance, and a tighter one costs it little.
LOOSEST_REFERENCE = {"dop853": 1e-9, "collocation": 1e-13, "taylor": 1e-15}
ABSOLUTE_AS_RELATIVE = 1e-12  # stands for a tolerance that is all atol
REFERENCE_STEP = 0.61  # of the answer's first and largest; no small multiple of it is whole, so the meshes never meet
REFERENCE_STEPS = 10  # times the answer's limit
EASING, LEAST_REFERENCE_GAIN = 100.0, 3.0  # a failed reference is loosened by the one, but stays the other tighter
TIGHTEST_RTOL = 1e-15
TIGHTEST_STEP_RTOL = EPSILON / 4
TIGHTEST_ATOL = 1e-6  # of the user's, where there is no rtol
JUMP_MARGIN_RANGE = (1e-13, 1e-6)  # of the run; within these it is the tolerance
EXACT_BITS = 40  # a parameter that needs no more is taken to be exact, as 2 and 1e6 are
MOST_STEPS = 2**59  # the reference's limit must still fit an int of machine code


def direction_of(settings: Settings) -> float:
    return 1.0 if settings.end > settings.start else -1.0


def tunes_itself(settings: Settings) -> bool:
    return settings.method not in PAPER_METHODS


def least_tightness(settings: Settings) -> float:
    return min(TIGHTEST_RTOL / settings.rtol, 1.0) if settings.rtol else TIGHTEST_ATOL


def first_tightness(settings: Settings) -> float:
    """The factor on the user's tolerances that a step must meet."""
    return max(FIRST_TIGHTNESS, least_tightness(settings)) if tunes_itself(settings) else 1.0


def answer_plan(problem: Problem, settings: Settings, tightness: float) -> Plan:
    direction, is_reduction = direction_of(settings), problem.kind is Kind.REDUCTION
    system = system_of(model_of(problem))
    method = _automatic(system, is_reduction) if settings.method == "auto" else settings.method
    if method == "taylor" and not system.taylor.size:
        cause = "taylor solves only small plain ODEs with no switch and no integral"
        raise InputError(Fault(problem.source, problem.lines.get(("solver", "method")), cause, "Use --method auto."))
    has_iterates = is_reduction or (problem.kind is Kind.ODE and (problem.uses_iteration or problem.zeroth_order))
    is_last_try = tightness <= least_tightness(settings) < FIRST_TIGHTNESS and tunes_itself(settings)
    control = Control(
        origin=direction * settings.start,
        end=direction * settings.end,
        rtol=max(settings.rtol * tightness, TIGHTEST_STEP_RTOL),
        atol=0.0 if is_last_try else settings.atol * tightness,
        accuracy=float(settings.accuracy),
        maxiter=settings.maxiter if has_iterates and not tunes_itself(settings) else -1,
        max_step=settings.max_step or math.inf,
        max_steps=min(settings.max_steps, MOST_STEPS),
        is_reference=False,
        may_change_method=tunes_itself(settings),
        stops_at_events=True,
        first_step=settings.first_step or 0.0,
    )
    constants = run_constants(settings)
    check_beforehand(problem, system, control, constants)
    state = initial_state(problem, system, settings, constants)
    return Plan(system, control, constants, method, state, is_reduction, {})


def needs_python(problem: Problem, system: System) -> bool:
    """For each pass: Python watches over tables and integrals, and finds a history's jumps."""
    return bool(problem.tables or system.history_switches.size or system.integrals or model_of(problem).ruled)


def reference_plan(answer: Plan) -> Plan:
    """A second solve that shares no error with the answer: tighter, on another mesh, never the paper's iteration."""
    control = answer.control
    method = "collocation" if answer.method == "collocation" else _automatic(answer.system, answer.is_reduction)
    rtol = control.rtol if control.rtol > EPSILON else ABSOLUTE_AS_RELATIVE
    control = control._replace(
        rtol=max(min(rtol * REFERENCE_TIGHTNESS, LOOSEST_REFERENCE[method]), TIGHTEST_STEP_RTOL),
        atol=0.0,  # what lies below an atol may be the seed of an instability, which both passes would then miss
        maxiter=-1,
        max_step=control.max_step * REFERENCE_STEP,
        first_step=control.first_step * REFERENCE_STEP,
        max_steps=control.max_steps * REFERENCE_STEPS,
        is_reference=True,
        may_change_method=True,
        stops_at_events=False,  # it must reach the answer's stopping time, wherever its own would be
    )
    control = control._replace(end=control.end + jump_margin(answer))
    state = answer.state * (1 + EPSILON)  # the initial values are rounded too, which chaos makes count
    state += _lost_at_origin(answer)
    constants = answer.constants.copy()
    constants[IS_REFERENCE] = 1.0
    if not answer.system.is_autonomous and abs(control.origin) > control.end - control.origin:
        # So far from t = 0, a frequency's rounding shifts the phase by more than the run's length accounts for.
        constants[:-RUN_CONSTANTS] *= 1 + EPSILON * is_rounded(constants[:-RUN_CONSTANTS])
    return answer._replace(control=control, constants=constants, method=method, state=state)


def _lost_at_origin(answer: Plan) -> Array:
    """The lost digits of each initial value that the history has given."""
    system, inputs = answer.system, (answer.control.origin, answer.state, answer.constants)
    if not system.lost_in_history.size:
        return np.zeros(system.columns)
    rows = system.state.variable * system.history_orders + system.state.order
    values, errors = (np.array(at.at_point(*inputs))[rows] for at in (system.history, system.lost_in_history))
    return np.where(values == answer.state, errors, 0.0)


def is_rounded(constants: Array) -> Flags:
    """Whether each stands for a number that a float cannot hold."""
    return np.frexp(constants)[0] * 2**EXACT_BITS % 1 != 0


def jump_margin(answer: Plan) -> float:
    """How far apart the two passes may put a jump, with a row between them still compared on one side of it."""
    if not answer.system.has_jumps:
        return 0.0
    control = answer.control
    share = min(max(control.rtol / FIRST_TIGHTNESS, JUMP_MARGIN_RANGE[0]), JUMP_MARGIN_RANGE[1])
    return share * (control.end - control.origin) + 4 * SAME_TIME * abs(control.origin)


def eased_reference(answer: Plan, failed: Plan, method: str) -> Plan | None:
    """Collocation can fail at a tolerance near rounding where it would not at a looser one.

    `method` is the one that failed, to which a stiff pass may have changed on its way.
    """
    loosest = min(answer.control.rtol, METHODS[method].rtol_range[1]) / LEAST_REFERENCE_GAIN
    if method != "collocation" or 2 * failed.control.rtol >= loosest:
        return None
    return failed._replace(control=failed.control._replace(rtol=min(EASING * failed.control.rtol, loosest)))


def _automatic(system: System, is_reduction: bool) -> str:
    # Read at an uneven pace, the slope of DOP853's dense polynomial is too rough, and its errors feed on themselves.
    has_uneven_neutral_term = (
        (system.shifts.is_neutral & ~system.shifts.is_affine).any() if system.history_orders else False
    )
    # A neutral term's sensitivity to its delay reads that polynomial's second derivative.
    is_too_rough = has_uneven_neutral_term or (system.copies > 1 and (system.slots.surplus[system.is_read] > 1).any())
    is_implicit = is_reduction or system.slots.surplus[system.unshifted_reads].any()  # as when a neutral delay cancels
    return "collocation" if is_implicit or is_too_rough else "taylor" if system.taylor.size else "dop853"


def run_constants(settings: Settings) -> Array:
    return np.array([*settings.constants, settings.start, direction_of(settings), 0.0, LATE_ITERATION, 0.0])


def initial_state(problem: Problem, system: System, settings: Settings, constants: Array) -> Array:
    state = np.array(settings.initial, float)
    if settings.end < settings.start:
        state *= column_signs(system, -1.0)
    if None not in settings.initial:
        return state
    origin = direction_of(settings) * settings.start
    history = system.history.at_point(origin, state, constants)
    if any(map(math.isnan, history)):
        with np.errstate(all="ignore"):
            reach = origin - direction_of(settings) * settings.end
            limits = limits_at(lambda times: values_of(system.history, times, times[None], constants), origin, reach)
        history = np.where(np.isnan(history), limits, history).tolist()
    for column, (variable, order) in enumerate(
        zip(system.state.variable.tolist(), system.state.order.tolist(), strict=True)
    ):
        if settings.initial[column] is None:
            state[column] = history[variable * system.history_orders + order]
            if not math.isfinite(state[column]):
                line = problem.lines.get(("history", problem.variables[variable % len(problem.variables)]))
                cause = f"the history gives {problem.solved_columns[column]} no finite value at the start"
                raise InputError(Fault(problem.source, line, cause, "Mend the history, or give it under `initial`."))
    return state
