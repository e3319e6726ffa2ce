"""Sums over the pairs of a molecule: the calls that templates/extension/molecule.h explains."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.fock import molecule_plan
from ..generator.layouts.plan import Indices
from . import native
from .arrays import Array, aligned_zeros
from .curves import Curves
from .native import ffi, lib
from .plans import to_c
from .repulsion import Repulsion
from .rotator import rotator_of
from .shelves import Shelves, Spots, each_number
from .threads import map_in_order

_GROUP_ORBITALS = 128  # so that a strip's rows are still in the cache when they are mirrored
_ORBITALS_FOR_A_THREAD = 256  # a thread costs more than it gains on fewer


class Interaction(NamedTuple):
    """One kind of integrals between an earlier atom and a later one."""

    kernel: Repulsion
    curves: Curves
    is_reversed: bool  # the kernel's atom A is the later one
    reach: float  # past which the integrals are zero
    longest: float = inf  # distance that is allowed


class PairError(Exception):
    """A pair failed. The arguments are whether it is longer than allowed, its earlier atom and its later one."""


class Pairings:
    """The interactions of each two species, by the numbers of the earlier and the later atom's."""

    def __init__(self, species_count: int, interactions: Mapping[tuple[int, int], Sequence[Interaction]]) -> None:
        self.species_count, self.interactions = species_count, interactions
        self._plans: dict[tuple[Repulsion, bool, bool], Any] = {}
        self._arrays: dict[bool, Any] = {}

    def to_c(self, symmetric: bool) -> Any:
        if symmetric not in self._arrays:
            pairings = ffi.new("twoc_pairing[]", self.species_count**2)
            for (earlier, later), each in self.interactions.items():
                listed = [self._interaction(interaction, symmetric) for interaction in each]
                pairings[later * self.species_count + earlier] = (len(listed), listed)
            self._arrays.setdefault(symmetric, pairings)
        return self._arrays[symmetric]

    def _interaction(self, interaction: Interaction, symmetric: bool) -> tuple[Any, ...]:
        kernel, curves, is_reversed, reach, longest = interaction
        if (key := (kernel, symmetric, is_reversed)) not in self._plans:
            rotator = rotator_of(kernel)
            self._plans.setdefault(key, to_c(molecule_plan(rotator.frame, rotator.convention, symmetric, is_reversed)))
        return self._plans[key], curves.pointer, -1.0 if is_reversed else 1.0, reach, longest


class _OwnBlocks(NamedTuple):
    """The elements of the atoms' own blocks, one atom after the other: on the shelves, and in the matrix."""

    on_shelves: Spots
    rows: Indices
    columns: Indices


class Molecule:
    """Where the atoms of given species lie in a matrix and on the shelves, and their groups."""

    def __init__(self, pairings: Pairings, species: Indices, sizes: Indices) -> None:
        """`sizes` counts each atom's orbitals. `orbitals`, (atoms + 1,), has where they start."""
        self.pairings, self.species, self._sizes = pairings, species, sizes
        self.orbitals = np.concatenate([[0], np.cumsum(sizes)])
        self.size = int(self.orbitals[-1])
        self.on_gpu: dict[object, Any] = {}  # its lists of atoms there
        group_starts = np.unique(self.orbitals[:-1] // _GROUP_ORBITALS, return_index=True)[1]
        self._groups = np.append(group_starts, len(species))
        self._shelves = Shelves(species, pairings.species_count)
        self._axes = self._shelves.spots(np.full(len(species), 3))

    @cached_property
    def _own_blocks(self) -> dict[bool, _OwnBlocks]:
        """For densities that are symmetric, and for others."""
        sizes = self._sizes
        atoms, elements = each_number(sizes**2)
        rows, columns = self.orbitals[atoms] + np.divmod(elements, sizes[atoms])
        lower = rows >= columns
        return {
            True: _OwnBlocks(self._shelves.spots(sizes * (sizes + 1) // 2), rows[lower], columns[lower]),
            False: _OwnBlocks(self._shelves.spots(sizes**2), rows, columns),
        }

    @cached_property
    def _fixed_fields(self) -> dict[str, Any]:
        """Those of a `twoc_molecule` that no call changes."""
        shelves = self._shelves
        lists = {
            "species": self.species,
            "orbitals": self.orbitals,
            "next_places": shelves.next_places,
            "atom_at": shelves.atom_at,
            "orbital_at": self.orbitals[shelves.atom_at],
            "groups": self._groups,
        }
        fields = {name: _integers(array) for name, array in lists.items()}
        largest_side = int(self._sizes.max(initial=0))
        return fields | {"species_count": self.pairings.species_count, "size": self.size, "largest_side": largest_side}

    def run(
        self,
        positions: Array,
        densities: Sequence[Array],
        factors: tuple[float, float],
        symmetric: bool,
        is_wanted: NDArray[np.bool_],
        out: Array,
        threads: int,
    ) -> None:
        """Fills `out` with the matrix of one density, or with the gradient for two. All arrays are contiguous."""
        own, is_matrix = self._own_blocks[symmetric], len(densities) == 1
        fields = self._fixed_fields | {  # which keep the arrays alive
            "path": native.path,
            "symmetric": symmetric,
            "pairings": self.pairings.to_c(symmetric),
            "own_starts": _integers(own.on_shelves.starts),
            "is_wanted": ffi.from_buffer("uint8_t[]", is_wanted),
            "positions": _doubles(self._axes.shelved(positions)),
            "factors": factors,
            "densities": [_doubles(each) for each in densities],
            "own_blocks": [_doubles(own.on_shelves.shelved(each[own.rows, own.columns])) for each in densities],
            "matrix": _doubles(out) if is_matrix else ffi.NULL,
        }
        summed = own.on_shelves if is_matrix else self._axes
        total = self._sum_strips(ffi.new("twoc_molecule *", fields), summed.length, threads)[summed.spots]
        if not is_matrix:
            out[...] = total.reshape(out.shape)
            return
        out[own.rows, own.columns] = total
        if symmetric:
            out[own.columns, own.rows] = total

    def _sum_strips(self, molecule: Any, length: int, threads: int) -> Array:
        """Runs all strips, and gives the total of their shelved sums, (length,)."""

        def strip(group: int) -> tuple[int, Any, Array]:
            sums, bad = aligned_zeros(length), ffi.new("int64_t[2]")
            return lib.twoc_molecule_strip(molecule, group, _doubles(sums), bad), bad, sums

        total, threads = np.zeros(length), min(threads, max(1, self.size // _ORBITALS_FOR_A_THREAD))
        # The longest strips go first, so that threads finish together.
        for status, bad, sums in map_in_order(strip, range(len(self._groups) - 1)[::-1], threads):
            if status == lib.TWOC_NO_MEMORY:
                raise MemoryError("there is no memory for the kernels' workspace")
            if status:
                raise PairError(status == lib.TWOC_BAD_ARGUMENT, *bad)
            total += sums
        return total


def _integers(array: Indices) -> Any:
    return ffi.from_buffer("int64_t[]", np.ascontiguousarray(array, np.int64))


def _doubles(array: Array) -> Any:
    return ffi.from_buffer("double[]", array)
