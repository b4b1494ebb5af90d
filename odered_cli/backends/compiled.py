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


@cache
def _machine() -> str:
    from llvmlite import binding

    return f"{sys.version} {version('numba')} {binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"


@cache
def solver_key(module: str) -> str:
    return disk.key_for("solver", f"{_machine()} {module}", "solvers", "backends")


def is_ready(module: str) -> bool:
    """Whether the solver can be had without compiling it."""
    return solver_key(module) in _loaded or disk.has(solver_key(module))


def solver(module: str, arguments: tuple[Any, ...]) -> Callable[..., int]:
    """The module's `advance` as machine code, for arguments of exactly these types."""
    key = solver_key(module)
    if key not in _loaded:
        _loaded[key] = _through_cache(key, SOLVER_SOURCE.format(module=module), arguments)
    return _loaded[key][1]


def routine_addresses(model: Model, names: tuple[str, ...], pointwise: tuple[str, ...]) -> dict[str, int]:
    """The address of each named routine. It holds as long as the model lives."""
    from odered_cli.backends import assembly

    key = disk.key_for("routines", f"{_machine()} {model.key} {names} {pointwise}", "backends")
    if key not in model.memo:
        if not (code := disk.read(key)):
            code = assembly.object_code({name: model.routines[name] for name in names}, pointwise)
            disk.write(key, code)
        model.memo[key] = assembly.link(code, names)
    return model.memo[key][1]


def _through_cache(key: str, source: str, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """Lets numba cache in a private folder, which is packed into one checked entry of odered's own cache."""
    import numba

    from odered_cli.backends import native

    native.register_kernels()
    packed = disk.read(key)
    with tempfile.TemporaryDirectory(prefix="odered-") as scratch:
        file, numba_folder = Path(scratch, f"odered_{key}.py"), Path(scratch, "__pycache__")
        file.write_text(source, "utf-8")
        os.utime(file, (0, 0))  # numba takes another time for another source
        if packed:
            zipfile.ZipFile(io.BytesIO(packed)).extractall(numba_folder)
        chosen_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
        try:
            dispatcher = _import(file).advance
            entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        finally:
            numba.config.CACHE_DIR = chosen_folder
        if not packed:
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for entry in numba_folder.glob("*.nb?"):
                    archive.write(entry, entry.name)
            disk.write(key, buffer.getvalue())
    return dispatcher, entry_point


def _import(file: Path) -> Any:
    specification = importlib.util.spec_from_file_location(file.stem, file)
    assert specification and specification.loader
    module = sys.modules[file.stem] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module
