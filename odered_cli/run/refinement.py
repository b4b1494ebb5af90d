"""A finer mesh for a segment whose rule falls short at some points.

Each panel takes the fewest nodes with which its Gauss sum agrees with adaptive quadrature, and is divided if none do.
The panels are then joined in groups that read the solution at as few places as will do. A mesh only ever gains.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from odered_cli.arrays import EPSILON, Array, Flags
from odered_cli.model.quadrature import Group, Mesh, Panel, as_panels, can_loop, for_reference, lagrange_weights
from odered_cli.problem.integrals.adaptive import Integrals, judge
from odered_cli.problem.integrals.panels import Panels, gauss_rule
from odered_cli.run.integrands import Sampled, slots_of, values_at

NODES = (0, 2, 3, 4, 6, 8, 12, 16, 24)  # that a panel may take
READS = (8, 12, 16, 24)  # the places that a group may take
MOST_READS = 300  # of one segment; the solvers' work grows faster than their number
MOST_READS_BETWEEN_KINKS = 72  # each step toward a kink repeats their polynomial
MOST_WRITTEN_NODES, MOST_LOOPED_NODES = 600, 40_000
# Of the allowed error. A new mesh must also serve between the times that it was made for, and nodes cost little.
AIM_OF_READS, AIM_OF_NODES = 0.2, 1e-3
LEAST_AIM = 3e-15  # a sum of doubles is no better
SAME_CUT = 1e-13  # of the range: a kink that moves by less is taken to stay
NARROWEST_WITH_MOVING_KINK = 1 / 16  # of the range: dividing further would only chase it
# Even panels that are cut at the kinks, with the nodes on each part. Those at the ends are halved toward an anchor.
PANELS_AND_NODES = ((4, 12), (16, 8), (64, 6), (256, 4), (1024, 4))
TRIED_FOR_ROUGHNESS = 3  # of the panels that fall short in one round
END_HALVINGS = 12
MOST_MOVING_SWITCHES = 3  # each doubles the parts of a panel


class TooFine(Exception):
    """No mesh within the limits will do."""


class MovingKink(TooFine):
    """No fixed panels will do."""


class RoughPast(TooFine):
    """The solution has a kink or a jump that no cut follows, and that moves through the panels."""


class Refinement:
    def __init__(self, sampled: Sampled, scales: Array, rtol: float) -> None:
        """An error of `rtol` times the scale is allowed. There is a scale for each row and point."""
        self._sampled, self._scales, self._rtol = sampled, scales[..., None], rtol
        self._integrand, self._count = sampled.integrand, len(sampled.points.times)
        self._reads = bool(self._integrand.moving_shifts.any())
        self._can_loop = can_loop(self._integrand.segment)
        self._doubt: Array | None = None  # the error and noise of adaptive quadrature over the whole range

    def of(self, mesh: Mesh) -> Mesh:
        """Raises TooFine."""
        old = [panel for group in mesh.groups for panel in group.panels]
        parts = iter(self._refined(old))
        groups = []
        for group in mesh.groups:
            panels = sorted((part for _ in group.panels for part in next(parts)), key=_middle)
            is_same = panels == [*group.panels] and not group.reads
            groups += [group] if is_same else self._grouped(panels, group.reads)
        if self._reads and sum(group.reads or group.nodes for group in groups) > MOST_READS:
            raise TooFine
        return mesh._replace(groups=tuple(groups))

    def between_kinks(self, old: Mesh) -> Iterator[Mesh]:
        """Ever finer meshes that follow the kinks, beginning with one as fine as the old."""
        if not self._can_loop or len(self._integrand.signals) > MOST_MOVING_SWITCHES:
            return
        least = sum(len(group.panels) for group in old.groups) if old.follows_kinks else 0
        halvings = 0.5 ** np.arange(1, 1 + END_HALVINGS)
        for count, nodes in PANELS_AND_NODES:
            edges = np.unique([*np.linspace(0, 1, count + 1), *halvings / count, *1 - halvings / count]).tolist()
            panels = [Panel(start, 0.0, end - start, 0, end, nodes) for start, end in pairwise(edges)]
            if len(panels) < least:
                continue
            groups = self._grouped(panels, max(group.reads for group in old.groups) if least else 0)
            groups = [group._replace(reads=group.reads or self._reads * READS[0]) for group in groups]
            if sum(group.reads for group in groups) > MOST_READS_BETWEEN_KINKS:
                return
            yield Mesh(tuple(groups), old.skips_empty, follows_kinks=True)

    def _refined(self, old: list[Panel]) -> list[list[Panel]]:
        """The parts of each."""
        parts: list[list[Panel]] = [[] for _ in old]
        waiting, nodes, count = list(enumerate(old)), 0, len(old)
        most = MOST_LOOPED_NODES if self._can_loop else MOST_WRITTEN_NODES
        while waiting:
            panels = [panel for _, panel in waiting]
            cuts, has_kink = self._cuts(panels)
            # A new panel with a kink that stays is cut at once, which spares the quadrature of many knots.
            is_tried = np.isnan(cuts) | np.array([panel in old for panel in panels] if count == len(old) else False)
            is_tried &= ~self._are_plainly_short(panels)
            needed = np.full(len(panels), -1)
            needed[is_tried] = self._nodes_needed([panels[k] for k in np.flatnonzero(is_tried)], count)
            for (number, panel), own in zip(waiting, needed.tolist(), strict=True):
                parts[number] += [panel._replace(nodes=own)] * (own >= 0)
            (short,) = np.nonzero(needed < 0)
            nodes, count = nodes + int(needed.clip(0).sum()), count + len(short)
            rows = as_panels(panels).chosen(short)
            is_chased = has_kink[short] & np.isnan(cuts[short]) & (rows.widths < NARROWEST_WITH_MOVING_KINK)
            if is_chased.any():
                raise MovingKink
            if self._reads and any(map(self._holds_rough_past, [panels[k] for k in short[:TRIED_FOR_ROUGHNESS]])):
                raise RoughPast
            if nodes + 4 * len(short) > most or not rows.is_divisible.all():
                raise TooFine
            halves = zip(*(column.tolist() for column in rows.divided(cuts[short])[1:]), strict=True)
            waiting = [
                (waiting[k][0], Panel._make([*half, 0])) for k, half in zip(np.tile(short, 2), halves, strict=True)
            ]
        return parts

    def _holds_rough_past(self, panel: Panel) -> bool:
        """Whether a narrow panel falls short because of the solution. Beside a cut, that stays in its place."""
        width, middle = abs(panel.far - panel.near), _middle(panel)[0]
        is_narrow = width <= NARROWEST_WITH_MOVING_KINK and 2 * width < min(middle, 1 - middle)
        return is_narrow and not self._is_accurate(Group((panel._replace(nodes=NODES[-1]),), READS[-2]))

    def _at_each_point(self, panels: Sequence[Panel]) -> Panels:
        tiled = as_panels(panels).chosen(np.tile(np.arange(len(panels)), self._count))
        return tiled._replace(owner=np.repeat(np.arange(self._count), len(panels)))

    def _cuts(self, panels: Sequence[Panel]) -> tuple[Array, Flags]:
        """For each panel, the offset of a kink that is the same at all points or else NaN, and whether it has any."""
        if not self._integrand.signals:
            return np.full(len(panels), np.nan), np.zeros(len(panels), bool)
        sampled, tiled = self._sampled, self._at_each_point(panels)
        judged = judge(Sampled(self._integrand, sampled.along, sampled.points, False), tiled, np.ones(len(tiled.owner)))
        cuts = np.where(judged.must_be_cut, judged.cuts, np.nan).reshape(self._count, -1)
        return np.where(np.ptp(cuts, axis=0) <= SAME_CUT, cuts[0], np.nan), np.asarray(~np.isnan(cuts).all(axis=0))

    def _are_plainly_short(self, panels: Sequence[Panel]) -> Flags:
        """Where the longest rule is far from a longer one, it takes no adaptive quadrature to see that it fails."""
        if self._doubt is None:
            return np.zeros(len(panels), bool)
        distances = np.abs(self._sums(panels, NODES[-1]) - self._sums(panels, for_reference(NODES[-1])))
        return np.asarray((distances > self._rtol * self._scales + 2 * self._doubt).any(axis=(0, 1)))

    def _exact(self, panels: Sequence[Panel], negligible: Array) -> Integrals:
        """With axes for the rows, the points and the panels. A kernel's far tail is not followed to its own digits."""
        atol = np.repeat(negligible[..., 0], len(panels), axis=1)
        found = self._sampled.integrals(self._at_each_point(panels), atol)
        return Integrals(*(part.reshape(-1, self._count, len(panels)) for part in found))

    def _nodes_needed(self, panels: Sequence[Panel], count: int) -> Array:
        """No fewer than each has, or -1 if no number will do. The mesh has `count` panels."""
        needed, has = np.full(len(panels), -1), np.array([panel.nodes for panel in panels])
        if not panels:
            return needed
        negligible = EPSILON / count * self._scales
        exact = self._exact(panels, negligible)
        if self._doubt is None:
            self._doubt = (exact.errors + exact.noise).sum(axis=2, keepdims=True)
        aim = max(AIM_OF_NODES * self._rtol, LEAST_AIM)
        allowed = aim * np.maximum(exact.sizes, self._scales / count) + exact.noise + exact.errors
        for nodes in sorted({*NODES, *has.tolist()}):
            (own,) = np.nonzero((needed < 0) & (has <= nodes) & ((has == nodes) | (nodes in NODES)))
            if nodes == 0:  # both passes would share the error of this
                is_short = exact.sizes[..., own] + exact.errors[..., own] > negligible
            elif len(own):
                sums = self._sums([panels[k] for k in own.tolist()], nodes)
                is_short = ~(np.abs(sums - exact.values[..., own]) <= allowed[..., own])
                is_short &= np.isfinite(exact.values[..., own])
            else:
                continue
            needed[own[~is_short.any(axis=(0, 1))]] = nodes
        return needed

    def _sums(self, panels: Sequence[Panel], nodes: int, group: Group | None = None) -> Array:
        """The Gauss sums, with the solution read as the group reads it."""
        sampled, body, tiled = self._sampled, self._integrand.body, self._at_each_point(panels)
        places, weights = gauss_rule(nodes)
        offsets, lengths = tiled.mapped(places)
        points = sampled.points_on(tiled, offsets)
        slots = slots_of(body, sampled.along, points)[0]
        if group:
            fractions = points.around[-3, : offsets.size // self._count]
            is_read = np.isin(body.slots.shift, np.flatnonzero(self._integrand.moving_shifts))
            slots[is_read] = self._interpolated(group, fractions)[is_read].reshape(is_read.sum(), -1)
        values = values_at(body, sampled.along, points, slots).reshape(-1, *offsets.shape)
        return ((values * lengths) @ weights).reshape(-1, self._count, len(panels))

    def _interpolated(self, group: Group, fractions: Array) -> Array:
        """Every slot, for each point and fraction, from the polynomial through the group's places."""
        sampled, places = self._sampled, gauss_rule(group.reads)[0]
        whole = Panels.between(np.zeros(self._count), 1.0)
        points = sampled.points_on(whole, np.tile(group.read_places(places), (self._count, 1)))
        slots = slots_of(self._integrand.body, sampled.along, points)[0].reshape(-1, self._count, group.reads)
        first, last = group.read_places(np.array([0.0, 1.0]))
        factors = np.subtract.outer((fractions - first) / (last - first), places)
        polynomials = [np.delete(factors, k, axis=1).prod(axis=1) for k in range(group.reads)]
        return (slots * lagrange_weights(places)) @ polynomials

    def _grouped(self, panels: list[Panel], least_reads: int) -> list[Group]:
        """With the fewest shifted times. Negligible panels at either end are left out of a group."""
        if not (self._reads and self._can_loop):
            return [Group(tuple(panels))]
        used = [k for k, panel in enumerate(panels) if panel.nodes]
        if not used or len(panels) == 1:
            return [Group(tuple(panels))]
        before, panels, after = panels[: used[0]], panels[used[0] : used[-1] + 1], panels[used[-1] + 1 :]
        plain = Group(tuple(panels))
        candidates = (plain._replace(reads=reads) for reads in READS if least_reads <= reads < plain.nodes)
        if group := next(filter(self._is_accurate, candidates), None):
            groups = [group]
        elif len(panels) == 1 or plain.nodes <= 2 * READS[0]:
            groups = [plain]
        else:
            middles = np.array([_middle(panel)[0] for panel in panels])
            half = int(np.clip(middles.searchsorted(plain.read_places(np.array(0.5))), 1, len(panels) - 1))
            groups = self._grouped(panels[:half], 0) + self._grouped(panels[half:], 0)
        return [Group(tuple(before))] * bool(before) + groups + [Group(tuple(after))] * bool(after)

    def _is_accurate(self, group: Group) -> bool:
        """Whether reading the solution at the group's places changes its sum by no more than is allowed."""
        first, last = group.read_places(np.array([0.0, 1.0]))
        if not first < last:
            return False
        change = np.zeros_like(self._scales)
        for nodes in {panel.nodes for panel in group.panels} - {0}:
            panels = [panel for panel in group.panels if panel.nodes == nodes]
            plain = self._sums(panels, nodes)
            change += np.where(np.isfinite(plain), self._sums(panels, nodes, group) - plain, 0.0).sum(2, keepdims=True)
        return bool((np.abs(change) <= AIM_OF_READS * self._rtol * self._scales).all())


def _middle(panel: Panel) -> tuple[float, float]:
    """The second number tells apart those that are too close to 1."""
    offset = (panel.near + panel.far) / 2
    return panel.origin + offset, offset
