"""A tight-binding model: parameters that can be applied to any structure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ase import Atoms
from numpy.typing import ArrayLike

from ..formats.text import StrPath
from ..generator.layouts.shells import Shells
from ..kernels.threads import count_threads
from ..pickling import Pickled, Record
from ..structure.annotations import per_atom, warn_if_partly_occupied
from ..structure.inputs import as_frames, check_atoms
from . import dftb, empirical, functions, tables, to_skf
from .building import apply_model, identify
from .functions import ByPair
from .parameters import Parameters
from .records import parameters_from_record, parameters_to_record
from .spin_orbit import with_spin_orbit
from .system import System
from .tables import ChangedTables

BUILTIN = {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.toml"))}


class Model(Pickled):
    """Two-center parameters for some species, in angstrom and eV. Its class methods make one."""

    def __init__(self, parameters: Parameters) -> None:
        if not isinstance(parameters, Parameters):
            raise TypeError("make a Model with Model.from_skf, Model.from_toml, Model.from_functions or Model.builtin")
        self._parameters = parameters

    @classmethod
    def from_skf(
        cls,
        folder: StrPath,
        shells: Mapping[str, Shells],
        *,
        repulsive: Literal["spline", "polynomial"] | None = "spline",
        spin_orbit: Mapping[str, ArrayLike] | None = None,
    ) -> "Model":
        """Read a DFTB set for the species of `shells`, such as {"Si": "sp", "H": "s"}.

        Its matrices are those of neutral atoms. A `Calculator` with `scc=True` makes the charges self-consistent.
        `spin_orbit` gives some species the lambda of each shell in eV, which is half of DFTB+'s constant.
        """
        return cls(with_spin_orbit(dftb.read_parameters(folder, shells, repulsive), spin_orbit))

    @classmethod
    def from_toml(cls, path: StrPath, *, spin_orbit: bool = True) -> "Model":
        """Read an empirical model. With `spin_orbit=False`, the coupling that the file gives is left out."""
        return cls(empirical.read_parameters(path, bool(spin_orbit)))

    @classmethod
    def from_functions(
        cls,
        shells: Mapping[str, Shells],
        cutoff: float,
        onsite: Mapping[str, Any],
        hopping: ByPair,
        overlap: ByPair | None = None,
        density: ByPair | None = None,
        repulsive: ByPair | None = None,
        electrons: Mapping[str, float] | None = None,
        *,
        hubbard: Mapping[str, float] | None = None,
        spin_orbit: Mapping[str, ArrayLike] | None = None,
    ) -> "Model":
        """A model from functions of an array of distances, (n,). They are sampled now, and need no derivatives.

        `hopping` and `overlap` map pairs of species to functions that give (n, nint), in the order and with the signs
        of `SlaterKoster`. `repulsive` and `density` give (n,). A `RadialTable` may stand for any of them.
        An atom's density is the sum of density[its species, the neighbour's] over its neighbours.
        `onsite` gives each species an energy for each shell, a symmetric matrix between its orbitals, or a function
        from densities (n,) to (n, shells). `spin_orbit` gives some species the lambda of each shell.
        `hubbard` gives each species its Hubbard value in hartree, for self-consistent charges.
        """
        by_species = {"onsite": onsite, "electrons": electrons, "hubbard": hubbard}
        by_pair = {"hopping": hopping, "overlap": overlap, "repulsive": repulsive, "density": density}
        return cls(with_spin_orbit(functions.make_parameters(shells, cutoff, by_species, by_pair), spin_orbit))

    @classmethod
    def builtin(cls, name: str, *, spin_orbit: bool = True) -> "Model":
        """One of the models that come with the package: "silicon", "gaas" or "graphene"."""
        if (key := str(name).lower()) not in BUILTIN:
            raise ValueError(f"got {name!r} as a built-in model; expected one of {', '.join(BUILTIN)}")
        return cls(
            replace(empirical.read_parameters(BUILTIN[key], bool(spin_orbit)), source=f"the built-in {key}.toml")
        )

    def _to_record(self) -> Record:
        attributes = self._attributes_beside("_parameters")
        return {"parameters": parameters_to_record(self._parameters), "attributes": attributes}

    def _from_record(self, record: Record) -> None:
        self._parameters = parameters_from_record(record["parameters"])
        vars(self).update(record["attributes"])

    def __repr__(self) -> str:
        bases = ", ".join(f"{name} ({' '.join(one.shell_names)})" for name, one in self._parameters.species.items())
        return f"<Model of {bases} from {self._parameters.source}>"

    @property
    def orbitals(self) -> dict[str, tuple[str, ...]]:
        """The names of each species' orbitals, in the order of its rows."""
        return {name: one.row_names(self.spins) for name, one in self._parameters.species.items()}

    @property
    def spins(self) -> int:
        """2 with spin-orbit coupling, when each state holds one electron. Otherwise 1, and each state holds two."""
        return self._parameters.spins

    @property
    def orthogonal(self) -> bool:
        """Whether the overlap matrix is the identity."""
        return self._parameters.orthogonal

    def tables(self) -> dict[str, Any]:
        """The model as `Bonds`, `interpolate` and `matrices` take it, in angstrom and eV.

        "hopping", "overlap" and "repulsive" map each of `Bonds.pairs` to a `RadialTable`, whose columns are those of
        `Bonds.labels`, or the one energy. "overlap" is None for an orthogonal model. "onsite", "spin_orbit",
        "electrons" and "shells" are by species, and "cutoff" is the longest bond.
        """
        return tables.tables_of(self._parameters)

    def with_tables(
        self,
        hopping: ChangedTables | None = None,
        overlap: ChangedTables | None = None,
        repulsive: ChangedTables | None = None,
        onsite: Mapping[str, ArrayLike] | None = None,
    ) -> "Model":
        """A copy with some of `tables()` changed. For a pair, give new values on its grid, or a `RadialTable`."""
        changed = {"hopping": hopping, "overlap": overlap, "repulsive": repulsive}
        return type(self)(tables.with_tables(self._parameters, changed, onsite))

    def write_skf(self, folder: StrPath) -> None:
        """Write the model as a DFTB set, A-B.skf for each pair of species, or say why that format cannot hold it."""
        to_skf.write_set(self._parameters, folder)

    def build(
        self,
        atoms: Atoms,
        rows: range | slice | None = None,
        *,
        frames: ArrayLike | None = None,
        sites: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> System:
        """Find the bonds of a structure that is periodic in 0 to 3 directions. Later changes to it have no effect.

        `rows` is a range of atoms: only their rows of the matrices are built.
        `frames`, (atoms, 3, 3), has each atom's local x, y and z as columns.
        `sites` names each atom's species in the model, which is otherwise its element.
        Unless given, both come from `atoms.arrays`, or else from `atoms.info`.
        `threads` serves the system's matrices and gradients.
        """
        check_atoms(atoms)
        own = _own_atoms(rows, len(atoms))
        frames, frames_source = per_atom(atoms, "frames") if frames is None else (frames, "frames")
        sites, sites_source = per_atom(atoms, "sites") if sites is None else (sites, "sites")
        names, indices = identify(self._parameters, atoms, sites, sites_source)
        axes = None if frames is None else as_frames(frames, len(atoms), frames_source)
        warn_if_partly_occupied(atoms)
        return System(apply_model(self._parameters, atoms, names, indices, own, axes, count_threads(threads)))


def parameters_of(model: Model) -> Parameters:
    """What stands behind a model, for the package's other modules."""
    return model._parameters  # noqa: SLF001


def _own_atoms(rows: range | slice | None, count: int) -> range:
    if rows is None or isinstance(rows, slice):
        rows = range(count)[rows or slice(None)]
    if not isinstance(rows, range):
        raise TypeError(f"got {type(rows).__name__} as rows; expected a range of atoms, such as range(0, {count})")
    if rows.step != 1 or not 0 <= rows.start <= rows.stop <= count:
        raise ValueError(f"got rows={rows}; expected consecutive atoms within range(0, {count})")
    return rows
