"""Where the numbers of a molecule's atoms lie on the shelves that templates/extension/molecule.h explains."""

from typing import NamedTuple

import numpy as np

from ..generator.layouts.plan import Indices
from .arrays import Array, aligned_zeros
from .native import lib

_SHELF = lib.TWOC_SHELF


class Spots(NamedTuple):
    """Where some numbers of each atom lie in a shelved array."""

    starts: Indices  # (atoms,): the spot of each atom's first number
    spots: Indices  # (numbers,): those of all numbers, atom by atom
    length: int  # of the array

    def shelved(self, values: Array) -> Array:
        """The array that holds those numbers, with zeros at the spare places."""
        array = aligned_zeros(self.length)
        array[self.spots] = values.ravel()
        return array


class Shelves:
    """The `places` of the atoms, (atoms,), and the `atom_at` each place, which is 0 at a spare one.

    `next_places`, (atoms + 1, species), has the place after those of all earlier atoms of a species.
    """

    def __init__(self, species: Indices, species_count: int) -> None:
        is_of_species = species[:, None] == np.arange(species_count)
        earlier_atoms = np.pad(np.cumsum(is_of_species, axis=0), ((1, 0), (0, 0)))
        room = -(-earlier_atoms[-1] // _SHELF) * _SHELF
        self.next_places = np.cumsum(room) - room + earlier_atoms
        self.places = self.next_places[:-1][is_of_species]
        self.atom_at = np.zeros(room.sum(), np.intp)
        self.atom_at[self.places] = np.arange(len(species))

    def spots(self, counts: Indices) -> Spots:
        """Those of so many numbers for each atom, (atoms,). Like atoms have equally many."""
        shelf_lengths = _SHELF * counts[self.atom_at[::_SHELF]]
        shelves, lanes = np.divmod(self.places, _SHELF)
        starts = (np.cumsum(shelf_lengths) - shelf_lengths)[shelves] + lanes
        atoms, numbers = each_number(counts)
        return Spots(starts, starts[atoms] + _SHELF * numbers, int(shelf_lengths.sum()))


def each_number(counts: Indices) -> tuple[Indices, Indices]:
    """For so many numbers of each atom: the atom of each, and its index among that atom's."""
    atoms = np.repeat(np.arange(len(counts)), counts)
    return atoms, np.arange(len(atoms)) - (np.cumsum(counts) - counts)[atoms]
