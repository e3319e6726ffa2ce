"""A basis's multipoles in one structure, as the operators that assembly takes.

About the atom of its column, an element depends only on the bond. About a point, it is a sum of the multipoles of all
lower ranks about the atom of its row, which lies in the home cell whatever the column's translation is.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from ase.units import Bohr

from ..integrals.quadrature import Floats
from ..kernels.slater_koster import SlaterKoster
from ..kernels.sparse import Integers
from ..kernels.tensor_operator import TensorOperator
from ..structure.assembly import Assembly
from ..structure.operators import Batch, Operator, OwnElements, whole_block
from .pairs import PairIntegrals
from .shifts import components_of, lowering, shift_matrices
from .store import FEW_DISTANCES, Store, multipole_name


@cache
def operator_kernel(
    a: tuple[int, ...], b: tuple[int, ...], rank: int, convention: str
) -> SlaterKoster | TensorOperator:
    """The kernel of an operator between two lists of shells, for any rank from 0."""
    return TensorOperator(a, b, rank, convention) if rank else SlaterKoster(a, b, convention)


class AboutAnAtom(Operator):
    """The multipole of one rank about the atom "a" or "b" of each bond. That of rank 0 is the overlap."""

    components: int

    def __init__(self, store: Store, convention: str, assembly: Assembly, rank: int, atom: str) -> None:
        self.name, self.components = f"multipole of rank {rank}", 2 * rank + 1
        self._store, self._convention, self._rank, self._what = store, convention, rank, multipole_name(rank, atom)
        self._names = assembly.bonds.names
        pairs = [(self._names[kind.a], self._names[kind.b]) for kind in assembly.bonds.kinds]
        self._kernels = [self._kernel(a, b) for a, b in pairs]
        self._integrals = [
            PairIntegrals(store, (a, b, self._what), lengths)
            for (a, b), lengths in zip(pairs, assembly.few_lengths(FEW_DISTANCES), strict=True)
        ]

    def _kernel(self, a: str, b: str) -> SlaterKoster | TensorOperator:
        return operator_kernel(self._store.atoms[a].ls, self._store.atoms[b].ls, self._rank, self._convention)

    def prepare(self, with_slopes: bool = False) -> None:
        """Compute the integrals, before any threads start."""
        for integrals in self._integrals:
            integrals.prepare(with_slopes)

    def blocks_of(self, batch: Batch) -> Floats:
        """The blocks bond by bond, (bonds, components, a b)."""
        kernel, integrals = self._kernels[batch.kind], self._integrals[batch.kind]
        values = integrals.table() if integrals.values is None else integrals(batch.lengths(), with_slopes=False)[0]
        blocks = kernel.blocks(batch.vectors / Bohr, values, threads=1)
        return blocks.reshape(len(blocks), self.components, -1)

    def contracted(self, batch: Batch, weights: Floats) -> Floats:
        """The derivatives (bonds, 3) by the vectors in angstrom, for weights that lie as `blocks_of` does."""
        kernel, table = self._kernels[batch.kind], self._integrals[batch.kind].table()
        return kernel.contract(batch.vectors / Bohr, weights.reshape(-1, *kernel.shape), table, threads=1) / Bohr

    def own_block(self, species: int) -> Floats:
        """The block of an atom with itself, (components, n n), which is that of a bond of no length."""
        name = self._names[species]

        def compute() -> Floats:
            integrals = self._store.at((name, name, self._what), np.zeros(()))
            return self._kernel(name, name).blocks((0, 0, 1), integrals).reshape(self.components, -1)

        return self._store.once(("own components", name, self._what), compute)

    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        _by_bond(blocks)[...] = self.blocks_of(batch)

    def add_gradient(self, batch: Batch, weights: Floats, by_vector: Floats) -> None:
        by_vector += self.contracted(batch, np.ascontiguousarray(_by_bond(weights)))

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        yield whole_block(self.own_block(species)[:, None])


class AboutAPoint(Operator):
    """The multipoles of some ranks about a point, with their components one rank after the other.

    `about_rows` has those of every rank from 0 to the highest about the atom "a". `shifts`, (atoms, 3), lead from the
    point to each atom, in bohr.
    """

    def __init__(self, ranks: Sequence[int], about_rows: Sequence[AboutAnAtom], shifts: Floats) -> None:
        self.name, self.components = about_rows[-1].name, sum(2 * rank + 1 for rank in ranks)
        self._about_rows = about_rows
        padded = (_padded(shift_matrices(rank, shifts), len(about_rows) ** 2) for rank in ranks)
        self._matrices = np.concatenate(list(padded), axis=1)  # (atoms, components, those about the atom)

    def prepare(self, with_slopes: bool = False) -> None:
        """Compute the integrals, before any threads start."""
        for operator in self._about_rows:
            operator.prepare(with_slopes)

    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        about_rows = np.concatenate([operator.blocks_of(batch) for operator in self._about_rows], axis=1)
        np.matmul(self._matrices[batch.ends[:, 0]], about_rows, out=_by_bond(blocks))

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        about_atom = np.concatenate([operator.own_block(species) for operator in self._about_rows])
        yield whole_block((self._matrices[atoms] @ about_atom).swapaxes(0, 1))

    def add_gradient(self, batch: Batch, weights: Floats, by_vector: Floats) -> Floats:
        by_rank = self._weights_about_atoms(batch.ends[:, 0], weights)
        for operator, own in zip(self._about_rows, by_rank, strict=True):
            by_vector += operator.contracted(batch, own)
        return _by_position(by_rank, [operator.blocks_of(batch) for operator in self._about_rows[:-1]])

    def own_gradient(self, species: int, atoms: Integers, weights: Floats) -> Floats:
        """The derivatives (atoms, 3) of the own blocks by the positions, for weights (components, atoms, n, n)."""
        lower = [operator.own_block(species) for operator in self._about_rows[:-1]]
        return _by_position(self._weights_about_atoms(atoms, weights), lower)

    def _weights_about_atoms(self, atoms: Integers, weights: Floats) -> list[Floats]:
        """For each rank, the weights (blocks, 2 rank + 1, a b) of its multipoles about the atoms of the rows."""
        matrices = self._matrices[atoms].mT
        return [matrices[:, components_of(rank)] @ _by_bond(weights) for rank in range(len(self._about_rows))]


def _by_position(weights: Sequence[Floats], blocks: Sequence[Floats]) -> Floats:
    """The derivatives (blocks, 3) as whole bonds move, in angstrom. Both lists go by rank; the last needs no blocks.

    To move a bond is to move the operator against it, and the gradient of a multipole is one of the rank below.
    """
    total = np.zeros((len(weights[0]), 3))
    for rank, lower in enumerate(blocks, 1):
        total += (weights[rank] @ lower.mT).reshape(len(total), -1) @ lowering(rank).reshape(-1, 3)
    return total / Bohr


def _by_bond(blocks: Floats) -> Floats:
    """A view (bonds, components, a b) of an array (components, bonds, a, b)."""
    return blocks.reshape(*blocks.shape[:2], -1).swapaxes(0, 1)


def _padded(array: Floats, length: int) -> Floats:
    """The array with zeros that bring its last axis to a length."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, length - array.shape[-1])])
