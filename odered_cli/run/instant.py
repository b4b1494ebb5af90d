"""The instants at which a pass jumps: events that set the state, and crossings that make a sensitivity jump.

Let a signal g reach its level at the time T, where the state x becomes R(x) and the flow goes from f- to f+. Write d
for the derivative in a direction at a fixed time, and a dot for that in time along the solution before T. Then

    dT = (d level - dg) / g.                    dx+ = dR + (R. - f+) dT

by the chain rule. This is the *saltation matrix* of impact mechanics.
At a switch R(x) = x, which leaves dx+ = dx + (f- - f+) dT. The same holds where a delay comes upon a jump in the past,
whose own dT is then the motion of the level. So each jump is remembered with its dT.

What happens at one instant happens in turn: the unnamed crossings, the file's events in its order, and then those
whose signals a jump has carried across zero.
"""

from collections.abc import Callable

import numpy as np

from odered_cli.arrays import EPSILON, Array, Flags, Indices
from odered_cli.model.tables import UNSHIFTED
from odered_cli.run.cuts import piece_before_slivers
from odered_cli.run.jumps import Found, Jumps
from odered_cli.run.layers import has_room_for_layer, impulse
from odered_cli.run.readings import SLIVER, Reading, event_bands, reading_at
from odered_cli.solvers.core.dense_output import locate, read
from odered_cli.solvers.core.origin import SAME_TIME
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.signals import signals_at
from odered_cli.solvers.core.solver import Solver

ON_LEVEL = 1e-9  # of a signal's range in the step: a root further from its level is a jump of the signal itself
TOGETHER = 4 * SAME_TIME  # relative: crossings so close are one instant
PAST_JUMP = SAME_TIME / 2  # relative: more than the search's last interval, and less than a row may be moved
SHORTEST_GAP = 1e3 * EPSILON  # of t, between two firings of an event
LOWEST_BOUNCE = 10.0  # in the signal's rounding errors
LEAST_RESTITUTION = 1e-4  # that is foreseen: the moves of still shorter steps would be lost in the state's rounding
UNDER_WAY = 1e-3  # of the first step: a motion from rest has shown its direction
FAINTEST_ECHO = 100.0  # in the pass's tolerances: a smaller jump in the flow may be the error of a piece's slope

# From a time and a state to a reduction that has begun there, or to why none can.
Restart = Callable[[float, Array], Solver | Outcome]


