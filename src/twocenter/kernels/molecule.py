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
from .arrays import Array
from .curves import Curves
from .native import ffi, lib
from .plans import structure, to_c
from .repulsion import Repulsion
from .rotator import rotator_of
from .threads import map_in_order

_GROUP_ORBITALS = 128  # so that a panel's densities and its part of the matrix fit the cache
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
                longest = min((interaction.longest for interaction in each), default=inf)
                pairings[later * self.species_count + earlier] = (len(listed), listed, longest)
            self._arrays.setdefault(symmetric, pairings)
        return self._arrays[symmetric]

    def _interaction(self, interaction: Interaction, symmetric: bool) -> tuple[Any, ...]:
        kernel, curves, is_reversed, reach, _ = interaction
        if (key := (kernel, symmetric, is_reversed)) not in self._plans:
            rotator = rotator_of(kernel)
            self._plans.setdefault(key, to_c(molecule_plan(rotator.frame, rotator.convention, symmetric, is_reversed)))
        return self._plans[key], curves.pointer, -1.0 if is_reversed else 1.0, reach


class _OwnBlocks(NamedTuple):
    """The elements of the atoms' own blocks, one atom after the other."""

    starts: Indices
    rows: Indices
    columns: Indices


class Molecule:
    """Where the atoms of given species lie in a matrix, and their groups."""

    def __init__(self, pairings: Pairings, species: Indices, sizes: Indices) -> None:
        """`sizes` counts each atom's orbitals. `orbitals`, (atoms + 1,), has where they start."""
        self.pairings, self.species, self._sizes = pairings, species, sizes
        self.orbitals = np.concatenate([[0], np.cumsum(sizes)])
        self.size = int(self.orbitals[-1])
        shares = np.maximum(sizes / _GROUP_ORBITALS, 1 / (lib.TWOC_MOST_IN_GROUP - 1))
        group_of = (np.cumsum(shares) - shares).astype(np.intp)
        self._groups = np.append(np.unique(group_of, return_index=True)[1], len(species))
        self._sorted = np.lexsort((species, group_of))
        self.on_gpu: dict[object, Any] = {}  # its lists of atoms there

    @cached_property
    def _own_blocks(self) -> dict[bool, _OwnBlocks]:
        """For densities that are symmetric, and for others."""
        sizes, starts = self._sizes, np.concatenate([[0], np.cumsum(self._sizes**2)])
        atoms = np.repeat(np.arange(len(sizes)), sizes**2)
        rows, columns = self.orbitals[atoms] + np.divmod(np.arange(len(atoms)) - starts[atoms], sizes[atoms])
        lower, lower_starts = rows >= columns, np.concatenate([[0], np.cumsum(sizes * (sizes + 1) // 2)])
        return {False: _OwnBlocks(starts, rows, columns), True: _OwnBlocks(lower_starts, rows[lower], columns[lower])}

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
        integers = {"species": self.species, "orbitals": self.orbitals, "own_starts": own.starts}
        integers |= {"groups": self._groups, "sorted": self._sorted}
        arrays: dict[str, tuple[str, NDArray[Any]]] = {"is_wanted": ("uint8_t", is_wanted)}
        arrays |= {name: ("int64_t", np.asarray(array, np.int64)) for name, array in integers.items()}
        arrays |= {"positions": ("double", positions)} | ({"matrix": ("double", out)} if is_matrix else {})
        numbers = {
            "path": native.path,
            "symmetric": symmetric,
            "species_count": self.pairings.species_count,
            "pairings": self.pairings.to_c(symmetric),
            "atoms": len(positions),
            "coulomb": factors[0],
            "exchange": factors[1],
            "densities": [ffi.from_buffer("double[]", each) for each in densities],
            "own_blocks": [ffi.from_buffer("double[]", each[own.rows, own.columns]) for each in densities],
        }
        molecule, shape = structure("twoc_molecule", numbers, arrays), len(own.rows) if is_matrix else out.shape

        def strip(group: int) -> tuple[int, Any, Array]:
            sums, bad = np.zeros(shape), ffi.new("int64_t[2]")
            return lib.twoc_molecule_strip(molecule, group, ffi.from_buffer("double[]", sums), bad), bad, sums

        total, threads = np.zeros(shape), min(threads, max(1, self.size // _ORBITALS_FOR_A_THREAD))
        # The longest strips go first, so that threads finish together.
        for status, bad, sums in map_in_order(strip, range(len(self._groups) - 1)[::-1], threads):
            if status == lib.TWOC_NO_MEMORY:
                raise MemoryError("there is no memory for the kernels' workspace")
            if status:
                raise PairError(status == lib.TWOC_BAD_ARGUMENT, *bad)
            total += sums
        if not is_matrix:
            out[...] = total
            return
        out[own.rows, own.columns] = total
        if symmetric:
            out[own.columns, own.rows] = total
