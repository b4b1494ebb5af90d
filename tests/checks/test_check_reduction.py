"""Solutions of the full equation that hold a fast mode, made from characteristic roots or by SciPy."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from odered_cli import check
from odered_cli.commands.main import main
from tests.checks.check_problems import oscillator, oscillator_rows, problem


def by_size(*coefficients):
    return sorted(np.roots(coefficients), key=abs)


def of_shift(shift):
    """The two real roots for x' = -x(t - shift), or the real one and the nearest pair's."""
    return [lambertw(-shift, branch) / shift for branch in (0, -1)]


# The equation, its reduced order, the end of the run, and a slow and a fast rate.
LINEAR = {
    "runaway": ("x' = -x + 0.1*x''", 1, 2, by_size(0.1, -1, -1)),
    "slow runaway": ("x' = -x + 2*x''", 1, 8, by_size(2, -1, -1)),
    "runaway of an oscillator": ("x'' = -x + 0.1*x'''", 2, 6, by_size(0.1, -1, 0, -1)[1:]),
    "decaying": ("x' = -x - 0.1*x''", 1, 2, by_size(0.1, 1, 1)),
    "decaying, into the past": ("x' = -x - 0.1*x''", 1, -2, by_size(0.1, 1, 1)),
    "oscillating": ("x'' = -x - 0.01*x''''", 2, 6, by_size(0.01, 0, 1, 0, 1)[1:3]),
    "second real root": ("x' = -x(t - 0.3)", 1, 2, of_shift(0.3)),
    "ringing delay": ("x' = -x(t - 0.3)", 1, 2, [of_shift(0.3)[0], lambertw(-0.3, 1) / 0.3]),
    "advance": ("x' = -x(t + 0.2)", 1, 2, of_shift(-0.2)),
}


def mixture(name, slow_share, fast_share, count=401):
    """The fast mode's share is that of the slow one's last column, at the end of the run where it is largest."""
    equation, order, end, (slow, fast) = LINEAR[name]
    t = np.linspace(0, end, count)
    peak = end if (fast - slow).real * end > 0 else 0
    amount = fast_share * abs(np.exp(slow * peak) * (slow / fast) ** (order - 1))
    rows = {
        "x" + "'" * k: np.real(slow_share * slow**k * np.exp(slow * t) + amount * fast**k * np.exp(fast * (t - peak)))
        for k in range(order + 1)
    }
    initial = ", ".join(f"{column}: {float(rows[column][0])!r}" for column in list(rows)[:order])
    return problem(equation, initial, f"to: {end}"), {"t": t, **rows}


@pytest.mark.parametrize("name", LINEAR)
def test_only_the_slow_mode_passes(name):
    assert check(*mixture(name, 1, 0), backend="numpy").passed
    for shares in [(0, 1), (1, 2e-5)]:
        verdict = check(*mixture(name, *shares), residual=True, backend="numpy")
        assert verdict.status == verdict.results["reduction"].status == "failed"
        assert "fast mode" in verdict.results["reduction"].note


@pytest.mark.parametrize("count", [2, 20_001])
def test_the_number_of_rows_does_not_hide_a_fast_mode(count):
    assert check(*mixture("decaying", 1, 1e-4, count), backend="numpy").status == "failed"


def test_a_fast_mode_below_the_threshold_passes():
    assert check(*mixture("decaying", 1, 1e-4), threshold=1e-3, backend="numpy").passed


def test_derivative_columns_do_not_lead_the_verdict_along_a_runaway():
    verdict = check(*mixture("runaway", 1, 1e-3), backward=True, backend="numpy")
    assert (verdict.results["backward"].status, verdict.status) == ("passed", "failed")


def test_a_closed_form_that_is_a_fast_mode_does_not_pass():
    subject = problem("x' = 0.5*x''", "x: 1", "to: 1", "exact: {x: exp(2*t)}")
    t = np.linspace(0, 1, 51)
    verdict = check(subject, {"t": t, "x": np.exp(2 * t)}, exact=True, backend="numpy")
    assert (verdict.results["exact"].status, verdict.status) == ("passed", "failed")


def test_the_command_exits_with_4(tmp_path):
    subject, rows = mixture("second real root", 0, 1)
    (tmp_path / "p.yaml").write_text(subject.text)
    text = "t,x\n" + "".join(f"{t},{x}\n" for t, x in zip(rows["t"], rows["x"], strict=True))
    result = CliRunner().invoke(main, ["check", str(tmp_path / "p.yaml"), "-", "--backend", "numpy"], text)
    assert result.exit_code == 4
    assert "residual: passed" in result.stderr and "reduction: failed" in result.stderr


def test_no_rows_pass_where_no_reduction_exists():
    t = np.linspace(0, 5, 501)
    rows = {"t": t, "x": np.exp(lambertw(-0.4) / 0.4 * t).real}
    verdict = check(problem("x' = -x(t - 0.4)", "x: 1"), rows, backend="numpy")
    assert verdict.status == "failed" and "modes merge" in verdict.results["reduction"].note


def test_there_is_no_verdict_if_the_reduction_cannot_be_computed():
    rows = oscillator_rows(0.1, derivatives=2)
    verdict = check(oscillator(0.1), rows, max_steps=1, max_step=1e-3, end=10, backend="numpy")
    assert (verdict.results["residual"].status, verdict.status) == ("passed", "inconclusive")
    assert "reduction cannot decide" in verdict.message


def chaotic_rows(runaway):
    """Lorenz's orbit drives w' = x - w + w''/10. Its runaway is w's distance from the slow manifold, grown back."""

    def lorenz(t, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 * s[2] / 3]

    def solved(slopes, span, start):
        return solve_ivp(slopes, span, start, "DOP853", dense_output=True, rtol=1e-11, atol=1e-11).sol

    (slow, fast), t = by_size(0.1, -1, -1), np.linspace(0, 20, 801)
    orbit = solved(lorenz, (0, 23), [-6, -7, 22])
    # The operator factors: with u = w' - slow w, the equation is u' = fast u - 10 x, which is stable backward.
    u = solved(lambda t, u: fast * u - 10 * orbit(t)[0], (23, 0), [0])
    w = solved(lambda t, w: slow * w + u(t), (0, 20), [1])(t)[0]
    equations = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8*z/3; w' = x - w + 0.1*w''"
    subject = problem(equations, "x: -6, y: -7, z: 22, w: 1", "to: 20", variables="x, y, z, w")
    return subject, {"t": t, **dict(zip("xyz", orbit(t), strict=True)), "w": w + runaway * np.exp(fast * (t - 20))}


