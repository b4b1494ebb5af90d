"""Outputs and events, whose true values follow from the true solution."""

from collections.abc import Callable
from itertools import pairwise

from benchmarks.referee.case import Case, Derived, Random, Real, mp, number, one_of, rounded, uniform
from benchmarks.referee.changes import DIFFERENCE_STEP
from benchmarks.referee.features import pulse_in_time
from benchmarks.referee.identities import random_identity

SLOPE_OF_A_SERIES = 300.0  # differentiating a step's polynomial magnifies its error by about its degree squared


def _observed(
    case: Case, section: str, label: str, text: str, value: Callable[[Real], Real], derived: Derived, **changes: object
) -> Case:
    name = case.unused_name(section[:-1])
    return case.labelled(
        f"{section[:-1]}: {label}",
        sections=case.sections_with(**{section: {name: text}}),
        truth=lambda t: case.truth(t) | {name: value(t)},
        derived={**case.derived, name: derived},
        **changes,
    )


def output(case: Case, rng: Random) -> Case | None:
    """An identity of a column, its value at an earlier time, its slope, or the integral of its slope."""
    column = one_of(rng, case.columns)
    size = rounded(case.size(column))
    start = mp.mpf(case.start)

    def state(t: Real) -> Real:
        return case.truth(t)[column]

    def observed(label: str, text: str, value: Callable[[Real], Real], gain: float) -> Case | None:
        """`gain` is the output's error for an error of 1 in the column."""
        own_size = float(max(abs(value(mp.mpf(time))) for time in case.times))
        return _observed(case, "outputs", label, text, value, Derived(gain * size / own_size)) if own_size else None

    form = rng.random()
    has_past = "history" not in case.sections or column.rstrip("'") in case.sections["history"]
    if form < 0.15 and has_past:
        text = f"{column}(t + ({number(case.start)} - t)/2)"
        return observed("earlier value", text, lambda t: state((start + t) / 2), 1.0)
    if form < 0.3 and not case.doubt:
        step = DIFFERENCE_STEP * case.span
        gain = SLOPE_OF_A_SERIES * case.time_sensitivity
        return observed("slope", f"{column}'", lambda t: (state(t + step) - state(t)) / step, gain)
    if form < 0.5 and f"{column}'" in case.columns and has_past:
        text = f"integral({column}'(t + q) for q in ({number(case.start)} - t)..0)"
        gain = case.size(f"{column}'") * abs(case.span) / size
        return observed("integral of the past", text, lambda t: state(t) - state(start), gain)
    identity = random_identity(rng)
    text = identity.of(f"{column}/{size}")
    derived = Derived(1.0, identity.rounding)
    doubt = case.doubt + identity.doubt
    return _observed(case, "outputs", identity.kind, text, lambda t: state(t) / size, derived, doubt=doubt)


def event(case: Case, rng: Random) -> Case | None:
    """A column crosses a level, or a narrow pulse in time crosses half its height."""
    if rng.random() < 0.25:
        pulse = pulse_in_time(case, rng, -6, may_be_rough=False)
        half = rounded(float(pulse.value(mp.mpf(pulse.centre))) * uniform(rng, 0.3, 0.7))
        derived = Derived(0.0, pulse.shape.rounding * pulse.width / abs(case.span))
        times = case.times_with([pulse.centre])
        text = f"{pulse.text()} - {half}"
        return _observed(case, "events", pulse.shape.name, text, lambda t: pulse.value(t) - half, derived, times=times)
    column = one_of(rng, case.columns)
    values = case.values(column)
    level = float(min(values) + (max(values) - min(values)) * rng.uniform(0.1, 0.9))
    slopes = [
        abs((after - before) / (end - begin))
        for (begin, before), (end, after) in pairwise(zip(case.times, values, strict=True))
        if (before - level) * (after - level) < 0
    ]
    if not slopes:
        return None
    derived = Derived(float(case.size(column) / min(slopes) / abs(case.span)))
    text = f"{column} - {number(level)}"
    return _observed(case, "events", "level", text, lambda t: case.truth(t)[column] - level, derived)
