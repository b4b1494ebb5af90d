"""The numbers of one run: a problem's constants evaluated, overridden and checked."""

import math
from collections.abc import Mapping
from typing import Any

from odered_cli.problem import limits
from odered_cli.problem.errors import Fault, InputError, Refusal
from odered_cli.problem.keys import QUADRATURE, SECTION_OF_OPTION
from odered_cli.problem.language.evaluation import Evaluator, MissingValue, finite
from odered_cli.problem.language.refinement import Refiner
from odered_cli.problem.language.spelling import split_column, split_subscript
from odered_cli.problem.language.syntax import Node, Spread
from odered_cli.problem.problem import METHODS, Problem, Settings
from odered_cli.problem.wording import did_you_mean, listing, quote

DEFAULT_RTOL = 1e-10
DEFAULT_MAXITER = 100
DEFAULT_MAX_STEPS = 10**7
ITERATING_METHODS = ("dop853", "dopri5")
KEY_OF_OPTION = {{"from": "start", "to": "end"}.get(key, key): key for key in SECTION_OF_OPTION if key != QUADRATURE}
_OPTION_OF_KEY = {key: option for option, key in KEY_OF_OPTION.items()}


def resolve(problem: Problem, values: Mapping[str, float] | None = None, **options: Any) -> Settings:
    """`values` replaces parameters, constant delays and initial values. An option that is None is not given."""
    run = _Run(problem, values or {}, options)
    if not run.faults:
        run.check_method()
    if run.faults:
        raise InputError(*run.faults)
    return run.settings()


def own_faults(problem: Problem) -> list[Fault]:
    """What is wrong with the file's own numbers. The method is left for `resolve`: the caller may choose another."""
    return _Run(problem, {}, {}).faults


