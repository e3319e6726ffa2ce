"""An operator's blocks to a sparse matrix, and weights back to a gradient, one cache-sized chunk of atoms at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..kernels.sparse import Floats, Group, Phases, Rows, accumulate
from ..kernels.threads import map_in_order
from ..pickling import Record
from .bonds import BondList, Sites
from .inputs import as_rows
from .memory import require_memory
from .operators import Batch, Operator

Piece = tuple[Group, Floats]  # the bonds of one chunk, and their blocks in one buffer
Result = TypeVar("Result")

_LENGTH_DIGITS = 11  # lengths that agree to so many decimals count as one
_CHUNK_DOUBLES = 2**17
_NARROW_LIMIT = 2**31 - 1  # of 32-bit indices


class Weights(NamedTuple):
    """A matrix W in Re tr(W M), as `Assembly.weights` prepares it."""

    name: str  # the user's argument
    adjoint: Rows  # the own rows of W's adjoint, whose elements stand where those of M do

    def require_finite(self, elements: Floats) -> None:
        if not np.isfinite(elements).all():
            raise ValueError(f"{self.name} holds NaN or infinity; expected finite numbers")


class Gradient:
    """A running sum of derivatives by the positions and by strain."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._by_local_atom, self._by_strain = np.zeros_like(sites.positions), np.zeros((3, 3))

    def add(self, bonds: Batch | Group, by_vector: Floats) -> None:
        """Add the derivatives by the vectors of some bonds, (bonds, 3)."""
        accumulate(bonds.ends, bonds.vectors, by_vector, self._by_local_atom, self._by_strain)

    def total(self) -> tuple[Floats, Floats]:
        """The derivatives by all positions of the whole structure, (atoms, 3), and by symmetric strain, (3, 3)."""
        by_strain = (self._by_strain + self._by_strain.T) / 2
        if not (np.isfinite(self._by_local_atom).all() and np.isfinite(by_strain).all()):
            raise ValueError("the sum over the bonds overflows; the weights are too large")
        by_atom = np.zeros((self._sites.atom_count, 3))
        by_atom[self._sites.atoms] = self._by_local_atom
        return by_atom, by_strain


