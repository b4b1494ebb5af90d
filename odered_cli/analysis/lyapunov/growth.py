"""The record of the tangents' growth, and the exponents that it gives.

An exponent is the mean slope of its sum of logarithms, S(t).
"""

from typing import NamedTuple

import numpy as np

from odered_cli.analysis.lyapunov.uncertainty import uncertainty_of
from odered_cli.arrays import EPSILON, Array, Flags

MOST_ENTRIES = 4096


class Entry(NamedTuple):
    elapsed: float  # since the run's start
    sums: Array
    errors: Array  # of the sums
    state: Array  # of the orbit


class Exponents(NamedTuple):
    """Largest first."""

    values: Array
    uncertainties: Array
    is_drifting: Flags
    blocks: int
    elapsed: Array  # since the run's start, at the start of the average and at each later entry
    running: Array  # the exponents so far, a row for each of those later entries
    states: Array  # a row for each of `elapsed`

    @property
    def gain(self) -> float:
        """The e-folds by which the leading tangent has grown over the average."""
        return float(self.values[0] * np.ptp(self.elapsed))


class Growth:
    """An entry for the end of each interval. They are thinned as they grow many."""

    def __init__(self, count: int, state: Array, is_whole: bool) -> None:
        """`is_whole` says that the `count` tangents span the whole state."""
        self._is_whole = is_whole
        self._entries = [Entry(0.0, np.zeros(count), np.zeros(count), state)]
        self._spacing, self._kept, self._is_last_kept = 0.0, 0.0, True

    def add(self, elapsed: float, logarithms: Array, errors: Array, state: Array, keeps: bool) -> None:
        """`keeps` marks an entry from which an average will start."""
        entries = self._entries
        last = entries[-1] if self._is_last_kept else entries.pop()
        self._is_last_kept = keeps or elapsed - entries[-1].elapsed >= self._spacing
        entries.append(Entry(elapsed, last.sums + logarithms, last.errors + errors, state))
        if keeps:
            self._kept = elapsed
        if len(entries) > MOST_ENTRIES:
            self._spacing = 2 * elapsed / MOST_ENTRIES
            firsts = np.unique([entry.elapsed // self._spacing for entry in entries], return_index=True)[1]
            places = {*firsts.tolist(), len(entries) - 1}
            self._entries = [at for place, at in enumerate(entries) if place in places or at.elapsed == self._kept]

    @property
    def elapsed(self) -> float:
        return self._entries[-1].elapsed

    def exponents(self, transient: float) -> Exponents | None:
        """None if there are too few entries after the transient to show a scatter."""
        later = [entry for entry in self._entries if entry.elapsed >= transient]
        if len(later) < 3:
            return None
        elapsed, sums, errors, states = map(np.array, zip(*later, strict=True))
        running = (sums[1:] - sums[0]) / (elapsed[1:] - elapsed[0])[:, None]
        numerical = errors[-1] - errors[0] + EPSILON * np.abs(sums).max(axis=0) * np.sqrt(len(sums))
        total, is_drifting, blocks = uncertainty_of(elapsed, sums, numerical, self._is_whole)
        order = np.argsort(-running[-1], kind="stable")
        uncertainties = total[order] / np.ptp(elapsed)
        return Exponents(
            running[-1, order], uncertainties, is_drifting[order], blocks, elapsed, running[:, order], states
        )
