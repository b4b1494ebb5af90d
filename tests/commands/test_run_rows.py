"""No row is written before all that it reads exists, wherever the turns of the solver end."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from odered_cli.run import attempt, integration
from odered_cli.run import run as running
from odered_cli.solvers.methods import METHODS
from tests.commands.run_helpers import DECAY, RATE, run, table_of
from tests.support import text_of

SAVE = ("-o", "out.csv", "--checkpoint", "state.json")
RESUME = (*SAVE, "--resume", "state.json")


@pytest.fixture(autouse=True)
def in_short_turns(tmp_path, monkeypatch):
    """Rows leave after every step or two, and the past is dropped as early as it can be."""
    monkeypatch.chdir(tmp_path)
    for name, method in METHODS.items():
        monkeypatch.setitem(METHODS, name, method._replace(turn=lambda _: 2.0))
    monkeypatch.setattr(running, "HELD_STEPS", 0)
    monkeypatch.setattr(attempt, "RECENT_PIECES", 1)
    monkeypatch.setattr(integration, "PIECES_FOR_VARYING_DELAYS", 1)


def spring(outputs, to=30):
    return text_of("x'' = -x", "x: 1, x': 0", to, f"outputs: {{{outputs}}}")


def cosine_within(times, start, end):
    return np.where((start <= times) & (times <= end), np.cos(times), np.nan)


@pytest.mark.parametrize("rows", [(), ("--steps",), ("--at", "0"), ("--at", "1,0"), ("--no-estimate",)])
def test_the_first_row_has_its_derivatives(rows):
    table = table_of(run(DECAY + "outputs: {slope: x'}", "--derivatives", "2", *rows).stdout)
    x = np.exp(-RATE * table["t"])
    assert 0 in table["t"]
    assert_allclose([table["slope"], table["x'"], table["x''"]], [-RATE * x, -RATE * x, RATE**2 * x], atol=1e-8)


@pytest.mark.parametrize("rows", [("--every", "0.5"), ("--steps",), ("--at", "0,12,25,26"), ("--no-estimate",)])
@pytest.mark.parametrize(
    ("argument", "moved"),
    [
        ("t + 5", lambda t: t + 5),
        ("t - 5", lambda t: t - 5),
        ("30 - t", lambda t: 30 - t),
        ("2*t", lambda t: 2 * t),
        ("t + 3 + x(t + 1)", lambda t: t + 3 + cosine_within(t + 1, 0, 30)),
        ("t + 3 + x(t - 1)", lambda t: t + 3 + cosine_within(t - 1, 0, 30)),
        ("if(t < 20, t, 1)", lambda t: np.where(t < 20, t, 1)),
    ],
)
def test_an_output_reads_any_time_within_the_run(argument, moved, rows):
    result = run(spring(f'other: "x({argument})"'), *rows)
    table = table_of(result.stdout)
    assert (np.diff(table["t"]) > 0).all()
    assert_allclose(table["other"], cosine_within(moved(table["t"]), 0, 30), rtol=0, atol=1e-9)


def test_an_output_looks_ahead_in_a_backward_run():
    table = table_of(run(spring("other: x'(t - 5)", to=-30), "--every", "1").stdout)
    assert_allclose(table["other"], np.where(table["t"] >= -25, -np.sin(table["t"] - 5), np.nan), rtol=0, atol=1e-9)


def test_an_output_reads_the_history_long_after_the_start():
    extra = 'history: {x: cos(pi*t/2)}\noutputs: {old: "x(if(t < 15, t, -0.5))"}'
    table = table_of(run(text_of("x' = -pi/2*x(t - 1)", "", 20, extra), "--at", "1,5,10,19").stdout)
    assert table["old"][-1] == pytest.approx(np.cos(np.pi / 4))


def test_a_row_on_a_jump_has_the_derivatives_after_it():
    text = text_of("x' = -x", "x: 1", 2, "events: {kick: {when: t - 1, set: {x: 3}}}")
    assert table_of(run(text, "--at", "1", "--derivatives", "1").stdout)["x'"] == pytest.approx([-3])


def test_a_run_that_takes_no_step_makes_up_no_derivative():
    result = run(text_of("x' = 1/(x - 1)", "x: 1", 1, "outputs: {slope: x', twice: 2*x}"))
    table = table_of(result.stdout)
    assert result.exit_code == 3
    np.testing.assert_equal([table["slope"], table["twice"]], [[np.nan], [2]])


@pytest.mark.parametrize("first_end", [3, 12])
def test_a_longer_run_completes_the_rows_that_looked_past_the_old_end(first_end):
    run(spring("ahead: x(t + 5)", to=first_end), "--every", "0.5", *SAVE)
    assert run(spring("ahead: x(t + 5)"), "--every", "0.5", *RESUME).exit_code == 0
    table = table_of(Path("out.csv").read_text())
    assert_allclose(table["t"], np.arange(61) / 2)
    assert_allclose(table["ahead"], cosine_within(table["t"] + 5, 0, 30), rtol=0, atol=1e-9)


def test_an_interruption_leaves_out_the_rows_that_wait(monkeypatch):
    turn = running.Run.turn

    def turn_and_stop(self):
        turn(self)
        if self.answer.reached > 12:
            self.interrupt()

    with monkeypatch.context() as patch:
        patch.setattr(running.Run, "turn", turn_and_stop)
        assert run(spring("ahead: x(t + 5)"), *SAVE).exit_code == 130
    assert np.isfinite(table_of(Path("out.csv").read_text())["ahead"]).all()
    run(spring("ahead: x(t + 5)"), *RESUME)
    table = table_of(Path("out.csv").read_text())
    assert len(table["t"]) == 501
    assert_allclose(table["ahead"], cosine_within(table["t"] + 5, 0, 30), rtol=0, atol=1e-9)


@pytest.mark.parametrize("pause", [3, 9, 14])
@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_events_keep_their_errors_through_an_interruption(pause, method, monkeypatch):
    events = 'events: {zero: x, ahead: "x(min(t + 4, 20))", late: {when: t - 15, stop: true}}'
    text, turn = text_of("x'' = -x", "x: 1, x': 0", 20, events), running.Run.turn

    def turn_and_stop(self):
        turn(self)
        if self.answer.reached > pause:
            self.interrupt()

    with monkeypatch.context() as patch:
        patch.setattr(running.Run, "turn", turn_and_stop)
        run(text, *SAVE, "--method", method)
    result = run(text, *RESUME, "--method", method, "--strict-all")
    times, errors = np.array([[event["t"], event["t_error"]] for event in result.report["events"]]).T
    zeros = np.pi * (np.arange(6) + 0.5)
    assert result.exit_code == 0, result.stderr
    assert (np.abs(times - np.sort([*zeros[:5], *(zeros[1:] - 4), 15])) <= 3 * errors).all()
