"""One try at a new element of a given width, with the window before it held fixed."""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, TINY
from odered_cli.solvers.collocation.defects import GOOD_GUESS
from odered_cli.solvers.collocation.features import is_calm_behind, sound_share
from odered_cli.solvers.collocation.first_element import has_lasting_modes
from odered_cli.solvers.collocation.gauss_newton import FAILED, solve_new_element
from odered_cli.solvers.collocation.linearise import linearise, note_time_scales
from odered_cli.solvers.collocation.look_ahead import LAST_ERROR, narrowest_last
from odered_cli.solvers.collocation.picard import picard_iteration
from odered_cli.solvers.collocation.weak import is_weak, joins_smoothly, keeps_locks, measure_weak
from odered_cli.solvers.collocation.window import (
    Window,
    clear_element,
    has_runaway,
    length_of,
    publish,
    start_from_state,
    tops_at,
)
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.shifts import unlocked_slots
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import evaluate, largest, values_of
from odered_cli.solvers.modes.time_scales import fast_modes

TARGET_ERROR = 0.007  # the error is so steep in the width that aiming low costs little, and a second attempt much
MOST_SHRINK, MOST_GROWTH = 0.25, 2.5
NEARLY_AT_REST = 1e-100  # the slope to try where there is none, which moves x off the 0/0 of sin(x)/x
STIFF_ELEMENT = 8.0  # its width, in slow time scales


class Trial(NamedTuple):
    is_good: bool
    has_converged: bool
    is_finite: bool
    factor: float  # on the width, for the next try or the next element
    needs_preparing: bool


@kernel
def try_element(solver: Solver, window: Window, piece: int) -> Trial:
    elements, element = window.elements, piece - solver.dense.count
    window.surges[:] = 0.0
    clear_element(elements, element)
    _guess(solver, window, piece)
    is_smooth = joins_smoothly(solver, window, piece)
    may_be_weak = is_smooth and element > 0 and elements.is_weak[element - 1]
    iterate = picard_iteration(
        solver,
        window,
        piece,
        may_be_weak,
        (may_be_weak or _is_plain(solver, window, piece)) and not window.tails_may_be_noise,
    )
    if iterate.truncation > 0:
        return Trial(False, False, True, width_factor(window, iterate.truncation), False)
    elements.is_weak[element] = (
        iterate.has_converged and keeps_locks(window, element) and is_weak(solver, window, iterate.nodes)
    )
    if is_smooth and elements.is_weak[element] and (piece > 0 or solver.is_prepared or is_calm_behind(solver)):
        measure_weak(solver, window, piece, iterate)
    elif not solver.is_prepared and has_lasting_modes(solver):
        return Trial(False, False, True, 1.0, True)
    else:
        solver.is_prepared, window.tails_may_be_noise = True, window.tails_may_be_noise and not iterate.has_converged
        elements.corrections[element] = solve_new_element(
            solver, window, piece, _is_held(solver, window, piece), iterate.is_resolved
        )
        elements.is_weak[element] = elements.is_weak[element] and elements.corrections[element] == 0
    return _verdict(solver, window, piece)


@kernel
def _verdict(solver: Solver, window: Window, piece: int) -> Trial:
    """On an element that has been solved and measured."""
    elements, element = window.elements, piece - solver.dense.count
    is_finite = largest(solver.dense.states[piece + 1]) < np.inf
    if elements.corrections[element] == FAILED or _has_left_on_a_runaway(solver, window, piece):
        return Trial(False, False, is_finite, MOST_SHRINK, False)
    # With a runaway this is only a first guess, and its defect is the business of the whole window's solve.
    is_guess = has_runaway(window, element) and elements.error[element] * solver.control.rtol <= GOOD_GUESS
    is_guess = is_guess and not _is_blurred(solver, window, piece)
    error = elements.truncation[element] if is_guess else elements.error[element]
    is_narrowest = solver.dense.widths[piece] < 2 * narrowest_last(window, element)
    if not (
        error <= 1
        or (is_narrowest and error * solver.control.rtol <= LAST_ERROR)
        or (is_guess and element > 0 and feels_old_end(solver, window))
    ):
        return Trial(False, True, is_finite, width_factor(window, error), False)
    share = sound_share(solver, window, piece)
    if share < 1:
        return Trial(False, True, is_finite, share, False)
    return Trial(True, True, is_finite, width_factor(window, elements.truncation[element]), False)


