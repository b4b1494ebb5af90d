"""Integrals in equations and outputs that no fixed rule resolves, against closed forms and characteristic roots."""

import csv
import io

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt
from scipy import special
from scipy.optimize import brentq

from odered_cli import InputError, check, loads, lyapunov, solve, sweep
from odered_cli.problem.integrals.adaptive import Samples, integrate
from odered_cli.problem.integrals.panels import Panels
from odered_cli.run import meshes
from tests.support import assert_delivers, odered, solved, text_of

NARROW = "x' = -x*integral(exp(-((u - 0.37)/w)^2) for u in 0..1)/(w*sqrt(pi))"
WIDTH = "parameters: {w: 0.003}"
KNOTS = np.linspace(0, 0.25, 65)
HEIGHTS = np.random.default_rng(1).uniform(0, 1, len(KNOTS))


def assert_output(solution, exact, column="y"):
    times = np.linspace(solution.t_start, solution.t_end, 37)
    wanted = exact(times)
    assert np.abs(solution.table(times)[column] - wanted).max() <= 1e-10 * np.abs(wanted).max()
    assert solution.report["derived_tolerance_met"] is True


def abel(t):
    """The integral of sin(u)/sqrt(t - u)."""
    sine, cosine = special.fresnel(sqrt(2 * t / pi))
    return sqrt(2 * pi) * (sin(t) * cosine - cos(t) * sine)


def transform_of_table(s):
    """Of a broken line, by parts: its second derivative is a row of impulses."""
    bends = np.diff(np.diff(HEIGHTS) / np.diff(KNOTS), prepend=0, append=0)
    return (HEIGHTS[0] - HEIGHTS[-1] * exp(-s * KNOTS[-1])) / s + bends @ exp(-s * KNOTS) / s**2


@pytest.mark.parametrize(
    ("kernel", "ends", "transform"),
    [
        ("100/sqrt(pi)*exp(-(100*u)^2)", "-1..1", lambda s: exp(s * s / 4e4)),
        ("u^-0.7/2", "0..0.1", lambda s: 0.1**0.3 / 0.6 * special.hyp1f1(0.3, 1.3, -0.1 * s)),
        (
            "5 + 20*cos(300*u)",
            "0..0.1",
            lambda s: 5 * (1 - exp(-s / 10)) / s + 20 * (np.expm1(30j - s / 10) / (300j - s)).real,
        ),
        ("4*k(u)", "0..0.25", lambda s: 4 * transform_of_table(s)),
    ],
)
def test_the_kernel_of_a_reduction(kernel, ends, transform):
    table = f"tables: {{k: {{x: {KNOTS.tolist()}, y: {HEIGHTS.tolist()}}}}}"
    solution = solved(f"x' = -integral(({kernel})*x(t - u) for u in {ends})", "x: 1", 2, table)
    rate = brentq(lambda s: s + transform(s), -2, -0.2, xtol=1e-15)
    assert np.abs(solution(np.arange(3.0))[:, 0] - exp(rate * np.arange(3))).max() < 1e-10
    assert solution.report["tolerance_met"] is True


@pytest.mark.parametrize(
    ("right", "start", "exact"),
    [
        ("integral(exp(-(1000*(u - sin(t)))^2)*u for u in -2..2)*1000/sqrt(pi)", 0, lambda t: 1 - cos(t)),
        ("-integral(sech(1000*(u - x))*u for u in -2..2)*1000/pi", 1, lambda t: exp(-t)),
        ("-x*integral(exp(5000*(cos(u - 2) - 1)) for u in 0..2*pi)", 1, lambda t: exp(-2 * pi * special.i0e(5000) * t)),
        ("-integral(max(0, 1 - (10*(u - x))^2)*u for u in -2..2)*7.5", 1, lambda t: exp(-t)),
        ("integral(1/sqrt(x^2 - u^2) for u in -x..x)", 1, lambda t: 1 + pi * t),
        (
            "1 + integral(exp(-1e6*((u - 0.3)^2 + (t - 2)^2)) for u in 0..1)*1e6/pi",
            0,
            lambda t: t + special.erfc(1000 * (2 - t)) / 2,
        ),
    ],
)
def test_a_feature_that_moves_or_hides(right, start, exact):
    assert_delivers(solved(f"x' = {right}", f"x: {start}", 3), exact)


def test_a_kernel_that_narrows_where_only_the_solution_goes(backend):
    """The probe sees x near 1, so it takes a new start to find the mesh."""
    right = "-x*integral(exp(-((u - 0.4)/(x/20))^2) for u in 0..1)*20/(x*sqrt(pi))"
    assert_delivers(solved(f"x' = {right}", "x: 1", 5, backend=backend), lambda t: exp(-t))


