"""Energies, forces and stresses for ASE."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from copy import deepcopy
from functools import partial
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators import calculator as ase_calculator
from ase.calculators.abc import GetOutputsMixin
from ase.stress import full_3x3_to_voigt_6_stress
from numpy.typing import ArrayLike, NDArray

from ..kernels.arrays import finite_number
from ..masks import has_masked
from ..parallel import check_executor
from ..pickling import Pickled, Record
from ..structure.annotations import PER_ATOM, initial_net_charge, per_atom
from .applied import AppliedModel
from .dense import require_dense
from .electrons import Electrons, band_gradient, occupy
from .kpoints import Sample, is_path, sample
from .model import Model, parameters_of
from .parameters import Floats
from .scc.carriers import unlike_shells
from .scc.cycle import Converged, Cycle
from .scc.settings import check_settings
from .system import System, applied_model_of

_MAX_WIDTH = 1e6  # eV
_NOTABLE_CHARGE = 0.1
_SETTINGS = (
    "kpts",
    "weights",
    "width",
    "charge",
    "scc",
    "hubbard_derivatives",
    "damping",
    "tolerance",
    "max_iterations",
    "shell_resolved",
)
_GAMMA = (1, 1, 1)
_NO_GRID = (
    "the charges are made self-consistent on a band path, which is no sample of the Brillouin zone, so they and the "
    "bands may be far off; give a grid as kpts first, and then the path with set(kpts=...)"
)


class Calculator(Pickled, ase_calculator.Calculator, GetOutputsMixin):
    """An ASE calculator for a `Model`.

    `kpts` is a Monkhorst-Pack size such as (4, 4, 4), a density such as 3.5, one of ASE's dicts with a "size", a
    "density" or a "path", or a list of fractional points or ASE's `BandPath`, with optional `weights`.
    `width` is kT of the Fermi smearing, in eV.
    `charge` is the structure's net charge. `executor` spreads the k-points. `atoms` gets this calculator attached.

    `scc=True` makes the charges self-consistent, until none changes by more than `tolerance`. `hubbard_derivatives`, in
    atomic units for each species, adds the third order, and `damping` is the exponent for pairs with hydrogen.
    Without `scc`, a DFTB set warns of large charges; `scc=False` does not.
    `shell_resolved=True` gives each shell its own charge and Hubbard value, as some sets demand.
    A band path that is set after a grid gives only eigenvalues and occupations: the charges remain the grid's.

    Both `energy` and `free_energy` are the Mermin free energy, of which the forces and the stress are the derivatives.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces", "stress", "charges", "dipole"]  # type: ignore[misc]
    discard_results_on_any_change = True
    results: dict[str, Any]

    def __init__(
        self,
        model: Model,
        *,
        kpts: Any = _GAMMA,
        weights: ArrayLike | None = None,
        width: float = 0.025,
        charge: float = 0.0,
        executor: Executor | None = None,
        scc: bool | None = None,
        hubbard_derivatives: Mapping[str, float] | None = None,
        damping: float | None = None,
        tolerance: float = 1e-8,
        max_iterations: int = 200,
        shell_resolved: bool | None = None,
        atoms: Atoms | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"got {type(model).__name__} as the model; expected a twocenter.Model")
        check_executor(executor)
        if not isinstance(atoms, Atoms | None):
            raise TypeError(f"got {type(atoms).__name__} as atoms; expected an ase.Atoms")
        self._model, self._executor = model, executor
        # A copy of the inputs of the last calculation, as callers may change theirs in place.
        self._solved: dict[str, Any] = {}
        self._zone: Sample | None = None
        self._potential: Floats | None = None
        self._last_charges: dict[bytes, Floats] = {}  # of the carriers, by the atoms' numbers
        self._grid: dict[str, Any] | None = None  # the last `kpts` that were no path, and their `weights`
        self._warned_of: set[str] = set()
        values = kpts, weights, width, charge, scc, hubbard_derivatives, damping, tolerance, max_iterations
        super().__init__(**dict(zip(_SETTINGS, (*values, shell_resolved), strict=True)))
        if _same(kpts, _GAMMA):
            self._grid = None  # nobody chose it, so it counts only once it has been used
        if atoms is not None:
            atoms.calc, self.atoms = self, atoms.copy()

    def _to_record(self) -> Record:
        """An executor belongs to the process that started it, and is left out."""
        own = ("_model", "_executor", "_solved", "_zone", "_potential", "_last_charges", "_grid", "_warned_of")
        return {
            "model": self._model,
            "solved": self._solved,
            "zone": None if self._zone is None else self._zone._asdict(),
            "potential": self._potential,
            "last_charges": self._last_charges,
            "grid": self._grid,
            "warned_of": self._warned_of,
            "attributes": self._attributes_beside(*own),  # ASE's settings, atoms and results among them
        }

    def _from_record(self, record: Record) -> None:
        self._model, self._executor, self._solved = record["model"], None, record["solved"]
        self._zone = None if record["zone"] is None else Sample(**record["zone"])
        self._potential, self._last_charges = record["potential"], record["last_charges"]
        self._grid, self._warned_of = record["grid"], record["warned_of"]
        self.__dict__.update(record["attributes"])

    def set(self, **changes: Any) -> dict[str, Any]:
        """Change any setting but the executor. The last structure is kept."""
        for name in changes.keys() - _SETTINGS:
            raise TypeError(f"unknown setting {name!r}; expected {', '.join(_SETTINGS[:-1])} or {_SETTINGS[-1]}")
        check_settings({**self.parameters, **changes})
        if not 0 <= finite_number(changes.get("width", 0), "width") <= _MAX_WIDTH:
            raise ValueError(f"got width={changes['width']}; expected kT in eV, from 0 to the limit of {_MAX_WIDTH:g}")
        finite_number(changes.get("charge", 0), "charge")
        changed = {
            name: value
            for name, value in changes.items()
            if name not in self.parameters or not _same(value, self.parameters[name])
        }
        self.parameters.update(deepcopy(changes))
        if "kpts" in changes or "weights" in changes:
            self._remember_grid()
        if not all(_same(value, self._solved.get(name)) for name, value in self.parameters.items()):
            self.results = {}
        return changed

    def _remember_grid(self) -> None:
        if not is_path(self.parameters["kpts"]):
            self._grid = {name: deepcopy(self.parameters[name]) for name in ("kpts", "weights")}

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        changes = super().check_state(atoms, tol)
        if self.atoms is None:
            return changes
        return changes + [name for name, now in self._inputs(atoms).items() if not _same(now, self._solved.get(name))]

    def _inputs(self, atoms: Atoms) -> dict[str, Any]:
        """What the results depend on, and ASE does not watch."""
        return {**{name: per_atom(atoms, name)[0] for name in PER_ATOM}, **self.parameters}

    def get_bz_k_points(self) -> Floats:
        """All k-points of the last calculation, before k and -k were merged."""
        return self._last_zone().whole.copy()

    def get_bz_to_ibz_map(self) -> NDArray[np.intp]:
        """For each of those, its place among the k-points whose eigenvalues are reported."""
        return self._last_zone().listed_of_whole.copy()

    def get_system(self, atoms: Atoms | None = None) -> System:
        """The `System` of the structure, whose Hamiltonian holds the potential of the self-consistent charges."""
        self.get_potential_energy(atoms)
        system = self._model.build(self.atoms)
        return system if self._potential is None else System(applied_model_of(system).with_potential(self._potential))

    def _last_zone(self) -> Sample:
        if not self.results or self._zone is None:
            raise ase_calculator.PropertyNotPresent("the k-points are known once there is an energy")
        return self._zone

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] | None = ("energy",),
        system_changes: Sequence[str] = ase_calculator.all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        self.results = {}
        atoms, settings = self.atoms, self.parameters
        if atoms is None:
            raise ValueError("the calculator has seen no structure yet; pass one, as in get_potential_energy(atoms)")
        self._solved = deepcopy(self._inputs(atoms))
        system = applied_model_of(self._model.build(atoms))
        if system.electrons is None:
            raise ValueError(f"energies need `electrons` for each species, which {self._model!r} does not give")
        capacity, count = 2 // self._model.spins, system.electrons - settings["charge"]
        if not 0 <= count <= capacity * system.size:
            raise ValueError(
                f"a charge of {settings['charge']} leaves {count:g} electrons; expected from 0 to the "
                f"{capacity * system.size} that the orbitals hold"
            )
        self._warn_of_ignored(atoms)
        zone, path = self._choose_points(atoms)
        require_dense(
            system.size,
            self._model.spins == 2 or bool(zone.points.any()),
            len(zone.points) * (2 if settings["scc"] else 1) + 4,
        )

        energy, by_atom, by_strain = system.repulsive()
        solve = partial(
            occupy, zone=zone, count=count, capacity=capacity, width=settings["width"], executor=self._executor
        )
        if settings["scc"]:
            found = self._converge(system, atoms, zone, solve)
            system, electrons = found.system, found.electrons
            energy, by_atom, by_strain = energy + found.energy, by_atom + found.by_atom, by_strain + found.by_strain
        else:
            electrons = solve(system)
            self._warn_of_large(electrons.charges)
        self._potential = system.potential
        atom_part, strain_part = band_gradient(system, zone, electrons)
        by_strain, filling = by_strain + strain_part, electrons.filling
        self._zone = shown = path or zone
        levels = System(system).eigenvalues(path.points, self._executor) if path else electrons.energies

        self.results = {
            "energy": energy + filling.free_energy,
            "free_energy": energy + filling.free_energy,
            "forces": -(by_atom + atom_part),
            "charges": electrons.charges,
            "fermi_level": filling.level,
            "ibz_kpoints": shown.listed,
            "kpoint_weights": shown.listed_weights,
            "eigenvalues": levels[None, shown.sources],
            "occupations": filling.occupations_at(levels)[None, shown.sources],
        }
        if not atoms.pbc.any():
            self.results["dipole"] = electrons.charges @ atoms.positions
        if atoms.cell.volume > 0:
            self.results["stress"] = full_3x3_to_voigt_6_stress(by_strain / atoms.cell.volume)
        elif "stress" in (properties or ()):
            raise ase_calculator.PropertyNotImplementedError("the stress needs a cell with a volume")
        if atoms.pbc.any() and "dipole" in (properties or ()):
            raise ase_calculator.PropertyNotImplementedError(
                "the dipole is for molecules, but this structure is periodic"
            )

    def _choose_points(self, atoms: Atoms) -> tuple[Sample, Sample | None]:
        """The points whose states are filled, and the band path if its points are others."""
        settings = self.parameters
        self._remember_grid()
        if settings["scc"] and is_path(settings["kpts"]) and atoms.pbc.any():
            if self._grid:
                return sample(self._grid["kpts"], self._grid["weights"], atoms), sample(settings["kpts"], None, atoms)
            self._warn_once("path", _NO_GRID)
        return sample(settings["kpts"], settings["weights"], atoms), None

    def _converge(self, system: AppliedModel, atoms: Atoms, zone: Sample, solve: Callable[..., Electrons]) -> Converged:
        settings, parameters = self.parameters, parameters_of(self._model)
        has_values = (
            bool(one.shell_hubbard) if settings["shell_resolved"] else one.hubbard is not None
            for one in parameters.species.values()
        )
        if parameters.is_dftb and not all(has_values):
            raise ValueError(
                f"these charges need Hubbard values that {self._model!r} was stored without; "
                "read the set again with Model.from_skf"
            )
        is_undecided = settings["shell_resolved"] is None and settings["hubbard_derivatives"] is None
        if is_undecided and (unlike := unlike_shells(system)):
            advice = "pass shell_resolved=True if the set's README asks for that, or shell_resolved=False to go on"
            self._warn_once("shells", f"{unlike}; {advice}")
        guess = self._last_charges.pop(atoms.numbers.tobytes(), None)
        found = Cycle(system, atoms, zone, solve, settings).converge(guess)
        self._last_charges = {atoms.numbers.tobytes(): found.charges}
        return found

    def _warn_of_ignored(self, atoms: Atoms) -> None:
        if atoms.get_initial_magnetic_moments().any():
            self._warn_once(
                "moments",
                "the initial magnetic moments are ignored, as there is no spin polarisation; "
                "atoms.set_initial_magnetic_moments(None) removes them",
            )
        total, charge = initial_net_charge(atoms), self.parameters["charge"]
        if total and abs(total - charge) > _NOTABLE_CHARGE:
            self._warn_once(
                "net charge",
                f"the initial charges add up to {total:g}, but are ignored: the net charge is {charge:g}; "
                f"pass charge={total:g} to change it",
            )

    def _warn_of_large(self, charges: Floats) -> None:
        atom = int(abs(charges).argmax())
        is_watched = self.parameters["scc"] is None and parameters_of(self._model).is_dftb
        if is_watched and abs(charges[atom]) > _NOTABLE_CHARGE:
            self._warn_once(
                "large charges",
                f"atom {atom} has a charge of {charges[atom]:.2f}, and nearly all DFTB sets were fitted with "
                "self-consistent charges; pass scc=True for those, or scc=False to go on without them",
            )

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            warnings.warn(message, stacklevel=3)

    def _outputmixin_get_results(self) -> dict[str, Any]:
        return {**self.results, "nspins": 1, "nbands": np.shape(self.results.get("eigenvalues", ()))[-1]}


def _same(first: Any, second: Any) -> bool:
    first, second = (value.todict() if hasattr(value, "todict") else value for value in (first, second))
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    if isinstance(first, Mapping) or isinstance(second, Mapping):
        return False
    return np.array_equal(first, second) and has_masked(first) == has_masked(second)
