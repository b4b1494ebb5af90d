"""The compiled back end. Each solver is compiled once for all problems, and each problem's routines on their own."""

import importlib.util
import io
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from odered_cli.backends import cache as disk
from odered_cli.backends.model import Model
from odered_cli.backends.source import statements

_loaded: dict[str, Any] = {}  # machine code lives as long as its Python object

SOLVER_SOURCE = """
import numba
from {module} import advance as kernel
from odered_cli.backends.native import OPTIONS
from odered_cli.backends.references import by_reference

@numba.njit(cache=True, nogil=True, **OPTIONS)
def advance(system, control, track, work, turn):
    return kernel(by_reference(system), by_reference(control), by_reference(track), by_reference(work), turn).value
"""
ROUTINES_HEADER = """
import numba
from odered_cli.backends.native import ROUTINE_NAMES, ROUTINE_SIGNATURE
globals().update(ROUTINE_NAMES)
"""
ROUTINE_HEADER = """
@numba.cfunc(ROUTINE_SIGNATURE, cache=True, error_model="numpy", fastmath={{"contract"}}, _nrt=False)
def {name}(n, t, z, p, out):
    for i in range(n):"""


@cache
def _machine() -> str:
    from llvmlite import binding

    return f"{sys.version} {version('numba')} {binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"


@cache
def solver_key(module: str) -> str:
    return disk.key_for("solver", f"{_machine()} {module}", "solvers", "backends")


def routines_key(model: Model, names: tuple[str, ...]) -> str:
    return disk.key_for("routines", f"{_machine()} {model.key} {names}", "backends")


def is_loaded(key: str) -> bool:
    return key in _loaded


def solver(module: str, arguments: tuple[Any, ...]) -> Callable[..., int]:
    """The module's `advance` as machine code, for arguments of exactly these types."""

    def prepare(loaded: Any) -> tuple[Any, Any]:
        import numba

        from odered_cli.backends import native

        native.register_kernels()
        return loaded.advance, loaded.advance.compile(tuple(map(numba.typeof, arguments)))

    key = solver_key(module)
    if key not in _loaded:
        _loaded[key] = _through_cache(key, SOLVER_SOURCE.format(module=module), prepare)
    return _loaded[key][1]


def routine_addresses(model: Model, names: tuple[str, ...]) -> dict[str, int]:
    """The address of each named routine that has any outputs."""
    key = routines_key(model, names)
    names = tuple(name for name in names if model.routines[name].outputs)
    if key not in _loaded:
        source = ROUTINES_HEADER + "".join(_routine_source(model, name) for name in names)
        _loaded[key] = _through_cache(key, source, lambda loaded: loaded)
    return {name: getattr(_loaded[key], name).address for name in names}


def _routine_source(model: Model, name: str) -> str:
    routine = model.routines[name]
    lines = statements(routine, "t[i]", "z[{} * n + i]".format)
    lines += [f"out[{row} * n + i] = v{int(output)}" for row, output in enumerate(routine.outputs)]
    return "\n        ".join([ROUTINE_HEADER.format(name=name), *lines]) + "\n"


def _through_cache(key: str, source: str, prepare: Callable[[Any], Any]) -> Any:
    """Lets numba cache in a private folder, which is packed into one checked entry of odered's own cache."""
    import numba

    packed = disk.read(key)
    with tempfile.TemporaryDirectory(prefix="odered-") as scratch:
        file, numba_folder = Path(scratch, f"odered_{key}.py"), Path(scratch, "__pycache__")
        file.write_text(source, "utf-8")
        os.utime(file, (0, 0))  # numba takes another time for another source
        if packed:
            zipfile.ZipFile(io.BytesIO(packed)).extractall(numba_folder)
        chosen_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
        try:
            result = prepare(_import(file))
        finally:
            numba.config.CACHE_DIR = chosen_folder
        if not packed:
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for entry in numba_folder.glob("*.nb?"):
                    archive.write(entry, entry.name)
            disk.write(key, buffer.getvalue())
    return result


def _import(file: Path) -> Any:
    specification = importlib.util.spec_from_file_location(file.stem, file)
    assert specification and specification.loader
    module = sys.modules[file.stem] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module
