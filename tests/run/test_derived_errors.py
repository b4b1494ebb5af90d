"""The estimated errors of outputs, higher derivatives and event times, against closed forms."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt

from odered_cli.run import run as running
from tests.support import solved

SPRING = "x'' = -x", "x: 1, x': 0"
ROUGH_SPRING = "x'' = -x*(1 + step(t - 99))", "x: 1, x': 0"  # the switch rules out Taylor's method
APPROACH = "x' = 1 - x", "x: 0"
RATE = -2 / (1 + sqrt(1.4))  # of the reduction of x' = -x + 0.1*x''
CANCELLING = "parameters: {v: 1e-6, g: 1/sqrt(1 - v^2) - 1, twice: 2*g, square: (1 + v^2) - 1}"
ZEROS = pi / 2 + pi * np.arange(3)


def error_of(solution, column, exact):
    times = np.linspace(solution.t_start, solution.t_end, 501)
    return np.nanmax(np.abs(solution.table(times)[column] - exact(times)))


def times_and_errors(solution):
    return np.array([[event["t"], event["t_error"]] for event in solution.report["events"]], float).reshape(-1, 2).T


@pytest.mark.parametrize(
    ("problem", "extra", "options", "column", "exact"),
    [
        (SPRING, "outputs: {y: x*x'}", {}, "y", lambda t: -sin(t) * cos(t)),
        (SPRING, "outputs: {y: x(t + 2)}", {}, "y", lambda t: cos(t + 2)),
        (SPRING, "outputs: {y: abs(x')^0.5*x'}", {}, "y", lambda t: -sqrt(abs(sin(t))) * sin(t)),
        (SPRING, "outputs: {y: x^2 + x'^2 - 1}", {"atol": 1e-13}, "y", lambda t: 0 * t),
        (ROUGH_SPRING, "", {"derivatives": 2}, "x''", lambda t: -cos(t)),
        (("x' = -x", "x: 1"), "outputs: {y: log(x)}", {"end": 100}, "y", lambda t: -t),
        (("x' = -x + 0.1*x''", "x: 1"), "outputs: {y: x'/x + 1}", {}, "y", lambda t: 1 + RATE + 0 * t),
        (("x' = -x + 0.1*x''", "x: 1"), "", {"derivatives": 3}, "x'''", lambda t: RATE**3 * exp(RATE * t)),
        (
            ("x' = -k*x", "x: 1"),
            "parameters: {k: 0.7}\noutputs: {y: x^2}",
            {"sensitivities": ["k"]},
            "d(y)/d(k)",
            lambda t: -2 * t * exp(-1.4 * t),
        ),
    ],
)
def test_a_derived_column_is_delivered(problem, extra, options, column, exact, backend):
    solution = solved(*problem, 10, extra, backend=backend, **options)
    report, size = solution.report, np.abs(exact(np.linspace(0, solution.t_end, 501))).max()
    error = error_of(solution, column, exact)
    assert report["derived_tolerance_met"] is True and report["derived_verdict"] is None
    assert error <= options.get("atol", 0) + 1e-10 * size
    assert error <= 3 * report["derived_error_estimate"][column]
    assert list(report["error_estimate"]) == list(solution.problem.solved_columns)


@pytest.mark.parametrize(
    ("output", "exact"),
    [
        ("1/sqrt(1 - (1e-9*x)^2) - 1", lambda t: 0.5e-18 * cos(t) ** 2),
        ("x*(1/sqrt(1 - v^2) - 1)", lambda t: 0.5e-12 * cos(t)),
        ("x*(cos(1e-6) - 1)", lambda t: -0.5e-12 * cos(t)),
        ("sqrt(1 - cos(1e-9*x))", lambda t: 1e-9 * abs(cos(t)) / sqrt(2)),
        ("1/(cos(1e-7*(2 + x)) - 1)", lambda t: -2e14 / (2 + cos(t)) ** 2),
        ("exp(1e-17*t) - 1", lambda t: 1e-17 * t),
    ],
)
def test_rounding_that_both_passes_share_is_counted(output, exact):
    solution = solved(*SPRING, 10, f"{CANCELLING}\noutputs: {{y: {output}}}")
    report = solution.report
    assert report["tolerance_met"] is True and report["derived_tolerance_met"] is False
    assert error_of(solution, "y", exact) <= report["derived_error_estimate"]["y"]
    assert " in y, " in report["derived_verdict"]


@pytest.mark.parametrize(("name", "size"), [("g", 0.5e-12), ("twice", 1e-12), ("square", 1e-12)])
def test_an_output_of_a_parameter_that_cancels_is_delivered(name, size):
    solution = solved(*SPRING, 10, f"{CANCELLING}\noutputs: {{y: x*{name}}}")
    assert solution.report["derived_tolerance_met"] is True
    assert error_of(solution, "y", lambda t: size * cos(t)) <= 1e-10 * size


@pytest.mark.parametrize("given", [{"g": 1e-12}, {"v": 0.6}])
def test_a_parameter_that_has_lost_no_digits_is_not_blamed(given):
    solution = solved(*SPRING, 10, CANCELLING + "\noutputs: {y: x*twice}", parameters=given)
    assert solution.report["derived_tolerance_met"] is True


def test_an_events_time_is_right_though_its_parameter_cancels():
    (time,), (error,) = times_and_errors(solved("x' = 1e-12", "x: 0", 1, CANCELLING + "\nevents: {equal: x - g}"))
    assert abs(time - (0.5 + 0.375e-12)) <= error < 1e-10


def test_each_entry_of_an_array_has_its_own_bound():
    extra = 'parameters: {v: [1e-6, 0.6]}\noutputs: {"y[j]": "x*(1/sqrt(1 - v[j]^2) - 1) for j in 0..1"}'
    report = solved(*SPRING, 10, extra, rtol=1e-8).report
    assert report["derived_error_estimate"]["y[0]"] > 1e-17 and " in y[0], " in report["derived_verdict"]


def test_tightening_gains_digits_that_it_cannot_make_whole():
    solution = solved("x' = -x + 1e-6*x''", "x: 1", 5, "outputs: {y: x'/x + 1}", rtol=1e-9)
    error = error_of(solution, "y", lambda t: 1e-6 - 2e-12 + 5e-18)
    assert solution.report["passes"] > 1
    assert error <= min(3 * solution.report["derived_error_estimate"]["y"], 1e-12)


def test_a_column_that_is_all_error_costs_no_further_pass():
    report = solved(*SPRING, 10, "outputs: {drift: x^2 + x'^2 - 1}").report
    assert report["passes"] == 1 and "give an atol" in report["derived_verdict"]


def test_tightening_for_a_derived_value_never_costs_the_run():
    steps = solved(*ROUGH_SPRING, 10).report["steps"]["accepted"]
    report = solved(*ROUGH_SPRING, 10, derivatives=3, max_steps=steps + 1).report
    assert (report["status"], report["tolerance_met"], report["derived_tolerance_met"]) == ("completed", True, False)


def test_tightening_is_undone_where_it_does_harm():
    """A high derivative of a polynomial is all rounding on short steps."""
    solution = solved(*ROUGH_SPRING, 10, 'outputs: {y: "diff(x, 6)"}')
    first = solved(*ROUGH_SPRING, 10, 'outputs: {y: "diff(x, 6)"}', estimate=False)
    assert solution.report["passes"] == 3
    assert solution.report["steps"] == first.report["steps"]


def test_the_estimate_is_of_the_attempt_that_the_solution_holds(monkeypatch):
    monkeypatch.setattr(running, "HELD_STEPS", 0)
    solution = solved(*ROUGH_SPRING, 60, derivatives=6)
    for order in range(2, 7):
        column = "x" + "'" * order
        error = error_of(solution, column, lambda t, order=order: cos(t + order * pi / 2))
        assert error <= 3 * solution.report["derived_error_estimate"][column]


@pytest.mark.parametrize(
    ("problem", "extra", "derivatives"),
    [
        (("x'' = -sign(x)", "x: 0.5, x': 0"), "outputs: {side: sign(x)}", 2),
        (("x' = -x(t - 1)", ""), "history: {x: 1}", 3),
        (("x'' = step(t - 1)", "x: 0, x': 0"), "outputs: {root: sqrt(x), beyond: step(x - 0.5)}", 2),
    ],
)
def test_a_row_on_a_jump_of_a_derived_column_is_no_miss(problem, extra, derivatives):
    assert solved(*problem, 5, extra, derivatives=derivatives).report["derived_tolerance_met"] is True


def test_cells_without_a_value_have_no_error():
    report = solved(*SPRING, 10, "outputs: {root: sqrt(x), ratio: x'/t, never: x(t + 20)}").report
    assert report["derived_tolerance_met"] is True and report["derived_error_estimate"]["never"] == 0


def test_without_an_estimate_the_keys_are_null():
    report = solved(*SPRING, 10, "outputs: {y: x^2}\nevents: {zero: x}", estimate=False).report
    assert report["derived_error_estimate"] is report["derived_tolerance_met"] is report["events"][0]["t_error"] is None


@pytest.mark.parametrize(
    ("problem", "to", "event", "options", "exact"),
    [
        (SPRING, 10, "x", {}, ZEROS),
        (SPRING, -10, "x", {}, -ZEROS),
        (SPRING, 10, "x", {"at": [1.0]}, ZEROS),
        (SPRING, 10, "x^3", {}, ZEROS),
        (SPRING, 10, "{when: x, stop: true}", {"method": "collocation"}, ZEROS[:1]),
        (SPRING, 10, "{when: x, stop: true}", {"method": "dop853", "rtol": 1e-4}, ZEROS[:1]),
        (SPRING, 10, "{when: -x, stop: true}", {"method": "dopri5", "rtol": 1e-4}, ZEROS[:1]),
        (SPRING, 7, "x - cos(1e-4)", {}, [1e-4, 2 * pi - 1e-4, 2 * pi + 1e-4]),
        (APPROACH, 30, "x - (1 - 2^-15)", {}, [15 * np.log(2)]),
        (("x'' = -1", "x: 0.5, x': 0"), 4, "{when: x, direction: falling, set: {x': -0.8*x'}}", {}, [1, 2.6, 3.88]),
        (("x' = 1 - 2*step(t - 5)", "x: 0"), 10, "x(min(t + 2, 10)) - 4.5", {}, [2.5, 3.5]),
        (("x' = x^2", "x: 1"), 2, "{when: x(t + 0.25) - 4, stop: true}", {}, [0.5]),
    ],
)
def test_an_events_time_is_delivered(problem, to, event, options, exact, backend):
    event = event if event.startswith("{") else f'"{event}"'
    solution = solved(*problem, to, f"events: {{found: {event}}}", backend=backend, **options)
    times, errors = times_and_errors(solution)
    assert solution.success and solution.report["derived_tolerance_met"] is True
    assert (np.abs(times - exact) <= 3 * errors).all()
    assert (errors <= options.get("rtol", 1e-10) * abs(solution.t_end)).all()


@pytest.mark.parametrize("method", ["auto", "dop853", "collocation"])
@pytest.mark.parametrize("bits", [30, 38, 45])
def test_a_shallow_crossing_owns_up(bits, method):
    solution = solved(*APPROACH, 60, f"events: {{full: {{when: x - (1 - 2^-{bits}), stop: true}}}}", method=method)
    (time,), (error,) = times_and_errors(solution)
    assert abs(time - bits * np.log(2)) <= 2 * error
    assert solution.report["derived_tolerance_met"] is False and "event full" in solution.report["derived_verdict"]


def test_events_that_only_the_reference_finds_are_named_or_found():
    event = "events: {top: x - cos(5e-5)}"
    report = solved(*SPRING, 7, event, method="dopri5", rtol=1e-5).report
    assert len(report["events"]) == 1 and report["derived_tolerance_met"] is False
    assert "only the second solve finds the event top at t = 6.283" in report["derived_verdict"]
    assert len(solved(*ROUGH_SPRING, 7, event, rtol=1e-5).report["events"]) == 3


def test_an_event_that_only_the_answer_finds_is_in_doubt_or_dropped():
    """The solution never reaches 1, but an explicit method's errors carry it across."""
    event = "events: {over: {when: x - 1 - 1e-12, stop: true}}"
    solution = solved(*APPROACH, 100, event, method="dop853", rtol=1e-5)
    (time,), (error,) = times_and_errors(solution)
    assert error >= time and "may not exist" in solution.report["derived_verdict"]
    assert solved("x' = (1 - x)*(1 + step(t - 999))", "x: 0", 100, event, rtol=1e-5).report["events"] == []


def test_an_event_that_reads_outside_the_run_has_no_estimate():
    solution = solved(*SPRING, 10, "events: {late: x(t - 2)}")
    times, errors = times_and_errors(solution)
    assert (np.isnan(errors) == (times < 2)).all() and times[0] < 2
    assert solution.report["derived_tolerance_met"] is None and "is unknown" in solution.report["derived_verdict"]