def constants_of(problem: Problem) -> Evaluator:
    """An evaluator that knows the file's own constants."""
    return _Run(problem, {}, {}).evaluator


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, under their keys in the file."""
    if unknown := options.keys() - KEY_OF_OPTION.keys():
        name = min(unknown)
        fix = did_you_mean(name, KEY_OF_OPTION, f"The options are {listing(KEY_OF_OPTION)}.")
        raise InputError(Fault(name, None, "unknown option", fix))
    return {KEY_OF_OPTION[name]: value for name, value in options.items() if value is not None}


def settable_name(problem: Problem, written: str, option: str) -> str:
    """The parameter, delay or state column that `written` stands for."""
    if written in problem.constants or written in problem.initial:
        return written
    if problem.as_written is not None:
        key, indices, part = split_subscript(written)
        name = settable_name(problem.as_written, key, option)
        subscript = (
            "".join(f"[{index.strip()}]" for index in indices.split(",")) if "(" not in indices else f"[{indices}]"
        )
        component = name.rstrip("'") + subscript * bool(indices)
        return (f"{part}({component})" if part else component) + "'" * name.count("'")
    bare, order = split_column(written, {*problem.variables, *problem.constants, *problem.delay_names})
    name = bare + "'" * order
    settable = dict.fromkeys([*problem.constants, *problem.delay_names, *problem.state_names])
    if name in settable:
        return name
    cause = f"{quote(written)} is not a parameter, a delay or an initial value"
    choices = f"Choose among {listing(settable)}."
    if bare in problem.variables:
        fix = f"The equation fixes that derivative. {choices}"
    elif name in problem.definitions:
        fix = "It is a definition: move it to `parameters` to set it."
    elif name in SECTION_OF_OPTION:
        fix = f"It is a key under {quote(SECTION_OF_OPTION[name])}: use its own option, or write it with a parameter."
    else:
        fix = did_you_mean(name, settable, choices)
    raise InputError(Fault(option, None, cause, fix))


def needs_reading(problem: Problem, name: str) -> bool:
    """Whether that settable name takes a new value only by `overrides.with_values`: a size, or a whole array."""
    if problem.as_written is None:
        return False
    return name in problem.sizes or not (
        name in problem.constants or name in problem.initial or name in problem.state_names
    )


def _evaluator(problem: Problem) -> Evaluator:
    if problem.as_written is None:
        return Evaluator(problem.definitions, problem.functions)
    from odered_cli.problem.components.evaluation import LoopEvaluator

    return LoopEvaluator(problem.definitions, problem.constants)


class _Run:
    """A number with a fault is NaN here. Each range check is written so that NaN passes it in silence."""

    def __init__(self, problem: Problem, values: Mapping[str, float], options: Mapping[str, Any]) -> None:
        self.faults: list[Fault] = []
        self.evaluator = _evaluator(problem)
        self._problem = problem
        self._given = given_options(options)
        self._method = str(self._given.get("method", problem.method)).lower()
        overrides = self._overrides(values)
        known = self.evaluator.values
        formulas = {name: tree for name, tree in problem.constants.items() if name not in overrides}
        self._refiner = Refiner(problem, formulas, known)
        for name, tree in problem.constants.items():
            value = overrides[name] if name in overrides else self._evaluate(tree, "parameters", name)
            if not math.isnan(value):
                known[name] = value
        self._initial = dict(overrides)
        for name, tree in problem.initial.items():
            if name not in self._initial:
                self._initial |= self._initial_values(name, tree) | overrides
        self._numbers = {
            key: self._evaluate(tree, SECTION_OF_OPTION[key], key)
            for key, tree in problem.options.items()
            if key not in self._given
        }
        for key, value in self._given.items():
            if key != "method":
                self._numbers[key] = self._finite(value, _option_name(key), key)
        self._check_times()
        self._check_tolerances()
        self._check_counts()

    def settings(self) -> Settings:
        number = self._numbers.get
        return Settings(
            constants=tuple(map(self.evaluator.values.__getitem__, self._problem.constants)),
            initial=tuple(map(self._initial.get, self._problem.state_names)),
            start=number("from", 0.0),
            end=self._numbers["to"],
            every=number("every"),
            rtol=number("rtol", DEFAULT_RTOL),
            atol=number("atol", 0.0),
            accuracy=self._accuracy,
            maxiter=int(number("maxiter", DEFAULT_MAXITER)),
            method=self._method,
            first_step=number("first_step"),
            max_step=number("max_step"),
            max_steps=int(number("max_steps", DEFAULT_MAX_STEPS)),
        )

    def check_method(self) -> None:
        if self._method == "auto" and self._accuracy == 0:
            self._method = "dop853"
        if self._method in ITERATING_METHODS:
            return
        fix = f"Choose the method {listing(ITERATING_METHODS, 'or')}."
        if self._method not in METHODS:
            fix = did_you_mean(self._method, METHODS, f"Choose {listing(METHODS, 'or')}.")
            self._refuse(f"unknown method {quote(self._method)}", fix, "method")
        elif self._problem.uses_iteration:
            self._refuse(
                f"the equations use `iteration`, which the method {quote(self._method)} does not count", fix, "method"
            )
        elif self._accuracy == 0:
            cause = f"`accuracy` 0 asks for a fixed number of iterations, which {quote(self._method)} does not run"
            self._refuse(cause, fix, "method", "accuracy")

    @property
    def _accuracy(self) -> float:
        # A purely absolute tolerance must not ask, by default, for a fixed number of iterations.
        return self._numbers.get("accuracy", self._numbers.get("rtol") or DEFAULT_RTOL)

    def _overrides(self, values: Mapping[str, float]) -> dict[str, float]:
        problem, overrides = self._problem, {}
        for written, value in values.items():
            name = settable_name(problem, written, "--set")
            if name not in problem.constants and name in problem.delay_names:
                fix = "Write the delay with a parameter, and set that."
                self.faults.append(Fault("--set", None, f"the delay {quote(name)} varies along the solution", fix))
            elif needs_reading(problem, name):
                cause = f"{quote(name)} is a size, an index or a whole array, so the file must be read again with it"
                self.faults.append(Fault("--set", None, cause, "Give it one value with `--set`, or vary a component."))
            overrides[name] = self._finite(value, "--set", name)
        return overrides

    def _initial_values(self, name: str, tree: Node) -> dict[str, float]:
        """Of that column, and of those that share its loop."""
        found: Any = self._evaluate(tree, "initial", name)
        if not isinstance(tree, Spread):
            return {name: found}
        names = map(self._problem.state_names.__getitem__, memoryview(tree.places.data).cast("q"))
        if isinstance(found, float):
            return dict.fromkeys(names, found)
        values = dict(zip(names, found.tolist(), strict=True))
        if bad := [own for own, value in values.items() if not math.isfinite(value)]:
            cause, fix = f"the initial value of {quote(bad[0])} is not a finite real number", "Change its rule."
            self.faults.append(Fault(self._problem.source, self._problem.lines.get(("initial", name)), cause, fix))
        return values

    def _finite(self, value: Any, source: str, name: str) -> float:
        try:
            if math.isfinite(number := float(value)):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        self.faults.append(Fault(source, None, f"{quote(name)} must be a finite number, not {quote(str(value))}"))
        return math.nan

    def _evaluate(self, tree: Node, section: str, name: str) -> float:
        try:
            value = self.evaluator.value(tree)
            if not isinstance(value, float):
                return value
            value = finite(tree, value)
            return self._refiner.refined(tree, value) if section in ("parameters", "initial") else value
        except Refusal as refusal:
            line = self._problem.lines.get((section, name)) or self._problem.lines.get(("delays", name))
            self.faults.append(Fault(self._problem.source, line, f"in {quote(name)}, {refusal.cause}", refusal.fix))
        except MissingValue:
            pass
        return math.nan

    def _refuse(self, cause: str, fix: str, *keys: str) -> None:
        """Blames the first of `keys` that the caller gave, or else the first that the file has."""
        lines = self._problem.lines
        for key in keys:
            if key in self._given:
                self.faults.append(Fault(_option_name(key), None, cause, fix))
                return
        places = [(SECTION_OF_OPTION[key], key) for key in keys] + [
            ("equations", name) for name in self._problem.variables
        ]
        line = next((lines[place] for place in places if place in lines), None)
        self.faults.append(Fault(self._problem.source, line, cause, fix))

    def _number(self, key: str, default: float) -> float:
        if key in self._numbers:
            return self._numbers[key]
        return math.nan if (SECTION_OF_OPTION[key], key) in self._problem.lines else default

    def _check_times(self) -> None:
        span = abs(self._number("to", math.nan) - self._number("from", 0.0))
        if span == 0:
            self._refuse("the run ends where it starts", "Make `to` differ from `from`.", "to", "from")
        elif span == math.inf:
            self._refuse("the span of time is too large for floating point", "Choose other units.", "to", "from")
        for key in ("every", "first_step", "max_step"):
            if (size := self._numbers.get(key, 1.0)) <= 0:
                self._refuse(
                    f"{quote(key)} must be above 0, not {size:g}", "It is a size, also in a backward run.", key
                )
        if 0 < self._numbers.get("every", 0.0) < span / limits.ROWS < math.inf:
            self._refuse(f"`every` asks for more than {limits.ROWS:,} rows", "Make it larger.", "every", "to")

    def _check_tolerances(self) -> None:
        for key in ("rtol", "atol", "accuracy"):
            size = self._numbers.get(key, 0.0)
            if size < 0:
                self._refuse(
                    f"{quote(key)} cannot be negative, but is {size:g}", "Write a small number such as 1e-10.", key
                )
            elif size >= 1 and key == "rtol":
                self._refuse(f"`rtol` must be below 1, not {size:g}", "Write a small number such as 1e-10.", key)
        if self._numbers.get("rtol") == 0 and self._number("atol", 0.0) == 0:
            self._refuse("`rtol` and `atol` are both 0", "Make one of them positive.", "rtol", "atol")

    def _check_counts(self) -> None:
        for key, least in (("maxiter", 0), ("max_steps", 1)):
            count = self._numbers.get(key, least)
            if count < least or count > limits.COUNT or count % 1 > 0:
                fix = f"Give a whole number from {least} to {limits.COUNT:.0e}."
                self._refuse(f"{quote(key)} cannot be {count:g}", fix, key)
        if self._numbers.get("maxiter") == 0 and self._number("accuracy", self._accuracy) > 0:
            fix = "Set `accuracy` to 0 as well, to integrate the starting equation alone."
            self._refuse("with `maxiter` 0 no `accuracy` can be reached", fix, "maxiter", "accuracy")


def _option_name(key: str) -> str:
    return "--" + _OPTION_OF_KEY[key].replace("_", "-")
