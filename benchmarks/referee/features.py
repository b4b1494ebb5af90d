"""Disguises that manufacture a feature of random shape, width, height and place."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from benchmarks.referee.case import EPSILON, Case, Random, Real, decades, mp, number, one_of, rounded, uniform
from benchmarks.referee.changes import substituted
from benchmarks.referee.shapes import Shape, random_shape

ROWS_ACROSS = (-1.3, -0.4, 0.1, 0.7)  # in widths from a feature's centre


class Pulse(NamedTuple):
    shape: Shape
    centre: float
    width: float

    def text(self, argument: str = "t") -> str:
        return self.shape.at(argument, self.centre, self.width)

    def value(self, argument: Real) -> Real:
        return self.shape.value((argument - self.centre) / self.width)

    def integral(self, argument: Real) -> Real:
        """In units of the width."""
        return self.shape.integral((argument - self.centre) / self.width)

    @property
    def rows(self) -> list[float]:
        return [self.centre + self.width * place for place in ROWS_ACROSS]


def pulse_in_time(case: Case, rng: Random, narrowest: float, may_be_rough: bool) -> Pulse:
    """Its width is at least 10^narrowest of the run."""
    share = decades(rng, narrowest, -1.3)
    centre = case.start + case.span * rng.uniform(0.1, 0.95)
    return Pulse(random_shape(rng, 1 / share, may_be_rough), centre, rounded(share * abs(case.span)))


def _height(rng: Random) -> float:
    """Half are of order 1, and the others reach down to the tolerance."""
    return uniform(rng, 0.1, 1) if rng.random() < 0.5 else decades(rng, -9, -1)


def bump(case: Case, rng: Random) -> Case:
    """A variable gains a pulse, and its equation the forcing that makes it so."""
    old = one_of(rng, case.orders)
    pulse = pulse_in_time(case, rng, -3 if case.is_reduction or case.orders[old] == 2 else -6, may_be_rough=False)
    share = _height(rng)
    height = rounded(share * case.size(old))
    text = f"{height}*{pulse.text()}"
    changed = substituted(case, old, f"{{}} - {text}", f"{{}} + {text}", lambda x, t: x + height * pulse.value(t))
    # An error in the velocity that the pulse leaves behind goes on moving the position.
    amplification = case.amplification * (1 + share * abs(case.span) / pulse.width * (case.orders[old] - 1))
    return changed.labelled(
        f"bump: {pulse.shape.name}",
        times=case.times_with(pulse.rows),
        rounding=case.rounding + share * pulse.shape.rounding * amplification,
        time_sensitivity=case.time_sensitivity + share / pulse.width * amplification,
    )


def _with_tally(case: Case, rng: Random, force: str, impulse: Callable[[Real], Real]) -> Case:
    """Adds a variable that keeps the `impulse`, the integral of the `force`, beside a smooth motion of its own."""
    name = case.unused_name("w")
    period = rounded(abs(case.span) * uniform(rng, 0.15, 0.5))
    form = one_of(rng, ("alone", "on a wave", "as a rate"))
    right_side, value = {
        "alone": (force, lambda t: 4 + impulse(t)),
        "on a wave": (f"cos(t/{period})/{period} + {force}", lambda t: 4 + mp.sin(t / period) + impulse(t)),
        "as a rate": (f"({force} - 0.25/{period})*{name}", lambda t: mp.exp(impulse(t) - t / period / 4)),
    }[form]
    return replace(
        case,
        orders={**case.orders, name: 1},
        sections=case.sections_with(equations=[f"{name}' = {right_side}"]),
        truth=lambda t: case.truth(t) | {name: value(t)},
    )


def _labelled(case: Case, label: str, pulse: Pulse, height: float) -> Case:
    return case.labelled(
        f"{label}: {pulse.shape.name}",
        rounding=case.rounding + height * pulse.shape.rounding,
        doubt=case.doubt + height * pulse.shape.doubt,
        time_sensitivity=case.time_sensitivity + height / pulse.width,
    )


def kick(case: Case, rng: Random) -> Case:
    """A pulse in time, whose only trace afterwards is the impulse that it gave."""
    pulse = pulse_in_time(case, rng, -7, may_be_rough=True)
    height = _height(rng)
    case = _with_tally(case, rng, f"{height}/{pulse.width}*{pulse.text()}", lambda t: height * pulse.integral(t))
    return _labelled(replace(case, times=case.times_with(pulse.rows * (rng.random() < 0.5))), "kick", pulse, height)


def echo(case: Case, rng: Random) -> Case | None:
    """A pulse passes through one variable, or lies in its history, and kicks another after a delay."""
    if case.is_reduction:
        return None
    heard = pulse_in_time(case, rng, -5, may_be_rough=False)
    delay = rounded(case.span * uniform(rng, 0.1, 0.6))
    pulse = heard._replace(centre=heard.centre - delay)
    height = _height(rng)
    source = case.unused_name("s")
    sent = case.unused_name("p")
    with_source = replace(
        case,
        orders={**case.orders, source: 1},
        sections=case.sections_with(
            definitions={sent: f"1 + {pulse.text()}"}, equations=[f"{source}' = {sent}'"], history={source: sent}
        ),
        truth=lambda t: case.truth(t) | {source: 1 + pulse.value(t)},
    )
    force = f"{height}/{pulse.width}*({source}(t + {number(-delay)}) - 1)"
    tallied = _with_tally(with_source, rng, force, lambda t: height * pulse.integral(t - delay))
    # The source's error stays after the pulse, and is then summed over the rest of the run.
    return _labelled(tallied, "echo", pulse, 1 + height * abs(case.span) / pulse.width)


def barrier(case: Case, rng: Random) -> Case | None:
    """A pulse in the state: w' = P(x) x', so that w follows the integral of P at each crossing."""
    crossing = one_of(rng, case.orders)
    velocity = f"{crossing}'"
    if case.orders[crossing] == 1 and not case.is_reduction:  # there x' on a right side would be a singular term
        solved = [text.partition(" = ")[2] for text in case.sections["equations"] if text.startswith(f"{velocity} = ")]
        if not solved or case.is_stiff:
            return None
        velocity = f"({solved[0]})"
    values = case.values(crossing)
    size = case.size(crossing)
    centre = float(min(values) + (max(values) - min(values)) * rng.uniform(0.1, 0.9))
    share = decades(rng, -6, -1)
    pulse = Pulse(random_shape(rng, 4 / share, may_be_rough=not case.is_reduction), centre, rounded(share * size))
    height = _height(rng)
    force = f"{height}/{pulse.width}*{pulse.text(crossing)}*{velocity}"
    tallied = _with_tally(case, rng, force, lambda t: height * pulse.integral(case.truth(t)[crossing]))
    on_the_rows = height / share * float(max(abs(pulse.value(value)) for value in values))
    return tallied.labelled(
        f"barrier: {pulse.shape.name}",
        amplification=case.amplification * (1 + on_the_rows),
        rounding=case.rounding * (1 + on_the_rows) + height * (EPSILON / share + pulse.shape.rounding),
        time_sensitivity=case.time_sensitivity + height / share * 10 / abs(case.span),
        doubt=case.doubt * (1 + on_the_rows) + height * pulse.shape.doubt,
    )
