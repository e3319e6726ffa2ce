"""Tells our formats apart: by a file's name, and where that says nothing, by how it starts."""

import re
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from .text import StrPath

_START = 4096  # bytes, or characters past the opening comments
_MARKED = 2**18  # characters in which the mark of a format of orbitals is looked for


class _Format(NamedTuple):
    name: str
    named: str  # matches the end of a file's name
    starts: bytes | None  # matches its first bytes


_FORMATS = (
    _Format("skf", r"\.skf", None),
    _Format("model", r"\.toml(\.\w+)?", rb"(?ms).*^[ \t]*format[ \t]*="),  # Notepad saves model.toml.txt
    _Format("repulsion table", r"\.npz", rb"PK\x03\x04|twocenter-repulsion-table"),
)


class _Orbitals(NamedTuple):
    name: str
    title: str  # in messages
    named: str  # matches the end of a file's name
    mark: str  # matches from the start of a line of the text, as `_squeezed` leaves it


_NUMBER = r"[-+]?[.0-9][-+.0-9ED]*+"
_ORBITALS = (
    _Orbitals("siesta xml", "SIESTA", r"\.ion\.xml", r"<ion\b"),
    _Orbitals("siesta", "CONQUEST", r"\.ion", r"# ?PAOs:|<basis_specs>|<preamble>"),
    _Orbitals("abacus", "ABACUS", r"\.orb", r"Number of .orbital"),
    _Orbitals("openmx", "OpenMX", r"\.pao", r"PAO\.Lmax|number\.optpao"),
    _Orbitals("dftb", "DFTB+", r"\.hsd", r"[^#\n]*AngularMomentum ?[={]|Basis ?=? ?\{\s?(?:Resolution|<<)"),
    _Orbitals("json", "the Basis Set Exchange", r"\.json", r'.*"(?:molssi_bse_schema|electron_shells)"'),
    _Orbitals("turbomole", "Turbomole", r"\.tm", r"\$(?:basis|jbas|jkbas|cbas)$"),
    _Orbitals("gamess_us", "GAMESS", r"\.bas", rf"[A-Z]{{3,}}\n[SPDFGHIL] [0-9]+\n1 {_NUMBER} {_NUMBER}"),
    _Orbitals(
        "gaussian94", "Gaussian", r"\.(gbs|g94)", rf"(?:-?[A-Z]{{1,3}} )++0\n(?:!.*\n)*+[A-Z]{{1,3}} [0-9]+ {_NUMBER}"
    ),
    _Orbitals(
        "nwchem", "NWChem", r"\.(nw|nwchem)", rf"[A-Z]{{1,3}}[0-9]* [SPDFGHI]{{1,3}}(?: ?#.*)?\n(?:#.*\n)*+{_NUMBER},? "
    ),
    _Orbitals("cp2k", "CP2K", r"\.cp2k", r"[A-Z]{1,2} \S.*\n[0-9]+\n[0-9]+ [0-9] [0-9] [0-9]+ [0-9]"),
    _Orbitals("molcas", "Molcas", r"\.molcas", r"/[A-Z]{1,2}\.[^.\n]+\."),
    _Orbitals("dalton", "Dalton", r"\.mol", r"a [0-9]+\n(?:[!$].*\n)*+(?:H )?[0-9]+ [0-9]+(?: [0-9]+)?$"),
    _Orbitals("cfour", "CFOUR", r"\.(c4bas|genbas)", r"[A-Z]{1,2}:\S+\n.*\n[0-9]+\n[0-9]"),
    _Orbitals("fireball columns", "FIREBALL", r"wf-.*\.dat", rf"\A(?:{_NUMBER} {_NUMBER}\n){{6}}"),
    _Orbitals("fireball", "FIREBALL", r"\.e?wf[0-9]*", r"\A(?:.*\n)?[0-9]+(?: .*)?\n[0-9]+(?: [^-+.0-9].*)?\n[.0-9]"),
)
ORBITAL_CODES = tuple(dict.fromkeys(each.title for each in _ORBITALS))


def orbital_format(path: StrPath, text: str) -> str | None:
    """The format whose mark the text has. The name settles a tie, and speaks for a file that has lost its mark."""
    name, start = Path(path).name.lower().removesuffix(".txt"), _squeezed(text[:_MARKED])
    named = [each for each in _ORBITALS if re.search(f"{each.named}$", name)]
    for each in [*named, *_ORBITALS]:
        if re.search(f"^(?:{each.mark})", start, re.IGNORECASE | re.MULTILINE):
            return each.name
    if named:
        return named[0].name
    # A file with a damaged first shell, or with only core potentials, still gets its own reader's error.
    return "nwchem" if re.search(r"(?im)^(?:ECP|BASIS(?: [\"A-Z].*)?|[A-Z]{1,2} [SPDFGHI]{1,3})$", start) else None


def _squeezed(text: str) -> str:
    """The text with single spaces and no blank lines, in which no mark has runs of blanks to search again and again."""
    lines = (" ".join(line.split()) for line in text.split("\n"))
    return "".join(f"{line}\n" for line in lines if line)


def by_name(path: StrPath) -> str | None:
    name = Path(path).name.lower()
    return next((each.name for each in _FORMATS if re.search(f"{each.named}$", name)), None)


def detect(path: StrPath) -> str:
    """The format of a file or a folder. An .skf file has no mark of its own, so it is what nothing else is."""
    if Path(path).is_dir():
        return "skf set"
    if (named := by_name(path)) or not Path(path).is_file():  # a look into a pipe would use up its start
        return named or "skf"
    with open(path, "rb") as file:
        start = file.read(_MARKED)
    for each in _FORMATS:
        if each.starts and re.match(each.starts, start[:_START]):
            return each.name
    text = start.replace(b"\0", b"").decode("latin-1").replace("\r", "\n").lstrip("\xef\xbb\xbf\xfe\xff")
    # A library's credits may run for pages. The prose at the end of an .skf file must not be taken for a mark.
    lines = dropwhile(lambda line: line.lstrip()[:1] in "#!", text.split("\n"))
    return "orbitals" if orbital_format(path, "\n".join(lines)[:_START]) else "skf"
