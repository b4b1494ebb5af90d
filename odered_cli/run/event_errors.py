"""The errors of the events' times.

The reference pass finds the events too, and each of the answer's is paired with one of those. Its error is the distance
between the two, plus the time for which rounding alone could hold its signal at zero. That is long at a shallow
crossing, where the two passes may well agree on a wrong time.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Array, Flags, Indices
from odered_cli.model.build import model_of
from odered_cli.model.tables import DIRECTION
from odered_cli.problem.problem import Problem
from odered_cli.run.integration import Integration
from odered_cli.run.rounding import bounded_events
from odered_cli.run.sampling import AT_JUMP, known_slots
from odered_cli.solvers.core.shifts import accepted_slots
from odered_cli.solvers.core.signals import NOISE_MARGIN
from odered_cli.solvers.core.system import values_of

DOUBLINGS = 2.0 ** np.arange(8)  # of the distance from an event, tried in one call
# Where in each turn the signals are examined. No fraction is rational, so none meets a crossing at a round time.
FRACTIONS = (np.arange(32) + np.sqrt(0.5)) / 32

Event = dict[str, Any]  # as in the report


class Crossing(NamedTuple):
    """An event of the reference pass."""

    time: float  # the system's
    number: int


@dataclass
class EventErrors:
    rounding: list[float] = field(default_factory=list)  # of each of the answer's events; infinite if unknown
    crossings: list[Crossing] = field(default_factory=list)
    in_doubt: Crossing | None = None  # the first time at which a signal had lost the digits that give its sign
    examined: float = -np.inf  # for that, up to this time
    # What `assign` has found.
    missing: list[Crossing] = field(default_factory=list)  # the answer has no event for these
    distance: float = 0.0  # the largest that is beyond its event's rounding, which a tighter attempt may shorten

    def note(self, problem: Problem, answer: Integration, events: list[Event], missed: Array) -> None:
        """Bounds the rounding of the new events and signals, while the answer still has its pieces there.

        `missed` is the error of each state column that is beyond the tolerance, and else 0. Such an error may be noise,
        which the passes' distance at one event does not show, so it counts as rounding.
        """
        if not self.in_doubt:
            self.in_doubt = _first_in_doubt(problem, answer, self.examined)
            self.examined = answer.reached
        if new := events[len(self.rounding) :]:
            self.rounding += _time_at_zero(problem, answer, *_times_and_numbers(problem, answer, new), missed).tolist()

    def distances(self, problem: Problem, answer: Integration, events: list[Event]) -> tuple[Array, Array, Indices]:
        """Each event's time, its distance from its partner or else infinity, and the crossings that have no partner."""
        times, numbers = _times_and_numbers(problem, answer, events)
        other_times, other_numbers = np.array(self.crossings).reshape(-1, 2).T
        distances, is_paired = np.full(len(times), np.inf), np.zeros(len(other_times), bool)
        for number in set(numbers.tolist()):
            own, others = np.flatnonzero(numbers == number), np.flatnonzero(other_numbers == number)
            places, partners = _pairs(times[own], other_times[others], answer.reached)
            distances[own[places]] = np.abs(times[own[places]] - other_times[others[partners]])
            is_paired[others[partners]] = True
        return times, distances, np.flatnonzero(~is_paired)

    def assign(self, problem: Problem, answer: Integration, events: list[Event], known: float, rtol: float) -> None:
        """Gives the events their `t_error`. The reference is `known` up to that time.

        An event that the reference passed without finding may not exist at all: its error is the length of the run.
        """
        times, distances, unpaired = self.distances(problem, answer, events)
        origin, rounding = answer.solver.control.origin, np.array(self.rounding)
        length = answer.reached - origin
        is_known = ((distances < np.inf) | (times < known)) & (rounding < np.inf)
        distances = np.where(distances < np.inf, distances, length)
        for event, error, has_error in zip(events, (distances + rounding).tolist(), is_known.tolist(), strict=True):
            event["t_error"] = error if has_error else None
        # One that is within the tolerance of either end may as well lie outside the run.
        first, last = origin + rtol * length, answer.reached - rtol * length
        self.missing = [self.crossings[at] for at in unpaired if first < self.crossings[at].time < last]
        is_telling = is_known & (distances > rounding)
        self.distance = length if self.missing else float(distances.max(where=is_telling, initial=0.0))


