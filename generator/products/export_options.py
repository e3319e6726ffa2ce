"""The options of an export, and their checks."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version

from ..backends.c.paths import BITS
from ..layouts.any_bases import MOST_ELEMENTS
from ..layouts.bases import orbital_count
from ..layouts.bond_frame import MAX_RANK
from ..layouts.conventions import Convention, parse_convention
from ..layouts.shells import KINDS, LARGEST_LMAX, LETTERS, parse_shells

KERNELS = (
    "blocks",
    "derivatives",
    "tables",
    "project",
    "frames",
    "rotations",
    "repulsion",
    "fock",
    "operators",
    "gaunt",
    "by_l",
)
PYTHON_KERNELS = ("blocks", "derivatives", "repulsion", "operators")  # the array library supplies the derivatives
CUDA_KERNELS = tuple(name for name in KERNELS if name not in ("rotations", "gaunt", "by_l"))  # those with bulk calls
DEFAULT_RANKS = ("1", "2", "0-2")
CALLS = ("bulk", "one")
DEFAULT_PREFIX = "twoc"
CUDA_PREFIX = "twoc_cuda"  # so that one program can hold both
MAX_BASES = 64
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
    any_lmax: int | None = None  # the highest l of bases that are chosen as the program runs, if any may be
    has_hessians: bool = True  # among the derivatives
    ranks: tuple[range, ...] = ()  # of operators: each has one rank, or several that are computed together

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
        *,
        calls: Sequence[str] = (),
        any_lmax: int | None = None,
        has_hessians: bool = True,
        ranks: Sequence[str] = (),
    ) -> "Options":
        """The options from the words of a command line. A word that is unknown or past a limit is refused."""
        if precision not in BITS:
            raise ValueError(f"unknown precision {precision!r}; expected {' or '.join(BITS)}")
        bases = tuple(dict.fromkeys(map(_pair_of_bases, shells)))
        if len(bases) > MAX_BASES:
            raise ValueError(f"got {len(bases)} pairs of bases; the limit is {MAX_BASES}")
        if language == "python" and (precision != "double" or prefix != DEFAULT_PREFIX):
            raise ValueError("--precision and --prefix are for C; Python's functions follow the type of their arrays")
        chosen = _kernels_in(language, kernels, has_ranks=bool(ranks))
        options = cls(
            bases,
            chosen,
            parse_convention(convention),
            precision,
            _prefix(prefix),
            language,
            _kinds(kinds, chosen),
            _calls(language, calls),
            any_lmax,
            has_hessians or "derivatives" not in chosen or language == "python",
            _ranks(ranks, chosen),
        )
        _check_any_lmax(options)
        return options

    @property
    def lmax(self) -> int:
        """The highest l that a shell can have."""
        listed = [l for pair in self.bases for basis in pair for l in parse_shells(basis)]
        return max([*listed, self.any_lmax or 0])

    @property
    def features(self) -> set[str]:
        """The kernels, and "hessians" and "any_shells" if the export has those."""
        holds = {
            "hessians": self.has_hessians and "derivatives" in self.kernels,
            "any_shells": self.any_lmax is not None,
        }
        return {*self.kernels, *(name for name in holds if holds[name])}

    @property
    def rank_words(self) -> list[str]:
        """The ranks as `--rank` takes them, such as "1" and "0-2"."""
        return [f"{each[0]}-{each[-1]}" if len(each) > 1 else str(each[0]) for each in self.ranks]

    @property
    def command(self) -> str:
        """The shell command that makes this export again, in the current folder."""
        words = ["twocenter", "export", "."]
        if self.any_lmax is not None:
            words += ["--lmax", str(self.any_lmax)]
        if self.bases:
            words += ["--shells", *map(",".join, self.bases)]
        words += ["--kernels", *self.kernels]
        if not self.has_hessians:
            words.append("--no-hessians")
        if self.calls != _calls(self.language, ()):
            words += ["--calls", *self.calls]
        if self.kinds != KINDS:
            words += ["--kind", *self.kinds]
        if self.ranks:
            words += ["--rank", *self.rank_words]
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
    if size > MOST_ELEMENTS:
        raise ValueError(
            f"the block of {text!r} has {size} elements; the limit is {MOST_ELEMENTS}, so export it in parts"
        )
    return "".join(LETTERS[l] for l in a), "".join(LETTERS[l] for l in b)


def _names(words: Sequence[str]) -> set[str]:
    """The names in some words, each of which may list several with commas."""
    return {name for word in words for name in word.lower().split(",")}


def _kernels(words: Sequence[str], has_ranks: bool) -> tuple[str, ...]:
    """The kernels that some words name, and those that they need. "all" has the operators only if ranks are given."""
    chosen = {"gaunt" if name == "phiphip" else name for name in _names(words)}
    if unknown := chosen - {*KERNELS, "all"}:
        raise ValueError(f"unknown kernels {sorted(unknown)}; expected some of {', '.join(KERNELS)}, or all")
    if "all" in chosen:
        chosen |= {name for name in KERNELS if name != "operators" or has_ranks}
    if "fock" in chosen:
        chosen.add("repulsion")
    if chosen & {"project", "frames"}:
        chosen.add("blocks")
    if chosen & {"derivatives", "tables"} and not chosen & {"repulsion", "operators"}:
        chosen.add("blocks")  # they need something to act on
    return tuple(name for name in KERNELS if name in chosen)


def _kernels_in(language: str, words: Sequence[str], has_ranks: bool) -> tuple[str, ...]:
    """The same for a language, which may have fewer kernels than C."""
    chosen = _kernels(words, has_ranks)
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


def _ranks(words: Sequence[str], kernels: Sequence[str]) -> tuple[range, ...]:
    """The ranks of operators that some words name, or the usual ones if there are no words."""
    if "operators" not in kernels:
        if words:
            raise ValueError("--rank is for tensor operators; add operators to --kernels")
        return ()
    return tuple(sorted(set(map(_range_of_ranks, _names(words or DEFAULT_RANKS))), key=lambda each: (len(each), *each)))


def _range_of_ranks(word: str) -> range:
    """The ranks of a word such as "2" or "0-2"."""
    found = re.fullmatch(r"([0-9])(?:-([0-9]))?", word)
    ranks = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    if not ranks or not 1 <= ranks[-1] <= MAX_RANK:
        raise ValueError(f"got the rank {word!r}; expected 1 to {MAX_RANK}, which is the limit, or a range such as 0-2")
    return ranks


def _calls(language: str, words: Sequence[str]) -> tuple[str, ...]:
    """The sorts of call that some words name, or all that the language has if there are no words."""
    offered = {"c": CALLS, "fortran": ("one",)}.get(language, ("bulk",))
    chosen = {sort for name in _names(words) for sort in (CALLS if name == "both" else [name])}
    if unknown := chosen - {*CALLS}:
        raise ValueError(f"unknown calls {sorted(unknown)}; expected one, bulk or both")
    if chosen - {*offered}:
        raise ValueError(f"--language {language} has only --calls {offered[0]}; the export to C has both sorts")
    return tuple(sort for sort in offered if sort in chosen or not chosen)


def _check_any_lmax(options: Options) -> None:
    """Refuses an `--lmax` that is out of range, or that the other options contradict."""
    if options.any_lmax is None:
        return
    if options.language not in ("c", "fortran"):
        raise ValueError(f"--lmax is for C and Fortran; with --language {options.language}, list the bases by --shells")
    if not 0 <= options.any_lmax <= LARGEST_LMAX:
        raise ValueError(f"got --lmax {options.any_lmax}; the generator goes from l = 0 up to l = {LARGEST_LMAX}")
    if options.lmax > options.any_lmax:
        raise ValueError(f"--shells has a shell with l = {options.lmax}, which is past --lmax {options.any_lmax}")


def _prefix(text: str) -> str:
    """A checked prefix, without any underscore at its end."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", text) or len(text) > _MAX_PREFIX:
        raise ValueError(
            f"got the prefix {text!r}; expected a C identifier that starts with a letter, "
            f"of at most {_MAX_PREFIX} characters"
        )
    return text.rstrip("_")
