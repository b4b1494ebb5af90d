"""Fitting from Python."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtr

from odered_cli.analysis.fit.observations import Data, Observations, read_observations
from odered_cli.analysis.fit.predictions import Predictor
from odered_cli.analysis.fit.search import Minimum, Search
from odered_cli.arrays import Array
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Problem
from odered_cli.problem.reading.overrides import text_with_overrides, with_values
from odered_cli.problem.summary import Summarised, Summary, with_error
from odered_cli.problem.wording import listing, quote
from odered_cli.run.report import REPORT_FORMAT
from odered_cli.solution import Solution
from odered_cli.version import __version__

UNLIKELY = 1e-3  # the chance of a chi-square so large, or so small
SOLVER_SHARE = 0.1  # of the noise: a smaller error of the solver does not matter


class Column(NamedTuple):
    """The values that one column of the data holds, as the run advances."""

    times: Array
    observed: Array
    residuals: Array  # observed less fitted
    sigmas: Array  # as given, or as estimated


@dataclass(frozen=True, repr=False)
class Fit(Summarised):
    """If no run reached the end of the data, the values are the file's and `columns` is empty."""

    problem: Problem  # with the values found
    values: dict[str, float]
    standard_errors: dict[str, float]  # infinite where the data does not fix the name
    correlation: Array  # in the order of `values`
    columns: dict[str, Column]
    solution: Solution  # with the values found, up to the last of the data
    success: bool
    report: dict[str, Any]

    @property
    def covariance(self) -> Array:
        errors = np.array([*self.standard_errors.values()])
        return self.correlation * np.outer(errors, errors)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.report["warnings"])

    def _summary(self) -> Summary:
        return Summary(
            f"Fit of {self.problem.title or self.problem.source} to {self.report['data']}",
            {"ending": self.report["message"]},
            ("name", "value"),
            [(name, with_error(value, self.standard_errors[name])) for name, value in self.values.items()],
            (*self.problem.warnings, *self.warnings),
        )


def fit(
    problem: Problem,
    data: Data,
    free: str | Sequence[str],
    *,
    parameters: Mapping[str, Any] | None = None,
    backend: str = "auto",
    progress: Callable[[], object] = lambda: None,
    **options: Any,
) -> Fit:
    """The values of the `free` parameters, delays and initial values that match the data best, by least squares.

    `data` is a CSV file's path, or columns by name (a dict or a DataFrame): the time, and any state columns and
    outputs, with NaN for a gap. The search starts from the file's values, or from `parameters`. `backend` and `options`
    are those of `solve`, and `progress` is called after each trial.

    Bad input raises `InputError`. A fit that fails does not raise: see `Fit.success` and the report.
    """
    began, problem = time.perf_counter(), with_values(problem, parameters or {})
    predictor = Predictor(problem, [free] if isinstance(free, str) else list(map(str, free)), backend, options)
    names, start = predictor.names, predictor.starting_point()
    observations = read_observations(problem, predictor.settings, data)
    if (count := len(observations.values)) < len(names):
        cause = f"there are {len(names)} free names, but only {count} value{'s' * (count > 1)} to fit them to"
        raise InputError(Fault(observations.source, None, cause, "Free fewer names, or give more data."))
    solution = predictor.solution(start, observations)
    predictor.limit_trials(solution)
    found = Search(predictor, observations, progress).best(start, predictor.read(solution, start, observations))

    point, errors, correlation = start, np.full(len(names), np.nan), np.full((len(names),) * 2, np.nan)
    if found:
        point = found.prediction.point
        solution = predictor.solution(point, observations, is_final=True)
        errors, correlation = found.linearised.standard_errors_and_correlation()
        errors = np.where(np.isinf(errors) | _shows_noise(observations, found), errors, np.nan)
    values, standard_errors = (dict(zip(names, at.tolist(), strict=True)) for at in (point, errors))
    fitted, columns = with_values(problem, values), _columns(observations, found) if found else {}
    status, message = _ending(observations, found, solution)
    warnings = [*map(str, observations.warnings), *(_warnings(names, observations, found, solution) if found else ())]
    report = {
        "format": REPORT_FORMAT,
        "odered_version": __version__,
        "problem": text_with_overrides(fitted, None, **options),
        "data": observations.source,
        **{key: solution.report[key] for key in ("kind", "method", "backend", "tolerance_met")},
        "status": status,
        "message": message,
        "start": dict(zip(names, start.tolist(), strict=True)),
        "values": values,
        "standard_errors": dict(zip(names, _for_json(errors), strict=True)),
        "correlation": _for_json(correlation),
        "columns": {name: _statistics(column) for name, column in columns.items()},
        "degrees_of_freedom": count - found.linearised.rank if found else None,
        "chi_square": _chi_square(observations, found) if found else None,
        "solves": predictor.solves,
        "seconds": time.perf_counter() - began,
        "warnings": warnings,
    }
    return Fit(fitted, values, standard_errors, correlation, columns, solution, status == "converged", report)


