"""The neighbour search around the atoms whose rows are built."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.sparse import Floats, Integers
from .memory import require_memory

MAX_NEIGHBOURS = 20_000
MAX_COORDINATE = 1e8
_BIN_BITS = 20
_SPARSE = 64  # bins in the atoms' bounding box for each that holds any, past which a tree beats vesin's grid
_BYTES_PER_BOND = 48  # vesin's growing half list, and our full one


class Neighbourhood:
    """The atoms of `rows`, and those that may lie within `cutoff` of them, wrapped into the cell.

    `atoms` are their indices, ascending. `wraps` are the lattice vectors that were taken off their positions.
    `images` are the translations within reach, in lattice vectors, and `translations` the same in angstrom.
    """

    def __init__(
        self,
        positions: Floats,
        cell: Floats,
        pbc: NDArray[np.bool_],
        cutoff: float,
        rows: range,
        limit: float = MAX_NEIGHBOURS,
    ) -> None:
        _check_geometry(positions, cell, pbc)
        # vesin looks a little farther, so that only our own symmetric test decides about a bond at the cutoff.
        self._cutoff = cutoff * (1 + 1e-6)
        self._pbc = pbc
        self._box, to_lattice = _search_box(cell, pbc, self._cutoff)
        self._inverse = inverse = np.linalg.inv(self._box)
        heights = 1 / np.linalg.norm(inverse, axis=0)
        fractions = positions @ inverse
        bins = _Bins.fill(fractions, heights, pbc, self._cutoff)
        self._layers, self._heights = bins.counts, heights

        self.atoms = np.arange(len(positions)) if len(rows) == len(positions) else bins.around(rows)
        self._occupied = bins.check_crowding(self.atoms, self._cutoff, bool(pbc.any()), limit)
        wraps = np.floor(fractions[self.atoms]) * pbc
        self.positions = positions[self.atoms]
        for axis in np.flatnonzero(pbc):  # not a matrix product, whose rounding may depend on the number of atoms
            self.positions -= wraps[:, axis, None] * self._box[axis]
        self.wraps = wraps @ to_lattice

        self.reach = np.where(pbc, self._cutoff // heights + 1, 0).astype(np.int64)
        shifts = np.indices(tuple(2 * self.reach + 1)).reshape(3, -1).T - self.reach
        self.images = shifts @ to_lattice
        self.translations = (shifts[:, :, None] * self._box).sum(axis=1)

    def search(self) -> tuple[Integers, NDArray[np.int32], object]:
        """Each pair once, its shift, and the owner of their memory."""
        lifts, periodic = self._open_up()
        positions = self.positions + lifts @ self._box if lifts.any() else self.positions
        if self._is_sparse(positions, periodic):
            return *self._search_tree(), None

        import vesin  # it loads PyTorch, if that is installed

        # One thread, as a pool of them would not survive a fork.
        finder = vesin.NeighborList(cutoff=self._cutoff, full_list=False, n_threads=1)
        try:
            pairs, shifts = finder.compute(positions, self._box, periodic, "PS", copy=False)
        except RuntimeError as error:
            raise ValueError(f"the neighbour search failed: {error}") from None
        for axis in np.flatnonzero(lifts.any(axis=0)):
            shifts[:, axis] = lifts[pairs[:, 1], axis] - lifts[pairs[:, 0], axis]
        return pairs, shifts, finder

    def vectors(self) -> tuple[Integers, Floats]:
        """Each pair once, and the vector from its first atom to its second."""
        found, shifts, _owner = self.search()
        pairs = np.array(found, np.int64)
        return pairs, self.positions[pairs[:, 1]] - self.positions[pairs[:, 0]] + shifts @ self._box

    def _is_sparse(self, positions: Floats, periodic: NDArray[np.bool_]) -> bool:
        """vesin's grid has a bounded number of cells. Spread over a box that is mostly empty, they grow crowded."""
        spans = [1 if periodic[axis] else np.ptp(positions @ self._inverse[:, axis]) for axis in range(3)]
        return bool(np.prod(np.array(spans) * self._heights / self._cutoff + 1) > _SPARSE * self._occupied + 10_000)

    def _search_tree(self) -> tuple[Integers, NDArray[np.int32]]:
        """Slower than a grid that is well filled, but as fast for any shape."""
        from scipy.spatial import KDTree

        # The atoms' images within a cutoff of the cell; of two opposite shifts, only the first.
        fractions = self.positions @ self._inverse
        atoms, shifts = np.arange(len(fractions)), np.zeros((len(fractions), 3), np.int32)
        for axis in np.flatnonzero(self._pbc):
            steps, margin = np.arange(-self.reach[axis], self.reach[axis] + 1), self._cutoff / self._heights[axis]
            rows, columns = np.nonzero(abs(fractions[atoms, axis, None] + steps - 0.5) <= 0.5 + margin + 1e-12)
            atoms, shifts = atoms[rows], shifts[rows]
            shifts[:, axis] = steps[columns]
        is_forward = np.sign(shifts) @ [4, 2, 1] > 0
        atoms, shifts = atoms[is_forward], shifts[is_forward]

        home = KDTree(self.positions, balanced_tree=False)
        images = KDTree(self.positions[atoms] + shifts @ self._box, balanced_tree=False)
        inside = home.query_pairs(self._cutoff, output_type="ndarray")
        across = home.sparse_distance_matrix(images, self._cutoff, output_type="ndarray")
        pairs = np.concatenate([inside, np.column_stack([across["i"], atoms[across["j"]]])], dtype=np.int64)
        return pairs, np.concatenate([np.zeros((len(inside), 3), np.int32), shifts[across["j"]]])

    def _open_up(self) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Cut the cell open along each axis that has an empty layer a cutoff thick, which no bond can cross.

        vesin spreads its grid over the whole cell, and slows down when the atoms fill only a corner. Returns the
        lattice vectors that bring the atoms together again, and the axes that stay periodic.
        """
        lifts, periodic = np.zeros(self.positions.shape, np.int32), self._pbc.copy()
        for axis in np.flatnonzero(self._pbc & (self._layers > 2)):
            count = self._layers[axis]
            layers = np.clip(self.positions @ self._inverse[:, axis] * count, 0, count - 1).astype(np.int64)
            if len(empty := np.flatnonzero(np.bincount(layers, minlength=count) == 0)):
                lifts[layers > empty[-1], axis], periodic[axis] = -1, False
        return lifts, periodic

    def distance(self, pair: Integers, shift: NDArray[np.int32]) -> float:
        return float(np.linalg.norm(self.positions[pair[1]] - self.positions[pair[0]] + shift @ self._box))


def _check_geometry(positions: Floats, cell: Floats, pbc: NDArray[np.bool_]) -> None:
    if not -MAX_COORDINATE <= positions.min() <= positions.max() <= MAX_COORDINATE:
        atom = np.argmin((abs(positions) <= MAX_COORDINATE).all(axis=1))
        raise ValueError(
            f"atom {atom} is at {positions[atom].tolist()}; expected finite coordinates within the limit of "
            f"{MAX_COORDINATE:g} angstrom"
        )
    vectors = cell[pbc]
    if not len(vectors):
        return
    if not (abs(vectors) <= MAX_COORDINATE).all():
        raise ValueError(f"got the cell {cell.tolist()}; expected finite vectors within {MAX_COORDINATE:g} angstrom")
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if lengths.min() < 1e-9 or np.linalg.svd(vectors / lengths, compute_uv=False).min() < 1e-6:
        raise ValueError(
            f"the cell {cell.tolist()} has no volume along its periodic directions, pbc = {pbc.tolist()}; "
            "expected an independent vector for each"
        )


def _search_box(cell: Floats, pbc: NDArray[np.bool_], cutoff: float) -> tuple[Floats, Floats]:
    """A box for the same lattice, with unit normals where it is not periodic; and its vectors in the cell's."""
    box, to_lattice = np.eye(3), np.eye(3)
    if pbc.any():
        box[pbc] = cell[pbc]
        box[~pbc] = np.linalg.svd(cell[pbc])[2][pbc.sum() :]
    if np.prod(1 + 2 * cutoff * np.linalg.norm(np.linalg.inv(box), axis=0)[pbc]) > 1000:
        # A skewed cell is thin, and would have far more images within reach than the lattice needs.
        from ase.geometry import minkowski_reduce

        try:
            to_lattice = minkowski_reduce(box, pbc)[1].astype(float)
        except RuntimeError:
            raise ValueError(f"the cell {cell.tolist()} is too skewed to reduce") from None
    return to_lattice @ box, to_lattice


