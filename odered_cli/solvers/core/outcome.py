"""Every way in which a solver hands back control."""

from enum import IntEnum


class Outcome(IntEnum):
    RUNNING = 0
    PAUSED = 1  # the buffers are full or the turn is used up; call again
    COMPLETED = 2
    STOPPED_BY_EVENT = 3
    INTERRUPTED = 4
    NO_CONVERGENCE = 5
    STEP_UNDERFLOW = 6
    NOT_FINITE = 7
    MAX_STEPS = 8
    STIFF = 9
    SLIDING = 10
    NEEDS_FUTURE = 11
    PAST_FORGOTTEN = 12
    NO_SLOW_SOLUTION = 13
    MODES_MERGE = 14
    CEASES = 15
    UNSUITED = 16  # never final: the method's successor takes over
    OUTSIDE_TABLE = 17
    UNPREPARED = 18  # never final: the method's `prepare` has to run first
    JUMPS = 19  # never final: the driver has to change the state at the event that was recorded last
    PILES_UP = 20
    SETS_NO_NUMBER = 21
    GRAZES = 22
    LAYER_MOVES = 23
    UNANNOUNCED_JUMP = 24

    @property
    def is_failure(self) -> bool:
        return self > Outcome.INTERRUPTED

    @property
    def status(self) -> str:
        """The report's word for it."""
        return _FILED_UNDER.get(self, self).name.lower()

    @property
    def reason(self) -> str:
        return _REASONS[self]


SUCCESSES = (Outcome.COMPLETED, Outcome.STOPPED_BY_EVENT)
_FILED_UNDER = {
    Outcome.RUNNING: Outcome.INTERRUPTED,
    Outcome.PAUSED: Outcome.INTERRUPTED,
    Outcome.STIFF: Outcome.MAX_STEPS,
    Outcome.SLIDING: Outcome.STEP_UNDERFLOW,
    Outcome.CEASES: Outcome.STEP_UNDERFLOW,
    Outcome.PILES_UP: Outcome.STEP_UNDERFLOW,
    Outcome.SETS_NO_NUMBER: Outcome.NOT_FINITE,
    Outcome.GRAZES: Outcome.NOT_FINITE,
    Outcome.UNANNOUNCED_JUMP: Outcome.NOT_FINITE,
    Outcome.LAYER_MOVES: Outcome.NO_CONVERGENCE,
    Outcome.NEEDS_FUTURE: Outcome.NOT_FINITE,
    Outcome.PAST_FORGOTTEN: Outcome.NOT_FINITE,
    Outcome.OUTSIDE_TABLE: Outcome.NOT_FINITE,
    Outcome.NO_SLOW_SOLUTION: Outcome.NO_CONVERGENCE,
    Outcome.MODES_MERGE: Outcome.NO_CONVERGENCE,
}

_REASONS = {
    Outcome.NO_CONVERGENCE: "the iteration did not converge. Try --method auto, or raise --maxiter or --accuracy",
    Outcome.STEP_UNDERFLOW: "the step size underflowed. Look for a singularity there, or try a looser --rtol",
    Outcome.NOT_FINITE: "the equation has no finite value. Check the parameters and the initial values",
    Outcome.MAX_STEPS: "the limit on steps was reached. Raise solver.max_steps or loosen --rtol",
    Outcome.STIFF: "the problem is stiff: an explicit method would need more than solver.max_steps steps. "
    "Without a history, --method auto solves stiff problems; with one, raise the limit or shorten the run",
    Outcome.SLIDING: "a switch chatters: each side drives the solution back to the other, and sliding along a "
    "switch is not computed. Smooth it, as with tanh(x/width), or stop there with an event",
    Outcome.CEASES: "the solution ceases to exist: a delayed time has reached a jump in the past, and each side of "
    "the jump drives it back to the other. End the run earlier, or make the history meet the equation at the start",
    Outcome.NEEDS_FUTURE: "a shifted argument lies ahead of t, where a delay equation with a history has no values. "
    "Keep the delay positive, or remove `history` to ask for the reduction",
    Outcome.PILES_UP: "its firings pile up, ever closer together, as when a ball comes to rest. Motion along a "
    "constraint is not computed: end the run before then, or stop it with an event on the energy",
    Outcome.SETS_NO_NUMBER: "a value under `set` is not a finite real number there. Check its arguments' range",
    Outcome.GRAZES: "the solution has no finite derivative there: it only grazes an event or a switch, a `set` has "
    "no slope, or a delay jumps with the past that it reads. End the run earlier, or change the values a little",
    Outcome.LAYER_MOVES: "the right side jumps at a switch that moves with a sensitivity or a tangent. A reduction "
    "has no derivative there if two switches that coincide move apart, and takes none through a neutral delay, or in "
    "a fast time below the rounding of t that moves the switch itself. Smooth it, as with tanh(x/width)",
    Outcome.UNANNOUNCED_JUMP: "the right side jumps with no switch, as x/abs(x) does, at a time that moves with a "
    "sensitivity or a tangent. Their own jump there is not computed. Write the jump with `sign`, `step` or `if`",
    Outcome.OUTSIDE_TABLE: "a table is asked outside its range",
    Outcome.PAST_FORGOTTEN: "a delay jumped back beyond the stored past. The Python function solve() keeps all of it",
    Outcome.NO_SLOW_SOLUTION: "no regular reduction was found beyond this point: every continuation runs away or "
    "meets a singularity, as when an orbit falls into a charge. Stop earlier, or make the singular term smaller",
    Outcome.MODES_MERGE: "the slow and fast modes merge, so no regular reduction exists. "
    "Make the singular term or the delay smaller",
}
