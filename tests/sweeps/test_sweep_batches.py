"""Compiled batches give each point the row that it gets alone, whatever came before it."""

import math
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest

from odered_cli import InputError, loads, sweep
from odered_cli.backends import batch
from odered_cli.backends.kernels import entry
from odered_cli.problem.settings import resolve
from odered_cli.run import plans
from odered_cli.run.run import Run
from odered_cli.solvers.core.batch import Results, Starts, march_each
from odered_cli.solvers.methods import METHODS
from odered_cli.sweeps import points
from odered_cli.sweeps.batch_settings import SettingsOfPoints
from odered_cli.sweeps.orders import Order
from tests.array_texts import DECAYS
from tests.sweeps.sweep_helpers import DECAY


def text_of(equation, more="initial: {x: 1, x': 0}", end=6):
    return f"variables: [x]\nparameters: {{a: 1}}\nequations:\n  - {equation}\ntime: {{to: '{end}'}}\n{more}\n"


START = "initial: {x: 1, x': 0}\n"
STOP = START + "events: {low: {when: x + 0.9*a, stop: true}, zero: {when: x}}\noutputs: {push: x''*exp(t/9)}"
USUAL = {
    "taylor": (text_of("x'' = -a*sin(x)"), {}),
    "backward, to an end of its own": (text_of("x'' = -x - x'/5", "initial: {x: cos(a), x': a^2}", "-3/a"), {}),
    "switches": (text_of("x'' = -abs(x - a)*x - step(t - a)", "initial: {x: 1, x': 0.1}", 3), {}),
    "the paper's iteration": (text_of("x'' = -a*x + 0.01*x'''", STOP), {"method": "dopri5", "rtol": 1e-6}),
    "a history": (text_of("x' = -x(t - a)", "history: {x: cos(a + t)}\noutputs: {lag: x(t - 1/2)}"), {}),
    "a delay that varies": (text_of("x' = -x(t - a - x^2/9)", "history: {x: 1}"), {}),
    "a weak runaway": (text_of("x'' = -a*sin(x) + 1e-7*x'''", STOP), {}),
    "a strong runaway": (text_of("x'' = -a*sin(x) + 0.05*x'''", STOP), {}),
    "weak, then strong": (text_of("x'' = -sin(x) + 10^(-4*a)*x'''"), {}),
    "more events than their buffer": (text_of("x'' = -a*x", START + "events: {zero: {when: x}}", 600), {}),
    "arrays": (DECAYS.replace("N: 20", "N: 20\n  a: 1").replace("1 + j/N", "a + j/N"), {}),
}
VALUES = np.random.default_rng(1).permutation([1.0, *np.linspace(0.4, 1.7, 11)])


@pytest.fixture
def solved_alone(monkeypatch):
    """Each point's first constant."""
    seen, finish = [], Run.finish
    monkeypatch.setattr(Run, "finish", lambda run: seen.append(run.settings.constants[0]) or finish(run))
    points.solver_for.cache_clear()
    return seen


def swept(text, values=VALUES, **options):
    return sweep(loads(text), {"a": values}, jobs=1, backend="compiled", **options).table()


