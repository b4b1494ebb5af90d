"""Adaptive quadrature of many integrals at once. Constants, outputs and the rules of the equations all rest on it.

A panel is divided until three things hold on it:

- no switch of the integrand flips, and no table passes a knot. Where one does, the panel is cut at that very place;
- the integrand's enclosure says that nothing that matters lies hidden between samples;
- Gauss-Legendre rules of two orders agree.

Each round treats the panels of all the integrals together, so that NumPy does the work.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from odered_cli.arrays import EPSILON, Array, Flags, Indices
from odered_cli.problem.integrals.panels import Panels, gauss_rule, joined

CRUDE_NODES, FINE_NODES = 16, 24
EVEN_SAMPLES = 16  # for the enclosure; they follow the nodes, and the outer ones lie just inside the ends
CRUDE, FINE = slice(0, CRUDE_NODES), slice(CRUDE_NODES, CRUDE_NODES + FINE_NODES)
EVEN = slice(CRUDE_NODES + FINE_NODES, None)
INSET = 64 * EPSILON  # of a panel's place: a sample so far inside is on the panel's side of a jump at its end
PANEL_SHARE = 1 / 16  # of the tolerance, for one panel: few panels come near it, and their errors have either sign
NOISE_MARGIN = 2 * EPSILON  # both rules carry the integrand's rounding error
UNDERFLOW = 1e-315  # so small an error comes from subnormal numbers, and dividing a panel does not lessen it
DOUBT_MARGIN = 10.0  # near a singularity the two rules err alike, so their distance is too small by up to this
SLIVER = 1e-30  # of the range: on a narrower panel, an integrand that has no bound counts by its samples
# A signal that passes a level by less than these shares of its size and of its range may only end on it.
TOUCHING, TOUCHING_IN_RANGE = 8 * EPSILON, 1e-13
ROOT_ITERATIONS = 60  # enough for bisection alone to use up a double's digits
VALUES_AT_ONCE = 200_000  # bounds the memory
INTEGRALS_AT_ONCE = 256


class Signal(NamedTuple):
    """An expression within the integrand, which is not smooth where it passes one of the levels."""

    values: Array  # for each panel and sample
    levels: Array  # in rising order
    is_slight: bool = False  # most of the levels are harmless, so a panel is cut there only if it falls short


class Samples(NamedTuple):
    """The integrand, which may have several rows."""

    values: Array  # for each row, panel and sample
    signals: Sequence[Signal]  # each after those inside it
    offsets: Array  # at which it was taken, after rounding
    noise: Any = 0.0  # the rounding error of the values, in epsilons
    hidden: Any = 0.0  # for each row and panel, how much may lie between the `EVEN` samples


class Integrand(Protocol):
    def __call__(self, panels: Panels, offsets: Array) -> Samples:
        """`offsets` has a row for each panel. `hidden` is wanted only if it reaches to the `EVEN` samples."""


class Integrals(NamedTuple):
    """A row for each row of the integrand, and a column for each integral. They run from the lower end to the upper."""

    values: Array  # NaN where the integrand has no value
    errors: Array
    sizes: Array  # the integrals of the magnitude
    noise: Array  # how far the integrand's rounding may move a rule


class Judged(NamedTuple):
    """The same for each panel, and what is to be done with it."""

    values: Array
    errors: Array
    sizes: Array
    noise: Array
    unseen: Array  # the integral of what may be hidden
    spread: Array  # the range of the samples times the width, which stands for that if the panel cannot be divided
    cuts: Array  # the offset at which a signal passes a level, or NaN
    must_be_cut: Flags

    def chosen(self, which: Any) -> "Judged":
        return Judged._make(column[..., which] for column in self)


def _together(parts: Sequence[Any]) -> list[Any]:
    return [np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)]


@np.errstate(all="ignore")
def integrate(
    integrand: Integrand, ranges: Panels, rows: int, rtol: float, most_panels: int, atol: Any = 0.0
) -> Integrals:
    """The integral over each of the `ranges`, to `rtol` of its size. One may take up to `most_panels`.

    An error of `atol`, which may be given for each row and integral, is allowed besides.
    """
    step = int(np.clip(VALUES_AT_ONCE // (rows * FINE_NODES), 1, INTEGRALS_AT_ONCE))
    atol = np.broadcast_to(atol, (rows, len(ranges.owner)))
    groups = (slice(at, at + step) for at in range(0, len(ranges.owner), step))
    divisions = (Division(integrand, ranges.chosen(own), rows, rtol, most_panels, atol[:, own]) for own in groups)
    return Integrals(*_together([division.finish() for division in divisions]))


class Division:
    """The panels of several integrals, as they are divided.

    Rounding can spoil an integrand near a singular end, so that smaller panels there give a worse value. So those
    panels wait until all others are settled, and the best value of any round stands unless a later one refutes it.
    """

    def __init__(
        self, integrand: Integrand, ranges: Panels, rows: int, rtol: float, most_panels: int, atol: Any = 0.0
    ) -> None:
        self._integrand = integrand
        self.ranges = ranges
        self._rows = rows
        self._rtol = rtol
        self._atol = atol
        self._most_panels = most_panels
        self._count = len(ranges.owner)
        self.panels = ranges._replace(owner=np.arange(self._count))
        self.judged = self._judge(self.panels)
        self._is_final = ~self.panels.is_divisible | ~np.isfinite(self.judged.values).any(axis=0)
        self._best = Integrals(*np.full((len(Integrals._fields), rows, self._count), np.inf))

    def finish(self) -> Integrals:
        while (chosen := self._review()).any():
            self._divide(chosen)
        return self._best._replace(errors=self._best.errors + self._norms(self.unsettled))

    @property
    def unsettled(self) -> Array:
        """For each row and panel, the error that the two rules may both have missed."""
        judged = self.judged
        unseen = np.where(self._is_final, np.fmin(judged.unseen, judged.spread), judged.unseen)
        return np.where(self.panels.is_singular, 0.0, unseen) + np.where(judged.must_be_cut, judged.spread, 0.0)

    def _sums(self, values: Array) -> Array:
        """For each row and integral."""
        places = self.panels.owner + self._count * np.arange(self._rows)[:, None]
        sums = np.bincount(places.ravel(), values.ravel(), self._rows * self._count)
        return np.asarray(sums, float).reshape(self._rows, -1)

    def _any(self, flags: Flags) -> Flags:
        """For each integral."""
        return np.bincount(self.panels.owner[flags], minlength=self._count) > 0

    def _review(self) -> Flags:
        """Notes the values that count, and returns the panels to divide."""
        panels, judged, owner = self.panels, self.judged, self.panels.owner
        sizes = self._sums(judged.sizes)
        allowed = PANEL_SHARE * (self._rtol * sizes + self._atol)[:, owner] + judged.noise + UNDERFLOW
        is_short = (np.maximum(judged.errors, judged.unseen) > allowed).any(axis=0) | judged.must_be_cut
        has_room = np.bincount(owner, minlength=self._count) < self._most_panels
        is_wanted = is_short & ~self._is_final & has_room[owner]
        is_busy = self._any(is_wanted & ~panels.is_singular)
        found = Integrals(self._sums(judged.values), self._norms(judged.errors), sizes, self._norms(judged.noise))
        best = self._best
        doubt, least_doubt = found.errors + found.noise, best.errors + best.noise
        is_refuted = ~(np.abs(found.values - best.values) <= DOUBT_MARGIN * (doubt + least_doubt))
        self._best = Integrals(*np.where(is_refuted | ~(doubt > least_doubt), found, best))
        return is_wanted & ~(panels.is_singular & is_busy[owner])

    def _norms(self, errors: Array) -> Array:
        """For each row and integral, the root of the sum of the squares."""
        sums = self._sums(errors)
        shares = np.nan_to_num(errors / sums[:, self.panels.owner], nan=1.0)
        return sums * np.sqrt(self._sums(shares**2))

    def _divide(self, chosen: Flags) -> None:
        """A panel stays as it is if a part of it has no value, as when a sample is rounded onto a singularity."""
        parts = self.panels.chosen(chosen).divided(self.judged.cuts[chosen])
        judged = self._judge(parts)
        is_lost = np.isfinite(self.judged.values[:, None, chosen]) > np.isfinite(judged.values).reshape(
            self._rows, 2, -1
        )
        is_lost = np.asarray(is_lost.any(axis=(0, 1)))
        is_kept, is_new = ~chosen, np.tile(~is_lost, 2)
        is_kept[chosen] = is_lost
        self._is_final = np.concatenate([(self._is_final | chosen)[is_kept], ~parts.is_divisible[is_new]])
        self.panels = joined(self.panels.chosen(is_kept), parts.chosen(is_new))
        self.judged = Judged(*_together([self.judged.chosen(is_kept), judged.chosen(is_new)]))

    def _judge(self, panels: Panels) -> Judged:
        spans = self.ranges.widths[panels.owner]
        panels = panels._replace(owner=self.ranges.owner[panels.owner])
        step = max(VALUES_AT_ONCE // (self._rows * (EVEN.start + EVEN_SAMPLES)), 1)
        groups = [slice(at, at + step) for at in range(0, len(spans), step)]
        return Judged(*_together([judge(self._integrand, panels.chosen(own), spans[own]) for own in groups]))


def judge(integrand: Integrand, panels: Panels, spans: Array) -> Judged:
    """Samples each panel once. `spans` are the lengths of the ranges that they belong to."""
    (crude_places, crude_weights), (fine_places, fine_weights) = gauss_rule(CRUDE_NODES), gauss_rule(FINE_NODES)
    nodes, lengths = panels.mapped(np.append(crude_places, fine_places))
    offsets = np.hstack([nodes, _even_offsets(panels)])
    samples = integrand(panels, offsets)
    crude = (_at_nodes(panels, samples, CRUDE) * lengths[:, CRUDE]) @ crude_weights
    terms = _at_nodes(panels, samples, FINE) * lengths[:, FINE]
    fine = terms @ fine_weights
    noise = np.broadcast_to(samples.noise, samples.values.shape)[..., FINE]
    noise = NOISE_MARGIN * (np.where(noise < np.inf, noise, 0.0) * lengths[:, FINE]) @ fine_weights
    hidden = np.where(np.isnan(samples.hidden), np.inf, samples.hidden)
    spread = (np.fmax.reduce(samples.values, axis=2) - np.fmin.reduce(samples.values, axis=2)) * panels.widths
    unseen = hidden * panels.widths
    unseen = np.where(panels.widths < SLIVER * spans, np.fmin(unseen, spread), unseen)
    cuts, must_be_cut = _cuts(integrand, panels, offsets, samples.signals)
    errors = np.abs(fine - crude)
    return Judged(fine, errors, np.abs(terms) @ fine_weights, noise, unseen, spread, cuts, must_be_cut)


def _even_offsets(panels: Panels) -> Array:
    """An end that lies on 0 is rounded far more finely than the other, and a peak there may be as much narrower."""
    place = np.where(panels.depth == 0, np.abs(panels.origin) + panels.widths, np.abs(panels.far))
    inset = np.sign(panels.far - panels.near) * np.fmin(INSET * place, panels.widths / EVEN_SAMPLES**3)
    near = panels.near + inset * np.where(panels.origin + panels.near == 0, SLIVER / INSET, 1.0)
    far = panels.far - inset * (panels.origin + panels.far != 0)
    fractions = np.linspace(0.0, 1.0, EVEN_SAMPLES)
    return near[:, None] * (1 - fractions) + far[:, None] * fractions


@cache
def _differentiation(nodes: int) -> Array:
    """Takes a row of values at the Gauss nodes to the slopes of their polynomial there (Berrut and Trefethen, 2004)."""
    gaps = np.subtract.outer(gauss_rule(nodes)[0], gauss_rule(nodes)[0]) + np.eye(nodes)
    products = gaps.prod(axis=1)
    matrix = np.divide.outer(products, products) / gaps - np.eye(nodes)
    return (matrix - np.diag(matrix.sum(axis=1))).T


def _at_nodes(panels: Panels, samples: Samples, rule: slice) -> Array:
    """The values, moved along their slope to the true nodes. On a narrow panel far from 0, rounding shifts those."""
    values, nodes = samples.values[..., rule], rule.stop - rule.start
    taken = (samples.offsets[:, rule] - panels.near[:, None]) / (panels.far - panels.near)[:, None]
    is_linear = ~(panels.is_singular | panels.is_logarithmic)
    change = (values @ _differentiation(nodes)) * (taken - gauss_rule(nodes)[0]) * is_linear[:, None]
    return values - np.where(np.isfinite(change), change, 0.0)


def touching(least: Array, most: Array) -> Array:
    """How far rounding may take a signal with this range beyond a level that it ends on."""
    slack = TOUCHING * np.maximum(-least, most) + TOUCHING_IN_RANGE * (most - least)
    return np.where(slack < np.inf, np.minimum(slack, (most - least) / 2), 0.0)


def _cuts(integrand: Integrand, panels: Panels, offsets: Array, signals: Sequence[Signal]) -> tuple[Array, Flags]:
    """Where each panel is best cut, and whether it must be. Of several levels, the middle one is taken."""
    count = len(offsets)
    cuts, must_be_cut = np.full(count, np.nan), np.zeros(count, bool)
    if not signals:
        return cuts, must_be_cut
    order = np.abs(offsets).argsort(axis=1)
    places = np.take_along_axis(offsets, order, axis=1)
    which, levels, brackets = np.full(count, -1), np.zeros(count), np.zeros((4, count))
    for number, signal in enumerate(signals):
        values = np.take_along_axis(signal.values, order, axis=1)
        least, most = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        slack = touching(least, most)
        least, most = least + slack, most - slack
        first = np.asarray(signal.levels.searchsorted(least, side="right"))
        last = np.asarray(signal.levels.searchsorted(most, side="left"))
        (own,) = np.nonzero((first < last) & ~must_be_cut)
        level = signal.levels[(first[own] + last[own] - 1) // 2]
        values = values[own] - level[:, None]
        passes = (values[:, :-1] < 0) != (values[:, 1:] < 0)
        left, each = passes.argmax(axis=1), np.arange(len(own))
        which[own], levels[own] = number, level
        brackets[:, own] = places[own, left], places[own, left + 1], values[each, left], values[each, left + 1]
        must_be_cut[own] = True
        if signal.is_slight:  # the rules show what such levels do, if there is a node on either side of each
            sides = signal.levels.searchsorted(values + level[:, None]).clip(first[own, None], last[own, None])
            passed = np.abs(np.diff(sides))
            must_be_cut[own] = (passed > 1).any(axis=1) | passed[:, [0, -1]].any(axis=1)
    (own,) = np.nonzero(which >= 0)
    cuts[own] = _roots(integrand, panels.chosen(own), which[own], levels[own], brackets[:, own])
    return cuts, must_be_cut & ~np.isnan(cuts) & panels.is_divisible


def _roots(integrand: Integrand, panels: Panels, which: Indices, levels: Array, brackets: Array) -> Array:
    """Where one signal on each panel passes its level, by the Illinois variant of false position."""
    older, newer, at_older, at_newer = brackets
    own = np.arange(len(which))
    for _ in range(ROOT_ITERATIONS):
        step = at_newer[own] * (older[own] - newer[own]) / (at_newer[own] - at_older[own])
        is_moving = np.abs(step) > EPSILON * np.maximum(np.abs(newer[own]), panels.widths[own])
        own, guess = own[is_moving], (newer[own] + step)[is_moving]
        if not len(own):
            break
        signals = np.array([signal.values[:, 0] for signal in integrand(panels.chosen(own), guess[:, None]).signals])
        value = signals[which[own], np.arange(len(own))] - levels[own]
        has_passed = (value < 0) != (at_newer[own] < 0)
        older[own] = np.where(has_passed, newer[own], older[own])
        at_older[own] = np.where(has_passed, at_newer[own], at_older[own] / 2)
        newer[own], at_newer[own] = guess, value
    return np.asarray(newer)
