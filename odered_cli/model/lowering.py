"""From a problem's syntax trees to the graph. Definitions, functions, primes and shifts are all written out.

Names become numbers here, so no text of the user's goes further.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property

import numpy as np

from odered_cli.model import integrals
from odered_cli.model.algebra import called, may_jump, offset_of, summed
from odered_cli.model.angles import cuts_as_switches
from odered_cli.model.derivatives import Gradient, combined, differentiator
from odered_cli.model.graph import (
    Graph,
    Node,
    Table,
    behind,
    entries_of,
    is_switch,
    rewriting,
    substituted,
    unknowns_in,
)
from odered_cli.model.lookups import looked_up
from odered_cli.model.products import gathered
from odered_cli.model.quadrature import Mesh, Rules
from odered_cli.model.tables import DIRECTION, IS_REFERENCE, ITERATION, RUN_CONSTANTS, START, TIME_ORIGIN
from odered_cli.problem import limits
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.language import syntax
from odered_cli.problem.language.functions import FUNCTIONS, TRUTH
from odered_cli.problem.language.printing import show
from odered_cli.problem.problem import Kind, Problem
from odered_cli.problem.wording import quote


def table_of(places: syntax.Places, first: int = 0) -> Table:
    return Table(first + np.frombuffer(places.data, np.int64))


class Lowering:
    """The detail of a "variable" leaf is (its number or a table of them, the order), and of a "delay" its number."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, Graph()
        graph = self.graph
        self.orders = problem.orders * problem.copies
        copied = (problem.copies - 1) * problem.constants_per_copy
        self.constant_count = len(problem.constants) + copied + RUN_CONSTANTS
        self.start, self.direction, self.iteration, self.time_origin, self.is_reference = (
            graph.node("constant", detail=self.constant_count + place)
            for place in (START, DIRECTION, ITERATION, TIME_ORIGIN, IS_REFERENCE)
        )
        self.names = {name: graph.node("constant", detail=place) for place, name in enumerate(problem.constants)}
        self.names |= {name: self.variable(number, 0) for number, name in enumerate(problem.variables)}
        self.names |= {
            name: graph.node("delay", graph.time, detail=k) for k, name in enumerate(problem.implicit_delays)
        }
        self._line: int | None = None
        self._takes_ends_only = self._needs_values_of_rules = False
        self._integrals: dict[Hashable, int] = {}  # their numbers
        self.rules = Rules(self.is_reference, self.mesh_of)
        self.ruled: dict[tuple[Node, bool], None] = {}  # the segments that have rules, and whether in the history
        self._open_integrals = 0
        self._primes_left = math.inf
        self._rough: dict[Node, float] = {}  # the same for what names stand for
        self._rates = differentiator(self._rate_of_leaf)
        self.stepped_intervals: set[Node] = set()  # of tables whose derivative is taken until it jumps
        self._shifters: dict[Node, Callable[[Node], Node]] = {}
        self._with_cuts = cuts_as_switches()
        self.without_singular_terms = rewriting(self._without_singular_term)

    def variable(self, number: int | Table, order: int, time: Node | None = None) -> Node:
        return self.graph.node("variable", time or self.graph.time, detail=(number, order))

    def order_of(self, number: int | Table) -> int:
        """The reduced order, which the components of an array share."""
        return self.orders[entries_of(number)[0]]

    @property
    def has_integrals(self) -> bool:
        """Whether a rule has been written."""
        return bool(self.ruled)

    def expression(self, tree: syntax.Node, line: int | None = None) -> Node:
        return self.with_rules(self.with_integrals(tree, line))

    def with_integrals(self, tree: syntax.Node, line: int | None = None) -> Node:
        """An expression whose integrals are still segments. No routine can evaluate those."""
        self._line = line
        return self._with_cuts(self._lowered(tree, {}))

    def with_rules(self, node: Node, is_history: bool = False) -> Node:
        if not (self._integrals and (segments := integrals.outermost([node]))):
            return node
        self.ruled |= dict.fromkeys((segment, is_history) for segment in segments)
        self._needs_values_of_rules |= integrals.is_within_a_function(node)
        return self.rules.written(node)

    def for_enclosure(self, node: Node) -> Node:
        """A function of an integral has its features where the integral's true value puts them."""
        return node if self._needs_values_of_rules else self.rules.with_few_nodes(node)

    def mesh_of(self, segment: Node) -> Mesh:
        return self.problem.meshes.get(segment.detail[:2]) or Mesh.of_one_panel(self.problem.quadrature_nodes)

    def by_pass(self, answer: float, reference: float) -> Node:
        """A number that differs between the two passes, so that the error estimate covers what rests on it."""
        return self.graph.select(
            self.is_reference, self.graph.number(answer), self.graph.number(answer), self.graph.number(reference)
        )

    def formula(self, delay: Node) -> Node:
        """The expression whose fixed point an implicit delay is."""
        tree = list(self.problem.implicit_delays.values())[delay.detail]
        return self.shifted(self.with_rules(self._lowered(tree, {})), delay.operands[0])

    def shifted(self, node: Node, time: Node) -> Node:
        graph = self.graph

        def moved(part: Node, operands: list[Node]) -> Node | None:
            if part.operation in ("variable", "delay") and offset_of(operands[0]) is graph.zero:
                return graph.like(part, [graph.time])
            return time if part is graph.time else None

        return self._shifters.setdefault(time, rewriting(moved))(node)

    def rate(self, node: Node) -> Node:
        """The total derivative in t, branch by branch where there are switches."""
        return self.total_derivative(node, self._rates)

    def total_derivative(self, node: Node, gradient_of: Callable[[Node], Gradient]) -> Node:
        """`gradient_of` files the derivative under `graph.time`, and keeps each implicit delay's as an unknown."""
        gradient = gradient_of(node)
        while delays := [leaf for leaf in gradient if leaf is not self.graph.time]:
            gradient = self._eliminated(dict(gradient), delays[0], [], gradient_of)
        return gradient.get(self.graph.time, self.graph.zero)

    def _eliminated(
        self, gradient: Gradient, delay: Node, under_way: list[Node], gradient_of: Callable[[Node], Gradient]
    ) -> Gradient:
        """r = g(r) differentiates to r' = a + b r'. Delays that depend on one another are eliminated in turn."""
        own = dict(gradient_of(self.formula(delay)))
        while others := [leaf for leaf in own if leaf not in (self.graph.time, delay, *under_way)]:
            own = self._eliminated(own, others[0], [*under_way, delay], gradient_of)
        gain = gradient.pop(delay) / (1 - own.pop(delay, self.graph.zero))
        return combined([(gradient, self.graph.one), (own, gain)])

    def _rate_of_leaf(self, node: Node) -> Gradient | None:
        """The rate of an implicit delay stays a direction of its own until `rate` solves for it."""
        if node.operation == "variable":
            (number, order), time = node.detail, node.operands[0]
            return combined([(self._rates(time), self.variable(number, order + 1, time))])
        if node.operation == "slot":  # the variable of an integral
            return {}
        if node.operation == "integral":
            return {self.graph.time: integrals.differentiated(node, self.rate, stays_cumulative=False)}
        return {node: self.graph.one} if node.operation in ("time", "delay") else None

    def _without_singular_term(self, node: Node, _: list[Node]) -> Node | None:
        """Drops every shift, and every derivative at or above the reduced order."""
        if node.operation == "delay":
            formula = self.formula(self.graph.like(node, [self.graph.time]))
            delays = [leaf for leaf in unknowns_in(formula) if leaf.operation == "delay"]
            return self.without_singular_terms(substituted(formula, dict.fromkeys(delays, self.graph.zero)))
        if node.operation == "variable":
            number, order = node.detail
            return self.variable(number, order) if order < self.order_of(number) else self.graph.zero
        return self.graph.zero if node is self.iteration else None

    def _lowered(self, tree: syntax.Node, arguments: Mapping[str, Node]) -> Node:
        graph = self.graph

        def inner(child: syntax.Node) -> Node:
            return self._lowered(child, arguments)

        match tree:
            case syntax.Number(value):
                return graph.number(value)
            case syntax.Name(name):
                node = arguments[name] if name in arguments else self._named(name)
                self._primes_left = min(self._primes_left, self._rough.get(node, math.inf))
                return node
            case syntax.Reserved(name):
                return {"t": graph.time, "pi": graph.pi, "iteration": self.iteration}[name]
            case syntax.Negate(operand):
                return -inner(operand)
            case syntax.Reciprocal(operand):
                return 1 / inner(operand)
            case syntax.Sum(terms):
                return summed(graph, map(inner, terms))
            case syntax.Product(factors):
                product = graph.one
                for at in factors:
                    product = product / inner(at.operand) if isinstance(at, syntax.Reciprocal) else product * inner(at)
                return gathered(product)
            case syntax.Power(base, exponent):
                return gathered(inner(base) ** inner(exponent))
            case syntax.Builtin("if", (syntax.Compare(operator, left, right), then, otherwise)):
                branches = {True: inner(then), False: inner(otherwise)}
                return graph.select(
                    summed(graph, [inner(left), -inner(right)]), *(branches[holds] for holds in TRUTH[operator])
                )
            case syntax.Builtin(name, values):
                operands = [*map(inner, values)]
                if any(order.varies for order in operands[: FUNCTIONS[name].orders]):
                    cause, fix = (
                        f"only the last argument of {quote(show(tree))} may vary",
                        "Give its order as a constant.",
                    )
                    raise InputError(Fault(self.problem.source, self._line, cause, fix))
                return called(graph, name, operands)
            case syntax.Apply(name, values):
                function, given = self.problem.functions[name], [self._with_primes_left(at, arguments) for at in values]
                self._rough |= {node: left for node, left in given if left < math.inf}
                return self._lowered(
                    function.body, {own: at[0] for own, at in zip(function.arguments, given, strict=True)}
                )
            case syntax.Derivative(operand, order):
                node, primes_left = self._with_primes_left(operand, arguments)
                if order > primes_left:
                    cause = f"{quote(show(tree))} would lose the impulses at the knots of a table"
                    fix = "A linear table takes one prime, and a cubic one three. Tabulate the derivative instead."
                    raise InputError(Fault(self.problem.source, self._line, cause, fix))
                self._primes_left = min(self._primes_left, primes_left - order)
                node = self._primed(node, order)
                if order == primes_left:
                    self.stepped_intervals |= {at for at in behind([node]) if at.operation == "interval"}
                return node
            case syntax.Lookup(table, operand):
                node = looked_up(table, inner(operand))
                self._primes_left = min(self._primes_left, table.degree if node.varies else math.inf)
                return node
            case syntax.Shift(operand, time):
                return self.shifted(inner(operand), inner(time))
            case syntax.Local(name):
                return arguments[f"for {name}"]
            case syntax.Integral():
                return self._integral(tree, arguments)
            case syntax.Numbers(values):
                return graph.node("index", detail=table_of(values))
            case syntax.Picked(_, first, offsets):
                leaf = self.names[first]
                if leaf.operation == "constant":
                    return graph.node("constant", detail=table_of(offsets, leaf.detail))
                return self.variable(table_of(offsets, leaf.detail[0]), 0)
            case syntax.Take(operand, places):
                return graph.take(inner(operand), table_of(places))
            case syntax.Total(operand, places, length):
                return graph.total(inner(operand), table_of(places), length)
            case syntax.Spread(operand):
                return inner(operand)
        raise TypeError(f"not an expression: {tree!r}")

    @cached_property
    def read_by_delays(self) -> list[Node]:
        """The shifted values in the equations, with each integral's at the ends of its range."""
        read = [at for at in unknowns_in(*self._sides) if at.operation == "variable"]
        return [at for at in read if offset_of(at.operands[0]) is not self.graph.zero]

    @cached_property
    def _sides(self) -> list[Node]:
        equations = {id(equation): equation for equation in self.problem.equations}.values()
        return self._with_ends_only(side for equation in equations for side in (equation.left, equation.right))

    @cached_property
    def _breakpoints(self) -> tuple[list[Node], int]:
        """The times at which the solution of a plain delay equation is rough, and how many a range may hold at once."""
        offsets = dict.fromkeys(offset_of(at.operands[0]) for at in self.read_by_delays)
        constant = [offset for offset in offsets if not offset.varies]
        histories = self._with_ends_only({id(tree): tree for tree in self.problem.history.values()}.values())
        others = integrals.rough_times([*histories, *self._sides], self.graph.time)
        # One delay spaces its breakpoints as widely as a range that ends at t is long.
        at_once = 1 + len(others) if len(constant) == len(offsets) == 1 else integrals.BREAKPOINTS_IN_RANGE
        return integrals.breakpoints(self.start, constant, others), min(at_once, integrals.BREAKPOINTS_IN_RANGE)

    def _with_ends_only(self, trees: Iterable[syntax.Node]) -> list[Node]:
        """In place of each integral stands what it reads at the ends of its range."""
        names, line, self._takes_ends_only = dict(self.names), self._line, True
        nodes = [self._lowered(tree, {}) for tree in trees]
        self.names, self._line, self._takes_ends_only = names, line, False
        return nodes

    def _integral(self, tree: syntax.Integral, arguments: Mapping[str, Node]) -> Node:
        graph, is_delay = self.graph, self.problem.kind is Kind.DELAY and not self._takes_ends_only
        times, at_once = self._breakpoints if is_delay else ([], 0)
        low, high = (self._lowered(end, arguments) for end in (tree.low, tree.high))
        if self._open_integrals == limits.NESTED_INTEGRALS and not self._takes_ends_only:
            cause = f"integrals are nested more than {limits.NESTED_INTEGRALS} deep, the limit"
            raise InputError(Fault(self.problem.source, self._line, cause, "Do one of them by hand."))
        number = self._integrals.setdefault((tree, *arguments.items()), len(self._integrals))
        variable = integrals.variable_of(graph, number)
        self._open_integrals += 1
        body = self._lowered(tree.body, {**arguments, f"for {tree.name}": variable})
        self._open_integrals -= 1
        if not self._takes_ends_only:
            return integrals.in_segments(body, number, low, high, times, at_once)
        leaves = [at for at in unknowns_in(body) if at.operation == "variable"]
        read = sum((graph.total(at, Table([0] * at.rows), None) if at.length else at for at in leaves), graph.zero)
        return substituted(read, {variable: low}) + substituted(read, {variable: high})

    def _named(self, name: str) -> Node:
        if name not in self.names:
            self.names[name], primes_left = self._with_primes_left(self.problem.definitions[name], {})
            self._rough[self.names[name]] = primes_left
        return self.names[name]

    def _with_primes_left(self, tree: syntax.Node, arguments: Mapping[str, Node]) -> tuple[Node, float]:
        """Also how many more derivatives the tables in it have."""
        outer, self._primes_left = self._primes_left, math.inf
        node = self._lowered(tree, arguments)
        own, self._primes_left = self._primes_left, outer
        return node, own

    def _primed(self, node: Node, order: int) -> Node:
        for _ in range(order):
            if any(
                part.operation == "select" and is_switch(part.operands[0]) and may_jump(part) for part in behind([node])
            ):
                cause = "a prime on an expression that may jump (if, step, sign) would lose the impulse at the jump"
                fix = "write the derivative out as a definition of its own, or smooth the jump with tanh"
                raise InputError(Fault(self.problem.source, self._line, cause, fix))
            if any(event.assignments for event in self.problem.events) and any(
                map(integrals.moving_reads, integrals.outermost([node]))
            ):
                cause = "a prime on an integral would lose the jumps that events give the solution within its range"
                raise InputError(Fault(self.problem.source, self._line, cause, "Write the derivative out."))
            node = self.rate(node)
        return node
