"""How the commands spell the shells of an atom."""

import argparse
import os
import re

import twocenter as tc

from ..formats.text import pasted_character, quote

SPELLING = """\
An atom is a list of shells, with commas between them. Exponents are in atomic units.
  2p:1.625                    a Slater shell: n, the letter, zeta
  2sp:1.625                   two shells with one exponent
  p:0.8                       a Gaussian shell: no n
  s:1.31@0.43+0.233@0.679     a sum of either kind: exponent@coefficient+...
  014_600.wf1                 a file of SIESTA, ABACUS, OpenMX, DFTB+ or FIREBALL, or of a Gaussian basis
  wfc.hsd:C  cc-pVDZ:C        one element of a file, or of a Gaussian basis by name
  H5.0.pao:s2p1               the first two s shells and the first p shell
"""

_LETTERS = "spdf"
_SHELL = re.compile(rf"([0-9]{{0,3}})([{_LETTERS}]+):([^\\/]*)", re.IGNORECASE)


def add_atoms(parser: argparse.ArgumentParser) -> None:
    parser.epilog = SPELLING
    parser.add_argument("a", metavar="A", help="the shells of the atom at the origin")
    parser.add_argument("b", metavar="B", help="the shells of the atom on +z")


def parse_number(text: str) -> float:
    if not re.fullmatch(r" *[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)? *", text):
        cause = pasted_character(text)
        raise ValueError(f"expected a number, found {quote(text)}" + (f": {cause}" if cause else ""))
    return float(text.lower().replace("d", "e"))


def _items(text: str) -> list[str]:
    """A comma may also stand in a file's name, or in that of a basis such as 6-31G(d,p)."""
    is_one = os.path.isfile(split_source(text)[0])
    return [text] if is_one else [item.strip(" ") for item in re.split(r",(?![^()]*\))", text)]


def parse_atom(text: str) -> "list[tc.Shell]":
    return [shell for item in _items(text) for shell in _parse_item(item)]


def files_of(arguments: argparse.Namespace) -> list[str]:
    sources = (split_source(item)[0] for text in (arguments.a, arguments.b) for item in _items(text))
    return [source for source in sources if os.path.exists(source)]


def split_source(item: str) -> tuple[str, str | None, str | None]:
    """A file or a basis, its element and the choice of its shells, from SOURCE[:ELEMENT][:CHOICE]."""
    found = re.fullmatch(r"(?s)(.*?)(?::([A-Za-z]{1,2}(?:_[^:/\\]+)?))?(?::((?:[spdfghi][0-9]+)+))?", item)
    assert found
    return (item, None, None) if os.path.exists(item) else (found[1], found[2], found[3])


def _parse_item(item: str) -> "list[tc.Shell]":
    source, element, choice = split_source(item)
    if os.path.exists(source) or (element and not _SHELL.fullmatch(item)):
        return tc.read_shells(source, element, choice=choice)
    if (match := _SHELL.fullmatch(item)) is None:
        cause = pasted_character(item) or "expected a spelling such as 2p:1.625 or p:0.8, with letters from spdf"
        raise ValueError(f"{quote(item)} is neither a file nor a shell: {cause}")
    n, letters, terms = match.groups()
    try:
        pairs = [term.partition("@") for term in re.split(r"(?<![eEdD@])\+", terms)]
        if len(pairs) > 1 and not all(mark for _, mark, _ in pairs):
            raise ValueError("each term of a sum needs a coefficient, as in 1.31@0.43")
        exponents = [parse_number(exponent) for exponent, _, _ in pairs]
        weights = [parse_number(coefficient) if mark else 1.0 for _, mark, coefficient in pairs]
        return [
            tc.Shell.slater(int(n), l, exponents, weights) if n else tc.Shell.gaussian(l, exponents, weights)
            for l in map(_LETTERS.index, letters.lower())
        ]
    except ValueError as error:
        raise ValueError(f"in the shell {quote(item)}: {error}") from None
