"""An integral in the graph, as a sum of *segments*: integrals from 0 to 1, over each of which the integrand is smooth.

A rule converges fast only where the integrand is smooth, and a fixed set of panels can follow only what keeps its
place in the range. So the range is cut wherever a formula gives the place of something rough:

- at the kinks and jumps of the kernel;
- at its *anchors*, where the argument of a nonlinear function is 0, as it is at the crest of a pulse;
- where a shifted time passes a breakpoint of a plain delay equation.

These cuts move with t, the state and the parameters. A segment's ends are thus in its integrand, and its derivative
is the integral of the integrand's derivative, which holds the terms of a jump that moves.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import combinations_with_replacement, pairwise, product
from typing import NamedTuple

from odered_cli.model.algebra import collected, may_jump, offset_of, summed
from odered_cli.model.derivatives import derivative
from odered_cli.model.graph import (
    LINEAR,
    REINDEXING,
    Graph,
    Node,
    behind,
    is_switch,
    pass_over,
    rewriting,
    substituted,
    unknowns_in,
)
from odered_cli.model.kinks import switches_within, unfollowed
from odered_cli.model.products import gathered
from odered_cli.model.tables import UNLOCKED
from odered_cli.problem.language.functions import FUNCTIONS

GENERATIONS = 3  # each pass through an integral smooths a jump by two orders; after three no rule can see it
MOST_BREAKPOINTS = 16  # of the start and its descendants, the roughest first; and as many of other rough times
BREAKPOINTS_IN_RANGE = 6  # at one time; each costs a segment
MOST_KNOTS = MOST_ANCHORS = 16  # sorting the cuts takes the square of their number, so more are left to the panels
MOST_INNER_SWITCHES = 2  # each doubles the roots of a switch that holds it
HIGHEST_TAME_POWER = 8  # a whole power up to this one is no pulse by itself
READS = ("variable", "delay")


class Segment(NamedTuple):
    """The detail of an "integral" node. Its operands are its integrand, and the start and width of its range."""

    integral: int  # in the order in which they are met
    number: int  # within that
    is_cumulative: bool  # only its ends depend on t, so that from one t to the next just a part is added
    has_sharp_times: bool  # the integrand may have a feature that lasts for a moment


class Place(NamedTuple):
    """Where the integrand is taken. These are leaves of the graph."""

    fraction: Node  # of the width, from the start
    rest: Node  # 1 less that, but exact near the end
    side: Node  # negative or positive, as the one or the other is to be used

    @classmethod
    def of(cls, graph: Graph, integral: int) -> "Place":
        return cls(*(graph.node("slot", detail=-1 - (1 + len(cls._fields)) * integral - k) for k in (1, 2, 3)))

    def at(self, fraction: Node, rest: Node, side: Node) -> dict[Node, Node]:
        """What to put in place of the leaves. A side that is a number chooses its branch at once."""
        choice = side.graph.node("lock", side.graph.number(UNLOCKED), self.side)
        return {self.fraction: fraction, self.rest: rest, choice: side}


def variable_of(graph: Graph, integral: int) -> Node:
    """The leaf that stands for an integral's own variable, until the range has been cut."""
    return graph.node("slot", detail=-1 - (1 + len(Place._fields)) * integral)


def place_of(segment: Node) -> Place:
    return Place.of(segment.graph, segment.detail.integral)


def holding(leaves: Iterable[Node]) -> Callable[[Node], bool]:
    """A pass that tells whether a node depends on any of them."""
    wanted = set(leaves)
    return pass_over(lambda node, inner: node in wanted or any(inner))


def outermost(nodes: Iterable[Node]) -> list[Node]:
    """The segments in these expressions that lie within no other."""
    nodes = list(nodes)
    around = behind(nodes, lambda node: node.operation == "integral" or not node.is_unknown)
    found = (*nodes, *(operand for node in around for operand in node.operands))
    return sorted({node for node in found if node.operation == "integral"}, key=lambda node: node.rank)