def swept_alone(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(points.Batches, "fill", lambda _, rows, __: np.zeros((2, len(rows)), bool))
        return swept(*arguments, **options)


def as_bytes(table):
    return {name: column.tobytes() for name, column in table.items()}


@pytest.mark.parametrize("name", USUAL)
def test_usual_points_need_no_python_and_get_the_same_bytes(name, solved_alone, monkeypatch):
    text, options = USUAL[name]
    table = swept(text, **options)
    assert not solved_alone and set(table["status"]) <= {"completed", "stopped_by_event"}
    assert as_bytes(table) == as_bytes(swept_alone(monkeypatch, text, **options))
    backward = swept(text, VALUES[::-1], **options)
    assert as_bytes(table) == as_bytes({column: values[::-1] for column, values in backward.items()})


def test_rows_against_a_closed_form(solved_alone):
    table = swept(text_of("x'' = -a*x", STOP))
    w, stops = np.sqrt(VALUES), VALUES < 1 / 0.9
    end = np.where(stops, np.arccos(np.maximum(-0.9 * VALUES, -1)) / w, 6)
    assert (table["status"] == "stopped_by_event").tolist() == stops.tolist() and not solved_alone
    assert table["t_end"] == pytest.approx(end, rel=1e-9)
    assert table["x'"] == pytest.approx(-w * np.sin(w * end), rel=1e-9)
    assert table["push"] == pytest.approx(-VALUES * np.cos(w * end) * np.exp(end / 9), rel=1e-8)


@pytest.mark.parametrize(
    ("text", "values", "unusual"),
    [
        (text_of("x' = x^2", "initial: {x: 1/a}", 2), [3, 0, 1, 4], [1]),  # 0 is invalid, and never starts
        (text_of("x' = -a*(x - cos(t))", "initial: {x: 1}"), [1, 1e7, 2], [1e7]),
        (text_of("x' = -x + a*x''", "initial: {x: 1}"), [0.1, -0.1, 0.05], [-0.1]),
        (text_of("x' = -x", "initial: {x: 1}\noutputs: {f: 'sin(t - a)/(t - a)'}"), [1, 6, 2], [6]),
        (text_of("x' = -x", "initial: {x: 1}", "a"), [1, -1, 0, 2], [-1]),
        (text_of("x' = -x", "initial: {x: 1}\ntolerances: {rtol: a*1e-6}"), [1, 2], [1, 2]),
        (text_of("x' = -x(t - 1)", "history: {x: step(t + a/3)}"), [1, 2], [1, 2]),
        (text_of("x' = f(x)", "initial: {x: a}\ntables: {f: {x: [0, 9], y: [1, 1]}}"), [1, 5], [1, 5]),
        (text_of("x'' = -a", START + "events: {floor: {when: x, direction: falling, set: {x': -x'}}}"), [0.01, 1], [1]),
    ],
    ids=[
        "failure",
        "stiff",
        "a decaying mode",
        "0/0",
        "backward",
        "tolerance",
        "a history that jumps",
        "a table",
        "a bounce",
    ],
)
def test_only_the_unusual_points_are_solved_alone(text, values, unusual, solved_alone, monkeypatch):
    table = swept(text, values * 3)
    assert solved_alone == unusual * 3
    assert as_bytes(table) == as_bytes(swept_alone(monkeypatch, text, values * 3))


def test_long_points_are_not_begun_twice_over_and_over(solved_alone, monkeypatch):
    tried, run = [], batch.BatchRunner.run
    monkeypatch.setattr(batch, "MOST_PIECES", 20)
    monkeypatch.setattr(batch.BatchRunner, "run", lambda *all: tried.extend(all[1].ends) or run(*all))
    ends = np.repeat([1.0, 90.0, 2.0], [1, 30, 300])
    assert swept(text_of("x'' = -x", end="a"), ends)["x"] == pytest.approx(np.cos(ends), abs=1e-9)
    assert tried.count(90) < 10 and 2 in tried


def test_an_exception_in_a_batch_sends_only_its_own_point_to_python(solved_alone, monkeypatch):
    """As from a library that a kernel calls, it comes when the turn is over."""
    call = entry.CompiledKernel.__call__

    def failing(code, *arguments):
        result = call(code, *arguments)
        if isinstance(starts := arguments[6 % len(arguments)], Starts) and 4 in starts.ends[arguments[-1] : result]:
            raise np.linalg.LinAlgError
        return result

    monkeypatch.setattr(entry.CompiledKernel, "__call__", failing)
    ends = np.arange(1.0, 9)
    assert swept(text_of("x'' = -x", end="a"), ends)["x"] == pytest.approx(np.cos(ends)) and solved_alone == [4]


def test_threads_may_read_one_sweep_at_once():
    text, values = USUAL["a weak runaway"][0], np.linspace(0.5, 2, 1000)
    alone = as_bytes(swept(text, values))
    with ThreadPoolExecutor(3) as threads:
        assert all(as_bytes(table) == alone for table in threads.map(swept, [text] * 3, [values] * 3))


def test_a_batch_returns_to_python_every_turn_and_leaves_off_in_time():
    task = sweep(loads(text_of("x'' = -x", end=1000)), {"a": [1]}, backend="compiled")._asked
    assert 0 < len(points.solver_for(task).solve(Order(np.ones((4000, 1)), 0.0)).rows) < 100


@pytest.mark.parametrize(
    "name", ["taylor", "the paper's iteration", "a weak runaway", "backward, to an end of its own"]
)
def test_estimates_in_batches_are_those_of_single_runs(name, solved_alone, monkeypatch):
    text, options = USUAL[name]
    options = {"estimate": True, "rtol": 1e-7, **options}
    table = swept(text, **options)
    assert len(solved_alone) < len(VALUES) / 2
    assert as_bytes(table) == as_bytes({key: own[::-1] for key, own in swept(text, VALUES[::-1], **options).items()})
    for column, values in swept_alone(monkeypatch, text, **options).items():
        if column.startswith("error"):
            assert table[column] == pytest.approx(values, rel=0.02, abs=1e-15)
        else:
            assert table[column].tobytes() == values.tobytes()


def test_a_point_that_falls_short_in_a_batch_is_tightened(solved_alone):
    text = text_of(
        "x'' = x + (x - exp(-t))^2 + step(t - 99)", "initial: {x: 1, x': -1}", "a"
    )  # any error grows as exp(t)
    table = swept(text, [1, 14], estimate=True, rtol=1e-6)
    assert solved_alone == [14] and table["x"] == pytest.approx(np.exp([-1, -14]), abs=1e-6)


@pytest.mark.parametrize("method", ["taylor", "dop853", "collocation"])
def test_the_kernel_stays_within_its_arrays_when_interpreted(method):
    problem = loads(DECAY)
    plan = plans.answer_plan(problem, resolve(problem, method=method, rtol=1e-9), 1.0)
    solver, own = plan.new_solver(), METHODS[method]
    solver.dense.widths[:], solver.turn = 0.0, 1e6
    fresh = deepcopy(solver, {id(solver.system): solver.system})
    starts = Starts(
        np.tile(plan.constants, (2, 1)), np.array([[1.0], [3]]), np.array([2.0, 1]), np.array([[0.5, 2]] * 2)
    )
    results = Results(np.zeros(2, int), np.zeros((2, 3)), *np.zeros((3, 2)), np.zeros((2, 1, 1, 2)))
    identity = np.eye(solver.dense.series.shape[2])[None]
    arguments = (
        own.step,
        solver,
        own.workspace(solver),
        own.tentative_pieces(solver.system),
        fresh,
        own.workspace(solver),
    )
    assert march_each(*arguments, starts, results, identity, 0) == 2
    assert results.last_rows[:, 1] == pytest.approx([math.exp(-2), 3 / math.e])
    assert results.samples[:, 0, 0] == pytest.approx(np.exp([[-0.5, -2], [-0.5, -1]]) * [[1], [3]])


@pytest.mark.parametrize(
    "formula",
    [
        "sin(a)*exp(-a)/3 + a^2 - 0.1 + b",
        "1/(a - 1)",
        "sqrt(a) + log(a + 2)",
        "if(a > 0, log(a), -a)",
        "max(1, 1/a)",
        "first(2, 1/a) + c",
        "exp(400*a)^0",
        "a^0.5 + erf(a) + sign(a)",
        "integral(exp(a*u) for u in 0..1)/a",
    ],
)
def test_settings_of_many_points_are_those_of_each_to_the_last_digit(formula):
    problem = loads(f"""
variables: [x, y]
parameters: {{a: 1.5, b: 2, p: "{formula}", q: p*b}}
functions: {{"first(u, v)": u}}
definitions: {{c: cos(a)}}
equations: ["x' = q", "y' = 1"]
initial: {{x: q/7, y: b}}
time: {{to: 2 + a, every: 3 - a}}
""")
    values = np.append([-3, -2, -1, 0, 1, 2, 3], np.random.default_rng(0).normal(size=50))
    many = SettingsOfPoints(problem, {"a": 1, "y": 0}, {"b": 5.0}, {}).at(np.column_stack([-values, values]))
    for row, value in enumerate(values):
        try:
            one = resolve(problem, {"a": value, "y": -value, "b": 5.0})
        except InputError:
            assert not many.is_usual[row]
        else:
            assert many.is_usual[row] == (one.end > 0)
            assert (*many.constants[row], *many.initial[row], many.ends[row]) == (*one.constants, *one.initial, one.end)
