"""From neighbour pairs to CSR arrays and back: the calls that templates/extension/sparse.h explains."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .native import ffi, lib

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_C_TYPES = {
    np.dtype(kind): ffi.typeof(f"{name}[]")
    for kind, name in ((float, "double"), (complex, "double"), (np.int64, "int64_t"), (np.int32, "int32_t"))
}


def _pointer(array: Any) -> Any:
    """cffi checks the element type against each prototype, and refuses arrays that are not contiguous."""
    return ffi.NULL if array is None else ffi.from_buffer(_C_TYPES[array.dtype], array)


class Rows(NamedTuple):
    """The rows of a matrix: CSR arrays with one index type, or only dense `values` in C's or Fortran's order."""

    values: NDArray[Any]
    indices: NDArray[Any] | None = None
    starts: NDArray[Any] | None = None

    def diagonal(self, first_column: int) -> Floats:
        """The real part of the diagonal that starts in the given column of the first row."""
        if self.starts is None or self.indices is None:
            return self.values.diagonal(first_column).real
        rows = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
        places = np.flatnonzero(self.indices[: len(rows)] == rows + first_column)
        return np.bincount(rows[places], self.values[places].real, len(self.starts) - 1).astype(float)

    def elements(self, rows: Integers, columns: Integers) -> NDArray[Any]:
        """The elements at some places, whose rows and columns broadcast."""
        rows, columns = np.broadcast_arrays(rows, columns)
        if self.starts is None or self.indices is None:
            return self.values[rows, columns]
        shape = len(self.starts) - 1, max(int(columns.max()), int(self.indices.max(initial=0))) + 1
        found: NDArray[Any] = csr_array(tuple(self), shape)[rows.ravel(), columns.ravel()]
        return found.reshape(rows.shape)

    def to_c(self) -> Any:
        wide = self.starts is not None and self.starts.dtype == np.int64
        if self.values.flags.c_contiguous:
            in_memory, steps = self.values, (self.values.shape[-1], 1)
        else:
            in_memory, steps = self.values.T, (1, len(self.values))
        pointers = (_pointer(self.starts), _pointer(self.indices), _pointer(in_memory))
        return ffi.new("twoc_sparse_matrix *", (*pointers, *steps, wide, self.values.dtype.kind == "c"))


class Phases(NamedTuple):
    """A bond's exp(2 pi i k.T) is images[image] * atoms[first] * conj(atoms[second]). Both are None at k = 0."""

    images: NDArray[np.complex128] | None = None
    atoms: NDArray[np.complex128] | None = None

    def to_c(self) -> Any:
        return ffi.new("twoc_sparse_phases *", tuple(map(_pointer, self)))


class Group(NamedTuple):
    """Some bonds, and their vectors and atoms sorted by kind."""

    bonds: Integers
    addresses: Integers
    vectors: Floats
    ends: Integers
    place_starts: list[int]
    block_starts: list[int]

    def kinds(self) -> list[tuple[int, slice, slice]]:
        """Each kind that is present, with its places in `vectors` and `ends`, and its part of a block buffer.

        The on-site kind is left out, and the others count from 0.
        """
        places, blocks = self.place_starts, self.block_starts
        return [
            (kind - 1, slice(*places[kind : kind + 2]), slice(*blocks[kind : kind + 2]))
            for kind in range(1, len(places) - 1)
            if places[kind] < places[kind + 1]
        ]


class ClashError(Exception):
    """The pair whose index is the argument is too short."""