class _Bins(NamedTuple):
    """Atoms sorted into bins at least a cutoff wide, or as wide as the cell. Only occupied bins take memory."""

    keys: Integers
    counts: Integers  # along each axis, after which the bins repeat
    per_cube: float  # bins in a cube whose edge is the cutoff

    @classmethod
    def fill(cls, fractions: Floats, heights: Floats, pbc: NDArray[np.bool_], cutoff: float) -> "_Bins":
        counts = np.where(pbc, np.clip(heights // cutoff, 1, 2**_BIN_BITS), 2**_BIN_BITS).astype(np.int64)
        scales = np.where(pbc, counts, heights / cutoff)
        keys = np.zeros(len(fractions), np.int64)
        for axis in range(3):
            keys <<= _BIN_BITS
            keys |= np.floor(fractions[:, axis] * scales[axis]).astype(np.int64) % counts[axis]
        return cls(keys, counts, float(np.prod(cutoff * scales / heights)))

    def around(self, rows: range) -> Integers:
        """The atoms in the bins of `rows` and in the bins next to those."""
        wanted = self.keys[rows.start : rows.stop]
        for axis, count in enumerate(self.counts):
            shift = _BIN_BITS * (2 - axis)
            wanted = np.unique(wanted)
            place = wanted >> shift & (2**_BIN_BITS - 1)
            wanted = np.concatenate([wanted + ((place + step) % count - place << shift) for step in (-1, 0, 1)])
        wanted = np.append(np.unique(wanted), np.iinfo(np.int64).max)
        return np.flatnonzero(wanted[np.searchsorted(wanted, self.keys)] == self.keys)

    def check_crowding(self, atoms: Integers, cutoff: float, periodic: bool, limit: float) -> int:
        """Returns the number of bins that the atoms occupy."""
        if not len(atoms):
            return 0
        keys = np.sort(self.keys[atoms])
        edges = np.flatnonzero(np.diff(keys, prepend=-1, append=-1))
        crowds = np.diff(edges)
        neighbours = crowds * (4 / 3 * np.pi * self.per_cube)
        if not periodic:
            neighbours = np.minimum(neighbours, len(atoms))
        if (most := neighbours.max()) > limit:
            atom = np.argmax(self.keys == keys[edges[neighbours.argmax()]])
            raise ValueError(
                f"atom {atom} would have about {most:.2g} neighbours within the cutoff of {cutoff:.4g} angstrom, and "
                f"the limit is {limit:,}; are the cell, the positions and the cutoff all in angstrom?"
            )
        size = float(crowds @ neighbours) * _BYTES_PER_BOND
        require_memory(size, "the neighbour list", "build ranges of rows, or shorten the cutoff")
        return len(crowds)
