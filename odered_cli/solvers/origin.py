"""Setting a track up where a run begins: the sides of the switches, the breakpoints, and a past to start from."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from odered_cli.solvers.kernel import EPSILON, Array
from odered_cli.solvers.lookup import all_slots
from odered_cli.solvers.runge_kutta.stage import shift_signal
from odered_cli.solvers.signals import set_side, signals_at
from odered_cli.solvers.system import Control, System, evaluate_many
from odered_cli.solvers.track import Track

HISTORY_SAMPLES = 8193
FIRST_STEP = 0.05  # of the time that the state takes to change by its own size


def resting(track: Track) -> Track:
    """A track of one constant piece, for reading the equation at the start before anything is known."""
    count = track.cursor[0]["count"]
    cursor = track.cursor.copy()
    cursor["count"], cursor["known"] = 0, 1
    series = np.zeros((1, track.series.shape[1], 2))
    series[0, :, 0] = track.states[count]
    return track._replace(cursor=cursor, edges=track.edges[count : count + 2], widths=np.ones(1), series=series)


def starting_slots(system: System, control: Control, track: Track) -> Array:
    if len(system.slots) == system.columns:
        return track.states[:1].T
    if len(system.shift_table) + system.switches == 0:
        return np.append(track.states[0], np.zeros(len(system.slots) - system.columns))[:, None]
    return all_slots(system, control, resting(track), track.edges[:1], 0, 0)


def first_step(system: System, control: Control, track: Track, routine: Any) -> float:
    """A guess that does not depend on the units. The step control soon corrects it."""
    slopes = routine.at_point(control.origin, starting_slots(system, control, track)[:, 0], system.constants)
    span = control.end - control.origin
    pairs = zip(track.states[0].tolist(), slopes, strict=True)
    times = [abs(value / slope) for value, slope in pairs if value and 0 < abs(slope) < math.inf]
    return max(FIRST_STEP * min([span, *times]), 1e-6 * span, 1e4 * EPSILON * abs(control.origin))


def history_breaks(system: System, control: Control, track: Track, history_switches: Any) -> Array:
    """The start is a breakpoint, and so is every flip of a switch in the history that a delay may reach."""
    times = [control.origin]
    if history_switches.size:
        offsets = system.shifts.at_point(control.origin, starting_slots(system, control, track)[:, 0], system.constants)
        reach = max(-min(offsets), 0.0) * (1.0 if system.shift_table[:, 1].all() else 4.0)
        grid = control.origin + np.linspace(-reach, 0.0, HISTORY_SAMPLES)

        def sides(points: Array) -> Any:
            values = np.empty((history_switches.size, len(points)))
            evaluate_many(history_switches, points, points, system.constants, values)
            return values > 0

        switches, cells = np.nonzero(np.diff(sides(grid)))
        low, high, each = grid[cells], grid[cells + 1], np.arange(len(cells))
        for _ in range(52):
            middle = (low + high) / 2
            is_before = sides(middle)[switches, each] == sides(low)[switches, each]
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        times += high[high < control.origin - 8 * EPSILON * reach].tolist()
    return np.array([[time, 0.0] for time in [-np.inf, *sorted(set(times))]])


def set_bands(system: System, control: Control, track: Track) -> None:
    """Puts each switch and shift in the band where it stands. One that is on an edge moves over at the first step."""
    cursor = track.cursor[0]
    count, now = cursor["count"], track.edges[cursor["count"] : cursor["count"] + 1]
    source, piece = (track, count - 1) if count else (resting(track), 0)
    values = np.nan_to_num(signals_at(system, control, source, piece, now)[:, 0])
    for switch in range(system.switches):
        set_side(track.bands, switch, np.sign(values[switch]))
    breaks = np.append(track.breaks[: cursor["breaks"], 0], np.inf)
    for shift in range(system.equation_shifts if system.history_orders else 0):
        time = values[shift_signal(system, shift)]
        above = int(np.searchsorted(breaks, time - 32 * EPSILON * abs(now[0])))
        track.bands[shift_signal(system, shift)] = breaks[above - 1] if above else -np.inf, breaks[above]


def series_of_jet(system: System, jet: Array, unit: float, width: float, terms: int) -> Array:
    """The state columns of a jet as Chebyshev series on the `width` before its point."""
    ratios = np.cumprod(np.append(1.0, width / unit / np.arange(1, jet.shape[1])))
    powers = np.zeros((jet.shape[1], jet.shape[1] + terms))  # of (x - 1)/2
    powers[0, 0] = 1.0
    for j in range(1, len(powers)):
        powers[j, : j + 1] = np.resize(chebyshev.chebmul(powers[j - 1, :j], [-0.5, 0.5]), j + 1)
    return np.array(
        [
            (jet[variable, order:] * ratios[: len(ratios) - order])
            @ powers[: len(ratios) - order, :terms]
            / unit**order
            for variable, order in system.slots[: system.columns, :2].tolist()
        ]
    )


def longest_delay(system: System, control: Control, track: Track, time: float) -> float:
    times = np.array([time])
    slots = all_slots(system, control, track, times, 0, track.cursor[0]["count"] - 1)
    offsets = system.shifts.at_point(time, slots[:, 0], system.constants)
    return max(0.0, *(-offset for offset in offsets if math.isfinite(offset)))
