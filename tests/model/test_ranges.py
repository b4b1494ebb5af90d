"""Every built-in function stays within the range that its row gives it."""

import numpy as np
import pytest

from odered_cli.backends.python_code import PythonRoutine
from odered_cli.model.graph import Graph, pass_over
from odered_cli.model.ranges import Range, range_of_operation
from odered_cli.problem.language.functions import FUNCTIONS

ORDERS = {"polygamma": [1], "hyp0f1": [1.5], "hyp2f1": [-3, 4, 1]}
SMOOTH = [name for name, row in FUNCTIONS.items() if row.slopes and row.arguments == row.orders + 1]


@pytest.mark.parametrize("name", SMOOTH)
def test_a_function_stays_within_its_range(name):
    graph, random = Graph(), np.random.default_rng(1)
    x, low, high = (graph.node("slot", detail=k) for k in range(3))
    node = getattr(graph, name)(*ORDERS.get(name, [2] * FUNCTIONS[name].orders), x)

    def rule(part, operands):
        if part is x:
            return Range(low, high)
        return range_of_operation(part, operands, range_of) if part.varies else Range(part, part)

    range_of = pass_over(rule)
    formula = FUNCTIONS[name].formula
    routine = PythonRoutine([formula(graph, x) if formula else node, *range_of(node)])
    finite_ranges = 0
    for _ in range(200):
        middle, radius = random.normal() * 10 ** random.uniform(-1, 1.3), 10 ** random.uniform(-2, 1)
        points = np.linspace(middle - radius, middle + radius, 200)
        out = np.empty((3, len(points)))
        with np.errstate(all="ignore"):
            routine.fill(points, np.array([points, 0 * points + points[0], 0 * points + points[-1]]), points, out)
        values = out[0][np.isfinite(out[0])]
        if len(values) and np.isfinite(out[1:, 0]).all():
            finite_ranges += 1
            slack = 1e-12 * np.abs(values).max()
            assert out[1, 0] - slack <= values.min() and values.max() <= out[2, 0] + slack, (middle, radius)
    assert finite_ranges >= 20
