"""What is kept of the rows as they pass: counts for the summary, and columns for a table or a picture."""

import math
import sys
from array import array
from collections import Counter

import numpy as np

from odered_cli.sweeps.layout import SUCCESSES, VERDICTS, Layout


class Tally:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.statuses: Counter[str] = Counter()
        self.verdicts: Counter[str] = Counter()  # of the points that succeeded
        self.first_failure: list[str] | None = None  # its varied values

    def add(self, line: str) -> None:
        status = self._layout.status_of(line)
        self.statuses[status] += 1
        if status not in SUCCESSES:
            self.first_failure = self.first_failure or line.split(",")[: len(self._layout.varied)]
        elif self._layout.errors:
            self.verdicts[line[:-1].rpartition(",")[2]] += 1


class Columns:
    """Whole columns, at eight bytes a cell."""

    _NUMBER_OF_WORD = {VERDICTS[None]: math.nan, VERDICTS[True]: 1.0, VERDICTS[False]: 0.0}

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._statuses: list[str] = []
        self._numbers = array("d")

    def add(self, line: str) -> None:
        cells = line[:-1].split(",")
        self._statuses.append(sys.intern(cells.pop(len(self._layout.varied))))
        self._numbers.extend([float(self._NUMBER_OF_WORD.get(cell, cell)) for cell in cells])

    def arrays(self) -> dict[str, np.ndarray]:
        layout = self._layout
        columns = list(np.array(self._numbers).reshape(-1, len(layout.columns) - 1).T)
        columns.insert(len(layout.varied), np.array(self._statuses, dtype=str))
        table = dict(zip(layout.columns, columns, strict=True))
        if layout.errors:
            table[layout.tolerance_met] = table[layout.tolerance_met] == 1
        return table
