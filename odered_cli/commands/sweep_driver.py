"""Seeing a sweep through at the command line: its progress, interruptions, the summary and the picture."""

import logging
import signal
import sys
import time
from collections.abc import Iterable
from typing import Any

from odered_cli.arrays import Array
from odered_cli.commands import messages
from odered_cli.commands.main import EXIT_INTERRUPTED
from odered_cli.problem.wording import listing
from odered_cli.sweeps import picture
from odered_cli.sweeps.api import Observer, Sweep
from odered_cli.sweeps.interruption import Interruption
from odered_cli.sweeps.layout import SUCCESSES
from odered_cli.sweeps.resuming import can_resume

PROGRESS_DELAY = 0.5  # seconds; a sweep that is over by then needs no bar


class SweepDriver(Observer):
    def __init__(
        self, sweep: Sweep, output: str | None, events: str | None, plot: str | None, quiet: bool, wants_sample: bool
    ) -> None:
        self._sweep, self._output, self._events, self._plot, self._quiet = sweep, output, events, plot, quiet
        super().__init__(sweep.layout)
        self.wants_sample = wants_sample
        self._accuracy: dict[str, Any] | None = None
        self._drawn: list[Array] = []
        self._bar: Any = None
        self._has_begun = False

    def conduct(self, restart: bool) -> int:
        """Returns the exit code. Points that fail are results, and do not change it."""
        sweep, began, interruption = self._sweep, time.perf_counter(), Interruption()
        if self._plot:
            picture.check_drawable(self._plot, sweep.grid)
        for warning in sweep.warnings:
            messages.warn(str(warning))
        if sweep.dropped:
            self._note(f"no columns for {listing(sorted(sweep.dropped))}, whose shape varies; an output can sum it up")
        sweep.announce = self._note
        logging.getLogger("distributed.client").disabled = True  # it logs tracebacks of what is reported in a line
        with interruption.on([signal.SIGINT, signal.SIGTERM]):
            try:
                try:
                    sweep.stream(self._output, self._events, restart, interruption, self)
                finally:
                    self._close_bar()
            except KeyboardInterrupt:
                self._report_interruption()
                return EXIT_INTERRUPTED
            self._summarise(time.perf_counter() - began)
            if self._plot:
                table = sweep.layout.table_of(self._drawn)
                picture.draw(self._plot, sweep.problem.title, sweep.layout, table, sweep.uses_papers_iteration)
        return 0

    def begin_checking(self, count: int) -> None:
        self._note(f"checking {_points(count)} of {self._output} that no fingerprint confirms, by solving again")
        self._open_bar(count, 0)

    def begin_events(self, count: int) -> None:
        self._close_bar()
        self._note(f"solving {_points(count)} again, whose events {self._events} does not hold")
        self._open_bar(count, 0)

    def checked(self, count: int = 1) -> None:
        if self._bar is not None:
            self._bar.update(count)

    def begin(self, kept: int) -> None:
        self._close_bar()
        self._has_begun, size = True, len(self._sweep)
        if kept == size:
            self._note(f"{self._output} already holds the whole sweep; --restart would solve it again")
        elif kept:
            self._note(f"resuming {self._output} after {kept:,} of {_points(size)}")
        self._open_bar(size, kept)

    def rows(self, rows: Array) -> None:
        super().rows(rows)
        if self._plot:
            self._drawn.append(rows)
        if self._bar is not None and self._has_begun:
            self._bar.update(len(rows))

    def measured(self, accuracy: dict[str, Any]) -> None:
        self._accuracy = accuracy

    def warn(self, text: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        messages.warn(text)

    def _open_bar(self, total: int, done: int) -> None:
        if not self._quiet and sys.stderr.isatty() and not (self._output in (None, "-") and sys.stdout.isatty()):
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # its thread would rule out forking
            self._bar = tqdm(total=total, initial=done, unit=" points", miniters=1, delay=PROGRESS_DELAY, leave=False)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _note(self, text: str) -> None:
        if not self._quiet:
            if self._bar is not None:
                self._bar.clear()
            messages.note(text)

    def _report_interruption(self) -> None:
        text, done = "interrupted", self.tally.statuses.total()
        if self._has_begun and done:
            text += f" after {done:,} of {_points(len(self._sweep))}"
            if can_resume(self._output):
                text += "; the same command, without --restart, continues from there"
        messages.note(text)

    def _summarise(self, seconds: float) -> None:
        sweep, tally = self._sweep, self.tally
        counts = ", ".join(f"{count:,} {status}" for status, count in tally.statuses.most_common())
        self._note(f"{_points(len(sweep))} on the {sweep.backend} back end, in {seconds:.1f} s: {counts}")
        if tally.first_failure:
            failed = sum(count for status, count in tally.statuses.items() if status not in SUCCESSES)
            settings = _as_options(zip(sweep.grid.names, tally.first_failure, strict=True))
            messages.warn(f"{_points(failed)} failed; `odered run` with {settings} explains the first")
        if tally.derived_misses:
            messages.warn(
                f"a derived value misses the tolerance, or has no estimate, at {_points(tally.derived_misses)}"
            )
        elif tally.verdicts and (sweep.layout.outputs or sweep.problem.events) and not sweep.layout.measures_derived:
            self._note("only the state was measured; --estimate-all adds the outputs and the events' times")
        if missed := tally.verdicts[False]:
            messages.warn(f"tolerance not met at {_points(missed)}")
        if unknown := tally.verdicts[None]:
            messages.warn(f"the error is unknown at {_points(unknown)}: the reference solve failed")
        if tally.verdicts and not (missed or unknown):
            self._note(f"tolerance met at {_points(tally.verdicts.total())}")
        if self._accuracy:
            self._summarise_sample(**self._accuracy)

    def _summarise_sample(self, measured: int, missed: int, unknown: int, worst: dict[str, Any] | None) -> None:
        if worst:
            figures = f"estimated error {worst['error']:.1e} in {worst['column']}, allowed {worst['allowed']:.1e}"
            if missed:
                messages.warn(
                    f"tolerance not met at {missed:,} of a sample of {_points(measured)}: {figures}, with "
                    f"{_as_options(worst['point'].items())}. --estimate measures every point, and tightens what it can"
                )
            else:
                self._note(f"tolerance met in a sample of {_points(measured)}: at worst, {figures}")
        if unknown:
            messages.warn(f"the error is unknown at {_points(unknown)} of the sample: the reference solve failed")
        elif not worst and any(map(self.tally.statuses.get, SUCCESSES)):
            self._note("the error is unknown: no point of the sample succeeded. --estimate measures every point")


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count:,} points"


def _as_options(values: Iterable[tuple[str, float]]) -> str:
    return " ".join(f"--set {_for_shell(f'{name}={value}')}" for name, value in values)


def _for_shell(assignment: str) -> str:
    return f'"{assignment}"' if set(assignment) & set("'[(") else assignment
