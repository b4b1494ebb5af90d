"""Problems whose solutions are known in closed form. Each starts at t = 0."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import yaml

from benchmarks.referee.case import (
    EPSILON,
    Case,
    Random,
    Real,
    Truth,
    decades,
    even_times,
    mp,
    number,
    rounded,
    uniform,
)
from tests.accuracy import draws
from tests.accuracy.shifted_draws import draw_shifted

LARGEST_AMPLIFICATION = 1e100  # any more is as far out of reach, and could overflow


def _case(family: str, equations: list[str], end: float, truth: Truth, **more: Any) -> Case:
    left_sides = [equation.partition(" = ")[0] for equation in equations]
    orders = {left.rstrip("'"): left.count("'") for left in left_sides}
    sections = {"equations": equations, **more.pop("sections", {})}
    return Case((family,), orders, sections, even_times(end), truth, **more)


def _amplifying(case: Case, factor: Real) -> Case:
    factor = case.amplification * float(min(factor, LARGEST_AMPLIFICATION))
    return replace(case, amplification=factor, rounding=factor * EPSILON, time_sensitivity=factor)


def logistic(rng: Random) -> Case:
    middle = uniform(rng, -1, 6)
    return _case("plain, logistic", ["x' = x*(1 - x)"], uniform(rng, 6, 12), lambda t: {"x": mp.sigmoid(t - middle)})


def oscillator(rng: Random) -> Case:
    damping = uniform(rng, 0, 0.5)
    rate = mp.mpc(-damping, mp.sqrt(1 - mp.mpf(damping) ** 2))
    amplitude = mp.expj(uniform(rng, 0, 6))

    def truth(t: Real) -> dict[str, Real]:
        wave = amplitude * mp.exp(rate * t)
        return {"x": wave.real, "x'": (rate * wave).real}

    return _case("plain, oscillator", [f"x'' = -x - 2*{damping}*x'"], uniform(rng, 4, 20), truth)


def limit_cycle(rng: Random) -> Case:
    excess = uniform(rng, -0.7, 20)

    def truth(t: Real) -> dict[str, Real]:
        radius = 1 / mp.sqrt(1 + excess * mp.exp(-2 * t))
        return {"x": radius * mp.cos(t), "y": radius * mp.sin(t)}

    equations = ["x' = x*(1 - x^2 - y^2) - y", "y' = y*(1 - x^2 - y^2) + x"]
    return _case("plain, limit cycle", equations, uniform(rng, 4, 12), truth)


def separatrix(rng: Random) -> Case:
    """The orbit sech(t) comes from a saddle and returns to it, so an error grows as exp(|t|) on both sides."""
    before = uniform(rng, 0.5, 4)
    after = decades(rng, 0, 1.3)

    def truth(t: Real) -> dict[str, Real]:
        return {"x": mp.sech(t - before), "x'": -mp.sech(t - before) * mp.tanh(t - before)}

    return _amplifying(_case("plain, separatrix", ["x'' = x - 2*x^3"], before + after, truth), mp.exp(after))


def _drawn_to_a_sine(family: str, rate: float, distance: float, end: float, **more: Any) -> Case:
    """Prothero and Robinson's equation."""
    equation = f"x' = {number(rate)}*(x - sin(t + 1)) + cos(t + 1)"
    return _case(family, [equation], end, lambda t: {"x": mp.sin(t + 1) + distance * mp.exp(rate * t)}, **more)


def unstable_branch(rng: Random) -> Case:
    rate = decades(rng, -1, 0.7)
    end = uniform(rng, 4, 8)
    return _amplifying(_drawn_to_a_sine("plain, unstable branch", rate, 0.0, end), mp.exp(rate * end))


def stiff_relaxation(rng: Random) -> Case:
    rate = -decades(rng, 2, 9)
    distance = uniform(rng, -1, 1) if rng.random() < 0.5 else 0.0
    case = _drawn_to_a_sine("stiff, relaxation", rate, distance, uniform(rng, 4, 10), is_stiff=True)
    return replace(case, time_sensitivity=case.time_sensitivity + abs(rate * distance))


def stiff_pair(rng: Random) -> Case:
    """Kaps's problem."""
    rate = decades(rng, 2, 8)
    equations = [f"x' = {rate}*(y^2 - x) - 2*x", "y' = x - y - y^2"]
    end = uniform(rng, 2, 6)
    return _case("stiff, Kaps", equations, end, lambda t: {"x": mp.exp(-2 * t), "y": mp.exp(-t)}, is_stiff=True)


def slow_passage(rng: Random) -> Case:
    """Through a pitchfork or a Hopf point at t = 1. The radius solves Bernoulli's equation r' = k ((t - 1) r - r^3).

    It falls to exp(-k/2) and returns at t = 2. Doubles can follow that, unless something is added to the radius.
    """
    rate = decades(rng, 1, 3)
    frequency = uniform(rng, 1, 30) if rng.random() < 0.4 else 0.0
    root = mp.sqrt(rate)
    at_start = 4 * mp.exp(rate) + root * mp.sqrt(mp.pi) * mp.erfi(root)

    def truth(t: Real) -> dict[str, Real]:
        s = root * (t - 1)
        radius = mp.exp(s**2 / 2) / mp.sqrt(at_start + root * mp.sqrt(mp.pi) * mp.erfi(s))
        return {"x": radius * mp.cos(frequency * t)} | ({"y": radius * mp.sin(frequency * t)} if frequency else {})

    growth = f"{rate}*(t - 1 - x^2 - y^2)"
    hopf = [f"x' = {growth}*x - {frequency}*y", f"y' = {growth}*y + {frequency}*x"]
    equations = hopf if frequency else [f"x' = {rate}*(t - 1 - x^2)*x"]
    case = _case("stiff, slow passage", equations, uniform(rng, 2.2, 3), truth, is_stiff=True)
    return replace(_amplifying(case, mp.exp(rate / 2)), rounding=rate * EPSILON, time_sensitivity=rate)


