"""The passes over the graph, each against a closed form."""

import math
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
from scipy.optimize import fsolve

from odered_cli import loads
from odered_cli.arrays import EPSILON
from odered_cli.model import algebra, products
from odered_cli.model.derivatives import derivative
from odered_cli.model.graph import Graph, behind, rewriting
from odered_cli.model.lowering import Lowering
from odered_cli.model.placement import Placement
from odered_cli.model.rounding import rounding_bounds
from odered_cli.problem.language.functions import FUNCTIONS
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.system import values_of
from tests.model.routines import evaluated, series_of
from tests.solvers.parts import holding, solver_of
from tests.support import text_of


def lowered(*texts):
    outputs = ", ".join(f'o{k}: "{text}"' for k, text in enumerate(texts))
    problem = loads(text_of("x' = 1; y' = 1", "x: 1, y: 1", 1, f"parameters: {{r: 2}}\noutputs: {{{outputs}}}"))
    return [*map(Lowering(problem).expression, problem.outputs.values())]


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("(t - r) - t", "-r"),
        ("0.1 + 0.2 - 0.3", "0"),
        ("x + y + 2*x - y", "3*x"),
        ("sqrt(x)^2", "x"),
        ("x^3*y/(x*y)^2", "x/y"),
        ("1e200*x*1e200/1e300", "1e100*x"),
        ("(-x)^3", "-x^3"),
        ("x(t - r + r)", "x"),
        ("if(1 < 2, x, y)", "x"),
        ("(x*y)'", "x'*y + x*y'"),
    ],
)
def test_equal_expressions_are_one_node(text, same):
    one, other = lowered(text, same)
    assert one is other


@pytest.mark.parametrize("text", ["sqrt(x^2)", "(x^2)^0.5", "(x^4)^(1/4)"])
def test_a_root_of_a_square_keeps_its_sign_rule(text):
    one, other = lowered(text, "x")
    assert one is not other


def test_a_shift_is_kept_apart_from_t():
    (time,) = lowered("(2*t - 2e-20)/2")
    assert algebra.offset_of(time).value == Fraction(-1, 10**20)


@pytest.mark.parametrize("power", [2, 7, -3, Fraction(5, 2), Fraction(-3, 2)])
def test_small_powers_become_products(power):
    graph = Graph()
    node = products.multiplied_out(graph.node("slot", detail=0), graph.number(power))
    assert "pow" not in {part.operation for part in behind([node])}
    assert evaluated([node], [0], [[1.3]])[0, 0] == pytest.approx(1.3 ** float(power), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "jumps"), [("abs(x)", False), ("min(x, y)", False), ("sign(x)", True), ("if(x < 1, x, 2)", True)]
)
def test_which_switches_may_jump(text, jumps):
    assert algebra.may_jump(*lowered(text)) == jumps


def test_a_pass_needs_no_recursion():
    graph = Graph()
    node = slot = graph.node("slot", detail=0)
    for _ in range(3000):
        node = -(1 - node)
    assert evaluated([derivative(node, slot)], [0], [[0.0]]) == 1
    assert rewriting(lambda part, _: graph.one if part is slot else None)(node).value == -2999


@pytest.mark.parametrize(
    ("delays", "equations"),
    [
        ("r: 1 + x(t - r)/2, s: r + x(t - s)/4", lambda t, r, s: (1 + np.sin(t - r) / 2, r + np.sin(t - s) / 4)),
        ("r: 1 + x(t - s)/2, s: 1 - x(t - r)/3", lambda t, r, s: (1 + np.sin(t - s) / 2, 1 - np.sin(t - r) / 3)),
        (
            "r: 1 + x(t - r)*x(t - s)/3, s: 1 + (x(t - r) - x(t - s))/5",
            lambda t, r, s: (1 + np.sin(t - r) * np.sin(t - s) / 3, 1 + (np.sin(t - r) - np.sin(t - s)) / 5),
        ),
    ],
    ids=["chained", "mutual", "coupled"],
)
def test_primes_pass_through_implicit_delays(delays, equations):
    """Along x = sin t, against differences of the delays themselves."""
    extra = f"delays: {{{delays}}}\ndefinitions: {{q: r*x(t - s)}}\noutputs: {{a: r', b: s', c: q', d: q''}}"
    solver, times = holding(solver_of("x' = cos(t)", "x: 0", extra), np.arange(6.0), np.sin), np.array([3.3])
    found = values_of(solver.system.outputs, times, all_slots(solver, times, 0, 4), solver.constants)[:, 0]
    steps = np.linspace(-0.05, 0.05, 11)
    r, s = np.array([fsolve(lambda d, t=t: d - equations(t, *d), [1, 1], xtol=1e-12) for t in 3.3 + steps]).T
    terms = np.polynomial.polynomial.polyfit(steps, np.column_stack([r, s, r * np.sin(3.3 + steps - s)]), 8)
    assert found == pytest.approx([*terms[1], 2 * terms[2, 2]], abs=1e-7)


