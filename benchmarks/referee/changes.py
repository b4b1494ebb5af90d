"""Disguises that change the variables or the clock."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from benchmarks.referee.case import (
    EPSILON,
    Case,
    Random,
    Real,
    decades,
    mp,
    number,
    one_of,
    rewritten,
    rounded,
    spelt,
    uniform,
)

DIFFERENCE_STEP = mp.mpf("1e-35")  # of the run; a forward difference over it has about 25 right digits


def substituted(case: Case, old: str, forward: str, backward: str, value: Callable[[Real, Real], Real]) -> Case:
    """The variable `old` becomes a definition, `forward` of a new variable.

    `backward` is the text of the new variable in terms of the old, and `value(old, t)` is the same as a function.
    """
    new = case.unused_name("v")
    sections = case.sections_with(definitions={old: forward.format(new)})
    if old in sections.get("history", ()):
        history = dict(sections["history"])
        history[new] = backward.format(f"({history.pop(old)})")
        sections["history"] = history
    step = DIFFERENCE_STEP * abs(case.span)

    def truth(t: Real) -> dict[str, Real]:
        values = dict(case.truth(t))
        before = values.pop(old)
        values[new] = value(before, t)
        if case.orders[old] == 2:
            slope = values.pop(f"{old}'")
            values[f"{new}'"] = (value(before + step * slope, t + step) - values[new]) / step
        return values

    orders = {new if name == old else name: order for name, order in case.orders.items()}
    return replace(case, orders=orders, sections=sections, truth=truth)


def curved_variable(case: Case, rng: Random) -> Case:
    old = one_of(rng, case.orders)
    size = rounded(case.size(old) * uniform(rng, 0.7, 3))
    forms = {
        "sinh": (f"{size}*sinh({{}})", f"asinh({{}}/{size})", lambda x, t: mp.asinh(x / size)),
        "log": (f"{size}*log({{}})", f"exp({{}}/{size})", lambda x, t: mp.exp(x / size)),
        "tan": (f"{size}*tan({{}})", f"atan({{}}/{size})", lambda x, t: mp.atan(x / size)),
    }
    name = one_of(rng, forms)
    changed = substituted(case, old, *forms[name])
    rounding = case.rounding + 3 * EPSILON * case.amplification
    return changed.labelled(f"change of variable: {name}", rounding=rounding, doubt=3 * case.doubt)


def moving_scale(case: Case, rng: Random) -> Case:
    old = one_of(rng, case.orders)
    period = rounded(abs(case.span) * uniform(rng, 0.15, 0.5))
    scale = f"(2 + sin(t/{period}))"
    changed = substituted(case, old, f"{{}}/{scale}", f"{{}}*{scale}", lambda x, t: x * (2 + mp.sin(t / period)))
    return changed.labelled("change of variable: moving scale", doubt=3 * case.doubt)


def distant_zero(case: Case, rng: Random) -> Case:
    """The motion becomes a small correction to a large value."""
    old = one_of(rng, case.orders)
    ratio = decades(rng, 0, 7)
    zero = rounded(2 * ratio * case.size(old))
    changed = substituted(case, old, f"{{}} - {zero}", f"{{}} + {zero}", lambda x, t: x + zero)
    rounding = case.rounding + 2 * ratio * EPSILON * case.amplification
    return changed.labelled("change of variable: distant zero", rounding=rounding)


def other_units(case: Case, rng: Random) -> Case:
    for old in case.orders:
        unit = decades(rng, -35, 35)
        case = substituted(case, old, f"{{}}/{unit}", f"{{}}*{unit}", lambda x, t, unit=unit: x * unit)
    return _on_another_clock(case, decades(rng, -25, 25), 0.0).labelled("units")


def reversed_time(case: Case, rng: Random) -> Case:
    return _on_another_clock(case, -1.0, 0.0).labelled("reversed time")


def shifted_clock(case: Case, rng: Random) -> Case:
    zero = rounded(case.span * decades(rng, -1, 6) * one_of(rng, (-1, 1)))
    return _on_another_clock(case, 1.0, zero).labelled("shifted clock")


def _on_another_clock(case: Case, factor: float, zero: float) -> Case:
    """The new time is `zero + factor*t`."""
    elapsed = f"(t - {number(zero)})" if zero else "t"
    old_time = elapsed if factor == 1 else f"({elapsed}/{number(factor)})"

    def spelling(name: str, primes: int, offset: str) -> str:
        if name == "t":
            return old_time
        if factor == 1:
            return spelt(name, primes, offset)
        use = spelt(name, primes, offset and f"{number(factor)}*({offset})")
        return f"({number(factor)}^{primes}*{use})" if primes else use

    def converted(entry: Any) -> Any:
        if isinstance(entry, dict):
            return {key: converted(value) for key, value in entry.items()}
        if isinstance(entry, list):
            return [converted(value) for value in entry]
        return rewritten(entry, case.names | {"t"}, spelling)

    def truth(t: Real) -> dict[str, Real]:
        values = case.truth((t - zero) / factor)
        return {name: value / factor ** name.count("'") for name, value in values.items()}

    return replace(
        case,
        sections=converted(dict(case.sections)),
        times=tuple(dict.fromkeys(zero + factor * time for time in case.times)),
        truth=truth,
        time_sensitivity=case.time_sensitivity / abs(factor),
    )
