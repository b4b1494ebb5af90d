"""How much the window's far end, where the runaways are only guessed, still matters to its first element."""

import numpy as np

from odered_cli.solvers.arithmetic import largest
from odered_cli.solvers.collocation.window import FAST_TIME, RUNAWAY_RATE, SLOW_RATE, Window
from odered_cli.solvers.kernel import kernel
from odered_cli.solvers.track import Track

FAR_APART = 5.0  # runaway rate over slow rate


@kernel
def are_far_apart(window: Window, elements: int) -> bool:
    """Whether the runaways so outpace the slow modes that the frozen rates can be trusted."""
    for element in range(elements):  # noqa: SIM110 - numba has no generators
        if not window.traits[element, RUNAWAY_RATE] > FAR_APART * window.traits[element, SLOW_RATE]:
            return False
    return True


@kernel
def far_end_influence(track: Track, window: Window) -> float:
    """Relative, by the frozen rates. Calm so far says nothing of a push just past the end, so only distance counts."""
    count, elements = track.cursor[0]["count"], track.cursor[0]["known"] - track.cursor[0]["count"]
    decay, is_only_test = 0.0, are_far_apart(window, elements)
    for element in range(1, elements):
        rate = window.traits[element, RUNAWAY_RATE] - (window.traits[element, SLOW_RATE] if is_only_test else 0.0)
        decay += rate * track.widths[count + element]
    growth = max(1.0, largest(window.allowed[elements - 1] / window.allowed[0]))  # of the solution, along the window
    return np.exp(np.log(growth) - decay) * min(1.0, window.traits[0, FAST_TIME] / track.widths[count])
