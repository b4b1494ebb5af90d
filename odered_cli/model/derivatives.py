"""The one differentiator: forward mode over the graph (Griewank and Walther, *Evaluating Derivatives*, chapter 3).

Primes, Jacobians, their sparsity and the variational equations all come from `differentiator`, with different seeds at
the leaves. `series` and `rounding` use its local rules, `slopes`.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import Indices
from odered_cli.model.graph import REINDEXING, STEPWISE, Node, Table, pass_over
from odered_cli.problem import limits
from odered_cli.problem.errors import FileTooLarge
from odered_cli.problem.language.functions import FUNCTIONS


class Pattern(NamedTuple):
    """Entry e of a loop of partial derivatives is that of the node's entry `places[e]` in the slot `slots[e]`."""

    places: Table
    slots: Table


# From a direction to the derivative in it. Unless the direction is a `Pattern`, that has the node's own length.
Gradient = dict[Any, Node]
Factors = tuple[Node, ...]


def _varies(node: Node) -> bool:
    return node.varies


def slopes(node: Node, moves: Callable[[Node], bool] = _varies) -> list[tuple[Node, Node]]:
    """Each moving operand of a smooth entrywise operation, with the node's partial derivative in it."""
    return [(operand, reduce(mul, factors)) for operand, factors in slope_factors(node, moves)]


def slope_factors(node: Node, moves: Callable[[Node], bool] = _varies) -> list[tuple[Node, Factors]]:
    """The same, with each slope as factors by which a change of the operand is to be multiplied in turn.

    Their own product may be out of range where the result is not. With b = r^12 and r = 1e-15 the slope of 1/b is
    -1e360, but the relative change db/b is moderate.
    """
    graph, operands = node.graph, node.operands
    a, b = operands[0], operands[-1]
    rules: dict[str, Callable[[int], Node | Factors]] = {
        "add": lambda _: graph.one,
        "sub": lambda place: -graph.one if place else graph.one,
        "neg": lambda _: -graph.one,
        "mul": lambda place: a if place else b,
        "div": lambda place: (1 / b, -node) if place else 1 / b,
        "pow": lambda place: _slope_in_exponent(node) if place else _slope_in_base(node),
    }

    def from_table(place: int) -> Node | Factors:
        row = FUNCTIONS[node.operation]
        return row.slopes[place - row.orders](graph, node, *operands)

    rule = rules.get(node.operation, from_table)
    found = [(operand, rule(place)) for place, operand in enumerate(operands) if moves(operand)]
    return [(operand, slope if isinstance(slope, tuple) else (slope,)) for operand, slope in found]


def _slope_in_base(power: Node) -> Factors:
    """b a^(b - 1) is regular at a = 0. For b < 0 it may be out of range, and is split into b a^b / a."""
    graph, (base, exponent) = power.graph, power.operands
    lower = base ** (exponent - 1)
    if exponent.varies:  # a branch that a series or a step passes would have a kink in each factor
        return (exponent * lower,)
    return graph.branch(exponent, 1 / base, 1, 1), exponent * graph.branch(exponent, power, lower, lower)


def _slope_in_exponent(power: Node) -> Factors:
    """0^b is 0 for every b > 0, so its slope in b is 0, and not 0 log 0."""
    graph, (base, exponent) = power.graph, power.operands
    return graph.log(base if exponent.varies else graph.branch(base, base, 1, base)), power


def combined(parts: Iterable[tuple[Gradient, Node]]) -> Gradient:
    """The sum of gradients, each times its factor."""
    result: Gradient = {}
    for gradient, factor in parts:
        for direction, partial in gradient.items():
            term = _along(factor, direction) * partial
            result[direction] = result[direction] + term if direction in result else term
    return {direction: partial for direction, partial in result.items() if partial is not partial.graph.zero}


def _times(gradient: Gradient, factors: Factors) -> Gradient:
    for factor in factors:
        gradient = combined([(gradient, factor)])
    return gradient


def differentiator(
    seed: Callable[[Node], Gradient | None], moves: Callable[[Node], bool] = _varies
) -> Callable[[Node], Gradient]:
    """A pass that gives gradients. `seed` gives those of the leaves that move, and None for an operation."""

    def rule(node: Node, of_operands: list[Gradient]) -> Gradient:
        if not moves(node) or node.operation in STEPWISE:
            return {}
        if (seeded := seed(node)) is not None:
            return seeded
        if node.operation in REINDEXING:
            return _reindexed(node, of_operands[0])
        known = {operand: spread(own, operand, node) for operand, own in zip(node.operands, of_operands, strict=True)}
        if node.operation == "select":
            return _by_branch(node.operands[0], [known[branch] for branch in node.operands[1:]])
        if not any(of_operands):
            return {}
        return combined((_times(known[at], factors[:-1]), factors[-1]) for at, factors in slope_factors(node, moves))

    return pass_over(rule)


