import numpy as np
import pytest

from tests.support import solved

METHODS = ["auto", "dop853", "dopri5", "collocation"]


def event_times(solution):
    return [event["t"] for event in solution.report["events"]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("(x - 1)*(x - 2)*(x - 3)", [1, 2, 3]),
        ("(x - 20)*(x - 20.000001)", [20, 20.000001]),
        ("(x - 7)*(x - 7.001)*(x - 7.002)", [7, 7.001, 7.002]),
        ("sin(10*x)", np.arange(1, 128) * np.pi / 10),
        ("exp(-((x - 30)/0.01)^2) - 1/2", 30 + 0.01 * np.log(2) ** 0.5 * np.array([-1, 1])),
        ("abs(x - 30) - 0.01", [29.99, 30.01]),
        ("(x - 5)^2", []),
        ("(x - 5)^3", [5]),
        ("x", []),
        ("x - x", []),
        ("x - 40", [40]),
        ("step(x - 3) - 1/2", [3]),
        ("sqrt(x - 10) - 1", [11]),
    ],
)
def test_every_sign_change_is_found(backend, method, when, times):
    solution = solved("x' = 1", "x: 0", 40, f"events: {{hit: {{when: '{when}'}}}}", method=method, backend=backend)
    assert event_times(solution) == pytest.approx(times, abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_an_event_on_a_step_end_counts_once(backend, method):
    extra = "events: {wall: {when: x - 2}}\nsolver: {first_step: 0.5, max_step: 0.5}"
    assert event_times(solved("x' = 1", "x: 0", 5, extra, method=method, backend=backend)) == pytest.approx(
        [2], abs=1e-12
    )


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("singular", ["", "+ 1e-14*x'''"])
def test_directions_follow_the_integration(backend, singular, sense):
    extra = "events:\n  up: {when: x, direction: rising}\n  turn: {when: x'}\n  stop: {when: t^2 - 100, stop: true}"
    report = solved(f"x'' = -x {singular}", "x: 1, x': 0", 20 * sense, extra, backend=backend).report
    assert [event["name"] for event in report["events"]] == ["turn", "up", "turn", "turn", "stop"]
    wanted = sense * np.array([np.pi, 1.5 * np.pi, 2 * np.pi, 3 * np.pi, 10])
    assert [event["t"] for event in report["events"]] == pytest.approx(wanted, abs=1e-9)
    assert report["status"] == "stopped_by_event" and report["t_end"] == pytest.approx(10 * sense)
    assert report["events"][-1]["state"] == pytest.approx({"x": np.cos(10), "x'": -np.sin(10 * sense)}, abs=1e-9)


def test_events_on_a_high_derivative_and_a_delayed_value(backend):
    extra = "history: {x: sin(t)}\nevents:\n  a: {when: x'' + 1/2}\n  b: {when: x(t - 1)}"
    solution = solved("x' = -x(t - pi/2)", "", 3, extra, backend=backend)
    assert event_times(solution) == pytest.approx([np.pi / 6, 1, 5 * np.pi / 6], abs=1e-6)


def test_a_stop_before_a_singularity_is_no_failure(backend):
    extra = "events: {near: {when: x - 0.3, stop: true}}"
    solution = solved("x'' = -1/x^2 + 1e-12*x'''", "x: 1, x': 0", 5, extra, backend=backend)
    free_fall = (np.sqrt(0.3 * 0.7) + np.arccos(np.sqrt(0.3))) / np.sqrt(2)
    assert solution.report["tolerance_met"] and solution.t_end == pytest.approx(free_fall, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("early", [0, 1e-16, 3e-16, 1e-15, 1e-14])
def test_events_within_rounding_of_the_end_count_once_each(method, early):
    extra = f"events:\n  a: x - (1 - {early})\n  b: t - 1"
    solution = solved("x' = 1", "x: 0", 1, extra, method=method)
    assert sorted(event["name"] for event in solution.report["events"]) == ["a", "b"]
