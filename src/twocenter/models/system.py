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
from ..structure.inputs import as_kpoint, as_kpoints
from .applied import AppliedModel
from .dense import require_dense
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
        return np.rec.fromarrays(columns, names="atom,species,shell,name")  # type: ignore[call-overload]

    def hamiltonian(self, k: ArrayLike = (0, 0, 0)) -> csr_array:
        """H(k). It is real at k = 0, unless there is spin-orbit coupling."""
        return self._applied.hamiltonian(as_kpoint(k))

    def overlap(self, k: ArrayLike = (0, 0, 0)) -> csr_array:
        """S(k), which is real at k = 0. For an orthogonal model it is the identity."""
        return self._applied.overlap(as_kpoint(k))

    def k_derivatives(
        self, k: ArrayLike = (0, 0, 0), *, centers: bool = False
    ) -> tuple[list[csr_array], list[csr_array]]:
        """dH/dk and dS/dk, each along the Cartesian x, y and z, with k in 1/angstrom. The argument is fractional.

        With `centers`, each bond counts with its whole vector and not only its translation, as optical spectra need.
        """
        applied, assembly = self._applied, self._applied.assembly
        phases = assembly.sites.phases(as_kpoint(k))
        positions = None if centers else assembly.sites.given_positions()
        dh, ds = (
            [1j * assembly.matrix(BondMoment(operator, axis, positions), phases) for axis in range(3)]
            for operator in (applied.hamiltonian_operator, applied.overlap_operator)
        )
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
        solve = partial(self._applied.solve_many, with_vectors=False)
        results = ordered_map(solve, self._batches(points), executor, progress)
        return np.reshape([levels for batch in results for levels in batch], (*points.shape[:-1], self.size))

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
        points = as_kpoints(k) if hasattr(k, "kpts") or np.ndim(k) > 1 else as_kpoint(k)
        self._require_dense(points, kept_matrices=2 * (points.size // 3))
        if points.ndim == 1:
            return self._applied.eigenstates(points)
        solve = partial(self._applied.solve_many, with_vectors=True)
        results = ordered_map(solve, self._batches(points), executor, progress)
        shape = *points.shape[:-1], self.size
        levels, vectors = ([state[part] for batch in results for state in batch] for part in (0, 1))
        return np.reshape(levels, shape), np.reshape(vectors, (*shape, self.size))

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

    def _batches(self, points: Floats) -> list[Floats]:
        """The points split into tasks, each (n, 3). Small matrices share a task."""
        flat = points.reshape(-1, 3)
        return np.array_split(flat, np.clip(len(flat) * min(self.size, 160) // 160, 1, _MAX_TASKS))

    def _require_whole(self, what: str) -> None:
        if len(self.rows) < self.size:
            raise ValueError(f"{what} needs the whole matrix, but this is a {self!r}; build it without rows=")

    def _require_dense(self, kpoints: Floats, kept_matrices: int) -> None:
        """Refuse a solve unless H, S and so many more matrices fit in memory."""
        self._require_whole("a dense solve")
        bonds = self._applied.assembly.bonds
        is_complex = bonds.spins == 2 or bool((kpoints % 1 * bonds.sites.pbc).any())
        require_dense(self.size, is_complex, kept_matrices + (1 if self._applied.is_orthogonal else 2))


def applied_model_of(system: System) -> AppliedModel:
    """What stands behind a system, for the package's other modules."""
    return system._applied  # noqa: SLF001
