"""Keeping enough of a long run to draw it, in bounded memory."""

import numpy as np
from numpy.typing import ArrayLike

# Several rows for each pixel across a picture, even just after thinning.
DEFAULT_LIMIT = 20_000


class Thinner:
    """Takes blocks of rows, and keeps at most `limit` of them, in order.

    Past the limit, the rows are cut into equal stretches. Each stretch keeps its first row and the rows where a
    column is least or greatest, so a narrow peak survives and a fast oscillation keeps its envelope. The last row
    is always kept. A very wide table may exceed a small limit, by up to four rows for each column.
    """

    def __init__(self, limit: int = DEFAULT_LIMIT) -> None:
        self._limit = limit
        self._blocks: list[np.ndarray] = []
        self._row_numbers: list[np.ndarray] = []
        self._held = 0
        self._seen = 0
        self._stretch = 1

    def add(self, rows: ArrayLike) -> None:
        """Take a 2-D block of rows."""
        block = np.array(rows, dtype=float, ndmin=2)  # a copy, since the caller may reuse its buffer
        if block.size == 0:
            return
        self._blocks.append(block)
        self._row_numbers.append(np.arange(self._seen, self._seen + len(block)))
        self._seen += len(block)
        self._held += len(block)
        limit = max(self._limit, 4 * (block.shape[1] + 1))
        if self._held > limit:
            self._thin_to(limit // 2)

    def rows(self) -> np.ndarray:
        """The rows kept; of shape (0, 0) if none were added."""
        return np.concatenate(self._blocks) if self._blocks else np.empty((0, 0))

    def _thin_to(self, count: int) -> None:
        rows, numbers = self.rows(), np.concatenate(self._row_numbers)
        while True:
            keep = _outline(rows, numbers // self._stretch)
            rows, numbers = rows[keep], numbers[keep]
            if len(rows) <= count:
                break
            self._stretch *= 2
        self._blocks, self._row_numbers, self._held = [rows], [numbers], len(rows)


def _outline(rows: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Which rows to keep, given the stretch that each belongs to."""
    keep = np.diff(stretches, prepend=-1) != 0
    starts = np.flatnonzero(keep)
    owner = np.cumsum(keep) - 1
    for column in rows.T:
        for extreme in (np.fmin, np.fmax):
            hits = np.flatnonzero(column == extreme.reduceat(column, starts)[owner])
            keep[hits[np.diff(owner[hits], prepend=-1) != 0]] = True
    keep[-1] = True
    return keep
