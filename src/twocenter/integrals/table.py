"""`RepulsionTable`: repulsion integrals computed once, for any geometry afterwards."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formats import repulsion_table, repulsion_text
from ..formats.repulsion_table import Segment, StoredTable
from ..formats.text import StrPath
from ..generator.layouts.conventions import ConventionLike
from ..generator.layouts.shells import LETTERS, MAX_SHELLS
from ..kernels.repulsion import Repulsion
from ..parallel import Progress, check_progress
from ..pickling import Pickled, Record
from . import inputs
from .atom import Atom
from .convergence import warn_if_short
from .piecewise import COARSEST_STEP, Piecewise, check_even_grid
from .quadrature import Floats
from .sampling import TableSizeError, check_first_grid, sample
from .shell import Shell, from_record, to_record
from .two_electron import repulsion_integrator, tensor_size

_MAX_ELEMENTS = 2**20


class RepulsionTable(Pickled):
    """The repulsion integrals of one kind for two atoms, right at every distance. Units are bohr and hartree.

    Make one with `compute` or `load`.
    """

    def __init__(self, stored: StoredTable) -> None:
        if not isinstance(stored, StoredTable):
            raise TypeError("make a table with RepulsionTable.compute or RepulsionTable.load")
        self._stored = stored
        a, b = _atom(stored.shells_a, "shells_a"), _atom(stored.shells_b, "shells_b")
        _check_size(a, b, stored.kind)
        self._shells = a.shells, b.shells
        self._kernels = {"standard": Repulsion(a.ls, b.ls, stored.kind)}
        if not np.array_equal(stored.indices, self._kernels["standard"].indices):
            raise ValueError("its integrals are not those of its shells and its kind")
        terms = 2 * (max(a.ls) + max(b.ls)) + 1 if stored.kind == "aabb" else 0
        if len(stored.series) != terms:
            raise ValueError(f"its multipole series has {len(stored.series)} terms instead of {terms}")
        self._integrals = Piecewise(stored.segments, stored.series)

    @classmethod
    def compute(
        cls,
        shells_a: Iterable[Shell],
        shells_b: Iterable[Shell],
        kind: str,
        executor: Executor | None = None,
        *,
        tolerance: float = 1e-8,
        progress: Progress | None = None,
    ) -> "RepulsionTable":
        """Choose distances until interpolation between them keeps the absolute `tolerance`, or warn that it does not.

        `executor` spreads the distances, and gives the same table to the last bit. `progress(done, total)` hears of
        them; its total grows as the table is refined.
        """
        a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
        tolerance = inputs.positive(tolerance, "tolerance")
        check_progress(progress)
        _check_size(a, b, kind)
        integrator = repulsion_integrator(a, b, kind)
        segments, error, worst_distance = sample(integrator, tolerance, executor, progress)
        warn_if_short(error, worst_distance, tolerance, stacklevel=3)
        of_a, of_b = ([to_record(shell) for shell in atom.shells] for atom in (a, b))
        indices, series = integrator.kernel.indices, integrator.series
        return cls(StoredTable(kind, of_a, of_b, tolerance, error, indices, segments, series))

    @classmethod
    def load(cls, path: StrPath) -> "RepulsionTable":
        """Read what `save` wrote. A truncated, damaged or foreign file is refused."""
        stored = repulsion_table.read(path)
        try:
            return cls(stored)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: the table is damaged: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write a NumPy archive under exactly this name. An old file stays whole until the new one is."""
        repulsion_table.write(path, self._stored)

    def save_text(self, path: StrPath, *, step: float | None = None, stop: float | None = None) -> None:
        """Write one even grid from 0 to `stop`, and the multipole series, as plain text for a C or Fortran code.

        The default `step` keeps the tolerance under `RadialTable`'s interpolation. One that does not warns.
        """
        stop = self.stop if stop is None else inputs.positive(stop, "stop")
        if step is None:
            grid, error, worst_distance = self._integrals.resample_within(self.tolerance / 4, stop)
        else:
            grid, error, worst_distance = self._integrals.resample(inputs.positive(step, "step"), stop)
        warn_if_short(self.error + error, worst_distance, self.tolerance, stacklevel=3)
        a, b = ("".join(LETTERS[shell.l] for shell in shells) for shells in self._shells)
        repulsion_text.write(
            path,
            kind=self.kind,
            shells_a=a,
            shells_b=b,
            grid=grid,
            error=self.error + error,
            series=self._stored.series,
            indices=self._stored.indices,
            labels=self.labels,
        )

    @property
    def shells(self) -> tuple[tuple[Shell, ...], tuple[Shell, ...]]:
        """A's shells, and B's."""
        return self._shells

    @property
    def kind(self) -> str:
        return self._stored.kind

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each independent integral."""
        return self._kernels["standard"].labels

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one bond's tensor."""
        return self._kernels["standard"].shape

    @property
    def tolerance(self) -> float:
        """The error that was asked for."""
        return self._stored.tolerance

    @property
    def error(self) -> float:
        """The estimate of the largest error of an integral, at any distance."""
        return self._stored.error

    @property
    def stop(self) -> float:
        """Where the grid ends. From here on, "aabb" follows its multipole series and the other kinds are zero."""
        return self._integrals.stop

    def __call__(self, distances: ArrayLike, derivative: int = 0) -> Floats:
        """The independent integrals (..., nint) at the distances, or their first or second derivative."""
        lengths = inputs.not_negative(distances, "distances")
        return self._integrals.curves(lengths, inputs.integer(derivative, "derivative", 0, 2))

    def blocks(
        self,
        vectors: ArrayLike,
        out: Floats | None = None,
        *,
        convention: ConventionLike = "standard",
        triangular: bool = False,
        threads: int | None = None,
    ) -> Floats:
        """The tensors in the global frame, for bond vectors (..., 3) in bohr, as from `Repulsion.blocks`."""
        kernel = self._kernel(convention)
        return kernel.blocks(vectors, self._integrals.curves, out, triangular=triangular, threads=threads)

    def fock(
        self,
        vectors: ArrayLike,
        density: ArrayLike,
        coulomb: ArrayLike = 1.0,
        exchange: ArrayLike = -0.5,
        out: Floats | None = None,
        *,
        convention: ConventionLike = "standard",
        threads: int | None = None,
    ) -> Floats:
        """coulomb * J + exchange * K of a density (..., a + b, a + b), as from `Repulsion.fock`."""
        kernel = self._kernel(convention)
        return kernel.fock(vectors, self._integrals.curves, density, coulomb, exchange, out, threads=threads)

    def contract(
        self,
        vectors: ArrayLike,
        weights: ArrayLike,
        out: Floats | None = None,
        *,
        convention: ConventionLike = "standard",
        threads: int | None = None,
    ) -> Floats:
        """The derivative (..., 3) by the bond vector of the sum of weights (..., i, j, k, l) times the tensor."""
        return self._kernel(convention).contract(vectors, weights, self._integrals.curves, out=out, threads=threads)

    def _kernel(self, convention: ConventionLike) -> Repulsion:
        shells = self._kernels["standard"].shells
        if not isinstance(convention, str):
            return Repulsion(*shells, self.kind, convention)
        if convention not in self._kernels:
            self._kernels[convention] = Repulsion(*shells, self.kind, convention)
        return self._kernels[convention]

    def _to_record(self) -> Record:
        return {**self._stored._asdict(), "segments": [tuple(segment) for segment in self._stored.segments]}

    def _from_record(self, record: Record) -> None:
        segments = [Segment(*segment) for segment in record["segments"]]
        RepulsionTable.__init__(self, StoredTable(**record)._replace(segments=segments))

    def __repr__(self) -> str:
        size = f"{len(self.labels)} integrals, to {self.stop:g} bohr"
        return f"<RepulsionTable: {self.kind}, {size}, error {self.error:.1e}>"


def piecewise_of(table: RepulsionTable) -> Piecewise:
    """A table's integrals against distance. As a method, this would be part of the public interface."""
    return table._integrals  # noqa: SLF001


def check_limits(
    shells_a: Iterable[Shell], shells_b: Iterable[Shell], kind: str, step: float | None, stop: float | None
) -> None:
    """Refuse at once what `compute`, or `save_text` with this grid, is sure to refuse."""
    a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
    _check_size(a, b, kind)
    integrator = repulsion_integrator(a, b, kind)
    check_first_grid(integrator)
    if stop is not None:
        check_even_grid(step or COARSEST_STEP, stop, integrator.count)


def _check_size(a: Atom, b: Atom, kind: str) -> None:
    if (size := tensor_size(a, b, kind)) > _MAX_ELEMENTS:
        raise TableSizeError(
            f"a tensor of {size} elements is past a table's limit of {_MAX_ELEMENTS}; use fewer shells"
        )


def _atom(records: list[dict[str, Any]], name: str) -> Atom:
    if len(records) > MAX_SHELLS or not all(isinstance(record, dict) for record in records):
        raise ValueError(f"it does not hold a list of at most {MAX_SHELLS} shells")
    return Atom.of(map(from_record, records), name)
