"""The disk cache. An entry is one checksummed file, written by rename, so damage and races cost only time."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from odered_cli.version import __version__

PACKAGE = Path(__file__).parent.parent
CHECKSUM_BYTES = 32
LARGEST_CACHE = 500 * 2**20


def directory() -> Path:
    if chosen := os.environ.get("ODERED_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("odered")


@cache
def _code_digest(folders: tuple[str, ...]) -> str:
    """Changes with the code itself, so that an edit between two versions cannot meet stale entries."""
    files = sorted(file for folder in folders for file in (PACKAGE / folder).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def key_for(kind: str, text: str, *folders: str) -> str:
    """Names the entry made from `text` by the code in these folders of the package."""
    digest = hashlib.sha256(f"{__version__}\n{_code_digest(folders)}\n{text}".encode()).hexdigest()
    return f"{kind}_{digest[:32]}"


def has(key: str) -> bool:
    return os.path.isfile(directory() / key)


def read(key: str) -> bytes | None:
    try:
        data = (directory() / key).read_bytes()
    except OSError:
        return None
    content = data[CHECKSUM_BYTES:]
    return content if data[:CHECKSUM_BYTES] == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    with suppress(OSError):
        folder = directory()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(dir=folder, prefix="draft_")
        try:
            with open(handle, "wb") as file:
                file.write(_checksum(key, content) + content)
            os.replace(draft, folder / key)
        finally:
            Path(draft).unlink(missing_ok=True)
        _trim(folder)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _trim(folder: Path) -> None:
    """Removes the oldest entries beyond the size limit, and nothing that odered did not write."""
    names = (f"{kind}_{'[0-9a-f]' * 32}" for kind in ("model", "routines", "solver"))
    entries = sorted(
        ((file.stat(), file) for name in names for file in folder.glob(name)), key=lambda e: -e[0].st_mtime
    )
    total = 0
    for status, file in entries:
        total += status.st_size
        if total > LARGEST_CACHE:
            file.unlink()
