"""An expression in array notation as a `Value`. Shapes are checked at once, and indices when an entry is made."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from odered_cli.problem import limits
from odered_cli.problem.components.evaluation import LoopEvaluator, places_of
from odered_cli.problem.components.loops import (
    SMALL_PROBLEM,
    At,
    Binder,
    Index,
    Loop,
    Looper,
    NeedsWritingOut,
    Run,
    Span,
    chosen,
    is_array,
)
from odered_cli.problem.components.parts import (
    COMPLEX_FUNCTIONS,
    ONE,
    ZERO,
    Arithmetic,
    Parts,
    added,
    call,
    minus,
    number,
)
from odered_cli.problem.components.products import Products
from odered_cli.problem.components.values import Value, check_range, common_shape, described, made_of
from odered_cli.problem.errors import FileTooLarge, Refusal
from odered_cli.problem.language import syntax as s
from odered_cli.problem.language.printing import show
from odered_cli.problem.problem import Function
from odered_cli.problem.wording import listing, quote

Scope = Mapping[s.Node, Value | Binder]  # what the arguments of a function, and the local names, stand for
LARGEST_INDEX = 2**53


class Names(Protocol):
    functions: Mapping[str, Function]
    evaluator: LoopEvaluator

    def value(self, name: str) -> Value: ...

    def is_variable(self, name: str) -> bool: ...

    def shared(self, tree: s.Node) -> s.Node: ...


def index_tree(index: Index) -> s.Node:
    return s.Numbers(places_of(index)) if is_array(index) else number(index)


class Expressions:
    def __init__(self, names: Names, looper: Looper) -> None:
        self._names, self.looper = names, looper
        self._arithmetic = Arithmetic(names.shared)
        self._products = Products(self._arithmetic, looper)
        self._shifted_times: set[s.Node] = set()
        self._integrals = 0

    def value(self, tree: s.Node, scope: Scope) -> Value:
        value = self._value(tree, scope)
        if len(value.shape) > limits.AXES:
            raise Refusal(f"{quote(show(tree))} has more than {limits.AXES} indices, the limit", "Use fewer.")

        def entry(loop: Loop, at: At) -> Parts:
            self.looper.spend()
            if loop.length and not any(map(is_array, (*at, *map(loop.values.get, value.binders)))):
                loop = Loop(None, {binder: loop.values[binder] for binder in value.binders})  # it is the same each turn
            return value.entry(loop, at)

        return value._replace(entry=entry)

    def real_scalar(self, tree: s.Node, scope: Scope, role: str) -> Value:
        value = self.value(tree, scope)
        if value.shape or value.is_complex:
            cause = f"{role} must be one real number, but {quote(show(tree))} is "
            fix = "Take one component, or its `norm`." if value.shape else "Take its `re`, `im` or `abs`."
            raise Refusal(cause + (described(value.shape) if value.shape else "complex"), fix)
        return value

    def whole(self, tree: s.Node, scope: Scope, role: str = "an index") -> tuple[Value, Callable[[Loop], Index]]:
        """A whole number that is known as the file is read."""
        value = self.real_scalar(tree, scope, role)
        if value.varies:
            cause = f"{role} must be a constant, but {quote(show(tree))} varies along the solution"
            raise Refusal(cause, "Use indices, numbers and parameters.")
        if isinstance(binder := scope.get(tree) if isinstance(tree, s.Local) else None, Binder):
            return value, lambda loop: loop.values[binder]

        def evaluated(loop: Loop) -> Index:
            found = 1.0 * self._names.evaluator.value(value.entry(loop, ()).re)
            if isinstance(found, float) and found.is_integer() and abs(found) < LARGEST_INDEX:
                return int(found)
            nearest = np.rint(np.nan_to_num(found))
            is_off = ~((np.abs(found - nearest) <= 1e-12 * np.abs(nearest)) & (np.abs(nearest) < LARGEST_INDEX))
            if is_off.any():
                cause = f"{role} must be a whole number, but {quote(show(tree))} is {np.extract(is_off, found)[0]:g}"
                fix = "A declared name keeps its value: give an index a name of its own."
                raise Refusal(cause, fix if isinstance(tree, s.Name) and role == "an index" else "Make it whole.")
            return nearest.astype(np.int64) if np.ndim(nearest) else int(nearest)

        return value, evaluated

    def spans(self, domain: s.Domain, scope: Scope) -> tuple[list[Value], list[Span], Callable[[Loop], Any] | None]:
        """What a domain rests on, its stated ranges and its condition. Its indices are in the scope already."""
        values, spans = [], []
        for name, ends in zip(domain.names, domain.ranges, strict=True):
            if ends is not None and isinstance(binder := scope[s.Local(name)], Binder):
                (low, first), (high, last) = (
                    self.whole(end, scope, "the end of a range") for end in (ends.low, ends.high)
                )
                values += [low, high]
                spans.append(Span(binder, _paired(first, last)))
        if domain.condition is None:
            return values, spans, None
        condition, holds = self.whole(domain.condition, scope, "the condition on an index")
        return [*values, condition], spans, lambda loop: holds(loop) != 0

    def _value(self, tree: s.Node, scope: Scope) -> Value:
        match tree:
            case s.Number():
                return Value((), lambda *_: Parts(tree), is_zero=tree == ZERO)
            case s.Reserved("i"):
                return Value((), lambda *_: Parts(ZERO, ONE), is_complex=True)
            case s.Reserved(name):
                return Value((), lambda *_: Parts(tree), varies=name != "pi")
            case s.Name(name) | s.Local(name):
                return self._bound(scope[tree]) if tree in scope else self._names.value(name)
            case s.Negate(operand):
                return self._entrywise(self.value(operand, scope), lambda z: z.mapped(minus))
            case s.Sum(terms):
                values = [self.value(term, scope) for term in terms]
                shape = common_shape(values, lambda: show(tree))
                return made_of(values, shape, lambda loop, at: added(term.entry(loop, at) for term in values))
            case s.Product(factors):
                operands = [at.operand if isinstance(at, s.Reciprocal) else at for at in factors]
                return self._products.product(tree, [self.value(operand, scope) for operand in operands])
            case s.Power():
                return self._power(tree, scope)
            case s.Compare(operator, left, right):
                a, b = (self.real_scalar(side, scope, "a side of a comparison") for side in (left, right))
                return made_of(
                    [a, b], (), lambda loop, _: Parts(s.Compare(operator, a.entry(loop, ()).re, b.entry(loop, ()).re))
                )
            case s.Builtin("if", (condition, then, otherwise)):
                return self._conditional(tree, *(self.value(part, scope) for part in (condition, then, otherwise)))
            case s.Builtin("abs", (operand,), True) | s.Operation("norm", (operand,)):
                return self._products.norm(tree, self.value(operand, scope))
            case s.Builtin():
                return self._builtin(tree, scope)
            case s.Lookup(table, operand):
                value = self._of_each(tree, [operand], scope, lambda z: Parts(s.Lookup(table, z.re)))
                if value.is_complex:
                    raise Refusal(f"{quote(show(tree))} has a complex argument", "Take its `re`, `im` or `abs`.")
                return value
            case s.Operation():
                return self._operation(tree, scope)
            case s.Apply(name, arguments):
                function = self._names.functions[name]
                given = zip(function.arguments, arguments, strict=True)
                return self.value(function.body, {s.Name(own): self.value(part, scope) for own, part in given})
            case s.Derivative(operand, order):
                inner = self.value(operand, scope)
                return self._entrywise(
                    inner, lambda z: z.mapped(lambda at: _primed(at, order) if inner.varies else ZERO)
                )
            case s.Shift(operand, time):
                return self._shifted(self.value(operand, scope), self.real_scalar(time, scope, "a time"))
            case s.Listed(items):
                return self._listed(tree, [self.value(item, scope) for item in items])
            case s.Indexed():
                return self._indexed(tree, scope)
            case s.Summation():
                return self._summation(tree, scope)
            case s.Integral():
                return self._integral(tree, scope)
        raise TypeError(f"not an expression: {tree!r}")

    def _bound(self, meaning: Value | Binder) -> Value:
        if isinstance(meaning, Value):
            return meaning
        return Value((), lambda loop, _: Parts(index_tree(loop.values[meaning])), binders=frozenset([meaning]))

    def _entrywise(self, value: Value, change: Callable[[Parts], Parts]) -> Value:
        return made_of([value], value.shape, lambda loop, at: change(value.entry(loop, at)))

    def _of_each(self, tree: s.Node, arguments: Sequence[s.Node], scope: Scope, rule: Callable[..., Parts]) -> Value:
        """A function acts on each component, and a scalar among its arguments goes with every one."""
        values = [self.value(argument, scope) for argument in arguments]
        shape = common_shape([value for value in values if value.shape], lambda: show(tree))
        return made_of(values, shape, lambda loop, at: rule(*(z.entry(loop, at if z.shape else ()) for z in values)))

    def _power(self, tree: s.Power, scope: Scope) -> Value:
        def rule(z: Parts, w: Parts) -> Parts:
            return self._arithmetic.power(z, w) if value.is_complex else Parts(s.Power(z.re, w.re))

        value = self._of_each(tree, (tree.base, tree.exponent), scope, rule)
        return value

    def _builtin(self, tree: s.Builtin, scope: Scope) -> Value:
        def rule(*arguments: Parts) -> Parts:
            if is_complex:
                return self._arithmetic.function(tree.name, arguments[0])
            return Parts(call(tree.name, *(z.re for z in arguments)))

        value = self._of_each(tree, tree.arguments, scope, rule)
        is_complex = value.is_complex
        if is_complex and tree.name not in COMPLEX_FUNCTIONS:
            fix = f"The functions of a complex number are {listing(COMPLEX_FUNCTIONS)}."
            raise Refusal(f"{quote(show(tree))} has a complex argument", fix)
        return value._replace(is_complex=is_complex and tree.name != "abs")

    def _operation(self, tree: s.Operation, scope: Scope) -> Value:
        if tree.name == "mod":
            return self._mod(tree, scope)
        first, *others = (self.value(argument, scope) for argument in tree.arguments)
        if tree.name in ("dot", "cross", "sum"):
            return getattr(self._products, tree.name)(tree, first, *others)
        rules: dict[str, Callable[[Parts], Parts]] = {
            "re": lambda z: Parts(z.re),
            "im": lambda z: Parts(z.im),
            "arg": lambda z: Parts(s.Builtin("atan2", (z.im, z.re))),
            "conj": lambda z: Parts(z.re, minus(z.im)),
        }
        return self._entrywise(first, rules[tree.name])._replace(is_complex=first.is_complex and tree.name == "conj")

    def _mod(self, tree: s.Operation, scope: Scope) -> Value:
        (a, dividend), (b, divisor) = (self.whole(part, scope, "an argument of `mod`") for part in tree.arguments)

        def entry(loop: Loop, _: At) -> Parts:
            if not np.all(period := divisor(loop)):
                raise Refusal(f"{quote(show(tree))} divides by zero", "Give the number of components: `mod(j + 1, N)`.")
            return Parts(index_tree(dividend(loop) % period))

        return made_of([a, b], (), entry)

    def _conditional(self, tree: s.Node, condition: Value, then: Value, otherwise: Value) -> Value:
        def entry(loop: Loop, at: At) -> Parts:
            test = condition.entry(loop, ()).re
            if condition.binders and not condition.varies:  # each branch is made only for its own indices
                holds = np.asarray(self._names.evaluator.value(test)) != 0
                return self.by_case(loop, at, [(holds, then), (~holds, otherwise)])
            pairs = zip(then.entry(loop, at), otherwise.entry(loop, at), strict=True)
            return Parts(*(ZERO if a == b == ZERO else s.Builtin("if", (test, a, b)) for a, b in pairs))

        return made_of([condition, then, otherwise], common_shape([then, otherwise], lambda: show(tree)), entry)

    def by_case(self, loop: Loop, at: At, cases: Sequence[tuple[Any, Value]]) -> Parts:
        """Each value at the turns where its case holds."""
        return added(
            run.gathered(value.entry(run.loop, chosen(at, run.origins)), loop)
            for holds, value in cases
            for run in Run(loop, None).where(holds)
        )

    def _shifted(self, operand: Value, time: Value) -> Value:
        def entry(loop: Loop, at: At) -> Parts:
            when = time.entry(loop, ()).re
            if self._names.evaluator.is_loop(when):
                raise NeedsWritingOut
            self._shifted_times.add(when)
            if len(self._shifted_times) > limits.SHIFTED_TIMES:
                cause = f"the components are taken at over {limits.SHIFTED_TIMES:,} different times, the limit"
                raise FileTooLarge(cause, "Use smaller sizes, or one delay for all the components.")
            return operand.entry(loop, at).mapped(lambda part: s.Shift(part, when))

        return made_of([operand, time], operand.shape, entry)

    def _listed(self, tree: s.Listed, items: list[Value]) -> Value:
        def entry(loop: Loop, at: At) -> Parts:
            if not is_array(at[0]) and 0 <= at[0] < len(items):
                return items[at[0]].entry(loop, at[1:])
            check_range(show(tree), (len(items),), at)
            if len(items) > SMALL_PROBLEM:
                raise NeedsWritingOut
            return self.by_case(loop, at[1:], [(at[0] == place, item) for place, item in enumerate(items)])

        return made_of(items, (len(items), *common_shape(items, lambda: show(tree))), entry)

    def _indexed(self, tree: s.Indexed, scope: Scope) -> Value:
        operand, text = self.value(tree.operand, scope), show(tree.operand)
        if len(tree.indices) > len(operand.shape):
            fix = "Remove an index." if operand.shape else f"For a product write {quote(text + '*(...)')}."
            raise Refusal(f"{quote(show(tree))} has too many indices: {quote(text)} is {described(operand.shape)}", fix)
        is_named = isinstance(tree.operand, s.Name) and tree.operand not in scope
        values, starts, lengths = [operand], [], list[int | None]()
        for index, length in zip(tree.indices, operand.shape, strict=False):
            value, start = self.whole(index.low if isinstance(index, s.Range) else index, scope)
            values.append(value)
            starts.append(start)
            lengths.append(self._slice_length(index, scope) if isinstance(index, s.Range) else None)
            binder = scope.get(index) if isinstance(index, s.Local) else None
            if isinstance(binder, Binder) and length is not None and not binder.is_on_variable:
                binder.is_on_variable = is_named and self._names.is_variable(text)
                binder.length = length if binder.is_on_variable else binder.length or length

        def entry(loop: Loop, at: At) -> Parts:
            rest = iter(at)
            own = [
                start(loop) + next(rest) if size else start(loop) for start, size in zip(starts, lengths, strict=True)
            ]
            if not is_named:  # a name checks its own
                check_range(text, operand.shape, tuple(own))
            return operand.entry(loop, (*own, *rest))

        return made_of(values, (*filter(None, lengths), *operand.shape[len(starts) :]), entry)

    def _slice_length(self, ends: s.Range, scope: Scope) -> int:
        value, difference = self.whole(s.Sum((ends.high, s.Negate(ends.low))), scope, "the length of a slice")
        lengths = {difference(Loop(None, dict.fromkeys(value.binders, k))) + 1 for k in range(3)}
        if len(lengths) > 1 or min(lengths) < 1:
            cause = f"the slice {quote(show(ends))} {'has no fixed length' if len(lengths) > 1 else 'is empty'}"
            raise Refusal(cause, "Write a sum over an index instead: `sum(x[k] for k in 0..j)`.")
        return lengths.pop()

    def _summation(self, tree: s.Summation, scope: Scope) -> Value:
        own = {s.Local(name): Binder(name) for name in tree.domain.names}
        inner: Scope = {**scope, **own}  # type: ignore[dict-item]
        body = self.value(tree.body, inner)
        values, spans, condition = self.spans(tree.domain, inner)
        check_order(spans, values, tree.domain)

        def entry(loop: Loop, at: At) -> Parts:
            runs = self.looper.runs(loop, spans, condition)
            return added(run.gathered(body.entry(run.loop, chosen(at, run.origins)), loop) for run in runs)

        value = made_of([body, *values], body.shape, entry)
        return value._replace(binders=value.binders.difference(own.values()))

    def _integral(self, tree: s.Integral, scope: Scope) -> Value:
        low, high = (self.real_scalar(end, scope, "the end of an integral") for end in (tree.low, tree.high))
        self._integrals += 1
        name = (
            tree.name if s.Local(tree.name) not in scope and self._integrals == 1 else f"{tree.name}_{self._integrals}"
        )
        variable = made_of([low, high], (), lambda *_: Parts(s.Local(name)))
        body = self.value(tree.body, {**scope, s.Local(tree.name): variable})

        def entry(loop: Loop, at: At) -> Parts:
            ends = [end.entry(loop, ()).re for end in (low, high)]
            if any(map(self._names.evaluator.is_loop, ends)):
                raise NeedsWritingOut
            return body.entry(loop, at).mapped(lambda part: s.Integral(part, name, *ends))

        return made_of([body, low, high], body.shape, entry)


def check_order(spans: Sequence[Span], ends: Sequence[Value], domain: s.Domain) -> None:
    """A range may use only the indices before it. `ends` holds both ends of each span."""
    for place, span in enumerate(spans):
        if any(later.binder in end.binders for later in spans[place:] for end in ends[2 * place : 2 * place + 2]):
            cause = f"the range of {quote(span.binder.name)} uses itself or a later index, in {quote(show(domain))}"
            raise Refusal(cause, "Put the `for` of each index before the ranges that use it.")


def _paired(first: Callable[[Loop], Index], last: Callable[[Loop], Index]) -> Callable[[Loop], tuple[Index, Index]]:
    return lambda loop: (first(loop), last(loop))


def _primed(tree: s.Node, order: int) -> s.Node:
    if isinstance(tree, s.Number | s.Numbers):
        return ZERO
    return (
        s.Derivative(tree.operand, tree.order + order) if isinstance(tree, s.Derivative) else s.Derivative(tree, order)
    )
