"""How far the mean slope of a sum of logarithms, S(t), may be from its limit, which is the exponent.

Each part is an error of S's whole change over the average, in e-folds. Parts 1 and 5 and the largest of the
others are added in squares.

1. The *scatter* between equal blocks of time gives the standard error of the mean (the method of batch means). It is
   taken to be no less than the swings of S within a block, since an oscillation whose period fits the blocks shows no
   scatter, and yet moves the two ends.
2. The *drift*: where the slope clearly changes from one third of the average to the next, its limit is extrapolated.
   That finds a dying transient, and a power of t with any exponent and origin. Where the growth has stalled at the
   end, the last block stands for the limit.
3. The whole change counts as an error unless it is shown to be exponential. On an orbit whose period depends on its
   energy, tangents are sheared: they grow in proportion to t, and the exponent is 0.
4. A shear also splits two equal exponents that are not 0, and each is then off by half their gap.
5. The solver's error, as the renormalisations have magnified it.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Array, Flags, Indices

BLOCKS = 20  # the scatter is then known to 16 %, and a block is still long
CLEAR_OF_NOISE = 5.0  # standard deviations; they are estimated from few blocks, and chaos has heavy tails
CLEAR_OF_SWINGS = 4.0  # a sine's second difference is at most 2.8 times its swings
LEAST_DRIFT = 1e-6  # of the whole change; less may be a bias of the solver that its tolerance does not show
LARGE_DRIFT = 3.5  # times the other parts: one worth a warning exceeds that,
SLIGHT_DRIFT = 1e-3  # and this share of the whole change
SHEAR_MARGIN = 2.0  # for several shears at once, and for the chance in the scatter
SPLIT_MARGIN = 1.25  # smaller, since two sums must agree on it; a plain log t needs 1.1
SUSTAINED_SHARE = 0.25  # of its due, which a third of the average must bring for the growth to count as going on
LONGEST_STALL = 1.5  # times the worst before it: a stall at the end that exceeds this may be for good


class Uncertainty(NamedTuple):
    """An entry for each sum."""

    total: Array
    is_drifting: Flags
    blocks: int


def uncertainty_of(elapsed: Array, sums: Array, numerical: Array, is_whole: bool) -> Uncertainty:
    """`sums` has a row for each time elapsed, and a column for each tangent. `numerical` is part 5.

    `is_whole` says that the tangents span the whole state.
    """
    change = sums[-1] - sums[0]
    shares = (elapsed - elapsed[0]) / np.ptp(elapsed)  # of the average, that have passed
    excess = sums - sums[0] - np.outer(shares, change)  # over the mean slope
    rates, lengths = _rates(shares, excess, BLOCKS)
    swings = _swings(excess)
    scatter = np.maximum(np.sqrt(lengths @ rates**2 / max(len(rates) - 1, 1)), swings)
    errors = np.hypot(scatter, numerical)

    least = np.max([CLEAR_OF_SWINGS * swings, numerical, LEAST_DRIFT * np.abs(change)], axis=0)
    least_rate = np.maximum(3 * least, CLEAR_OF_NOISE * _noise(rates))  # a third's rate is 3 times its change
    drift = _drift(*_rates(shares, excess, 3), least_rate, change)

    gains = (sums - sums[0]) * np.sign(change)
    shear = _most_shear(scatter)
    # A shear keeps volumes, so what one tangent gains by it another loses.
    is_large = gains[-1] > SHEAR_MARGIN * np.minimum(shear, np.ptp(change) if is_whole else np.inf)
    has_stalled = is_large & _has_stalled(shares, gains, swings)
    drift = np.maximum(drift, has_stalled * np.abs(rates[-1]))
    is_exponential = is_large & ~has_stalled & _is_sustained(shares, gains)
    unproven = np.where(is_exponential, 0.0, gains[-1] - errors)

    total = np.hypot(errors, np.max([drift, unproven, _split(change, shear)], axis=0))
    is_drifting = drift > np.maximum(LARGE_DRIFT * errors, SLIGHT_DRIFT * gains[-1])
    return Uncertainty(total, is_drifting, len(rates))


def equal_parts(elapsed: Array, count: int) -> Indices:
    """The entries nearest to the ends of so many equal stretches of time. Too few entries give fewer."""
    wanted = np.linspace(elapsed[0], elapsed[-1], count + 1)
    return np.unique(np.rint(np.interp(wanted, elapsed, np.arange(len(elapsed)))).astype(int))


def _rates(shares: Array, excess: Array, count: int) -> tuple[Array, Array]:
    """The excess's slope in so many equal parts, in e-folds over the whole average, and the parts' exact shares."""
    ends = equal_parts(shares, count)
    lengths = np.diff(shares[ends])
    return np.diff(excess[ends], axis=0) / lengths[:, None], lengths


def _swings(excess: Array) -> Array:
    """The largest root mean square of its changes over 1, 2, 4, ... entries, up to a block."""
    lags = [2**power for power in range(max(len(excess) // BLOCKS, 1).bit_length())]
    return np.sqrt(np.max([((excess[lag:] - excess[:-lag]) ** 2).mean(axis=0) for lag in lags], axis=0))


def _noise(rates: Array) -> Array:
    """The standard deviation, by chance alone, of the difference between the rates of two thirds.

    It is found from the blocks' second differences, to which a smooth trend adds little. Their variance is 6 times a
    block's, and that of the difference wanted is 6/blocks times a block's.
    """
    if len(rates) < 3:
        return np.full(rates.shape[1], np.inf)
    return np.sqrt((np.diff(rates, 2, axis=0) ** 2).mean(axis=0) / len(rates))


def _drift(rates: Array, lengths: Array, least: Array, change: Array) -> Array:
    """Part 2, from the excess rates of the thirds. Those that differ by no more than `least` count as equal.

    Three equally spaced values of a + c/(t - t0), whose differences are d1 and d2, leave d2 (d1 + d2)/(d1 - d2) to go
    from the last to the limit a (Wynn's rho algorithm). If the differences do not shrink, no limit is in sight.
    """
    if len(rates) < 3:
        return np.zeros_like(change)
    spacings = (lengths[1:] + lengths[:-1]) / 2  # of the thirds' middles, which the entries leave a little unequal
    first, second = np.diff(rates, axis=0) / (3 * spacings[:, None])
    most = np.abs(change + rates[-1])  # the way from the last rate to 0
    shrinks = np.abs(second) < np.abs(first)
    remaining = np.abs(np.divide(second * (first + second), first - second, out=most.copy(), where=shrinks))
    remaining = np.minimum(remaining, np.maximum(most, np.abs(second)))
    is_changing = np.abs(second) > least
    has_changed = is_changing | (np.abs(first) > least)
    return has_changed * np.abs(rates[-1]) + is_changing * remaining


def _most_shear(scatter: Array) -> Array:
    """The largest change of S that a shear can make while it shows no more scatter than this.

    A sheared tangent has S = log(1 + u^2)/2, where u is linear in t. That is straightest at its inflection, u = 1,
    where a change G leaves a cubic term whose scatter between 20 blocks is G^3/29. Anywhere else S is nearly a
    logarithm, whose scatter is a sixth or more of its change of a few e-folds.
    """
    return np.cbrt(29 * scatter)


def _split(change: Array, shear: Array) -> Array:
    """Part 4: half the gap to the farthest sum that a shear could have parted from each."""
    halves = np.abs(change[:, None] - change) / 2
    return np.where(halves <= SPLIT_MARGIN * np.minimum.outer(shear, shear), halves, 0.0).max(axis=1)


def _is_sustained(shares: Array, gains: Array) -> Flags:
    """Whether the gain breaks its record in the last third and in another. A passage near a saddle does so once."""
    ends = equal_parts(shares, 3)
    records = np.maximum.accumulate(gains)[ends]
    has_grown = np.diff(records, axis=0) >= SUSTAINED_SHARE * np.outer(np.diff(shares[ends]), gains[-1])
    return np.asarray(has_grown[-1] & has_grown[:-1].any(axis=0))


def _has_stalled(shares: Array, gains: Array, swings: Array) -> Flags:
    """Whether the growth has stopped near the end, as it does when transient chaos is over.

    The arrears are the most by which the gain has fallen behind half its mean rate, counted from any earlier time
    (Page's cumulative sum). Chaos makes them good again and again, and so shows how large they get by chance.
    """
    behind = np.outer(shares, gains[-1] / 2) - gains
    arrears = behind - np.minimum.accumulate(behind)
    is_made_good = np.arange(len(behind))[:, None] <= behind.argmin(axis=0)
    by_chance = np.maximum((arrears * is_made_good).max(axis=0), swings)
    return np.asarray(arrears[-1] > LONGEST_STALL * by_chance)
