"""Writing CSV: one header row, and floats in the shortest form that reads back exactly."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

Cell = float | int | str | None

# Where a spreadsheet would see a formula begin. In many locales it starts a new cell at a semicolon or a tab.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])')
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
# Bounds the text held in memory, however many rows arrive in one call.
_CELLS_PER_WRITE = 100_000


def format_row(cells: Iterable[Cell]) -> str:
    """One CSV line, with its line feed. None is an empty cell."""
    return ",".join(map(_format_cell, cells)) + "\n"


class TableWriter:
    """Streams blocks of rows. Nothing is written before `start` or the first rows."""

    def __init__(
        self, stream: TextIO, columns: Sequence[str], integer_columns: Iterable[str] = (), has_header: bool = False
    ) -> None:
        self._stream = stream
        self._columns = tuple(columns)
        integers = set(integer_columns)
        self._integer_indices = [index for index, name in enumerate(self._columns) if name in integers]
        self._row_format = ",".join(["%r"] * len(self._columns)) + "\n"
        self._started = has_header

    def start(self) -> None:
        """Write the header, unless it has been written."""
        if not self._started:
            self._started = True
            self._stream.write(format_row(self._columns))
            self._stream.flush()

    def write(self, rows: ArrayLike) -> None:
        """Write and flush `rows`, which has one column for each of the table's."""
        block = np.asarray(rows, dtype=float)
        if block.size == 0:
            return
        width = len(self._columns)
        if block.ndim != 2 or block.shape[1] != width:
            raise ValueError(f"expected rows of {width} columns, got an array of shape {block.shape}")
        self.start()
        rows_per_write = max(1, _CELLS_PER_WRITE // width)
        for first in range(0, len(block), rows_per_write):
            self._stream.write(self._format_block(block[first : first + rows_per_write]))
        self._stream.flush()

    def _format_block(self, block: np.ndarray) -> str:
        width = len(self._columns)
        cells = block.ravel().tolist()
        for index in self._integer_indices:
            cells[index::width] = [int(value) if math.isfinite(value) else value for value in cells[index::width]]
        # One formatting call for the whole block leaves no Python loop over rows.
        return (self._row_format * len(block)) % tuple(cells)


def _format_cell(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str):
        # An apostrophe is the spreadsheets' own mark for "this is text".
        text = _FORMULA_START.sub("'", cell)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    if isinstance(cell, numbers.Integral):
        return str(int(cell))
    return repr(float(cell))
