"""The rule that stands for a segment of an integral in the solvers' routines.

The solvers need derivatives and series of their equations, so a rule is written into the graph: a Gauss-Legendre sum
on each panel of the segment's *mesh*. Each value of the solution that it reads is a shifted time. `run.meshes` measures
a rule against adaptive quadrature as the run goes on, and refines the mesh where it falls short.

A shifted time is costly, and a kernel may need many nodes where the solution needs few. So a *group* of panels may read
the solution at a few places only, and take it from the polynomial through those. That is product integration (Davis and
Rabinowitz, *Methods of Numerical Integration*, 2.5.6).

The reference pass takes more nodes and more places than the answer, so the error estimate covers the rule's error.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple, TypeVar

import numpy as np

from odered_cli.arrays import Array
from odered_cli.model.graph import Graph, Node, Table, behind, is_switch, rewriting, substituted
from odered_cli.model.integrals import holding, moving_reads, place_of
from odered_cli.model.kinks import cut_between, switches_within, unfollowed
from odered_cli.problem.integrals import panels
from odered_cli.problem.integrals.panels import Panels
from odered_cli.problem.language.tabulated import Tabulated

Number = TypeVar("Number")

ENCLOSED_EVERY = 7  # of the nodes that are written out; enclosing all would take most of the compiler's time
ENCLOSED_PLACES = np.array([0.02, 0.45, 0.98])  # likewise, of a group whose panels are cut at kinks
MOST_WRITTEN_OUT = 32  # nodes; more are a loop, whose code does not grow with them


class Panel(NamedTuple):
    """A row of `Panels`, in fractions of the segment."""

    origin: float
    near: float
    far: float
    depth: int
    opposite: float
    nodes: int  # 0 where the integrand is negligible


class Group(NamedTuple):
    panels: tuple[Panel, ...]  # neighbours, in order
    reads: int = 0  # the places at which the solution is read; with 0, it is read at every node

    @property
    def nodes(self) -> int:
        return sum(panel.nodes for panel in self.panels)

    @property
    def read_places(self) -> Callable[[Array], Array]:
        """Maps [0, 1] to the fractions that the panels cover."""
        ends = [panel.origin + offset for panel in self.panels for offset in (panel.near, panel.far)]
        return lambda places: min(ends) + (max(ends) - min(ends)) * places


class Mesh(NamedTuple):
    groups: tuple[Group, ...]
    skips_empty: bool = False  # a range of no width gives 0, since the integrand has no value there
    follows_kinks: bool = False  # see `model.kinks`; all panels then have the same number of nodes

    @classmethod
    def of_one_panel(cls, nodes: int) -> "Mesh":
        return cls((Group((Panel(0.0, 0.0, 1.0, 0, 1.0, nodes),)),))

    @classmethod
    def of_lists(cls, groups: Sequence[Any], *flags: bool) -> "Mesh":
        """From what JSON has made of one."""
        return cls(tuple(Group(tuple(Panel(*row) for row in rows), int(reads)) for rows, reads in groups), *flags)


def as_panels(rows: Sequence[Panel]) -> Panels:
    columns = [np.array(column) for column in zip(*rows, strict=True)]
    return Panels(np.zeros(len(rows), np.int64), *columns[:-1])


def for_reference(count: int) -> int:
    """How many nodes or places the reference takes where the answer takes so many."""
    return count + count // 4 + 1


def gauss_rule(
    by_pass: Callable[[float, float], Number], nodes: int, reference_nodes: int
) -> list[tuple[Number, Number]]:
    """Places and weights on [0, 1]. The answer gives no weight to the nodes that only the reference has."""
    (places, weights), (finer_places, finer_weights) = map(panels.gauss_rule, (nodes, reference_nodes))
    return [
        (
            by_pass(float(places[k % nodes]), float(finer_places[k])),
            by_pass(float(weights[k]) if k < nodes else 0.0, float(finer_weights[k])),
        )
        for k in range(reference_nodes)
    ]


def places_on(own: Panels, offsets: Array) -> tuple[Array, Array, Array]:
    """The numbers of a `Place`, for a row of offsets on each panel."""
    origin = own.origin[:, None]
    side = np.where(own.origin + (own.near + own.far) / 2 > 0.5, 1.0, -1.0)
    return origin + offsets, (1 - origin) - offsets, np.broadcast_to(side[:, None], offsets.shape)


def lagrange_weights(places: Array) -> Array:
    """Times the product of x - each other place, they give the Lagrange polynomials."""
    return 1 / (np.subtract.outer(places, places) + np.eye(len(places))).prod(axis=1)


def can_loop(segment: Node) -> bool:
    """A loop has one index, so the integrand must hold no other."""
    return not any(at.length or at.operation in ("total", "integral") for at in behind(segment.operands[:1]))


class Rules:
    """Writes the segments in an expression as their rules."""

    def __init__(self, is_reference: Node, mesh_of: Callable[[Node], Mesh]) -> None:
        self._graph: Graph = is_reference.graph
        self._is_reference = is_reference
        self._mesh_of = mesh_of
        self.written = rewriting(self._written)
        self._simpler: dict[Node, Node] = {}  # what stands for a weight or a cut in an enclosure

    def with_few_nodes(self, node: Node) -> Node:
        """For an enclosure, which only says where to look. A feature in time shows at any node of a smooth kernel."""
        return substituted(node, self._simpler) if self._simpler else node

    def _written(self, node: Node, operands: list[Node]) -> Node | None:
        if node.operation != "integral":
            return node if operands == [*node.operands] else None
        graph, mesh = self._graph, self._mesh_of(node)
        segment, groups = graph.like(node, operands), [group for group in mesh.groups if group.nodes]
        if mesh.follows_kinks:
            total = sum((self._sum_between_kinks(segment, group) for group in groups), graph.zero)
        else:
            segment = graph.like(node, [_no_switches(holding(place_of(node)), node)(operands[0]), *operands[1:]])
            total = sum((self._sum(segment, group, can_loop(node)) for group in groups), graph.zero)
        return graph.branch(operands[2], total, 0, total) if mesh.skips_empty else total

    def _sum_between_kinks(self, segment: Node, group: Group) -> Node:
        """Each switch cuts each panel in two, and every part has the panel's nodes."""
        graph, place = self._graph, place_of(segment)
        fraction, moves = place.fraction, holding([place.fraction])
        leaves = place.at(fraction, 1 - fraction, -graph.one) | self._interpolated(segment, group, fraction)
        integrand = substituted(segment.operands[0], leaves)
        switches = switches_within(integrand, moves)
        rule = gauss_rule(lambda *both: both, group.panels[0].nodes, for_reference(group.panels[0].nodes))
        panel, part, node = np.indices((len(group.panels), 2 ** len(switches), len(rule))).reshape(3, -1)
        ends = np.sort([[at.origin + at.near, at.origin + at.far] for at in group.panels], axis=1)
        start, end = map(self._loop, ends[panel].T)
        for number, switch in enumerate(switches):
            cut = cut_between(
                graph.like(switch, [*map(_no_switches(moves, segment), switch.operands)]), fraction, start, end
            )
            self._simpler[cut] = substituted((start + end) / 2, self._simpler)
            is_second = self._loop(1.0 * (part >> number & 1))
            start, end = graph.select(is_second, start, start, cut), graph.select(is_second, cut, cut, end)
        places, weights = (self._by_pass(*map(self._loop, own[node].T)) for own in np.swapaxes(rule, 0, 1))
        integrand = _no_switches(moves, segment)(integrand)
        terms = (end - start) * weights * substituted(integrand, {fraction: start + (end - start) * places})
        total = graph.total(terms, Table(np.zeros(len(node))), None)
        few = [
            substituted(integrand, {fraction: graph.number(at)}) for at in group.read_places(ENCLOSED_PLACES).tolist()
        ]
        self._simpler[total] = sum(few, graph.zero) / len(few)
        return total

    def _sum(self, segment: Node, group: Group, may_loop: bool) -> Node:
        graph, integrand, place = self._graph, segment.operands[0], place_of(segment)
        answer, reference = (_nodes_of(group, is_reference) for is_reference in (False, True))
        if group.reads or (may_loop and group.nodes > MOST_WRITTEN_OUT and not moving_reads(segment)):
            *numbers, weights = (self._by_pass(*map(self._loop, rows)) for rows in zip(answer, reference, strict=True))
            values = place.at(*numbers) | self._interpolated(segment, group, numbers[0])
            return graph.total(weights * substituted(integrand, values), Table(np.zeros(answer.shape[1])), None)
        total, moves = graph.zero, holding(place)
        moving = behind([integrand], lambda node: not moves(node))  # the cuts are long, and the same at every node
        for k, (own, finer) in enumerate(zip(answer.T.tolist(), reference.T.tolist(), strict=True)):
            fraction, rest, _, weight = map(self._number, own, finer)
            if k % ENCLOSED_EVERY == 0:
                self._simpler[weight] = ENCLOSED_EVERY * graph.number(finer[-1])
            self._simpler.setdefault(weight, graph.zero)
            values = place.at(fraction, rest, graph.number(round(own[2])))
            for node in moving:
                if node not in values:
                    values[node] = graph.like(node, [values.get(operand, operand) for operand in node.operands])
            total += weight * values.get(integrand, integrand)
        return total

    def _interpolated(self, segment: Node, group: Group, fraction: Node) -> dict[Node, Node]:
        """Each value of the solution, as a polynomial in the fraction."""
        if not group.reads:
            return {}
        graph, place, count = self._graph, place_of(segment), for_reference(group.reads)
        own, finer = panels.gauss_rule(group.reads)[0], panels.gauss_rule(count)[0]
        first, last = group.read_places(np.array([0.0, 1.0])).tolist()
        position = (fraction - first) / (last - first)
        places = [self._number(own[k % group.reads], finer[k]) for k in range(count)]
        factors = [position - at for at in places]
        factors[group.reads :] = [self._by_pass(graph.one, factor) for factor in factors[group.reads :]]
        before = accumulate(factors, mul, initial=graph.one)
        after = [*accumulate(reversed(factors), mul, initial=graph.one)][-2::-1]
        weights = map(self._number, np.append(lagrange_weights(own), np.zeros(count)), lagrange_weights(finer))
        polynomials = [weight * left * right for weight, left, right in zip(weights, before, after, strict=False)]
        fractions = map(self._number, np.resize(group.read_places(own), count), group.read_places(finer))
        leaves = [place.at(at, 1 - at, -graph.one) for at in fractions]
        return {
            read: sum((own * substituted(read, at) for own, at in zip(polynomials, leaves, strict=True)), graph.zero)
            for read in moving_reads(segment)
        }

    def _by_pass(self, answer: Node, reference: Node) -> Node:
        return self._graph.select(self._is_reference, answer, answer, reference)

    def _number(self, answer: float, reference: float) -> Node:
        return self._by_pass(self._graph.number(float(answer)), self._graph.number(float(reference)))

    def _loop(self, values: Array) -> Node:
        """The values, as the starts of the pieces of a table."""
        table = Tabulated("", tuple(map(float, range(len(values) + 1))), (*values.tolist(), 0.0), "linear")
        intervals = self._graph.node("index", detail=Table(1 + np.arange(len(values))))
        return self._graph.node("entry", intervals, detail=(table, 0))


