"""The columns of a sweep, and its rows in their two forms: a matrix of floats, and CSV lines.

In the matrix a status is its place in `STATUSES`, a verdict is 0 or 1, and an empty cell is NaN.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from odered_cli.arrays import Array, Flags, Indices
from odered_cli.output.table import format_row
from odered_cli.problem.problem import Problem
from odered_cli.solvers.core.outcome import Outcome

INVALID = "invalid"  # the problem refuses the point's values
ERROR = "error"  # the solver raised an exception
CRASHED = "crashed"  # the point took down every process that tried it
SUCCESSES = (Outcome.COMPLETED.status, Outcome.STOPPED_BY_EVENT.status)
STATUSES = tuple(dict.fromkeys([*SUCCESSES, INVALID, ERROR, CRASHED, *(outcome.status for outcome in Outcome)]))

_OWN_NAMES = ("status", "t_end", "iterations", "tolerance_met")
_DERIVED_NAMES = ("derived_tolerance_met", "t_error")

Value = float | int | str | bool | None
_VERDICTS = ("false", "true")


class Layout:
    """A name in a problem file holds no space, so a column that is given one cannot clash with the user's."""

    def __init__(
        self, problem: Problem, varied: Sequence[str], estimate: bool | Literal["all"], dropped: Collection[str] = ()
    ) -> None:
        """`dropped` are variables and outputs that get no columns."""
        quantities = (*problem.declared, *problem.output_shapes.values())
        left_out = {part for quantity in quantities if quantity.name in dropped for part in quantity.components}
        self.state = tuple(name for name in problem.state_names if name.rstrip("'") not in left_out)
        self.outputs = tuple(name for name in problem.outputs if name not in left_out)
        results = (*self.state, *self.outputs)
        # Where each stands in a row of a run, after the time.
        self.kept = np.flatnonzero(np.isin([*problem.state_names, *problem.outputs], results))
        self.kept_state = self.kept[: len(self.state)]

        own = [f"{name} (solver)" if name in results else name for name in _OWN_NAMES]
        self.status, self.t_end, self.iterations, self.tolerance_met = own
        initial = {*problem.state_names, *(problem.as_written or problem).state_names}
        self.varied = tuple(
            f"initial {name}" if name in initial else f"{name} (varied)" if name in (*results, *_OWN_NAMES) else name
            for name in varied
        )
        self.has_estimate, self.measures_derived = bool(estimate), estimate == "all"
        taken = (*results, *self.varied, problem.independent)
        derived_met, t_error = (f"{name} (solver)" if name in taken else name for name in _DERIVED_NAMES)
        measured = results if self.measures_derived else self.state if estimate else ()
        self.errors = tuple(f"error {name}" for name in measured)
        self.verdicts = (derived_met,) * self.measures_derived + (self.tolerance_met,) * self.has_estimate
        estimates = (*self.errors, *self.verdicts)
        self.columns = (*self.varied, self.status, self.t_end, *results, self.iterations, *estimates)
        self.header = format_row(self.columns)
        self.status_place, self._iterations_place = len(varied), len(varied) + 2 + len(results)

        self.event_names = [event.name for event in problem.events]
        self.event = "event (solver)" if "event" in (*self.state, *self.varied, problem.independent) else "event"
        self.event_columns = (*self.varied, self.event, problem.independent, *self.state)
        self.event_columns += (t_error,) * self.measures_derived

    def rows_without_results(self, points: Array, status: str) -> Array:
        rows = np.full((len(points), len(self.columns)), np.nan)
        rows[:, : self.status_place], rows[:, self.status_place] = points, STATUSES.index(status)
        return rows

    def set_results(self, rows: Array, status: Indices | int, last_rows: Array, iterations: Indices | int) -> None:
        """`last_rows` are those of a run: the time, the state and the outputs. Takes one row as well as many."""
        first = self.status_place
        rows[..., first], rows[..., first + 1] = status, last_rows[..., 0]
        rows[..., first + 2 : self._iterations_place] = last_rows[..., 1 + self.kept]
        rows[..., self._iterations_place] = iterations

    def set_estimates(self, rows: Array, errors: Array, is_met: Flags | bool | None) -> None:
        first = self._iterations_place + 1
        rows[..., first : first + len(self.state)], rows[..., -1] = errors[..., self.kept_state], is_met

    def set_derived_estimates(self, row: Array, report: Mapping[str, Any]) -> None:
        """From the keys of a run's report."""
        errors = [report["derived_error_estimate"][name] for name in self.outputs]
        row[-2 - len(errors) : -1] = np.array([*errors, report["derived_tolerance_met"]], float)

    def text_of(self, rows: Array) -> str:
        """A column at a time, which leaves no loop in Python over the rows that have all their cells."""
        status, count = self.status_place, self._iterations_place
        columns = [_cells(column) for column in rows[:, :count].T]
        columns[status] = _words(STATUSES, rows[:, status])
        columns.append(list(map(str, np.nan_to_num(rows[:, count]).astype(int).tolist())))
        columns += map(_cells, rows[:, count + 1 : count + 1 + len(self.errors)].T)
        for verdicts in rows[:, count + 1 + len(self.errors) :].T:
            columns.append(_words((*_VERDICTS, ""), np.nan_to_num(verdicts, nan=len(_VERDICTS))))
        for first, marker in ((status + 1, count), (count + 1, -1)):
            for place in np.flatnonzero(np.isnan(rows[:, marker])).tolist():
                for column in columns[first:]:
                    column[place] = ""
        return _lines(columns)

    def numbers_of(self, line: str) -> list[float]:
        """Raises ValueError for a line that is no row."""
        cells: list[str | int] = [*line[:-1].split(",")]
        if len(cells) != len(self.columns):
            raise ValueError(line)
        cells[self.status_place] = STATUSES.index(str(cells[self.status_place]))
        cells[self._iterations_place] = cells[self._iterations_place] and int(cells[self._iterations_place])
        for place in range(-len(self.verdicts), 0):
            cells[place] = cells[place] and _VERDICTS.index(str(cells[place]))
        return [math.nan if cell == "" else float(cell) for cell in cells]

    def dict_of(self, numbers: Sequence[float]) -> dict[str, Value]:
        """An empty cell is NaN, or None in the columns that hold no floats."""
        row: dict[str, Value] = dict(zip(self.columns, numbers, strict=True))
        count = numbers[self._iterations_place]
        row[self.status] = STATUSES[int(numbers[self.status_place])]
        row[self.iterations] = None if math.isnan(count) else int(count)
        for name, number in zip(self.verdicts[::-1], numbers[::-1], strict=False):
            row[name] = None if math.isnan(number) else bool(number)
        return row

    def table_of(self, blocks: Iterable[Array]) -> dict[str, np.ndarray]:
        table = _table(self.columns, blocks, self.status, STATUSES)
        for name in self.verdicts:
            table[name] = table[name] == 1
        return table

    def text_of_events(self, events: Array) -> str:
        """In their matrix, an event is its place in the file."""
        columns = list(map(_cells, events.T))
        names = [format_row([name])[:-1] for name in self.event_names]
        columns[self.status_place] = _words(names, events[:, self.status_place])
        return _lines(columns)

    def table_of_events(self, blocks: Iterable[Array]) -> dict[str, np.ndarray]:
        return _table(self.event_columns, blocks, self.event, self.event_names)


def leading_cells(point: Sequence[float]) -> str:
    return ",".join(map(repr, point)) + ","


def _cells(column: Array) -> list[str]:
    return list(map(repr, column.tolist()))


def _words(words: Sequence[str], places: Array) -> list[str]:
    return list(map(words.__getitem__, places.astype(int).tolist()))


def _lines(columns: Sequence[Sequence[str]]) -> str:
    return "\n".join([*map(",".join, zip(*columns, strict=True)), ""])


def _table(columns: Sequence[str], blocks: Iterable[Array], worded: str, words: Sequence[str]) -> dict[str, np.ndarray]:
    table = dict(zip(columns, np.concatenate([np.empty((0, len(columns))), *blocks]).T.copy(), strict=True))
    table[worded] = np.array(words, dtype=str)[table[worded].astype(int)]
    return table
