"""Holding odered's answer, and what its report claims, against the truth."""

import math
from collections.abc import Iterator
from enum import StrEnum
from itertools import pairwise
from typing import Any, NamedTuple

from benchmarks.referee.case import Case, mp
from odered_cli import InputError, loads, solve


class Verdict(StrEnum):
    DELIVERED = "delivered"
    OWNED_UP = "owned up"  # a warning, a failed run or a refusal
    WRONG_STATE = "silently wrong state"
    WRONG_DERIVED = "silently wrong output or event"
    HUNG = "hung"
    CRASHED = "crashed"


SILENTLY_WRONG = (Verdict.WRONG_STATE, Verdict.WRONG_DERIVED)


class Judgement(NamedTuple):
    verdict: Verdict
    reason: str


def judge(case: Case, backend: str = "compiled") -> Judgement:
    try:
        solution = solve(loads(case.text), at=case.times, backend=backend)
    except InputError as error:
        return Judgement(Verdict.OWNED_UP, f"refused: {error.faults[0].cause}")
    if not solution.success:
        return Judgement(Verdict.OWNED_UP, solution.report["message"])
    return judge_answer(case, solution.table(case.times), solution.report)


def judge_answer(case: Case, table: dict[str, Any], report: dict[str, Any]) -> Judgement:
    """A report that has no verdict on derived values is held to its verdict on the state."""
    if report["tolerance_met"]:
        for fault in _wrong_columns(case, table, case.columns):
            return Judgement(Verdict.WRONG_STATE, fault)
    is_derived_met = report.get("derived_tolerance_met", report["tolerance_met"])
    if is_derived_met:
        for fault in _wrong_columns(case, table, case.sections.get("outputs", ())):
            return Judgement(Verdict.WRONG_DERIVED, fault)
    if is_derived_met and report["tolerance_met"]:  # an orbit that is admitted to be wrong may well miss an event
        for fault in _missed_events(case, report):
            return Judgement(Verdict.WRONG_DERIVED, fault)
    for fault in _misplaced_events(case, report, bool(is_derived_met)):
        return Judgement(Verdict.WRONG_DERIVED, fault)
    if not report["tolerance_met"]:
        return Judgement(Verdict.OWNED_UP, report["verdict"])
    if case.derived and not is_derived_met:
        return Judgement(Verdict.OWNED_UP, "an output or an event's time misses the tolerance")
    return Judgement(Verdict.DELIVERED, report["verdict"])


def _allowed(case: Case, name: str) -> float:
    """The relative tolerance, with the benefit of any doubt in the truth."""
    return case.rtol + case.doubt * (max(1.0, case.derived[name].magnification) if name in case.derived else 1.0)


def _wrong_columns(case: Case, table: dict[str, Any], names: Any) -> Iterator[str]:
    for name in names:
        pairs = zip(table[name].tolist(), case.values(name), strict=True)
        error = max(float(abs(found - true)) if math.isfinite(found) else math.inf for found, true in pairs)
        if error > _allowed(case, name) * case.size(name):
            yield f"{name} is off by {error / case.size(name):.1e} of its size, at rtol {case.rtol:.0e}"


def _missed_events(case: Case, report: dict[str, Any]) -> Iterator[str]:
    """Wherever the true `when` changes sign between two rows, the report must list the event."""
    for name in case.sections.get("events", ()):
        slack = _allowed(case, name) * abs(case.span)
        found = [event["t"] for event in report["events"] if event["name"] == name]
        for (begin, before), (end, after) in pairwise(sorted(zip(case.times, case.values(name), strict=True))):
            if before * after < 0 and not any(begin - slack <= time <= end + slack for time in found):
                yield f"{name} is missed between {begin!r} and {end!r}"


def _misplaced_events(case: Case, report: dict[str, Any], is_derived_met: bool) -> Iterator[str]:
    """Where the verdict or the event's own `t_error` says that its time is within the tolerance, a root must be.

    The true `when` is sampled at distances that shrink tenfold, so that a close pair of roots cannot hide.
    """
    for event in report["events"]:
        name = event["name"]
        stated = event.get("t_error")
        if not is_derived_met and (stated is None or stated > case.rtol * abs(case.span)):
            continue
        slack = mp.mpf(_allowed(case, name) * abs(case.span))
        around = (event["t"] + side * slack / 10**k for k in range(12) for side in (-1, 1))
        signs = (mp.sign(case.truth(time)[name]) for time in around)
        first = next(signs)
        if all(sign == first for sign in signs):
            yield f"{name} at {event['t']!r} has no true root within {float(slack):.1e}"
