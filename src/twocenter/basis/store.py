"""A basis's integrals between two species, in atomic units: computed at given distances, or tabulated once."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..generator.layouts.bond_frame import MAX_RANK
from ..integrals.atom import Atom
from ..integrals.convergence import PairIntegrator, integrate_at, warn_if_short
from ..integrals.multipoles import Multipole
from ..integrals.one_electron import Kinetic, Overlap
from ..integrals.piecewise import Piecewise
from ..integrals.quadrature import Floats
from ..integrals.sampling import TableSizeError, sample
from ..integrals.table import RepulsionTable
from ..integrals.two_electron import repulsion_integrator
from ..parallel import Progress
from ..pickling import Record

Key = tuple[str, str, str]  # two species, and a name in `_ONE_ELECTRON` or a kind of repulsion
Result = TypeVar("Result")

FEW_DISTANCES = 150  # a table takes 200 to 600
_CALL_COST = 10  # in distances: what it takes to prepare a call
_SCANNED = 96  # distances, in the search for where two atoms part


def multipole_name(rank: int, atom: str) -> str:
    """What a key calls the multipole of a rank about the atom "a" or "b". Stored pickles hold these names."""
    return f"rank {rank} about {atom}" if rank else "overlap"


_ONE_ELECTRON: dict[str, Callable[[Atom, Atom], PairIntegrator]] = {
    "overlap": Overlap,
    "kinetic": Kinetic,
    **{
        multipole_name(rank, atom): partial(Multipole, rank=rank, origin=atom)
        for rank in range(1, MAX_RANK + 1)
        for atom in "ab"
    },
}


@dataclass(eq=False)
class Store:
    """The shells of each species, and the tables that have been made for them."""

    atoms: Mapping[str, Atom]
    tolerance: float
    executor: Executor | None
    progress: Progress | None
    tables: dict[Key, Any] = field(default_factory=dict)
    _kept: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def to_record(self) -> Record:
        """The shells and the tables as plain data, for pickles. An executor and `progress` stay with their process."""
        return {
            "shells": {name: atom.shells for name, atom in self.atoms.items()},
            "tolerance": self.tolerance,
            "tables": {
                key: table.to_record() if key[2] in _ONE_ELECTRON else table for key, table in self.tables.items()
            },
        }

    @classmethod
    def from_record(cls, record: Record) -> "Store":
        atoms = {name: Atom(shells) for name, shells in record["shells"].items()}
        tables = {
            key: Piecewise.from_record(table) if key[2] in _ONE_ELECTRON else table
            for key, table in record["tables"].items()
        }
        return cls(atoms, record["tolerance"], None, None, tables)

    def once(self, key: tuple[Any, ...], compute: Callable[[], Result]) -> Result:
        if key not in self._kept:
            self._kept[key] = compute()
        result: Result = self._kept[key]
        return result

    def integrator(self, key: Key) -> PairIntegrator:
        a, b, what = self.atoms[key[0]], self.atoms[key[1]], key[2]
        return (
            self.once(key, lambda: _ONE_ELECTRON[what](a, b))
            if what in _ONE_ELECTRON
            else repulsion_integrator(a, b, what)
        )

    def _tolerance(self, key: Key) -> float:
        """A derivative amplifies the noise of samples."""
        is_noisy = key[2] == "kinetic" and not all(self.atoms[name].is_analytic for name in key[:2])
        return self.tolerance * (100 if is_noisy else 1)

    @property
    def _spent(self) -> Counter[Key]:
        """The work, in distances, that each key's integrals have taken so far for want of a table."""
        return self.once(("spent",), Counter)

    def tabulate_if_due(self, keys: Collection[Key]) -> bool:
        """Make the keys' tables once doing without has cost about as much as they do. Returns whether all exist.

        So one structure never pays for tables that it does not need, and a trajectory soon has them.
        """
        missing = [key for key in keys if key not in self.tables]
        if sum(self._spent[key] for key in missing) <= FEW_DISTANCES * len(missing):
            return not missing
        return all(self.once(("has table", key), partial(self._try_table, key)) for key in missing)

    def _try_table(self, key: Key) -> bool:
        try:
            self.table(key)
        except TableSizeError:  # integrals at given distances have wider limits
            return False
        return True

    def at(self, key: Key, distances: Floats) -> Floats:
        """The integrals (..., nint) at the distances, computed without a table."""
        integrator = self.integrator(key)
        if not distances.size:
            return np.empty((*distances.shape, integrator.count))
        self._spent[key] += distances.size + _CALL_COST
        return integrate_at(
            integrator, distances, integrator.count, self._tolerance(key) / 10, self.executor, self.progress
        )

    def table(self, key: Key) -> Any:
        """A `RepulsionTable`, or for one electron its curves."""
        if key in self.tables:
            return self.tables[key]
        if key[2] in _ONE_ELECTRON:
            integrator, tolerance = self.integrator(key), self._tolerance(key)
            segments, error, worst = sample(integrator, tolerance, self.executor, self.progress)
            warn_if_short(error, worst, tolerance, stacklevel=2)
            self.tables[key] = Piecewise(segments, integrator.series)
        else:
            a, b = (self.atoms[name].shells for name in key[:2])
            options: dict[str, Any] = {"tolerance": self.tolerance, "progress": self.progress}
            self.tables[key] = RepulsionTable.compute(a, b, key[2], self.executor, **options)
        return self.tables[key]

    def cutoff(self, a: str, b: str, rank: int = 0) -> float:
        """The distance past which overlap, kinetic energy and multipoles up to a rank are far below the tolerance."""
        names = ["overlap", "kinetic", *(multipole_name(each + 1, atom) for each in range(rank) for atom in "ab")]
        keys = [(min(a, b), max(a, b), what) for what in names]
        return max(self.once(("reach", key), partial(self._reach, key)) for key in keys)

    def _reach(self, key: Key) -> float:
        """The scanned distance that follows the last one at which an integral matters."""
        integrator, negligible = self.integrator(key), self._tolerance(key) / 10
        distances = np.linspace(0, integrator.apart, _SCANNED)
        values, errors = integrator.at_once(distances, negligible / 10)
        for index in reversed(range(_SCANNED - 1)):
            if errors[index] <= negligible / 10:
                size = abs(values[index]).max() + errors[index]
            else:
                # The coarsest grids give the first digits, however small the integrals are.
                size = abs(integrator(distances[index], np.inf).values).max()
            if size >= negligible:
                break
        return float(distances[index + 1])
