"""One pass of one method over the run, a turn at a time."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from odered_cli.solvers import origin
from odered_cli.solvers.existence import Watchman
from odered_cli.solvers.kernel import Array
from odered_cli.solvers.methods import METHODS, Method
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.signals import side_of
from odered_cli.solvers.slow_start import find_slow_past
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track, forget_before, new_track, with_room, with_terms

PIECES_PER_TURN = 600
REFERENCE_TERMS = 3  # more than the answer's, so that the two never share a mesh
COLLOCATION_RTOLS = (5e-16, 1e-8)  # rounding below; above, the closure of the window is too loose for Newton
DELAY_MARGIN = 10.0  # a delay that varies may grow to this many times its longest so far
PIECES_FOR_VARYING_DELAYS = 20_000


class Runner(Protocol):
    def run(self, method: Method, system: System, control: Control, track: Track, work: Any) -> Outcome: ...


@dataclass(frozen=True)
class Plan:
    """All times are those of the system, which runs forward."""

    system: System
    control: Control
    method: str
    state: Array
    first_step: float | None
    is_reduction: bool
    is_reference: bool
    shifts_are_constant: bool
    is_autonomous: bool
    history_switches: Any


class Integration:
    def __init__(self, plan: Plan, runner: Runner) -> None:
        self.plan, self.runner = plan, runner
        self.system = plan.system._replace(constants=plan.system.constants.copy())
        self.control, self.method = plan.control, METHODS[plan.method]
        self.outcome = Outcome.PAUSED
        self.events: list[tuple[float, int]] = []  # found and not yet collected: time, number
        self.start_doubt = 0.0  # how far the slow solution at the start is itself uncertain
        self.watchman: Watchman | None = None
        system = self.system
        signals = system.switches + len(system.watches) + len(system.events) + len(system.shift_table)
        self.track = new_track(PIECES_PER_TURN + self.method.tentative_pieces, system.columns, self._terms(), signals)
        self.cursor = self.track.cursor[0]
        self.track.edges[0] = self.cursor["scanned"] = self.cursor["floor"] = self.control.origin
        self.track.states[0] = plan.state
        self.work: Any = None

    @property
    def is_running(self) -> bool:
        return self.outcome is Outcome.PAUSED

    @property
    def reached(self) -> float:
        """The solution and its events are final up to here."""
        trusted = self.watchman.merged_since if self.watchman else np.inf
        return float(min(self.cursor["scanned"], self.control.end, trusted))

    @property
    def highest_derivative(self) -> int:
        """That the pieces hold of every variable. An element's degree is a variable's; a step's is a column's."""
        degree = self.method.terms(self.system) - 1
        return degree if self.method.name == "collocation" else degree + int(self.system.orders.min()) - 1

    def begin(self) -> "Integration":
        plan, system = self.plan, self.system
        with np.errstate(all="ignore"):
            routine = system.start if plan.is_reduction else system.flow
            self.cursor["step"] = plan.first_step or origin.first_step(system, self.control, self.track, routine)
            if system.history_orders:
                breaks = origin.history_breaks(system, self.control, self.track, plan.history_switches)
                self.track = self.track._replace(breaks=breaks)
                self.cursor["breaks"] = len(breaks)
            if plan.is_reduction and plan.method == "collocation":
                find_slow_past(self)
        return self.take_up()

    def take_up(self) -> "Integration":
        """Gets ready to continue from whatever the track holds."""
        if self.system.switches or self.system.history_orders:
            with np.errstate(all="ignore"):
                origin.set_bands(self.system, self.control, self.track)
        self._make_work()
        return self

    def advance(self) -> None:
        self.track = with_room(self.track, self.method.tentative_pieces + PIECES_PER_TURN // 2)
        first_new = int(self.cursor["count"])
        self.outcome = self.runner.run(self.method, self.system, self.control, self.track, self.work)
        if found := self.cursor["found"]:
            self.events += [(time, int(number)) for time, number in self.track.found[:found].tolist()]
            self.cursor["found"] = 0
        if self.outcome is Outcome.UNSUITED:
            self._hand_over("dop853")
        elif self.outcome is Outcome.STIFF and self.control.leaves_when_stiff:
            self._hand_over("collocation")
        if self.watchman:
            self.outcome = self.watchman.review(self.system, self.control, self.track, first_new, self.outcome)

    def _hand_over(self, name: str) -> None:
        self.method, self.outcome, self.cursor["stiff_samples"] = METHODS[name], Outcome.PAUSED, 0
        self.track = with_terms(self.track, max(self._terms(), self.track.series.shape[2]))
        self._make_work()

    def forget_before(self, time: float) -> None:
        """Drops the pieces before `time`, except those that a delay may still read."""
        count = self.cursor["count"]
        if self.system.shift_table.size and count:
            with np.errstate(all="ignore"):
                longest = origin.longest_delay(self.system, self.control, self.track, min(time, self.reached))
            self.cursor["longest_delay"] = longest = max(self.cursor["longest_delay"], longest)
            if self.plan.shifts_are_constant:
                time -= 1.01 * longest
            else:
                time = min(time - DELAY_MARGIN * longest, self.track.edges[max(count - PIECES_FOR_VARYING_DELAYS, 0)])
        forget_before(self.track, time)

    def _terms(self) -> int:
        is_second = self.plan.is_reference and self.method.name == "collocation"
        return self.method.terms(self.system) + REFERENCE_TERMS * is_second

    def _make_work(self) -> None:
        self.work = self.method.new_work(self.system, self.track.series.shape[2])
        if self.method.name == "collocation":
            least, most = COLLOCATION_RTOLS
            self.control = self.control._replace(rtol=min(max(self.control.rtol, least), most))
            self.work.locks[0] = [side_of(self.track.bands, switch) for switch in range(self.system.switches)]
