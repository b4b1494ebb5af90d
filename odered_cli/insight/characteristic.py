"""The roots of a linear equation with constant coefficients and shifts: the rates of its modes exp(rate*t)."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from odered_cli.problem import graphs
from odered_cli.solvers.kernel import Array

# One eigenvalue problem cannot resolve rates of 1 and 1e24, so each band of sizes gets its own.
BAND = 100.0
POLE = 0.8347  # in units of a band's middle; no tidy equation has a root just there
TAYLOR_DEGREES = (4, 24)  # of the polynomial that stands in for a shift, least and most
LARGEST_MATRIX = 400
NEWTON_STEPS = 40
SAME_ROOT = 1e-6
# Where the search for a shift's own modes begins, in units of one over the shift.
SEEDS = [complex(a, b) for a in (2.5, 30.0) for b in (0.01, 3.0, 6.5, 9.5)]
SEEDED_SHIFTS = 4


class Term(NamedTuple):
    """`factor` times derivative `order` of `variable` at t + `offset`, in an equation whose terms add up to 0."""

    equation: int
    variable: int
    order: int
    offset: float
    factor: float


def roots(terms: list[Term], scales: list[float]) -> Array:
    """All the roots, by size; with shifts, the nearest of infinitely many. `scales` hints at their sizes."""
    uses: dict[str, set[str]] = {}
    for term in terms:
        uses.setdefault(str(term.equation), set()).add(str(term.variable))
        uses.setdefault(str(term.variable), set())
    found = []
    with np.errstate(all="ignore"):
        for group in graphs.components(uses, sorted(uses)):  # variables that do not act on one another are set apart
            place = {int(name): index for index, name in enumerate(sorted(group))}
            inside = [
                term._replace(equation=place[term.equation], variable=place[term.variable])
                for term in terms
                if term.equation in place and term.variable in place
            ]
            found += _Block(inside, len(place), scales).roots() if inside else []
    return np.array(sorted(found, key=lambda root: (abs(root), -root.imag)), complex)


class _Block:
    def __init__(self, terms: list[Term], size: int, scales: list[float]) -> None:
        self.terms, self.size = terms, size
        self.scales = [scale for scale in [*scales, *_balances(terms)] if 0 < scale < math.inf] or [1.0]
        self.equations, self.variables, self.orders, self.offsets, self.factors = map(
            np.array, zip(*terms, strict=True)
        )

    def roots(self) -> list[complex]:
        least, most = min(self.scales), max(self.scales) * BAND**2
        unshifted = _polynomial_roots([term for term in self.terms if not term.offset], self.size, least, most)
        if not self.offsets.any():
            return unshifted
        found = self._near_roots(least)
        for root in [*map(self._polished, unshifted), *map(self._shift_mode, self._seeds())]:
            if root is not None and all(abs(root - other) > SAME_ROOT * max(abs(root), least) for other in found):
                found += [root, root.conjugate()] if abs(root.imag) > SAME_ROOT * abs(root) else [complex(root.real)]
        return found

    def _near_roots(self, least: float) -> list[complex]:
        """Those within reach of the shifts' Taylor polynomials."""
        degree = int(np.clip(LARGEST_MATRIX // self.size, *TAYLOR_DEGREES))
        longest = float(np.abs(self.offsets).max())
        reach = (1e-4 * math.factorial(degree + 1)) ** (1 / (degree + 1)) / longest
        near = _polynomial_roots(self.terms, self.size, min(least, reach / BAND), reach, degree)
        polished = [root if abs(root) < 1e-4 * reach else self._polished(root) for root in near if abs(root) < reach]
        return [root for root in polished if root is not None]

    def _seeds(self) -> list[complex]:
        offsets = sorted(set(self.offsets[self.offsets != 0].tolist()), key=abs)[-SEEDED_SHIFTS:]
        return [seed / offset for offset in offsets for seed in SEEDS]

    def _matrix(self, weights: Array) -> Array:
        matrix = np.zeros((self.size, self.size), complex)
        np.add.at(matrix, (self.equations, self.variables), weights)
        return matrix

    def _weights(self, rate: complex) -> Array:
        return self.factors * np.complex128(rate) ** self.orders * np.exp(rate * self.offsets)

    def _polished(self, rate: complex) -> complex | None:
        """Newton's method with inverse iteration, which is quick at the repeated roots that symmetry makes."""
        vector = np.cos(np.arange(1.0, self.size + 1) ** 2)
        for _ in range(NEWTON_STEPS if rate else 0):
            weights = self._weights(rate)
            slope = self._matrix(weights * (self.orders / rate + self.offsets))
            try:
                image = np.linalg.solve(self._matrix(weights), slope @ vector)
            except np.linalg.LinAlgError:
                return rate
            step = complex(np.vdot(image, vector) / np.vdot(image, image))
            rate, vector = rate - step, image / np.linalg.norm(image)
            if not (np.isfinite(rate) and rate):
                return None
            if abs(step) < 1e-10 * abs(rate):
                return rate
        return None

    def _shift_mode(self, rate: complex) -> complex | None:
        """Newton's method on the logarithm of shifted over unshifted terms, which is nearly linear in the rate."""
        try:
            for _ in range(NEWTON_STEPS // 2):
                nudge = 1e-6 * rate
                here, nearby = self._gains(rate), self._gains(rate + nudge)
                gain = here[np.argmin(np.abs(np.log(here)))]
                step = complex(np.log(gain) * nudge / np.log(nearby[np.argmin(np.abs(nearby - gain))] / gain))
                rate -= step
                if abs(step) < 1e-4 * abs(rate):
                    return self._polished(rate)
        except np.linalg.LinAlgError:  # the iteration has strayed to where the exponentials overflow
            pass
        return None

    def _gains(self, rate: complex) -> Array:
        weights, is_shifted = self._weights(rate), self.offsets != 0
        ratio = np.linalg.solve(self._matrix(weights * ~is_shifted), -self._matrix(weights * is_shifted))
        return np.linalg.eigvals(ratio).astype(complex) + 1e-300


def _balances(terms: list[Term]) -> list[float]:
    """The rates at which two derivatives of one variable in one equation are equally large."""
    entries: dict[tuple[int, int], list[Term]] = {}
    for term in terms:
        entries.setdefault((term.equation, term.variable), []).append(term)
    pairs = [pair for entry in entries.values() for pair in combinations(entry, 2) if pair[0].order != pair[1].order]
    return [float(np.abs(np.float64(a.factor) / b.factor) ** (1 / (b.order - a.order))) for a, b in pairs]


def _polynomial_roots(terms: list[Term], size: int, least: float, most: float, degree: int = 0) -> list[complex]:
    """The roots up to about `most`, with shifts as Taylor polynomials of that degree."""
    found: list[complex] = []
    scale = least
    while terms and scale < min(most * BAND**0.5, 1e300):
        estimates = _eigenvalues(terms, size, scale, degree)
        found += [complex(root * scale) for root in estimates[len(found) :] if abs(root) < POLE * BAND**0.5 * 1.3]
        if len(found) == len(estimates) > 0:
            break
        scale *= BAND
    return found


def _eigenvalues(terms: list[Term], size: int, scale: float, degree: int) -> Array:
    """The roots in units of `scale`, by size. Only those near 1 are accurate, but all stand in their right places."""
    # Sizes are kept as logarithms until each equation's largest is divided out, so that no power overflows.
    logarithms = [math.log(abs(term.factor)) + term.order * math.log(scale) for term in terms]
    largest, tops = np.full(size, -np.inf), np.ones(size, int)
    for term, logarithm in zip(terms, logarithms, strict=True):
        largest[term.equation] = max(largest[term.equation], logarithm)
        tops[term.variable] = max(tops[term.variable], term.order + (degree if term.offset else 0))
    firsts, ends = np.cumsum(tops) - tops, np.cumsum(tops) - 1
    # The companion form: plain @ v = root * rated @ v, where v holds each variable times the powers of the root.
    plain, rated = np.eye(tops.sum(), k=1), np.eye(tops.sum())
    plain[ends] = rated[ends] = 0.0
    for term, logarithm in zip(terms, logarithms, strict=True):
        weight = math.copysign(math.exp(logarithm - largest[term.equation]), term.factor)
        for extra in range(degree + 1 if term.offset else 1):
            if term.order + extra < tops[term.variable]:
                plain[ends[term.equation], firsts[term.variable] + term.order + extra] += weight
            else:
                rated[ends[term.equation], ends[term.variable]] -= weight
            weight *= term.offset * scale / (extra + 1)
    try:
        estimates = POLE + 1 / np.linalg.eigvals(np.linalg.solve(plain - POLE * rated, rated))
    except np.linalg.LinAlgError:  # the equations are dependent, at this scale at least
        return np.empty(0)
    return estimates[np.argsort(np.abs(estimates))]
