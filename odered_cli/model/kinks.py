"""Panels that are cut where the integrand has a kink or a jump, wherever that has moved to.

No formula gives the place of a kink whose switch is not linear, nor can all the knots of a long table be sorted. But if
the panels are so narrow that a switch flips at most once on each, a few steps of Newton's method find the place.
"""

from collections.abc import Callable

from odered_cli.model.derivatives import derivative
from odered_cli.model.graph import Node, behind, is_switch, rewriting, substituted
from odered_cli.model.tables import UNLOCKED
from odered_cli.problem.language.tabulated import START

NEWTON_STEPS = 4  # from the secant's root; each doubles the digits


def switches_within(integrand: Node, moves: Callable[[Node], bool]) -> list[Node]:
    """The conditions and the tables' intervals that depend on the place, each after those inside it."""
    choices = (node.operands[0] for node in behind([integrand]) if node.operation in ("select", "entry"))
    return sorted({at for at in choices if is_switch(at) and moves(at)}, key=lambda node: node.rank)


def unfollowed(switch: Node) -> Node:
    """The same, but the solvers do not look for its flips at all: the integral is smooth where it flips."""
    unlocked = switch.graph.number(UNLOCKED)
    return switch.graph.node("lock", unlocked, switch.graph.node("lock", unlocked, switch))


def as_held() -> Callable[[Node], Node]:
    """A pass that makes those plain switches again. An enclosure takes such a one to be held, and to hide nothing."""

    def change(node: Node, operands: list[Node]) -> Node | None:
        is_twice = node.operation == "lock" and node.operands[1].operation == "lock"
        return operands[1].operands[1] if is_twice and node.operands[0].value == UNLOCKED else None

    return rewriting(change)


def cut_between(switch: Node, fraction: Node, start: Node, end: Node) -> Node:
    """The fraction at which a switch flips between these two, or else their middle."""
    graph = switch.graph

    def at(node: Node, place: Node) -> Node:
        return substituted(node, {fraction: place})

    def choice(condition: Node, *branches: Node) -> Node:
        return graph.select(unfollowed(condition) if condition.varies else condition, *branches)

    signal, level = switch, graph.zero
    if switch.operation == "interval":
        signal = switch.operands[0]
        first, last = at(signal, start), at(signal, end)
        interval = graph.like(switch, [choice(last - first, first, first, last)])
        level = graph.node("entry", unfollowed(interval), detail=(switch.detail, START))
    first, last = at(signal, start) - level, at(signal, end) - level
    place, slope = start + (end - start) * first / (first - last), derivative(signal, fraction)
    is_linear = fraction not in behind([slope])
    for _ in range(0 if is_linear else NEWTON_STEPS):
        place -= (at(signal, place) - level) / at(slope, place)
        place = choice(place - start, start, start, choice(place - end, place, end, end))
    middle = (start + end) / 2
    return choice(first, choice(last, middle, middle, place), middle, choice(last, place, middle, middle))
