"""A problem together with its true solution. Every disguise takes one such case and gives another."""

import math
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import mpmath
import numpy as np
import yaml

mp = mpmath.mp.clone()
mp.dps = 60
EPSILON = sys.float_info.epsilon
EVEN_ROWS = 33
SPARE = 10.0  # a tolerance is within reach if it is this many times the error that doubles must make

Random = np.random.Generator
Real = Any  # a number of mpmath's, or a float
Truth = Callable[[Real], dict[str, Real]]


class Derived(NamedTuple):
    """How hard an output or an event's time is to get. Errors are relative to its size, or to the run's length."""

    magnification: float  # its error, for a relative error of 1 in the state
    rounding: float = 0.0  # what its own expression adds


@dataclass(frozen=True)
class Case:
    """`sections` are those of the problem file that hold expressions, in which a shift is written `x(t + ...)`.

    `truth` maps a time to the state columns, the outputs and each event's `when`, by name. It is the solution of the
    file as written, with each constant taken as the double nearest to it.

    The last four numbers are first-order estimates, made from the problem alone. The errors that they speak of are
    relative to a column's largest size.
    """

    labels: tuple[str, ...]  # the family, and then each disguise
    orders: Mapping[str, int]  # the reduced order of each variable
    sections: Mapping[str, Any]
    times: tuple[float, ...]  # of the rows, from the start to the end
    truth: Truth
    is_reduction: bool = False
    is_stiff: bool = False
    rtol: float = 1e-10
    derived: Mapping[str, Derived] = field(default_factory=dict)
    amplification: float = 10.0  # the solution's error, for an error of 1 in the equation's terms
    rounding: float = 10 * EPSILON  # the error that comes of evaluating the equation in doubles
    time_sensitivity: float = 10.0  # the solution's error, for an error of 1 in t
    doubt: float = 0.0  # the error of `truth` itself

    def __post_init__(self) -> None:
        if not hasattr(self.truth, "cache_info"):
            object.__setattr__(self, "truth", cache(self.truth))

    @property
    def start(self) -> float:
        return self.times[0]

    @property
    def span(self) -> float:
        """Negative for a run that goes backward."""
        return self.times[-1] - self.times[0]

    @property
    def columns(self) -> list[str]:
        return [name + "'" * k for name, order in self.orders.items() for k in range(order)]

    @property
    def names(self) -> set[str]:
        """Of the functions of time."""
        return {*self.orders, *self.sections.get("definitions", ())}

    def values(self, name: str) -> list[Real]:
        return [self.truth(mp.mpf(time))[name] for time in self.times]

    def size(self, name: str) -> float:
        return float(max(map(abs, self.values(name))))

    def unused_name(self, stem: str) -> str:
        taken = self.names | set(self.derived)
        return next(name for count in range(1, len(taken) + 2) if (name := f"{stem}{count}") not in taken)

    def labelled(self, label: str, **changes: Any) -> "Case":
        return replace(self, labels=(*self.labels, label), **changes)

    def sections_with(self, **entries: Any) -> dict[str, Any]:
        """The sections, with entries added to some of them."""
        sections = dict(self.sections)
        for key, added in entries.items():
            old = sections.get(key, type(added)())
            sections[key] = old + added if isinstance(added, list) else old | added
        return sections

    def times_with(self, more: list[float]) -> tuple[float, ...]:
        inside = [float(time) for time in more if 0 < (time - self.start) / self.span < 1]
        return tuple(sorted({*self.times, *inside}, reverse=self.span < 0))

    @property
    def rounding_error(self) -> float:
        """The relative error that rounding may cause, in the state or in anything derived from it."""
        state = self.rounding + self.time_sensitivity * EPSILON * max(map(abs, self.times))
        errors = [state, *(state * each.magnification + each.rounding for each in self.derived.values())]
        return max(errors)

    @property
    def is_within_reach(self) -> bool:
        return SPARE * self.rounding_error <= self.rtol

    @property
    def text(self) -> str:
        """The problem file. Its initial values have more digits than a double, so that the truth is theirs."""
        at_start = self.truth(mp.mpf(self.start))
        with_history = self.sections.get("history", ())
        initial = {name: digits(at_start[name]) for name in self.columns if name.rstrip("'") not in with_history}
        file = {"title": "; ".join(self.labels), "variables": list(self.orders), **self.sections}
        file |= {"initial": initial} if initial else {}
        file |= {"time": {"from": self.start, "to": self.times[-1]}, "tolerances": {"rtol": self.rtol}}
        return yaml.safe_dump(file, sort_keys=False, width=math.inf)


def even_times(end: float) -> tuple[float, ...]:
    return tuple(np.linspace(0, end, EVEN_ROWS).tolist())


def number(value: float) -> str:
    return repr(float(value)) if value >= 0 else f"({float(value)!r})"


def digits(value: Real) -> str:
    """What is too small for a double, as in the far tail of a pulse, is 0."""
    return f"({mp.nstr(mp.mpf(value), 40)})" if abs(value) >= sys.float_info.min else "0"


def rounded(value: float) -> float:
    """To three digits, which keeps a problem's file readable."""
    return float(f"{value:.3g}")


def uniform(rng: Random, low: float, high: float) -> float:
    return rounded(rng.uniform(low, high))


def decades(rng: Random, low: float, high: float) -> float:
    """A number between 10^low and 10^high, with each decade as likely as the next."""
    return rounded(10 ** rng.uniform(low, high))


def one_of(rng: Random, choices: Any) -> Any:
    choices = list(choices)
    return choices[rng.integers(len(choices))]


def rewritten(text: str, names: set[str], spelling: Callable[[str, int, str], str]) -> str:
    """Replaces each use of the names by `spelling(name, primes, offset)`. The offset of `x(t + r)` is `r`."""
    pieces = []
    while use := re.search(rf"(?<![\w.])({'|'.join(sorted(names))})\b('*)(\(t \+ )?", text):
        end = _closing_bracket(text, use.end()) + 1 if use[3] else use.end()
        offset = rewritten(text[use.end() : end - 1], names, spelling) if use[3] else ""
        pieces += [text[: use.start()], spelling(use[1], len(use[2]), offset)]
        text = text[end:]
    return "".join([*pieces, text])


def spelt(name: str, primes: int, offset: str) -> str:
    """The spelling that changes nothing."""
    return name + "'" * primes + (f"(t + {offset})" if offset else "")


def _closing_bracket(text: str, inside: int) -> int:
    depth = 1
    for place in range(inside, len(text)):
        depth += {"(": 1, ")": -1}.get(text[place], 0)
        if depth == 0:
            return place
    raise ValueError(f"a bracket is not closed in {text}")
