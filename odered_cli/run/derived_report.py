"""What the report says of the derived values: higher derivatives, outputs, their sensitivities and event times."""

from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import TINY
from odered_cli.run import plans
from odered_cli.run.attempt import ABOVE_FLOOR
from odered_cli.run.run import Run
from odered_cli.solvers.core.outcome import Outcome


class Finding(NamedTuple):
    """The error of one derived column, or of one event's time."""

    subject: str
    error: float  # infinite if it is unknown
    allowed: float
    rounding: float  # the part of the error that no tighter step removes
    size: float  # of a column; 0 for an event

    @property
    def excess(self) -> float:
        return self.error / (self.allowed + TINY)


def derived_report(run: Run) -> dict[str, Any]:
    """The report's keys on derived values. Each is null where nothing was measured, and the last unless one misses."""
    if run.released.derived is None or run.attempt.reference.loss:
        return dict.fromkeys(("derived_error_estimate", "derived_tolerance_met", "derived_verdict"))
    columns = _of_columns(run)
    findings = [*columns, *_of_events(run)]
    missed = [found for found in findings if found.excess > 1 and found.error < np.inf]
    unknown = [found for found in findings if found.error == np.inf]
    lacking = _missing_event(run) or _event_in_doubt(run)
    verdict = _miss(run, missed) if missed else lacking or (_unknown(unknown) if unknown else None)
    has_missed = missed or lacking or run.outcome.is_failure
    return {
        "derived_error_estimate": {found.subject: found.error if found.error < np.inf else None for found in columns},
        "derived_tolerance_met": False if has_missed else None if unknown else True,
        "derived_verdict": verdict,
    }


def _of_columns(run: Run) -> list[Finding]:
    derived = run.released.derived
    assert derived
    # Each row's bound holds the error floor that was known when it was made. A ringing is found only at the end.
    errors = derived.distances + np.maximum(derived.rounding, run.answer.error_floor * derived.sizes)
    figures = np.array([errors, derived.allowed(run.settings), derived.rounding, derived.sizes])
    return [Finding(name, *own) for name, own in zip(run.columns.derived_names, figures.T.tolist(), strict=True)]


def _of_events(run: Run) -> list[Finding]:
    """The worst of those whose error is known, and the first of the others."""
    allowed = run.settings.rtol * abs(run.t_end - run.answer.plan.control.origin)
    events, rounding = run.reported_events, run.attempt.reference.events.rounding
    errors = np.array([event["t_error"] for event in events], float)
    is_unknown, findings = np.isnan(errors), []
    for place in {int(np.nan_to_num(errors).argmax()), int(is_unknown.argmax())} if events else ():
        subject = f"the time of the event {events[place]['name']} at {_time(run, events[place]['t'])}"
        error = np.inf if is_unknown[place] else float(errors[place])
        findings.append(Finding(subject, error, allowed, rounding[place] if place < len(rounding) else 0.0, 0.0))
    return findings


def _miss(run: Run, missed: list[Finding]) -> str:
    worst = max(missed, key=lambda found: found.excess)
    reached = f" ({worst.error / worst.size:.0e} relative)" if worst.size > worst.error else ""
    figures = f"estimated error {worst.error:.1e} in {worst.subject}, allowed {worst.allowed:.1e}{reached}"
    return f"a derived value misses the tolerance: {figures}; {_cause(run, worst)}"


def _cause(run: Run, worst: Finding) -> str:
    is_column, is_rounding = (
        worst.subject in run.columns.derived_names,
        worst.error < (1 + ABOVE_FLOOR) * worst.rounding,
    )
    estimate, length = run.released.estimate, run.t_end - run.answer.plan.control.origin
    if not is_column and worst.error >= length:
        return "the second solve does not find this event, so it may not exist"
    if is_column and worst.error >= worst.size / 2:
        return "no digit of it is sure. If it should be zero, give an atol; if not, write it so that no terms cancel"
    if not plans.tunes_itself(run.settings):
        return f"{run.answer.method.name} does not tighten its steps for it. Try --method auto"
    if run.outcome is Outcome.INTERRUPTED or run.outcome.is_failure:
        return "the run ended before it could be tightened"
    if (estimate.errors(run.answer.error_floor) > estimate.allowed(run.settings) + TINY).any():
        return "the state itself misses the tolerance"
    if not (is_column or worst.allowed):
        return "an event's time is judged by rtol alone, which is 0"
    if not is_column:
        return "the crossing is so shallow that the smallest error in the state moves it"
    if is_rounding:
        return "rounding error allows no more. Where terms cancel, write it so that they do not"
    return "it magnifies the error of the steps' polynomials, as a high derivative or a small difference does"


def _missing_event(run: Run) -> str | None:
    if not (missing := run.attempt.reference.events.missing):
        return None
    time, number = missing[0]
    found = f"the event {run.problem.events[number].name} at {_time(run, run.direction * time)}"
    return f"a derived value misses the tolerance: only the second solve finds {found}, so the list may lack it"


def _event_in_doubt(run: Run) -> str | None:
    if not (doubt := run.attempt.reference.events.in_doubt):
        return None
    signal = f"the signal of the event {run.problem.events[doubt.number].name}"
    return (
        f"a derived value misses the tolerance: rounding hides the sign of {signal} at "
        f"{_time(run, run.direction * doubt.time)}, so the list may lack it. Write it so that no terms cancel"
    )


def _unknown(unknown: list[Finding]) -> str:
    cause = "the second solve has no value there, it reads outside the run, or the checkpoint held no estimate of it"
    return f"the error in {unknown[0].subject} is unknown: {cause}"


def _time(run: Run, time: float) -> str:
    return f"{run.problem.independent} = {time + 0.0:.10g}"
