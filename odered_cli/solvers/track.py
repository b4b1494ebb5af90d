"""The solution so far, as Chebyshev pieces, and where the solver stands."""

from typing import Any, NamedTuple

import numpy as np

from odered_cli.solvers.kernel import Array, Indices

EVENT_BUFFER = 64

CURSOR = np.dtype(
    [
        ("count", "i8"),  # accepted pieces in the buffers
        ("known", "i8"),  # those, and the tentative pieces after them
        ("accepted", "i8"),
        ("rejected", "i8"),
        ("breaks", "i8"),
        ("found", "i8"),  # events waiting to be collected
        ("stalls", "i8"),  # switch flips in a row with no progress
        ("stiff_samples", "i8"),
        ("was_rejected", "i8"),
        ("work", "f8"),  # spent since a piece was last accepted
        ("step", "f8"),  # the next step to try
        ("scanned", "f8"),  # events are known up to here
        ("longest_delay", "f8"),
        ("floor", "f8"),  # the past before this time has been dropped
        ("doubt", "f8"),  # relative error that no tighter tolerance would remove
    ]
)


class Track(NamedTuple):
    """Piece k holds from edges[k] to edges[k + 1]. Its series maps [edges[k], edges[k] + widths[k]] to [-1, 1]."""

    cursor: Any
    edges: Array
    widths: Array
    series: Array  # piece, state column, coefficient
    states: Array  # at the edges, free of the series' rounding
    iterations: Indices
    bands: Array  # for each signal, the interval that it has to leave to count as crossing
    breaks: Array  # rows of: the time of a discontinuity, the lowest derivative that may jump there
    found: Array  # rows of: an event's time, its number
    spare: Array


def new_track(capacity: int, columns: int, terms: int, signals: int) -> Track:
    return Track(
        np.zeros(1, CURSOR),
        np.empty(capacity + 1),
        np.empty(capacity),
        np.empty((capacity, columns, terms)),
        np.empty((capacity + 1, columns)),
        np.empty(capacity, np.int64),
        np.zeros((signals, 2)),
        np.empty((16, 2)),
        np.empty((EVENT_BUFFER + signals, 2)),
        np.empty(terms),
    )


def _lengthened(array: Any, extra: int) -> Any:
    longer = np.empty((len(array) + extra, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def with_room(track: Track, pieces: int) -> Track:
    """The same track, with space for so many more pieces and for new breakpoints."""
    cursor = track.cursor[0]
    if cursor["breaks"] + 8 > len(track.breaks):
        track = track._replace(breaks=_lengthened(track.breaks, len(track.breaks)))
    if cursor["known"] + pieces <= len(track.widths):
        return track
    extra = max(pieces, len(track.widths))
    names = ("edges", "widths", "series", "states", "iterations")
    return track._replace(**{name: _lengthened(getattr(track, name), extra) for name in names})


def with_terms(track: Track, terms: int) -> Track:
    """The same track, with its series padded for a method of higher degree."""
    series = np.zeros((*track.series.shape[:2], terms))
    known = track.cursor[0]["known"]
    if known:
        series[:known, :, : track.series.shape[2]] = track.series[:known]
    return track._replace(series=series, spare=np.empty(terms))


def forget_before(track: Track, time: float) -> int:
    """Drops the pieces and breakpoints that end before `time`, and returns how many pieces went."""
    cursor = track.cursor[0]
    dropped = int(np.searchsorted(track.edges[: cursor["count"]], time)) - 1
    if dropped <= 0:
        return 0
    known = cursor["known"]
    for array in (track.widths, track.series, track.iterations):
        array[: known - dropped] = array[dropped:known]
    for array in (track.edges, track.states):
        array[: known + 1 - dropped] = array[dropped : known + 1]
    cursor["count"] -= dropped
    cursor["known"] -= dropped
    cursor["floor"] = track.edges[0]
    stale = max(int(np.searchsorted(track.breaks[: cursor["breaks"], 0], track.edges[0])) - 1, 0)
    cursor["breaks"] -= stale
    track.breaks[: cursor["breaks"]] = track.breaks[stale : stale + cursor["breaks"]]
    return dropped
