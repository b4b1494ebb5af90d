"""Taking up an earlier sweep's file. It holds only rows, so the rows themselves must show whose they are."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import BinaryIO

from odered_cli.problem.errors import Fault, InputError
from odered_cli.sweeps.dispatch import Workers, lines_in_order
from odered_cli.sweeps.grid import Grid
from odered_cli.sweeps.layout import CRASHED, STATUSES, Layout, leading_cells

SPREAD_ROWS = 3  # recomputed besides the first and last row of each status, for a change that acts only in between
_OPEN_STREAM_PATHS = ("/dev/std", "/dev/fd/", "/proc/")  # may lead to a file, but one that belongs to the shell
_FIX = "To continue it, repeat the command that wrote it. To replace it, add --restart. Or write to another file."


def can_resume(path: str | None) -> bool:
    if path is None or path == "-" or os.path.abspath(path).startswith(_OPEN_STREAM_PATHS):
        return False
    return os.path.isfile(path) or not os.path.exists(path)


@contextmanager
def claimed(path: str) -> Iterator[BinaryIO]:
    """The file, locked so that the same command, started twice, cannot double its rows."""
    with open(path, "a+b") as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # unlike flock, not inherited by the workers
            except OSError as failure:
                if failure.errno in (errno.EACCES, errno.EAGAIN):  # any other means a file system without locks
                    fix = "Wait for it or stop it, or write to another file."
                    raise InputError(Fault(path, None, "another sweep is writing this file", fix)) from None
        yield file


def keep_own_rows(file: BinaryIO, grid: Grid, layout: Layout, workers: Workers, watch: Callable[[str], None]) -> int:
    """Shows each whole row to `watch`, and returns how many there are. The file changes only if all is well."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    header = layout.header.encode()
    found = file.readline(len(header))
    if not header.startswith(found):
        raise InputError(Fault(file.name, 1, "the file exists, and its columns are not this sweep's", _FIX))
    end, count = len(header), 0
    first: dict[str, tuple[int, str]] = {}
    last: dict[str, tuple[int, str]] = {}
    spread: dict[int, tuple[int, str]] = {}
    for index, stored in enumerate(file):
        if not stored.endswith(b"\n"):
            break  # cut short by a kill
        line = stored.decode(errors="replace")
        if cause := _misfit(line, index, grid, layout):
            raise InputError(Fault(file.name, index + 2, cause, _FIX))
        if (status := layout.status_of(line)) != CRASHED:  # which may have been the machine's fault
            first.setdefault(status, (index, line))
            last[status] = index, line
            spread[min(end * (SPREAD_ROWS + 1) // size, SPREAD_ROWS - 1)] = index, line
        watch(line)
        end, count = end + len(stored), count + 1
    _check_results(file.name, dict(sorted([*first.values(), *last.values(), *spread.values()])), grid, layout, workers)
    if not count:
        file.truncate(0)
    elif end < size:
        file.truncate(end)
    return count


def _misfit(line: str, index: int, grid: Grid, layout: Layout) -> str | None:
    if index >= grid.size:
        return f"the file has more rows than this sweep's {grid.size} points"
    if not line.startswith(expected := leading_cells(grid.point(index))):
        return f"this row is of another grid: this sweep's would begin with {expected[:-1]}"
    try:
        if layout.row_of(line)[layout.status] in STATUSES:
            return None
    except (ValueError, KeyError):
        pass
    return "this row is damaged"


def _check_results(path: str, stored: dict[int, str], grid: Grid, layout: Layout, workers: Workers) -> None:
    fresh = chain.from_iterable(lines_in_order(workers, grid, layout, list(stored)))
    for (index, line), recomputed in zip(stored.items(), fresh, strict=True):
        if line != recomputed:
            cause = (
                "this row is not what this sweep gives for its point: "
                "the problem, a setting, the back end, odered's version or the processor differs"
            )
            raise InputError(Fault(path, index + 2, cause, _FIX))
