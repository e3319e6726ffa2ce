"""`Bonds`: a batch of structures with each bond once, as torch and JAX take it.

ASE and SciPy are loaded only when one is made, since twocenter.torch and twocenter.jax must work without them.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.conventions import ConventionLike
from ..generator.layouts.shells import Shells
from ..pickling import Pickled, Record
from .batch_arrays import Arrays, padded_arrays
from .layout import Counts, Floats, Integers, Layout, Pair

if TYPE_CHECKING:
    from ase import Atoms


class Bonds(Pickled):
    """The bonds of one `Atoms` or of a list, up to `cutoff` in angstrom. Atoms are numbered through the whole batch.

    `shells` gives each species its own, such as {"Ga": "spd", "As": "sp"}. With `spins=2` each orbital has two rows.
    The bonds are those of the given positions. Once atoms have moved so far that others come in reach, make it anew.
    """

    def __init__(
        self,
        structures: Atoms | Iterable[Atoms],
        shells: Mapping[str, Shells],
        cutoff: float,
        convention: ConventionLike = "standard",
        spins: int = 1,
    ) -> None:
        from .batch_inputs import Structures

        batch = Structures.of(structures, shells, convention, spins)
        self._layout, self._arrays = batch.placed(batch.search(cutoff))

    @classmethod
    def from_pairs(
        cls,
        structures: Atoms | Iterable[Atoms],
        shells: Mapping[str, Shells],
        first: ArrayLike,
        second: ArrayLike,
        shifts: ArrayLike | None = None,
        convention: ConventionLike = "standard",
        spins: int = 1,
    ) -> Bonds:
        """The bonds of a neighbour list: from atoms (bonds,) to atoms (bonds,), across lattice vectors (bonds, 3).

        The list has each bond in both directions, or each in one. They are sorted anew; see `sources`.
        """
        from . import half_list
        from .batch_inputs import Structures

        batch = Structures.of(structures, shells, convention, spins)
        found = half_list.of_user(batch.structures, batch.species, first, second, shifts)
        layout, arrays = batch.placed(found)
        return joined(layout.counts, arrays)

    def padded(self, bonds: int | Mapping[Pair, int], atoms: int | Mapping[str, int], size: int) -> Bonds:
        """A copy with so many bonds for each pair, atoms for each species, and rows in each matrix.

        Batches of as many structures then have the same shapes, and JAX compiles for them once. What is added counts
        for nothing in `matrices`. `mask` tells the real bonds.
        """
        layout, spins = self._layout, self._layout.counts.spins
        if layout.counts.is_padded:
            raise ValueError("these bonds are padded already")
        (rows,) = _room(size, {"a structure": spins * layout.counts.size}, "rows")
        if rows % spins:
            raise ValueError(f"got size={size}; expected an even number, as it counts both spins")
        bond_counts, atom_counts = _room(bonds, layout.bonds, "bonds"), _room(atoms, layout.atoms, "atoms")
        counts = layout.counts._replace(bonds=bond_counts, atoms=atom_counts, size=rows // spins, is_padded=True)
        return joined(counts, padded_arrays(self._arrays, layout, Layout(counts)))

    def _to_record(self) -> Record:
        attributes = self._attributes_beside("_layout", "_arrays")
        return {"counts": self._layout.counts._asdict(), "arrays": self._arrays._asdict(), "attributes": attributes}

    def _from_record(self, record: Record) -> None:
        self._layout, self._arrays = Layout(Counts(**record["counts"])), Arrays(**record["arrays"])
        vars(self).update(record["attributes"])

    def __repr__(self) -> str:
        counts = self._layout.counts
        return f"<Bonds: {sum(counts.bonds)} between {sum(counts.atoms)} atoms in {counts.structures} structures>"

    @property
    def pairs(self) -> dict[Pair, slice]:
        """The bonds of each pair of species (a, b), where a is not after b in `shells`. A slice may be empty."""
        return dict(self._layout.pairs)

    @property
    def labels(self) -> dict[Pair, tuple[str, ...]]:
        """The names of each pair's integrals. Like atoms lack those whose first shell comes later."""
        return dict(self._layout.bases.labels)

    @property
    def atoms(self) -> dict[str, Integers]:
        """The atoms of each species, ascending."""
        ends = np.cumsum([0, *self._layout.counts.atoms]).tolist()
        return {name: self._arrays.by_species[ends[k] : ends[k + 1]] for k, name in enumerate(self._layout.atoms)}

    @property
    def first(self) -> Integers:
        """The atom at which each bond starts, (bonds,)."""
        return self._arrays.first

    @property
    def second(self) -> Integers:
        """The atom at whose image each bond ends, (bonds,)."""
        return self._arrays.second

    @property
    def shifts(self) -> Integers:
        """The lattice vectors from that atom to its image, (bonds, 3)."""
        return self._arrays.shifts

    @property
    def structure(self) -> Integers:
        """The structure that each bond lies in, (bonds,)."""
        return self._arrays.structure

    @property
    def sources(self) -> Integers:
        """Each bond's index in the list that `from_pairs` got, (bonds,). One of a half list may have been reversed."""
        return self._arrays.sources

    @property
    def mask(self) -> NDArray[np.bool_]:
        """Whether each bond is real, and not added by `padded`, (bonds,)."""
        return self._arrays.mask

    @property
    def positions(self) -> Floats:
        """The positions as they were given, (atoms, 3)."""
        return self._arrays.positions

    @property
    def cells(self) -> Floats:
        """The lattice vectors as rows, (structures, 3, 3)."""
        return self._arrays.cells

    @property
    def sizes(self) -> Integers:
        """The rows of each structure's matrices, with both spins, (structures,)."""
        return self._arrays.sizes


def parts_of(bonds: Bonds) -> tuple[Layout, Arrays]:
    """What stands behind some bonds, for the package's other modules."""
    if not isinstance(bonds, Bonds):
        raise TypeError(f"got a {type(bonds).__name__} as bonds; expected a twocenter.Bonds")
    return bonds._layout, bonds._arrays  # noqa: SLF001


def joined(counts: Counts, arrays: Iterable[Any]) -> Bonds:
    """The bonds with these parts, whose arrays may be JAX's tracers."""
    bonds = Bonds.__new__(Bonds)
    vars(bonds).update(_layout=Layout(counts), _arrays=Arrays(*arrays))
    return bonds


def _room(wanted: int | Mapping[Any, int], present: Mapping[Any, int], what: str) -> tuple[int, ...]:
    """The padded count for each key of `present`."""
    counts = []
    for key, count in present.items():
        if isinstance(wanted, Mapping) and key not in wanted:
            raise ValueError(f"got no number of {what} for {key}")
        counts.append(operator.index(wanted[key] if isinstance(wanted, Mapping) else wanted))
        if counts[-1] < count:
            raise ValueError(f"{key} has {count} {what}, which do not fit into {counts[-1]}")
    return tuple(counts)
