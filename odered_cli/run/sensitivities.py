"""Starting values for the variational equations, and how to use them from Python.

A problem with a `variation` is solved as one larger system: the file's variables, then a copy of them for each
direction. Its `solved_columns` are the state columns of all the copies, in turn.

**Sensitivities**, at any times:

    solution = solve(problem, parameters={"tau": 0.1, "x'": 2.0}, sensitivities=["tau", "x'"])
    solution.problem.variation.names            # as the problem spells them; an array has become its entries
    table = solution.table(times)               # every column, by name
    table[solution.problem.derivative_name("x", "x'")]      # "d(x)/d(initial x')"; outputs have them too

The larger problem and its model are kept, so a further `solve` with other values builds and compiles nothing.

**Tangents**, which solve the homogeneous variational equation from any starting values:

    varied = with_tangents(problem, count)                       # from `problem.variation`
    settings = tangent_settings(varied, resolve(varied), starts)  # a row of state columns for each tangent
    run = Run(varied, settings, Request(estimate=False))          # or `plans.answer_plan(varied, settings, ...)`

`Plan.state` is then the state followed by the rows of `starts`, and may be replaced by any other. In a plain delay
equation, tangent k = 0, 1, ... has the history `starts[k] * cos(k * pi * (t - start) / longest delay)`, so tangents
with equal, non-zero rows are independent. The tangents are linear: any combination of their columns of the dense
output (`series` and `states` alike) is again one, once no delay reads the history.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from odered_cli.arrays import Array
from odered_cli.backends.systems import system_of
from odered_cli.model.build import model_of
from odered_cli.model.tables import RUN_CONSTANTS
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Problem, Settings
from odered_cli.problem.wording import quote
from odered_cli.run import plans
from odered_cli.run.integrands import Along, Points, fill_integrals


def seeded(problem: Problem, settings: Settings) -> Settings:
    """The settings with the constants and initial values of each sensitivity. Any others are returned as they are."""
    if not (problem.variation and problem.variation.names) or len(settings.initial) > len(problem.state_names):
        return settings
    names, count = problem.variation.names, len(settings.constants)
    seeds, initial = _seeds(problem, settings, len(names)), list(settings.initial)
    is_held = [name in problem.variation.held for name in problem.state_names]
    for name, row in zip(names, seeds.tolist(), strict=True):
        own = zip(problem.state_names, settings.initial, row[count + 1 :], is_held, strict=True)
        initial += [
            1.0 if column == name else None if value is None and name in problem.constants else 0.0 if held else change
            for column, value, change, held in own
        ]
        _check(problem, name, [*row[: count + 1], *(value or 0.0 for value in initial[-len(is_held) :])])
    return replace(settings, constants=(*settings.constants, *seeds[:, :count].ravel().tolist()), initial=(*initial,))


def _seeds(problem: Problem, settings: Settings, directions: int) -> Array:
    """A row for each direction; see `Directions.seeds`."""
    routine, count = system_of(model_of(problem)).seeds, len(settings.constants)
    integrals = model_of(problem).computed_for_seeds
    slots = np.zeros((sum(len(integral.slots) for integral in integrals), 1))
    constants = np.concatenate([settings.constants, np.zeros(directions * count + RUN_CONSTANTS)])
    changes = constants[count:-RUN_CONSTANTS].reshape(directions, count)
    while True:  # each round settles one more link of the longest chain of parameters
        fill_integrals(integrals, Along(constants), Points.at(np.zeros(1)), slots)
        seeds = np.array(routine.at_point(0.0, slots[:, 0], constants)).reshape(directions, -1)
        if np.array_equal(seeds[:, :count], changes, equal_nan=True):
            return seeds
        changes[:] = seeds[:, :count]


def _check(problem: Problem, name: str, seeds: list[float]) -> None:
    places = [
        *(("parameters", own) for own in problem.constants),
        ("time", "from"),
        *(("initial", own) for own in problem.state_names),
    ]
    for place, seed in zip(places, seeds, strict=True):
        line = problem.lines.get(place) or problem.lines.get(("delays", place[1]))
        if not math.isfinite(seed):
            cause = f"{quote(place[1])} has no finite derivative in {quote(name)} at these values"
            raise InputError(Fault(problem.source, line, cause, "Change them, or ask for another sensitivity."))
        if place[0] == "time" and seed:
            cause = f"the start of the run depends on {quote(name)}, and the derivative in it is not computed"
            raise InputError(Fault(problem.source, line, cause, "Write `from` as a number."))


def tangent_settings(problem: Problem, settings: Settings, starts: ArrayLike) -> Settings:
    """For a problem `with_tangents`. `starts` has a row of state columns for each."""
    rows = np.array(starts, float).reshape(problem.copies - 1, len(problem.state_names))
    histories = np.zeros((len(rows), problem.constants_per_copy))

    def with_histories() -> Settings:
        constants = (*settings.constants, *histories.ravel().tolist())
        return replace(settings, constants=constants, initial=(*settings.initial, *rows.ravel().tolist()))

    if histories.size:
        plan = plans.answer_plan(problem, with_histories(), 1.0)
        system, origin = plan.system, plan.control.origin
        offsets = system.offsets.at_point(origin, plan.state[system.slots.column], plan.constants)
        delay = np.nan_to_num(np.abs(offsets[: system.equation_shifts])).max() or plan.control.end - origin
        histories[:, :-1] = rows[:, system.state.order[: rows.shape[1]] == 0]
        histories[:, -1] = np.arange(len(rows)) * np.pi / delay
    return with_histories()
