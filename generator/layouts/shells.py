"""The names of shells, orbitals and bond integrals, and the parsers of what users call them."""

import operator
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

LETTERS = "spdfghiklmnoqrtuvwxyz"
BONDS = ("sigma", "pi", "delta", "phi", "gamma", "eta", "iota", "kappa", "lambda")
KINDS = ("aabb", "aaab", "abbb", "abab")  # of repulsion integrals: the atom of each index of (ij|kl)
DEFAULT_LMAX = 6  # the highest shell that a build has kernels for, unless it is told otherwise
LARGEST_LMAX = 10  # the highest that a build or an export may ask for
MAX_SHELLS = 64  # on one atom

_LONGEST_NAME = 100  # the characters of an orbital's name that are looked at

Shells = str | Iterable[int]

_STANDARD_NAMES = (
    ("",),
    ("y", "z", "x"),
    ("xy", "yz", "z2", "xz", "x2-y2"),
    ("y(3x2-y2)", "xyz", "yz2", "z3", "xz2", "z(x2-y2)", "x(x2-3y2)"),
)
_CUBIC_NAMES = ("xyz", "x(5x2-3r2)", "y(5y2-3r2)", "z(5z2-3r2)", "x(y2-z2)", "y(z2-x2)", "z(x2-y2)")


class Angular(NamedTuple):
    """The 2l + 1 angular functions that a kernel works in: the standard harmonics, or the cubic ones of f."""

    l: int
    cubic: bool = False

    @property
    def size(self) -> int:
        """The number of functions, 2l + 1."""
        return 2 * self.l + 1

    @property
    def name(self) -> str:
        """The shell's letter. That of the cubic set is a capital, "F"."""
        return LETTERS[self.l].upper() if self.cubic else LETTERS[self.l]

    @property
    def suffixes(self) -> Sequence[str]:
        """The end of each orbital's name, after the shell's letter: "xy" for dxy, and "-3" for g-3."""
        if self.cubic:
            return _CUBIC_NAMES
        if self.l < len(_STANDARD_NAMES):
            return _STANDARD_NAMES[self.l]
        return [f"{m:+d}" if m else "0" for m in range(-self.l, self.l + 1)]


CUBIC_F = Angular(3, cubic=True)


def parse_shells(shells: Shells) -> tuple[int, ...]:
    """The l of each shell, from letters such as "spds" or "spds*", or from a sequence of l."""
    expected = f"expected letters from {LETTERS[:7]!r} or a sequence of l"
    if isinstance(shells, bytes | set | frozenset | dict) or not isinstance(shells, Iterable):
        raise TypeError(f"got {shells!r} as shells; {expected}")
    parsed: list[int] = []
    # A star only marks a shell whose l came before.
    items = re.sub(r"(?<=[a-z])\*+", "", shells.lower()) if isinstance(shells, str) else shells
    for item in items:
        if len(parsed) == MAX_SHELLS:
            raise ValueError(f"got more than {MAX_SHELLS} shells on one atom, which is the limit")
        if isinstance(item, str):
            if len(item) != 1 or item not in LETTERS:
                raise ValueError(f"unknown shell {item!r} in {shells!r}; {expected}")
            parsed.append(LETTERS.index(item))
        elif isinstance(item, bool) or not hasattr(item, "__index__"):
            raise TypeError(f"got {item!r} as a shell; {expected}")
        elif item < 0:
            raise ValueError(f"got l = {item} as a shell; l is 0 or more")
        else:
            parsed.append(operator.index(item))
    if not parsed:
        raise ValueError(f"got no shells; {expected}")
    return tuple(parsed)


def shell_names(shells: Sequence[int]) -> list[str]:
    """A letter for each shell, with one more star each time that its l comes again: s, p, d, s*."""
    return [LETTERS[l] + "*" * list(shells[:place]).count(l) for place, l in enumerate(shells)]


def bond_name(mu: int) -> str:
    """The name of the bond integral with |m| = mu: "sigma", "pi" and so on."""
    return BONDS[mu] if mu < len(BONDS) else f"mu{mu}"


