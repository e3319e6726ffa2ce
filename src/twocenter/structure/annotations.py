"""What a structure says of its atoms beyond their elements and places."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from ase import Atoms

PER_ATOM = ("frames", "sites")
_FULL = 0.995  # an occupancy that was rounded to two digits


def per_atom(atoms: Atoms, name: str) -> tuple[Any, str]:
    """The structure's `frames` or `sites`, or None, and where they stand. File formats differ in what they keep."""
    if name in atoms.arrays:
        return atoms.arrays[name], f"atoms.arrays[{name!r}]"
    for holder, place in ((atoms.info, "atoms.info"), (atoms.info.get("data"), "atoms.info['data']")):
        # A number or a remark under the same name is about something else, such as a trajectory's length.
        if isinstance(holder, Mapping) and isinstance(holder.get(name), list | tuple | np.ndarray):
            return holder[name], f"{place}[{name!r}]"
    return None, name


def warn_if_partly_occupied(atoms: Atoms) -> None:
    """ASE fills each place of a CIF or PDB file with one whole atom, and keeps the occupancies on the side."""
    partial = []
    if isinstance(places := atoms.info.get("occupancy"), Mapping):
        for shares in places.values():
            if isinstance(shares, Mapping) and (len(shares) > 1 or any(map(_is_partial, shares.values()))):
                partial.append(" + ".join(f"{symbol} {share}" for symbol, share in sorted(shares.items())))
    for name in ("occupancy", "occupancies"):
        if (
            (shares := atoms.arrays.get(name)) is not None
            and shares.shape == (len(atoms),)
            and shares.dtype.kind == "f"
        ):
            # PDB files hold zeros where nobody gave an occupancy.
            found = np.flatnonzero((shares > 0) & (shares < _FULL))[:4]
            partial += [f"{atoms.symbols[int(atom)]} {shares[atom]:g}" for atom in found]
    if partial:
        warnings.warn(
            f"the structure has partial occupancies ({'; '.join(list(dict.fromkeys(partial))[:4])}), but each place "
            f"counts as one whole atom, which gives {atoms.get_chemical_formula()}; build an ordered supercell, and "
            "delete its occupancies",
            stacklevel=3,
        )


def initial_net_charge(atoms: Atoms) -> float:
    """The sum of the initial charges, which some calculators take as the net charge. A file's rounding is dropped."""
    return round(float(atoms.get_initial_charges().sum()), 1)


def _is_partial(share: object) -> bool:
    return isinstance(share, int | float) and share < _FULL
