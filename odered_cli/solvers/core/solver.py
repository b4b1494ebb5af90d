"""Where one pass of a method stands. Every kernel takes this record, and both back ends work on the same one."""

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Array, Integers, Vector
from odered_cli.solvers.core.dense_output import DenseOutput, lengthened
from odered_cli.solvers.core.kernel import inlined_kernel
from odered_cli.solvers.core.system import Control, System

EVENT_BUFFER = 64
SPARE_BREAKPOINTS = 8
SHORTEST_STEP = 1e-40  # of the whole run, where t itself is too near 0 to set a limit
SHORTEST_STEP_IN_T = 8 * EPSILON  # of t
FIRST_MOTION, FIRST_MOTION_IN_T = 1e-14, 1e3 * EPSILON  # likewise; see `is_first_motion`


class Bands(NamedTuple):
    """For each signal, the interval that it has to leave to count as crossing."""

    low: Vector
    high: Vector


@dataclass(slots=True)
class Breakpoints:
    """The discontinuities in a delay equation's past. The first is at minus infinity."""

    times: Vector
    orders: Vector  # the lowest derivative that may jump there
    count: int

    def make_room(self) -> None:
        if self.count + SPARE_BREAKPOINTS > len(self.times):
            extra = len(self.times) + SPARE_BREAKPOINTS
            self.times, self.orders = lengthened(self.times, extra), lengthened(self.orders, extra)

    def forget_before(self, time: float) -> None:
        stale = max(int(np.searchsorted(self.times[: self.count], time)) - 1, 0)
        self.count -= stale
        for array in (self.times, self.orders):
            array[: self.count] = array[stale : stale + self.count]


@dataclass(slots=True)
class FoundEvents:
    """Those that wait to be collected."""

    times: Vector
    numbers: Integers
    count: int


@dataclass(slots=True)
class Solver:
    system: System
    control: Control
    constants: Vector
    dense: DenseOutput
    bands: Bands
    breakpoints: Breakpoints
    events: FoundEvents
    scanned: float  # events are known up to here
    step: float = 0.0  # the next to try; 0 until `march` has chosen the first
    has_bands: bool = False  # `march` sets them from the dense output
    is_prepared: bool = False  # by the method's `prepare`, or it needs none
    accepted: int = 0
    rejected: int = 0
    stalls: int = 0  # crossings in a row with no progress
    stalled_signal: int = 0  # the last to cross so
    stiff_samples: int = 0
    longest_delay: float = 0.0
    error_floor: float = 0.0  # relative error that no tighter tolerance would remove
    unstable_since: float = np.inf  # if that comes from the growth of a mode that the steps do not follow
    is_disturbed: bool = False  # a reference pass has met lost digits that count; see `disturbance`
    lost: float = 0.0  # their sum over the steps, against the columns' sizes
    turn: float = 0.0  # the work left before Python gets control back

    @classmethod
    def at_origin(
        cls, system: System, control: Control, constants: Array, state: Array, capacity: int = 1, terms: int = 2
    ) -> "Solver":
        room = EVENT_BUFFER + system.signal_count
        return cls(
            system,
            control,
            constants.copy(),
            DenseOutput.starting_at(control.origin, state, capacity, terms),
            Bands(np.zeros(system.signal_count), np.zeros(system.signal_count)),
            Breakpoints(np.empty(SPARE_BREAKPOINTS), np.empty(SPARE_BREAKPOINTS), 0),
            FoundEvents(np.empty(room), np.empty(room, np.int64), 0),
            control.origin,
        )

    @property
    def reached(self) -> float:
        return min(self.scanned, self.control.end)

    def snapshot(self) -> "Solver":
        """A copy of its own, with no room for further pieces."""
        bands, known, found = self.bands, self.breakpoints, self.events
        if self.system.signal_count or known.count:  # else they are empty, and stay so
            bands = Bands(bands.low.copy(), bands.high.copy())
            known = Breakpoints(known.times[: known.count].copy(), known.orders[: known.count].copy(), known.count)
            found = FoundEvents(found.times.copy(), found.numbers.copy(), found.count)
        constants, dense = self.constants.copy(), self.dense.snapshot()
        return Solver(self.system, self.control, constants, dense, bands, known, found, *_numbers_of(self))


_numbers_of = attrgetter(*(field.name for field in fields(Solver) if field.type in (float, int, bool)))


@inlined_kernel
def shortest_step(control: Control, t: float) -> float:
    return max(SHORTEST_STEP_IN_T * abs(t), SHORTEST_STEP * abs(control.end - control.origin))


@inlined_kernel
def is_first_motion(control: Control, t: float, step: float) -> bool:
    """Whether a step is so short that a column leaving zero may go unchecked: t^20 never looks smooth at 0."""
    return step < FIRST_MOTION * abs(control.end - control.origin) + FIRST_MOTION_IN_T * abs(t)
