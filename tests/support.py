"""Small problems written in one line, and the check that most tests make of them."""

import os
import subprocess
import sys

import numpy as np

from odered_cli import loads, solve

ODERED = [sys.executable, "-m", "odered_cli"]


def text_of(equations, initial, to, extra="", start=0):
    """`equations` are separated by semicolons, and their left sides name the variables."""
    equations = [equation.strip() for equation in equations.split(";")]
    variables = [equation.partition("'")[0] for equation in equations]
    lines = [f"variables: [{', '.join(variables)}]", "equations:", *(f"  - {equation}" for equation in equations)]
    lines += [f"initial: {{{initial}}}"] * bool(initial) + [f"time: {{from: {start}, to: {to}}}", extra]
    return "\n".join(lines) + "\n"


def solved(equations, initial, to, extra="", start=0, **options):
    return solve(loads(text_of(equations, initial, to, extra, start)), **{"backend": "numpy", **options})


def assert_delivers(solution, exact, column=None):
    """The column is within the tolerance, odered says so, and its estimate does not hide the error."""
    report, settings = solution.report, solution.run.settings
    assert solution.success, report["message"]
    times = np.linspace(solution.t_start, solution.t_end, 501)
    column = column or solution.problem.variables[0]
    wanted = exact(times)
    error, size = np.abs(solution.table(times)[column] - wanted).max(), np.abs(wanted).max()
    assert error <= settings.atol + settings.rtol * size
    assert report["tolerance_met"] is True, report["verdict"]
    assert error <= 3 * report["error_estimate"][column] + 1e-13 * size


def odered(*arguments, stdin=None, **environment):
    command = [*ODERED, *map(str, arguments)]
    result = subprocess.run(
        command, input=stdin, capture_output=True, encoding="utf-8", timeout=600, env={**os.environ, **environment}
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result