def _times_and_numbers(problem: Problem, answer: Integration, events: list[Event]) -> tuple[Array, Indices]:
    number_of = {event.name: number for number, event in enumerate(problem.events)}
    times = answer.solver.constants[DIRECTION] * np.array([event["t"] for event in events])
    return times, np.array([number_of[event["name"]] for event in events], np.int64)


def _pairs(times: Array, others: Array, end: float) -> tuple[Indices, Indices]:
    """Places in two rising lists: in turn if they have as many up to `end`, and else those nearest to each other."""
    places = np.arange(len(times))
    if (others <= end).sum() == len(times):
        return places, places
    if not len(others):
        return places[:0], places[:0]
    partners = _nearest(others, times)
    is_mutual = _nearest(times, others[partners]) == places
    return places[is_mutual], partners[is_mutual]


def _nearest(among: Array, times: Array) -> Indices:
    return np.searchsorted((among[1:] + among[:-1]) / 2, times)


@np.errstate(all="ignore")
def _time_at_zero(problem: Problem, answer: Integration, times: Array, numbers: Indices, missed: Array) -> Array:
    """How long before each event its signal was last outside its rounding error, within a factor of two.

    No slope is used, since a crossing may have none. The later side is not looked at, since the state may jump.
    It is infinite for an event that reads the solution outside the run.
    """
    solver, signals = answer.solver, bounded_events(model_of(problem), answer.solver)
    start, each = solver.dense.edges[0], np.arange(len(times))
    just_before = np.maximum(times - 2 * AT_JUMP * np.abs(times), start)
    at_events = signals.at(answer, answer, just_before, solver.dense.edges[solver.dense.count], missed)
    residuals, bounds = (np.abs(part[numbers, each]) for part in at_events)
    # The search notices a signal only once it is clear of its noise, and may then take that time for the root.
    bounds += np.minimum(residuals, 2 * NOISE_MARGIN / EPSILON * bounds)
    spans = EPSILON / 2 * np.maximum(np.abs(times), times - solver.control.origin)
    while len(each):
        tried = spans[each, None] * DOUBLINGS
        earlier = np.maximum(times[each, None] - tried, start)
        values = values_of(signals.values, earlier.ravel(), accepted_slots(solver, earlier.ravel()), solver.constants)
        values = values.reshape(-1, *tried.shape)[numbers[each], np.arange(len(each))]
        is_outside = ~(np.abs(values) < bounds[each, None]) | (earlier == start) | (tried == 0)
        is_done = is_outside.any(axis=1)
        spans[each] = np.where(is_done, tried[np.arange(len(each)), is_outside.argmax(axis=1)], 2 * tried[:, -1])
        each = each[~is_done]
    return np.where(np.isnan(residuals) & _reads_outside(answer, just_before), np.inf, spans)


@np.errstate(all="ignore")
def _first_in_doubt(problem: Problem, answer: Integration, since: float) -> Crossing | None:
    """Where lost digits exceed a signal, both passes may miss its crossings. One that merely crosses is not sampled."""
    solver = answer.solver
    start = max(since, solver.dense.edges[0])
    if not (solver.dense.count and start < answer.reached):
        return None
    times = start + (answer.reached - start) * FRACTIONS
    routine = bounded_events(model_of(problem), solver).with_lost_digits
    both = values_of(routine, times, known_slots(solver, times, answer.sampler), solver.constants)
    values, errors = np.split(np.abs(both), 2)
    places, numbers = np.nonzero((errors > values + TINY).T)
    return Crossing(float(times[places[0]]), int(numbers[0])) if len(places) else None


def _reads_outside(answer: Integration, times: Array) -> Flags:
    """There the search has had only a polynomial's continuation to go by."""
    solver = answer.solver
    if not solver.system.shift_count:
        return np.zeros(len(times), bool)
    slots = known_slots(solver, times, answer.sampler, solver.dense.edges[solver.dense.count])
    return np.any(np.isnan(slots), axis=0)
