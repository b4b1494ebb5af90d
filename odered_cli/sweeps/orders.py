"""What passes between a sweep and its workers, as plain data that can be sent to another machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, Literal, NamedTuple

from odered_cli.arrays import Array
from odered_cli.problem.language.tabulated import Tabulated


@dataclass(frozen=True)
class Task:
    """All that decides a point's row."""

    text: str
    source: str
    varied: tuple[str, ...]
    fixed: tuple[tuple[str, float], ...]
    options: tuple[tuple[str, Any], ...]
    estimate: bool | Literal["all"]  # "all" also measures the outputs and the events' times
    backend: str  # never "auto", which goes by the clock
    tables: tuple[Tabulated, ...] = ()  # a worker may not see their files
    sizes: tuple[str, ...] = ()  # the varied names for whose every value the file is read again
    dropped: frozenset[str] = frozenset()  # the variables and outputs whose shapes change with them


class Wanted(Flag):
    """Of each point, beside the numbers of its row."""

    NOTHING = 0
    TEXT = auto()  # the workers write it, since it can take as long as the solving
    EVENTS = auto()
    ERROR = auto()  # of a row that has no estimate of its own


class Order(NamedTuple):
    points: Array  # a row for each
    seconds: float  # after which the worker hands back what it has
    wanted: Wanted = Wanted.NOTHING


class RowError(NamedTuple):
    """In the state column that comes nearest to what the tolerance allows. NaN if the reference solve failed."""

    column: str
    error: float
    allowed: float


class Batch(NamedTuple):
    """The first few points of an order, or all; none if the first needs the compiler. What was not wanted is empty."""

    rows: Array  # see `Layout`
    seconds: float
    text: str = ""
    events: Sequence[Array] = ()  # of each point
    event_texts: Sequence[str] = ()
    errors: Sequence[RowError | None] = ()  # None for a point that failed
