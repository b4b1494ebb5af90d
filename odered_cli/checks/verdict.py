"""What `check` returns: the results taken together, as words, a report and a table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from odered_cli.checks.result import Result, Status
from odered_cli.version import __version__

REPORT_FORMAT = 1
RUN_FAILED = "run_failed"
INITIAL = "initial"
REDUCTION = "reduction"
# These are made unasked. They tell which solution a trajectory is, and are never enough for a pass.
PRECONDITIONS = (INITIAL, REDUCTION)


@dataclass(frozen=True)
class Verdict:
    results: Mapping[str, Result]
    required: tuple[str, ...]  # the checks that were asked for by name
    threshold: float
    problem_text: str
    kind: str
    source: str | None  # of the rows; None for a run
    span: tuple[float, float]
    run_report: dict[str, Any] | None
    has_run_failed: bool = False
    independent: str = "t"

    @property
    def status(self) -> str:
        """`passed`, `failed`, `inconclusive` or `run_failed`."""
        if self.has_run_failed:
            return RUN_FAILED
        if self._named(Status.FAILED):
            return Status.FAILED.value
        passed = set(self._named(Status.PASSED)).difference(PRECONDITIONS)
        return (Status.PASSED if passed and not self._undecided else Status.INCONCLUSIVE).value

    @property
    def passed(self) -> bool:
        return self.status == Status.PASSED

    def __bool__(self) -> bool:
        """So that `assert check(problem)` cannot succeed by accident."""
        return self.passed

    @property
    def message(self) -> str:
        if self.has_run_failed and self.run_report:
            return f"nothing was checked: the run {self.run_report['message']}"
        if self.status == Status.INCONCLUSIVE:
            undecided = self._undecided
            return f"no verdict: {' and '.join(undecided)} cannot decide" if undecided else "no check can decide"
        decisive = [self.results[name] for name in self._named(Status(self.status))]
        worst = max(decisive, key=lambda result: result.largest_error or 0.0)
        place = f"largest error {worst.largest_error:.1e} at {self.independent} = {worst.t:.10g} ({worst.name})"
        return f"{self.status}: {place}, threshold {self.threshold:g}"

    @property
    def report(self) -> dict[str, Any]:
        return {
            "format": REPORT_FORMAT,
            "odered_version": __version__,
            "problem": self.problem_text,
            "kind": self.kind,
            "trajectory": self.source,
            "t_start": self.span[0],
            "t_end": self.span[1],
            "threshold": self.threshold,
            "status": self.status,
            "passed": self.passed,
            "message": self.message,
            "checks": {name: _entry(result) for name, result in self.results.items()},
            "run": self.run_report,
        }

    @property
    def curves(self) -> dict[str, Result]:
        return {
            name: result for name, result in self.results.items() if name not in PRECONDITIONS and len(result.times)
        }

    def rows(self) -> Iterator[list[float | None]]:
        """The curves side by side: t, then each one's error, or None where it has none."""
        errors = [dict(zip(curve.times.tolist(), curve.errors.tolist(), strict=True)) for curve in self.curves.values()]
        for time in sorted(set().union(*errors), reverse=self.span[1] < self.span[0]):
            cells = (curve.get(time, np.nan) for curve in errors)
            yield [time, *(None if np.isnan(cell) else cell for cell in cells)]

    @property
    def _undecided(self) -> list[str]:
        """The checks that a pass needs and lacks. A closed form, too, can say which solution is the reduction."""
        passed, needed = self._named(Status.PASSED), list(self.required)
        if REDUCTION in self.results and "exact" not in passed:
            needed.append(REDUCTION)
        return [name for name in needed if name not in passed]

    def _named(self, status: Status) -> list[str]:
        return [name for name, result in self.results.items() if result.status is status]


def _entry(result: Result) -> dict[str, Any]:
    return {
        "status": result.status.value,
        "largest_error": result.largest_error,
        "t": result.t,
        "column": result.column,
        "note": result.note,
        **result.details,
    }