@pytest.mark.parametrize(("runaway", "status"), [(0, "passed"), (1e-4, "failed")])
def test_chaos_is_told_from_a_fast_mode(runaway, status):
    assert check(*chaotic_rows(runaway), residual=True, backend="compiled").results["reduction"].status == status


@pytest.mark.parametrize(("kick", "status"), [(0, "passed"), (1e-3, "failed")])
def test_a_nonlinear_equation_with_a_small_inertia(kick, status):
    """SciPy starts early, so that the fast mode has died out. A kick to the slope at t = 0 lets it in again."""

    def solved(span, start, times):
        return solve_ivp(full, span, start, "DOP853", times, rtol=1e-12, atol=1e-13).y

    def full(t, z):
        return [z[1], (np.cos(t) - z[0] ** 3 - z[1]) / 0.02]

    t, (x, slope) = np.linspace(0, 3, 601), solved((-2, 0), [0.5, 0], [0])[:, 0].tolist()
    rows = {"t": t, "x": solved((0, 3), [x, slope + kick], t)[0]}
    assert check(problem("x' = cos(t) - x^3 - 0.02*x''", f"x: {x!r}", "to: 3"), rows, backend="numpy").status == status


def test_a_drift_between_jumps_does_not_hide_in_dense_rows():
    subject = problem("x' = 0", "x: 1", "to: 2", "events: {kick: {when: t - 1.0001, set: {x: x + 1}}}")
    t = np.linspace(0, 2, 1001)
    assert check(subject, {"t": t, "x": 1 + (t > 1.0001) + 2e-5 * t}, backend="numpy").status == "failed"


def test_a_run_that_rings_after_a_pulse_does_not_pass():
    """The pulse's spectrum at the fast frequency, 10, is exp(-1) of its peak."""
    subject = problem("x'' = -x + exp(-25*(t - 4)^2) - 0.01*x''''", "x: 1, x': 0", "to: 10")
    verdict = check(subject, backend="numpy")
    assert (verdict.results["residual"].status, verdict.status) == ("passed", "inconclusive")
