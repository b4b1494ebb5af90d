"""Solving an equation, however it is arranged, for its variable's derivative of the reduced order: u = F.

- If the left side holds u, it must be linear in it, and the rest moves to the right.
- Otherwise the same is done with R = left - right. Where R is not linear in u, or holds it only at shifted times,
  F = u - R/c, with c the sum of the slopes of R in u at all times. F then holds u as a singular term.
- If R holds u at one constant shift alone, the whole equation is first shifted back by it.
- If R holds u nowhere, as in Caldirola's (v - v(t - r))/r = -x, its shifted values are first written by Taylor's
  theorem with the remainder as an integral of u. The unshifted parts cancel exactly, however small r is.
"""

import math
from fractions import Fraction

from odered_cli.model.algebra import collected, offset_of, summed
from odered_cli.model.derivatives import derivative
from odered_cli.model.graph import Node, Table, behind, entries_of, rewriting, substituted, unknowns_in
from odered_cli.model.lowering import Lowering
from odered_cli.model.products import gathered
from odered_cli.model.quadrature import gauss_rule
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Equation

# Gauss nodes of a remainder: its error is 1e-17 (rate * shift)^12. The reference takes two more, and so measures it.
REMAINDER_NODES, REFERENCE_NODES = 6, 8


def solved(lowering: Lowering, equation: Equation, variable: int | Table, section: str = "equations") -> Node:
    problem, graph = lowering.problem, lowering.graph
    name, order = problem.variables[entries_of(variable)[0]], lowering.order_of(variable)
    line, written, top = problem.lines.get((section, name)), name + "'" * order, lowering.variable(variable, order)
    left, right = lowering.expression(equation.left, line), lowering.expression(equation.right, line)
    factor = derivative(left, top)
    if top in behind([factor]):  # it may yet cancel, as in (u + 1)^2 - u^2
        factor = collected(factor, distributes=True)
    if top in behind([factor]):
        cause = f"the left side is not linear in {written}"
        raise InputError(Fault(problem.source, line, cause, f"write it as factor*{written} = ..."))
    if factor is not graph.zero:
        return gathered((right - substituted(left, {top: graph.zero})) / factor)
    residual = summed(graph, [left, -right])
    factor = derivative(residual, top)
    if factor is not graph.zero and top not in behind([factor]):
        return -substituted(residual, {top: graph.zero}) / factor
    if factor is graph.zero:
        residual = _with_remainders(lowering, residual, variable)
    tops = [at for at in unknowns_in(residual) if at.operation == "variable" and at.detail == top.detail]
    if len(tops) == 1 and tops[0] is not top and not (offset := offset_of(tops[0].operands[0])).varies:
        residual, tops = lowering.shifted(residual, graph.time - offset), [top]
        if top not in behind([factor := derivative(residual, top)]):
            return -substituted(residual, {top: graph.zero}) / factor
    factor = summed(graph, (derivative(residual, at) for at in tops))
    if factor is graph.zero:
        cause = f"{written} drops out of the equation"
        raise InputError(Fault(problem.source, line, cause, f"write it as factor*{written} = ..."))
    return top - residual / factor


def _with_remainders(lowering: Lowering, residual: Node, variable: int | Table) -> Node:
    """x(t + d) = x + ... + d^(g-1) x^(g-1)/(g-1)! + d^g/(g-1)! times the integral of (1 - s)^(g-1) x^(g)(t + s d)."""
    graph, top = lowering.graph, lowering.order_of(variable)

    def quadrature(offset: Node, gap: int) -> Node:
        rule = gauss_rule(lowering.by_pass, REMAINDER_NODES, REFERENCE_NODES)
        terms = (
            weight * (1 - at) ** (gap - 1) * lowering.variable(variable, top, graph.time + at * offset)
            for at, weight in rule
        )
        return sum(terms, graph.zero)

    def split(node: Node, operands: list[Node]) -> Node | None:
        if node.operation in ("add", "sub"):
            return collected(graph.like(node, operands), distributes=True)
        if (
            node.operation != "variable"
            or node.operands[0] is graph.time
            or node.detail[0] != variable
            or node.detail[1] >= top
        ):
            return None
        offset, order = offset_of(node.operands[0]), node.detail[1]
        gap = top - order
        terms = [
            offset**k * lowering.variable(variable, order + k) * Fraction(1, math.factorial(k)) for k in range(gap)
        ]
        terms.append(offset**gap * quadrature(offset, gap) * Fraction(1, math.factorial(gap - 1)))
        return summed(graph, map(gathered, terms))

    return rewriting(split)(residual)
