"""Seeing a run through at the command line: its files, its progress and interruptions."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import Array
from odered_cli.commands.run_summary import summarise
from odered_cli.output import checkpoint_file
from odered_cli.output.destination import check_destinations, open_output, write_report
from odered_cli.output.resumed_table import keep_rows_until, kept_rows
from odered_cli.output.run_events import check_has_events, write_events
from odered_cli.output.run_picture import RunPicture
from odered_cli.output.table import TableWriter
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Problem
from odered_cli.problem.reading.overrides import constant_value
from odered_cli.problem.settings import resolve
from odered_cli.run.report import report_of
from odered_cli.run.run import Request, Run
from odered_cli.solvers.core.outcome import Outcome

CHECKPOINT_SECONDS = 1.0
CHECKPOINT_SHARE = 0.05  # of the run's time, at most, goes into writing checkpoints
RELEASE_SECONDS = 5.0  # the longest that a reader waits for rows


class Destinations(NamedTuple):
    output: str | None
    report: str | None
    plot: str | None
    checkpoint: str | None
    events: str | None = None

    def check(self, file: str, resume: str | None) -> None:
        if self.plot is not None:
            from odered_cli.output.plots import check_plot_path

            check_plot_path(self.plot, "--plot")
        outputs = {"-o": "-" if self.output is None else self.output, "--report": self.report, "--plot": self.plot}
        outputs["--events"] = self.events
        check_destinations({**outputs, "--checkpoint": self.checkpoint}, [file])
        if resume is not None:
            check_destinations(outputs, [resume])


def listed_times(problem: Problem, text: str | None) -> list[float] | None:
    if text is None:
        return None
    return [constant_value(problem, part, "--at") for part in text.strip().removesuffix(",").split(",")]


def open_run(problem: Problem, request: Request, resume: str | None) -> Run:
    settings = resolve(problem)
    return (
        Run(problem, settings, request)
        if resume is None
        else checkpoint_file.resume(problem, settings, request, resume)
    )


def conduct(run: Run, destinations: Destinations, is_resumed: bool, judged: Sequence[str], quiet: bool) -> int:
    """Returns the exit code. `judged` are the keys of the report that must be true."""
    is_in_order, columns = run.listed is None or np.array_equal(run.listed.given, run.listed.times), run.columns.names
    if not is_in_order and (is_resumed or destinations.checkpoint):
        raise InputError(
            Fault("--at", None, "a run with checkpoints needs its times in order, each once", "Sort them.")
        )
    if destinations.events:
        check_has_events(run.problem)
    is_continued = is_resumed and keep_rows_until(destinations.output, columns, run.direction, run.released.until)
    picture = RunPicture(run) if destinations.plot else None
    if picture and is_continued and destinations.output:
        for rows in kept_rows(destinations.output):
            picture.add(rows)
    unordered: list[Array] = []
    with open_output(destinations.output, append=is_continued) as stream, stopping_gently(run):
        counts = columns[-2:] if run.request.steps else ()
        table = TableWriter(stream, columns, counts, has_header=is_continued)
        for rows in _released_rows(run, destinations.checkpoint, picture, quiet):
            if is_in_order:
                table.write(rows)
            else:
                unordered.append(rows)
        if unordered and run.listed:
            rows, places = np.concatenate(unordered), np.searchsorted(run.listed.times, run.listed.given)
            table.write(rows[places[places < len(rows)]])
        table.start()
    report = report_of(run, run.problem.text)
    summarise(run, report, quiet)
    if destinations.report:
        write_report(destinations.report, report)
    if destinations.events:
        write_events(destinations.events, run.problem, report["events"])
    if picture and destinations.plot:
        picture.draw(destinations.plot, report["events"])
    if run.outcome is Outcome.INTERRUPTED:
        return 130
    return 3 if run.outcome.is_failure else 4 if not all(report[key] for key in judged) else 0


def _released_rows(run: Run, saved_to: str | None, picture: RunPicture | None, quiet: bool) -> Iterator[Array]:
    """A checkpoint follows the rows that it covers, so a kill between the two loses none."""
    interval = CHECKPOINT_SECONDS if saved_to else RELEASE_SECONDS
    due = time.monotonic() + interval
    with _progress(run, quiet) as show:
        for rows in _blocks(run):
            show()
            if picture:
                picture.add(rows)
            is_due = time.monotonic() >= due
            if rows.shape[1] == 0:
                if is_due:
                    run.release_soon()
                continue
            yield rows
            if is_due:
                began = time.monotonic()
                if saved_to:
                    checkpoint_file.save(run, saved_to)
                due = time.monotonic() + max(interval, (time.monotonic() - began) / CHECKPOINT_SHARE)
    if saved_to:
        checkpoint_file.save(run, saved_to)


def _blocks(run: Run) -> Iterator[Array]:
    try:
        yield from run.blocks()
    except KeyboardInterrupt:
        if not run.backend.is_compiling:
            raise
        yield from run.blocks()  # the compiler was cut off between two turns, so the run is whole


@contextmanager
def stopping_gently(run: Run) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the run after its turn; a second ends it at once."""

    def stop(_number: int, _frame: Any) -> None:
        is_urgent = run.is_interrupted or run.backend.is_compiling
        run.interrupt()
        if is_urgent:
            raise KeyboardInterrupt

    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def _progress(run: Run, quiet: bool) -> Iterator[Callable[[], object]]:
    if quiet or not sys.stderr.isatty():
        yield lambda: None
        return
    from tqdm import tqdm

    origin, end = run.answer.plan.control.origin, run.answer.plan.control.end
    with tqdm(total=1.0, delay=1.0, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        yield lambda: bar.update(min((run.attempt.rows_until - origin) / (end - origin), 1.0) - bar.n)