def is_within_a_function(node: Node) -> bool:
    """Whether a segment stands anywhere but in sums and products."""
    around = behind([node], lambda part: part.operation == "integral")
    nonlinear = (at for at in around if at.operation not in (*LINEAR, *REINDEXING, "mul"))
    return bool(outermost(operand for at in nonlinear for operand in at.operands[at.operation == "div" :]))


def moving_reads(segment: Node) -> list[Node]:
    """The values of the solution whose times depend on the place."""
    moves = holding(place_of(segment))
    return [node for node in unknowns_in(segment.operands[0]) if node.operation in READS and moves(node)]


def uncut_jumps(segment: Node) -> list[Node]:
    """The switches at which the integrand may jump within the segment."""
    moves = holding(place_of(segment))
    selects = (node for node in behind(segment.operands[:1]) if node.operation == "select")
    return [at.operands[0] for at in selects if is_switch(at.operands[0]) and moves(at.operands[0]) and may_jump(at)]


def differentiated(segment: Node, derivative_of: Callable[[Node], Node], stays_cumulative: bool) -> Node:
    graph, (integrand, start, width) = segment.graph, segment.operands
    if (change := derivative_of(integrand)) is graph.zero:
        return change
    stays_cumulative = stays_cumulative and derivative_of(start) is derivative_of(width) is graph.zero
    detail = segment.detail._replace(is_cumulative=segment.detail.is_cumulative and stays_cumulative)
    return graph.node("integral", graph.spread(change, segment.length), start, width, detail=detail)


def at_ends_and_middle(segment: Node) -> list[Node]:
    """The integrand there, with the same done to the integrals within it."""
    graph, found = segment.graph, []
    for fraction in map(graph.number, (0, 0.5, 1)):

        def taken(node: Node, operands: list[Node], fraction: Node = fraction) -> Node | None:
            if node.operation != "integral":
                return None
            return substituted(operands[0], place_of(node).at(fraction, 1 - fraction, -graph.one))

        found.append(rewriting(taken)(segment))
    return found


def breakpoints(start: Node, offsets: Sequence[Node], others: Sequence[Node]) -> list[Node]:
    """The start and other rough times, and where constant shifts carry them."""
    graph, found = start.graph, {start: None}
    for generation in range(1, GENERATIONS + 1):
        for chosen in combinations_with_replacement(offsets[:MOST_BREAKPOINTS], generation):
            found[summed(graph, [start, *(-offset for offset in chosen)])] = None
    carried = [summed(graph, [time, -offset]) for offset in offsets[:MOST_BREAKPOINTS] for time in others]
    return [*dict.fromkeys([*[*found][:MOST_BREAKPOINTS], *[*others, *carried][:MOST_BREAKPOINTS]])]


def rough_times(expressions: Sequence[Node], time: Node) -> list[Node]:
    """The constant times at which the expressions have a kink, a jump or an anchor."""
    roots = [*_kinks(expressions, time)[0], *_anchors(expressions, time)]
    return [root for root in dict.fromkeys(roots) if not root.varies]


def in_segments(body: Node, integral: int, low: Node, high: Node, times: Sequence[Node], at_once: int) -> Node:
    """`times` are where the solution is rough, and the range holds `at_once` of them at most."""
    graph, span, variable = body.graph, collected(high - low), variable_of(body.graph, integral)
    kinks, split = _kinks([body], variable)
    inner = dict.fromkeys([*kinks, *_anchors([body], variable)])
    inner_cuts = [at for at in inner if graph.zero not in (collected(at - low), collected(at - high))]
    shifted = dict.fromkeys(at.operands[0] for at in unknowns_in(body) if at.operation == "variable")
    crossings = [root for at in shifted for time in times if (root := _root(at - time, variable))]
    count = len(inner_cuts) + min(at_once, len(crossings))
    edges = _edges(low, high, span, [*inner_cuts, *crossings], count, may_hide_features=bool(inner_cuts))
    body = rewriting(lambda node, parts: graph.branch(*parts) if node in split else None)(body)
    is_cumulative, total = _depends_only_on(variable, body), graph.zero
    holds_time = holding([graph.time])
    has_sharp_times = bool(_sharp_arguments([body], holds_time)) or any(holds_time(at.operands[0]) for at in split)
    has_sharp_times |= bool(switches_within(body, holds_time))
    for number, (start, end) in enumerate(pairwise(edges)):
        if (width := collected(end.offset - start.offset)) is not graph.zero:
            integrand = width * _in_fractions(body, variable, Place.of(graph, integral), low, start, end, width)
            detail = Segment(integral, number, is_cumulative, has_sharp_times)
            total += (
                integrand
                if integrand is graph.zero
                else graph.node("integral", integrand, start.place, width, detail=detail)
            )
    return total


