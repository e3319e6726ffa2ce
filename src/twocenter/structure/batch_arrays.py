"""The arrays of a batch of structures: its bonds in order, and the place of each block in the matrices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .layout import Floats, Integers, Layout


class Arrays(NamedTuple):
    """The first nine are those that `Bonds` describes. The others serve the Bloch sum, whose order is by group."""

    first: Integers
    second: Integers
    shifts: Integers
    structure: Integers
    sources: Integers
    mask: NDArray[np.bool_]
    positions: Floats
    cells: Floats
    sizes: Integers
    by_species: Integers  # all atoms, a species after the other
    bond_order: Integers  # the bonds, a group after the other
    kinds: Integers  # for the atoms of one group after the other: the place of their species within the group
    places: NDArray[np.intc]  # (bonds + atoms, 4), as templates/extension/bloch.h describes them
    phase_rows: Integers  # (rows, 2): each is a structure, and one of the translations
    translations: Floats  # (n, 3): the distinct shifts, times 2 pi


_OF_BONDS = ("first", "second", "shifts", "structure", "sources", "mask")
_NOWHERE = (-1, 0, 0, 0)


def padded_arrays(arrays: Arrays, old: Layout, new: Layout) -> Arrays:
    """The same arrays for a layout with more room. The new atoms are numbered after the real ones."""
    bonds, atoms = _spread(old.counts.bonds, new.counts.bonds), _spread(old.counts.atoms, new.counts.atoms)
    bond_count, atom_count = sum(new.counts.bonds), sum(new.counts.atoms)
    changed = {}
    for name in _OF_BONDS:
        given = getattr(arrays, name)
        changed[name] = np.zeros((bond_count, *given.shape[1:]), given.dtype)
        changed[name][bonds] = given
    by_species = np.full(atom_count, -1)
    by_species[atoms] = arrays.by_species
    by_species[by_species < 0] = np.arange(len(atoms), atom_count)

    places = np.tile(np.array(_NOWHERE, np.intc), (bond_count + atom_count, 1))
    places[np.r_[bonds[arrays.bond_order], bond_count + atoms[atom_order_of(old)]]] = arrays.places
    return arrays._replace(
        **changed,
        positions=np.pad(arrays.positions, ((0, atom_count - len(atoms)), (0, 0))),
        by_species=by_species,
        bond_order=bond_order_of(new),
        kinds=kinds_of(new),
        places=places[np.r_[bond_order_of(new), bond_count + atom_order_of(new)]],
        phase_rows=np.pad(arrays.phase_rows, ((0, bond_count + 1 - len(arrays.phase_rows)), (0, 0))),
        translations=np.pad(arrays.translations, ((0, bond_count + 1 - len(arrays.translations)), (0, 0))),
    )


def _spread(counts: Sequence[int], rooms: Sequence[int]) -> Integers:
    """The places of some consecutive lists' items, once each list starts in a room of its own."""
    gaps = np.subtract(rooms, counts)
    return np.arange(sum(counts)) + np.repeat(np.cumsum(gaps) - gaps, counts)


def bond_order_of(layout: Layout) -> Integers:
    """See `Arrays`."""
    every = np.arange(sum(layout.counts.bonds))
    return np.concatenate([every[layout.pairs[pair]] for group in layout.bases.bond_groups for pair in group.pairs])


def atom_order_of(layout: Layout) -> Integers:
    """The places in `by_species`, a group after the other."""
    ends = np.cumsum(layout.counts.atoms)
    of_species = dict(zip(layout.atoms, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    return np.concatenate([of_species[name] for group in layout.bases.atom_groups for name in group.names])


def kinds_of(layout: Layout) -> Integers:
    """See `Arrays`."""
    groups = layout.bases.atom_groups
    return np.concatenate(
        [np.full(layout.atoms[name], kind) for each in groups for kind, name in enumerate(each.names)]
    )
