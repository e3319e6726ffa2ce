"""Conventions: the orders and signs that other codes give their orbitals.

Stored pickles name this module's classes and its two rules, so those keep their names and their place.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from .shells import CUBIC_F, LETTERS, Angular, parse_orbital, parse_shells, shell_names

ConventionLike = str | Mapping[Any, Sequence[Any]]


class Order(NamedTuple):
    """One shell in a convention: its orbital i is `signs[i]` times function `indices[i]` of `angular`.

    Both tuples have 2l + 1 items.
    """

    angular: Angular
    indices: tuple[int, ...]
    signs: tuple[int, ...]

    @property
    def is_standard(self) -> bool:
        """Whether the orbitals are the angular functions themselves, in their order."""
        return self.indices == tuple(range(len(self.indices))) and min(self.signs) > 0


def _ascending(l: int) -> list[int]:
    """The m in the order -l, ..., l."""
    return list(range(-l, l + 1))


def _alternating(l: int) -> list[int]:
    """The m in the order 0, 1, -1, 2, -2 and so on."""
    return [0, *(sign * m for m in range(1, l + 1) for sign in (1, -1))]


class Convention(NamedTuple):
    """The order and the signs of the orbitals in every shell, as one code has them."""

    name: str
    rule: Callable[[int], list[int]] = _ascending  # from l to the m of each orbital
    exceptions: Mapping[int, Order] = {}  # by l: the shells that do not follow the rule
    condon_shortley: bool = False  # odd m are negated
    cycled: bool = False  # the harmonics are the standard ones of (z, x, y)
    lmax: int | None = None  # the highest shell that the code has, if it has a limit

    @property
    def spelling(self) -> ConventionLike:
        """The name or the mapping from which `parse_convention` makes this convention."""
        if self.name in CONVENTIONS:
            return self.name
        return {
            l: [(index - l, sign) for index, sign in zip(indices, signs, strict=True)]
            for l, (_, indices, signs) in self.exceptions.items()
        }

    @property
    def text(self) -> str:
        """The spelling for a command line. It holds only the names of orbitals, so it is safe in a comment."""
        if self.name in CONVENTIONS:
            return self.name
        return ";".join(f"{LETTERS[l]}={','.join(self.orbital_names([l]))}" for l in sorted(self.exceptions))

    def order(self, l: int) -> Order:
        """The order of one shell. A shell that the convention lacks is refused."""
        if self.lmax is not None and l > self.lmax:
            raise ValueError(f"the {self.name} convention has no orbitals past {LETTERS[self.lmax]}, but got l = {l}")
        if l in self.exceptions:
            return self.exceptions[l]
        ms = self.rule(l)
        return _order(ms, [-1 if self.condon_shortley and m % 2 else 1 for m in ms])

    def angular(self, l: int) -> Angular:
        """The angular functions that one shell's orbitals are taken from."""
        return self.exceptions[l].angular if l in self.exceptions else Angular(l)

    def orders(self, shells: Sequence[int]) -> list[Order]:
        """The order of each of some shells."""
        return [self.order(l) for l in shells]

    def orbital_names(self, shells: Sequence[int]) -> tuple[str, ...]:
        """The name of each orbital of the shells; one that the convention negates starts with a minus."""
        axes = str.maketrans("xyz", "zxy" if self.cycled else "xyz")
        names = []
        for l, shell in zip(shells, shell_names(shells), strict=True):
            angular, indices, signs = self.order(l)
            for index, sign in zip(indices, signs, strict=True):
                name = shell + angular.suffixes[index].translate(axes)
                names.append(f"-{name}" if sign < 0 else name)
        return tuple(names)


def _order(ms: Sequence[int], signs: Sequence[int] | None = None) -> Order:
    """The order of a shell of standard harmonics, from the m and the sign of each orbital."""
    l = len(ms) // 2
    return Order(Angular(l), tuple(l + m for m in ms), tuple(signs or [1] * len(ms)))


_XYZ = _order([1, -1, 0])
_CUBIC = {1: _XYZ, 2: _order([-2, -1, 1, 2, 0]), 3: Order(CUBIC_F, tuple(range(7)), (1,) * 7)}