def _depends_only_on(variable: Node, body: Node) -> bool:
    """Whether it holds neither t nor the variable of an integral around its own."""

    def is_alone(node: Node, operands: list[bool]) -> bool:
        if node.operation == "integral":
            return node.detail.is_cumulative and all(operands[1:])
        return node is variable if node.operation in ("time", "slot") else all(operands)

    return bool(pass_over(is_alone)(body))


class _Edge(NamedTuple):
    place: Node
    offset: Node  # from the lower end, which holds the digits of a short range far from 0


def _edges(
    low: Node, high: Node, span: Node, candidates: Sequence[Node], count: int, may_hide_features: bool
) -> list[_Edge]:
    """The lower end, the first `count` candidates after it, and the upper end, also for any that are lacking.

    A kernel's own cuts may sweep through the range between two samples in time. Steps end on the breakpoints anyway.
    """
    graph, last = low.graph, _Edge(high, span)

    def choice(switch: Node, *branches: Node | int) -> Node:
        if may_hide_features or not switch.varies:
            return graph.branch(switch, *branches)
        return graph.select(unfollowed(switch), *branches)

    sense = choice(span, -1, 1, 1)
    edges, cuts = [_Edge(low, graph.zero)], [_Edge(at, collected(at - low)) for at in candidates]
    for _ in range(count):
        nearest = last
        for cut in cuts:
            after, beyond = sense * (cut.offset - edges[-1].offset), sense * (cut.offset - nearest.offset)
            pairs = zip(cut, nearest, strict=True)
            nearest = _Edge(*(choice(after, old, old, choice(beyond, new, old, old)) for new, old in pairs))
        edges.append(nearest)
    return [*edges, last]


def _in_fractions(body: Node, variable: Node, place: Place, low: Node, start: _Edge, end: _Edge, width: Node) -> Node:
    """The integrand as a function of the place.

    What is affine in the variable is counted from the nearer end. So t - u keeps its digits as u comes close to t.
    """
    graph, moves = body.graph, holding([variable])

    def slope_of(node: Node, slopes: list[Node | None]) -> Node | None:
        """None unless it is affine."""
        if node is variable or not moves(node):
            return graph.one if node is variable else graph.zero
        known = [slope for slope in slopes if slope is not None]
        if len(known) < len(slopes):
            return None
        if node.operation in LINEAR:
            return graph.like(node, known)
        if node.operation in ("mul", "div") and not moves(node.operands[1]):
            return graph.like(node, [known[0], node.operands[1]])
        return node.operands[0] * known[1] if node.operation == "mul" and not moves(node.operands[0]) else None

    slopes = pass_over(slope_of)
    at_start, at_end = (partial(_at_edge, variable, edge.place) for edge in (start, end))

    places = low + start.offset + width * place.fraction, low + end.offset - width * place.rest

    def change(node: Node, _: list[Node]) -> Node | None:
        if not moves(node):
            return node
        if node.operation in READS and slopes(time := node.operands[0]) is not None:
            from_start, from_end = (offset_of(substituted(time, {variable: at})) for at in places)
            return graph.like(node, [graph.time + graph.branch(place.side, from_start, from_start, from_end)])
        if node.operation in READS or (slope := slopes(node)) is None:
            return None
        from_start = at_start(node) + slope * width * place.fraction
        return graph.branch(place.side, from_start, from_start, at_end(node) - slope * width * place.rest)

    return rewriting(change)(body)


