"""Files that an earlier odered wrote in format 1 still open. Never regenerate them: add a folder for a new format."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from odered_cli import load, loads, solve
from tests.commands.run_helpers import run, table_of
from tests.sweeps.sweep_helpers import invoke, keep_lines, rows_of

STORED = Path(__file__).parent / "format_1"


def test_the_problem_file():
    solution = solve(load(str(STORED / "problem.yaml")), backend="numpy")
    assert solution(2.5)[0] == pytest.approx(np.cos(1.25 * np.pi), abs=1e-8)


def test_the_reports_problem_runs_and_its_keys_keep_their_meaning():
    stored = json.loads((STORED / "report.json").read_text(encoding="utf-8"))
    fresh = solve(loads(stored["problem"]), backend="numpy").report
    assert {key: type(fresh[key]) for key in stored} == {key: type(value) for key, value in stored.items()}
    for key in ("format", "kind", "status", "t_end", "tolerance_met"):
        assert fresh[key] == stored[key]
    for report in (stored, fresh):
        events = [{key: event[key] for key in stored["events"][0]} for event in report["events"]]
        assert events == [{"name": "zero", "t": pytest.approx(1), "state": {"x": pytest.approx(0, abs=1e-8)}}]


def test_the_checkpoint_resumes_to_the_closed_form(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    text = Path("problem.yaml").read_text(encoding="utf-8").replace("to: 2.5", "to: 6")
    result = run(text, "--resume", "checkpoint.json", "-o", "rows.csv", "--strict")
    table = table_of(Path("rows.csv").read_text())
    assert result.exit_code == 0, result.stderr
    assert table["t"].tolist() == [k / 4 for k in range(25)]
    assert np.abs(table["x"] - np.cos(np.pi * table["t"] / 2)).max() < 1e-8
    assert [event["t"] for event in result.report["events"]] == pytest.approx([1, 3, 5])


SWEEPS = {
    "sweep.csv": ["--vary", "k=0.25:2:8"],
    "sweep_estimate.csv": ["--vary=k=0.25:2:4", "--vary=x=1,-2", "--estimate", "--method=dop853", "--rtol=1e-6"],
}


@pytest.mark.parametrize(("name", "error"), [("sweep.csv", 1e-9), ("sweep_estimate.csv", 1e-4)])
def test_a_sweep_with_no_fingerprint_resumes_to_the_closed_form(tmp_path, monkeypatch, name, error):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    kept = keep_lines(Path(name), 7)
    result = invoke("sweep_problem.yaml", *SWEEPS[name], "-o", name)
    assert result.exit_code == 0 and "after 6 of 8" in result.stderr and Path(name).read_bytes().startswith(kept)
    rows = rows_of(Path(name).read_text())
    k, start, end = (np.array([float(row.get(column, 1)) for row in rows]) for column in ("k", "initial x", "x"))
    assert len(rows) == 8 and end == pytest.approx(start * np.exp(-2 * k / (1 + np.sqrt(1 + 0.2 * k))), abs=error)


def test_a_sweep_with_no_fingerprint_is_refused_for_one_stale_row(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    result = invoke(
        "sweep_problem.yaml", *SWEEPS["sweep.csv"], "--set", "s=if(k == 0.75, 0.06, 0.05)", "-o", "sweep.csv"
    )
    assert result.exit_code == 2 and "sweep.csv:4: this row is not" in result.stderr
    assert Path("sweep.csv").read_bytes() == (STORED / "sweep.csv").read_bytes()