class Assembly:
    """The rows of a sparse matrix that a list of bonds fills, for any operator.

    M(k) is the sum over lattice translations T of exp(2 pi i k.T) M(0, T). `bond_counts`, (own,), counts each own
    atom's bonds, and one more for its own block. `first_rows`, (own + 1,), has each one's first row, from 0.
    """

    def __init__(self, bonds: BondList, threads: int) -> None:
        self.bonds, self.sites, self.threads = bonds, bonds.sites, threads
        self.bond_counts, row_lengths, self._own_starts = bonds.structure.measure(bonds.packed)
        heights = np.array([len(one.kept) * bonds.spins for one in bonds.orbitals])[self.sites.own_species]
        self.first_rows = np.concatenate([[0], np.cumsum(heights)])
        is_wide = max(int(heights @ row_lengths), self.sites.size) > _NARROW_LIMIT
        self._row_starts = np.zeros(self.first_rows[-1] + 1, np.int64 if is_wide else np.int32)
        np.cumsum(np.repeat(row_lengths, heights), out=self._row_starts[1:])
        self._block_shapes = [(bonds.orbitals[kind.a].side, bonds.orbitals[kind.b].side) for kind in bonds.kinds]
        self.chunks = self._split_into_chunks()

    def to_record(self) -> Record:
        """The same as plain data, for pickles."""
        return {"bonds": self.bonds.to_record(), "threads": self.threads}

    @classmethod
    def from_record(cls, record: Record) -> "Assembly":
        return cls(BondList.from_record(record["bonds"]), record["threads"])

    @property
    def rows(self) -> range:
        """The rows of the whole matrix that are built."""
        return range(self.sites.first_row, self.sites.first_row + int(self.first_rows[-1]))

    @property
    def offsets(self) -> NDArray[np.int64]:
        """The first orbital of each own atom, and then the end of the last, (own + 1,)."""
        return self.first_rows + self.sites.first_row

    def matrix(
        self, operator: Operator, phases: Phases, pieces: Sequence[Piece] | None = None, with_own_blocks: bool = True
    ) -> csr_array:
        """The operator's matrix, (rows, size), at the k of the phases. `pieces` spare computing its blocks again."""
        dtype = np.dtype(complex if phases.images is not None or operator.is_complex else float)
        count = int(self._row_starts[-1])
        size = count * (dtype.itemsize + self._row_starts.itemsize)
        require_memory(size, f"the {operator.name}, a sparse matrix of {count:,} elements,", "build ranges of rows")
        rows = Rows(np.empty(count, dtype), np.empty(count, self._row_starts.dtype), self._row_starts.copy())
        scatter = self.bonds.structure.scatter
        if pieces is None:
            list(self._map(lambda chunk: scatter(*self._piece(operator, chunk), phases, rows)))
        else:
            for group, blocks in pieces:
                scatter(group, blocks, phases, rows)
        if with_own_blocks:
            self._add_own_blocks(operator, rows.values)
        matrix = csr_array(tuple(rows), shape=(len(self._row_starts) - 1, self.sites.size), copy=False)
        matrix.has_canonical_format = True
        return matrix

    def pieces(self, operator: Operator) -> list[Piece]:
        """The blocks of all bonds, for those who assemble them at many k."""
        return [self._piece(operator, chunk) for chunk in self.chunks]

    def weights(self, matrix: Any, name: str, is_hermitian: bool = False) -> Weights:
        """A user's dense or sparse matrix, (size, size), checked. A Hermitian one may hold only the own rows."""
        return Weights(name, as_rows(matrix, name, self.rows, self.sites.size, take_adjoint=not is_hermitian))

    def gradient(self, terms: Sequence[tuple[Operator, Weights]], phases: Phases) -> Gradient:
        """The derivatives of the sum of Re tr(W M(k)) over the terms, through the vectors of the own atoms' bonds."""

        def differentiate(chunk: slice) -> tuple[Group, Floats]:
            group = self._group(chunk)
            by_vector = np.zeros_like(group.vectors)
            for operator, weights in terms:
                buffer = self.bonds.structure.gather(group, phases, weights.adjoint)
                weights.require_finite(buffer)
                for batch, places, blocks in self._blocks_by_kind(group, buffer):
                    operator.add_gradient(batch, blocks, by_vector[places])
            return group, by_vector

        gradient = Gradient(self.sites)
        for group, by_vector in self._map(differentiate):
            gradient.add(group, by_vector)
        return gradient

    def batches(self) -> Iterator[Batch]:
        """All bonds, a few of one kind at a time."""
        for group in map(self._group, self.chunks):
            for kind, places, _ in group.kinds():
                yield Batch(kind, group.ends[places], group.vectors[places])

    def few_lengths(self, most: int) -> list[Floats | None]:
        """The distinct lengths of each kind's bonds, ascending, or None for a kind that has more than `most`."""
        found: list[Floats | None] = [np.empty(0) for _ in self.bonds.kinds]
        for batch in self.batches():
            if (known := found[batch.kind]) is not None:
                known = np.union1d(known, batch.lengths().round(_LENGTH_DIGITS))
                found[batch.kind] = known if len(known) <= most else None
            if all(each is None for each in found):
                break
        return found

    def _split_into_chunks(self) -> list[slice]:
        """Slices of the packed bonds, each with all bonds of its atoms."""
        # With many kinds a chunk grows, so that each call still has bonds enough.
        growth = min(max(len(self.bonds.kinds), 1), 4)
        wanted = _CHUNK_DOUBLES * growth // (int(self.bonds.structure.block_sizes.max()) + 8) + 1
        count = len(self.bonds.packed)
        if 0 < count <= wanted:
            return [slice(0, count)]
        atom_ends = np.cumsum(self.bond_counts)
        cuts = atom_ends[np.searchsorted(atom_ends, np.arange(wanted, count, wanted))]
        return [slice(*ends) for ends in pairwise(np.unique([0, *cuts, count]).tolist())]

    def _map(self, function: Callable[[slice], Result]) -> Iterator[Result]:
        return map_in_order(function, self.chunks, self.threads if len(self.chunks) >= 8 else 1)

    def _group(self, chunk: slice) -> Group:
        return self.bonds.structure.group(self.bonds.packed[chunk])

    def _blocks_by_kind(self, group: Group, buffer: Floats) -> Iterator[tuple[Batch, slice, Floats]]:
        """Each kind's bonds, their places in the group, and their part of the buffer as (bonds, a, b)."""
        for kind, places, addresses in group.kinds():
            batch = Batch(kind, group.ends[places], group.vectors[places])
            yield batch, places, buffer[addresses].reshape(-1, *self._block_shapes[kind])

    def _piece(self, operator: Operator, chunk: slice) -> Piece:
        group = self._group(chunk)
        buffer = np.empty(group.block_starts[-1])
        for batch, _, blocks in self._blocks_by_kind(group, buffer):
            operator.write_blocks(batch, blocks)
        return group, buffer

    def _add_own_blocks(self, operator: Operator, values: NDArray[Any]) -> None:
        spins = self.bonds.spins
        for species, orbitals in enumerate(self.bonds.orbitals):
            members = np.flatnonzero(self.sites.own_species == species)
            step = _CHUNK_DOUBLES // (orbitals.side * spins) ** 2 + 1
            for start in range(0, len(members), step):
                atoms = members[start : start + step]
                first_rows, own_starts = self.first_rows[atoms, None], self._own_starts[atoms, None]
                for elements in operator.own_elements(species, atoms):
                    places = self._row_starts[first_rows + elements.rows] + own_starts + elements.columns
                    values[places] += elements.values
