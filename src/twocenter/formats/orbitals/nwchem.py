"""Gaussian bases in NWChem's format, which PySCF has too.

The Basis Set Exchange is not asked: it is an extra, and it merges a fitting basis into the orbitals.
"""

import re
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...generator.layouts.shells import LETTERS
from ..text import StrPath, quote
from .common import Element, Lines, refuse_cut_number
from .gaussian import contractions

_ORBITAL_BASIS = "ao basis"  # also the name of a block that is given none
_OPTIONS = {"spherical", "cartesian", "segment", "nosegment", "print", "noprint", "rel", "bse"}


class _Shell(NamedTuple):
    symbol: str
    ls: list[int]
    line: int
    rows: list[list[float]]  # each an exponent and its coefficients


class _Block(NamedTuple):
    """The shells from BASIS to END."""

    name: str
    shells: list[_Shell]


def read(text: str, path: StrPath) -> list[Element]:
    blocks = [block for block in _blocks(text, path) if block.shells]
    orbital_blocks = [block for block in blocks if block.name.lower() == _ORBITAL_BASIS]
    elements = [element for block in orbital_blocks or blocks for element in _elements(block, path)]
    return _preferring_the_files_name(elements, path)


def _blocks(text: str, path: StrPath) -> list[_Block]:
    lines = Lines(re.sub(r"#.*", "", text), path)
    blocks, is_open = [_Block(_ORBITAL_BASIS, [])], False
    for fields in lines:
        word, shells = fields[0].upper(), blocks[-1].shells
        if word == "BASIS":
            blocks.append(_Block(_name(fields[1:]), []))
            is_open = True
        elif word == "END":
            blocks.append(_Block(_ORBITAL_BASIS, []))
            is_open = False
        elif word in ("ECP", "SO"):
            lines.after("END", "the end of the core potential")
        elif word == "ASSOCIATED_ECP":
            continue
        elif word[:1].isalpha() and len(fields) == 2 and set(fields[1].lower()) <= set(LETTERS):
            ls = [LETTERS.index(letter) for letter in fields[1].lower()]
            shells.append(_Shell(word.capitalize(), ls, lines.number, []))
        elif shells:
            _add_row(shells[-1], fields, lines)
        else:
            raise lines.error(f"expected an element and a shell, as in 'C S', found {quote(' '.join(fields))}")
    if is_open:
        raise lines.error("the file ends before the END of its basis")
    refuse_cut_number(text, path)
    return blocks


def _name(fields: list[str]) -> str:
    """The name of a block, from the fields that follow the word BASIS."""
    if quoted := re.search(r'"([^"]*)"', " ".join(fields)):
        return quoted[1].strip()
    return fields[0] if fields and fields[0].lower() not in _OPTIONS else _ORBITAL_BASIS


def _add_row(shell: _Shell, fields: list[str], lines: Lines) -> None:
    shell.rows.append([lines.real(field, "an exponent or a coefficient") for field in fields])
    expected = 1 + len(shell.ls) if len(shell.ls) > 1 else max(2, len(shell.rows[0]))
    if len(fields) != expected:
        raise lines.error(f"expected {expected} numbers, found {len(fields)}")


def _by_element(block: _Block) -> list[list[_Shell]]:
    """An element's shells may resume after those of another. Where they repeat one, it stands a second time."""
    groups: list[list[_Shell]] = []
    latest: dict[str, list[_Shell]] = {}
    seen: set[tuple[str, str]] = set()
    for symbol, run in groupby(block.shells, key=lambda shell: shell.symbol):
        shells = list(run)
        contents = {(symbol, repr((shell.ls, shell.rows))) for shell in shells}
        if symbol not in latest or contents & seen:
            latest[symbol] = []
            groups.append(latest[symbol])
        latest[symbol] += shells
        seen |= contents
    return groups


def _elements(block: _Block, path: StrPath) -> list[Element]:
    for shell in block.shells:
        if not shell.rows:
            raise Lines("", path, shell.line).error("this shell has no exponents")
    elements = []
    for shells in _by_element(block):
        symbol = shells[0].symbol
        orbitals = []
        for shell in shells:
            exponents, *columns = np.transpose(shell.rows)
            orbitals += contractions(shell.ls, exponents, np.array(columns), shell.line)
        # NWChem's library has a block for each element and basis, such as "H_Def2-SVP".
        label = block.name if block.name.lower().startswith(f"{symbol.lower()}_") else f"{symbol}_{block.name}"
        names = (symbol,) if block.name.lower() == _ORBITAL_BASIS else (symbol, label)
        elements.append(Element(names, orbitals, shells[0].line))
    return elements


def _preferring_the_files_name(elements: list[Element], path: StrPath) -> list[Element]:
    """The library's file def2-svp also holds def2-SV(P). A bare symbol then means the file's own basis."""
    stem = Path(path).name.lower().removesuffix(".txt").removesuffix(".nw")

    def is_own(element: Element) -> bool:
        return element.names[-1].lower().replace(" ", "_") == f"{element.names[0].lower()}_{stem}"

    settled = {each.names[0] for each in elements if is_own(each)}
    return [
        each._replace(names=each.names[1:]) if each.names[0] in settled and not is_own(each) else each
        for each in elements
    ]
