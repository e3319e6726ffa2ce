"""The one-electron integrals of two species, as functions of distance."""

import numpy as np
from ase.units import Bohr

from ..generator.layouts.shells import reversed_bond
from ..integrals.quadrature import Floats
from ..kernels.curves import Curves
from .store import Key, Store


class PairIntegrals:
    """The bond integrals of one key, as a function of distances in angstrom.

    `lengths`, (n,), are all that it will be asked for, or None if those are many.
    `values`, (n, integrals), are the integrals at them. They are None before `prepare`, and where a table serves.
    """

    constant = None

    def __init__(self, store: Store, key: Key, lengths: Floats | None, values: Floats | None = None) -> None:
        self._store, self._key = store, key
        self.lengths, self.values = lengths, values

    def prepare(self, with_slopes: bool = False) -> None:
        """Do the slow work, before any threads start. Slopes always come from a table."""
        if with_slopes:
            if self.lengths is None or len(self.lengths):
                self.table()
            return
        if self.values is not None:
            return
        if self.lengths is None or self._store.tabulate_if_due([self._key]):
            self.table()
        else:
            self.values = self._store.at(self._key, self.lengths / Bohr)

    def table(self) -> Curves:
        """The integrals against distances in bohr."""
        curves: Curves = self._store.table(self._key).curves
        return curves

    def __call__(self, distances: Floats, with_slopes: bool) -> tuple[Floats, ...]:
        if with_slopes:
            table, in_bohr = self.table(), distances / Bohr
            return table(in_bohr, threads=1), table(in_bohr, derivative=1, threads=1) / Bohr
        if self.lengths is None or self.values is None:
            return (self.table()(distances / Bohr, threads=1),)
        midpoints = (self.lengths[1:] + self.lengths[:-1]) / 2
        return (self.values[np.searchsorted(midpoints, distances)],)


class ReversedIntegrals:
    """The bond integrals from species a to b of a Hermitian operator, from those of b to a."""

    constant = None

    def __init__(self, of_b_to_a: PairIntegrals, shells_a: tuple[int, ...], shells_b: tuple[int, ...]) -> None:
        self._of_b_to_a, self._shells = of_b_to_a, (shells_a, shells_b)

    def __call__(self, distances: Floats, with_slopes: bool) -> tuple[Floats, ...]:
        places, signs = reversed_bond(*self._shells)
        return tuple(part[:, places] * signs for part in self._of_b_to_a(distances, with_slopes))
