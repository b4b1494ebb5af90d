"""Shifted values and signals, read off a solution that is given."""

import numpy as np
import pytest
from scipy.optimize import brentq

from odered_cli.solvers.core.features import is_clear
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.signals import earliest_exit, set_side
from odered_cli.solvers.core.system import values_of
from tests.solvers.parts import holding, solver_of

TIMES = np.array([2.2, 3.0, 3.9])


def right_side(equation, extra="", solution=np.sin):
    solver = holding(solver_of(equation, "x: 0", extra), np.arange(6.0), solution)
    with np.errstate(all="ignore"):
        return values_of(solver.system.flow, TIMES, all_slots(solver, TIMES, 0, 4), solver.constants)[0]


@pytest.mark.parametrize(
    ("equation", "extra", "wanted"),
    [
        ("x' = x(t - 1.5) + x'(t + 0.5)", "", lambda t: np.sin(t - 1.5) + np.cos(t + 0.5)),
        ("x' = x(t - x^2)", "", lambda t: np.sin(t - np.sin(t) ** 2)),
        ("x' = x(t - 1 - x(t - 1))", "", lambda t: np.sin(t - 1 - np.sin(t - 1))),
        ("x' = x(t - 3)", "history: {x: t^3}", lambda t: np.where(t < 3, (t - 3) ** 3, np.sin(t - 3))),
    ],
)
def test_shifted_values(equation, extra, wanted):
    assert right_side(equation, extra) == pytest.approx(wanted(TIMES), abs=1e-12)


@pytest.mark.parametrize("speed", [0.1, 0.8])
def test_a_light_cone_delay_is_its_own_fixed_point(speed):
    wanted = [brentq(lambda r, t=t: 1 + speed * np.sin(t - r) - r, 0, 2, xtol=1e-15) for t in TIMES]
    assert right_side("x' = r", f"delays: {{r: 1 + {speed}*x(t - r)}}") == pytest.approx(wanted, abs=1e-12)


def test_a_delay_with_no_fixed_point_has_no_value():
    """The source outruns its signal."""
    assert np.isnan(right_side("x' = x(t - r)", "delays: {r: 20 - x(t - r)}", lambda t: 2 * t)).all()


def first_exit(*whens):
    events = ", ".join(f"e{k}: '{when}'" for k, when in enumerate(whens))
    solver = holding(solver_of("x' = cos(t)", "x: 0", f"events: {{{events}}}"), np.array([0.0, 2.0]), np.sin)
    signals = solver.system.first_event + np.arange(len(whens))
    for signal in signals:
        set_side(solver.bands, signal, -1.0)
    found = earliest_exit(solver, 0, 0.0, 2.0, signals, solver.bands)
    return found.time, found.signal - signals[0] if found.signal >= 0 else None


@pytest.mark.parametrize("level", [0.5, 0.95, 1 - 1e-8])
def test_a_signal_that_barely_leaves_its_band_is_found(level):
    assert first_exit(f"x - {level!r}") == (pytest.approx(np.arcsin(level), abs=1e-10), 0)


def test_a_signal_that_barely_stays_inside_is_not():
    assert first_exit("x - 1 - 1e-8") == (2.0, None)


def test_the_earliest_of_several_signals_counts():
    assert first_exit("x - 0.6", "t - 0.3", "x - 0.4") == (pytest.approx(0.3, abs=1e-14), 1)


@pytest.mark.parametrize("pulse", ["exp(-((t - 0.77)/{})^2)", "1/({}^2 + (t - 0.77)^2)"])
def test_a_piece_far_wider_than_a_pulse_may_hide_it(pulse):
    for width in (1e-3, 2.0):
        solver = holding(solver_of(f"x' = {pulse.format(width)}"), np.array([0.0, 2.0]), np.sin)
        assert is_clear(solver, 0, 0.0, 2.0, np.full(1, 1e-10)) == (width > 1)
