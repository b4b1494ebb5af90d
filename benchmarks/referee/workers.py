"""Judging problems in processes of their own, so that a hang or a crash costs one problem and is counted."""

import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from benchmarks.referee.judging import Judgement, Verdict

WAITING = 20  # times the limit on processor time: the limit by the clock, for a hang that uses no processor


class Result(NamedTuple):
    number: int
    about: Any
    judgement: Judgement
    seconds: float  # of processor time


# From a problem's number, to what is known of it beforehand and the call that judges it.
Task = Callable[[int], tuple[Any, Callable[[], Judgement]]]


def results(task: Task, numbers: Iterable[int], jobs: int, limit: float) -> Iterator[Result]:
    """In the order in which they finish. A problem that takes more than `limit` seconds counts as hung."""
    context = multiprocessing.get_context("fork")
    waiting = list(numbers)[::-1]
    busy: dict[Any, tuple[Any, int]] = {}  # by connection: the process, and its problem
    while waiting or busy:
        while waiting and len(busy) < jobs:
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(task, theirs, limit), daemon=True)
            process.start()
            theirs.close()
            busy[ours] = process, waiting.pop()
            ours.send(busy[ours][1])
        for connection in wait(busy):
            process, number = busy.pop(connection)
            try:
                yield connection.recv()
            except EOFError:
                process.join()
                yield Result(number, task(number)[0], _cause_of_death(process.exitcode, limit), limit)
                continue
            if waiting:
                busy[connection] = process, waiting.pop()
                connection.send(busy[connection][1])
            else:
                process.kill()
                process.join()


def _cause_of_death(exit_code: int, limit: float) -> Judgement:
    if -exit_code in (signal.SIGPROF, signal.SIGALRM):
        return Judgement(Verdict.HUNG, f"no answer after {limit:g} s")
    return Judgement(Verdict.CRASHED, f"the process ended with code {exit_code}")


def _serve(task: Task, connection: Connection, limit: float) -> None:
    """The timers' signals end the process, since machine code that never returns cannot be interrupted."""
    os.environ["ODERED_CACHE_DIR"] = os.devnull  # thousands of problems that never recur would only flood the cache
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    while True:
        number = connection.recv()
        began = time.process_time()
        about, judge = task(number)
        signal.setitimer(signal.ITIMER_PROF, limit)
        signal.setitimer(signal.ITIMER_REAL, WAITING * limit)
        try:
            judgement = judge()
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            judgement = Judgement(Verdict.CRASHED, f"{error!r} in {place.name}, line {place.lineno}")
        connection.send(Result(number, about, judgement, time.process_time() - began))
