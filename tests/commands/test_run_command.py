"""`odered run` as a user meets it: rows, report, messages, exit codes and files."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.commands.run_helpers import DECAY, RATE, SPRING, run, table_of
from tests.support import ODERED, text_of

STOP = "events: {low: {when: x, direction: falling, stop: true}}"
REPORT_KEYS = (
    "format odered_version problem kind method backend status message t_end steps iterations events seconds "
    "error_estimate tolerance_met verdict derived_error_estimate derived_tolerance_met derived_verdict passes"
)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_501_rows_by_default_with_shortest_floats():
    result = run(SPRING + "outputs: {energy: (x^2 + x'^2)/2}\n")
    table = table_of(result.stdout)
    assert result.exit_code == 0 and list(table) == ["t", "x", "x'", "energy"]
    assert table["t"].tolist() == [k / 100 for k in range(501)]
    assert np.abs(table["x"] - np.cos(table["t"])).max() < 1e-10
    assert np.abs(table["x'"] + np.sin(table["t"])).max() < 1e-10
    assert np.abs(table["energy"] - 0.5).max() < 1e-10
    assert all(repr(float(cell)) == cell for line in result.stdout.split()[1:] for cell in line.split(","))
    assert "plain ODE" in result.stderr and "tolerance met" in result.stderr


@pytest.mark.parametrize(
    ("options", "times"),
    [
        (["--every", "1.3"], [0, 1.3, 2.6, 3.9]),
        (["--every", "5/2"], [0, 2.5, 5]),
        (["--every", "7"], [0]),
        (["--at", "3,1,3,0,5"], [3, 1, 3, 0, 5]),
        (["--at", "pi/2"], [np.pi / 2]),
    ],
)
def test_chosen_rows(options, times):
    table = table_of(run(DECAY, *options).stdout)
    assert table["t"].tolist() == times
    assert np.abs(table["x"] - np.exp(-RATE * table["t"])).max() < 1e-10


@pytest.mark.parametrize("method", ["auto", "dop853", "dopri5"])
def test_a_row_for_each_step(method):
    result = run(DECAY, "--steps", "--method", method, "--accuracy", "1e-8")
    table, report = table_of(result.stdout), result.report
    assert result.stdout.split()[:2] == ["t,x,step,iterations", "0.0,1.0,0,0"]
    assert table["step"].tolist() == list(range(report["steps"]["accepted"] + 1))
    assert table["t"][-1] == 5 and (np.diff(table["t"]) > 0).all()
    assert report["iterations"] == {"min": table["iterations"][1:].min(), "max": table["iterations"].max()}


def test_higher_derivatives_stand_between_the_state_and_the_outputs():
    text = text_of("x'' = -x; y' = -y", "x: 1, x': 0, y: 1", 2, "outputs: {sum: x + y}")
    table = table_of(run(text, "--derivatives", "2").stdout)
    assert list(table) == ["t", "x", "x'", "y", "x''", "y'", "y''", "sum"]
    t = table["t"]
    for name, exact in {"x''": -np.cos(t), "y'": -np.exp(-t), "y''": np.exp(-t)}.items():
        assert np.abs(table[name] - exact).max() < 1e-7


@pytest.mark.parametrize("options", [["--every", "0.5"], ["--steps"], []])
def test_a_stopping_event_adds_one_last_row(options):
    result = run(SPRING + STOP, *options)
    times, (event,) = table_of(result.stdout)["t"], result.report["events"]
    assert result.exit_code == 0 and result.report["status"] == "stopped_by_event"
    assert times[-1] == event["t"] == result.report["t_end"] == pytest.approx(np.pi / 2, abs=1e-10)
    assert (np.diff(times) > 0).all()
    assert event["name"] == "low" and event["state"] == pytest.approx({"x": 0, "x'": -1}, abs=1e-10)


@pytest.mark.parametrize(("at", "times"), [("1,3,0.5", [1, 0.5]), ("3", [])])
def test_listed_times_get_no_row_at_or_after_a_stop(at, times):
    assert table_of(run(SPRING + STOP, "--at", at).stdout)["t"].tolist() == times


def test_backward_time():
    text = text_of("x'' = -x", "x: 0, x': 1", -2)
    result = run(text, "--every", "0.5", "--derivatives", "3")
    table = table_of(result.stdout)
    t = table["t"]
    assert t.tolist() == [0, -0.5, -1, -1.5, -2] and result.report["t_end"] == -2
    for name, exact in {"x": np.sin(t), "x'": np.cos(t), "x''": -np.sin(t), "x'''": -np.cos(t)}.items():
        assert np.abs(table[name] - exact).max() < 1e-7
    assert table_of(run(text, "--at", "-2,-1").stdout)["x"] == pytest.approx(np.sin([-2, -1]))


def test_the_reports_problem_gives_the_same_run():
    options = ["--set", "s=1/20", "--set", "x=2", "--method", "dopri5", "--rtol", "1e-7", "--every", "0.25"]
    first = run(DECAY, *options, "--atol", "1e-9", "--accuracy", "1e-6", "--maxiter", "40")
    report = first.report
    assert list(report) == REPORT_KEYS.split()
    assert (report["format"], report["kind"], report["method"], report["backend"]) == (
        1,
        "reduction",
        "dopri5",
        "numpy",
    )
    assert table_of(first.stdout)["x"][4] == pytest.approx(2 * np.exp(10 - np.sqrt(120)), rel=1e-3)
    result = run(report["problem"])
    assert result.stdout == first.stdout
    assert {**result.report, "seconds": 0} == {**report, "seconds": 0}


def test_a_missed_tolerance_warns_and_fails_only_under_strict():
    options = ["--method", "dop853", "--accuracy", "1e-8", "--quiet"]
    result = run(DECAY, *options)
    assert result.exit_code == 0 and result.stderr.startswith("warning: tolerance not met")
    assert result.report["tolerance_met"] is False
    strict = run(DECAY, *options, "--strict")
    assert strict.exit_code == 4 and strict.stdout == result.stdout


def test_quiet_says_nothing_of_a_good_run():
    result = run(DECAY, "--quiet", "--strict")
    assert (result.exit_code, result.stderr) == (0, "")


def test_a_chosen_truncation_is_measured_without_a_warning():
    result = run(DECAY, "--accuracy", "0", "--maxiter", "0")
    table = table_of(result.stdout)
    assert result.exit_code == 0 and "warning" not in result.stderr and "cost of stopping" in result.stderr
    cost = np.abs(np.exp(-table["t"]) - np.exp(-RATE * table["t"])).max()
    assert result.report["error_estimate"]["x"] == pytest.approx(cost, rel=1e-6)


def test_no_estimate():
    result = run(DECAY, "--no-estimate")
    assert "warning" not in result.stderr
    assert result.report["error_estimate"] is None and result.report["tolerance_met"] is None


def test_a_failed_run_keeps_its_rows_report_and_picture(tmp_path):
    result = run(text_of("x' = x^2", "x: 1", 2), "--every", "0.3", "--strict", "-o", "out.csv", "--plot", "out.svg")
    table = table_of((tmp_path / "out.csv").read_text())
    assert result.exit_code == 3 and "problem.yaml: failed at t = " in result.stderr
    assert table["x"] == pytest.approx(1 / (1 - np.array([0, 0.3, 0.6, 0.9])))
    assert result.report["status"] == "not_finite" and result.report["t_end"] == pytest.approx(1)
    assert (tmp_path / "out.svg").stat().st_size


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (DECAY.replace("s*x", "z*x"), [], "problem.yaml:3: "),
        (DECAY, ["--at", "1,6"], "6 is outside the run"),
        (DECAY, ["--at", "1,,2"], "--at"),
        (DECAY, ["--every", "0"], "every"),
        (DECAY, ["--every", "1e-14"], "every"),
        (DECAY, ["--every", "1", "--steps"], "give only one"),
        (DECAY, ["--derivatives", "-1"], "--derivatives"),
        (DECAY, ["--derivatives", "99"], "--derivatives"),
        (DECAY, ["--strict", "--no-estimate"], "--strict needs"),
        (DECAY, ["--set", "q=1"], "--set"),
        (DECAY, ["--rtol", "-1"], "rtol"),
        (DECAY, ["--method", "taylor"], "taylor solves only"),
        (DECAY, ["--plot", "out.bmp"], "--plot"),
        (DECAY, ["--plot", "missing/out.png"], "no folder missing"),
        (DECAY, ["--checkpoint", "out.csv"], "also where -o writes"),
        (DECAY, ["--checkpoint", "problem.yaml"], "would overwrite the input"),
        (DECAY, ["--checkpoint", "state.json", "--at", "2,1"], "in order"),
        (DECAY, ["--resume", "missing.json"], "cannot read the checkpoint"),
    ],
)
def test_bad_input_exits_with_2_and_touches_no_file(tmp_path, text, options, words):
    (tmp_path / "out.csv").write_text("precious")
    result = run(text, "-o", "out.csv", *options)
    assert result.exit_code == 2 and words in result.stderr
    assert (tmp_path / "out.csv").read_text() == "precious"
    assert sorted(os.listdir(tmp_path)) == ["out.csv", "problem.yaml"]


@pytest.mark.parametrize(("path", "words"), [("./problem.yaml", "overwrite the input"), ("no/out.csv", "no folder no")])
def test_bad_destinations(tmp_path, path, words):
    result = run(DECAY, "-o", path)
    assert result.exit_code == 2 and words in result.stderr
    assert (tmp_path / "problem.yaml").read_text() == DECAY


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("option", ["-o", "--checkpoint"])
def test_a_full_disk(option):
    result = run(SPRING, option, "/dev/full")
    assert result.exit_code == 2 and "/dev/full: cannot write" in result.stderr


@pytest.mark.parametrize("options", [[], ["--steps"], ["--at", "4"], ["--at", "1,0.5"]])
def test_the_picture(tmp_path, options):
    result = run(SPRING + STOP + "\nexact: {x: cos(t)}", "--plot", "out.png", *options)
    assert result.exit_code == 0 and (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_problem_on_standard_input_and_a_report_on_standard_output(tmp_path):
    command = [*ODERED, "run", "-", "--backend", "numpy", "-o", tmp_path / "out.csv", "--report", "-"]
    result = subprocess.run(command, input=SPRING, capture_output=True, encoding="utf-8", check=True)
    assert json.loads(result.stdout)["problem"] == SPRING
    assert table_of((tmp_path / "out.csv").read_text())["x"][-1] == pytest.approx(np.cos(5))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX pipes")
def test_rows_stream_from_an_endless_run_until_the_pipe_is_closed(tmp_path):
    (tmp_path / "long.yaml").write_text(text_of("x'' = -x", "x: 1, x': 0", "1e7"))
    command = [*ODERED, "run", "long.yaml", "--backend", "numpy", "--every", "0.01", "--rtol", "1e-3", "--no-estimate"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"t,x,x'\n"
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0
