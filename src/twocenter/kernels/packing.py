"""From the textbook's names of bond integrals to the vector that the kernels take."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..generator.layouts.shells import LETTERS, bond_name, shell_names
from . import traced

Named = Mapping[str, ArrayLike]


class _Entry(NamedTuple):
    """A place where the user may have given an integral, and the sign that it has there."""

    side: str  # the argument: "ab" or "ba"
    name: str
    sign: int

    def text(self) -> str:
        return f"{self.side}[{self.name!r}]"


def pack_named(shells_a: Sequence[int], shells_b: Sequence[int], ab: Named, ba: Named | None) -> Any:
    """The integrals (..., nint) in the kernels' order, from values (...) by name, as `SlaterKoster.pack` takes them."""
    given = {"ab": _checked(ab, "ab")}
    if ba is not None:
        given["ba"] = _checked(ba, "ba")
    values, missing = [], []
    for entries in _entries(shells_a, shells_b, reverse_side="ab" if ba is None else "ba"):
        found = [
            given[side][name] if sign > 0 else -given[side][name] for side, name, sign in entries if name in given[side]
        ]
        if not found:
            missing.append(entries[0].text())
            continue
        if len(found) == 2 and _differ(*found):
            both = " and ".join(entry.text() for entry in entries)
            warnings.warn(f"{both} are the same integral but differ; the first is used", stacklevel=3)
        values.append(found[0])
    if missing:
        raise ValueError(f"integrals are missing: {', '.join(dict.fromkeys(missing))}; give 0 for those that vanish")
    try:
        return traced.stack(values)
    except (ValueError, RuntimeError):
        shapes = {tuple(np.shape(value)) for value in values}
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            raise ValueError(f"the integrals' shapes do not broadcast: {sorted(shapes)}") from None
        raise


def _entries(shells_a: Sequence[int], shells_b: Sequence[int], reverse_side: str) -> list[list[_Entry]]:
    """For each integral, the entries that may give it: one, or two if both shells have the same l."""
    named_a, named_b = (list(zip(shells, shell_names(shells), strict=True)) for shells in (shells_a, shells_b))
    of_integrals = []
    for (la, a), (lb, b) in product(named_a, named_b):
        for bond in map(bond_name, range(min(la, lb) + 1)):
            entries = []
            if la <= lb:
                entries.append(_Entry("ab", f"{a}{b}_{bond}", 1))
            if lb <= la:
                # Seen from B, the bond is reversed, which multiplies each orbital by its parity.
                entries.append(_Entry(reverse_side, f"{b}{a}_{bond}", (-1) ** (la + lb)))
            of_integrals.append(entries)
    return of_integrals


def _differ(first: Any, second: Any) -> bool:
    """Whether two values are known to differ. The numbers of a traced one may not be at hand."""
    if first is second:
        return False
    first, second = traced.numbers(first), traced.numbers(second)
    return first is not None and second is not None and not np.array_equal(first, second)


def _checked(named: Named, side: str) -> dict[str, Any]:
    """The values by name, with both checked.

    Names of shells that the bases lack are fine, so that one set of parameters serves every pair of species.
    """
    if not isinstance(named, Mapping):
        raise TypeError(f"got a {type(named).__name__} as {side}; expected a dict such as {{'sp_sigma': 1.8}}")
    for name in named:
        shells, _, bond = name.partition("_") if isinstance(name, str) else ("", "", "")
        letters = shells.replace("*", "")
        if not bond or len(letters) != 2 or shells[0] == "*" or letters[0] not in LETTERS or letters[1] not in LETTERS:
            raise ValueError(f"unknown integral {name!r} in {side}; expected a name such as 'sp_sigma' or 's*d_sigma'")
        first, second = LETTERS.index(letters[0]), LETTERS.index(letters[1])
        if first > second:
            cut = shells.index(letters[1])
            right = f"{shells[cut:]}{shells[:cut]}_{bond}"
            raise ValueError(f"got {name!r} in {side}; the lower l comes first: give {right!r}, in ba if it is on B")
        bonds = [bond_name(mu) for mu in range(first + 1)]
        if bond not in bonds:
            raise ValueError(f"unknown integral {name!r} in {side}; those shells have {', '.join(bonds)}")
    return {name: _value(value, f"{side}[{name!r}]") for name, value in named.items()}


def _value(value: Any, name: str) -> Any:
    """A user's value as a float, a NumPy array or a traced array."""
    # A plain number stays clear of NumPy, which `torch.compile` follows only in part.
    if type(value) in (int, float) and abs(value) < 1e308:
        return float(value)
    return traced.traced_or_finite(value, name)