def test_kinks_that_no_formula_places():
    assert_delivers(
        solved("x' = integral(|sin(u + t)| for u in 0..2*pi)", "x: 0", 3, backend="compiled"), lambda t: 4 * t
    )


@pytest.mark.parametrize("window", ["50*step(0.01 - |u - c|)", "7.5*max(0, 1 - (10*(u - c))^2)"])
def test_a_window_that_sweeps_through_the_range(window):
    extra = "definitions: {c: 1000*(t - 2.01)}"
    solution = solved(f"x' = 1 + 1000*integral({window} for u in 0..1)", "x: 0", 5, extra, backend="compiled")
    assert solution(5.0)[0] == pytest.approx(6, abs=5e-10) and solution.report["tolerance_met"] is True


def test_a_narrow_kernel_with_a_history():
    right = "-integral(exp(-(100*(u - 1))^2)*x(t - u) for u in 0..2)*100/sqrt(pi)*exp(-1 - 0.25e-4)"
    assert_delivers(solved(f"x' = {right}", "", 3, "history: {x: exp(-t)}", backend="compiled"), lambda t: exp(-t))


@pytest.mark.parametrize(("start", "atol", "most"), [(26.8, 0.0, 30), (10.0, 1e-20, 1)])
def test_a_far_tail_takes_few_panels(start, atol, most):
    """The first has only subnormal values, and the second is far below what is asked for."""
    judged = []

    def tail(panels, offsets):
        judged.extend(panels.owner)
        return Samples(100 * exp(-((start + panels.origin[:, None] + offsets) ** 2))[None], (), offsets)

    found = integrate(tail, Panels.between([0.0], 10.0), 1, 1e-15, 1000, atol)
    exact = 50 * sqrt(pi) * special.erfcx(start) * exp(-(start**2))
    assert len(judged) <= most and abs(found.values.item() - exact) <= atol + 0.01 * exact


def test_a_long_memory():
    assert_delivers(solved("x' = -integral(x(u) for u in 0..t)", "", 40, "history: {x: 1}", backend="compiled"), cos)


def test_a_memory_that_is_singular_at_the_present():
    right = "1 + 2*sqrt(t) + 4/3*t^1.5 - integral(x(u)/sqrt(t - u) for u in 0..t)"
    assert_delivers(solved(f"x' = {right}", "", 2, "history: {x: 1}", backend="compiled"), lambda t: 1 + t)


def test_an_integral_in_a_history():
    history = "history: {x: exp(-t)*integral(exp(-(1000*(u - t))^2) for u in -3..3)*1000/sqrt(pi)}"
    assert_delivers(solved("x' = -x(t - 1)/exp(1)", "", 2, history), lambda t: exp(-t))


def test_each_entry_of_an_array_has_its_own_line():
    text = """
        variables:
          x: real[20]
        equations:
          - x[j]' = -x[j]*integral(exp(-(50*(u - 0.3 - j/100))^2) for u in 0..1)*50/sqrt(pi)
        initial: {x: 1}
        time: {to: 1}"""
    assert solve(loads(text), backend="numpy")(1.0) == pytest.approx(np.full(20, exp(-1)), abs=1e-10)