IN_MPMATH = {
    "log2": lambda x: mpmath.log(x, 2),
    "abs": abs,
    "step": lambda x: mpmath.mpf(x >= 0),
    "min": min,
    "max": max,
    "airyaiprime": partial(mpmath.airyai, derivative=1),
    "airybiprime": partial(mpmath.airybi, derivative=1),
    "polygamma": lambda order, x: mpmath.polygamma(int(order), x),
}
ORDERS = (2, 0.5, 1.25)  # the constant arguments of a special function


def call_of(name):
    """The function of one or two slots, as the model writes it out."""
    placement = Placement(Lowering(loads(text_of("x' = 1", "x: 1", 1))))
    row = FUNCTIONS[name]
    slots = [placement.slot(k) for k in range((row.arguments or 2) - row.orders)]
    return placement.free(getattr(placement.graph, name)(*ORDERS[: row.orders], *slots)), slots


def in_mpmath(name):
    return partial(IN_MPMATH.get(name) or getattr(mpmath, name), *ORDERS[: FUNCTIONS[name].orders])


def arguments_of(name):
    return np.array([[1.4 if name == "acosh" else 0.4, 0.3, -0.2, 0.1, 0, 0], [-0.7, 0.5, 0, 0, 0.2, 0]])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_functions_series_and_slopes(name):
    (node, slots), function = call_of(name), in_mpmath(name)
    series = arguments_of(name)[: len(slots)]
    wanted = mpmath.taylor(lambda s: function(*(mpmath.polyval([*row[::-1]], s) for row in series)), 0, 5)
    assert series_of([node], np.zeros(6), series)[0] == pytest.approx([*map(float, wanted)], rel=1e-11, abs=1e-13)
    slopes = evaluated([derivative(node, slot) for slot in slots], [0], series[:, :1])[:, 0]
    assert slopes @ series[:, 1] == pytest.approx(float(wanted[1]), rel=1e-12)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_functions_rounding_bound_covers_a_rounded_argument(name):
    (node, slots), function = call_of(name), in_mpmath(name)
    point = arguments_of(name)[: len(slots), :1]
    value, bound = evaluated([node, rounding_bounds()(node)], [0], point)[:, 0]
    with mpmath.workdps(40):
        moved = function(*(mpmath.mpf(x) * (1 + mpmath.mpf(EPSILON) / 2) for x in point[:, 0]))
        assert abs(value - moved) <= EPSILON * bound <= EPSILON * 10 * abs(value)


def test_a_series_takes_the_branch_that_holds_just_after_its_point():
    graph = Graph()
    assert series_of([graph.abs(graph.node("slot", detail=0))], [0] * 4, [[0, 0, -2, 1]]).tolist() == [[0, 0, 2, -1]]


def test_the_rounding_bound_shows_cancellation_and_ignores_constants():
    graph = Graph()
    x, y, constant = graph.node("slot", detail=0), graph.node("slot", detail=1), graph.node("constant", detail=0)
    bounds = map(rounding_bounds(), [x - y, x * y, graph.exp(x - y), graph.sin(constant)])
    wanted = [2e8 + 2, 2e8 * (1e8 + 1), math.exp(-1) * (2e8 + 3), 0]
    assert evaluated([*bounds], [0], [[1e8], [1e8 + 1]], [3.0])[:, 0] == pytest.approx(wanted, rel=1e-12)
