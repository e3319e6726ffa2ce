"""A model's parameters, whichever file they came from, in angstrom and eV."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from ase.units import Hartree
from numpy.typing import NDArray

from ..generator.layouts.bases import orbital_count, shell_of_each_orbital
from ..generator.layouts.shells import LETTERS, Angular
from ..kernels.table import RadialTable
from ..pickling import former_names
from ..structure.bonds import CLOSEST as CLOSEST
from ..structure.operators import DistanceFunction

Floats = NDArray[np.float64]
WithSlopes = Callable[[Floats], tuple[Floats, Floats]]  # from distances or densities to values and their slopes

NOTABLE_JUMP = 1e-4 * Hartree  # in a repulsive

__getattr__ = former_names(__name__, "Pair")


@dataclass(frozen=True, eq=False)
class Species:
    """An atom's basis. `kept` are the orbitals of the whole shells that belong to it, and `onsite` their energies."""

    shells: tuple[int, ...]
    shell_names: tuple[str, ...]
    kept: tuple[int, ...]
    onsite: tuple[float, ...]
    spin_orbit: tuple[float, ...]  # by shell
    electrons: float | None
    hubbard: float | None = None  # in hartree
    by_density: WithSlopes | None = None  # what the density of its neighbours adds to each shell's energy
    shell_hubbard: tuple[float, ...] = ()  # by shell, if the model tells them apart
    shell_electrons: tuple[float, ...] = ()  # likewise, in the neutral atom
    mixing: Floats | None = None  # the on-site matrix without its diagonal, which `onsite` has

    @property
    def side(self) -> int:
        """The number of orbitals in the whole shells."""
        return orbital_count(self.shells)

    @property
    def orbitals(self) -> tuple[str, ...]:
        """The names of the orbitals that are kept."""
        names = [
            name.replace(LETTERS[l], LETTERS[l] + suffix)
            for l, name in zip(self.shells, self.shell_names, strict=True)
            for suffix in Angular(l).suffixes
        ]
        return tuple(names[index] for index in self.kept)

    def row_names(self, spins: int) -> tuple[str, ...]:
        """The name of each of an atom's rows: its orbital, and its spin if there are two."""
        endings = (" up", " down") if spins == 2 else ("",)
        return tuple(orbital + ending for orbital in self.orbitals for ending in endings)

    @property
    def shell_of(self) -> NDArray[np.intp]:
        """The shell of each orbital that is kept."""
        return self.shell_of_whole[list(self.kept)]

    @property
    def shell_of_whole(self) -> NDArray[np.intp]:
        """The shell of each orbital of the whole shells, (side,)."""
        return shell_of_each_orbital(self.shells)


class Hole(NamedTuple):
    """Distances at which a file has no usable integrals."""

    start: float
    stop: float
    cause: str


@dataclass(frozen=True, eq=False)
class Interaction:
    """What acts from one species to another, between `shortest` and `cutoff`."""

    cutoff: float
    shortest: float = CLOSEST
    hamiltonian: RadialTable | DistanceFunction | None = None
    overlap: RadialTable | DistanceFunction | None = None
    repulsive: WithSlopes | None = None
    holes: tuple[Hole, ...] = ()
    density: WithSlopes | None = None  # what the second atom adds to the first one's


@dataclass(frozen=True, eq=False)
class Parameters:
    """All that a model knows, by the names of its species. `source` says in messages where it came from.

    `descending` replaces `pairs` for a bond whose first atom has the higher index; see dftb.py.
    """

    source: str
    species: Mapping[str, Species]
    pairs: Mapping[tuple[str, str], Interaction]
    descending: Mapping[tuple[str, str], Interaction] = field(default_factory=dict)
    is_dftb: bool = False
    is_changed: bool = False  # whether some tables are no longer those of its source
    advice: str = ""  # on a pair of species that is missing; {a} and {b} stand for them

    @cached_property
    def spins(self) -> int:
        return 2 if any(any(species.spin_orbit) for species in self.species.values()) else 1

    @cached_property
    def orthogonal(self) -> bool:
        return all(pair.overlap is None for pair in self.pairs.values())