def _for_json(numbers: Array) -> Any:
    return np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]


def _shows_noise(observations: Observations, found: Minimum) -> bool:
    return len(observations.values) > found.linearised.rank or not np.isnan(observations.sigmas).any()


def _columns(observations: Observations, found: Minimum) -> dict[str, Column]:
    whole = observations.times, observations.values, found.residuals, found.sigmas
    return {
        name: Column(*(part[observations.column == number] for part in whole))
        for number, name in enumerate(observations.names)
    }


def _statistics(column: Column) -> dict[str, float]:
    count = len(column.times)
    rms = [math.hypot(*part.tolist()) / math.sqrt(count) for part in (column.residuals, column.sigmas)]
    return {"count": count, "rms_residual": rms[0], "sigma": rms[1]}


def _chi_square(observations: Observations, found: Minimum) -> float | None:
    """None unless the data gives every sigma: estimated ones make it equal the degrees of freedom."""
    return None if np.isnan(observations.sigmas).any() else float(((found.residuals / found.sigmas) ** 2).sum())


def _ending(observations: Observations, found: Minimum | None, solution: Solution) -> tuple[str, str]:
    if not solution.success:
        values = "values found" if found else "starting values"
        return "run_failed", f"with the {values} the run {solution.report['message']}"
    if found is None:
        cause = f"{listing(observations.names, 'or')} or a sensitivity has no finite value at some time of the data"
        return "run_failed", f"with the starting values {cause}. Change them, or leave those rows out"
    if not found.has_converged:
        fix = "Start from other values with --set, free fewer names, or tighten --rtol"
        return "no_convergence", f"the search ended short of a minimum; the values are the best that it met. {fix}"
    return "converged", f"fitted to {len(observations.values):,} values of {listing(observations.names)}"


def _warnings(names: Sequence[str], observations: Observations, found: Minimum, solution: Solution) -> Iterator[str]:
    open_groups, degrees = found.linearised.open_groups(), len(observations.values) - found.linearised.rank
    fix = "Hold one of them fixed, or add other data"
    for group in open_groups:
        own = listing(names[place] for place in group)
        if len(group) == 1:
            yield f"the data does not depend on {own} here, so its value means nothing. Hold it fixed"
        else:
            yield f"the data cannot tell {own} apart: it fixes only a combination of them. {fix}"
    for group in found.linearised.close_groups():
        if group not in open_groups:
            own = listing(names[place] for place in group)
            yield f"the data can hardly tell {own} apart: their errors are almost fully correlated. {fix}"
    if not _shows_noise(observations, found):
        yield "no value is left over to show the noise, so there are no standard errors. Add data, or `sigma` columns"
    if found.serial_correlation:
        yield (
            f"the residuals follow a pattern (neighbours correlate by {found.serial_correlation:.2f}), so the standard "
            "errors are too small. The equation may not describe the data, or this may be a false minimum: look at the "
            "plot, and try other starting values"
        )
    chi_square = _chi_square(observations, found)
    if chi_square is not None and degrees and not UNLIKELY < chdtr(degrees, chi_square) < 1 - UNLIKELY:
        yield (
            f"the residuals are {math.sqrt(chi_square / degrees):.2g} times the size that the `sigma` columns give "
            "them, and the standard errors rest on those columns"
        )
    report = solution.report
    errors = (report["error_estimate"] or {}) | (report["derived_error_estimate"] or {})
    for name, column in _columns(observations, found).items() if solution.success else ():
        verdict = report["derived_verdict"] if name in solution.problem.outputs else None
        verdict = verdict or (None if report["tolerance_met"] else report["verdict"])
        if verdict and (errors.get(name) is None or errors[name] > SOLVER_SHARE * column.sigmas.min()):
            yield f"the solver's error may matter for {quote(name)}: {verdict}"
            break
