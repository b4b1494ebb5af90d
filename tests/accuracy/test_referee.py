"""The referee itself: its closed forms are right, and it notices each way of being wrong."""

import os
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.referee import changes, identities, known
from benchmarks.referee.__main__ import main
from benchmarks.referee.case import Derived, mp, rewritten, spelt
from benchmarks.referee.drawing import drawn
from benchmarks.referee.judging import SILENTLY_WRONG, Judgement, Verdict, judge, judge_answer
from benchmarks.referee.shapes import random_shape
from benchmarks.referee.workers import results
from odered_cli import loads

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="the workers are forked, and end by a timer's signal")
NAMES = {name: getattr(mp, name) for name in dir(mp) if not name.startswith("_")} | {
    "i": mp.j,
    "airyaiprime": lambda x: mp.airyai(x, 1),
    "airybiprime": lambda x: mp.airybi(x, 1),
    "choose": lambda condition, then, otherwise: then if condition else otherwise,
}


def evaluated(text, **values):
    """By mpmath, with every number as precise as it is."""
    text = re.sub(r"integral\((.*) for q in 0\.\.(.*?)\)\)", r"quad(lambda q: \1, [0, \2]))", text)
    text = re.sub(r"(?<![\w.])\d[\d.]*(e[-+]?\d+)?", r"mpf(\g<0>)", text.replace("^", "**").replace("if(", "choose("))
    return eval(text, NAMES | values)


def test_each_shape_has_the_value_of_its_text_and_of_its_integrals_slope():
    rng = np.random.default_rng(0)
    shapes = {shape.text: shape for shape in (random_shape(rng, 30, True) for _ in range(120))}
    assert len(shapes) >= 20
    for shape in shapes.values():
        for s in map(mp.mpf, (-2.3, -0.6, 0.2, 1.7)):
            step = mp.mpf(1e-5 if shape.doubt else 1e-20)
            slope = (shape.integral(s + step) - shape.integral(s - step)) / (2 * step)
            assert abs(evaluated(shape.text.format(s="s"), s=s) - shape.value(s)) < 1e-40, shape.name
            assert abs(slope - shape.value(s)) < (1e-9 if shape.doubt else 1e-30), shape.name


def test_each_identity_holds():
    """Those with a pulse under an integral rest on the shapes' integrals."""
    rng = np.random.default_rng(0)
    for identity in (identities.random_identity(rng) for _ in range(250)):
        if not identity.kind.startswith("integral of"):
            v = mp.mpf(rng.uniform(-1, 1))
            assert abs(evaluated(identity.text.format(v="v"), v=v) - v) < 1e-30, identity.text


def test_a_rewriting_reaches_into_shifts():
    def marked(name, primes, offset):
        return spelt(name.upper(), primes, offset)

    assert rewritten("exp(x) + x''(t + (1e-3)*x(t + -1))*x1", {"x"}, marked) == "exp(X) + X''(t + (1e-3)*X(t + -1))*x1"


@pytest.mark.parametrize("family", [known.oscillator, known.constant_history, known.linear_draw])
@pytest.mark.parametrize(
    "disguise",
    [
        changes.curved_variable,
        changes.moving_scale,
        changes.distant_zero,
        changes.other_units,
        changes.reversed_time,
        changes.shifted_clock,
    ],
)
def test_a_change_of_variable_or_clock_keeps_the_truth(family, disguise):
    rng = np.random.default_rng(1)
    case = disguise(replace(family(rng), rtol=1e-7), rng)
    assert judge(case, "numpy").verdict is Verdict.DELIVERED


def test_reach_is_lost_with_the_digits_that_a_clock_takes():
    case = known.oscillator(np.random.default_rng(0))
    assert case.is_within_reach
    assert not replace(case, times=tuple(1e9 + time for time in case.times)).is_within_reach
    assert not replace(case, derived={"small": Derived(1e9)}).is_within_reach