def _nodes_of(group: Group, is_reference: bool) -> Array:
    """A column for each of the reference's nodes: the numbers of its `Place`, and its weight."""
    parts = []
    for nodes in sorted({panel.nodes for panel in group.panels} - {0}):
        own, count = as_panels([at for at in group.panels if at.nodes == nodes]), for_reference(nodes)
        places, weights = panels.gauss_rule(count if is_reference else nodes)
        offsets, lengths = own.mapped(np.resize(places, count))
        weights = np.append(weights, np.zeros(count - len(weights)))
        parts.append(np.array([*places_on(own, offsets), lengths * weights]).reshape(4, -1))
    return np.hstack(parts)


def _no_switches(moves: Callable[[Node], bool], segment: Node) -> Callable[[Node], Node]:
    """The integral does not jump where a switch flips at one of its nodes, so the solvers must not stop there.

    But two such flips may open a window that lasts for a moment, and then they must look between their samples.
    """

    def change(node: Node, operands: list[Node]) -> Node | None:
        if node.operation in ("select", "entry") and is_switch(node.operands[0]) and moves(node.operands[0]):
            if node.operation == "select" and segment.detail.has_sharp_times:
                return node.graph.branch(*operands)
            return node.graph.like(node, [unfollowed(operands[0]), *operands[1:]])
        return node if operands == [*node.operands] else None

    return rewriting(change)
