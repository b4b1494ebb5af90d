"""Sweeping a problem from Python."""

import os
import signal
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, BinaryIO, Literal

import numpy as np

from odered_cli.arrays import Array
from odered_cli.backends.choice import BACKENDS
from odered_cli.output.column_arrays import arrays_among
from odered_cli.output.destination import check_destinations, open_output
from odered_cli.output.run_events import check_has_events
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Problem
from odered_cli.problem.reading.overrides import ready_for
from odered_cli.problem.settings import ITERATING_METHODS, resolve, settable_name
from odered_cli.sweeps.accuracy import accuracy_of, sample_size
from odered_cli.sweeps.agreement import RowJudge
from odered_cli.sweeps.backend_rule import backend_for
from odered_cli.sweeps.cluster import cluster_workers
from odered_cli.sweeps.cores import usable_cores
from odered_cli.sweeps.digest import Tally
from odered_cli.sweeps.dispatch import Workers, batches_in_order
from odered_cli.sweeps.event_table import EventTable
from odered_cli.sweeps.fingerprint import Fingerprint, FingerprintWriter
from odered_cli.sweeps.grid import Grid
from odered_cli.sweeps.interruption import Interruption
from odered_cli.sweeps.layout import Layout, Value
from odered_cli.sweeps.local import local_workers
from odered_cli.sweeps.orders import Batch, Task, Wanted
from odered_cli.sweeps.point_tables import Listed, listed_points
from odered_cli.sweeps.points import Announce, solver_for
from odered_cli.sweeps.resuming import StoredTable, can_resume, claimed
from odered_cli.sweeps.sizes import reshaped_by
from odered_cli.sweeps.stand_ins import with_stand_ins
from odered_cli.sweeps.variation import Variation, grid_of
from odered_cli.version import __version__

POINTS_TO_COMPILE_WITH = 16  # one is enough, but some may be invalid or fail at the start


def sweep(
    problem: Problem,
    vary: Mapping[str, Variation] | Sequence[tuple[str, Variation]] = (),
    *,
    points: Any = None,
    parameters: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    backend: str = "auto",
    estimate: bool | Literal["all"] = False,
    **options: Any,
) -> "Sweep":
    """The problem at every combination of the values in `vary`. Points are solved as the result is read.

    `vary` gives parameters, constant delays and initial values their numbers, or text such as "0:1:11". The last
    name changes fastest. `points` lists points instead, or as well: an array for each name, in a dict, a data frame
    or a structured array; or the path of a CSV file.

    `jobs` is the number of processes, by default one for each core; `scheduler` is the address of a Dask scheduler to
    use instead. `parameters` and `options` are those of `solve`.

    `estimate=True` measures the error of each point's state, and `estimate="all"` also those of its outputs and events.

    Bad input raises `InputError`. A point that fails is a row with its status.
    """
    if jobs is not None and not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(Fault("--jobs", None, f"cannot run {jobs!r} processes", "Give a whole number from 1."))
    if jobs is not None and scheduler is not None:
        raise InputError(Fault("--jobs", None, "a cluster uses all of its workers", "Give --jobs or --scheduler."))
    if backend not in BACKENDS:
        raise InputError(Fault("backend", None, f"unknown back end {backend!r}", "Choose auto, numpy or compiled."))
    if isinstance(estimate, str) and estimate != "all":
        raise InputError(Fault("estimate", None, f"unknown estimate {estimate!r}", 'Give True, False or "all".'))
    problem, parameters = ready_for(problem, parameters)
    listed = Listed({}) if points is None else listed_points(problem, points)
    grid = grid_of(problem, list(vary.items() if isinstance(vary, Mapping) else vary), listed.columns)
    resolve(problem, parameters, **options)  # what is wrong for every point is refused now
    given = {settable_name(problem, name, "--set"): float(value) for name, value in (parameters or {}).items()}
    plain = {name: value if name == "method" else float(value) for name, value in options.items() if value is not None}
    solved, varied, sizes = with_stand_ins(problem, grid)
    task = Task(
        solved.text,
        problem.source,
        varied,
        tuple(given.items()),
        tuple(plain.items()),
        estimate,
        backend,
        problem.tables,
        sizes,
        reshaped_by(problem, grid, sizes),
    )
    return Sweep(problem, grid, task, int(jobs or usable_cores()), scheduler, listed)


