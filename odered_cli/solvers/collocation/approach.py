"""Finding a reduction's past by approaching its start from before the pushes that it still feels (see `pushes`).

Far enough back, a jet is right. From there the equation is solved forward as in any run, through switches and their
echoes, and with its runaways kept out by the future. Newton's method chooses the state back there so that the orbit
arrives at the initial values. That is simple shooting (Ascher, Mattheij and Russell, chapter 4).

A run into the past needs no iteration, but it turns a delay into an advance and a runaway into a mode that needs a
past of its own. So this serves for equations with shifts, or with fast modes of both kinds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import TINY, Array
from odered_cli.solvers.collocation.pushes import Pushes, pushes_behind
from odered_cli.solvers.collocation.side_runs import jet_at_rest, past_from_jet, set_past, solver_between
from odered_cli.solvers.core.dense_output import locate, value_in
from odered_cli.solvers.core.origin import starting_slots
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Breakpoints, Solver
from odered_cli.solvers.modes.frozen import Frozen, freeze
from odered_cli.solvers.modes.jets import Jet, slow_jet

TIGHTNESS, TIGHTEST = 0.1, 1e-14  # of a shot's tolerance against the run's, and the least that it need be
NUDGE = 1e-5  # of a column's size
MOST_NEWTON_STEPS = 20
MOST_HALVINGS = 6  # of a Newton step that fails, or that leads further off
KEPT_GAIN = 0.03  # while a step cuts the miss to this share, the Jacobian is kept
NOISE = 1e3  # in the shots' tolerances: a miss below this that no longer falls is their own error
MOST_EXTENSIONS = 4  # of the approach, to pushes that show only from where it has begun


class Shot(NamedTuple):
    state: Array  # that it began with
    solver: Solver
    miss: Array  # of the initial values
    jet: Jet  # that gave it a past
    unit: float  # of the jet's time


class Approach:
    def __init__(self, solver: Solver, frozen: Frozen, rate: float, integrate: Callable[[Solver], Outcome]) -> None:
        """`rate` is that at which the fast modes decay."""
        self._solver, self._frozen, self._rate, self._integrate = solver, frozen, rate, integrate
        self._rtol = min(max(TIGHTNESS * solver.control.rtol, TIGHTEST), solver.control.rtol)
        self._length = 0.0

    def give_past(self, pushes: Pushes) -> float | None:
        """Returns the relative error of the past that the solver has been given, or None if none beats the jet."""
        best: tuple[float, Shot] | None = None
        most_error = max(pushes.effect, self._solver.control.rtol)
        fast, digits = self._frozen.fast, -np.log(self._rtol)
        if pushes.distance == 0 and fast.runaway_rate == np.inf:  # none was placed, so the jet itself is poor
            pushes = pushes._replace(distance=digits / self._rate)
        self._length = digits / fast.runaway_rate  # no jet knows of the runaways that lead up to a push
        for _ in range(MOST_EXTENSIONS):
            self._length += pushes.distance
            if (shot := self._aimed(pushes.state)) is None:
                break
            own = slice(len(shot.state) // self._solver.system.copies)
            shrinkage = np.max(np.abs(shot.state[own]) / self._sizes(shot)[own], initial=1.0)  # of the orbit, since
            fading = np.exp(-self._rate * self._length) * shrinkage
            start = solver_between(shot.solver, shot.solver.control.origin, self._solver.control.end, shot.state)
            pushes = pushes_behind(start, shot.jet, shot.unit, self._rate, self._rtol / fading)
            left_behind = fading * (pushes.effect + shot.jet.error)
            error = left_behind + shot.solver.error_floor + (0.0 if self._is_noise(shot) else self._relative_miss(shot))
            best = (error, shot) if best is None or error < best[0] else best
            if left_behind <= self._solver.control.rtol:
                break
            if pushes.distance == 0:
                pushes = pushes._replace(distance=np.log(left_behind / self._rtol) / self._rate)
        if best is None or not best[0] < most_error:
            return None
        self._hand_over(best[1].solver)
        return float(best[0])

    def _aimed(self, guess: Array) -> Shot | None:
        """Newton's method, with a Jacobian from differences and with steps that are halved until they gain."""
        shot, jacobian = self._shot(guess), None
        for _ in range(MOST_NEWTON_STEPS):
            if shot is None or self._relative_miss(shot) <= self._rtol:
                break
            is_fresh = jacobian is None
            jacobian = self._jacobian(shot) if jacobian is None else jacobian
            if not np.isfinite(jacobian).all() or not np.linalg.slogdet(jacobian)[0]:
                break
            is_noise = self._is_noise(shot)
            step = -np.linalg.solve(jacobian, shot.miss).astype(float)
            better = self._nearer(shot, step, MOST_HALVINGS if is_fresh and not is_noise else 1)
            if better is None and (is_fresh or is_noise):
                break
            if not is_noise and (better is None or self._relative_miss(better) > KEPT_GAIN * self._relative_miss(shot)):
                jacobian = None
            shot = better or shot
        return shot

    def _nearer(self, shot: Shot, step: Array, tries: int) -> Shot | None:
        sizes = np.maximum(self._sizes(shot), np.abs(shot.miss))
        for halvings in range(tries):
            other = self._shot(shot.state + step / 2**halvings)
            if other and np.linalg.norm(other.miss / sizes) < np.linalg.norm(shot.miss / sizes):
                return other
        return None

    def _jacobian(self, shot: Shot) -> Array:
        sizes = np.maximum(_largest_on_the_way(shot), np.abs(shot.miss))
        nudges = NUDGE * np.where(sizes > 0, sizes, 1.0)
        jacobian = np.full((len(nudges), len(nudges)), np.nan)
        for column, nudge in enumerate(np.diag(nudges)):
            if (other := self._shot(shot.state + nudge)) is None:
                break
            jacobian[:, column] = (other.miss - shot.miss) / nudges[column]
        return jacobian

    def _shot(self, state: Array) -> Shot | None:
        solver, origin = self._solver, self._solver.control.origin
        side = solver_between(solver, origin - self._length, origin, state)
        side.control = side.control._replace(rtol=self._rtol, atol=0.0)
        frozen = freeze(side, side.dense.edges[:1], starting_slots(side))[0]
        unit = frozen.fast.time
        if not unit > 0:
            return None
        jet = slow_jet(side, side.control.origin, state, unit) or jet_at_rest(side, unit)
        past_from_jet(side, frozen, jet.best)
        if self._integrate(side) is not Outcome.COMPLETED:
            return None
        piece = _last_piece(side, origin)
        arrival = np.array([value_in(side.dense, piece, column, 0, origin, 0.0) for column in range(len(state))])
        return Shot(state, side, arrival - solver.dense.states[0], jet, unit)

    def _sizes(self, shot: Shot) -> Array:
        """Each column's, about the start."""
        dense = shot.solver.dense
        near = np.abs(dense.series[_last_piece(shot.solver, self._solver.control.origin)]).max(axis=1)
        return np.asarray(np.maximum(near, np.abs(self._solver.dense.states[0])) + TINY)

    def _relative_miss(self, shot: Shot) -> float:
        return float(np.max(np.abs(shot.miss) / self._sizes(shot)))

    def _is_noise(self, shot: Shot) -> bool:
        """Whether the miss is the shot's own error. The two passes do not share that, so their distance shows it."""
        return bool((np.abs(shot.miss) <= NOISE * self._rtol * _largest_on_the_way(shot)).all())

    def _hand_over(self, side: Solver) -> None:
        """The pieces up to the start, and the breakpoints among them, which echo on into the run."""
        solver, dense, known = self._solver, side.dense, side.breakpoints
        count = _last_piece(side, solver.control.origin) + 1
        set_past(solver, dense.edges[:count], dense.widths[:count], dense.series[:count])
        kept = int(np.searchsorted(known.times[: known.count], solver.control.origin, side="right"))
        solver.breakpoints = Breakpoints(known.times.copy(), known.orders.copy(), kept)


def _largest_on_the_way(shot: Shot) -> Array:
    dense = shot.solver.dense
    return np.asarray(np.abs(dense.series[: dense.count]).max(axis=(0, 2)))


def _last_piece(side: Solver, origin: float) -> int:
    """The last that begins before the `origin`."""
    return locate(side.dense.edges, np.nextafter(origin, -np.inf), 0, side.dense.count - 1)
