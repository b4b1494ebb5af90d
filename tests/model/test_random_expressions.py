"""No rewrite adds an overflow, an underflow or another branch: every path to a value is held against mpmath."""

import random
import re

import mpmath as mp
import numpy as np
import pytest

from odered_cli import InputError, loads
from odered_cli.model.derivatives import differentiator
from odered_cli.model.lowering import Lowering
from odered_cli.model.placement import Placement
from odered_cli.model.series import taylor_coefficients
from odered_cli.problem.settings import resolve
from tests.model.random_expressions import RATES, OutOfReach, drawn, drawn_point, reference, typed
from tests.model.routines import evaluated, series_of
from tests.support import text_of

EXPRESSIONS, POINTS = 20, 24
TOLERANCE = 1e-10  # the reference admits a condition of 1e4
FAINTEST_TERM = 1e-150  # of the value; a series of atan(x) has none beyond x = 1e154, where its slope underflows
PATHS = ("value", "prime", "second prime", "slopes", "Taylor step", "Taylor step")
ORDERS = (0, 1, 2, 1, 1, 2)


def routines_of(texts):
    """For each text the real and the imaginary part along each of the PATHS. Slot 3 k + j is the k-th derivative."""
    outputs = [f"{part}({text}){primes}" for text in texts for part in ("re", "im") for primes in ("", "'", "''")]
    outputs = [re.sub(r"^(.*?)('+)$", r"(\1)\2", output) for output in outputs]
    extra = "outputs:\n" + "".join(f"  o{k}: {output}\n" for k, output in enumerate(outputs))
    problem = loads(text_of("x' = 1; y' = 1; z' = 1", "x: 1, y: 1, z: 1", 1, extra))
    lowering = Lowering(problem)
    placement, graph = Placement(lowering), lowering.graph
    placement.place(lowering.variable(number, order) for order in range(3) for number in range(3))
    nodes = [placement.free(lowering.expression(tree)) for tree in problem.outputs.values()]
    slots, result = [placement.slot(k) for k in range(10)], []
    flow = {slot: rate * slot for slot, rate in zip(slots, RATES, strict=False)}
    along_flow = differentiator(lambda node: {"t": flow[node]} if node in flow else None)
    for value, first, second in zip(nodes[::3], nodes[1::3], nodes[2::3], strict=True):
        jacobian = along_flow(value).get("t", graph.zero)
        terms = taylor_coefficients({**flow, slots[9]: value}, graph.one, 3)
        result += [value, first, second, jacobian, 2 * terms[7], 6 * terms[11]]
    return result, np.ones(lowering.constant_count)


def as_parameter(text, point):
    """None if it is refused."""
    values = ", ".join(f"{name}: {value!r}" for name, value in zip("xyz", point, strict=True))
    try:
        problem = loads(text_of("u' = 1; v' = 1", "u: re(w), v: im(w)", 1, f"parameters: {{{values}, w: '{text}'}}"))
        return complex(*resolve(problem).initial)
    except InputError:
        return np.nan


def faults_of(seed, backend):
    """Also how many values were compared."""
    draw = random.Random(seed)
    trees = [drawn(draw, draw.randint(1, 3), is_complex=k % 2) for k in range(EXPRESSIONS)]
    points = [drawn_point(draw) for _ in range(POINTS)]
    nodes, constants = routines_of([*map(typed, trees)])
    slots = np.vstack([*((np.array(points) * np.array(RATES) ** k).T for k in range(3)), np.zeros(POINTS)])
    parts = evaluated(nodes, np.zeros(POINTS), slots, constants, backend).reshape(EXPRESSIONS, 2, len(PATHS), POINTS)
    faults, count = [], 0
    for number, tree in enumerate(trees):
        for lane, point in enumerate(points):
            try:
                wanted = reference(tree, point)
            except OutOfReach:
                continue
            found = [*zip(PATHS, ORDERS, map(complex, *parts[number, :, :, lane]), strict=True)]
            if backend == "numpy" and lane % 8 == 0:
                own = nodes[2 * len(PATHS) * number :: len(PATHS)][:2]
                with np.errstate(all="ignore"):
                    series = series_of(own, np.zeros(3), slots[:9, lane].reshape(3, 3).T / [1, 1, 2], constants)
                found += [("series", k, complex(*series[:, k] * (1, 1, 2)[k])) for k in range(3)]
                found.append(("parameter", 0, as_parameter(typed(tree), point)))
            for path, order, value in found:
                if all(map(mp.isfinite, wanted.sizes[: order + 1])):
                    count += 1
                    floor = FAINTEST_TERM * wanted.sizes[0] if path in ("series", "Taylor step") else 0
                    if not abs(value - wanted.terms[order]) <= TOLERANCE * wanted.sizes[order] + floor:
                        faults.append((path, order, typed(tree), point, value, complex(wanted.terms[order])))
    return faults, count


@pytest.mark.parametrize("seed", range(3))
def test_values_derivatives_and_series(backend, seed):
    faults, count = faults_of(seed, backend)
    assert not faults
    assert count > EXPRESSIONS * POINTS
