"""Moving the window: accept its first element if the far end no longer matters to it, or else lengthen it."""

from odered_cli.solvers.collocation.echoes import record_echoes
from odered_cli.solvers.collocation.extension import add_element
from odered_cli.solvers.collocation.instability import count_unseen_growth
from odered_cli.solvers.collocation.look_ahead import (
    are_rates_trusted,
    far_end_influence,
    first_element_error,
    holds_runaway,
)
from odered_cli.solvers.collocation.mesh import solve_window
from odered_cli.solvers.collocation.moving_switches import error_of_motions
from odered_cli.solvers.collocation.start import prepare
from odered_cli.solvers.collocation.trial import MOST_SHRINK, feels_old_end, width_factor
from odered_cli.solvers.collocation.window import (
    LONGEST_WINDOW,
    Window,
    capacity_for,
    copy_element,
    is_spent,
    join_groups,
    length_of,
    longest_length,
    new_window,
    terms_for,
)
from odered_cli.solvers.core.disturbance import lost_in
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.march import Method
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.signals import hold
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, per_copy

RTOL_RANGE = (5e-16, 1e-8)  # rounding below; above, the closure is too loose for Gauss-Newton
MOST_ERROR_FLOOR = 1e-4  # where the window can grow no more, an element this sure is still accepted, and owned up to
GROWTH_PER_SOLVE = 6  # a long window is solved again only after growing by one part in this many
SHORT_WINDOW = 24  # up to this length, one that feels its old end is solved for every element
# Unless a window of so many elements damps the far end's influence this much, the longest will not do either.
PROBATION, LEAST_DAMPING = LONGEST_WINDOW // 4, 0.01
BATCH = 6  # elements added between solves, where they are good guesses on their own
MOST_FAILURES = 12  # of the window's solve, between two accepted elements
# An element costs Python its variables, and this many more, and one for so many of the Jacobian's entries.
ELEMENTS_PER_TURN, VARIABLES_OF_OVERHEAD, ENTRIES_PER_VARIABLE = 200, 6, 4


@kernel
def step(solver: Solver, window: Window) -> Outcome:
    error, rtol, can_grow = first_element_error(solver, window), solver.control.rtol, window.obstacle == Outcome.RUNNING
    if error <= rtol or (not can_grow and error <= MOST_ERROR_FLOOR):
        solver.error_floor = max(solver.error_floor, error if error > rtol else 0.0)
        _accept(solver, window)
    elif can_grow:
        solver.turn -= 1 + length_of(solver)
        obstacle = _lengthen(solver, window)
        if obstacle == Outcome.UNPREPARED:
            return obstacle
        window.obstacle = obstacle
    elif window.obstacle != Outcome.SLIDING and length_of(solver) > 0 and window.elements.fast_time[0] > 0:
        return Outcome.NO_SLOW_SOLUTION
    else:
        return Outcome.STEP_UNDERFLOW if window.obstacle == Outcome.NO_SLOW_SOLUTION else window.obstacle
    return Outcome.RUNNING


@kernel
def _accept(solver: Solver, window: Window) -> None:
    elements, dense = window.elements, solver.dense
    solver.error_floor = max(solver.error_floor, error_of_motions(solver, window))
    record_echoes(solver, window)
    dense.iterations[dense.count] = elements.corrections[0]
    if solver.is_disturbed:
        lost_in(solver, dense.count)  # for their sum
    if not solver.control.is_reference:
        count_unseen_growth(solver, window)
    for element in range(length_of(solver)):
        copy_element(elements, element + 1, elements, element)
    for switch in range(solver.system.switches):
        hold(solver.system.knots, solver.bands, switch, elements.locks[0, switch])
    dense.count += 1
    solver.accepted += 1
    window.work, window.failures = 0.0, 0


