"""Sources and machine code, kept in the user's cache folder. What is missing or damaged there is made again."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from ... import generator, templates
from ...formats.writing import atomic_write

FOLDER = "TWOCENTER_CACHE"
_DIGEST_BYTES = 32

_in_memory: dict[tuple[Path, str], bytes] = {}


def folder() -> Path:
    """Where the files lie. It need not exist."""
    if given := os.environ.get(FOLDER):
        return Path(given).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("twocenter", appauthor=False)


@cache
def generator_version() -> str:
    """A digest of the generator and its templates. With it in its key, a source is never older than they are."""
    digest = hashlib.sha256()
    for package in (generator, templates):
        for path in sorted(Path(str(package.__file__)).parent.rglob("*")):
            if path.suffix in (".py", ".j2", ".h"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def kept(suffix: str, key: tuple[object, ...], make: Callable[[], bytes]) -> bytes:
    """What `make` gives, from the file for a key if that is whole. A file starts with a digest that tells."""
    where, name = folder(), hashlib.sha256(repr(key).encode()).hexdigest()[:40] + suffix
    if (where, name) not in _in_memory:
        content = _read(where / name)
        if content is None:
            content = make()
            _write(where / name, content)
        _in_memory[where, name] = content
    return _in_memory[where, name]


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if stored[:_DIGEST_BYTES] == _digest(path, content) else None


def _write(path: Path, content: bytes) -> None:
    with suppress(OSError):  # a cache that cannot be written costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path, "wb") as file:
            file.write(_digest(path, content) + content)
