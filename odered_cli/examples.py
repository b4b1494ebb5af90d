"""The gallery of problem files that comes with odered."""

import difflib
from pathlib import Path

from odered_cli.problem.errors import Fault, InputError

_PACKAGE = Path(__file__).resolve().parent
_SUFFIX = ".yaml"


def gallery_folder() -> Path:
    """`gallery/` inside an installed package, or `problems/` in a checkout."""
    installed = _PACKAGE / "gallery"
    return installed if installed.is_dir() else _PACKAGE.parent / "problems"


def example_paths() -> dict[str, Path]:
    """Each example's file by its name, in alphabetical order."""
    return dict(sorted((path.stem, path) for path in gallery_folder().glob(f"*{_SUFFIX}")))


def example_path(name: str) -> Path:
    """The file of one example. The name is only ever looked up, never made part of a path."""
    paths = example_paths()
    wanted = _plain(name).removesuffix(_SUFFIX)
    by_plain_name = {_plain(known): known for known in paths}
    if wanted in by_plain_name:
        return paths[by_plain_name[wanted]]
    near = [known for known in paths if wanted and wanted in _plain(known)] or difflib.get_close_matches(wanted, paths)
    hint = f"Did you mean {' or '.join(near[:3])}? " if near else ""
    raise InputError(
        Fault("odered examples", None, f"there is no example '{name}'", hint + "`odered examples` lists them all.")
    )


def example_title(path: Path) -> str:
    """The title of an example, on one line, found without the cost of checking its equations."""
    import yaml

    document = yaml.load(path.read_bytes(), Loader=yaml.BaseLoader)
    return " ".join(document.get("title", "").split())


def _plain(name: str) -> str:
    return name.lower().replace("-", "_")
