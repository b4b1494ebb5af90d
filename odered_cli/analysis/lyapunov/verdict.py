"""What the largest exponent says about the motion."""

import math
from enum import StrEnum

from odered_cli.analysis.lyapunov.course import NEGLIGIBLE, Course
from odered_cli.analysis.lyapunov.growth import Exponents
from odered_cli.arrays import EPSILON
from odered_cli.problem.summary import with_error

CLEARLY = 3.0  # uncertainties from 0
# An orbit on an unstable cycle wanders too. After so many e-folds, rounding error alone has carried it far away.
LEAVES_ANY_CYCLE = -math.log(EPSILON * NEGLIGIBLE)


class Motion(StrEnum):
    CHAOTIC = "chaotic"
    UNSTABLE = "unstable"
    CHAOTIC_OR_UNSTABLE = "chaotic_or_unstable"
    STABLE = "stable"
    UNDECIDED = "undecided"


PARTING = "positive: nearby solutions part exponentially"
MEANINGS = {
    Motion.CHAOTIC: f"{PARTING} while the orbit wanders within bounds, so it is chaotic",
    Motion.UNSTABLE: f"{PARTING}, as from an equilibrium or in a linear equation, so the orbit is only unstable",
    Motion.CHAOTIC_OR_UNSTABLE: f"{PARTING}, as on a chaotic or an unstable orbit. A longer run would tell which",
    Motion.STABLE: "negative: nearby solutions converge",
    Motion.UNDECIDED: "not clearly apart from 0, so the verdict is undecided: either the motion is regular, or the run "
    "is too short to tell",
}


def is_clear(found: Exponents) -> bool:
    """Whether the largest exponent is clearly apart from 0."""
    return bool(abs(found.values[0]) > CLEARLY * found.uncertainties[0])


def motion_of(found: Exponents | None, course: Course | None) -> Motion:
    """The course is needed only for a positive exponent."""
    if not (found and is_clear(found)):
        return Motion.UNDECIDED
    if found.gain < 0:
        return Motion.STABLE
    if course is not Course.WANDERS:
        return Motion.UNSTABLE
    return Motion.CHAOTIC if found.gain > LEAVES_ANY_CYCLE else Motion.CHAOTIC_OR_UNSTABLE


def verdict_of(found: Exponents | None, motion: Motion) -> str:
    if not found:
        return "no exponents"
    return f"the largest exponent, {with_error(found.values[0], found.uncertainties[0])}, is {MEANINGS[motion]}"
