"""What holds a charge of its own: a whole atom, or those of its shells that share a Hubbard value."""

from typing import NamedTuple

import numpy as np

from ...kernels.sparse import Integers
from ..applied import AppliedModel
from ..parameters import Floats, Species
from .gamma import HUBBARD_LIMITS

_NOTABLE_SPREAD = 0.2  # of an atom's Hubbard value. Sets fitted with one value, such as mio, stay within a tenth.


class _Split(NamedTuple):
    """The carriers of one species."""

    hubbard: Floats  # (carriers,)
    electrons: Floats  # (carriers,), in the neutral atom
    of_shell: Integers  # (shells,)


class Carriers:
    """The carriers of a system, atom by atom.

    `atoms`, `hubbard` and `neutral` give each one's atom, its Hubbard value and its electrons in the neutral atom.
    `of_row` gives each orbital's carrier.
    """

    def __init__(self, system: AppliedModel, by_shell: bool) -> None:
        names, species, indices = system.names, system.species, system.species_of_atom
        splits = [_split(name, one, by_shell) for name, one in zip(names, species, strict=True)]
        counts = np.array([len(split.hubbard) for split in splits])[indices]
        firsts = np.cumsum(counts) - counts
        self.atoms = np.repeat(np.arange(len(indices)), counts)
        self.hubbard, self.neutral = np.empty((2, len(self.atoms)))
        self.of_row = np.empty(system.size, np.intp)
        self._of_shell = np.zeros((len(indices), max(len(one.shells) for one in species)), np.intp)
        for index, (one, split) in enumerate(zip(species, splits, strict=True)):
            members = np.flatnonzero(indices == index)
            own = firsts[members, None] + np.arange(len(split.hubbard))
            self.hubbard[own], self.neutral[own] = split.hubbard, split.electrons
            self._of_shell[members, : len(one.shells)] = own[:, split.of_shell]
            spins = np.diff(system.offsets)[members[0]] // len(one.kept)
            shells = np.repeat(one.shell_of, spins)
            self.of_row[system.offsets[members, None] + np.arange(len(shells))] = own[:, split.of_shell[shells]]

    def __len__(self) -> int:
        return len(self.atoms)

    def add_up(self, by_row: Floats) -> Floats:
        """The sum over each carrier's orbitals."""
        return np.bincount(self.of_row, by_row, len(self)).astype(float)

    def spread(self, potential: Floats) -> Floats:
        """The carriers' potential as a system takes it: (atoms,) if all are whole atoms, or else (atoms, shells)."""
        return potential if len(self) == len(self._of_shell) else potential[self._of_shell]


def _split(name: str, species: Species, by_shell: bool) -> _Split:
    if not by_shell or not species.shell_hubbard:
        hubbard = _checked(species.hubbard, name)
        return _Split(np.array([hubbard]), np.array([species.electrons]), np.zeros(len(species.shells), np.int64))
    values = [
        _checked(value, f"the {shell} shell of {name}")
        for shell, value in zip(species.shell_names, species.shell_hubbard, strict=True)
    ]
    distinct, of_shell = np.unique(values, return_inverse=True)
    return _Split(distinct, np.bincount(of_shell, species.shell_electrons).astype(float), of_shell)


def _checked(hubbard: float | None, owner: str) -> float:
    low, high = HUBBARD_LIMITS
    if not hubbard:
        raise ValueError(f"self-consistent charges need a Hubbard value for {owner}, which the model does not give")
    if not low <= hubbard <= high:
        raise ValueError(f"{owner} has the Hubbard value {hubbard:g}; expected {low:g} to {high:g} hartree")
    return hubbard


def unlike_shells(system: AppliedModel) -> str | None:
    """A description of an occupied shell whose Hubbard value is far from its atom's, if the system has one."""
    for name, one in zip(system.names, system.species, strict=True):
        for shell, value, electrons in zip(one.shell_names, one.shell_hubbard, one.shell_electrons, strict=False):
            if electrons > 0 and value > 0 and one.hubbard and abs(value / one.hubbard - 1) > _NOTABLE_SPREAD:
                return (
                    f"the {shell} shell of {name} has the Hubbard value {value:.3g}, "
                    f"but {one.hubbard:.3g} stands for the whole atom"
                )
    return None