class Instant:
    """Where the scan has stopped for the event `trigger`. `settle` changes the events' bands, and no piece."""

    def __init__(self, solver: Solver, jumps: Jumps, trigger: int, restart: Restart | None) -> None:
        """`restart` is None unless this is a reduction."""
        self._solver, self._jumps, self._trigger, self._restart = solver, jumps, trigger, restart
        self._events, self._own = solver.system.events, solver.system.columns // solver.system.copies
        self._is_unnamed = (self._events.switch >= 0) | (self._events.shift >= 0)
        self.time, dense = solver.scanned, solver.dense
        self.piece = locate(dense.edges, self.time, 0, dense.count - 1)
        self._scanned_piece = self.piece
        if self._is_unnamed[trigger]:
            is_in_layer = restart is not None and has_room_for_layer(solver, self.piece, self.time)
            if not is_in_layer:
                self.piece = piece_before_slivers(solver, self.piece, self.time, jumps.times[-1])
            elif self.time - dense.edges[self.piece] < dense.widths[self.piece] / 2:
                self.piece = max(self.piece - 1, 0)  # the one that ends on the switch
        self.found: list[Found] = []
        self.has_jumped, self.culprit, self.bounce = False, trigger, np.inf  # the time that the next may take
        self._levels, self._headings, self._scales, is_on_level = self._bearings()
        self._is_sideless = np.equal(*event_bands(solver))
        if not is_on_level:  # its signal jumps, so step to where it has
            self.time = min(self.time + PAST_JUMP * abs(self.time), solver.control.end)
        self.state = self._state_at(self.time)
        self._now: Reading = self._read(np.zeros(len(self._levels), bool))
        self._is_near = self._near(self._now)
        self._is_near[trigger] |= is_on_level
        self._before = self._read(self._is_near) if (self._events.switch >= 0).any() else self._now
        self._distances = np.where(self._is_near, np.abs(self._before.values - self._levels), 0.0)
        self._motion = np.zeros(solver.system.copies - 1)  # the dT of the latest crossing
        for event in () if is_on_level else self.held_switches.tolist():  # its cause may have been passed already
            self._motion = self._time_motion(event)

    @property
    def held_switches(self) -> Indices:
        """The unnamed events that stand on a switch, whose side only their bands know."""
        return np.flatnonzero(self._is_near & (self._events.switch >= 0))

    def with_state_before(self, found: Found) -> Found:
        """For an event that the scan has just passed, whose state the jump would hide. Call it before `settle`."""
        is_now = self.time - found.time <= TOGETHER * abs(self.time)
        return found._replace(before=self.state.copy()) if is_now else found

    def settle(self) -> Outcome:
        """PAUSED if the pass goes on."""
        before, trigger = self._before, self._trigger
        if self._is_sideless[trigger] and not (self._is_near[trigger] and self._starts_on_wall()):
            self._cross(trigger)
            return Outcome.PAUSED
        if self._skips_sliver():
            return Outcome.PAUSED
        is_crossing = self._is_near & ~self._is_sideless & (before.rates * self._headings > 0)
        is_crossing[trigger], self.has_jumped = True, not self._restart
        is_named = ~self._is_unnamed
        unnamed = np.flatnonzero(is_crossing & self._is_near & ~is_named).tolist()
        is_resting = self._comes_to_rest()
        for event in () if self._restart else sorted(unnamed, key=is_resting.tolist().__getitem__):
            if not is_resting[event] or self._differs_on_level(event):
                self._pass_unnamed(event)
        is_setting = is_crossing & is_named & self._events.jumps & (self._events.direction * self._headings >= 0)
        if self._restart and unnamed and not self._pass_layer(unnamed, bool(is_setting.any())):
            return Outcome.LAYER_MOVES
        if self._has_shift_jumped():
            return Outcome.GRAZES
        outcome = self._fire_all(np.flatnonzero(is_crossing & is_named).tolist())
        if outcome.is_failure:
            return outcome
        self._place_unnamed(False)
        if not (self._is_near[trigger] or is_named[trigger]) and self._now.values[trigger] == before.values[trigger]:
            self._leave_band(trigger)
        if not np.isfinite(self.state).all():
            return Outcome.GRAZES
        if self._is_rough():
            self._jumps.remember(self._solver, self.time, self._motion)
        return outcome

    def _comes_to_rest(self) -> Flags:
        """The switches that reach their level and stay exactly on it, as max(c - t, 0) does."""
        solver, is_held = self._solver, self._is_near & (self._events.switch >= 0)
        is_held[self._trigger] = False  # the scan has seen it cross
        if not is_held.any():
            return is_held
        later = np.full(1, self.time + UNDER_WAY * solver.dense.widths[self.piece])
        values = signals_at(solver, self.piece, later).values[solver.system.first_event :, 0]
        return is_held & (values[: len(is_held)] == self._levels)

    def _differs_on_level(self, event: int) -> bool:
        """Whether the flow with a switch at exactly zero is not that of its present side."""
        (low, high), flow = event_bands(self._solver), self._right_sides()
        band = low[event], high[event]
        low[event] = high[event] = 0.0
        on_level = self._right_sides()
        low[event], high[event] = band
        self._read(self._is_near)
        return not np.array_equal(flow, on_level)

    def _skips_sliver(self) -> bool:
        """Rounding may leave a signal beyond its level. If a tiny piece ends before it is back, that is no crossing."""
        solver, trigger, piece = self._solver, self._trigger, self._scanned_piece
        if not (self._is_near[trigger] and self._headings[trigger] * self._before.rates[trigger] < 0):
            return False
        end = min(solver.dense.edges[piece + 1], solver.control.end)
        values = signals_at(solver, piece, np.array([self.time, end])).values[solver.system.first_event + trigger]
        beyond = self._headings[trigger] * (values - self._levels[trigger])
        if not 0 <= beyond[1] <= beyond[0]:
            return False
        solver.scanned = end
        return True

    def _has_shift_jumped(self) -> bool:
        """A delay that reads the past may jump with it, and then has no one time of crossing."""
        is_shift = self._events.shift >= 0
        if not self._solver.system.shifts_are_nested or not is_shift.any():
            return False
        moved = np.abs(self._now.values - self._before.values) > SLIVER * self._scales + self._rounding(self._before)
        return bool((moved & is_shift).any() or (is_shift[self._trigger] and not self._is_near[self._trigger]))

    def _bearings(self) -> tuple[Array, Array, Array, bool]:
        """Each signal's nearest level, the way out of its band there, and its range; whether the trigger is on it."""
        solver, system, (low, high) = self._solver, self._solver.system, event_bands(self._solver)
        start, width = solver.dense.edges[self.piece], solver.dense.widths[self.piece]
        samples = signals_at(solver, self.piece, np.array([start, start + width / 2, start + width, self.time]))
        values, noise = (part[system.first_event : system.first_shifted_time] for part in samples)
        is_high = (low == -np.inf) | (np.abs(values[:, -1] - high) < np.abs(values[:, -1] - low))
        levels = np.where(is_high, high, low)
        headings = np.where(low == high, self._events.direction, np.where(is_high, 1, -1))
        distances = np.abs(values - levels[:, None])
        scales, trigger = np.where(distances < np.inf, distances, 0.0).max(axis=1), self._trigger
        tolerance = ON_LEVEL * scales[trigger] + TOGETHER * np.nan_to_num(noise[trigger, -1], posinf=0.0)
        return levels, headings, scales, bool(distances[trigger, -1] <= tolerance + 2 * self._jumps.offsets[trigger])

    def _state_at(self, time: float) -> Array:
        dense, piece = self._solver.dense, self.piece
        for edge in (piece, piece + 1):
            if time == dense.edges[edge]:
                return dense.states[edge].copy()
        states = np.empty((self._solver.system.columns, 1))
        read(dense, self._solver.system.state, UNSHIFTED, np.full(1, time), np.zeros(1), piece, piece, states)
        return states[:, 0]

    def _read(self, is_held: Flags) -> Reading:
        self._now = reading_at(self._solver, self.piece, self.time, self.state, is_held, bool(self._restart))
        return self._now

    def _rounding(self, reading: Reading) -> Array:
        drift = np.abs(self.time * np.nan_to_num(reading.rates))
        return reading.slack + SAME_TIME * self._scales + TOGETHER * drift

    def _near(self, reading: Reading, least: Array | float = 0.0) -> Flags:
        return np.abs(reading.values - self._levels) <= self._rounding(reading) + least

    def _cross(self, event: int, heading: float = 0.0) -> None:
        side = heading or self._headings[event]
        self._jumps.place(self._solver, event, np.nextafter(self._levels[event], side * np.inf))

    def _leave_band(self, event: int) -> None:
        """The scan saw it leave, whatever this reading says."""
        low, high = event_bands(self._solver)
        if self._levels[event] == (high if self._headings[event] > 0 else low)[event]:
            self._cross(event)

    def _time_motion(self, event: int) -> Array:
        """The dT. A signal that has jumped across its level did so with its cause."""
        if not (self._is_near[event] and len(self._motion)) or self._is_sideless[event]:
            return self._motion
        level, jumps = np.zeros(len(self._motion)), self._jumps
        if self._events.shift[event] >= 0:
            level = jumps.motions[np.searchsorted(jumps.times, self._levels[event])]
        lags = level - self._before.changes[:, event]
        return np.where(lags == 0, 0.0, lags / self._before.rates[event])

    def _pass_unnamed(self, event: int) -> None:
        own = self._own
        self._motion, flow = self._time_motion(event), self._now.flow[:own]
        self._cross(event)
        self.state[own:] += np.outer(self._motion, flow - self._read(self._is_near).flow[:own]).ravel()

    def _pass_layer(self, events: list[int], is_set_next: bool) -> bool:
        """A reduction's switches flip together, since the pieces show only the sum of their jumps."""
        solver, piece, motions = self._solver, self.piece, []
        for event in events:
            self._motion, before = self._time_motion(event), self._right_sides()
            self._cross(event)
            if not np.allclose(before, self._right_sides(), FAINTEST_ECHO * solver.control.rtol, 0.0):
                motions.append(self._motion)
        if not motions or self.time >= solver.control.end:
            return True
        has_edge = abs(solver.dense.edges[piece + 1] - self.time) <= SLIVER * solver.dense.widths[: piece + 1].max()
        if not (has_edge and piece + 1 < solver.dense.known and np.allclose(motions, motions[0], SLIVER, 0.0)):
            return not np.any(motions)
        if np.any(motions) and solver.system.shifts.is_neutral.any():
            return False  # the jump recurs at times that move with it
        missed = impulse(solver, piece, self._now.slots)
        if missed.any() and not is_set_next:  # within a thin layer, even the last digit of the time matters
            self.time = float(solver.dense.edges[piece + 1])
            self.state = self._state_at(self.time)
        self.state += missed
        if not np.allclose(self._read(self._is_near).changes[:, events], self._before.changes[:, events], SLIVER, 0.0):
            return False  # the switch reads a column that changes within the layer
        self.has_jumped = bool(missed.any())
        if is_set_next:  # the reduction starts again from the new state, and no piece will hold the switch's own jump
            after = solver.dense.series[piece + 1] @ (-1.0) ** np.arange(solver.dense.series.shape[2])
            self.state[self._own :] += (after - solver.dense.states[piece + 1])[self._own :]
        self._now = reading_at(solver, piece + 1, self.time, self.state, self._is_near, True)
        return True

    def _right_sides(self) -> Array:
        system, slots = self._solver.system, self._read(self._is_near).slots
        return np.array(system.flow.at_point(self.time, slots, self._solver.constants))[: self._own]

    def _place_unnamed(self, by_rates: bool) -> None:
        """By their values or, on a level and after a jump, by their rates."""
        now, is_near = self._now, self._near(self._now, 2 * self._distances)
        for event in np.flatnonzero(self._is_unnamed).tolist():
            if not is_near[event]:
                self._jumps.place(self._solver, event, now.values[event])
            elif by_rates and now.rates[event]:
                self._cross(event, np.sign(now.rates[event]))

    def _fire_all(self, crossing: list[int]) -> Outcome:
        events, solver = self._events, self._solver
        waiting = [(event, self._time_motion(event)) for event in crossing]
        for event, motion in waiting:  # it grows as it goes
            if events.direction[event] * self._headings[event] < 0:
                continue
            if not events.jumps[event]:
                self.found.append(Found(self.time, event, self.state.copy()))
                continue
            self.culprit, self._motion = event, motion
            if (outcome := self._fire(event)) is not Outcome.PAUSED:
                return outcome
            is_across = ~self._near(self._now) & (self._now.values * self._headings > 0) & ~self._is_sideless
            is_across &= ~self._is_unnamed
            waiting += [(at, motion) for at in np.flatnonzero(is_across).tolist() if at not in dict(waiting)]
        for event, _ in waiting:
            self._give_side(event)
        self.found.sort(key=lambda found: bool(events.stops[found.number]))  # the report names the last
        stops = self.found and events.stops[self.found[-1].number] and solver.control.stops_at_events
        return Outcome.STOPPED_BY_EVENT if stops else Outcome.PAUSED

    def _fire(self, event: int) -> Outcome:
        if self._piles_up(event):
            return Outcome.PILES_UP
        own, earlier = self._own, self.state.copy()
        self._now.slots[: len(earlier)] = earlier  # the sensitivities may have jumped since the reading
        state, rates = self._assigned(event, self.time, self._now)
        if not np.isfinite(state[:own]).all():
            return Outcome.SETS_NO_NUMBER
        self.state = state
        outcome = self._read_after(state)
        self.state[own:] += np.outer(self._motion, rates - self._now.flow[:own]).ravel()
        self.found.append(Found(self.time, event, earlier, self.state.copy()))
        return outcome

    def _assigned(self, event: int, time: float, reading: Reading) -> tuple[Array, Array]:
        """R with its dR, and its rate."""
        system, own, is_its = self._solver.system, self._own, self._events.setter == event
        values = np.array(system.assignments.at_point(time, reading.slots, self._solver.constants))
        values, columns = values.reshape(-1, len(is_its))[:, is_its], self._events.set_column[is_its]
        state, rates = reading.slots[: system.columns].reshape(-1, own).copy(), reading.flow[:own].copy()
        state[0, columns] = values[0]
        if len(values) > 1:
            rates[columns], state[1:, columns] = values[1], values[2:]
        return state.ravel(), rates

    def _read_after(self, state: Array) -> Outcome:
        """A reduction's higher derivatives are those of the one that starts from the new state."""
        if not self._restart:
            self._is_near &= self._near(self._read(self._is_near), 2 * self._distances) | (self._events.switch < 0)
            if self._is_unnamed.any():
                self._place_unnamed(True)
                self._read(self._is_near)
            return Outcome.PAUSED
        if isinstance(fresh := self._restart(self.time, np.nan_to_num(state)), Outcome):
            return fresh
        piece = locate(fresh.dense.edges, self.time, 0, fresh.dense.count - 1)
        self._now = reading_at(fresh, piece, self.time, state, np.zeros(len(self._levels), bool), True)
        self._place_unnamed(True)
        return Outcome.PAUSED

    def _piles_up(self, event: int) -> bool:
        """The time since it last fired, or the height of the bounce since, is lost in rounding."""
        jumps, before, origin = self._jumps, self._before, self._solver.control.origin
        gap = self.time - jumps.last_fired[event]
        if gap <= SHORTEST_GAP * max(abs(self.time), self.time - origin):
            return True
        height, noise = (
            self._headings[event] * before.rates[event] * gap,
            before.slack + EPSILON * self._scales + jumps.offsets,
        )
        return bool(jumps.has_rebounded[event] and self._is_near[event] and height <= LOWEST_BOUNCE * noise[event])

    def _give_side(self, event: int) -> None:
        """One that is still on its level goes through if it keeps its heading, and else rebounds."""
        now, before, heading, jumps = self._now, self._before, self._headings[event], self._jumps
        has_rebounded = False
        if self._near(now, 2 * self._distances)[event]:
            goes_on = now.rates[event] * heading > 0 or now.rates[event] == before.rates[event]
            has_rebounded = bool(self._is_sideless[event] or not goes_on)
            self._cross(event, -heading if has_rebounded else heading)
        elif now.values[event] == before.values[event]:
            self._cross(event)
        else:
            jumps.place(self._solver, event, now.values[event])
        if any(found.number == event and found.after is not None for found in self.found):
            if has_rebounded and not self._is_sideless[event]:
                last = self.time - max(jumps.last_fired[event], self._solver.control.origin)
                restitution = max(np.fmin(abs(now.rates[event] / before.rates[event]), 1.0), LEAST_RESTITUTION)
                self.bounce = min(self.bounce, restitution * last or np.inf)
            jumps.last_fired[event], jumps.has_rebounded[event] = self.time, has_rebounded
            jumps.offsets[event] = abs(now.values[event]) if has_rebounded else 0.0

    def _starts_on_wall(self) -> bool:
        """Leaving a zero is no event, unless firing would keep the signal from leaving it that way."""
        solver, event, is_held = self._solver, self._trigger, np.zeros(len(self._levels), bool)
        time, is_reduction = self.time + UNDER_WAY * solver.dense.widths[self.piece], bool(self._restart)
        moving = reading_at(solver, self.piece, time, self._state_at(time), is_held, is_reduction)
        after = reading_at(solver, self.piece, time, self._assigned(event, time, moving)[0], is_held, is_reduction)
        return bool(min(self._headings[event] * np.array([after.values[event], after.rates[event]])) <= 0)

    def _is_rough(self) -> bool:
        """Whether the state or its flow has jumped."""
        if any(found.after is not None for found in self.found):
            return True
        own, dense = self._own, self._solver.dense
        before, after = self._before.flow[:own], self._now.flow[:own]
        sizes = np.abs(before) + np.abs(after) + np.abs(self.state[:own]) / dense.widths[self.piece]
        return bool((np.abs(before - after) > FAINTEST_ECHO * max(self._solver.control.rtol, EPSILON) * sizes).any())
