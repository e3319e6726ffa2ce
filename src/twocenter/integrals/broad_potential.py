"""Quadrature of two orbitals in a potential on the prolate grid, which copes best with noise in a shell's samples.

That grid may step over a narrow feature. So the potential must have none, or be samples, whose roughness is measured.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .atom import Atom
from .convergence import Estimate
from .extent import measure
from .grid import Patch
from .one_electron import OnGrid
from .profile import Profile
from .quadrature import Floats
from .shell import Shell


@dataclass(frozen=True)
class _WithPotential(Atom):
    """An atom whose grids also follow a potential."""

    finest: float
    end: float

    @cached_property
    def core(self) -> float:
        return min(super().core, self.finest)

    @cached_property
    def cutoffs(self) -> Floats:
        return np.union1d(super().cutoffs, [self.end] if self.end < np.inf else [])


class InBroadPotential(OnGrid):
    """The integrals of the two orbitals that `pair` names, in a potential about the atom `center`."""

    def __init__(self, a: Atom, b: Atom, pair: str, center: str, profile: Profile) -> None:
        atoms, spline = {"a": a, "b": b}, profile.spline
        finest, end = (measure(spline).core, spline.cutoff) if spline else (profile.edges[1], np.inf)
        atoms[center] = _WithPotential(atoms[center].shells, finest, end)
        super().__init__(atoms["a"], atoms["b"], pair)
        self._center, self._profile = center, profile
        if spline:
            self.shells += (Shell(spline),)

    def __call__(self, distance: float, tolerance: float) -> Estimate:
        values, error = super().__call__(distance, tolerance)
        return Estimate(values, error + self._profile.error)

    def on(self, patch: Patch) -> Floats:
        r = getattr(patch, self._center).r
        return super().on(patch._replace(volume=patch.volume * self._profile.times_r(r) / r))
