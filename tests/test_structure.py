"""Imports run one way, as docs/architecture.md lists them, and the lists of names that must agree do."""

import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

from benchmarks.heuristics import NEUTRAL
from odered_cli.backends.choice import BACKENDS
from odered_cli.commands.run import command as run_command
from odered_cli.problem import problem, settings
from odered_cli.run.plans import PAPER_METHODS
from odered_cli.solvers.methods import METHODS

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in (ROOT / "odered_cli").rglob("*.py")
}
FOR_ALL = {"arrays", "version"}


def imports_of(module):
    """Those inside functions too."""
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in FILES else node.module for name in names)


IMPORTS = {module: set(imports_of(module)) for module in FILES}


def within(package, modules):
    return [module for module in modules if f"{module}.".startswith(f"odered_cli.{package}.")]


def documented_layers():
    """From the table whose last column is `imports`."""
    table = (ROOT / "docs/architecture.md").read_text("utf-8").partition("| imports |\n")[2].partition("\n\n")[0]
    rows = [line.split("|") for line in table.splitlines()[1:]]
    return {re.search(r"`(\w+)", row[1])[1]: set(re.findall(r"`(\w+)", row[-2])) for row in rows}


def test_each_package_imports_just_what_the_manual_says():
    packages = {module.split(".")[1] for module in FILES if "." in module} - {"__main__"}
    found = {
        package: {name.split(".")[1] for own in within(package, FILES) for name in IMPORTS[own] & set(FILES)}
        - {package, *FOR_ALL}
        for package in packages
    }
    assert found == documented_layers() | {name: set() for name in FOR_ALL}


def test_imports_run_down_the_manuals_table():
    layers = documented_layers()
    for place, (package, imported) in enumerate(layers.items()):
        assert imported <= set(list(layers)[place + 1 :]), package


def test_no_modules_import_each_other():
    TopologicalSorter({module: names & set(FILES) for module, names in IMPORTS.items()}).prepare()  # raises on a cycle


@pytest.mark.parametrize("package", ["core", "modes", "collocation", "runge_kutta", "taylor"])
def test_a_method_builds_only_on_the_core_and_the_mode_analysis(package):
    imported = set().union(*(IMPORTS[module] for module in within(f"solvers.{package}", FILES)))
    allowed = {"core", package} | ({"modes"} if package != "core" else set())
    assert {name.split(".")[2] for name in within("solvers", imported)} <= allowed
    assert set(within("model", imported)) <= {"odered_cli.model.tables"}


@pytest.mark.parametrize(
    ("library", "packages"),
    [
        ("sympy", ["reduce", "explain", "problem.reading.sympy_text"]),
        ("llvmlite", ["backends"]),
        ("click", ["commands"]),
        ("numba", []),
    ],
)
def test_a_library_stays_in_its_packages(library, packages):
    users = {module for module, names in IMPORTS.items() if library in {name.split(".")[0] for name in names}}
    assert users <= {module for package in packages for module in within(package, FILES)}


def test_only_arrays_tables_and_integrals_bring_numpy_into_a_problem():
    for_arrays = {
        module for own in ("components", "csv_tables", "integrals") for module in within(f"problem.{own}", FILES)
    }
    for_arrays |= {"odered_cli.problem.language.functions", "odered_cli.problem.language.tabulated"}
    plain = set(within("problem", FILES)) - for_arrays
    imported = set().union(*(IMPORTS[module] for module in plain))
    assert not imported & {"numpy", "odered_cli.arrays"}


def test_the_file_the_command_line_and_the_solvers_know_the_same_names():
    choices = {option.name: set(getattr(option.type, "choices", ())) for option in run_command.params}
    assert choices["method"] == set(problem.METHODS) == {"auto", *METHODS}
    assert choices["backend"] == set(BACKENDS)
    assert set(PAPER_METHODS) == set(settings.ITERATING_METHODS) <= set(METHODS)


def test_the_ablation_lists_only_constants_that_exist():
    for module, constants in NEUTRAL.items():
        assert set(constants) <= set(vars(import_module(f"odered_cli.{module}"))), module
