"""The keys of a problem file. The reader and the JSON Schema are both made from this table."""

from enum import Enum
from typing import NamedTuple

from odered_cli.problem.language.tabulated import DEGREES
from odered_cli.problem.problem import METHODS

FORMAT = 1
QUADRATURE = "quadrature"  # it shapes the model, so it is no option of one run
DIRECTIONS = {"rising": 1, "falling": -1, "either": 0, "both": 0, "1": 1, "+1": 1, "-1": -1, "0": 0}
FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Form(Enum):
    TEXT = "text"
    EXPRESSION = "a number or an expression"
    CHOICE = "one word"
    FLAG = "true or false"
    NAMES = "a list of names, or `name: type` pairs"
    EQUATIONS = "a list of equations"
    NAMED = "`name: value` pairs"
    GROUP = "`key: value` pairs"
    EVENTS = "named events"
    TABLES = "named tables"
    COLUMN = "a column's name or a list of numbers"


class Key(NamedTuple):
    name: str
    form: Form
    description: str
    example: str
    required: bool = False
    keys: tuple["Key", ...] = ()
    choices: tuple[str, ...] = ()
    mistaken: tuple[str, ...] = ()  # what other programs call it; refused, with this key as the fix


def _number(name: str, description: str, example: str, *mistaken: str, required: bool = False) -> Key:
    return Key(name, Form.EXPRESSION, description, example, required, mistaken=mistaken)


EVENT_KEYS = (
    _number("when", "The event is a change of sign of this expression.", "x - 1", "condition", required=True),
    Key("direction", Form.CHOICE, "Which changes of sign count. Default either.", "rising", choices=tuple(DIRECTIONS)),
    Key("stop", Form.FLAG, "Whether the event ends the run. Default false.", "true", mistaken=("terminal",)),
    Key(
        "set",
        Form.NAMED,
        "New values for the state, from the state just before.",
        "{y': -0.8*y'}",
        mistaken=("reset", "action", "affect", "jump", "assign", "then"),
    ),
)
_TABLE_KEYS = (
    Key("file", Form.TEXT, "A CSV file, from the problem file's folder.", "pulse.csv", mistaken=("path", "csv")),
    Key("x", Form.COLUMN, "The abscissae: a column of the file, or a list.", "time"),
    Key("y", Form.COLUMN, "The values: a column of the file, or a list.", "force"),
    Key(
        "interpolation",
        Form.CHOICE,
        "Straight lines, or a not-a-knot cubic spline. Default linear.",
        "cubic",
        choices=tuple(DEGREES),
        mistaken=("kind", "method"),
    ),
)
_TIME_KEYS = (
    _number("from", "The start. Default 0.", "0", "start", "t0", "begin"),
    _number("to", "The end; below `from` the run goes backward.", "10", "end", "stop", "t1", "until", required=True),
    _number("every", "The time between rows. Default: 501 evenly spaced rows.", "0.1", "step", "dt"),
)
_TOLERANCE_KEYS = (
    _number("rtol", "The relative tolerance. Default 1e-10.", "1e-10", "reltol", "relative"),
    _number("atol", "The absolute tolerance. Default 0.", "1e-12", "abstol", "absolute"),
    _number("accuracy", "Where the iteration stops; 0 runs exactly `maxiter` iterations. Default `rtol`.", "1e-8"),
)
_SOLVER_KEYS = (
    Key("method", Form.CHOICE, "The method. Default auto.", "auto", choices=METHODS),
    _number("maxiter", "The most iterations in a step. Default 100.", "100", "iterations", "max_iterations"),
    _number("first_step", "The size of the first trial step.", "0.1", "initial_step"),
    _number("max_step", "The largest step.", "1", "hmax"),
    _number("max_steps", "The most steps in a run. Default 1e7.", "1e7"),
    _number(QUADRATURE, "The Gauss nodes that an integral starts with. They adapt, so it is never needed.", "32"),
)
SECTIONS = (
    Key("$schema", Form.TEXT, "Where an editor finds this schema.", "problem.schema.json"),
    Key("format", Form.CHOICE, "The version of the file format.", "1", choices=(str(FORMAT),), mistaken=("version",)),
    Key("title", Form.TEXT, "A title for listings and plots.", "Damped oscillator", mistaken=("name", "description")),
    Key("independent", Form.TEXT, "The name of the independent variable. Default t.", "s"),
    Key(
        "variables",
        Form.NAMES,
        "The unknown functions of t: a list of real scalars, or each with a type such as real[N, 3] or complex.",
        "[x, y]",
        True,
        mistaken=("vars", "unknowns"),
    ),
    Key(
        "parameters",
        Form.NAMED,
        "Numbers, or expressions of other parameters.",
        "{k: 1}",
        mistaken=("params", "constants"),
    ),
    Key("delays", Form.NAMED, "Named delays. They may depend on t, the state and themselves.", "{r: 0.3}"),
    Key("definitions", Form.NAMED, "Named expressions, in any order.", "{d: sqrt(x^2 + y^2)}", mistaken=("defs",)),
    Key("functions", Form.NAMED, "Functions, each keyed by its name and arguments.", "{f(a, b): a*b}"),
    Key("tables", Form.TABLES, "Functions given by their values.", "{f: {x: [0, 1], y: [0, 5]}}", keys=_TABLE_KEYS),
    Key("equations", Form.EQUATIONS, "The singular equation, one for each variable.", "[x'' = -x]", True),
    Key(
        "order",
        Form.NAMED,
        "The reduced order of each variable, where the left sides do not show it.",
        "{x: 2}",
        mistaken=("orders", "reduced_order"),
    ),
    Key("zeroth_order", Form.EQUATIONS, "The equations that start the iteration.", "[x'' = 0]"),
    Key(
        "initial",
        Form.NAMED,
        "Each variable and its derivatives below the reduced order, at the start.",
        "{x: 1, x': 0}",
        mistaken=("init", "initial_conditions", "initial_values"),
    ),
    Key("history", Form.NAMED, "The variables before the start, for a plain delay equation.", "{x: cos(t)}"),
    Key(
        "time",
        Form.GROUP,
        "The span of the run.",
        "{from: 0, to: 10}",
        True,
        _TIME_KEYS,
        mistaken=("t", "tspan", "t_span"),
    ),
    Key("tolerances", Form.GROUP, "The accuracy asked for.", "{rtol: 1e-10}", keys=_TOLERANCE_KEYS, mistaken=("tol",)),
    Key("solver", Form.GROUP, "The method and its bounds.", "{method: auto}", keys=_SOLVER_KEYS),
    Key("events", Form.EVENTS, "Named changes of sign to find.", "{wall: {when: x - 1, stop: true}}", keys=EVENT_KEYS),
    Key("outputs", Form.NAMED, "Extra CSV columns.", "{speed: abs(x')}"),
    Key("exact", Form.NAMED, "A closed form of the variables, for checks and plots.", "{x: exp(-t)}"),
)

SECTION_OF_OPTION = {
    key.name: section.name for section in SECTIONS if section.form is Form.GROUP for key in section.keys
}
