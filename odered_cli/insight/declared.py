"""Which of a file's named expressions some trees rest on."""

from collections.abc import Iterable

from odered_cli.problem import syntax as s
from odered_cli.problem.model import Problem
from odered_cli.problem.traversal import children


def names_behind(problem: Problem, trees: Iterable[s.Node]) -> set[str]:
    """The names in the trees, and in the file's formulas for those names."""
    formulas = {**problem.constants, **problem.definitions, **problem.implicit_delays}
    found: set[str] = set()
    stack: list[tuple[s.Node, tuple[str, ...]]] = [(tree, ()) for tree in trees]
    while stack:
        node, arguments = stack.pop()
        stack += [(child, arguments) for child in children(node)]
        if isinstance(node, s.Name | s.Apply) and node.name not in found and node.name not in arguments:
            found.add(node.name)
            if function := problem.functions.get(node.name):
                stack.append((function.body, function.arguments))
            elif node.name in formulas:
                stack.append((formulas[node.name], ()))
    return found


def formulas_behind(problem: Problem, trees: Iterable[s.Node]) -> list[tuple[s.Node, s.Node]]:
    """The functions, definitions and varying delays that the trees use, each as a left and a right side."""
    names = names_behind(problem, trees)
    functions = [
        (s.Apply(name, tuple(map(s.Name, function.arguments))), function.body)
        for name, function in problem.functions.items()
        if name in names
    ]
    named = {**problem.definitions, **problem.implicit_delays}
    return [*functions, *((s.Name(name), tree) for name, tree in named.items() if name in names)]
