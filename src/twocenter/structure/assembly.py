"""An operator's blocks to a sparse matrix, and weights back to a gradient, one cache-sized chunk of atoms at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..kernels.sparse import Floats, Group, Integers, Phases, Rows, accumulate
from ..kernels.threads import map_in_order
from ..pickling import Record
from .bonds import BondList, Sites
from .inputs import as_rows
from .memory import require_memory
from .operators import Batch, Operator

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

    def add_by_position(self, atoms: Integers, by_position: Floats) -> None:
        """Add the derivatives by the positions of some local atoms, (n, 3). Strain moves those from the origin."""
        np.add.at(self._by_local_atom.ravel(), (3 * atoms[:, None] + np.arange(3)).ravel(), by_position.ravel())
        self._by_strain += by_position.T @ self._positions[atoms]

    @cached_property
    def _positions(self) -> Floats:
        return self._sites.given_positions()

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

    def matrix(self, operator: Operator, phases: Phases, with_own_blocks: bool = True) -> csr_array:
        """The operator's matrix, (rows, size), at the k of the phases."""
        (matrix,) = self.matrices(operator, phases, with_own_blocks)
        return matrix

    def matrices(self, operator: Operator, phases: Phases, with_own_blocks: bool = True) -> list[csr_array]:
        """The same for each of an operator's components."""
        dtype = np.dtype(complex if phases.images is not None or operator.is_complex else float)
        count, starts, components = int(self._row_starts[-1]), self._row_starts, operator.components or 1
        size = components * count * (dtype.itemsize + starts.itemsize)
        what = "a sparse matrix" if components == 1 else f"{components} sparse matrices"
        require_memory(size, f"the {operator.name}, {what} of {count:,} elements,", "build ranges of rows")
        all_rows = [
            Rows(np.empty(count, dtype), np.empty(count, starts.dtype), starts.copy()) for _ in range(components)
        ]

        def scatter(chunk: slice) -> None:
            group = self._group(chunk)
            buffers = np.empty((components, group.block_starts[-1]))
            for batch, _, blocks in self._blocks_by_kind(operator, group, buffers):
                operator.write_blocks(batch, blocks)
            for rows, blocks in zip(all_rows, buffers, strict=True):
                self.bonds.structure.scatter(group, blocks, phases, rows)

        list(self._map(scatter))
        if with_own_blocks:
            self._add_own_blocks(operator, [rows.values for rows in all_rows])
        matrices = [csr_array(tuple(rows), shape=(len(starts) - 1, self.sites.size), copy=False) for rows in all_rows]
        for matrix in matrices:
            matrix.has_canonical_format = True
        return matrices

    def weights(self, matrix: Any, name: str, is_hermitian: bool = False) -> Weights:
        """A user's dense or sparse matrix, (size, size), checked. A Hermitian one may hold only the own rows."""
        return Weights(name, as_rows(matrix, name, self.rows, self.sites.size, take_adjoint=not is_hermitian))

    def gradient(self, terms: Sequence[tuple[Operator, Weights | list[Weights]]], phases: Phases) -> Gradient:
        """The derivatives of the sum of Re tr(W M(k)) over the terms, through the own atoms' bonds.

        An operator with components has a list of weights, one for each.
        """

        def differentiate(chunk: slice) -> tuple[Group, Floats, list[tuple[Integers, Floats]]]:
            group = self._group(chunk)
            by_vector, by_positions = np.zeros_like(group.vectors), []
            for operator, weights in terms:
                buffers = self._gathered(group, phases, weights if isinstance(weights, list) else [weights])
                for batch, places, blocks in self._blocks_by_kind(operator, group, buffers):
                    by_position = operator.add_gradient(batch, blocks, by_vector[places])
                    if by_position is not None:
                        by_positions.append((batch.ends[:, 0], by_position))
            return group, by_vector, by_positions

        gradient = Gradient(self.sites)
        for group, by_vector, by_positions in self._map(differentiate) if terms else ():
            gradient.add(group, by_vector)
            for atoms, by_position in by_positions:
                gradient.add_by_position(atoms, by_position)
        return gradient

    def _gathered(self, group: Group, phases: Phases, components: Sequence[Weights]) -> Floats:
        """The weights of a group's blocks, in one buffer for each component."""
        buffers = np.zeros((len(components), group.block_starts[-1]))
        for weights, buffer in zip(components, buffers, strict=True):
            self.bonds.structure.gather(group, phases, weights.adjoint, buffer)
            weights.require_finite(buffer)
        return buffers

    def own_weights(self, weights: Weights, species: int, atoms: Integers) -> Floats:
        """The weights of the real own blocks of some atoms of one species, (atoms, n, n)."""
        side = len(self.bonds.orbitals[species].kept) * self.bonds.spins
        rows = self.first_rows[atoms, None] + np.arange(side)
        blocks: Floats = weights.adjoint.elements(rows[:, :, None], rows[:, None, :] + self.sites.first_row).real
        weights.require_finite(blocks)
        return blocks

    def atoms_by_species(self) -> Iterator[tuple[int, Integers]]:
        """All own atoms, counted from the first, a few of one species at a time. Each comes after that species."""
        for species, orbitals in enumerate(self.bonds.orbitals):
            members = np.flatnonzero(self.sites.own_species == species)
            step = _CHUNK_DOUBLES // (orbitals.side * self.bonds.spins) ** 2 + 1
            for start in range(0, len(members), step):
                yield species, members[start : start + step]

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

    def _blocks_by_kind(
        self, operator: Operator, group: Group, buffers: Floats
    ) -> Iterator[tuple[Batch, slice, Floats]]:
        """Each kind's bonds, their places in the group, and their part of the buffers as the operator takes it."""
        for kind, places, addresses in group.kinds():
            batch = Batch(kind, group.ends[places], group.vectors[places])
            blocks = buffers[:, addresses].reshape(len(buffers), -1, *self._block_shapes[kind])
            yield batch, places, blocks if operator.components else blocks[0]

    def _add_own_blocks(self, operator: Operator, components: Sequence[NDArray[Any]]) -> None:
        """Adds to the values of each component's matrix."""
        for species, atoms in self.atoms_by_species():
            first_rows, own_starts = self.first_rows[atoms, None], self._own_starts[atoms, None]
            for elements in operator.own_elements(species, atoms):
                places = self._row_starts[first_rows + elements.rows] + own_starts + elements.columns
                added = np.broadcast_to(elements.values, (len(components), *places.shape))
                for values, own in zip(components, added, strict=True):
                    values[places] += own
