"""The report of a run, and its verdict in words."""

from typing import Any

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Array
from odered_cli.problem.problem import Kind
from odered_cli.run import plans
from odered_cli.run.attempt import ALL_BUT_ZERO
from odered_cli.run.derived_report import derived_report
from odered_cli.run.diagnosis import diagnose
from odered_cli.run.run import Run
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.version import __version__

REPORT_FORMAT = 1
# These choose only the words of a verdict. All are relative.
SLIGHT = 1e-13  # an error that needs no other cause than rounding
FLOOR_SHARE = 1e-3  # of the error, above which a floor is taken for its cause: a start's own error grows on the way
MOSTLY_ROUNDING = 30.0  # times the bound on it
MOST_FROM_LOST_DIGITS = 100.0  # times their sum
SMALL_COLUMN, NEIGHBOURS_ROUNDING = 1e-3, 1e-12  # its size and its error, against the largest column


def errors_of(run: Run) -> Array | None:
    if not run.request.estimate or run.attempt.reference.loss:
        return None
    errors = run.released.estimate.errors(run.answer.error_floor)
    return errors if np.isfinite(errors).all() else None


def is_tolerance_met(run: Run) -> bool | None:
    errors = errors_of(run)
    if errors is None:
        return None
    allowed = run.released.estimate.allowed(run.settings) + TINY  # a component at rest may hold 1e-290
    is_blind = run.meshes.error >= 1  # a column that an integral should move may have stayed at 0
    return bool((errors <= allowed).all()) and not (run.outcome.is_failure or is_blind)


def report_of(run: Run, problem_text: str) -> dict[str, Any]:
    errors, solver, (status, message) = errors_of(run), run.answer.solver, ending(run)
    tables = {at.name: {"file": at.file, "rows": len(at.knots), "sha256": at.checksum} for at in run.problem.tables}
    least, most = run.attempt.iterations or (0, 0)
    return {
        "format": REPORT_FORMAT,
        "odered_version": __version__,
        "problem": problem_text,
        "kind": str(run.problem.kind),
        "method": run.answer.method.name,
        "backend": run.backend.name,
        "status": status,
        "message": message,
        "t_end": run.direction * run.t_end + 0.0,
        "steps": {"accepted": int(solver.accepted), "rejected": int(solver.rejected)},
        "iterations": {"min": least, "max": most},
        "events": run.reported_events,
        "seconds": run.seconds,
        "error_estimate": None
        if errors is None
        else dict(zip(run.problem.solved_columns, errors.tolist(), strict=True)),
        "tolerance_met": is_tolerance_met(run),
        "verdict": verdict(run),
        **derived_report(run),
        "passes": run.attempt.number,
        **({"sensitivities": list(run.problem.variation.names)} if run.problem.variation else {}),
        **({"tables": tables} if tables else {}),
    }


def ending(run: Run) -> tuple[str, str]:
    """The status, and a sentence that says where and why the run ended."""
    outcome, where = run.outcome, f"{run.problem.independent} = {run.direction * run.t_end + 0.0:.10g}"
    if outcome.is_failure:
        outcome, reason = diagnose(run)
        return outcome.status, f"failed at {where}: {reason}"
    if outcome is Outcome.STOPPED_BY_EVENT:
        return outcome.status, f"stopped by the event {run.events[-1]['name']} at {where}"
    return outcome.status, f"{'completed' if outcome is Outcome.COMPLETED else 'interrupted'} at {where}"


def is_truncated(run: Run) -> bool:
    """The user asked for a fixed number of iterations, so their cost is no fault."""
    return run.settings.accuracy == 0 and run.answer.plan.control.maxiter >= 0