@pytest.mark.parametrize(
    ("integral", "to", "exact"),
    [
        ("x(u)^2 for u in 0..t", 60, lambda t: t / 2 - sin(2 * t) / 4),
        ("x(u)^2 for u in 0..t", -40, lambda t: t / 2 - sin(2 * t) / 4),
        ("exp(u - t)*x(u) for u in 0..t", 60, lambda t: (sin(t) - cos(t) + exp(-t)) / 2),
        ("|x(u)| for u in 0..t", 30, lambda t: 2 * (t // pi) + 1 - cos(t % pi)),
        ("exp(-(1e4*(u - 1))^2)*x(u) for u in 0..t", 5, lambda t: (t > 1) * 1e-4 * sqrt(pi) * sin(1) * exp(-0.25e-8)),
        ("integral(x(v) for v in 0..u) for u in 0..t", 3, lambda t: t - sin(t)),
        ("x(u)/sqrt(t - u) for u in 0..t", 2, abel),
    ],
)
def test_an_output(integral, to, exact):
    assert_output(solved("x'' = -x", "x: 0, x': 1", to, f"outputs: {{y: integral({integral})}}"), exact)


def test_an_output_over_a_pulse_in_the_history():
    extra = "history: {x: exp(-(1e4*(t + 0.4))^2)}\noutputs: {y: integral(x(t - u) for u in 0..1)}"
    assert_output(solved("x' = 0*x(t - 1)", "", 2, extra), lambda t: 1e-4 * sqrt(pi) * (t < 0.6))


BOUNCING = (
    "x'' = -g",
    "x: 1, x': 0",
    7,
    "parameters: {g: 2}\nevents: {floor: {when: x, direction: falling, set: {x': -x'}}}\n"
    "outputs: {y: integral(x'(u)^3 for u in 0..t)}",
)


def test_an_output_over_jumps_of_the_state():
    assert_output(solved(*BOUNCING), lambda t: -2 * ((t + 1) % 2 - 1) ** 4)
    with pytest.raises(InputError, match="integral over a past that jumps"):
        solved(*BOUNCING, sensitivities=["g"])


def test_a_streamed_output_keeps_the_past_that_it_reads(tmp_path):
    file = tmp_path / "problem.yaml"
    file.write_text(text_of("x'' = -x", "x: 1, x': 0", 2500, "outputs: {y: integral(x(u)^2 for u in 0..t)}"))
    rows = list(csv.DictReader(io.StringIO(odered("run", file, "--backend", "numpy").stdout)))
    t, y = (np.array([float(row[name]) for row in rows]) for name in "ty")
    assert t[-1] == 2500 and np.abs(y - t / 2 - sin(2 * t) / 4).max() < 1e-10 * 1250


@pytest.mark.parametrize(
    ("equation", "more"),
    [
        ("x' = -100*x*integral(exp(-((u - 0.37)/w)^2) for u in 0..1)", ""),
        ("x' = -100*x*k", ", k: integral(exp(-((u - 0.37)/w)^2) for u in 0..1)"),
    ],
)
def test_the_sensitivity_to_a_width(equation, more):
    solution = solved(equation, "x: 1", 1, f"parameters: {{w: 0.003{more}}}", sensitivities=["w"])
    assert_delivers(solution, lambda t: -100 * sqrt(pi) * t * exp(-0.3 * sqrt(pi) * t), "d(x)/d(w)")


def test_the_sensitivity_of_an_output():
    extra = "parameters: {k: 2}\noutputs: {y: integral(x(u) for u in 0..t)}"
    solution = solved("x' = -k*x", "x: 1", 3, extra, sensitivities=["k"])
    assert_output(solution, lambda t: t * exp(-2 * t) / 2 + np.expm1(-2 * t) / 4, "d(y)/d(k)")


def test_the_sensitivity_to_a_jump_that_no_formula_places_is_refused():
    with pytest.raises(InputError, match="jumps at a place that depends on `w`"):
        solved("x' = integral(step(sin(u) - w) for u in 0..1)", "x: 0", 1, WIDTH, sensitivities=["w"])


def test_each_width_gets_its_own_mesh():
    problem, widths = loads(text_of(NARROW, "x: 1", 1, WIDTH)), [0.05, 1e-3, 1e-7]
    for width in widths:
        assert solve(problem, parameters={"w": width}, estimate=False)(1.0)[0] == pytest.approx(exp(-1), rel=1e-9)
    assert sweep(problem, {"w": widths}, jobs=1).table()["x"] == pytest.approx(np.full(3, exp(-1)), rel=1e-9)


def test_the_other_commands_find_the_mesh_too():
    problem = loads(text_of(NARROW, "x: 1", 5, WIDTH))
    assert lyapunov(problem, backend="numpy").exponents[0] == pytest.approx(-1, abs=1e-6)
    times = np.linspace(0, 5, 201)
    assert check(problem, {"t": times, "x": exp(-times)}, backend="numpy").passed


def test_a_checkpoint_holds_the_mesh(tmp_path):
    file, table, checkpoint = (tmp_path / name for name in ("problem.yaml", "rows.csv", "state.json"))
    for to, option in ((1, "--checkpoint"), (2, "--resume")):
        file.write_text(text_of(NARROW, "x: 1", to, WIDTH).replace(f"to: {to}", f"to: {to}, every: 0.25"))
        assert odered("run", file, "-o", table, option, checkpoint, "--backend", "numpy", "--strict").returncode == 0
        assert "meshes" in checkpoint.read_text()
    t, x = np.loadtxt(table, delimiter=",", skiprows=1).T
    assert len(t) == 9 and x == pytest.approx(exp(-t), abs=1e-10)


@pytest.mark.parametrize("start", [0, 1])
def test_a_rule_that_cannot_be_refined_is_owned_up_to(start, monkeypatch):
    monkeypatch.setattr(meshes, "MOST_RESTARTS", 0)
    report = solved("x' = integral(exp(1e9*(cos(u - 2) - 1)) for u in 0..6)*1e4", f"x: {start}", 1).report
    assert report["tolerance_met"] is False and "an integral could be resolved only" in report["verdict"]


def test_an_integral_that_diverges_is_owned_up_to():
    solution = solved(
        "x' = -x*integral(1/u for u in 0..1)/1000", "x: 1", 1, "outputs: {y: integral(x/u for u in 0..1)}", at=[0.5, 1]
    )
    assert solution.report["tolerance_met"] is False and solution.report["derived_tolerance_met"] is False
