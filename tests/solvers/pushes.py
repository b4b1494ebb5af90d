"""Closed forms for linear reductions that are pushed by steps, from the residues of their transfer functions."""

import math

import mpmath
import numpy as np

DIGITS = 60  # a fast time of 1e-14 costs twice its digits, and a numerical derivative as many again
MOST_ECHOES = 36  # echo n is below (factor * t)^n / n!


class Pushed:
    """P(d/dt) x = the sum of height * step(t - time). `polynomial` has P's coefficients, from the highest power down.

    The `order` smallest roots are slow, and they must be distinct and not 0. A step's response holds the runaways
    before it, and all the other modes after it. That is Dirac's integral form.
    """

    def __init__(self, polynomial, initial):
        self.initial = initial
        self.polynomial = [mpmath.mpf(factor) for factor in polynomial]
        roots = sorted(mpmath.polyroots(self.polynomial, maxsteps=2000, extraprec=400), key=abs)
        self.slow = roots[: len(initial)]
        self.runaways = [root for root in roots[len(initial) :] if root.real > 0]
        self.others = [root for root in roots if root not in self.runaways]

    def response(self, elapsed, derivative):
        def residue(root):
            slope = mpmath.polyval(self.polynomial, root, derivative=True)[1]
            return root ** (derivative - 1) * mpmath.exp(root * elapsed) / slope

        if elapsed < 0:
            return -sum(map(residue, self.runaways))
        return (derivative == 0) / self.polynomial[-1] + sum(map(residue, self.others))

    def solution(self, steps):
        """`steps` are pairs of a time and a height. The run starts at t = 0."""

        def forced(t, derivative):
            return sum(height * self.response(t - time, derivative) for time, height in steps)

        powers = mpmath.matrix([[root**k for root in self.slow] for k in range(len(self.slow))])
        amounts = mpmath.lu_solve(powers, [value - forced(0, k) for k, value in enumerate(self.initial)])

        def x(t, derivative=0):
            modes = zip(amounts, self.slow, strict=True)
            free = sum(amount * root**derivative * mpmath.exp(root * t) for amount, root in modes)
            return mpmath.re(free + forced(t, derivative))

        return x

    def through_levels(self, crossings, guesses, derivative=0):
        """For steps that come when that derivative reaches a level. `crossings` are pairs of a level and a height."""
        levels, heights = zip(*crossings, strict=True)

        def misses(*times):
            x = self.solution([*zip(times, heights, strict=True)])
            return [x(time, derivative) - level for time, level in zip(times, levels, strict=True)]

        times = mpmath.findroot(misses, guesses)
        return self.solution([*zip(times, heights, strict=True)])


def exactly(build, derivative=0):
    """The function of an array of times that `build()` gives, worked out with many digits."""

    def values(times):
        with mpmath.workdps(DIGITS):
            x = build()
            return np.array([float(x(mpmath.mpf(t), derivative)) for t in times])

    return values


def slope_in(build, value, derivative=0):
    """Likewise for the derivative of `build(value)` in its argument."""

    def difference():
        nudge = mpmath.mpf(10) ** (-DIGITS // 3) * abs(value)
        above = build(value + nudge)
        below = build(value - nudge)
        return lambda t, k: (above(t, k) - below(t, k)) / (2 * nudge)

    return exactly(difference, derivative)


def delayed(delay, pushes, factor=-1):
    """The reduction of x' = factor * x(t - delay) + force with x(0) = 1, by the method of steps.

    Each push is a time, a height and a power: it adds height * (t - time)^power / power! to the force from then on.
    """
    rate = mpmath.lambertw(factor * mpmath.mpf(delay)).real / delay

    def forced(t):
        total = 0
        for time, height, power in pushes:
            for n in range(min(int((t - time) / delay) + 1, MOST_ECHOES) if t > time else 0):
                total += height * factor**n * (t - time - n * delay) ** (n + power + 1) / math.factorial(n + power + 1)
        return total

    amount = 1 - forced(mpmath.mpf(0))
    return lambda t, _=0: amount * mpmath.exp(rate * t) + forced(t)