def constant_history(rng: Random) -> Case:
    """The method of steps gives a polynomial that gains a term with each delay."""
    delay = uniform(rng, 0.5, 1.4)

    def truth(t: Real) -> dict[str, Real]:
        terms = range(int(t / delay) + 2)
        return {"x": mp.fsum((mp.mpf(delay) * (k - 1) - t) ** k / mp.factorial(k) for k in terms)}

    equations = [f"x' = -x(t + {number(-delay)})"]
    return _case("history, constant", equations, uniform(rng, 3, 10), truth, sections={"history": {"x": "1"}})


def distributed_delay(rng: Random) -> Case:
    """A Gaussian kernel of any width, with the factor that lets exp(-t/3) solve the equation."""
    centre = uniform(rng, 0.4, 0.6)
    width = decades(rng, -4, -1.5)
    kernel = f"exp(-((q - {centre})/{width})^2)/({width}*sqrt(pi))"
    equation = f"x' = -exp(-{centre}/3 - {width}^2/36)/3*integral({kernel}*x(t + -q) for q in 0..1)"
    history = {"history": {"x": "exp(-t/3)"}}
    end = uniform(rng, 1, 3)
    return _case("history, distributed", [equation], end, lambda t: {"x": mp.exp(-t / 3)}, sections=history)


def pulse_response(rng: Random) -> Case:
    """x' = -x + tau x'' + a Gaussian pulse, by Green's function. The pulse may lie a little outside the run.

    A runaway answers to the part of the pulse that is still to come, and a decaying mode to the part that has been.
    """
    tau = decades(rng, -8, -0.8) * (1 if rng.random() < 0.6 else -1)
    end = uniform(rng, 3, 8)
    centre = uniform(rng, -0.05 * end, 1.05 * end)
    width = decades(rng, -5, 0)
    height = rounded(decades(rng, -4, 0.5) / width)
    root = mp.sqrt(1 + 4 * mp.mpf(tau))
    slow = -2 / (1 + root)
    fast = (1 + root) / (2 * mp.mpf(tau))

    def response(rate: Real, t: Real) -> Real:
        side = -mp.sign(rate)
        s = (t - centre) / width
        lag = rate * width / 2
        return side * width * mp.sqrt(mp.pi) / 2 * mp.exp(lag * (2 * s + lag)) * mp.erfc(-side * (s + lag))

    def truth(t: Real) -> dict[str, Real]:
        return {"x": mp.exp(slow * t) + height * (response(slow, t) - response(fast, t)) / root}

    equation = f"x' = -x + {number(tau)}*x'' + {height}*exp(-((t - {number(centre)})/{width})^2)"
    family = f"reduction, {'runaway' if tau > 0 else 'decaying'} with a pulse"
    return _case(family, [equation], end, truth, is_reduction=True, time_sensitivity=10 + height)


def _from_draw(draw: draws.Draw) -> Case:
    """The draws of `benchmarks.accuracy`. Their closed forms are in doubles."""
    file = yaml.load(draw.text, yaml.BaseLoader)
    columns = draw.exact(np.zeros(1))
    kind = draw.family.partition(", ")[2]
    is_reduction = kind != "plain" and "history" not in file
    return Case(
        (f"reduction, {kind}" if is_reduction else "plain, random" if kind == "plain" else kind,),
        {name: 1 + (f"{name}'" in columns) for name in file["variables"]},
        {key: file[key] for key in ("definitions", "equations", "history") if key in file},
        even_times(draw.end),
        lambda t: {name: mp.mpf(values[0]) for name, values in draw.exact(np.array([float(t)])).items()},
        is_reduction=is_reduction,
        time_sensitivity=50 / abs(draw.end),
        doubt=draws.ROUNDING_LEVEL,
    )


def _seed(rng: Random) -> int:
    return int(rng.integers(2**40))


def linear_draw(rng: Random) -> Case:
    """`draws.draw` takes each kind in turn, first as linear systems and then as nonlinear ones."""
    kinds = len(draws.KINDS)
    return _from_draw(draws.draw(2 * kinds * _seed(rng) + int(rng.integers(kinds))))


def nonlinear_draw(rng: Random) -> Case:
    kinds = len(draws.KINDS)
    return _from_draw(draws.draw(2 * kinds * _seed(rng) + kinds + int(rng.integers(kinds))))


def varying_shift(rng: Random) -> Case:
    return _from_draw(draw_shifted(_seed(rng)))


# Each family's weight in the drawing. The dear ones are rare, so that thousands of problems take only minutes.
FAMILIES: dict[Callable[[Random], Case], float] = {
    logistic: 10,
    oscillator: 12,
    limit_cycle: 6,
    separatrix: 4,
    unstable_branch: 3,
    stiff_relaxation: 6,
    stiff_pair: 4,
    slow_passage: 4,
    constant_history: 9,
    distributed_delay: 1,
    pulse_response: 8,
    linear_draw: 26,
    nonlinear_draw: 3,
    varying_shift: 4,
}
