import numpy as np
import pytest

from odered_cli import InputError, loads, solve
from tests.support import assert_delivers, solved


@pytest.mark.parametrize("to", [4, -4])
@pytest.mark.parametrize("method", ["taylor", "dop853", "collocation"])
def test_values_and_derivatives_at_any_time(method, to):
    solution = solved("x'' = -x; y' = x", "x: 0, x': 1, y: -1", to, method=method, rtol=1e-12)
    times = np.array([[0.0, 0.3], [0.77, 1.0]]) * to
    for k in range(4):
        wanted = np.stack([np.sin(times + k * np.pi / 2), -np.cos(times + k * np.pi / 2)], axis=-1)
        assert solution(times, derivative=k) == pytest.approx(wanted, abs=1e-11 * 100**k)
    assert solution(0.0).tolist() == [0, -1]


@pytest.mark.parametrize(("t", "derivative"), [(1.1, 0), (-0.1, 0), (np.nan, 0), (0.5, 8), (0.5, -1)])
def test_what_the_interpolant_does_not_hold_is_an_error(t, derivative):
    with pytest.raises(ValueError, match="outside|holds"):
        solved("x' = -x", "x: 1", 1, method="dop853")(t, derivative=derivative)


def test_parameters_override_the_file_and_enter_the_report():
    solution = solved("x' = -a*x", "x: 1", 1, "parameters: {a: 1}", parameters={"a": 2, "x": 3})
    assert solution(1.0)[0] == pytest.approx(3 * np.exp(-2))
    assert "a: 2" in solution.report["problem"]


def test_taylor_hands_over_at_a_branch_point(backend):
    """Its series would carry sqrt(x^2) through zero as x."""
    solution = solved("x' = 1; y' = sqrt(x^2)", "x: -1, y: 0", 3, backend=backend)
    assert_delivers(solution, lambda t: (1 + (t - 1) * np.abs(t - 1)) / 2, "y")


def test_taylor_is_refused_where_it_cannot_serve():
    with pytest.raises(InputError, match="--method auto"):
        solved("x' = -x + 0.1*x''", "x: 1", 1, method="taylor")


def test_a_mass_matrix_on_the_left():
    text = "variables: [x, y]\nequations: [2*x' + y' = -x, x' + 2*y' = -y]\ninitial: {x: 1, y: 0}\ntime: {to: 3}"
    assert_delivers(solve(loads(text), backend="numpy"), lambda t: (np.exp(-t) + np.exp(-t / 3)) / 2)
