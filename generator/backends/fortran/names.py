"""Names for Fortran, which ignores their case and ends them at 63 characters."""

from collections.abc import Hashable, Iterable
from itertools import count

_LONGEST = 63
# What the printers write themselves, so that no variable may hide it.
RESERVED = ("abs", "aint", "clamped", "int", "merge", "mod", "orbital_of", "real", "size", "sqrt", "wp")


class Names:
    """The names of one scope. A thing keeps the name that it asks for, unless that is taken or too long."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {name.lower() for name in (*RESERVED, *taken)}
        self._given: dict[Hashable, str] = {}

    def __call__(self, wanted: str, thing: Hashable = None) -> str:
        """The name of a thing, which is the same each time. Without a `thing`, the wanted name stands for it."""
        key = wanted if thing is None else thing
        if key not in self._given:
            endings = ("" if number == 1 else f"_{number}" for number in count(1))
            options = (wanted[: _LONGEST - len(ending)] + ending for ending in endings)
            self._given[key] = next(name for name in options if name.lower() not in self._taken)
            self._taken.add(self._given[key].lower())
        return self._given[key]

    def share(self, wanted: str, name: str) -> None:
        """Makes a wanted name stand for one that is given already."""
        self._given[wanted] = name
