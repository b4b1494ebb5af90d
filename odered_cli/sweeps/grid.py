"""The points of a sweep. Each is computed from its index, so that a grid of any size takes no memory."""

import math
from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import Protocol

Point = tuple[float, ...]

MOST_POINTS = 10**18  # Python's sequences count in 63 bits
_DECIMALS = Context(prec=30)  # so far beyond a float's digits that 1e-3 comes out as 1e-3, on every machine


class Values(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> float: ...


class EvenSteps:
    """From `first` to `last`, each the float nearest to its decimal value: 0.3, not 3 * 0.1."""

    def __init__(self, first: float, last: float, count: int) -> None:
        start = Fraction(repr(first))
        step = (Fraction(repr(last)) - start) / max(count - 1, 1)
        self._scale = math.lcm(start.denominator, step.denominator)
        self._start, self._step, self._count = int(start * self._scale), int(step * self._scale), count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> float:
        return (self._start + index * self._step) / self._scale


class EvenRatios:
    """From `first` to `last`, which have one sign, evenly on a logarithmic axis."""

    def __init__(self, first: float, last: float, count: int) -> None:
        self._first, self._count = Decimal(repr(first)), count
        self._growth = _DECIMALS.divide(
            _DECIMALS.divide(Decimal(repr(last)), self._first).ln(_DECIMALS), count - 1 or 1
        )

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> float:
        return float(_DECIMALS.multiply(self._first, _DECIMALS.multiply(self._growth, index).exp(_DECIMALS)))


class Grid:
    """Every combination of the names' values. The last name changes fastest, as in nested loops."""

    def __init__(self, axes: Mapping[str, Values]) -> None:
        self.axes = dict(axes)
        self.size = math.prod(map(len, axes.values()))
        self._fastest_first = [(values, len(values)) for values in reversed(self.axes.values())]

    def point(self, index: int) -> Point:
        point = []
        for values, count in self._fastest_first:
            index, place = divmod(index, count)
            point.append(values[place])
        return tuple(reversed(point))

    def sample(self, count: int) -> list[Point]:
        """Up to `count` points from all over the grid, those near the middle of its order first."""
        indices = {(2 * k + 1) * self.size // (2 * count) for k in range(count)}
        return [self.point(index) for index in sorted(indices, key=lambda i: (abs(2 * i - self.size), i))]