@pytest.fixture
def observed():
    """x = sin(t), with an output and an event at t = pi, and a flawless answer to it."""
    case = replace(
        known.logistic(np.random.default_rng(0)),
        times=(1.0, 2.0, 3.0, 4.0),
        truth=lambda t: {"x": mp.sin(t), "twice": 2 * mp.sin(t), "zero": mp.sin(t)},
        sections={"outputs": {"twice": "2*x"}, "events": {"zero": "x"}},
        derived={"twice": Derived(1.0), "zero": Derived(1.0)},
    )
    table = {"x": np.sin(case.times), "twice": 2 * np.sin(case.times)}
    events = [{"name": "zero", "t": np.pi, "t_error": 1e-15}]
    return case, table, {"tolerance_met": True, "derived_tolerance_met": True, "events": events, "verdict": ""}


@pytest.mark.parametrize(
    ("columns", "claims", "verdict"),
    [
        ({}, {}, Verdict.DELIVERED),
        ({"x": 0.8e-10}, {}, Verdict.DELIVERED),
        ({"x": 1.2e-10}, {}, Verdict.WRONG_STATE),
        ({"x": np.nan}, {}, Verdict.WRONG_STATE),
        ({"x": 1.0}, {"tolerance_met": False, "derived_tolerance_met": False}, Verdict.OWNED_UP),
        ({"twice": 1.2e-10}, {}, Verdict.WRONG_DERIVED),
        ({"twice": 1.0}, {"derived_tolerance_met": False}, Verdict.OWNED_UP),
        ({}, {"events": []}, Verdict.WRONG_DERIVED),
        ({}, {"events": [{"name": "zero", "t": np.pi + 2e-10}]}, Verdict.DELIVERED),
        ({}, {"events": [{"name": "zero", "t": np.pi + 4e-10}]}, Verdict.WRONG_DERIVED),
        ({}, {"derived_tolerance_met": False, "events": [{"name": "zero", "t": 3.1, "t_error": 1}]}, Verdict.OWNED_UP),
        (
            {},
            {"derived_tolerance_met": False, "events": [{"name": "zero", "t": 3.1, "t_error": 1e-12}]},
            Verdict.WRONG_DERIVED,
        ),
    ],
)
def test_a_claim_is_held_against_the_truth(observed, columns, claims, verdict):
    case, table, report = observed
    spoiled = {name: values * (1 + columns.get(name, 0)) for name, values in table.items()}
    assert judge_answer(case, spoiled, report | claims).verdict is verdict


def _spin():
    while True:
        pass


FATES = [
    (_spin, Verdict.HUNG),
    (lambda: Judgement(Verdict.DELIVERED, ""), Verdict.DELIVERED),
    (lambda: 1 / 0, Verdict.CRASHED),
    (lambda: signal.raise_signal(signal.SIGKILL), Verdict.CRASHED),
    (lambda: Judgement(Verdict.OWNED_UP, ""), Verdict.OWNED_UP),
]


@needs_fork
def test_a_hang_or_a_crash_is_counted_and_costs_no_other_problem():
    found = sorted(results(lambda number: (number, FATES[number][0]), range(len(FATES)), jobs=2, limit=0.5))
    assert [(result.about, result.judgement.verdict) for result in found] == [*enumerate(fate for _, fate in FATES)]


def test_a_problem_is_printed_by_its_number():
    text = CliRunner().invoke(main, ["--seed", "3", "--show", "7"]).output
    assert text == drawn(3, 7).text != drawn(4, 7).text
    assert loads(text).state_names == tuple(drawn(3, 7).columns)


def test_no_disguised_problem_is_silently_wrong_and_nearly_all_within_reach_are_delivered():
    cases = [drawn(0, number) for number in range(60)]
    judgements = [judge(case) for case in cases]
    assert not {number: found for number, found in enumerate(judgements) if found.verdict in SILENTLY_WRONG}
    verdicts = [found.verdict for found, case in zip(judgements, cases, strict=True) if case.is_within_reach]
    assert verdicts.count(Verdict.DELIVERED) >= 0.9 * len(verdicts) >= 30