class Observer:
    """Is told how the writing of a table goes. This one only counts the rows."""

    wants_sample = False

    def __init__(self, layout: Layout) -> None:
        self.tally = Tally(layout)

    def begin_checking(self, count: int) -> None:
        """So many stored rows are about to be solved again."""

    def checked(self, count: int = 1) -> None:
        """So many more of them have been."""

    def begin(self, kept: int) -> None:
        """The stored rows have been shown, and new ones follow."""

    def rows(self, rows: Array) -> None:
        self.tally.add(rows)

    def begin_events(self, count: int) -> None:
        """So many points that have their rows are about to be solved again, for their events."""

    def measured(self, accuracy: dict[str, Any]) -> None:
        """What a sample has shown, if `wants_sample`."""

    def warn(self, text: str) -> None:
        """Something is amiss that does not stop the sweep."""


class Sweep:
    """Iterate for the rows as dicts, in grid order and in flat memory; or call `table` or `write`. Each solves anew."""

    def __init__(
        self, problem: Problem, grid: Grid, task: Task, jobs: int, scheduler: str | None, listed: Listed
    ) -> None:
        self.problem, self.grid, self.jobs, self.scheduler = problem, grid, min(jobs, grid.size), scheduler
        self.layout = Layout(problem, grid.names, task.estimate, task.dropped)
        self.dropped = task.dropped
        self.warnings = listed.warnings
        self._inputs = [problem.source, *filter(None, [listed.source])]
        self.announce: Announce | None = None  # told of a long wait for the compiler
        self._asked = task

    def __len__(self) -> int:
        return self.grid.size

    @property
    def columns(self) -> tuple[str, ...]:
        return self.layout.columns

    @cached_property
    def backend(self) -> str:
        """The back end of every point: "numpy" or "compiled"."""
        task = self._asked
        return backend_for(solver_for(task), self.grid, bool(task.estimate)) if task.backend == "auto" else task.backend

    @property
    def uses_papers_iteration(self) -> bool:
        task = self._asked
        return resolve(self.problem, dict(task.fixed), **dict(task.options)).method in ITERATING_METHODS

    def __iter__(self) -> Iterator[dict[str, Value]]:
        for batch in self._batches():
            yield from map(self.layout.dict_of, batch.rows.tolist())

    def table(self) -> dict[str, np.ndarray]:
        """Each column as an array, with NaN for an empty cell. `tolerance_met` is False where it is unknown."""
        return self.layout.table_of(batch.rows for batch in self._batches())

    def arrays(self) -> dict[str, np.ndarray]:
        """As `table`, but with each array or complex quantity whole: its first axis runs over the points."""
        table = self.table()
        for name, array in arrays_among((*self.layout.state, *self.layout.outputs)).items():
            values = np.column_stack([table.pop(column) for column in array.columns])
            table[name] = (values.view(complex) if array.is_complex else values).reshape(-1, *array.shape)
        return table

    def events(self) -> dict[str, np.ndarray]:
        """As `table`, with a row for each event of each point: the varied values, its name, its time and the state."""
        check_has_events(self.problem)
        return self.layout.table_of_events(found for batch in self._batches(Wanted.EVENTS) for found in batch.events)

    def accuracy(self) -> dict[str, Any]:
        """Estimates the errors of a sample of the rows. docs/sweeps.md lists the keys."""
        with self._workers() as workers:
            return self._accuracy(workers)

    def write(
        self, path: str | os.PathLike[str], *, restart: bool = False, events: str | os.PathLike[str] | None = None
    ) -> dict[str, int]:
        """Writes the CSV, or continues it unless `restart` is set. Returns the number of rows of each status.

        `events` is the path of a second CSV, for the events.
        """
        path, events = os.fspath(path), None if events is None else os.fspath(events)
        check_destinations({"path": path, "events": events}, self._inputs)
        observer, interruption = Observer(self.layout), Interruption()
        is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with interruption.on([signal.SIGINT] if is_ours else []):
            self.stream(path, events, restart, interruption, observer)
        return dict(observer.tally.statuses)

    def stream(
        self, path: str | None, events: str | None, restart: bool, interruption: Interruption, observer: Observer
    ) -> None:
        grid, layout = self.grid, self.layout
        if events:
            check_has_events(self.problem)
        with ExitStack() as stack:
            workers, kept, record = stack.enter_context(self._workers()), 0, None
            if path and can_resume(path):
                file = stack.enter_context(claimed(path))
                record = stack.enter_context(closing(FingerprintWriter(path, self._fingerprint, observer.warn)))
                if not restart:
                    kept = self._take_up(file, record, workers, interruption, observer)
            wanted = Wanted.TEXT | Wanted.EVENTS if events else Wanted.TEXT
            if events:
                table = EventTable(events, grid, layout, self._fingerprint, kept)
                write_events = stack.enter_context(table.writer(observer.warn))
                if table.count < kept:
                    observer.begin_events(kept - table.count)
                for batch in batches_in_order(workers, grid, layout, range(table.count, kept), wanted):
                    with interruption.deferred():
                        write_events(batch)
                        observer.checked(len(batch.rows))
            observer.begin(kept)
            output = stack.enter_context(open_output(path, append=kept > 0))
            header = "" if kept else layout.header
            for batch in batches_in_order(workers, grid, layout, range(kept, grid.size), wanted):
                with interruption.deferred():
                    if events:
                        write_events(batch)
                    output.write(header + batch.text)
                    output.flush()
                    header = ""
                    if record:
                        record.add(batch.text.encode().splitlines(keepends=True))
                    observer.rows(batch.rows)
            if observer.wants_sample:
                observer.measured(self._accuracy(workers))

    @property
    def _fingerprint(self) -> Fingerprint:
        task = self._asked
        return Fingerprint(task.text, dict(task.fixed), dict(task.options), self.backend, __version__, task.tables)

    def _take_up(
        self,
        file: BinaryIO,
        record: FingerprintWriter,
        workers: Workers,
        interruption: Interruption,
        observer: Observer,
    ) -> int:
        """Returns the number of rows kept."""
        table = StoredTable(file, self.grid, self.layout)
        if unconfirmed := table.unconfirmed(self._fingerprint):
            observer.begin_checking(len(unconfirmed))
            judge = RowJudge(self.problem, self._fingerprint, self.layout)
            if replaced := table.verify(unconfirmed, workers, judge, observer.checked):
                observer.warn(f"{file.name}: replaced {replaced:,} of its rows, which had failed or were less accurate")
        table.drop_torn_end()
        if table.count:
            with interruption.deferred():
                record.add(table.rows())
            for rows in table.blocks():
                observer.rows(rows)
        return table.count

    def _accuracy(self, workers: Workers) -> dict[str, Any]:
        grid = self.grid
        indices = grid.spread(sample_size(grid.size))
        batches = batches_in_order(workers, grid, self.layout, indices, Wanted.ERROR)
        points = (dict(zip(grid.names, point, strict=True)) for point in grid.points(indices).tolist())
        return accuracy_of(zip(points, [error for batch in batches for error in batch.errors], strict=True))

    def _batches(self, wanted: Wanted = Wanted.NOTHING) -> Iterator[Batch]:
        with self._workers() as workers:
            yield from batches_in_order(workers, self.grid, self.layout, range(self.grid.size), wanted)

    def _workers(self) -> AbstractContextManager[Workers]:
        task, sample = replace(self._asked, backend=self.backend), self.grid.sample(POINTS_TO_COMPILE_WITH)
        if self.scheduler is not None:
            return cluster_workers(task, self.scheduler, sample)
        return local_workers(task, self.jobs, sample, self.announce)
