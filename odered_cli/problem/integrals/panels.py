"""The stretches into which the range of an integral is cut, and the Gauss-Legendre rule on each.

A place is held as an *origin* and an offset from it, so that a panel can come far closer to an end of the range than
the end's own rounding. Toward an origin the panels shrink ever faster. The one that touches it is integrated in the
square root of the offset, which removes a singularity like that of 1/sqrt(u). The others are integrated in the
logarithm of the offset, in which every power of it is smooth (Davis and Rabinowitz, *Methods of Numerical
Integration*, 2.12).
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from odered_cli.arrays import EPSILON, Array, Flags, Indices

GRADED_DEPTH = 3  # an end whose eighth of the range is still unresolved is taken to be singular
WIDEST_LINEAR = 4.0  # the ratio of a panel's offsets, beyond which their logarithm is the variable
NARROWEST = 1e-290  # the offsets within a narrower panel would underflow


@cache
def gauss_rule(nodes: int) -> tuple[Array, Array]:
    """The places and the weights on [0, 1]."""
    places, weights = leggauss(nodes)
    return (1 + places) / 2, weights / 2


class Panels(NamedTuple):
    """Each reaches from origin + near to origin + far. The two offsets have one sign, and `near` is the smaller."""

    owner: Indices  # the integral that it is part of
    origin: Array
    near: Array
    far: Array
    depth: Indices  # how often it has been divided toward its origin; at 0 either end may become an origin
    opposite: Array  # at depth 0, its other end

    @classmethod
    def between(cls, low: ArrayLike, high: ArrayLike) -> "Panels":
        """One for each integral."""
        low, high = (np.array(end, float) for end in np.broadcast_arrays(np.atleast_1d(low), high))
        count = len(low)
        return cls(np.arange(count), low, np.zeros(count), high - low, np.zeros(count, np.int64), high)

    def chosen(self, which: Any) -> "Panels":
        return Panels(*(column[which] for column in self))

    @property
    def widths(self) -> Array:
        return np.abs(self.far - self.near)

    @property
    def is_singular(self) -> Flags:
        """Whether each touches an end that is taken to be singular."""
        return (self.near == 0) & (self.depth >= GRADED_DEPTH)

    @property
    def is_logarithmic(self) -> Flags:
        return (self.near != 0) & (np.abs(self.far) > WIDEST_LINEAR * np.abs(self.near))

    @property
    def is_divisible(self) -> Flags:
        rounding = 8 * EPSILON * np.abs(np.where(self.depth == 0, self.origin, self.far))
        return self.widths > np.maximum(rounding, NARROWEST)

    def mapped(self, places: Array) -> tuple[Array, Array]:
        """For places in [0, 1], a row of offsets for each panel, and a row of the lengths that they stand for."""
        near, far = self.near[:, None], self.far[:, None]
        offsets = near + (far - near) * places
        lengths = np.repeat(self.widths[:, None], len(places), axis=1)
        own = self.is_singular
        offsets[own] = far[own] * places**2
        lengths[own] *= 2 * places
        own = self.is_logarithmic
        logarithm = np.log(far[own] / near[own])
        offsets[own] = near[own] * np.exp(logarithm * places)
        lengths[own] = logarithm * np.abs(offsets[own])
        return offsets, lengths

    def divided(self, cuts: Array) -> "Panels":
        """The first part of each, then the second part of each. They are cut at these offsets, where not NaN."""
        owner, origin, near, far, depth, opposite = self
        is_cut, is_whole = ~np.isnan(cuts), depth == 0
        shrinking = 0.5 ** (2.0 ** np.maximum(depth - GRADED_DEPTH + 1, 0))
        middle = np.where(
            near == 0, np.maximum(np.abs(far) * shrinking, NARROWEST / 2) * np.sign(far), (near + far) / 2
        )
        middle = np.where(self.is_logarithmic, np.sqrt(np.abs(near)) * np.sqrt(np.abs(far)) * np.sign(far), middle)
        middle = np.where(is_cut, cuts, middle)
        place, stays_whole = origin + middle, is_whole & is_cut
        depth = depth + (~is_cut & (near == 0))
        first = Panels(owner, origin, near, np.where(stays_whole, place - origin, middle), depth, place)
        second = Panels(
            owner,
            np.select([stays_whole, is_whole], [place, opposite], origin),
            np.where(is_whole, 0.0, middle),
            np.select([stays_whole, is_whole], [opposite - place, -middle], far),
            depth,
            opposite,
        )
        return joined(first, second)


def joined(*parts: Panels) -> Panels:
    return Panels(*map(np.concatenate, zip(*parts, strict=True)))
