"""Lyapunov exponents from Python."""

import math
import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from odered_cli.analysis.lyapunov.course import Course, course_of
from odered_cli.analysis.lyapunov.growth import Exponents
from odered_cli.analysis.lyapunov.renormalisation import Tangents, starting_rate
from odered_cli.analysis.lyapunov.uncertainty import BLOCKS
from odered_cli.analysis.lyapunov.verdict import is_clear, motion_of, verdict_of
from odered_cli.arrays import Array
from odered_cli.model.build import model_of
from odered_cli.model.linearity import is_linear
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Kind, Problem, Settings
from odered_cli.problem.reading.overrides import text_with_overrides, with_values
from odered_cli.problem.settings import resolve
from odered_cli.problem.summary import Summarised, Summary, with_error
from odered_cli.run import plans
from odered_cli.run.report import REPORT_FORMAT, ending
from odered_cli.solvers.core.outcome import SUCCESSES, Outcome
from odered_cli.version import __version__

TRANSIENT_SHARE = 0.1  # of the run, by default
WHOLE_SPECTRUM, LEADING = 16, 4  # by default: all the exponents of so many columns, and of more only the leading
BEYOND_THE_COLUMNS = 2  # a delay equation's further exponents, by default
SHORT_DELAY = 0.05  # in slow time scales: then those further ones are very negative, and need very short steps
MOST_OF_A_DELAY = 200
FEW_TIME_SCALES = 10.0  # in fewer, tangents have hardly begun to turn towards their final directions


@dataclass(frozen=True, repr=False)
class Spectrum(Summarised):
    """Lyapunov exponents, largest first. There are none if the run ended too soon."""

    problem: Problem
    exponents: Array
    uncertainties: Array
    times: Array
    running: Array  # the exponents as they stood at each of `times`, a row for each
    success: bool  # whether the run completed or was stopped by an event, and gave exponents
    report: dict[str, Any]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.report["warnings"])

    @property
    def motion(self) -> str:
        """`chaotic`, `unstable`, `chaotic_or_unstable`, `stable` or `undecided`."""
        return str(self.report["motion"])

    def _summary(self) -> Summary:
        pairs = enumerate(zip(self.exponents, self.uncertainties, strict=True), 1)
        return Summary(
            f"Lyapunov exponents of {self.problem.title or self.problem.source}",
            {"ending": self.report["message"], "verdict": self.report["verdict"]},
            ("number", "exponent"),
            [(str(number), with_error(*pair)) for number, pair in pairs],
            (*self.problem.warnings, *self.warnings),
        )


def lyapunov(
    problem: Problem,
    count: int | None = None,
    *,
    transient: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    backend: str = "auto",
    **options: Any,
) -> Spectrum:
    """The leading `count` Lyapunov exponents of the reduced flow, averaged over the run after its `transient`.

    By default that is the first tenth of the run, and a small system gives all its exponents. `parameters`, `backend`
    and `options` are those of `solve`.

    Bad input raises `InputError`. A failed integration does not raise: see `Spectrum.success` and the report.
    """
    measurement = Measurement(with_values(problem, parameters or {}), count, transient, backend, options)
    for _ in measurement.tangents.follow():
        pass
    return measurement.spectrum()