def _at_edge(variable: Node, edge: Node, node: Node) -> Node:
    """The node with each place that the edge may be, so that t - u is plainly 0 where that is t."""

    @cache
    def at(place: Node) -> Node:
        if place.operation == "select":
            return place.graph.select(place.operands[0], *map(at, place.operands[1:]))
        return _with_terms_collected(variable, place)(node)

    return at(edge)


def _with_terms_collected(variable: Node, value: Node) -> Callable[[Node], Node]:
    def change(node: Node, operands: list[Node]) -> Node | None:
        if node is variable or operands == [*node.operands]:
            return value if node is variable else node
        return collected(node.graph.like(node, operands)) if node.operation in LINEAR else None

    return rewriting(change)


def _root(node: Node, variable: Node) -> Node | None:
    """None unless the node is affine in the variable, with one root that no inner integral's place moves."""
    unknowns = unknowns_in(node)
    is_inner = [at.operation == "slot" and at.detail < 0 and _is_within(at, variable) for at in unknowns]
    if node.length or outermost([node]) or any(is_inner) or any(variable in behind(at.operands) for at in unknowns):
        return None
    slope = derivative(node, variable)
    if slope is node.graph.zero or variable in behind([slope]):
        return None
    return gathered(-collected(substituted(node, {variable: node.graph.zero})) / slope)


def _is_within(leaf: Node, variable: Node) -> bool:
    """Whether a leaf is the place of an integral within the variable's. Those around it have no places yet."""
    return leaf is not variable and (-1 - leaf.detail) % (1 + len(Place._fields)) > 0


def _kinks(expressions: Sequence[Node], variable: Node) -> tuple[list[Node], set[Node]]:
    """Where the switches flip, and the selects that this accounts for."""
    roots, selects = dict[Node, None](), set[Node]()
    for node in behind(expressions):
        if node.operation == "select" and (own := _roots_by_branch(node.operands[0], variable, selects)):
            roots |= dict.fromkeys(own)
            selects.add(node)
        elif node.operation == "interval" and len(node.detail.knots) <= MOST_KNOTS + 2:
            knots = (_root(node.operands[0] - knot, variable) for knot in node.detail.knots[1:-1])
            roots |= dict.fromkeys(filter(None, knots))
    return [*roots], selects


def _roots_by_branch(switch: Node, variable: Node, cut: set[Node]) -> list[Node]:
    """Of a switch that is affine on each branch of the selects in it that are cut already, as w - |u| is. Else none."""
    inner = [node for node in behind([switch]) if node in cut]
    if len(inner) > MOST_INNER_SWITCHES:
        return []
    roots = []
    for sides in product((1, 3), repeat=len(inner)):
        branch = _on_branches(switch, dict(zip(inner, sides, strict=True)))
        if root := _root(branch, variable):
            roots.append(root)
        elif variable in behind([branch]):
            return []
    return roots


def _on_branches(node: Node, sides: dict[Node, int]) -> Node:
    """Each of these selects gives way to the operand of that number."""
    return rewriting(lambda part, operands: operands[sides[part]] if part in sides else None)(node)


def _anchors(expressions: Sequence[Node], variable: Node) -> list[Node]:
    roots = (_root(argument, variable) for argument in _sharp_arguments(expressions, holding([variable])))
    return [*dict.fromkeys(filter(None, roots))][:MOST_ANCHORS]


def _sharp_arguments(expressions: Sequence[Node], moves: Callable[[Node], bool]) -> list[Node]:
    """Of the moving functions that can make a pulse or a front.

    A wave cannot. An exponential or a low power can only within another function, as in a Gaussian.
    """
    functions = [at for at in behind(expressions) if at.operation in ("div", "pow", *FUNCTIONS)]
    arguments = {at: [*filter(moves, at.operands[at.operation == "div" :])] for at in functions}
    within = set(behind(argument for own in arguments.values() for argument in own))
    return [
        argument
        for function, own in arguments.items()
        if function.operation not in ("sin", "cos") and (function in within or not _is_tame(function))
        for argument in own
    ]


def _is_tame(function: Node) -> bool:
    if function.operation == "pow":
        return function.operands[1].value in range(HIGHEST_TAME_POWER + 1)
    return function.operation in ("exp", "expm1")