def integral_labels(shells_a: Sequence[int], shells_b: Sequence[int]) -> tuple[str, ...]:
    """The name of each bond integral of two bases, such as "sp_sigma": by A's shell, then B's, then mu."""
    return tuple(
        f"{name_a}{name_b}_{bond_name(mu)}"
        for la, name_a in zip(shells_a, shell_names(shells_a), strict=True)
        for lb, name_b in zip(shells_b, shell_names(shells_b), strict=True)
        for mu in range(min(la, lb) + 1)
    )


def reversed_bond(shells_a: Sequence[int], shells_b: Sequence[int]) -> tuple[list[int], list[int]]:
    """The map from the integrals of B with A to those of A with B, as two lists (integrals,).

    For each integral of A with B, they hold its place among those of B with A, and the sign that the parities give it.
    """
    a, b = list(enumerate(shells_a)), list(enumerate(shells_b))
    # Each integral is (A's shell, B's shell, mu). Sorted, they are in the order of A with B.
    of_b_with_a = [(i, j, mu) for j, lb in b for i, la in a for mu in range(min(la, lb) + 1)]
    places = sorted(range(len(of_b_with_a)), key=lambda place: of_b_with_a[place])
    signs = [(-1) ** (shells_a[i] + shells_b[j]) for i, j, _ in sorted(of_b_with_a)]
    return places, signs


def _spelling_key(name: str) -> str:
    """A form that all usual spellings of one orbital share: d_{z^2} and dz2, zx and xz."""
    name = re.sub(r"[\s_{}^*()]", "", name.lower().replace("\N{SUPERSCRIPT TWO}", "2"))
    name = name.replace("\N{SUPERSCRIPT THREE}", "3").replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[xyz]+$", lambda axes: "".join(sorted(axes[0])), name)


def _named_orbitals() -> dict[str, tuple[Angular, int]]:
    """The angular functions and the index of every orbital that has a name, by `_spelling_key`."""
    aliases = {
        "3z2-r2": "z2",
        "3z2-1": "z2",
        "2z2-x2-y2": "z2",
        "x2y2": "x2-y2",
        "y(5z2-r2)": "yz2",
        "x(5z2-r2)": "xz2",
        "x3": "x(5x2-3r2)",
        "y3": "y(5y2-3r2)",
        "z(5z2-3r2)": "z3",
        "5z3-3zr2": "z3",
    }
    named = {}
    # The standard sets come last, so that they win the three names that the cubic set shares.
    for angular in (CUBIC_F, *map(Angular, range(len(_STANDARD_NAMES)))):
        for index, suffix in enumerate(angular.suffixes):
            for spelling in (suffix, *(alias for alias, usual in aliases.items() if usual == suffix)):
                named[_spelling_key(spelling)] = angular, index
                named[_spelling_key(LETTERS[angular.l] + spelling)] = angular, index
    del named[""]  # the suffix of s is no name
    return named


def parse_orbital(orbital: str | tuple[int, int]) -> tuple[Angular, int]:
    """An orbital's angular functions and its index among them, from a name (`dz2`, `zx`, `g-3`) or from (l, m)."""
    if not isinstance(orbital, str | tuple | list):
        raise TypeError(f"got {orbital!r} as an orbital; expected a name such as 'dxy', or (l, m)")
    text = orbital if isinstance(orbital, str) else ",".join(map(str, orbital))
    key = _spelling_key(text[:_LONGEST_NAME])
    if named := _named_orbitals().get(key):
        return named
    if numbered := re.fullmatch(r"(?:(?P<l>[0-9]{1,3}),|(?P<letter>[a-v]))(?P<m>[+-]?[0-9]{1,3})", key):
        l = int(numbered["l"]) if numbered["l"] else LETTERS.find(numbered["letter"])
        m = int(numbered["m"])
        if abs(m) <= l:
            return Angular(l), l + m
    sets = (*map(Angular, range(len(_STANDARD_NAMES))), CUBIC_F)
    valid = dict.fromkeys(LETTERS[angular.l] + suffix for angular in sets for suffix in angular.suffixes)
    raise ValueError(f"unknown orbital {orbital!r}; expected (l,m) with |m| <= l, or one of {', '.join(valid)}")
