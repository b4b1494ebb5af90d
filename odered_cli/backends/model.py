"""A problem's equations as plain data: straight-line routines and the tables that describe their inputs."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

LEAVES = ("number", "time", "slot", "constant")


@dataclass(frozen=True)
class Routine:
    """Each step is an operation's name and the numbers of its operand steps, or a leaf and its value."""

    steps: list[tuple[Any, ...]]
    outputs: list[int]


@dataclass(frozen=True)
class Model:
    """See `solvers.system.System` for what the tables and routines mean."""

    key: str
    orders: list[int]
    slots: list[tuple[int, int, int]]
    equation_slots: int
    shifts: list[tuple[int, int]]
    equation_shifts: int
    shifts_are_constant: bool
    shifts_are_nested: bool
    partials: list[tuple[int, int]]
    switches: int
    watches: list[int]
    events: list[tuple[int, int]]
    history_orders: int
    is_autonomous: bool
    routines: dict[str, Routine]
    memo: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    def to_json(self) -> str:
        return json.dumps({**asdict(self), "memo": {}})

    @classmethod
    def from_json(cls, text: str) -> "Model":
        fields = json.loads(text)
        return cls(**{**fields, "routines": {name: Routine(**body) for name, body in fields["routines"].items()}})
