"""The products of arrays: by a scalar, `dot`, `cross` and `@`, and the sums over an axis that they need."""

from collections.abc import Callable, Sequence

from odered_cli.problem.components.loops import SHORT_AXIS, At, Index, Loop, Looper, Span, chosen
from odered_cli.problem.components.parts import Arithmetic, Parts, added, call, minus, size_of, squared_size
from odered_cli.problem.components.values import Shape, Value, described, known, made_of, matched
from odered_cli.problem.errors import Refusal
from odered_cli.problem.language import syntax as s
from odered_cli.problem.language.printing import show
from odered_cli.problem.wording import quote

_PRODUCTS = "Write `dot(a, b)`, `cross(a, b)` or `A @ v`, or multiply components with an index: `a[j]*b[j]`."


class Products:
    def __init__(self, arithmetic: Arithmetic, looper: Looper) -> None:
        self._arithmetic, self._looper = arithmetic, looper

    def product(self, tree: s.Product, factors: Sequence[Value]) -> Value:
        """From left to right. Scalars between two products of arrays join in one step, so that nothing recurses."""
        group, divides = [factors[0]], [False]
        for factor, written, sign in zip(factors[1:], tree.factors[1:], tree.signs or "*" * len(factors), strict=False):
            is_divisor, has_array = isinstance(written, s.Reciprocal), any(value.shape for value in group)
            if is_divisor and factor.shape:
                fix = "Divide by its length, `|r|`, or write the components with an index: `1/x[j]`."
                raise Refusal(f"{quote(show(tree))} divides by {described(factor.shape)}", fix)
            if sign == "@" or (has_array and factor.shape):
                if sign == "*":
                    raise Refusal(f"{quote(show(tree))} has `*` between two arrays", _PRODUCTS)
                joined = self.cross if sign == "×" else self.dot
                group, divides = [joined(tree, self._scaled(group, divides), factor)], [False]
            else:
                group, divides = [*group, factor], [*divides, is_divisor]
        return self._scaled(group, divides)

    def _scaled(self, factors: list[Value], divides: list[bool]) -> Value:
        def entry(loop: Loop, at: At) -> Parts:
            result, *others = (factor.entry(loop, at if factor.shape else ()) for factor in factors)
            for other, is_divisor in zip(others, divides[1:], strict=True):
                result = (self._arithmetic.quotient if is_divisor else self._arithmetic.product)(result, other)
            return result

        return made_of(factors, max((factor.shape for factor in factors), key=len), entry)

    def dot(self, tree: s.Node, a: Value, b: Value) -> Value:
        """Over the last axis of one and the first of the other, with no complex conjugate."""
        if not (a.shape and b.shape) or (axis := matched(a.shape[-1:], b.shape[:1])) is None:
            raise _mismatch(tree, a, b, "Multiply arrays whose inner lengths agree. For a scalar use `*`.")
        split = len(a.shape) - 1

        def term(loop: Loop, at: At, k: At) -> Parts:
            return self._arithmetic.product(a.entry(loop, (*at[:split], *k)), b.entry(loop, (*k, *at[split:])))

        return made_of([a, b], (*a.shape[:-1], *b.shape[1:]), self._summed(tree, axis, term))

    def cross(self, tree: s.Node, a: Value, b: Value) -> Value:
        """In the plane it is the one component that is not zero."""

        def minor(loop: Loop, j: Index, k: Index) -> Parts:
            one, other = (
                self._arithmetic.product(a.entry(loop, (m,)), b.entry(loop, (n,))) for m, n in ((j, k), (k, j))
            )
            return added([one, other.mapped(minus)])

        shape = matched(a.shape, b.shape)
        if shape == (2,):
            return made_of([a, b], (), lambda loop, _: minor(loop, 0, 1))
        if shape != (3,):
            raise _mismatch(tree, a, b, "A cross product takes two vectors of 3, or two of 2.")
        return made_of([a, b], shape, lambda loop, at: minor(loop, (at[0] + 1) % 3, (at[0] + 2) % 3))

    def sum(self, tree: s.Node, a: Value) -> Value:
        """Over the first axis."""
        if not a.shape:
            raise Refusal(f"{quote(show(tree))} sums a scalar", "Give the index: `sum(x[j] for j in 0..N - 1)`.")
        return made_of([a], a.shape[1:], self._summed(tree, a.shape[:1], lambda loop, at, k: a.entry(loop, (*k, *at))))

    def norm(self, tree: s.Node, a: Value) -> Value:
        if not (a.shape or a.is_complex):
            return made_of([a], (), lambda loop, _: Parts(call("abs", a.entry(loop, ()).re)))
        if len(a.shape) <= 1 and all(length and length <= SHORT_AXIS for length in a.shape):
            places: list[At] = [(k,) for length in a.shape for k in range(length or 0)] or [()]
            size = made_of([a], (), lambda loop, _: Parts(size_of(a.entry(loop, at) for at in places)))
            return size._replace(is_complex=False)
        squares = self._summed(tree, a.shape, lambda loop, _, k: Parts(squared_size(a.entry(loop, k))))
        return made_of([a], (), lambda loop, _: Parts(call("sqrt", squares(loop, ()).re)))._replace(is_complex=False)

    def _summed(self, tree: s.Node, axes: Shape, term: Callable[[Loop, At, At], Parts]) -> Callable[[Loop, At], Parts]:
        spans = [Span.of_axis(length) for length in known(axes, show(tree) if None in axes else "")]

        def entry(loop: Loop, at: At) -> Parts:
            return added(
                run.gathered(
                    term(run.loop, chosen(at, run.origins), tuple(run.loop.values[span.binder] for span in spans)), loop
                )
                for run in self._looper.runs(loop, spans)
            )

        return entry


def _mismatch(tree: s.Node, a: Value, b: Value, fix: str) -> Refusal:
    return Refusal(f"mismatched shapes in {quote(show(tree))}: {described(a.shape)} and {described(b.shape)}", fix)
