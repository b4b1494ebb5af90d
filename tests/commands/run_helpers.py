"""Problems with closed forms, and a way to call `odered run` on them without starting a process."""

import json
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from odered_cli.commands.main import main
from tests.support import text_of

SPRING = text_of("x'' = -x", "x: 1, x': 0", 5)
DECAY = text_of("x' = -x + s*x''", "x: 1", 5, "parameters: {s: 0.1}")
RATE = 2 / (1 + np.sqrt(1.4))  # of DECAY's reduction


def run(text, *options):
    """Runs in the current folder. The result's `report` is None if none was written."""
    Path("problem.yaml").write_text(text, encoding="utf-8")
    report = Path("report.json")
    report.unlink(missing_ok=True)
    arguments = ["run", "problem.yaml", "--backend", "numpy", "--report", str(report), *options]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    result.report = json.loads(report.read_text(encoding="utf-8")) if report.exists() else None
    return result


def table_of(text):
    header, *lines = text.splitlines()
    names = header.split(",")
    rows = np.array([line.split(",") for line in lines], float).reshape(-1, len(names))
    return dict(zip(names, rows.T, strict=True))
