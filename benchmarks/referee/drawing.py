"""The problem that belongs to a seed and a number."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from benchmarks.referee import changes, features, identities, observations
from benchmarks.referee.case import Case, Random
from benchmarks.referee.known import FAMILIES

# Each disguise, with the chance that a problem gets it. One that does not suit a case returns None.
# They are applied in this order. The clock is shifted last, so that the start stays a double without rounding.
DISGUISES: dict[Callable[[Case, Random], Case | None], float] = {
    features.barrier: 0.15,
    features.kick: 0.2,
    features.echo: 0.08,
    identities.identity_in_an_equation: 0.4,
    observations.output: 0.3,
    observations.event: 0.25,
    features.bump: 0.12,
    changes.curved_variable: 0.12,
    changes.moving_scale: 0.06,
    changes.distant_zero: 0.08,
    changes.other_units: 0.35,
    changes.reversed_time: 0.2,
    changes.shifted_clock: 0.2,
}


def drawn(seed: int, number: int, without: Collection[str] = ()) -> Case:
    """Each disguise has random numbers of its own, so leaving one out by name, or adding one, keeps the others."""
    rng = np.random.default_rng([seed, number])
    weights = np.array(list(FAMILIES.values()))
    family = list(FAMILIES)[rng.choice(len(weights), p=weights / weights.sum())]
    case = replace(family(rng), rtol=float(f"1e-{rng.integers(5, 13)}"))
    for disguise, chance in DISGUISES.items():
        rng = np.random.default_rng([seed, number, *disguise.__name__.encode()])
        if rng.random() < chance and disguise.__name__ not in without:
            case = disguise(case, rng) or case
    return case
