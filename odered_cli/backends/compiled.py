"""The compiled back end. Each method is compiled once for all problems, and each problem's routines on their own.

Machine code is filed under the assembly text that it was made from, with LLVM's version, its settings and the
processor. So the key covers all that the code depends on, and nothing else: an edited comment changes no text.
Writing a solver's text takes a second, so an *index* entry leads from the package's source files to its key.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np

from odered_cli.arrays import Array3, Matrix, Vector
from odered_cli.backends import cache as disk
from odered_cli.backends import llvm, machine_code
from odered_cli.backends.kernels import entry
from odered_cli.backends.kernels.values import annotations
from odered_cli.model.graph import behind
from odered_cli.model.tables import Slots
from odered_cli.solvers.core.batch import Results, Starts, march_again, march_each, read_row
from odered_cli.solvers.core.dense_output import DenseOutput, sample
from odered_cli.solvers.core.march import Method, march
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import System

PACKAGE = Path(__file__).parent.parent
# These are long, and run on a few points a step or less. Vector instructions would double the wait for the compiler.
SELDOM_CALLED = ("rights_with_noise", "lost_digits", "lost_in_history", "rights_with_lost_shifts")
# These are as seldom called. Beyond so many nodes, optimising one takes as long as some 100,000 calls would save.
BOUNDS = ("equation_hidden", "signal_hidden", "history_hidden")
LONGEST_OPTIMISED = 1500
# The routines that `march` and the other shared kernels call.
SHARED_AT_POINT = ("start", *BOUNDS)
SHARED_AT_POINTS = (
    "offsets",
    "signals",
    "history",
    "equation_operands",
    "signal_operands",
    "history_operands",
    *SELDOM_CALLED,
)


class SolverCode(NamedTuple):
    """One method's kernels, as one compiled unit."""

    march: entry.CompiledKernel
    march_each: entry.CompiledKernel
    march_again: entry.CompiledKernel
    read_row: entry.CompiledKernel
    sample: entry.CompiledKernel


_solvers: dict[Callable[..., Any], SolverCode] = {}


def _compiler() -> tuple[Any, ...]:
    return llvmlite.__version__, llvm.processor(), llvm.SETTINGS


@cache
def _sources() -> str:
    files = sorted(file for pattern in ("*.py", "*.ll") for file in PACKAGE.rglob(pattern))
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


def _index_key(method: Method) -> str:
    return disk.key_for("index", _compiler(), _sources(), sys.version, np.__version__, method.step.__module__)


def _indexed_code(method: Method) -> bytes | None:
    key = disk.read(_index_key(method))
    return disk.read(key.decode()) if key else None


def is_ready(method: Method) -> bool:
    """Whether the solver can be had without compiling it."""
    return method.step in _solvers or _indexed_code(method) is not None


def solver_code(method: Method, announce: Callable[[], None]) -> SolverCode:
    """`announce` is called before a wait for the compiler."""
    if method.step not in _solvers:
        if (code := _indexed_code(method)) is None:
            _, workspace = (annotations(method.step)[name] for name in inspect.signature(method.step).parameters)
            own = (method.step, Solver, workspace, int)
            text = entry.assembly(
                march,
                own,
                (march_each, (*own, Solver, workspace, Starts, Results, Array3, int)),
                (march_again, (*own, Solver, workspace, Vector, Vector)),
                (read_row, (Solver, float, Vector)),
                (sample, (DenseOutput, Slots, Vector, float, Matrix)),
            )
            key, code = _object_code("solver", text, True, announce)
            disk.write(_index_key(method), key.encode())
        kernel = entry.CompiledKernel(code)
        _solvers[method.step] = SolverCode(kernel, *map(kernel.further, range(1, len(SolverCode._fields))))
    return _solvers[method.step]


def load_routines(system: System, method: Method, more_at_points: tuple[str, ...] = ()) -> None:
    """Gives the routines that the method calls their addresses."""
    wanted = {
        "at_point": (*SHARED_AT_POINT, *method.at_point),
        "at_points": (*SHARED_AT_POINTS, *method.at_points, *more_at_points),
    }
    missing = [
        (name, form)
        for form, names in wanted.items()
        for name in names
        if not getattr(getattr(system, name), f"address_{form}")
    ]
    plain = [(name, form) for name, form in missing if _is_left_unoptimised(system, name)]
    others = [own for own in missing if own not in plain]
    _load(system, [(name, form) for name, form in others if name not in SELDOM_CALLED], may_vectorise=True)
    _load(system, [(name, form) for name, form in others if name in SELDOM_CALLED], may_vectorise=False)
    _load(system, plain, may_vectorise=False, optimises=False)


def _is_left_unoptimised(system: System, name: str) -> bool:
    return name in (*SELDOM_CALLED, *BOUNDS) and len(behind(getattr(system, name).outputs)) > LONGEST_OPTIMISED


def _load(system: System, routines: list[tuple[str, str]], may_vectorise: bool, optimises: bool = True) -> None:
    """Compiles these forms of these routines as one unit."""
    if not routines:
        return
    outputs = (
        {name: getattr(system, name).outputs for name, own in routines if own == form}
        for form in ("at_point", "at_points")
    )
    text, is_short = machine_code.assembly(*outputs)
    engine = llvm.load(_object_code("routines", text, is_short and may_vectorise, lambda: None, optimises)[1])
    for name, form in routines:
        routine = getattr(system, name)
        routine.engines.append(engine)
        setattr(routine, f"address_{form}", engine.get_function_address(f"{name}_{form}"))


def _object_code(
    kind: str, text: str, vectorises: bool, announce: Callable[[], None], optimises: bool = True
) -> tuple[str, bytes]:
    key = disk.key_for(kind, _compiler(), vectorises if optimises else "unoptimised", text)
    if (code := disk.read(key)) is None:
        announce()
        code = llvm.object_code(text, vectorises, optimises)
        disk.write(key, code)
    return key, code