@kernel
def _lengthen(solver: Solver, window: Window) -> Outcome:
    """Adds an element, and solves the window when that is due. Returns RUNNING, or what rules out further tries."""
    is_gaining = length_of(solver) < PROBATION or far_end_influence(solver, window) < LEAST_DAMPING
    is_exhausted = is_spent(window) or length_of(solver) >= longest_length(window) or not is_gaining
    obstacle = Outcome.NO_SLOW_SOLUTION if is_exhausted else add_element(solver, window)
    if obstacle == Outcome.RUNNING and _begins_to_lose_digits(solver):
        solver.is_disturbed = True  # the element is taken back, to be solved again with the disturbance
        solver.dense.known -= 1
        window.unsolved -= 1
        solver.step = solver.dense.widths[solver.dense.known]
        return obstacle
    is_surging = largest(window.surges) > 0
    window.surges[:], window.has_rough_elements = 0.0, window.has_rough_elements or is_surging
    may_wait = obstacle == Outcome.RUNNING and window.single_additions == 0
    may_wait = may_wait and (window.has_rough_elements or holds_runaway(solver, window))
    if window.unsolved == 0 or (
        may_wait and (is_surging or window.unsolved <= _elements_worth_waiting(solver, window))
    ):
        return obstacle
    added = window.unsolved
    if _solve_if_needed(solver, window):
        return obstacle
    return Outcome.RUNNING if _withdraw(solver, window, added) and not is_exhausted else Outcome.NO_SLOW_SOLUTION


@kernel
def _begins_to_lose_digits(solver: Solver) -> bool:
    is_undisturbed_reference = solver.control.is_reference and not solver.is_disturbed
    return bool(is_undisturbed_reference and largest(lost_in(solver, solver.dense.known - 1)) > 0)


@kernel
def _elements_worth_waiting(solver: Solver, window: Window) -> int:
    """How many may be added before the window is solved again."""
    system, dense = solver.system, solver.dense
    waiting = max(length_of(solver) - 1 - (SHORT_WINDOW if feels_old_end(solver, window) else 0), 0) // GROWTH_PER_SOLVE
    is_plain = system.equation_shifts + system.switches == 0 and dense.edges[dense.known - 1] < solver.control.end
    if window.group_size < per_copy(system):  # relaxation is slow on a long window
        is_plain = is_plain and far_end_influence(solver, window) > solver.control.rtol
    return max(waiting, BATCH - 1) if is_plain and are_rates_trusted(solver, window) else waiting


@kernel
def _solve_if_needed(solver: Solver, window: Window) -> bool:
    """With no runaway, later elements do not act on earlier ones, and each was solved as it was added."""
    is_needed = window.has_rough_elements or holds_runaway(solver, window)
    window.unsolved, window.has_rough_elements = 0, False
    window.single_additions = max(window.single_additions - 1, 0)
    if is_needed and not solve_window(solver, window):
        return False
    if is_needed and feels_old_end(solver, window):
        factor = width_factor(window, window.elements.truncation[length_of(solver) - 1])
        solver.step = solver.dense.widths[solver.dense.known - 1] * factor
    return True


@kernel
def _withdraw(solver: Solver, window: Window, added: int) -> bool:
    """Takes back the elements that made the solve fail, to add them one at a time. False if that is hopeless."""
    dense = solver.dense
    dense.known -= added
    solver.rejected += 1
    solver.step = dense.widths[dense.known] * (MOST_SHRINK if added == 1 else 1.0)
    window.single_additions = added + 1
    if added > 1 or not join_groups(solver, window):
        window.failures += 1
    return window.failures <= MOST_FAILURES


COLLOCATION = Method(
    name="collocation",
    step=step,
    workspace=new_window,
    terms=terms_for,
    turn=lambda system: (
        ELEMENTS_PER_TURN
        / (VARIABLES_OF_OVERHEAD + system.variables + len(system.partials.slot) / ENTRIES_PER_VARIABLE)
    ),
    at_point=(),
    at_points=("rights", "singular", "linearised", "motions"),
    successors={},
    prepare=prepare,
    tentative_pieces=capacity_for,
    rtol_range=RTOL_RANGE,
    expands_variables=True,
)
