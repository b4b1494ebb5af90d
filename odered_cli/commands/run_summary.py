"""What `odered run` says on standard error when it ends: the work done, the ending and the verdict."""

from typing import Any

from odered_cli.commands import messages
from odered_cli.problem.problem import Kind
from odered_cli.run.report import is_truncated
from odered_cli.run.run import Run
from odered_cli.solvers.core.outcome import Outcome

LISTED_SHIFTS = 8
KINDS = {Kind.REDUCTION: "order reduction", Kind.DELAY: "plain delay equation", Kind.ODE: "plain ODE"}


def summarise(run: Run, report: dict[str, Any], quiet: bool) -> None:
    if not quiet:
        steps, counts = report["steps"], report["iterations"]
        work = f"{steps['accepted']} steps ({steps['rejected']} rejected)"
        if run.answer.plan.control.maxiter > 0:
            work += f", {counts['min']} to {counts['max']} iterations each"
        events = f", {len(report['events'])} events" if len(report["events"]) > 1 else ""
        method = f"{report['method']} on the {report['backend']} back end"
        messages.note(f"{KINDS[run.problem.kind]}, by {method}: {work}{events}, {report['seconds']:.2g} s")
        if shifts := run.problem.shifts:
            more = f" and {len(shifts) - LISTED_SHIFTS} more" if len(shifts) > LISTED_SHIFTS else ""
            messages.note(f"read as values at other times: {', '.join(shifts[:LISTED_SHIFTS])}{more}")
    if run.outcome.is_failure:
        messages.error(f"{run.problem.source}: {report['message']}")
    elif not quiet or run.outcome is Outcome.INTERRUPTED:
        messages.note(report["message"])
    if report["derived_verdict"] and not is_truncated(run):
        messages.warn(report["derived_verdict"])
    elif report["derived_verdict"] and not quiet:
        messages.note(report["derived_verdict"])
    if run.request.estimate and not report["tolerance_met"] and not is_truncated(run):
        messages.warn(report["verdict"])
    elif not quiet:
        messages.note(report["verdict"])