class Measurement:
    """A run of the tangents, whose spectrum can be read at any time."""

    def __init__(
        self,
        problem: Problem,
        count: int | None,
        transient: float | None,
        backend: str,
        options: Mapping[str, Any],
        announce: Callable[[str], None] | None = None,
    ) -> None:
        self._began, self._problem, self._options = time.perf_counter(), problem, options
        self._settings = settings = resolve(problem, **options)
        self._is_transient_given = transient is not None
        self._transient = _valid_transient(transient, abs(settings.end - settings.start))
        count = _default_count(problem, settings) if count is None else _valid_count(problem, count)
        self.tangents = Tangents(problem, settings, count, self._transient, backend, announce)

    def spectrum(self) -> Spectrum:
        problem, run, growth = self._problem, self.tangents.run, self.tangents.growth
        is_short = run.outcome is not Outcome.COMPLETED and not self._is_transient_given
        slack = 4 * math.ulp(max(abs(self._settings.start), abs(self._settings.end)))
        found = growth.exponents((TRANSIENT_SHARE * growth.elapsed if is_short else self._transient) - slack)
        course = self._course(found) if found and found.gain > 0 and is_clear(found) else None
        if found and course is Course.IN_TRANSIT:  # the rates are those of a place that the orbit is only passing
            found = found._replace(uncertainties=np.hypot(found.uncertainties, found.values))
        values, uncertainties = (found.values, found.uncertainties) if found else (np.empty(0), np.empty(0))
        times = self._settings.start + run.direction * (found.elapsed if found else np.empty(0))
        status, message = self._ending(found)
        motion = motion_of(found, course)
        report = {
            "format": REPORT_FORMAT,
            "odered_version": __version__,
            "problem": text_with_overrides(problem, None, **self._options),
            "kind": str(problem.kind),
            "method": run.answer.method.name,
            "backend": run.backend.name,
            "status": status,
            "message": message,
            "t_end": run.direction * run.t_end + 0.0,
            "steps": {"accepted": int(run.answer.solver.accepted), "rejected": int(run.answer.solver.rejected)},
            "seconds": time.perf_counter() - self._began,
            "exponents": values.tolist(),
            "uncertainties": uncertainties.tolist(),
            "averaged": {"from": float(times[0]), "to": float(times[-1])} if found else None,
            "renormalisations": self.tangents.intervals,
            "motion": motion.value,
            "verdict": verdict_of(found, motion),
            "warnings": self._warnings(found, course) if found else [],
        }
        success = bool(found) and run.outcome in SUCCESSES
        running = found.running if found else np.empty((0, 0))
        return Spectrum(problem, values, uncertainties, times[1:], running, success, report)

    def _course(self, found: Exponents) -> Course:
        if is_linear(model_of(self._problem)):
            return Course.IRRELEVANT
        return course_of(found, self.tangents.scales, self.tangents.leading)

    def _ending(self, found: Exponents | None) -> tuple[str, str]:
        run = self.tangents.run
        status, message = ending(run)
        if run.outcome is Outcome.PAST_FORGOTTEN:
            return status, f"{message.partition(': ')[0]}: a delay jumped back beyond the past that the tangents keep"
        if found or run.outcome not in SUCCESSES:
            return status, message
        has_waited = self._problem.kind is Kind.DELAY and self.tangents.intervals < 3
        fix = "Run for many times the longest delay" if has_waited else "Run for longer, or shorten --transient"
        return "too_short", f"{message}, too soon for an average. {fix}"

    def _warnings(self, found: Exponents, course: Course | None) -> list[str]:
        is_biased = self._problem.kind is Kind.REDUCTION and not plans.tunes_itself(self._settings)
        time_scales = self.tangents.rate * (found.elapsed[-1] - found.elapsed[0])
        must_turn = len(self._problem.state_names) > 1 or self._problem.kind is Kind.DELAY
        doubts = {
            f"the average spans only about {time_scales:.2g} of the equation's time scales, so the exponents may be "
            "further off than their uncertainties. Run for longer": must_turn and time_scales < FEW_TIME_SCALES,
            "the exponents still drift, and their uncertainties allow for that. Run for longer, or lengthen "
            "--transient": found.is_drifting.any(),
            "the orbit is still on its way to or from an unstable state, and the exponents may change once it has "
            "arrived. Run for longer": course is Course.IN_TRANSIT,
            f"the average has only {found.blocks} blocks, so the uncertainties are rough. Run for longer": 2
            * found.blocks
            < BLOCKS,
            "a tangent shrank below the solver's error within one interval, so the last exponents may be far lower. "
            "Ask for fewer, or tighten --rtol": self.tangents.has_lost_digits,
            "the uncertainties leave out the bias of the paper's iteration. Try --method auto": is_biased,
        }
        return [text for text, applies in doubts.items() if applies]


def _default_count(problem: Problem, settings: Settings) -> int:
    count = len(problem.state_names)
    if problem.kind is Kind.DELAY:
        _, rate, delay = starting_rate(problem, settings)
        count += BEYOND_THE_COLUMNS if rate * delay > SHORT_DELAY else 0
    return count if count <= WHOLE_SPECTRUM else LEADING


def _valid_count(problem: Problem, count: Any) -> int:
    columns = len(problem.state_names)
    most = max(columns, MOST_OF_A_DELAY) if problem.kind is Kind.DELAY else columns
    if not (isinstance(count, numbers.Integral) and 1 <= int(count) <= most):
        fix = f"Give a whole number from 1 to {most}."
        if problem.kind is not Kind.DELAY:
            fix += f" The {'reduced ' * (problem.kind is Kind.REDUCTION)}flow has one for each state column."
        raise InputError(Fault("--count", None, f"cannot find {count!r} exponents", fix))
    return int(count)


def _valid_transient(transient: Any, span: float) -> float:
    if transient is None:
        return TRANSIENT_SHARE * span
    if not (isinstance(transient, numbers.Real) and 0 <= float(transient) < span):
        fix = f"It is the length of time that is left out at the start: give at least 0, and less than {span:g}."
        raise InputError(Fault("--transient", None, f"{transient!r} leaves no part of the run to average over", fix))
    return float(transient)
