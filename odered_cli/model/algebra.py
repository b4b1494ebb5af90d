"""Sums. They are added in the typed order, since in any other (a - b) + 1e-20 may lose its last term.

The one rewrite is that like terms cancel exactly. Without it `(t - r) - t` would lose a delay of 1e-20.
"""

from collections.abc import Hashable, Iterable
from fractions import Fraction
from typing import NamedTuple

from odered_cli.model.graph import Graph, Node, is_normal
from odered_cli.model.weights import ONE, Opened, factors_of, is_exact_power, opened, parts_of_sum

NEARLY = Fraction(1, 3)  # of their sizes; like terms that leave no more than this lose a binary digit in their sum


class _LikeTerms(NamedTuple):
    """Terms that differ only by a number and by the order of their factors. The weights are in units of the first."""

    terms: list[Node]
    net: Fraction
    gross: Fraction


def _number_and_rest(term: Node) -> tuple[Fraction, Hashable]:
    number, rest = ONE, []
    for base, power in factors_of(term).items():
        if is_exact_power(base.value, power):
            number *= base.detail**power.numerator
        else:
            rest.append((base, power))
    return number, frozenset(rest)


def _like_terms(typed: Opened) -> list[_LikeTerms]:
    groups: dict[Hashable, _LikeTerms] = {}
    units: dict[Hashable, Fraction] = {}
    for term, weight in reversed(typed.leaves.items()):
        if term is term.graph.zero:
            continue
        number, rest = _number_and_rest(term)
        ratio = number / units.setdefault(rest, number)
        terms, net, gross = groups.setdefault(rest, _LikeTerms([], Fraction(0), Fraction(0)))
        terms.append(term)
        groups[rest] = _LikeTerms(terms, net + ratio * weight.net, gross + abs(ratio) * weight.gross)
    return [*groups.values()]


def terms_of(node: Node, distributes: bool = False) -> dict[Node, Fraction]:
    """A sum as its terms and their coefficients. Unless it `distributes`, 100*(t - 70) is one term."""
    groups = _like_terms(opened(node, lambda part, _: parts_of_sum(part, distributes)))
    return {group.terms[0]: group.net for group in groups if group.net}


def collected(node: Node, distributes: bool = False, share: Fraction = NEARLY) -> Node:
    """Merges the like terms of which no more than this `share` is left."""
    typed = opened(node, lambda part, _: parts_of_sum(part, distributes))
    if len(typed.leaves) == 1 and not any(part.operation in ("add", "sub") for part in typed.inner):
        return node
    groups = _like_terms(typed)
    if sum(group.net != 0 for group in groups) > 1:
        groups = [group for group in groups if abs(group.net) <= share * group.gross]
    if not groups:
        return node
    parts = [(group.terms[0], group.net) for group in groups]
    parts += _other_parts(node, typed, {term for group in groups for term in group.terms})
    by_size: dict[Fraction, Node] = {}  # so 2*(x - y + z) - 2*y is 2*(x + z)
    for part, weight in parts:
        if part.value is not None:
            part, weight = weight * part, ONE
        if weight:
            by_size[abs(weight)] = by_size.get(abs(weight), node.graph.zero) + (part if weight > 0 else -part)
    if not all(map(is_normal, by_size)):
        return node
    return sum((size * part for size, part in by_size.items()), node.graph.zero)


def _other_parts(node: Node, typed: Opened, merged: set[Node]) -> list[tuple[Node, Fraction]]:
    """The largest parts that hold no merged term, those first that were added first to one.

    Then (x - y) + w + (z - x) becomes (z - y) + w. Each new partial sum is the sum of two typed ones, so it is small
    where they are.
    """
    heights = dict.fromkeys(merged, 0)
    turns: dict[Node, int] = {}
    for whole, parts in reversed(typed.inner.items()):
        if below := [heights[part] for part, _ in parts if part in heights]:
            heights[whole] = max(below) + len(parts) - 1
            for part, _ in parts:
                turns.setdefault(part, heights[whole])
    others = opened(node, lambda part, _: typed.inner.get(part, []) if part in heights else []).leaves
    order = sorted(others.keys() - merged, key=lambda part: (turns[part], part.rank))
    return [(part, others[part].net) for part in order]


def summed(graph: Graph, terms: Iterable[Node]) -> Node:
    """Numbers are distributed over inner sums only where that removes a term, as in 2*(x + 1) - 2."""
    return collected(collected(sum(terms, graph.zero)), distributes=True, share=Fraction(0))


def called(graph: Graph, name: str, arguments: list[Node]) -> Node:
    """A built-in function, with the exact values that rounding would spoil: sin(pi) is 0, and exp(log(x)) is x."""
    first = arguments[0]
    if name == "exp" and first.operation == "log":
        return first.operands[0]
    terms = terms_of(first, distributes=True) if name in ("sin", "cos") else {}
    if set(terms) == {graph.pi} and (quarters := 2 * terms[graph.pi]) % 1 == 0:
        return graph.number((0, 1, 0, -1)[(int(quarters) + (name == "cos")) % 4])
    return getattr(graph, name)(*arguments)


def offset_of(time: Node) -> Node:
    """A shifted time less t."""
    return collected(time - time.graph.time, distributes=True)


def may_jump(select: Node) -> bool:
    """False where the branches plainly meet at the switch, as those of abs, min and max do."""
    switch, below, _, above = select.operands
    return all(terms_of(above - below - factor * switch, distributes=True) for factor in (1, -1, 2, -2))
