"""The on-site spin-orbit coupling of an atom."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.angular import rotation
from ..kernels.arrays import finite_array
from ..structure.spins import Complexes, momentum_of, times_spin
from .parameters import Floats, Parameters, Species


def spin_orbit(species: Species, frames: Floats | None) -> Complexes:
    """lambda L.sigma, for each frame or for all atoms. A frame turns the orbitals; the spin keeps the global axes."""
    momentum = momentum_of(species.shells, species.spin_orbit)[None]
    if frames is not None:
        turns = rotation(species.shells, frames, threads=1)[:, None]
        momentum = turns.mT @ momentum @ turns
    return times_spin(momentum.take(species.kept, axis=2).take(species.kept, axis=3))


def with_spin_orbit(parameters: Parameters, given: Mapping[str, ArrayLike] | None) -> Parameters:
    """A copy in which some species have a user's lambda for each shell."""
    if not isinstance(given, Mapping | None):
        raise TypeError(f"got a {type(given).__name__} as spin_orbit; expected a dict such as {{'Au': [0, 0.3, 0.35]}}")
    species = dict(parameters.species)
    for key, values in (given or {}).items():
        name, place = str(key).capitalize(), f"spin_orbit[{key!r}]"
        if name not in species:
            raise ValueError(f"spin_orbit names {key}, which has no shells; the species are {', '.join(species)}")
        strengths, count = np.atleast_1d(finite_array(values, place)), len(species[name].shells)
        if strengths.shape != (count,):
            raise ValueError(f"got {place} of shape {strengths.shape}; expected a lambda for each of {count} shells")
        species[name] = replace(species[name], spin_orbit=tuple(strengths.tolist()))
    return replace(parameters, species=species)
