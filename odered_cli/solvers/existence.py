"""Watching that a reduction with decaying or oscillating fast modes still exists.

Such an equation can be integrated forward for ever, so unlike a runaway it gives no sign when its solution stops
being a reduction's. The frozen coefficients do.
"""

import numpy as np

from odered_cli.solvers.jets import slow_jet
from odered_cli.solvers.kernel import TINY
from odered_cli.solvers.lookup import all_slots, value_in
from odered_cli.solvers.modes import Frozen, freeze, has_merged
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

FRACTIONS = np.array([0.25, 0.5, 0.75, 1.0])  # of each piece
UNCHANGED = 0.02  # coefficients this close to those last tested need no new test
LONGEST_MERGER = 3.0  # in slow time scales; the solution passes through a shorter one still slow
UNRESOLVED = 200.0  # piece widths over fast time, beyond which a piece cannot hold a fast oscillation


class Watchman:
    def __init__(self) -> None:
        self.merged_since = np.inf
        self.ringing = 0.0  # the relative size of the fast oscillation that the orbit has picked up
        self._tested: tuple[Frozen, bool] | None = None

    def review(self, system: System, control: Control, track: Track, first: int, outcome: Outcome) -> Outcome:
        """Looks over the pieces from `first` on, and returns the outcome that stands."""
        count, reached = track.cursor[0]["count"], min(track.cursor[0]["scanned"], control.end)
        times = (track.edges[first:count, None] + track.widths[first:count, None] * FRACTIONS).ravel()
        times = np.unique(np.minimum(times, reached))
        with np.errstate(all="ignore"):
            points = freeze(system, times, all_slots(system, control, track, times, 0, count - 1)) if len(times) else []
            for time, frozen in zip(times, points, strict=True):
                self.merged_since = min(self.merged_since, time) if self._has_merged(system, frozen) else np.inf
                if (time - self.merged_since) * frozen.slow_rate > LONGEST_MERGER:
                    return Outcome.MODES_MERGE
            if points and points[-1].oscillates and outcome is not Outcome.PAUSED:
                self._listen(system, track, count - 1, points[-1].fast_time)
        return Outcome.MODES_MERGE if self.merged_since < np.inf and outcome is not Outcome.PAUSED else outcome

    def _has_merged(self, system: System, frozen: Frozen) -> bool:
        if self._tested is not None:
            last, verdict = self._tested
            pairs = ((frozen.partials, last.partials), (frozen.offsets, last.offsets))
            if all((np.abs(new - old) <= UNCHANGED * np.abs(old)).all() for new, old in pairs):
                return verdict
        self._tested = frozen, has_merged(system, frozen)
        return self._tested[1]

    def _listen(self, system: System, track: Track, piece: int, unit: float) -> None:
        """An undamped fast mode, once struck, rings on: compare the orbit's end with the slow jet there."""
        if track.widths[piece] > UNRESOLVED * unit:
            return
        time = track.edges[piece] + track.widths[piece] / 2
        state = np.array([value_in(track, piece, column, 0, time, 0.0) for column in range(system.columns)])
        jet = slow_jet(system, time, state, unit)
        if jet is None:
            return
        for variable, (order, top) in enumerate(zip(system.orders, system.tops, strict=True)):
            found = [value_in(track, piece, top, extra, time, 0.0) * unit**extra for extra in (1, 2)]
            apart = np.hypot(*(found - jet.best[variable, order : order + 2] / unit ** (order - 1)))
            self.ringing = max(self.ringing, apart / (np.abs(track.series[piece, top]).sum() + TINY))
