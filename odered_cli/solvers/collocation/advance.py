"""The march: add an element at the far end, solve the window again, accept what the far end no longer moves."""

import numpy as np

from odered_cli.solvers.arithmetic import largest
from odered_cli.solvers.collocation.extension import MOST_SHRINK, add_element, feels_old_end, width_factor
from odered_cli.solvers.collocation.horizon import are_far_apart, far_end_influence
from odered_cli.solvers.collocation.mesh import solve_window
from odered_cli.solvers.collocation.window import (
    CHANGE,
    CORRECTIONS,
    FAST_TIME,
    LONGEST_WINDOW,
    RUNAWAY_RATE,
    TRUNCATION,
    Window,
    is_spent,
    move_element,
)
from odered_cli.solvers.kernel import TINY, kernel
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.progress import between_steps
from odered_cli.solvers.signals import set_side
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

SETTLED = 0.5  # a change below this, in units of the tolerance, is the mesh's own jitter
MOST_JITTER = 100.0
ELEMENTS_PER_SOLVE = 6  # a long window is solved again only after growing by one part in this many
MOST_FAILURES = 12  # of the window's solve, between two accepted elements
BATCH = 6  # elements added between solves, where they are good guesses on their own
MOST_DOUBT = 1e-4  # where the window can grow no more, what is this sure is still accepted


@kernel
def advance(system: System, control: Control, track: Track, window: Window, turn: float) -> Outcome:
    """Runs until the end, an event, a failure, a full buffer, or until `turn` elements have been solved for."""
    cursor, state = track.cursor[0], window.state[0]
    while turn > 0:
        outcome = between_steps(system, control, track, LONGEST_WINDOW + 2 + cursor["count"] - cursor["known"])
        if outcome != Outcome.RUNNING:
            return outcome
        doubt = _doubt(control, track, window)
        if doubt <= control.rtol or (state["blocked"] and doubt <= MOST_DOUBT):
            cursor["doubt"] = max(cursor["doubt"], doubt if doubt > control.rtol else 0.0)
            _accept(system, track, window)
        elif state["blocked"]:
            return _cause(state["blocked"], track, window)
        else:
            turn -= 1 + cursor["known"] - cursor["count"]
            state["blocked"] = _grow(system, control, track, window)
    return Outcome.PAUSED


@kernel
def _cause(blocked: int, track: Track, window: Window) -> Outcome:
    if blocked == Outcome.CHATTER.value:
        return Outcome.CHATTER
    if track.cursor[0]["known"] > track.cursor[0]["count"] and window.traits[0, FAST_TIME] > 0:
        return Outcome.NO_SLOW_SOLUTION
    return Outcome.NOT_FINITE if blocked == Outcome.NOT_FINITE.value else Outcome.STEP_UNDERFLOW


@kernel
def _doubt(control: Control, track: Track, window: Window) -> float:
    """The relative error that the far end may still cause in the first element."""
    cursor, state = track.cursor[0], window.state[0]
    elements = cursor["known"] - cursor["count"]
    has_runaway = elements > 0 and window.traits[:elements, RUNAWAY_RATE].min() < np.inf
    if elements == 0 or state["pending"] > 0 or (elements == 1 and not state["blocked"]):
        return np.inf
    if not has_runaway:
        return 0.0
    expected = far_end_influence(track, window)
    if are_far_apart(window, elements):
        return expected
    if state["blocked"] and expected <= control.rtol and window.traits[0, CHANGE] > SETTLED * MOST_JITTER:
        return np.inf  # long enough, and still moving: the runaway does not outpace the solution
    # The frozen rates can flatter, so the change must confirm them. Far beyond their promise it is only jitter.
    leniency = min(max((control.rtol / (expected + TINY)) ** 0.2, 1.0), MOST_JITTER)
    return max(expected, window.traits[0, CHANGE] / (SETTLED * leniency) * control.rtol)


@kernel
def _accept(system: System, track: Track, window: Window) -> None:
    cursor = track.cursor[0]
    track.iterations[cursor["count"]] = window.traits[0, CORRECTIONS]
    for element in range(cursor["known"] - cursor["count"]):
        move_element(window, element + 1, element)
    for switch in range(system.switches):
        set_side(track.bands, switch, window.locks[0, switch])
    cursor["count"] += 1
    cursor["accepted"] += 1
    cursor["work"], window.state[0]["failures"] = 0.0, 0


@kernel
def _grow(system: System, control: Control, track: Track, window: Window) -> int:
    """Tries to lengthen the window. Returns 0, or the number of the outcome that rules out further tries."""
    cursor, state = track.cursor[0], window.state[0]
    elements = cursor["known"] - cursor["count"]
    is_over = is_spent(track, window) or elements >= LONGEST_WINDOW
    blocked = Outcome.NO_SLOW_SOLUTION.value if is_over else add_element(system, control, track, window)
    is_surging = largest(window.surges) > 0
    window.surges.fill(0.0)
    state["is_rough"] = state["is_rough"] or is_surging
    patience = 0 if blocked or feels_old_end(system, track, window) else elements // ELEMENTS_PER_SOLVE
    is_short_of_end = track.edges[cursor["known"] - 1] < control.end
    if system.equation_shifts + system.switches == 0 and is_short_of_end and are_far_apart(window, elements + 1):
        patience = max(patience, BATCH - 1)
    may_wait = not state["careful"] and (is_surging or state["pending"] <= patience)
    if state["pending"] == 0 or (may_wait and not blocked):
        return blocked
    pending, state["pending"], state["careful"] = state["pending"], 0, max(state["careful"] - 1, 0)
    has_runaway = window.traits[: cursor["known"] - cursor["count"], RUNAWAY_RATE].min() < np.inf
    needs_solving, state["is_rough"] = state["is_rough"] or has_runaway, 0
    if not needs_solving:
        return blocked
    if solve_window(system, control, track, window):
        if feels_old_end(system, track, window):
            truncation = window.traits[cursor["known"] - cursor["count"] - 1, TRUNCATION]
            cursor["step"] = track.widths[cursor["known"] - 1] * width_factor(window, truncation)
        return blocked
    cursor["known"] -= pending
    cursor["rejected"] += 1
    cursor["step"] = track.widths[cursor["known"]] * (MOST_SHRINK if pending == 1 else 1.0)
    state["careful"] = pending + 1
    state["failures"] += 1
    is_hopeless = cursor["known"] > cursor["count"] and cursor["step"] < 1e-4 * track.widths[cursor["known"] - 1]
    return Outcome.NO_SLOW_SOLUTION.value if is_hopeless or is_over or state["failures"] > MOST_FAILURES else 0
