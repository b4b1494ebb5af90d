"""What `odered run` says of derived values, and how their estimate passes through a checkpoint."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from tests.commands.run_helpers import SPRING, run
from tests.support import text_of

SAVE = ("-o", "out.csv", "--checkpoint", "state.json", "--every", "0.25")
RESUME = (*SAVE, "--resume", "state.json")
CANCELS = SPRING + "outputs: {fine: x^2, kinetic: 1/sqrt(1 - (1e-6*x')^2) - 1}"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("flags", "code"), [((), 0), (("--strict",), 0), (("--strict-all",), 4), (("-q",), 0)])
def test_a_miss_is_named_before_the_verdict(flags, code):
    result = run(CANCELS, *flags)
    lines = result.stderr.splitlines()
    assert result.exit_code == code
    assert lines[-1 if "-q" in flags else -2] == f"warning: {result.report['derived_verdict']}"
    assert " in kinetic, " in result.report["derived_verdict"] and "relative" in result.report["derived_verdict"]
    assert "-q" in flags or lines[-1].startswith("tolerance met")


def test_strict_all_judges_the_state_too():
    met = run(SPRING + "outputs: {y: x^2}\nevents: {zero: x}", "--strict-all", "--derivatives", "2")
    assert met.exit_code == 0 and "warning" not in met.stderr
    assert list(met.report["derived_error_estimate"]) == ["x''", "y"]
    assert run(SPRING, "--strict-all", "--method", "dop853", "--rtol", "1e-4").exit_code == 4
    assert run(SPRING, "--strict-all", "--no-estimate").exit_code == 2


def fading(to):
    """The output's error is largest at the start."""
    extra = "outputs: {y: 1e6*(exp(1e-6*x) - 1)*exp(-9*t)}\nevents: {zero: x}"
    return text_of("x'' = -x", "x: 1, x': 0", to, extra)


def test_a_resumed_run_keeps_its_derived_estimate():
    first, resumed = run(fading(3), *SAVE).report, run(fading(10), *RESUME).report
    assert resumed["derived_error_estimate"]["y"] >= first["derived_error_estimate"]["y"] > 1e-10
    times, errors = np.array([[event["t"], event["t_error"]] for event in resumed["events"]]).T
    assert (np.abs(times - np.pi * np.array([0.5, 1.5, 2.5])) <= 3 * errors).all() and errors.max() < 1e-9


def test_a_checkpoint_without_a_derived_estimate_resumes_and_says_so():
    run(fading(3).replace("1e-6", "1"), *SAVE)
    stored = json.loads(Path("state.json").read_text())
    del stored["state"]["derived"], stored["state"]["events"][0]["t_error"]
    stored["sha256"] = hashlib.sha256(json.dumps(stored["state"], sort_keys=True).encode()).hexdigest()
    Path("state.json").write_text(json.dumps(stored))
    for to in (6, 10):
        result = run(fading(to).replace("1e-6", "1"), *RESUME, "--strict")
        report = result.report
        assert result.exit_code == 0 and "is unknown" in result.stderr
        assert report["derived_error_estimate"] == {"y": None} and report["derived_tolerance_met"] is None
        assert [event["t_error"] is None for event in report["events"][:2]] == [True, False]
