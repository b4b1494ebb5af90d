"""What the summary says of rows that have no estimate of their own."""

import math

import pytest

from odered_cli import loads, sweep
from tests.sweeps.sweep_helpers import DECAY, invoke


def test_the_summary_tells_of_a_sample_that_changes_no_row(decay_file):
    sampled, plain = (invoke(decay_file, "--vary", "k=1:2:30", *more) for more in ([], ["--no-estimate"]))
    assert "tolerance met in a sample of 3 points" in sampled.stderr and "tolerance" not in plain.stderr
    assert sampled.stdout == plain.stdout


def test_a_miss_is_a_warning_that_names_its_point(decay_file):
    decay_file.write_text(DECAY.replace("-k*x", "k*x + 0.05*x''"))
    result = invoke(decay_file, "--vary", "k=0:1:20", "--accuracy=0", "--maxiter=1", "--quiet")
    assert "tolerance not met at 1 of a sample of 2 points" in result.stderr and "--set k=1.0" in result.stderr


def test_the_error_is_that_of_the_row_as_written_and_not_of_a_tightened_run():
    """After many turns of an eccentric orbit, a first pass is outside the tolerance, and a second within it."""
    text = """
variables: [x, y]
parameters: {e: 0.5}
equations: ["x'' = -x/(x^2 + y^2)^1.5", "y'' = -y/(x^2 + y^2)^1.5"]
initial: {x: 1 - e, y: 0, x': 0, y': sqrt((1 + e)/(1 - e))}
time: {to: 40*pi}
"""
    options = {"jobs": 1, "backend": "numpy", "rtol": 1e-5}
    points = sweep(loads(text), {"e": [0.5]}, **options)
    (row,), accuracy = points, points.accuracy()
    true_error = abs(
        row[accuracy["worst"]["column"]] - {"x": 0.5, "y'": math.sqrt(3)}.get(accuracy["worst"]["column"], 0)
    )
    assert (accuracy["measured"], accuracy["missed"], accuracy["worst"]["point"]) == (1, 1, {"e": 0.5})
    assert accuracy["worst"]["error"] == pytest.approx(true_error, rel=0.2)
    assert sweep(loads(text), {"e": [0.5]}, estimate=True, **options).table()["tolerance_met"].all()


def test_a_sample_of_failures_claims_nothing(decay_file):
    decay_file.write_text(DECAY.replace("{x: 1}", "{x: 1/k}"))
    assert "the error is unknown" in invoke(decay_file, "--vary", "k=1,0").stderr


WITH_DERIVED_VALUES = """
variables: [x]
parameters: {v: 0.5}
equations: ["x' = -x"]
initial: {x: 1}
time: {to: 2}
outputs: {kinetic: x*(1/sqrt(1 - v^2) - 1)}
events: {half: x - 0.5}
"""


def test_a_sweep_can_measure_its_outputs_and_events():
    swept = sweep(loads(WITH_DERIVED_VALUES), {"v": [1e-6, 0.6]}, estimate="all", jobs=1)
    table, events = swept.table(), swept.events()
    assert swept.columns[-4:] == ("error x", "error kinetic", "derived_tolerance_met", "tolerance_met")
    assert table["derived_tolerance_met"].tolist() == [False, True] and table["tolerance_met"].all()
    assert (abs(table["kinetic"] - [0.5e-12 * math.exp(-2), 0.25 * math.exp(-2)]) <= table["error kinetic"]).all()
    assert (abs(events["t"] - math.log(2)) <= 3 * events["t_error"]).all() and events["t_error"].max() < 2e-10
    assert [row["derived_tolerance_met"] for row in swept] == [False, True]


def test_the_summary_says_whether_derived_values_were_measured(decay_file, tmp_path):
    decay_file.write_text(WITH_DERIVED_VALUES)
    options = "--vary", "v=1e-6,0.6,1", "-j", "1"
    assert "--estimate-all adds the outputs" in invoke(decay_file, *options, "--estimate").stderr
    for _ in range(2):  # the second reads the rows back
        result = invoke(decay_file, *options, "--estimate-all", "-o", tmp_path / "out.csv")
        assert "a derived value misses the tolerance, or has no estimate, at 1 point" in result.stderr
    assert "already holds" in result.stderr