@dataclass(frozen=True, eq=False)
class Structure:
    """Atoms, images and bases as the C code takes them. `own` are the atoms whose rows are built."""

    positions: Floats
    translations: Floats
    species: NDArray[np.int32]
    columns: Integers
    own: range
    spins: int
    kinds: NDArray[np.int32]
    block_sizes: Integers
    block_sides: Sequence[int]
    kept: Sequence[Sequence[int]]

    def __post_init__(self) -> None:
        if 2 * self._atom_bits + self._image_bits > 62:
            raise ValueError(f"{len(self.positions):,} atoms are too many for one process; build ranges of rows")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_handle"}

    @property
    def _atom_bits(self) -> int:
        return len(self.positions).bit_length()

    @property
    def _image_bits(self) -> int:
        return len(self.translations).bit_length()

    @cached_property
    def _handle(self) -> tuple[Any, list[Any]]:
        """The C structure, and the buffers that must live as long as it does."""
        tables = (self.block_sides, np.cumsum([0, *map(len, self.kept)]), np.concatenate(self.kept))
        arrays = (self.positions, self.translations, self.species, self.columns, self.kinds)
        buffers = [*map(_pointer, arrays), *(_pointer(np.array(table, np.int32)) for table in tables)]
        sizes = (self._atom_bits, self._image_bits, self.spins, len(self.kept), len(self.translations))
        return ffi.new("twoc_sparse_structure *", (*sizes, self.own.start, self.own.stop, *buffers)), buffers

    def select(
        self, pairs: Integers, shifts: NDArray[np.int32], reach: Integers, shortest: Floats, longest: Floats
    ) -> Integers:
        """The sorted bonds of the own atoms, from a half list of pairs."""
        bonds = np.empty(2 * len(pairs) + len(self.own), np.int64)
        arrays = (pairs, shifts, reach, shortest, longest, bonds)
        count = lib.twoc_sparse_select(self._handle[0], len(pairs), *map(_pointer, arrays))
        if count < 0:
            raise ClashError(-1 - count)
        bonds.resize(count, refcheck=False)
        bonds.sort()
        return bonds

    def unpack(self, bonds: Integers) -> tuple[Integers, Integers, Integers]:
        """The first atom, the second atom and the image of each bond."""
        atoms, images = np.divmod(bonds, 1 << self._image_bits)
        return (*np.divmod(atoms, 1 << self._atom_bits), images)

    def measure(self, bonds: Integers) -> Integers:
        """For each own atom: its number of bonds, the length of its rows, and where its own block starts in them."""
        result = np.zeros((3, len(self.own)), np.int64)
        lib.twoc_sparse_measure(self._handle[0], len(bonds), *map(_pointer, (bonds, *result)))
        return result

    def group(self, bonds: Integers) -> Group:
        """The bonds sorted by kind, with their vectors."""
        count, kinds = len(bonds), len(self.block_sizes)
        places, blocks = np.empty((2, kinds + 1), np.int64)
        vectors, ends, addresses = np.empty((count, 3)), np.empty((count, 2), np.int64), np.empty(count, np.int64)
        arrays = (self.block_sizes, places, blocks, vectors, ends, addresses)
        lib.twoc_sparse_group(self._handle[0], count, _pointer(bonds), kinds, *map(_pointer, arrays))
        return Group(bonds, addresses, vectors, ends, places.tolist(), blocks.tolist())

    def scatter(self, group: Group, blocks: Floats, phases: Phases, rows: Rows) -> None:
        """Write the rows of the group's atoms from a buffer of its blocks. The atoms' own blocks are left zero."""
        arrays = map(_pointer, (group.bonds, group.addresses, blocks))
        lib.twoc_sparse_scatter(self._handle[0], len(group.bonds), *arrays, phases.to_c(), rows.to_c())

    def gather(self, group: Group, phases: Phases, rows: Rows, blocks: Floats) -> None:
        """The transpose of `scatter`: add Re(phase * conj(element)) to a buffer of the group's blocks."""
        arrays = map(_pointer, (group.bonds, group.addresses, blocks))
        lib.twoc_sparse_gather(self._handle[0], len(group.bonds), *arrays, phases.to_c(), rows.to_c())


def accumulate(ends: Integers, vectors: Floats, by_vector: Floats, by_atom: Floats, by_strain: Floats) -> None:
    """Add derivatives by bond vectors, (bonds, 3), to those by positions, (atoms, 3), and by strain, (3, 3)."""
    arrays = (ends, vectors, by_vector, by_atom, by_strain)
    lib.twoc_sparse_accumulate(len(by_vector), *map(_pointer, arrays))