def derivative(node: Node, leaf: Node) -> Node:
    """The partial derivative in one leaf, with all others held, also those whose times hold it."""

    def seed(part: Node) -> Gradient | None:
        return (
            {leaf: leaf.graph.one}
            if part is leaf
            else {}
            if part.operation in ("time", "slot", "variable", "delay")
            else None
        )

    return differentiator(seed)(node).get(leaf, node.graph.zero)


def slot_seed(slot: Node) -> Gradient:
    """A slot's gradient in the slots."""
    direction = slot.detail if slot.length is None else Pattern(Table(np.arange(slot.length)), slot.detail)
    return {direction: slot.graph.one}


def sparsity(output: Node, gradient: Gradient) -> list[tuple[Indices, Indices, Node]]:
    """A gradient in the slots as blocks of a Jacobian: the output's entries, the slots, and the values there.

    No entry is twice in one block. Where blocks overlap, their values add.
    """
    graph, rows, blocks = output.graph, output.rows, []
    for direction, partial in gradient.items():
        if not isinstance(direction, Pattern):
            blocks.append((np.arange(rows), np.full(rows, direction), graph.spread(partial, output.length)))
            continue
        pairs = np.column_stack([direction.places.entries, direction.slots.entries])
        distinct, where = np.unique(pairs, axis=0, return_inverse=True)
        if len(distinct) < len(pairs):  # a body's own position stands in all its pair forces
            pairs, partial = distinct, graph.total(partial, Table(where.ravel()), len(distinct))
        blocks.append((pairs[:, 0], pairs[:, 1], graph.spread(partial, len(pairs))))
    return blocks


def _along(factor: Node, direction: Any) -> Node:
    return factor.graph.take(factor, direction.places) if isinstance(direction, Pattern) else factor


def _by_branch(switch: Node, branches: list[Gradient]) -> Gradient:
    graph, directions = switch.graph, dict.fromkeys(direction for branch in branches for direction in branch)
    return {
        direction: graph.select(_along(switch, direction), *(branch.get(direction, graph.zero) for branch in branches))
        for direction in directions
    }


def spread(gradient: Gradient, operand: Node, node: Node) -> Gradient:
    """The gradient of a single number, such as a total, that a loop uses at every index."""
    return _taken(gradient, Table(np.zeros(node.length))) if operand.length is None and node.length else gradient


def _taken(gradient: Gradient, table: Table) -> Gradient:
    parts = []
    for direction, partial in gradient.items():
        if not isinstance(direction, Pattern):
            parts.append({direction: partial.graph.take(partial, table)})
            continue
        # Each new place gets all the entries of the old place that it copies.
        order = np.argsort(direction.places.entries, kind="stable")
        first, last = (np.searchsorted(direction.places.entries[order], table.entries + k) for k in (0, 1))
        if (last - first).sum() > limits.PARTIAL_DERIVATIVES:
            cause = f"the equations have over {limits.PARTIAL_DERIVATIVES:,} partial derivatives, the limit"
            raise FileTooLarge(cause, "Use smaller sizes. A sum over all components couples each to every other.")
        places = np.repeat(np.arange(len(table)), last - first)
        entries = order[first[places] + np.arange(len(places)) - np.searchsorted(places, places)]
        pattern = Pattern(Table(places), Table(direction.slots.entries[entries]))
        parts += [{pattern: partial.graph.take(partial, Table(entries))}] * (len(places) > 0)
    return _sum(parts)


def _sum(parts: list[Gradient]) -> Gradient:
    return combined((part, next(iter(part.values())).graph.one) for part in parts)


def _reindexed(node: Node, gradient: Gradient) -> Gradient:
    if node.operation == "take":
        return _taken(gradient, node.detail)
    table, parts = node.detail[0], []
    if node.operands[0].length is None:
        gradient = _taken(gradient, Table(np.zeros(len(table))))
    for direction, partial in gradient.items():
        if isinstance(direction, Pattern):
            parts.append({direction._replace(places=Table(table.entries[direction.places.entries])): partial})
        else:
            parts.append({direction: node.graph.total(partial, *node.detail)})
    return _sum(parts)
