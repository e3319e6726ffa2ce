"""Distance laws with a smooth cutoff, and their slopes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..distance_laws import LAWS
from ..formats.model_toml import Law, NeighbourShell
from ..structure.bonds import ROUNDING
from .parameters import Floats


class Scaled(NamedTuple):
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
    parts: Sequence[Scaled]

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
        shell_of = np.searchsorted([shell.cutoff + ROUNDING / self.length for shell in self.shells[:-1]], distances)
        factors = np.zeros((2, len(self.parts), len(distances)))
        for row, part in enumerate(self.parts):
            inside = np.flatnonzero(shell_of == part.shell) if len(self.shells) > 1 else slice(None)
            with np.errstate(all="ignore"):
                factors[:, row, inside] = _factors(part.law, self.shells[part.shell], distances[inside])
        if not (sane := abs(factors) < 1e100).all():
            _, row, bond = np.argwhere(~sane)[0].tolist()
            form, distance = self.parts[row].law.form, distances[bond] * self.length
            raise ValueError(f"{self.name}: the {form} law overflows at {distance:.4g} angstrom")
        factors[1] /= self.length
        return tuple(np.dot(factor.T, self._values) for factor in factors[: 1 + with_slopes])

    def jumps(self) -> Iterator[tuple[float, float]]:
        """Each neighbour shell's cutoff in angstrom, and by how much the first column changes there."""
        for index, shell in enumerate(self.shells):
            sides = [0.0, 0.0]
            for part in self.parts:
                if part.shell in (index, index + 1):
                    with np.errstate(all="ignore"):
                        factor = _factors(part.law, self.shells[part.shell], np.array([shell.cutoff]))[0]
                    sides[part.shell - index] = part.values[0] * float(factor[0])
            yield shell.cutoff * self.length, abs(sides[1] - sides[0])

    def single(self, distances: Floats) -> tuple[Floats, Floats]:
        values, slopes = self(distances, True)
        return values[:, 0], slopes[:, 0]


def _factors(law: Law, shell: NeighbourShell, r: Floats) -> tuple[Floats, Floats]:
    """The law, which is 1 at r0, times the smooth cutoff; and the slope of that."""
    factor, log_slope = LAWS[law.form](r, *law.parameters)
    slope = np.where(factor == 0, 0.0, factor * log_slope)
    if shell.smooth_from is None:
        return factor, slope
    width = shell.cutoff - shell.smooth_from
    left = np.clip((shell.cutoff - r) / width, 0, 1)
    switch = left * left * left * (10 + left * (6 * left - 15))
    return factor * switch, slope * switch - factor * 30 * (left * (1 - left)) ** 2 / width
