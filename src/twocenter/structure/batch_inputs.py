"""From a user's structures and shells to the parts of a `Bonds`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from ase import Atoms
from numpy.typing import NDArray

from ..generator.layouts.bases import orbital_count
from ..generator.layouts.conventions import ConventionLike, parse_convention
from ..generator.layouts.shells import Shells, parse_shells
from ..kernels.arrays import finite_number
from ..kernels.native import check_limit
from . import half_list
from .annotations import per_atom, warn_if_partly_occupied
from .batch_arrays import Arrays, atom_order_of, bond_order_of, kinds_of
from .bonds import CLOSEST, Orbitals
from .half_list import HalfList, distinct_rows
from .inputs import check_atoms, name_atoms
from .layout import Counts, Layout


@dataclass(frozen=True)
class Structures:
    """A user's arguments, checked. `species`, (atoms,), has each atom's index in `shells`."""

    structures: Sequence[Atoms]
    shells: Mapping[str, tuple[int, ...]]
    convention: str
    spins: int
    species: NDArray[np.int32]

    @classmethod
    def of(cls, given: Any, shells: Mapping[str, Shells], convention: ConventionLike, spins: int) -> Self:
        if not isinstance(shells, Mapping) or not all(isinstance(name, str) for name in shells):
            raise TypeError(f"got {shells!r} as shells; expected a mapping such as {{'Si': 'sp', 'H': 's'}}")
        known = [name.capitalize() for name in shells]
        if not 0 < len(known) == len(set(known)):
            raise ValueError(f"got the species {list(shells)}; expected one or more, each once in any letter case")
        if spins not in (1, 2):
            raise ValueError(f"got spins={spins!r}; expected 1 or 2")
        parsed = {name: _shells_of(name, own) for name, own in shells.items()}
        structures = list(given) if isinstance(given, Iterable) and not isinstance(given, Atoms | str) else [given]
        if not structures:
            raise ValueError("got no structures")
        species = []
        for index, atoms in enumerate(structures):
            with _in_structure(index):
                check_atoms(atoms)
                if per_atom(atoms, "frames")[0] is not None:
                    raise ValueError("it has local frames, which Bonds does not take")
                names, indices = name_atoms(atoms, *per_atom(atoms, "sites"), known, "shells")
            warn_if_partly_occupied(atoms)
            species.append(np.array(list(map(known.index, names)), np.int32)[indices])
        return cls(
            structures, parsed, parse_convention(convention).text or "standard", int(spins), np.concatenate(species)
        )

    def search(self, cutoff: float) -> HalfList:
        """The bonds up to a length."""
        if not finite_number(cutoff, "cutoff") > CLOSEST:
            raise ValueError(f"got cutoff={cutoff}; expected more than {CLOSEST:g} angstrom")
        orbitals = [Orbitals(name, own, tuple(range(orbital_count(own)))) for name, own in self.shells.items()]
        start, lists = 0, []
        for index, atoms in enumerate(self.structures):
            with _in_structure(index):
                found = half_list.search(atoms, self.species[start : start + len(atoms)], orbitals, float(cutoff))
            lists.append((found.first + start, found.second + start, found.shifts))
            start += len(atoms)
        first, second, shifts = map(np.concatenate, zip(*lists, strict=True))
        return HalfList(first, second, shifts, np.full(len(first), -1))

    def placed(self, bonds: HalfList) -> tuple[Layout, Arrays]:
        """The parts of a `Bonds` with these bonds."""
        structures, species, shells = self.structures, self.species, tuple(self.shells.items())
        owners = np.repeat(np.arange(len(structures)), [len(each) for each in structures])
        heights = np.array([orbital_count(own) for _, own in shells])[species]
        sizes = np.bincount(owners, heights).astype(np.int64)
        first_rows = np.cumsum(heights) - heights - (np.cumsum(sizes) - sizes)[owners]

        earlier, later = np.triu_indices(len(shells))
        pair_numbers = np.zeros((len(shells), len(shells)), np.int64)
        pair_numbers[earlier, later] = np.arange(len(earlier))
        pairs = pair_numbers[species[bonds.first], species[bonds.second]]
        order = np.lexsort((*bonds.shifts.T[::-1], bonds.second, bonds.first, pairs))
        first, second, shifts, sources = (each[order] for each in bonds)
        bond_counts = tuple(np.bincount(pairs, minlength=len(earlier)).tolist())
        atom_counts = tuple(np.bincount(species, minlength=len(shells)).tolist())
        layout = Layout(
            Counts(shells, self.convention, self.spins, bond_counts, atom_counts, len(sizes), int(sizes.max()), False)
        )

        # An atom's own block takes the row of no shift.
        translations, shift_of = distinct_rows(np.vstack([np.zeros(3, np.int64), shifts]))
        phase_rows, row_of = distinct_rows(np.c_[np.r_[0, owners[first]], shift_of])
        of_bonds = np.c_[owners[first], first_rows[first], first_rows[second], row_of[1:]]
        of_atoms = np.c_[owners, first_rows, first_rows, np.full(len(owners), row_of[0])]
        by_species, bond_order = np.argsort(species, kind="stable"), bond_order_of(layout)
        return layout, Arrays(
            first=first,
            second=second,
            shifts=shifts,
            structure=owners[first],
            sources=sources,
            mask=np.ones(len(first), bool),
            positions=np.concatenate([each.positions for each in structures]),
            cells=np.array([each.cell.array for each in structures]),
            sizes=self.spins * sizes,
            by_species=by_species,
            bond_order=bond_order,
            kinds=kinds_of(layout),
            places=np.vstack([of_bonds[bond_order], of_atoms[by_species[atom_order_of(layout)]]]).astype(np.intc),
            phase_rows=phase_rows,
            translations=(2 * np.pi * translations).astype(float),
        )


def _shells_of(name: str, shells: Shells) -> tuple[int, ...]:
    try:
        parsed = parse_shells(shells)
        check_limit(max(parsed))
    except (TypeError, ValueError) as error:
        raise type(error)(f"shells[{name!r}]: {error}") from None
    return parsed


@contextmanager
def _in_structure(index: int) -> Iterator[None]:
    """Names the structure in the errors of a block."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise type(error)(f"structure {index}: {error}") from None
