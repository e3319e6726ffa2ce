"""The options of an export, and their checks."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from ..backends.c.paths import BITS
from ..layouts.bases import orbital_count
from ..layouts.conventions import Convention, parse_convention
from ..layouts.shells import KINDS, LARGEST_LMAX, LETTERS, parse_shells

KERNELS = ("blocks", "derivatives", "tables", "project", "frames", "rotations", "repulsion", "fock", "gaunt")
PYTHON_KERNELS = ("blocks", "derivatives", "repulsion")  # the array library supplies the derivatives
CUDA_KERNELS = ("blocks", "derivatives", "tables", "project", "frames", "repulsion", "fock")  # those with bulk calls
CALLS = ("bulk", "one")
DEFAULT_PREFIX = "twoc"
CUDA_PREFIX = "twoc_cuda"  # so that one program can hold both
MAX_BASES = 64
MAX_BLOCK = 4096  # elements; a tile of them lies on the stack
_MAX_PREFIX = 24  # Fortran's names end at 63 characters, and its lines at 132


@dataclass(frozen=True)
class Options:
    """The choices that define an export.

    Each field is built from a fixed alphabet, so none can end a comment or a string in the exported text.
    """

    bases: tuple[tuple[str, str], ...]  # A's and B's, such as ("spd", "sp")
    kernels: tuple[str, ...]  # some of `KERNELS`, in that order
    convention: Convention
    precision: str
    prefix: str  # of every name in C and Fortran
    language: str = "c"
    kinds: tuple[str, ...] = KINDS  # of repulsion integrals
    calls: tuple[str, ...] = CALLS

    @classmethod
    def parse(
        cls,
        shells: Sequence[str],
        kernels: Sequence[str],
        convention: str,
        precision: str,
        prefix: str,
        language: str = "c",
        kinds: Sequence[str] = (),
    ) -> "Options":
        """The options from the words of a command line. A word that is unknown or past a limit is refused."""
        if precision not in BITS:
            raise ValueError(f"unknown precision {precision!r}; expected {' or '.join(BITS)}")
        bases = tuple(dict.fromkeys(map(_pair_of_bases, shells)))
        if len(bases) > MAX_BASES:
            raise ValueError(f"got {len(bases)} pairs of bases; the limit is {MAX_BASES}")
        if language == "python" and (precision != "double" or prefix != DEFAULT_PREFIX):
            raise ValueError("--precision and --prefix are for C; Python's functions follow the type of their arrays")
        chosen = _kernels_in(language, kernels)
        calls = ("bulk",) if language == "cuda" else CALLS
        convention_used = parse_convention(convention)
        return cls(bases, chosen, convention_used, precision, _prefix(prefix), language, _kinds(kinds, chosen), calls)

    @property
    def lmax(self) -> int:
        """The highest l in any of the bases."""
        return max(l for pair in self.bases for basis in pair for l in parse_shells(basis))

    @property
    def command(self) -> str:
        """The shell command that makes this export again, in the current folder."""
        words = ["twocenter", "export", ".", "--shells", *map(",".join, self.bases), "--kernels", *self.kernels]
        if self.kinds != KINDS:
            words += ["--kind", *self.kinds]
        words += ["--convention", self.convention.text]
        if self.language != "c":
            words += ["--language", self.language]
        if self.language != "python":
            words += ["--precision", self.precision, "--prefix", self.prefix]
        return shlex.join(words)

    @property
    def notice(self) -> list[str]:
        """The lines of licence and origin at the top of each file."""
        return [
            "SPDX-License-Identifier: MIT",
            f"Copyright (c) 2026 The twocenter developers. Made by twocenter {version('twocenter')}.",
        ]


def _pair_of_bases(text: str) -> tuple[str, str]:
    """The letters of A's shells and of B's, from a text such as "spd,sp". A single basis serves both atoms."""
    parts = text.split(",")
    if len(parts) > 2:
        raise ValueError(f"got {text!r} as a pair of bases; expected A's and B's, such as spd,sp")
    a, b = parse_shells(parts[0].strip()), parse_shells(parts[-1].strip())
    if max(a + b) > LARGEST_LMAX:
        raise ValueError(f"got l = {max(a + b)} in {text!r}; the generator goes up to l = {LARGEST_LMAX}")
    size = orbital_count(a) * orbital_count(b)
    if size > MAX_BLOCK:
        raise ValueError(f"the block of {text!r} has {size} elements; the limit is {MAX_BLOCK}, so export it in parts")
    return "".join(LETTERS[l] for l in a), "".join(LETTERS[l] for l in b)


def _names(words: Sequence[str]) -> set[str]:
    """The names in some words, each of which may list several with commas."""
    return {name for word in words for name in word.lower().split(",")}


def _kernels(words: Sequence[str]) -> tuple[str, ...]:
    """The kernels that some words name, and those that they need."""
    chosen = {"gaunt" if name == "phiphip" else name for name in _names(words)}
    if unknown := chosen - {*KERNELS, "all"}:
        raise ValueError(f"unknown kernels {sorted(unknown)}; expected some of {', '.join(KERNELS)}, or all")
    if "fock" in chosen:
        chosen.add("repulsion")
    if chosen & {"project", "frames"}:
        chosen.add("blocks")
    if chosen & {"derivatives", "tables"} and "repulsion" not in chosen:
        chosen.add("blocks")  # they need something to act on
    return tuple(name for name in KERNELS if name in chosen or "all" in chosen)


def _kernels_in(language: str, words: Sequence[str]) -> tuple[str, ...]:
    """The same for a language, which may have fewer kernels than C."""
    chosen = _kernels(words)
    name, offered = {"python": ("Python", PYTHON_KERNELS), "cuda": ("CUDA", CUDA_KERNELS)}.get(language, ("C", KERNELS))
    lacking = [each for each in chosen if each not in offered]
    if lacking and "all" not in _names(words):
        raise ValueError(f"{name} has no {' or '.join(lacking)}; expected some of {', '.join(offered)}")
    return tuple(each for each in chosen if each in offered)


def _kinds(words: Sequence[str], kernels: Sequence[str]) -> tuple[str, ...]:
    """The kinds of repulsion integrals that some words name, or all if there are no words."""
    chosen = _names(words)
    if unknown := chosen - {*KINDS}:
        raise ValueError(f"unknown kinds {sorted(unknown)}; expected some of {', '.join(KINDS)}")
    if chosen and "repulsion" not in kernels:
        raise ValueError("--kind is for repulsion integrals; add repulsion or fock to --kernels")
    return tuple(kind for kind in KINDS if kind in chosen or not chosen)


def _prefix(text: str) -> str:
    """A checked prefix, without any underscore at its end."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", text) or len(text) > _MAX_PREFIX:
        raise ValueError(
            f"got the prefix {text!r}; expected a C identifier that starts with a letter, "
            f"of at most {_MAX_PREFIX} characters"
        )
    return text.rstrip("_")
