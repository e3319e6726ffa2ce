"""The overlap and the kinetic energy of two species, as the assembly of models reads them."""

from functools import cached_property

import numpy as np
from ase.units import Bohr

from ..generator.layouts.shells import reversed_bond
from ..integrals.quadrature import Floats
from .store import Key, Store


class PairIntegrals:
    """A function of distances in angstrom. `lengths` are all that it will be asked for, if they are few."""

    constant = None

    def __init__(self, store: Store, key: Key, mirror: "PairIntegrals | None" = None) -> None:
        """The `mirror` has the two species in the other order, and computes for both."""
        self._store, self._key, self._mirror = store, key, mirror
        self.lengths: Floats | None = None

    def prepare(self) -> None:
        """Do the slow work, before any threads start."""
        self(np.empty(0), False)

    def __call__(self, distances: Floats, with_slopes: bool) -> tuple[Floats, ...]:
        if with_slopes:
            raise NotImplementedError("a basis has no gradient of its one-electron matrices")
        if self._mirror:
            places, signs = reversed_bond(*(self._store.atoms[name].ls for name in self._key[:2]))
            return (self._mirror(distances, False)[0][:, places] * signs,)
        if self._at_lengths is None:
            return (self._store.table(self._key).curves(distances / Bohr, threads=1),)
        assert self.lengths is not None
        return (self._at_lengths[np.searchsorted((self.lengths[1:] + self.lengths[:-1]) / 2, distances)],)

    @cached_property
    def _at_lengths(self) -> Floats | None:
        """The integrals (lengths, nint), or None if a table serves instead."""
        if self.lengths is None or self._store.tabulate_if_due([self._key]):
            return None
        return self._store.at(self._key, self.lengths / Bohr)
