"""How much of each state lies on some groups of orbitals."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..parallel import Progress, ordered_map
from ..structure.memory import require_memory
from .parameters import Floats
from .system import System, applied_model_of

_DEGENERATE = 1e-7  # eV


def choose_groups(system: System, words: Sequence[str]) -> dict[str, NDArray[np.bool_]]:
    """The rows of each of Ga, Ga:p or Ga:pz, where an atom's index may stand for Ga. By default, of each shell."""
    rows, groups = system.orbitals, {}
    shells = [f"{species}:{shell}" for species, shell in dict.fromkeys(zip(rows.species, rows.shell, strict=True))]
    orbitals = np.char.partition(rows.name, " ")[:, 0]  # without the spin
    for word in words or shells:
        owner, _, part = word.partition(":")
        chosen = (rows.species == owner.capitalize()) | (rows.atom.astype(str) == owner)
        if part:
            chosen &= (rows.shell == part) | (orbitals == part)
        if not chosen.any():
            raise ValueError(
                f"no orbital is {word!r}; expected a species or an atom's index, and after a colon a shell or an "
                f"orbital, such as {rows.species[-1]}:{orbitals[-1]}. The shells are {', '.join(shells)}"
            )
        groups[word] = chosen
    return groups


def levels_and_weights(
    system: System, kpoints: Floats, groups: Sequence[NDArray[np.bool_]], progress: Progress
) -> tuple[Floats, Floats]:
    """The eigenvalues, (nk, size), and their Mulliken weights, (nk, groups, size)."""
    require_memory(16 * len(kpoints) * system.size * len(groups), "the weights", "take fewer groups or k-points")
    found = ordered_map(partial(_at, system, np.array(groups, float)), kpoints, None, progress)
    return np.array([levels for levels, _ in found]), np.array([weights for _, weights in found])


def _at(system: System, groups: Floats, k: Floats) -> tuple[Floats, Floats]:
    levels, vectors = system.eigenstates(k)
    # Any mixture of degenerate states is as good as another, so they share their weights evenly.
    starts = np.flatnonzero(np.diff(levels, prepend=-np.inf) > _DEGENERATE)
    counts = np.diff(starts, append=len(levels))
    sums = np.add.reduceat(groups @ applied_model_of(system).mulliken(vectors[None], k[None])[0], starts, axis=1)
    return levels, np.repeat(sums / counts, counts, axis=1)
