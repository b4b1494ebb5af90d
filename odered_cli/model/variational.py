"""The variational equations, as a transformation of the graph (Hairer, Norsett and Wanner, I.14).

Write dx for the derivative of x in some direction, at a fixed t. It is a further variable, and the differentiator
gives every expression's from these leaves:

    d[x^(k)(s)] = dx^(k)(s) + x^(k+1)(s) ds        for a time s, which may be shifted
    d[p] = a further constant                      for a parameter that the direction moves

So u = F becomes du = dF, which is linear in dx, with the singular terms of F itself. It therefore has the same fast
modes, and its reduction is the derivative of the reduction. Where the equation or the state jumps, so does dx: see
`run.instant`.

Copy c of variable v is number c * variables + v, and likewise for the state columns. The constants of copy c follow
those of copy c - 1: for a sensitivity the derivative of each of the file's, and for a tangent its history's.
"""

import numpy as np

from odered_cli.arrays import Indices
from odered_cli.model.derivatives import Gradient, combined, differentiator
from odered_cli.model.graph import STEPWISE, Node, Table, entries_of, pass_over
from odered_cli.model.integrals import differentiated, uncut_jumps
from odered_cli.model.lowering import Lowering
from odered_cli.model.rows import Block
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.language import syntax
from odered_cli.problem.language.functions import FUNCTIONS
from odered_cli.problem.wording import quote


def moved_by(place: int | Table, offset: int) -> int | Table:
    return Table(place.entries + offset) if isinstance(place, Table) else place + offset


class Direction:
    """The derivative that one copy of the variables holds. `name` is None for a tangent, which moves no parameter."""

    def __init__(self, lowering: Lowering, copy: int, name: str | None, formulas: dict[int, Node]) -> None:
        """`formulas` are those of the constants that follow others, by place."""
        self.lowering, self.graph, self.copy, self.name = lowering, lowering.graph, copy, name
        problem = lowering.problem
        self.first_variable = copy * len(problem.variables)
        self.first_constant = len(problem.constants) + (copy - 1) * problem.constants_per_copy
        self._own = list(problem.constants).index(name) if name and name in problem.constants else -1
        self._moved = np.arange(lowering.constant_count) == self._own
        self._moves = pass_over(self._is_moved)
        self._gradient_of = differentiator(self._of_leaf, self._moves)
        self.constants: dict[int, Node] = {}  # by place, the derivative of each that moves
        if self._own >= 0:
            self.constants[self._own] = self.graph.one
            for place, formula in formulas.items():
                if place > self._own and (change := self.of(formula)) is not self.graph.zero:
                    self.constants[place], self._moved[place] = change, True

    def of(self, node: Node) -> Node:
        """Branch by branch where there are switches."""
        return self.lowering.total_derivative(node, self._gradient_of)

    def tangent_history(self, variables: Indices) -> Node:
        """Its starting value times a cosine, whose frequency is the copy's last constant."""
        graph, lowering = self.graph, self.lowering
        places = Table(variables) if len(variables) > 1 else int(variables[0])
        size = graph.node("constant", detail=moved_by(places, self.first_constant))
        frequency = graph.node("constant", detail=self.first_constant + len(lowering.problem.variables))
        return size * graph.cos(frequency * (graph.time - lowering.start))

    def _is_moved(self, node: Node, of_operands: list[bool]) -> bool:
        if node.operation == "constant":
            return bool(self._moved[entries_of(node.detail)].any())
        if node.operation in FUNCTIONS and any(of_operands[: FUNCTIONS[node.operation].orders]):
            cause = f"the order of {quote(node.operation)} depends on {quote(str(self.name))}"
            fix = "Derivatives are known only in a special function's last argument."
            raise InputError(Fault(self.lowering.problem.source, None, cause, fix))
        return node.operation not in STEPWISE and (node.operation in ("variable", "delay") or any(of_operands))

    def _of_leaf(self, node: Node) -> Gradient | None:
        graph, lowering = self.graph, self.lowering
        if node.operation == "constant":
            is_own = node.length is None and node.detail == self._own
            further = graph.node("constant", detail=moved_by(node.detail, self.first_constant))
            return {graph.time: graph.one if is_own else further}
        if node.operation == "variable":
            (number, order), time = node.detail, node.operands[0]
            own = lowering.variable(moved_by(number, self.first_variable), order, time)
            slope = lowering.variable(number, order + 1, time)
            return combined([({graph.time: own}, graph.one), (self._gradient_of(time), slope)])
        if node.operation == "integral":
            if any(self.of(switch) is not graph.zero for switch in uncut_jumps(node)):
                mover = quote(self.name) if self.name else "the state"
                cause = f"an integrand jumps at a place that depends on {mover}; the derivative in that is not computed"
                fix = "Write its switch so that it is linear in the variable of the integral, or smooth it."
                raise InputError(Fault(lowering.problem.source, None, cause, fix))
            return {graph.time: differentiated(node, self.of, stays_cumulative=True)}
        return {node: graph.one} if node.operation == "delay" else None


class Directions:
    """All of a problem's; none unless it has a `variation`."""

    def __init__(self, lowering: Lowering) -> None:
        self.lowering, self.each = lowering, list[Direction]()
        problem = lowering.problem
        if not (variation := problem.variation):
            return
        self._held = set(variation.held)
        formulas = {
            place: self._formula(name, tree)
            for place, (name, tree) in enumerate(problem.constants.items() if variation.names else ())
            if name not in self._held and not isinstance(tree, syntax.Number)
        }
        names = variation.names or [None] * variation.count
        self.each = [Direction(lowering, copy, name, formulas) for copy, name in enumerate(names, 1)]

    def of_blocks(self, blocks: list[Block], rows: int) -> list[Block]:
        """The derivatives in each direction in turn. Copy c's rows are c * `rows` further on."""
        return [Block(own.of(node), at + own.copy * rows) for own in self.each for node, at in blocks]

    def of_histories(self, histories: list[Block]) -> list[Block]:
        return [
            Block(own.of(form) if own.name else own.tangent_history(variables), variables + own.first_variable)
            for own in self.each
            for form, variables in histories
        ]

    def mover_of(self, node: Node) -> str | None:
        """A direction in which it changes, in words."""
        own = next((own for own in self.each if own.of(node) is not node.graph.zero), None)
        return None if own is None else quote(own.name) if own.name else "the state"

    def seeds(self, initial: list[Block]) -> list[Block]:
        """For each sensitivity the derivatives of the constants, then of the start's time, then of the `initial` trees.

        One that follows another constant reads that one's derivative, so the routine is repeated until none changes.
        """
        problem, graph, blocks = self.lowering.problem, self.lowering.graph, []
        count = len(problem.constants)
        start = problem.options.get("from")
        for own in self.each:
            rows = [Block(change, np.array([place])) for place, change in own.constants.items()]
            rows.append(Block(own.of(self._formula("from", start)) if start else graph.zero, np.array([count])))
            rows += [Block(own.of(tree), count + 1 + columns) for tree, columns in initial]
            size = count + 1 + len(problem.state_names)
            rest = np.setdiff1d(np.arange(size), np.concatenate([at for _, at in rows]))
            rows += [Block(graph.zero, rest)] * bool(len(rest))
            blocks += [Block(node, at + (own.copy - 1) * size) for node, at in rows]
        return blocks

    def _formula(self, name: str, tree: syntax.Node) -> Node:
        return self.lowering.with_integrals(tree, self.lowering.problem.lines.get(("parameters", name)))