def verdict(run: Run) -> str:
    errors = errors_of(run)
    if not run.request.estimate:
        return "no error estimate was asked for"
    if errors is None:
        time, outcome = run.attempt.reference.loss or (run.t_end, Outcome.NOT_FINITE)
        if outcome is Outcome.INTERRUPTED:
            return "the error is unknown: the checkpoint holds no estimate to continue"
        where = f"{run.problem.independent} = {run.direction * time + 0.0:.10g}"
        return f"the error is unknown: the reference solve failed at {where}: {outcome.reason.partition('. ')[0]}"
    allowed, sizes = run.released.estimate.allowed(run.settings), run.released.estimate.sizes
    worst = int(np.argmax(errors / (allowed + TINY)))
    figures = (
        f"estimated error {errors[worst]:.1e} in {run.problem.solved_columns[worst]}, allowed {allowed[worst]:.1e}"
    )
    if is_tolerance_met(run):
        return f"tolerance met: {figures}"
    if run.outcome.is_failure:
        return f"the run fell short of its end; over the rows written: {figures}"
    if is_truncated(run):
        return f"cost of stopping after {run.settings.maxiter} iterations: {figures}"
    reached = f" ({errors[worst] / sizes[worst]:.0e} relative)" if sizes[worst] > errors[worst] else ""
    return f"tolerance not met: {figures}{reached}; {_cause(run, worst)}"


def _is_from_lost_digits(reference: Solver, relative_error: float) -> bool:
    """A chaotic orbit may lose a few digits too, but its error is then far beyond their sum."""
    return reference.is_disturbed and min(relative_error, 1.0) < MOST_FROM_LOST_DIGITS * reference.lost


def _cause(run: Run, column: int) -> str:
    estimate, answer = run.released.estimate, run.answer
    relative = estimate.errors(run.answer.error_floor)[column] / (estimate.sizes[column] + TINY)
    if run.meshes.error > max(FLOOR_SHARE * min(relative, FLOOR_SHARE), SLIGHT):
        return (
            f"an integral could be resolved only to {run.meshes.error:.0e}, as when its range holds "
            "many moving kinks or very many periods. Smooth its integrand, or make the integral a variable of its own"
        )
    if not plans.tunes_itself(run.settings):
        if run.problem.kind is Kind.REDUCTION:
            return "the paper's iteration has a bias that its step control does not see. Try --method auto"
        return f"{answer.method.name} bounds the error of each step, not their sum. Try --method auto"
    if run.outcome is Outcome.INTERRUPTED:
        return "the run ended before it could be tightened"
    error, control = estimate.errors(0.0)[column], answer.plan.control
    if answer.solver.unstable_since < np.inf:
        where = f"{run.problem.independent} = {run.direction * answer.solver.unstable_since + 0.0:.3g}"
        return (
            f"the rows stay on a branch that is unstable from about {where}. The true solution may leave it, "
            "by a deviation too small for double precision to follow"
        )
    if max(answer.error_floor, answer.start_floor) > max(FLOOR_SHARE * min(relative, FLOOR_SHARE), SLIGHT):
        floor = "an asymptotic floor: the slow and fast modes come too close to define the reduction any better"
        if answer.solver.system.switches or answer.solver.system.equation_has_features:
            return f"{floor}, or a switch or a pulse just outside the run could not be followed"
        return floor
    if estimate.distances[column] < MOSTLY_ROUNDING * estimate.rounding[column]:
        return "rounding error in double precision allows no more"
    if (
        error < NEIGHBOURS_ROUNDING * estimate.sizes.max()
        and estimate.sizes[column] < SMALL_COLUMN * estimate.sizes.max()
    ):
        state = "all but zero, down" if relative > ALL_BUT_ZERO else "small, and its error is down"
        return f"this column is {state} at the rounding error of the others. Give an atol"
    is_far_out = abs(control.origin) > control.end - control.origin and not answer.solver.system.is_autonomous
    if is_far_out and relative < MOSTLY_ROUNDING * EPSILON * abs(control.origin) * answer.solver.accepted / (
        control.end - control.origin
    ):
        time = run.problem.independent
        return (
            f"so far from 0, {time} is rounded too coarsely for the equation's terms. Count {time} from the run's start"
        )
    if (reference := run.attempt.reference.integration) and _is_from_lost_digits(reference.solver, relative):
        return (
            "rounding inside the equation loses digits, as where a small term is added to 1 and the 1 is taken off "
            "again, or where a part overflows or underflows. Write it without the cancellation "
            "(expm1 and log1p may help)"
        )
    return "the problem amplifies the smallest errors, as a chaotic, unstable or barely reducible one does"