CONVENTIONS = {
    convention.name: convention
    for convention in (
        Convention("standard"),
        Convention("dftb+"),
        Convention("pyscf", exceptions={1: _XYZ}),
        Convention("siesta", condon_shortley=True),
        Convention("wannier90", _alternating, lmax=3),
        Convention("abacus", _alternating, condon_shortley=True),
        Convention("openmx", _alternating, exceptions={1: _XYZ, 2: _order([0, 2, -2, 1, -1])}),
        Convention("fireball", lmax=2),
        Convention("vasp", lmax=3),
        Convention("mopac", exceptions={1: _XYZ, 2: _order([2, 1, 0, -1, -2])}, lmax=2),
        Convention("e3nn", cycled=True),
        Convention("cubic", exceptions=_CUBIC, lmax=3),
    )
}


def parse_convention(convention: ConventionLike) -> Convention:
    """A convention by name, from a mapping such as {"p": ["px", "-py", "pz"]}, or from the text "p=px,-py,pz"."""
    if isinstance(convention, str) and "=" in convention:
        return _custom(_shells_in(convention))
    if isinstance(convention, str):
        if convention.lower() not in CONVENTIONS:
            raise ValueError(
                f"unknown convention {convention!r}; expected one of {', '.join(CONVENTIONS)}, "
                "or your own, such as 'p=px,py,pz;d=dx2-y2,dxz,dz2,dyz,dxy'"
            )
        return CONVENTIONS[convention.lower()]
    if not isinstance(convention, Mapping):
        raise TypeError(
            f"got {convention!r} as a convention; expected one of {', '.join(CONVENTIONS)}, "
            "or a mapping such as {'p': ['px', '-py', 'pz']}"
        )
    return _custom(convention.items())


def _shells_in(text: str) -> Iterator[tuple[str, list[str | int]]]:
    """Each shell of a text such as "p=px,-py,pz;d=...", with its orbitals as names or as m."""
    for part in filter(str.strip, text.split(";")):
        shell, equals, listed = (each.strip() for each in part.partition("="))
        if not equals:
            raise ValueError(
                f"the custom convention holds {part!r}; expected a shell and its orbitals, as in p=px,py,pz"
            )
        orbitals = [orbital.strip() for orbital in listed.split(",")]
        yield shell.lower(), [int(each) if re.fullmatch(r"[+-]?[0-9]{1,2}", each) else each for each in orbitals]


def _custom(shells: Iterable[tuple[Any, Sequence[Any]]]) -> Convention:
    """A user's own convention, from some shells and the orbitals of each. The other shells are standard."""
    orders = {}
    for shell, orbitals in shells:
        (l,) = parse_shells([shell])
        if l in orders:
            raise ValueError(f"the custom convention gives l = {l} twice")
        orders[l] = _custom_order(l, orbitals)
    return Convention("custom", exceptions=orders)


def _custom_order(l: int, orbitals: Sequence[Any]) -> Order:
    """The order of a shell from a user's list, which must hold each of its orbitals once."""
    parsed = [_custom_orbital(l, orbital) for orbital in orbitals]
    if len(parsed) != 2 * l + 1 or sorted(m for m, _ in parsed) != _ascending(l):
        raise ValueError(f"the custom order for l = {l} is {orbitals!r}; expected each m from {-l} to {l} once")
    ms, signs = zip(*parsed, strict=True)
    return _order(ms, signs)


def _custom_orbital(l: int, orbital: Any) -> tuple[int, int]:
    """The m and the sign of an orbital that is given as a name, an m, or (m, sign)."""
    match orbital:
        case str():
            angular, index = parse_orbital(orbital.removeprefix("-"))
            if angular == Angular(l):
                return index - l, -1 if orbital.startswith("-") else 1
        case Integral():
            return int(orbital), 1
        case (Integral() as m, (1 | -1) as sign):
            return int(m), int(sign)
    raise ValueError(
        f"the custom order for l = {l} holds {orbital!r}; "
        "expected an m, a pair (m, sign), or the name of a standard orbital of that shell with an optional minus"
    )
