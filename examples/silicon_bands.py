"""The gap and the split-off energy of silicon, from the built-in sp3d5s* model."""

import numpy as np
from ase.build import bulk

import twocenter as tc

system = tc.Model.builtin("silicon").build(bulk("Si", a=5.431))
fractions = np.linspace(0, 1, 301)
energies = system.eigenvalues(fractions[:, None] * [0.5, 0, 0.5])

valence, conduction = energies[:, 7], energies[:, 8]  # with spin-orbit coupling, eight electrons fill eight bands
print(f"gap {conduction.min() - valence.max():.3f} eV, at {fractions[conduction.argmin()]:.2f} of the way to X")
print(f"split-off energy {energies[0, 7] - energies[0, 3]:.3f} eV")