@kernel
def _has_left_on_a_runaway(solver: Solver, window: Window, piece: int) -> bool:
    """Whether the runaway of the element before has turned into a decaying mode by way of a rate of zero.

    No reduction passes such a point, since the mode is slow there. But in some variables a runaway is a straight line,
    such as the logarithm of a growing one, and a polynomial follows that with ease. A singular term that only changes
    sign takes the rate through infinity instead, and so has its shortest fast times at the change.
    """
    elements, element = window.elements, piece - solver.dense.count
    if element == 0 or not (has_runaway(window, element - 1) and elements.needs_past[element]):
        return False
    if has_runaway(window, element) or elements.needs_past[element - 1]:
        return False
    point = linearise(solver, window, piece - 1, piece)
    usual = min(elements.fast_time[element - 1], elements.fast_time[element])
    before = np.inf  # if the runaway is gone at the first node, solving the window has carried the element across
    for node in range(len(window.basis.fractions) // 2, len(point.nodes.times)):
        fast = fast_modes(solver.system, point.partials[:, node].copy(), point.nodes.offsets[:, node : node + 1])
        if fast.runaway_rate == np.inf:
            return bool((before == np.inf or min(before, fast.time) > usual) and not fast.oscillates)
        before = fast.time
    return False


@kernel
def _is_blurred(solver: Solver, window: Window, piece: int) -> bool:
    """Whether it is shorter than a runaway time, and so short that the rounding of t spoils even a good guess.

    Its allowed error may then be all rounding. To excuse a multiple of that would let the window step across a pole.
    """
    width = solver.dense.widths[piece]
    runaway_rate = window.elements.runaway_rate[piece - solver.dense.count]
    return bool(width * runaway_rate < 1 and EPSILON * abs(solver.dense.edges[piece]) > GOOD_GUESS * width)


@kernel
def _is_plain(solver: Solver, window: Window, piece: int) -> bool:
    """Then Picard's first iterates are about as smooth as the solution."""
    element = piece - solver.dense.count
    is_stiff = element > 0 and window.elements.slow_rate[element - 1] * solver.dense.widths[piece] > STIFF_ELEMENT
    return solver.system.equation_shifts == 0 and (element > 0 or piece == 0) and not is_stiff


@kernel
def _is_held(solver: Solver, window: Window, piece: int) -> bool:
    """A runaway's value at the old far end is only a guess, and must not be carried on."""
    element = piece - solver.dense.count
    if element > 0 and window.elements.is_weak[element - 1]:
        note_time_scales(solver, window, linearise(solver, window, piece - 1, piece - 1), piece - 1)
    return piece > 0 and (element == 0 or not has_runaway(window, element - 1))


@kernel
def feels_old_end(solver: Solver, window: Window) -> bool:
    """Whether the kink at the old far end roughens the last element, through a shift or a stiff variable.

    Its width can then be judged only after the whole window has been solved.
    """
    rate, width = window.elements.slow_rate[length_of(solver) - 1], solver.dense.widths[solver.dense.known - 1]
    return bool(solver.system.equation_shifts > 0 or rate * width > STIFF_ELEMENT)


@kernel
def width_factor(window: Window, error: float) -> float:
    factor = (TARGET_ERROR / (error + TINY)) ** (1 / window.elements.unknowns.shape[2])
    return min(max(factor, MOST_SHRINK), MOST_GROWTH)


@kernel
def _guess(solver: Solver, window: Window, piece: int) -> None:
    """Holds the reduced-order derivatives at their last values, or at the history's, or at the starting equation's."""
    system, dense, element = solver.system, solver.dense, piece - solver.dense.count
    unknowns, basis = window.elements.unknowns, window.basis
    if element > 0:
        levels = np.empty(system.variables)
        for variable in range(system.variables):
            order = system.orders[variable]
            levels[variable] = unknowns[element - 1, variable] @ basis.right[basis.kind[variable], order]
            levels[variable] *= (2.0 / dense.widths[piece - 1]) ** order
    elif piece > 0:
        levels = tops_at(solver, dense.edges[piece : piece + 1], piece - 1)[:, 0].copy()
    elif system.history_orders > system.orders.max():
        past = values_of(system.history, dense.edges[:1], unlocked_slots(solver, 1), solver.constants)
        levels = past[:, 0][system.history_orders * np.arange(system.variables) + system.orders]
    else:
        slots, flow = unlocked_slots(solver, 1)[:, 0].copy(), np.empty(system.columns)
        slots[: system.columns] = dense.states[0]
        evaluate(system.start, dense.edges[0], slots, solver.constants, flow)
        levels = flow[system.tops]
    unknowns[element] = 0.0
    for variable in range(system.variables):
        level, order = levels[variable] if np.isfinite(levels[variable]) else NEARLY_AT_REST, system.orders[variable]
        start_from_state(solver, window, piece, variable)
        unknowns[element, variable, order] = level * (dense.widths[piece] / 2) ** order
    if system.equation_shifts > 0:
        publish(solver, window, piece)
