"""The parameters of an empirical model: neighbour shells and distance laws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from ase import units

from ..formats import model_toml
from ..formats.model_toml import Law, NeighbourShell, Slot, Term
from ..formats.text import StrPath
from .parameters import Floats, Pair, Parameters, Repulsive, Species

_UNITS = {
    "ev": 1.0,
    "mev": 1e-3,
    "hartree": units.Hartree,
    "rydberg": units.Rydberg,
    "angstrom": 1.0,
    "bohr": units.Bohr,
    "nm": units.nm,
}


def read_parameters(path: StrPath, spin_orbit: bool) -> Parameters:
    file = model_toml.read_model(path)
    energy, length = _UNITS[file.energy_unit], _UNITS[file.length_unit]
    species = {name: _species(entry, energy, spin_orbit) for name, entry in file.species.items()}
    pairs = {}
    for (first, second), shells in file.bonds.items():
        for a, b in {(first, second), (second, first)}:
            laws = _PairLaws(f"{path}: {first}-{second}", shells, length, species[a], species[b], reverse=a != first)
            pairs[a, b] = Pair(
                cutoff=shells[-1].cutoff * length if shells else 0.0,
                hamiltonian=laws.integrals([shell.hopping for shell in shells], energy),
                overlap=laws.integrals([shell.overlap for shell in shells], 1.0),
                repulsive=laws.repulsive(energy),
            )
    return Parameters(str(path), file.description, species, pairs)


def _species(entry: model_toml.Species, energy: float, spin_orbit: bool) -> Species:
    starts = accumulate((2 * shell.l + 1 for shell in entry.shells), initial=0)
    onsite = {
        start + index: value * energy
        for start, shell in zip(starts, entry.shells, strict=False)
        for index, value in sorted(shell.energies.items())
    }
    return Species(
        shells=tuple(shell.l for shell in entry.shells),
        shell_names=tuple(shell.name for shell in entry.shells),
        kept=tuple(onsite),
        onsite=tuple(onsite.values()),
        spin_orbit=tuple(shell.spin_orbit * energy * spin_orbit for shell in entry.shells),
        electrons=entry.electrons,
    )


class _Scaled(NamedTuple):
    """Values that share a neighbour shell and a law."""

    shell: int
    law: Law
    columns: list[int]
    values: list[float]


@dataclass(frozen=True, eq=False)
class Laws:
    """Columns of values that follow distance laws. `shells` keep the file's unit of length, which is `length`."""

    name: str
    shells: Sequence[NeighbourShell]
    length: float
    width: int
    parts: Sequence[_Scaled]

    @cached_property
    def _values(self) -> Floats:
        """A row for each part. At any distance one part at most feeds a column, so a product with this is exact."""
        values = np.zeros((len(self.parts), self.width))
        for row, part in zip(values, self.parts, strict=True):
            row[part.columns] = part.values
        return values

    @cached_property
    def constant(self) -> Floats | None:
        """The values, if they are the same for all bonds."""
        plain = len(self.shells) == 1 and self.shells[0].smooth_from is None
        return self._values[0] if plain and [part.law for part in self.parts] == [Law()] else None

    def __call__(self, distances: Floats, with_slopes: bool) -> tuple[Floats, ...]:
        distances = distances / self.length
        shell_of = np.searchsorted([shell.cutoff for shell in self.shells[:-1]], distances)
        factors = np.zeros((2, len(self.parts), len(distances)))
        for row, part in enumerate(self.parts):
            inside = np.flatnonzero(shell_of == part.shell) if len(self.shells) > 1 else slice(None)
            with np.errstate(all="ignore"):
                factors[:, row, inside] = _factors(part.law, self.shells[part.shell], distances[inside])
        if not (sane := abs(factors) < 1e100).all():
            _, row, bond = np.argwhere(~sane)[0]
            form, distance = self.parts[row].law.form, distances[bond] * self.length
            raise ValueError(f"{self.name}: the {form} law overflows at {distance:.4g} angstrom")
        factors[1] /= self.length
        return tuple(np.dot(factor.T, self._values) for factor in factors[: 1 + with_slopes])

    def single(self, distances: Floats) -> tuple[Floats, Floats]:
        values, slopes = self(distances, True)
        return values[:, 0], slopes[:, 0]


def _factors(law: Law, shell: NeighbourShell, r: Floats) -> tuple[Floats, Floats]:
    """The law, which is 1 at r0, times the smooth cutoff; and the slope of that."""
    factor, log_slope = np.ones_like(r), np.zeros_like(r)
    if law.r0 and law.n:
        factor, log_slope = (law.r0 / r) ** law.n, -law.n / r
    if law.r0 and law.decay:
        factor, log_slope = np.exp((law.r0 - r) / law.decay), log_slope - 1 / law.decay
    if law.r0 and law.n and law.rc and law.nc:
        step = (r / law.rc) ** law.nc
        factor *= np.exp(law.n * (np.power(law.r0 / law.rc, law.nc) - step))
        log_slope -= law.n * law.nc * step / r
    slope = np.where(factor == 0, 0.0, factor * log_slope)
    if shell.smooth_from is None:
        return factor, slope
    width = shell.cutoff - shell.smooth_from
    left = np.clip((shell.cutoff - r) / width, 0, 1)
    switch = left * left * left * (10 + left * (6 * left - 15))
    return factor * switch, slope * switch - factor * 30 * (left * (1 - left)) ** 2 / width


@dataclass(frozen=True)
class _PairLaws:
    """Builds the laws from species a to species b. The file's slots run from b to a if `reverse`."""

    name: str
    shells: Sequence[NeighbourShell]
    length: float
    a: Species
    b: Species
    reverse: bool

    def integrals(self, by_shell: Sequence[dict[Slot, Term]], unit: float) -> Laws | None:
        if not any(by_shell):
            return None
        counts = np.minimum.outer(self.a.shells, self.b.shells) + 1
        starts = np.cumsum(counts).reshape(counts.shape) - counts
        terms = []
        for index, slots in enumerate(by_shell):
            for (a, b, mu), (value, law) in slots.items():
                if self.reverse:
                    a, b = b, a
                    value *= (-1) ** (self.a.shells[a] + self.b.shells[b])
                terms.append((index, law, int(starts[a, b]) + mu, value * unit))
        return self._laws(terms, int(counts.sum()))

    def repulsive(self, unit: float) -> Repulsive | None:
        given = [(index, shell.repulsive) for index, shell in enumerate(self.shells) if shell.repulsive]
        terms = [(index, law, 0, value * unit) for index, (value, law) in given]
        return self._laws(terms, 1).single if terms else None

    def _laws(self, terms: list[tuple[int, Law, int, float]], width: int) -> Laws:
        parts: dict[tuple[int, Law], _Scaled] = {}
        for shell, law, column, value in terms:
            part = parts.setdefault((shell, law), _Scaled(shell, law, [], []))
            part.columns.append(column)
            part.values.append(value)
        return Laws(self.name, self.shells, self.length, width, list(parts.values()))
