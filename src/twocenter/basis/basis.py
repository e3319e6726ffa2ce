"""`Basis`: the shells of some species, which can be applied to any structure."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
from ase import Atoms
from ase.units import Bohr

from ..generator.layouts.conventions import ConventionLike, parse_convention
from ..integrals import inputs
from ..integrals.atom import Atom
from ..integrals.shell import Shell
from ..kernels.slater_koster import SlaterKoster
from ..kernels.threads import count_threads
from ..parallel import Progress, check_executor, check_progress
from ..pickling import Pickled, Record
from ..structure.annotations import per_atom, warn_if_partly_occupied
from ..structure.assembly import Assembly
from ..structure.bonds import CLOSEST, Orbitals, PairRanges, find_bonds
from ..structure.inputs import check_atoms, name_atoms
from .operators import one_electron_operators
from .store import Store
from .system import BasisSystem


class Basis(Pickled):
    """The shells of each species, such as {"C": [...], "H": [...]}. It keeps each table of integrals that it computes.

    `tolerance` is the absolute error of an integral in hartree. `executor` spreads the distances at which integrals are
    computed, and `progress(done, total)` hears of them, table by table.
    """

    def __init__(
        self,
        shells: Mapping[str, Iterable[Shell]],
        convention: ConventionLike = "standard",
        *,
        tolerance: float = 1e-8,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> None:
        if not isinstance(shells, Mapping) or not all(isinstance(name, str) for name in shells):
            raise TypeError(
                f"got a {type(shells).__name__} as shells; expected a dict from species' names to lists of Shell"
            )
        atoms = {name.capitalize(): Atom.of(own, f"shells[{name!r}]") for name, own in shells.items()}
        if not atoms or len(atoms) < len(shells):
            raise ValueError(f"got the species {list(shells)}; expected one or more, each once in any letter case")
        check_executor(executor)
        check_progress(progress)
        self._convention = parse_convention(convention).text or "standard"
        self._orbitals = {name: self._kernel(atom).orbitals[0] for name, atom in atoms.items()}
        self._store = Store(atoms, inputs.positive(tolerance, "tolerance"), executor, progress)

    def _to_record(self) -> Record:
        attributes = self._attributes_beside("_convention", "_orbitals", "_store")
        return {"convention": self._convention, "store": self._store.to_record(), "attributes": attributes}

    def _from_record(self, record: Record) -> None:
        self._convention, self._store = record["convention"], Store.from_record(record["store"])
        self._orbitals = {name: self._kernel(atom).orbitals[0] for name, atom in self._store.atoms.items()}
        vars(self).update(record["attributes"])

    def __repr__(self) -> str:
        return f"<Basis of {', '.join(f'{name} ({len(own)} orbitals)' for name, own in self._orbitals.items())}>"

    @property
    def orbitals(self) -> dict[str, tuple[str, ...]]:
        """The names of each species' orbitals, in the order of its rows."""
        return dict(self._orbitals)

    def build(self, atoms: Atoms, *, sites: Sequence[str] | None = None, threads: int | None = None) -> BasisSystem:
        """Find the bonds of a structure in angstrom that is periodic in 0 to 3 directions, as `Model.build` does."""
        check_atoms(atoms)
        threads, store = count_threads(threads), self._store
        sites, source = per_atom(atoms, "sites") if sites is None else (sites, "sites")
        names, indices = name_atoms(atoms, sites, source, store.atoms, "the basis")
        warn_if_partly_occupied(atoms)

        orbitals = [Orbitals(name, store.atoms[name].ls, tuple(range(len(self._orbitals[name])))) for name in names]
        longest = Bohr * np.array([[store.cutoff(a, b) for b in names] for a in names])
        ranges = PairRanges(np.full_like(longest, CLOSEST), longest)
        assembly = Assembly(find_bonds(atoms, indices, orbitals, ranges, "the basis"), threads)
        operators = one_electron_operators(store, self._convention, assembly)
        return BasisSystem(store, self._convention, assembly, operators)

    def _kernel(self, atom: Atom) -> SlaterKoster:
        return SlaterKoster(atom.ls, atom.ls, self._convention)
