"""The integral of a constant tree, as in a parameter or an initial value.

These are needed while the file is read, before there is a graph to enclose. So the tree is evaluated on arrays of
places, and each nonlinear function in it is held against its own range, from its row in the function table.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Array, Flags
from odered_cli.problem.integrals.adaptive import DOUBT_MARGIN, EVEN, Division, Integrals, Samples, Signal, integrate
from odered_cli.problem.integrals.panels import Panels
from odered_cli.problem.language import syntax as s
from odered_cli.problem.language.functions import FUNCTIONS, TRUTH, on_arrays
from odered_cli.problem.language.traversal import children
from odered_cli.problem.problem import Function

RTOL = 1e-14
WORST_ERROR = 1e-12  # of the integral of the magnitude. No pass measures this error, so a larger one is refused
MOST_PANELS, MOST_INNER_PANELS = 50_000, 2_000  # beyond one for each knot of a table
NOISE_EXCESS = 10.0  # the rounding errors of the nodes have either sign, so their bound is too large by about this
DISTURBANCE = 4.0  # epsilons; rounding would undo a smaller one
END_SHARES = (
    1e-3,
    0.1,
    1.0,
)  # of the range: so much beside a singular end is left to extrapolation, the less the better
EXTRAPOLATION_RTOL, EXTRAPOLATION_PANELS = 1e-13, 200
WIDEST_JUMP = 0.5  # of a function's range, between neighbouring samples
SLIGHTEST_CHANGE = 1e-14  # of a function's size: less is rounding error
FAR_TAIL = 1e-30  # of its peak: the samples of the whole integrand must show whatever a larger factor makes of less
LARGEST = 1e300  # stands for an overflow, so that differences have a value
ZERO = np.zeros(1)

Arguments = Mapping[str, Any]  # each is a number, or has axes for the turns of a loop, the panels and the samples


class Scope(NamedTuple):
    value_of: Callable[[s.Node], Any]  # for a tree that holds no variable of an integral, and no argument
    functions: Mapping[str, Function]


@np.errstate(all="ignore")
def constant_integral(scope: Scope, tree: s.Integral, arguments: Mapping[str, float]) -> Any:
    """A number, or an array for the turns of a loop. It is NaN where it does not converge."""
    low, high = (_Walk(scope).value(end, arguments) for end in (tree.low, tree.high))
    integrand = _Integrand(scope, tree, arguments)
    ranges = Panels.between(np.ravel(low), np.ravel(high))
    division = Division(integrand, ranges, integrand.rows(ranges), RTOL, MOST_PANELS + integrand.knots)
    found = division.finish()
    values = found.values[:, 0].copy()
    for row in np.flatnonzero(~_is_accurate(found)[:, 0] & np.isfinite(values)).tolist():
        own = Integrals(*(column[row, 0] for column in found))
        attempts = (_extrapolated(integrand, division, row, own, share * ranges.widths[0]) for share in END_SHARES)
        values[row] = next(filter(math.isfinite, attempts), math.nan)
    values = np.where(low == high, 0.0, values * np.sign(ranges.far)).ravel()
    return values if len(values) > 1 else float(values[0])


def _is_accurate(found: Integrals) -> Flags:
    return np.maximum(found.errors, found.noise / NOISE_EXCESS) <= WORST_ERROR * found.sizes


def _extrapolated(integrand: "_Integrand", division: Division, row: int, rough: Integrals, reach: float) -> float:
    """With QUADPACK's extrapolation within the reach of each singular end, or over the whole range. NaN if it fails.

    It serves where rounding keeps the panels from coming close enough, as for (1 - u)^-0.4.
    """
    from scipy.integrate import quad

    panels, judged = division.panels, division.judged

    def value(place: float) -> float:
        return float(integrand(Panels.between(place, place), np.zeros((1, 1))).values[row, 0, 0])

    stretches, is_left = [], np.full(len(panels.owner), reach < math.inf)
    for origin, far in zip(panels.origin[panels.is_singular], panels.far[panels.is_singular], strict=True):
        is_near = (panels.origin == origin) & (panels.far / far > 0) & (np.abs(panels.near) < reach)
        stretches.append((origin, origin + max(panels.far[is_near], key=abs)))
        is_left &= ~is_near
    total, error = 0.0, 0.0
    for ends in stretches if reach < math.inf else [(division.ranges.origin[0], division.ranges.opposite[0])]:
        tolerances = {"epsabs": EXTRAPOLATION_RTOL * rough.sizes, "epsrel": EXTRAPOLATION_RTOL}
        part = quad(value, *sorted(ends), limit=EXTRAPOLATION_PANELS, full_output=1, **tolerances)
        total += part[0]
        error += part[1]
    total += judged.values[row, is_left].sum()
    error += np.linalg.norm((judged.errors + division.unsettled)[row, is_left])
    # Extrapolation gives a divergent integral a finite value, far from the panels' sum.
    is_near_sum = abs(total - rough.values) <= min(DOUBT_MARGIN * (rough.errors + rough.noise), rough.sizes / 2)
    return total if is_near_sum and error <= WORST_ERROR * rough.sizes else math.nan


class _Integrand:
    """The arguments are numbers, or hold a value for each turn of a loop and each integral."""

    def __init__(self, scope: Scope, tree: s.Integral, arguments: Arguments) -> None:
        self._scope, self._tree, self._arguments = scope, tree, arguments
        self._sizes: dict[int, float] = {}
        self.knots = 0

    def rows(self, ranges: Panels) -> int:
        samples = self(ranges.chosen(slice(1)), ranges.far[:1, None] / math.pi)
        self.knots = sum(len(signal.levels) for signal in samples.signals)
        return len(samples.values)

    def __call__(self, panels: Panels, offsets: Array) -> Samples:
        places = panels.origin[:, None] + offsets
        given = {name: at[:, panels.owner, None] if np.ndim(at) else at for name, at in self._arguments.items()}
        variable, zeros = f"for {self._tree.name}", np.zeros((1, *offsets.shape))
        walk = _Walk(self._scope, offsets.shape, self._sizes)
        values = walk.value(self._tree.body, {**given, variable: places[None]}) + zeros
        samples = Samples(values, walk.signals, places - panels.origin[:, None])
        if offsets.shape[1] <= EVEN.start:
            return samples
        # The rules make up for the rounding of the places only where they are linear.
        is_mapped = (panels.is_singular | panels.is_logarithmic)[:, None]
        disturbed = _DisturbedWalk(self._scope, offsets.shape, walk.inner_integrals)
        places = np.where(is_mapped, disturbed.rounded(places), places)
        noise = np.abs(disturbed.value(self._tree.body, {**given, variable: places[None]}) - values) / EPSILON
        return samples._replace(noise=noise / DISTURBANCE, hidden=np.where(walk.may_hide, np.inf, 0.0))


class _Walk:
    """One evaluation of a tree, which notes its switches and whatever may be hidden. It is the `m` of the formulas."""

    pi = math.pi

    def __init__(self, scope: Scope, shape: tuple[int, ...] = (1, 1), sizes: dict[int, float] | None = None) -> None:
        """`sizes` holds the largest that each watched function has been in earlier walks, in their order."""
        self._scope, self._shape = scope, shape
        self._sizes = {} if sizes is None else sizes
        self._watched = 0
        self.inner_integrals: list[Array] = []
        self.signals: list[Signal] = []
        self.may_hide: Flags = np.zeros(shape[0], bool)
        self._cuts_at_zeros = False

    def value(self, node: s.Node, arguments: Arguments) -> Any:
        match node:
            case s.Local(name):
                return arguments[f"for {name}"]
            case s.Name(name) if name in arguments:
                return arguments[name]
            case s.Integral():
                return self._inner_integral(node, arguments)
            case s.Derivative():
                return 0.0
        if not (parts := [self.value(child, arguments) for child in children(node)]):
            value = self._scope.value_of(node)
            return value[:, None, None] if np.ndim(value) else value
        return self._operated(node, parts)

    def _operated(self, node: s.Node, parts: list[Any]) -> Any:
        first = parts[0]
        match node:
            case s.Negate():
                return 0.0 - first
            case s.Sum():
                return sum(parts)
            case s.Reciprocal():  # a product does its own dividing
                self._note(first, ZERO)
                self._watch(np.reciprocal, [1.0 * first], (0.0,))
                return first
            case s.Product(factors):
                steps = zip(factors, parts, strict=True)
                return reduce(
                    lambda a, b: np.divide(a, b[1]) if isinstance(b[0], s.Reciprocal) else a * b[1], steps, 1.0
                )
            case s.Power():
                return self._watch(np.power, parts, (0.0,))
            case s.Compare(operator):
                return self.select(first - parts[1], *map(float, TRUTH[operator]))
            case s.Builtin("if"):
                return np.where(np.isnan(first), np.nan, np.where(*parts))
            case s.Builtin(name):
                return getattr(self, name)(*parts)
            case s.Apply(name):
                function = self._scope.functions[name]
                return self.value(function.body, dict(zip(function.arguments, parts, strict=True)))
            case s.Lookup(table):
                self._note(first, np.array(table.knots))
                return np.where((table.ends[0] <= first) & (first <= table.ends[1]), table(first), np.nan)
            case s.Take(_, places):
                return first[np.frombuffer(places.data, np.int64)] if np.ndim(first) and len(first) > 1 else first
            case s.Total(_, places, length):
                sums = np.zeros((length or 1, *(np.shape(first)[1:] or (1, 1))))
                np.add.at(sums, np.frombuffer(places.data, np.int64), first)
                return sums
        return first

    def select(self, switch: Any, below: Any, on: Any, above: Any) -> Any:
        self._note(switch, ZERO)
        return on_arrays().select(switch, below, on, above)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        row = FUNCTIONS[name]
        if row.formula and not row.slopes:
            return partial(row.formula, self)
        return lambda *operands: self._watch(getattr(on_arrays(), name), [*operands], row.turns)

    def _note(self, signal: Any, levels: Array) -> None:
        """The signal may pass a level and return between two samples."""
        if np.ndim(signal):
            signal = signal + np.zeros((1, *self._shape))
            self.signals += [Signal(row, levels) for row in signal]
            if self._shape[1] > EVEN.start:
                least, most = _range_of(signal[..., EVEN])
                self.may_hide |= (levels.searchsorted(least, "right") < levels.searchsorted(most)).any(axis=(0, 2))

    def _watch(self, function: Callable[..., Any], operands: list[Any], turns: tuple[float, ...]) -> Any:
        """The function's value. It may hide something if its range exceeds its samples', or if they jump."""
        value = function(*operands)
        if self._cuts_at_zeros:
            self.signals += [Signal(row, ZERO) for at in operands if np.ndim(at) for row in at + np.zeros(self._shape)]
        if self._cuts_at_zeros or np.ndim(value) == 0 or value.shape[2] <= EVEN.start:
            return value
        even = [at[..., EVEN] if np.ndim(at) and at.shape[2] > 1 else at for at in operands]
        seen = np.clip(value[..., EVEN], -LARGEST, LARGEST)
        low, high = np.fmin.reduce(seen, axis=2, keepdims=True), np.fmax.reduce(seen, axis=2, keepdims=True)
        sizes = np.fmax(-low, high)
        self._watched += 1
        size = self._sizes[self._watched] = np.fmax.reduce(sizes, None, initial=self._sizes.get(self._watched, 0.0))
        slack = WIDEST_JUMP * (high - low) + SLIGHTEST_CHANGE * sizes + FAR_TAIL * min(size, 1.0)
        is_unseen = (np.abs(np.diff(seen)) > slack).any(axis=2)
        for place, operand in enumerate(even):
            if np.ndim(operand) and operand.shape[2] > 1:
                least, most = _range_of(operand)
                points = np.concatenate([least, most, *(np.clip(turn, least, most) for turn in turns)], axis=2)
                others = [at[..., :1] if np.ndim(at) else at for at in even]
                extremes = np.clip(function(*others[:place], points, *others[place + 1 :]), -LARGEST, LARGEST)
                is_unseen |= ((extremes < low - slack) | (extremes > high + slack)).any(axis=2)
        self.may_hide |= is_unseen.any(axis=0)
        return value

    def _inner_integral(self, tree: s.Integral, arguments: Arguments) -> Any:
        """One for each sample. The outer range is cut where a function within it has an argument of 0.

        A peak in both variables is then seen, though the inner integral is 0 at all the samples beside it.
        """
        low, high = (self.value(end, arguments) + np.zeros((1, *self._shape)) for end in (tree.low, tree.high))
        probe = _Walk(self._scope, self._shape)
        probe._cuts_at_zeros = True
        if not self._cuts_at_zeros:
            probe.value(tree.body, {**arguments, f"for {tree.name}": low + (high - low) / math.pi})
        self.signals += probe.signals
        flat = {
            name: (at + np.zeros(self._shape)).reshape(len(at), -1) if np.ndim(at) else at
            for name, at in arguments.items()
        }
        integrand, ranges = _Integrand(self._scope, tree, flat), Panels.between(low.ravel(), high.ravel())
        found = integrate(integrand, ranges, integrand.rows(ranges), RTOL, MOST_INNER_PANELS + integrand.knots)
        # One that is slight beside the others need not have digits of its own.
        sizes = np.fmax.reduce(found.sizes, axis=1, keepdims=True)
        values = np.where(_is_accurate(found._replace(sizes=sizes)), found.values * np.sign(ranges.far), np.nan)
        self.inner_integrals.append(np.where(ranges.far == 0, 0.0, values).reshape(-1, *self._shape))
        return self._watch(np.positive, [self.inner_integrals[-1]], ())


class _DisturbedWalk(_Walk):
    """The same with each result moved in its last digits, which shows how much rounding error the value has."""

    def __init__(self, scope: Scope, shape: tuple[int, ...], inner_integrals: list[Array]) -> None:
        super().__init__(scope, shape)
        self._known = iter(inner_integrals)
        self._generator = np.random.default_rng(0)

    def rounded(self, value: Any) -> Any:
        if np.ndim(value) == 0:
            return value
        return value * (1 + DISTURBANCE * EPSILON * self._generator.uniform(-1, 1, np.shape(value)[-1]))

    def _operated(self, node: s.Node, parts: list[Any]) -> Any:
        return self.rounded(super()._operated(node, parts))

    def _note(self, signal: Any, levels: Array) -> None:
        """The first walk has done that."""

    def _watch(self, function: Callable[..., Any], operands: list[Any], turns: tuple[float, ...]) -> Any:
        return function(*operands)

    def _inner_integral(self, tree: s.Integral, arguments: Arguments) -> Any:
        for end in (tree.low, tree.high):  # an integral in one of them comes first
            self.value(end, arguments)
        return next(self._known)


def _range_of(samples: Array) -> tuple[Array, Array]:
    """Of a smooth function over evenly spaced samples. Near a turning point it passes them by part of its bend."""
    slopes = np.diff(samples)
    bends = np.diff(slopes)
    is_turning = np.abs(slopes[..., 1:] + slopes[..., :-1]) < 3 * np.abs(bends)
    bends = np.where(is_turning, bends, 0.0)
    beyond = samples - np.concatenate([bends[..., :1], bends, bends[..., -1:]], axis=2) / 4
    both = np.concatenate([samples, beyond], axis=2)
    return np.fmin.reduce(both, axis=2, keepdims=True), np.fmax.reduce(both, axis=2, keepdims=True)
