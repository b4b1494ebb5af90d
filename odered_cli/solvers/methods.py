"""The table of methods."""

from collections.abc import Callable
from typing import Any, NamedTuple

from odered_cli.solvers import taylor
from odered_cli.solvers.collocation import advance as collocation
from odered_cli.solvers.collocation.window import LONGEST_WINDOW, new_window, terms_for
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.runge_kutta import advance as runge_kutta
from odered_cli.solvers.runge_kutta.tableaux import Tableau, dop853, dopri5
from odered_cli.solvers.runge_kutta.workspace import new_workspace
from odered_cli.solvers.system import System


class Method(NamedTuple):
    name: str
    advance: Callable[..., Outcome]  # (system, control, track, work, turn), a kernel called `advance`
    terms: Callable[[System], int]  # in each piece's series
    new_work: Callable[[System, int], Any]  # the arrays that `advance` keeps between turns
    turn: Callable[[System], float]  # about a twentieth of a second of interpreted work
    routines: tuple[str, ...]
    pointwise: tuple[str, ...]  # those of them that it calls at one point at a time only
    tentative_pieces: int
    compile_seconds: float

    @property
    def module(self) -> str:
        return self.advance.__module__


def _runge_kutta(name: str, tableau: Callable[[], Tableau]) -> Method:
    return Method(
        name,
        runge_kutta.advance,
        lambda system: tableau().dense.shape[1],
        lambda system, terms: new_workspace(system, tableau()),
        lambda system: 2000 / (10 + len(system.slots)),
        ("flow", "start", "noise", "shifts", "signals", "history"),
        ("flow", "start", "noise"),
        1,
        20.0,
    )


METHODS = {
    "taylor": Method(
        "taylor",
        taylor.advance,
        lambda system: taylor.TERMS,
        taylor.new_jets,
        lambda system: 200.0,
        ("taylor", "shifts", "signals"),
        ("taylor",),
        1,
        10.0,
    ),
    "dop853": _runge_kutta("dop853", dop853),
    "dopri5": _runge_kutta("dopri5", dopri5),
    "collocation": Method(
        "collocation",
        collocation.advance,
        terms_for,
        new_window,
        lambda system: 200 / (6 + len(system.orders) ** 2),
        ("flow", "start", "linearised", "shifts", "signals", "history"),
        ("start",),
        LONGEST_WINDOW + 2,
        45.0,
    ),
}
