"""Every cell that `odered run` writes for the gallery, on one back end against the other."""

import numpy as np
import pytest

from odered_cli import load
from odered_cli.examples import example_path, example_paths
from odered_cli.problem.settings import resolve
from odered_cli.run.report import report_of
from odered_cli.run.run import Request, Run

MARGIN = 30  # estimated errors: the back ends may take other steps, and each run's own error differs with them
LARGEST_ERROR = 1e-6  # relative; a second derivative of a first-order equation's polynomials loses some digits


def streamed(name, backend, estimate):
    problem = load(example_path(name))
    run = Run(problem, resolve(problem), Request(derivatives=2, estimate=estimate, backend=backend))
    rows = np.concatenate([block for block in run.blocks() if block.shape[1]])
    return run, dict(zip(run.columns.names, rows.T, strict=True))


@pytest.mark.parametrize("name", example_paths())
def test_every_cell_agrees_between_the_back_ends(name, monkeypatch):
    """Only the compiled run has a second solve. The slow one takes over the tightness that this has found."""
    measured, cells = streamed(name, "compiled", estimate=True)
    report = report_of(measured, "")
    monkeypatch.setattr("odered_cli.run.plans.first_tightness", lambda _: measured.attempt.tightness)
    interpreted, others = streamed(name, "numpy", estimate=False)
    errors = report["error_estimate"] | report["derived_error_estimate"]
    for column, values in cells.items():
        assert np.isfinite(values).all() and np.isfinite(others[column]).all(), column
        # A cell that is wrong alike on both back ends shows in its column's estimate.
        assert errors.get(column, 0.0) <= LARGEST_ERROR * np.abs(values).max() or not report["tolerance_met"], column
        allowed = MARGIN * errors.get(column, 0.0) + 1e-10 * np.abs(values).max()
        assert np.abs(values - others[column]).max() <= allowed, column
    assert len(interpreted.events) == len(report["events"])
    for event, other in zip(report["events"], interpreted.events, strict=True):
        assert abs(event["t"] - other["t"]) <= MARGIN * event["t_error"] + 1e-10 * abs(report["t_end"])
