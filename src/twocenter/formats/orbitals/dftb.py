"""DFTB+'s wfc.hsd files, which hold sums of r^(l + i) exp(-a r)."""

import re
from collections.abc import Iterator, Sequence
from math import factorial, sqrt
from pathlib import Path
from typing import Any, NamedTuple

import hsd
import numpy as np

from ..text import StrPath, read_text
from .common import MAX_BYTES, Element, Lines, Orbital

_INCLUDE = re.compile(r"""<<[+<][ \t]*+(?:"([^"\n]*)"|'([^'\n]*)'|([^}\n]*))""")
_MAX_INCLUDES = 1000
_MAX_LINES = 100_000
_MAX_DEPTH = 4  # Waveplot's input includes a set's file, which includes those of the elements


class _Includes:
    """Puts included files in their places. Each is looked for beside the file that names it."""

    def __init__(self) -> None:
        self._files = self._characters = self._lines = 0

    def lines(self, text: str, path: StrPath, depth: int = 0) -> Iterator[tuple[str, Lines]]:
        """Each line that is not blank, without its comment, and the file and the line that it comes from."""
        for number, line in enumerate(text.split("\n"), 1):
            line, start = line.partition("#")[0], 0
            if not line.strip(" \t"):
                continue
            place = Lines("", path, number)
            self._lines += 1
            if self._lines > _MAX_LINES:
                raise place.error(f"found more than the limit of {_MAX_LINES} lines")
            for found in _INCLUDE.finditer(line):
                yield line[start : found.start()], place
                included = Path(path).parent / (found[1] or found[2] or found[3] or "").strip()
                yield from self.lines(self._read(included, place, depth), included, depth + 1)
                start = found.end()
            yield line[start:], place

    def _read(self, path: Path, place: Lines, depth: int) -> str:
        if depth == _MAX_DEPTH:
            raise place.error(f"files include one another more than {_MAX_DEPTH} deep")
        text = read_text(path, MAX_BYTES)
        self._files += 1
        self._characters += len(text)
        if self._files > _MAX_INCLUDES or self._characters > MAX_BYTES:
            raise place.error(f"the included files pass the limit of {_MAX_INCLUDES} files or {MAX_BYTES >> 20} MiB")
        return text


class _Node(NamedTuple):
    """A node of the HSD tree, with the place where it starts and the places of all lines."""

    value: Any
    place: Lines
    places: Sequence[Lines]

    @property
    def names(self) -> list[str]:
        return [name for name in self.value if not name.endswith("attrib")] if isinstance(self.value, dict) else []

    def children(self, name: str) -> list["_Node"]:
        if name not in self.names:
            return []
        values, marks = self.value[name], self.value[f"{name}.hsdattrib"]
        pairs = zip(values, marks, strict=True) if isinstance(marks, list) else [(values, marks)]
        return [_Node(value, self.places[mark["line"]], self.places) for value, mark in pairs]


def _orbital(node: _Node) -> Orbital:
    place = node.place

    def numbers(name: str) -> list[float]:
        found = node.children(name.lower())
        if len(found) != 1 or not np.size(found[0].value) or isinstance(found[0].value, dict):
            raise place.error(f"expected {name} once in this orbital, with numbers")
        return [
            found[0].place.real(str(each), f"a number of {name}") for each in np.ravel(np.array(found[0].value, object))
        ]

    l = place.integer(str(numbers("AngularMomentum")[0]), "the orbital's l", 0, 6)
    exponents, coefficients = numbers("Exponents"), numbers("Coefficients")
    powers, rest = divmod(len(coefficients), len(exponents))
    if rest or not 1 <= powers <= 20 or not all(1e-3 <= each <= 1e4 for each in exponents):
        raise place.error(
            "expected exponents from 0.001 to 10000, and up to 20 coefficients for each, the same for all"
        )
    terms = [(l + 1 + power, zeta) for zeta in exponents for power in range(powers)]
    # Those of a shell are the coefficients of normalised terms.
    sizes = [sqrt(factorial(2 * n) / (2 * zeta) ** (2 * n + 1)) for n, zeta in terms]
    n, zeta = zip(*terms, strict=True)
    return Orbital(
        "slater", {"n": n, "l": l, "zeta": zeta, "coefficients": np.multiply(coefficients, sizes)}, place.number
    )


def _tree(text: str, path: StrPath) -> _Node:
    lines, places = zip(("", Lines("", path)), *_Includes().lines(text, path), strict=True)
    # Not by `lower_tag_names`, with which hsd 0.1 keeps only the last of repeated nodes.
    joined = "\n".join(lines).lower()
    # A comma inside a field may be a decimal one, and stays.
    joined = re.sub(r",(?![0-9])", " ", joined)
    try:
        tree = hsd.load_string(joined, include_hsd_attribs=True, flatten_data=True)
    except hsd.HsdError as error:
        line = re.search(r"lines (\d+)", str(error))
        place = places[min(int(line[1]), len(places)) - 1 if line else 0]
        raise place.error("the HSD from here on is cut short or damaged") from None
    return _Node(tree, places[0], places)


def read(text: str, path: StrPath) -> list[Element]:
    root = _tree(text, path)
    # Waveplot's input has the elements inside its Basis.
    parents = root.children("basis") or [root]
    return [
        Element((name.capitalize(),), [_orbital(each) for each in node.children("orbital")], node.place.number)
        for parent in parents
        for name in parent.names
        for node in parent.children(name)
    ]
