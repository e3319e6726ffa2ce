"""A model applied to a structure: its matrices, eigenvalues and derivatives."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from ase.data import chemical_symbols
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..formats.hr import Crystal, write_hr
from ..formats.text import StrPath
from ..kernels.sparse import Integers, Phases
from ..parallel import Progress, ordered_map
from ..pickling import Pickled, Record
from ..structure.assembly import Assembly
from ..structure.bonds import Translation
from ..structure.dense_sum import DenseOperator
from ..structure.inputs import as_kpoint, as_kpoints
from .applied import AppliedModel
from .dense import require_dense, split_points
from .operators import BondMoment
from .parameters import Floats

_MAX_TASKS = 128


class System(Pickled):
    """The matrices of one structure under one model, in angstrom and eV. `Model.build` makes it.

    Orbitals run atom by atom, then shell by shell, and with spin-orbit coupling each comes twice: up, then down.
    k is fractional, and H(k) is the sum over lattice translations T of exp(2 pi i k.T) H(0, T).
    """

    def __init__(self, applied: AppliedModel) -> None:
        self._applied = applied

    def _to_record(self) -> Record:
        return {**self._applied.to_record(), "attributes": self._attributes_beside("_applied")}

    def _from_record(self, record: Record) -> None:
        self._applied = AppliedModel.from_record(record)
        vars(self).update(record["attributes"])

    def __repr__(self) -> str:
        share = "" if len(self.rows) == self.size else f", rows {self.rows.start} to {self.rows.stop - 1}"
        return f"<System of {self._applied.assembly.sites.atom_count} atoms and {self.size} orbitals{share}>"

    @property
    def size(self) -> int:
        """The number of orbitals in the whole structure."""
        return self._applied.size

    @property
    def rows(self) -> range:
        """The rows of the whole matrices that this system holds."""
        return self._applied.assembly.rows

    @property
    def offsets(self) -> Integers:
        """The first orbital of each atom whose rows are built, and then the end of the last."""
        return self._applied.offsets

    @property
    def electrons(self) -> float | None:
        """The valence electrons of the neutral structure, or None if the model does not give them."""
        return self._applied.electrons

    @property
    def orbitals(self) -> np.recarray:
        """For each row that is held: its `atom`, that atom's `species`, its `shell` and its `name`."""
        applied, assembly = self._applied, self._applied.assembly
        sites, spins = assembly.sites, assembly.bonds.spins
        labels = [
            (name, one.shell_names[shell], orbital)
            for name, one in zip(applied.names, applied.species, strict=True)
            for shell, orbital in zip(np.repeat(one.shell_of, spins), one.row_names(spins), strict=True)
        ]
        first_labels = np.cumsum([0, *(len(one.kept) * spins for one in applied.species)])[sites.own_species]
        first_rows, heights = assembly.first_rows, np.diff(assembly.first_rows)
        places = np.repeat(first_labels - first_rows[:-1], heights) + np.arange(first_rows[-1])
        atoms = np.repeat(sites.atoms[sites.own.start : sites.own.stop], heights)
        columns = [atoms, *(np.array(column)[places] for column in zip(*labels, strict=True))]
        return np.rec.fromarrays(columns, names="atom,species,shell,name")  # type: ignore[call-overload, unused-ignore]

    def hamiltonian(self, k: ArrayLike = (0, 0, 0)) -> Any:
        """H(k): sparse at one point, and dense (nk, size, size) at a list of them.

        It is real at k = 0, unless there is spin-orbit coupling.
        """
        if (points := _one_or_many(k)).ndim == 1:
            return self._applied.hamiltonian(points)
        self._require_dense(points, kept_matrices=points.size // 3)
        return self._stacked(self._applied.dense_hamiltonian, points)

    def overlap(self, k: ArrayLike = (0, 0, 0)) -> Any:
        """S(k), in the same forms. For an orthogonal model it is the identity."""
        if (points := _one_or_many(k)).ndim == 1:
            return self._applied.overlap(points)
        self._require_dense(points, kept_matrices=points.size // 3)
        return self._stacked(self._applied.dense_overlap, points)

    def k_derivatives(self, k: ArrayLike = (0, 0, 0), *, centers: bool = False) -> tuple[Any, Any]:
        """dH/dk and dS/dk, each along the Cartesian x, y and z, with k in 1/angstrom. The argument is fractional.

        At one point, each is a list of three sparse matrices. At a list of points, each is dense, (nk, 3, size, size).
        With `centers`, each bond counts with its whole vector and not only its translation, as optical spectra need.
        """
        applied, assembly, points = self._applied, self._applied.assembly, _one_or_many(k)
        positions = None if centers else assembly.sites.given_positions()
        operators = applied.hamiltonian_operator, applied.overlap_operator
        moments = [[BondMoment(operator, axis, positions) for axis in range(3)] for operator in operators]
        if points.ndim == 1:
            dh, ds = ([1j * assembly.matrix(each, assembly.sites.phases(points)) for each in own] for own in moments)
            return dh, ds
        self._require_dense(points, kept_matrices=12 * (points.size // 3))
        bonds, flat = applied.half_bonds, points.reshape(-1, 3)
        found = np.empty((2, len(flat), 3, self.size, self.size), complex)
        blocks = [list(map(bonds.blocks, own)) for own in moments]
        for part in split_points(len(flat), self.size):
            phases = (1j * bonds.phases(flat[part], is_real=False).view(complex)).view(float)
            for operator, axis in np.ndindex(2, 3):
                found[operator, part, axis] = bonds.sum(blocks[operator][axis], phases)
        dh, ds = found.reshape(2, *points.shape, self.size, self.size)
        return dh, ds

    def eigenvalues(
        self,
        kpoints: ArrayLike = ((0, 0, 0),),
        executor: Executor | None = None,
        *,
        progress: Progress | None = None,
    ) -> Floats:
        """All eigenvalues at each k, (nk, size) and ascending, from dense solves.

        `executor` spreads the k-points. `progress` is called with the number of batches done and of all batches.
        """
        points = as_kpoints(kpoints)
        self._require_dense(points, kept_matrices=0)
        found = self._solved(points, False, executor, progress)
        flat = np.concatenate([np.empty((0, self.size)), *(levels for levels, _ in found)])
        return flat.reshape(*points.shape[:-1], self.size)

    def eigenstates(
        self,
        k: ArrayLike = (0, 0, 0),
        executor: Executor | None = None,
        *,
        progress: Progress | None = None,
    ) -> tuple[Floats, Any]:
        """The eigenvalues, ascending, and the eigenvectors as columns, normalised with S.

        For many k, given as to `eigenvalues`, they are (nk, size) and (nk, size, size).
        """
        points, size = _one_or_many(k), self.size
        self._require_dense(points, kept_matrices=2 * (points.size // 3))
        if points.ndim == 1:
            levels, vectors = self._applied.solve(points[None], with_vectors=True)
            return levels[0], vectors[0]
        found = [(np.empty((0, size)), np.empty((0, size, size))), *self._solved(points, True, executor, progress)]
        levels, vectors = map(np.concatenate, zip(*found, strict=True))
        return levels.reshape(*points.shape[:-1], size), vectors.reshape(*points.shape[:-1], size, size)

    def gradient(self, dh: Any, ds: Any = None, k: ArrayLike = (0, 0, 0)) -> tuple[Floats, Floats]:
        """Differentiate Re tr(dh H(k)) + Re tr(ds S(k)) by the positions, (atoms, 3), and by strain, (3, 3).

        `dh` and `ds` are Hermitian, dense or sparse, or None for zero. Strain is symmetric, and local frames stay
        fixed. A system that holds some rows takes those rows or the whole matrices, and returns its share of the sums.
        """
        return self._applied.gradient(dh, ds, as_kpoint(k))

    def repulsive(self) -> tuple[float, Floats, Floats]:
        """The repulsive pair energy, and its derivatives by the positions and by strain, as `gradient` gives them."""
        return self._applied.repulsive()

    def real_space(self) -> tuple[dict[Translation, csr_array], dict[Translation, csr_array]]:
        """H(0, T) and S(0, T) for each lattice translation T that a bond reaches, in ascending order of T."""
        applied = self._applied
        hamiltonian: dict[Translation, csr_array] = {}
        overlap: dict[Translation, csr_array] = {}
        for translation, bonds in applied.assembly.bonds.by_translation():
            assembly = Assembly(bonds, applied.assembly.threads)
            for found, operator in ((hamiltonian, applied.hamiltonian_operator), (overlap, applied.overlap_operator)):
                found[translation] = assembly.matrix(operator, Phases(), with_own_blocks=not any(translation))
                found[translation].eliminate_zeros()
        return hamiltonian, overlap

    def write_hr(self, path: StrPath) -> None:
        """Write the real-space Hamiltonian of an orthogonal model as Wannier90's `_hr.dat`.

        Beside a file named NAME_hr.dat, the cell goes to NAME.win and the orbitals' centers to NAME_centres.xyz.
        """
        self._require_whole("an _hr.dat file")
        if not self._applied.is_orthogonal:
            raise ValueError("an _hr.dat file has no place for this model's overlaps; use real_space()")
        blocks, sites = self.real_space()[0], self._applied.assembly.sites
        symbols = [chemical_symbols[number] if number < len(chemical_symbols) else "X" for number in sites.numbers]
        crystal = Crystal(sites.cell, symbols, sites.given_positions(), np.diff(self.offsets))
        write_hr(path, crystal, list(blocks), (block.toarray() for block in blocks.values()))

    def _stacked(self, operator: DenseOperator, points: Floats) -> Any:
        flat = points.reshape(-1, 3)
        is_complex = self._applied.is_complex_at(flat)
        found = np.empty((len(flat), self.size, self.size), complex if is_complex else float)
        for part in split_points(len(flat), self.size):
            found[part] = operator.at(self._applied.half_bonds.phases(flat[part], is_real=not is_complex))
        return found.reshape(*points.shape[:-1], self.size, self.size)

    def _solved(
        self, points: Floats, with_vectors: bool, executor: Executor | None, progress: Progress | None
    ) -> list[tuple[Floats, Any]]:
        """The solutions for a few of the points at a time."""
        flat = points.reshape(-1, 3)
        parts = [flat[part] for part in split_points(len(flat), self.size)]
        step = len(parts) // _MAX_TASKS + 1
        tasks = [parts[start : start + step] for start in range(0, len(parts), step)]
        results = ordered_map(partial(_solve_each, self._applied, with_vectors), tasks, executor, progress)
        return [solution for result in results for solution in result]

    def _require_whole(self, what: str) -> None:
        if len(self.rows) < self.size:
            raise ValueError(f"{what} needs the whole matrix, but this is a {self!r}; build it without rows=")

    def _require_dense(self, kpoints: Floats, kept_matrices: int) -> None:
        """Refuse a solve unless H, S and so many more matrices fit in memory."""
        self._require_whole("a dense solve")
        is_complex = self._applied.is_complex_at(kpoints)
        require_dense(self.size, is_complex, kept_matrices + (1 if self._applied.is_orthogonal else 2))


def _one_or_many(k: ArrayLike) -> Floats:
    """One fractional point, (3,), or a list of them, (..., 3)."""
    return as_kpoints(k) if hasattr(k, "kpts") or np.ndim(k) > 1 else as_kpoint(k)


def _solve_each(applied: AppliedModel, with_vectors: bool, parts: list[Floats]) -> list[tuple[Floats, Any]]:
    return [applied.solve(points, with_vectors) for points in parts]


def applied_model_of(system: System) -> AppliedModel:
    """What stands behind a system, for the package's other modules."""
    return system._applied  # noqa: SLF001
