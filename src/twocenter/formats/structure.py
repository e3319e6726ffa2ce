"""Structure files for the commands: ASE's readers, but for what those lose."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import ase.db
import ase.io
from ase import Atoms
from ase.io.formats import UnknownFileTypeError, filetype, open_with_compression

from . import gen
from .elements import element_of
from .text import decode_text, read_past

_MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
# What ASE's readers mean by the errors that come without a word.
_CAUSES: dict[type, str] = {
    StopIteration: "it holds no structure",
    AssertionError: "it does not follow that format",
    IndexError: "it ends early, or a line is too short",
}
_CIF_CAUSES: dict[type, str] = {
    StopIteration: "none of its blocks lists atoms with their elements and coordinates",
    AssertionError: "a block must start with data_, and each loop must be whole",
}


def read_structure(name: str) -> tuple[Atoms, list[str] | None]:
    """The last structure in a file, and each atom's label if the format has labels for its species."""
    if not os.path.exists(name):
        raise ValueError(f"the structure file {name} does not exist")
    kind = None
    try:
        with _without_byte_order_mark(name) as plain:
            kind = filetype(plain)
            if kind != "gen":
                return _read_by_ase(plain, kind), None
        with open_with_compression(name, "rb") as file:
            data = read_past(file, gen.MAX_BYTES)
    except UnknownFileTypeError as error:
        cause = "the file is empty" if str(error).startswith("Empty") else f"it knows no such format ({error})"
        raise ValueError(f"ASE cannot read a structure from {name}: {cause}") from None
    except Exception as error:  # ASE's readers fail with errors of every type
        causes = _CAUSES | _CIF_CAUSES if kind == "cif" else _CAUSES
        cause = causes.get(type(error)) or f"{type(error).__name__}: {error}"
        raise ValueError(f"ASE cannot read a structure from {name}{f' as {kind}' if kind else ''}: {cause}") from None
    labels, positions, cell = gen.parse(decode_text(data, name, gen.MAX_BYTES), name)
    elements = {label: element_of(label) for label in set(labels)}
    return Atoms([elements[label] for label in labels], positions, cell=cell, pbc=cell is not None), labels


def _read_by_ase(name: str, kind: str) -> Atoms:
    atoms = ase.io.read(name, index=-1, format=kind, do_not_split_by_at_sign=True)
    assert isinstance(atoms, Atoms)
    if kind in ("db", "json"):  # a row's data is all that these keep of frames and sites, and `read` drops it
        with ase.db.connect(name, type=kind, serial=True) as database:
            (row,) = database.select(offset=database.count() - 1, limit=1)
            atoms.info["data"] = row.data
    return atoms


@contextmanager
def _without_byte_order_mark(path: str) -> Iterator[str]:
    """The path itself, or if the file has a mark, a UTF-8 copy of the same name."""
    start = b""
    if os.path.isfile(path):  # a look into a pipe would use up its start
        with open(path, "rb") as file:
            start = file.read(4)
    encoding = next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None:
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = os.path.join(folder, os.path.basename(path))
        with open(path, encoding=encoding) as marked, open(copy, "w", encoding="utf-8") as plain:
            shutil.copyfileobj(marked, plain)
        yield copy
