"""A validated problem, and the numbers that one run of it uses."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from odered_cli.problem.errors import Fault
from odered_cli.problem.language.syntax import Domain, Node, Places
from odered_cli.problem.language.tabulated import Tabulated

METHODS = ("auto", "dop853", "dopri5", "collocation", "taylor")
QUADRATURE_NODES = 16  # resolve to 1e-12 a kernel that falls by e^-25 over its range, or some three periods of a wave
LATE_ITERATION = 1e9  # the full equation is the limit of a right side that changes with the iteration
INITIAL = "initial "  # before a state column, in the name of a derivative in its initial value


class Kind(StrEnum):
    REDUCTION = "reduction"
    DELAY = "delay"
    ODE = "ode"


@dataclass(frozen=True)
class Equation:
    left: Node
    right: Node
    domain: Domain | None = None  # as written: its free indices, and its closing `for`
    places: Places | None = None  # of a loop: the variable that each turn is for


@dataclass(frozen=True)
class Function:
    arguments: tuple[str, ...]
    body: Node


@dataclass(frozen=True)
class Event:
    name: str
    when: Node
    direction: int  # +1 rising, -1 falling, 0 either; as the integration advances
    stop: bool
    assignments: tuple[tuple[str, Node], ...] = ()  # under `set`: state columns, each with its new value


@dataclass(frozen=True)
class Quantity:
    """A declared name, and the real components that it stands for."""

    name: str
    shape: tuple[int, ...] = ()
    is_complex: bool = False

    @cached_property
    def components(self) -> tuple[str, ...]:
        """With the last index running fastest, and each real part before its imaginary one."""
        axes = ([f"[{k}]" for k in range(length)] for length in self.shape)
        names = [self.name + "".join(indices) for indices in itertools.product(*axes)]
        return tuple([f"{part}({name})" for name in names for part in ("re", "im")] if self.is_complex else names)


@dataclass(frozen=True)
class Variation:
    """The directions in which the solution is differentiated. See `problem.variation`."""

    count: int
    names: tuple[str, ...] = ()  # constants and state columns; none for tangents, which start from any values
    held: tuple[str, ...] = ()  # those whose values replace the file's formulas


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem file as it was read, in real scalar components. Equations stand in the order of `variables`.

    The components that one loop gives share one `Equation` with `places`, or one `Spread`, and such trees hold loops.
    `reading.reader.written_out` gives the same problem with none.
    """

    source: str
    text: str
    title: str
    kind: Kind
    variables: tuple[str, ...]
    orders: tuple[int, ...]  # the reduced order of each variable
    constants: Mapping[str, Node]  # parameters and constant delays, each after those it uses
    delay_names: tuple[str, ...]  # every name under `delays`
    definitions: Mapping[str, Node]  # definitions, and delays that vary but are explicit
    implicit_delays: Mapping[str, Node]  # delays that stand in a shifted argument of their own formula
    functions: Mapping[str, Function]
    equations: tuple[Equation, ...]
    zeroth_order: tuple[Equation, ...] | None
    initial: Mapping[str, Node]  # by state column; a plain delay equation may leave some to its history
    history: Mapping[str, Node]  # by variable
    events: tuple[Event, ...]
    outputs: Mapping[str, Node]
    exact: Mapping[str, Node]  # by variable
    options: Mapping[str, Node]  # the numbers under `time`, `tolerances` and `solver`, by key
    method: str
    uses_iteration: bool
    lines: Mapping[tuple[str, str], int]  # (section, key) to line; equations are keyed by variable
    shifts: tuple[str, ...] = ()  # the shifted references that were read, as text, each once
    warnings: tuple[Fault, ...] = ()  # where the file was read in one of several possible ways
    independent: str = "t"
    quadrature_nodes: int = (
        QUADRATURE_NODES  # on each smooth stretch of an integral, until a run finds that it needs others
    )
    meshes: Mapping[tuple[int, int], Any] = field(default_factory=dict)  # which a run has found; see `model.quadrature`
    tables: tuple[Tabulated, ...] = ()
    shapes: Mapping[str, Quantity] = field(default_factory=dict)  # of the variables and parameters of `as_written`
    output_shapes: Mapping[str, Quantity] = field(default_factory=dict)  # likewise
    sizes: frozenset[str] = frozenset()  # constants that the trees were made from: another value needs a new reading
    # Where a file has arrays or complex numbers: its own names and trees. Its equations stand in the file's order.
    as_written: "Problem | None" = field(default=None, repr=False)
    variation: Variation | None = None
    memo: dict[str, Any] = field(default_factory=dict, repr=False)  # what later stages derive from it once

    def __getstate__(self) -> dict[str, Any]:
        """The memo may hold machine code, which a copy, or an optimiser's worker, makes again for itself."""
        return {**vars(self), "memo": {}}

    @cached_property
    def declared(self) -> tuple[Quantity, ...]:
        """The variables as the file declares them. Their components, in turn, are `variables`."""
        return tuple(self.shapes.get(name) or Quantity(name) for name in (self.as_written or self).variables)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The state columns: x, x', y, y'."""
        pairs = zip(self.variables, self.orders, strict=True)
        return tuple(name + "'" * k for name, order in pairs for k in range(order))

    @property
    def copies(self) -> int:
        """Of the variables, in the system that is solved: their own, and one for each direction."""
        return 1 + self.variation.count if self.variation else 1

    @property
    def constants_per_copy(self) -> int:
        if self.variation and self.variation.names:
            return len(self.constants)
        return len(self.variables) + 1 if self.kind is Kind.DELAY else 0

    @cached_property
    def solved_columns(self) -> tuple[str, ...]:
        """The state columns, then their derivatives in each direction."""
        return self.state_names + self.derivative_names(self.state_names)

    def derivative_names(self, columns: Iterable[str]) -> tuple[str, ...]:
        """In each direction in turn."""
        directions = self.variation and self.variation.names or [f"tangent {k}" for k in range(self.copies - 1)]
        return tuple(self.derivative_name(column, name) for name, column in itertools.product(directions, columns))

    def derivative_name(self, column: str, name: str) -> str:
        return f"d({column})/d({INITIAL * (name in self.state_names)}{name})"


@dataclass(frozen=True)
class Settings:
    """The numbers of one run: the file's, with the caller's overrides and the defaults."""

    constants: tuple[float, ...]  # in the order of `Problem.constants`
    initial: tuple[float | None, ...]  # by state column; None takes the history's value
    start: float
    end: float
    every: float | None
    rtol: float
    atol: float  # 0 where the file gives none
    accuracy: float
    maxiter: int
    method: str
    first_step: float | None
    max_step: float | None
    max_steps: int
