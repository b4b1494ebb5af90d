"""Measuring what a jet has overlooked: a *push*, such as a step, a kink or a pulse, that acted before its point.

A jet knows the equation only through its derivatives at one point. Continue its polynomial into the past, and let r(s)
be the equation's residual on it at a distance s. A fast mode that decays at the rate mu carries

    the integral of r(s) exp(-mu s) ds

to the point. Where the equation is analytic, that is the jet's own error (it is Borel's sum of the series' remainder).
Anything beyond that is a push. The residual is sampled, and switches and enclosures show what lies between samples.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Array
from odered_cli.solvers.collocation.side_runs import set_past, solver_between
from odered_cli.solvers.collocation.window import tops_at
from odered_cli.solvers.core.features import may_hide_features, sound_until
from odered_cli.solvers.core.origin import set_bands
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.signals import FRACTIONS, NOISE_MARGIN, earliest_exit
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import linearised_at
from odered_cli.solvers.modes.frozen import Frozen
from odered_cli.solvers.modes.jets import Jet, series_of_jet
from odered_cli.solvers.modes.spectrum import spectrum_of
from odered_cli.solvers.modes.time_scales import NEUTRAL, fast_times

# The distances, in decay times, that bound the stretches which are searched. exp(-48) is far below rounding.
DISTANCES = np.array([48.0, 40.0, 32.0, 24.0, 16.0, 10.0, 6.0, 3.0, 1.0, 0.0])
RIVALS_AGREE = 0.01  # relative: as far as a jet and its rival differ by less, its polynomial follows the orbit
ABOVE_JET = 100.0  # times the jet's own error, which its residual measures only roughly
FAINTEST_PUSH = 100 * EPSILON  # relative; less is the rounding of the jet's polynomial
STRONGEST_FLIP = 1e4  # relative: what may lie unmeasured between two switches that are closer than the samples
MOST_COLUMNS = 24  # with more, the roots of an equation with shifts would take too long to find


class Pushes(NamedTuple):
    effect: float  # roughly the relative error that they leave at the point; 0 if there is none
    distance: float  # behind the point, beyond which there is none that matters
    state: Array  # roughly the orbit's, that far behind


def least_fading_rate(solver: Solver, frozen: Frozen, sign: float) -> float:
    """A bound on the rates of the fast modes that decay or, for a `sign` of 1, run away; unless a shift is neutral."""
    real, imaginary = fast_times(solver.system, frozen.partials)
    sizes = np.hypot(real, imaginary)
    is_fading = sign * real > NEUTRAL * sizes
    times = np.append(sizes[is_fading] ** 2 / np.abs(real[is_fading]), sign * frozen.offsets)
    return float(1 / times.max()) if (times > 0).any() else 1 / frozen.fast.time


def decay_rate(solver: Solver, frozen: Frozen) -> float:
    """That of the slowest fast mode that decays. With shifts this takes a search for the characteristic roots."""
    system = solver.system
    if system.equation_shifts and system.columns <= MOST_COLUMNS:
        rates = -spectrum_of(system, frozen, frozen.fast.time).fast.real
        if (rates > 0).any():
            return float(rates[rates > 0].min())
    return least_fading_rate(solver, frozen, -1.0)


def pushes_behind(solver: Solver, jet: Jet, unit: float, rate: float, negligible: float) -> Pushes:
    """Behind the solver's origin, where the jet was taken. An effect up to `negligible`, relatively, counts as none."""
    probe, is_followed = _along_jet(solver, jet, unit, DISTANCES / rate)
    dense, tops = probe.dense, solver.system.tops
    sizes = np.abs(dense.series[dense.count - 1, tops]).sum(axis=1) + TINY
    negligible = max(negligible, FAINTEST_PUSH)
    effects = np.zeros(dense.count)
    for piece in range(dense.count):
        stop = dense.edges[piece + 1]
        fading = np.exp(-DISTANCES[piece + 1])
        residuals, times = _residuals(probe, piece, is_followed[piece])
        sampled = np.max((residuals * np.exp(rate * (times - probe.control.origin))).max(axis=1) / rate / sizes)
        # A jet that has converged is good for as far back as matters, unless something there is not analytic.
        if sampled > max(negligible, ABOVE_JET * jet.error) and (is_followed[piece] or jet.error > negligible):
            effects[piece] = sampled
        # The search is for what the samples have not shown. Far back, they show the jet's own residual.
        allowed = negligible / fading * sizes + is_followed[piece] * residuals.max(axis=1) * (stop - dense.edges[piece])
        if may_hide_features(probe) and sound_until(probe, piece, stop, allowed, np.empty(0), np.inf) < stop:
            effects[piece] = max(effects[piece], fading, negligible)
        # A sensitivity may owe all that it is to one switch, however far back.
        if (STRONGEST_FLIP * fading > negligible or solver.system.copies > 1) and _holds_flip(probe, piece):
            effects[piece] = max(effects[piece], fading)
    farthest = np.argmax(effects > 0) if effects.any() else dense.count
    return Pushes(min(effects.sum(), 1.0), DISTANCES[farthest] / rate, dense.states[farthest])


def _residuals(probe: Solver, piece: int, is_followed: bool) -> tuple[Array, Array]:
    """The size of each equation's residual on a piece, beyond its rounding, and the times at which it is taken.

    Where the state is only held, the change of the right side along the piece stands for the residual.
    """
    system = probe.system
    start, stop = probe.dense.edges[piece : piece + 2]
    times = start + (stop - start) * FRACTIONS
    values = linearised_at(system, times, all_slots(probe, times, piece, piece), probe.constants)
    lefts = tops_at(probe, times, piece) if is_followed else values.rights[:, -1:]
    excess = np.abs(values.rights - lefts) - NOISE_MARGIN * np.nan_to_num(values.noise)
    return np.where(excess > 0, excess, 0.0), times


def _along_jet(solver: Solver, jet: Jet, unit: float, distances: Array) -> tuple[Solver, list[bool]]:
    """A solver whose past is the jet's polynomial, and for each piece whether it is. Beyond, the state is held."""
    system, origin = solver.system, solver.control.origin
    terms = jet.best.shape[1]
    probe = solver_between(solver, origin, solver.control.end, solver.dense.states[0])
    probe.dense.pad_series(terms)
    series = np.zeros((len(distances) - 1, *probe.dense.series.shape[1:]))
    is_followed = [False] * len(series)
    state = solver.dense.states[0]
    for piece in reversed(range(len(series))):
        best, rival = (series_of_jet(system, own, unit, distances[piece], series.shape[2]) for own in jet[:2])
        agrees = (np.abs(best - rival).sum(axis=1) <= RIVALS_AGREE * np.abs(best).sum(axis=1)).all()
        is_followed[piece] = piece + 1 == len(series) or bool(agrees and is_followed[piece + 1])
        if is_followed[piece]:
            series[piece] = best
            state = best @ (-1.0) ** np.arange(best.shape[1])
        else:
            series[piece, :, 0] = state
    set_past(probe, origin - distances[:-1], distances[:-1], series)
    return probe, is_followed


def _holds_flip(probe: Solver, piece: int) -> bool:
    """Whether a switch changes sides between the edges of a piece."""
    dense, count = probe.dense, probe.dense.count
    if not probe.system.switches:
        return False
    dense.count = piece
    set_bands(probe)
    dense.count = count
    start, stop = dense.edges[piece : piece + 2]
    return earliest_exit(probe, piece, start, stop, np.arange(probe.system.switches), probe.bands).signal >= 0
