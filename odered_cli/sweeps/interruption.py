"""Letting Ctrl-C stop a sweep at any moment, except in the middle of a row."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class Interruption:
    """Turns signals into KeyboardInterrupt. The first waits for a write to end; a second does not."""

    def __init__(self) -> None:
        self._has_come = self._is_deferred = False

    @contextmanager
    def on(self, numbers: Iterable[signal.Signals]) -> Iterator[None]:
        with ExitStack() as handlers:
            if threading.current_thread() is threading.main_thread():  # no other gets signals
                for number in numbers:
                    handlers.callback(signal.signal, number, signal.signal(number, self._handle))
            try:
                yield
            except Exception:
                self._raise_if_come()  # the compiler, for one, wraps what cuts it off
                raise

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._raise_if_come()  # something swallowed the first, and may have spoilt the rows in hand
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False
        self._raise_if_come()

    def _handle(self, _number: int, _frame: Any) -> None:
        can_wait, self._has_come = self._is_deferred and not self._has_come, True
        if not can_wait:
            raise KeyboardInterrupt

    def _raise_if_come(self) -> None:
        if self._has_come:
            raise KeyboardInterrupt
