"""How the charges answer a change of the potential, to first order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..applied import AppliedModel
from ..electrons import Electrons
from ..kpoints import Sample
from ..parameters import Floats
from .carriers import Carriers

Response = Callable[[Floats], Floats]  # from a change of each carrier's potential to that of its charge

_SMALLEST = 150  # orbitals; with fewer, diagonalising again is as quick
_LEAST_GAP = 0.5  # eV
_NEARLY_WHOLE = 0.01
_WHOLE = 1e-14
_DEGENERATE = 1e-4  # of the width


class _Transitions(NamedTuple):
    """At one k: the states that hold electrons and those that have room, as columns, and S times each."""

    filled: Any
    empty: Any
    dual_filled: Any
    dual_empty: Any
    factors: Any  # (empty, filled): half the difference in occupation over that in energy, times the weight of k


def linear_response(system: AppliedModel, zone: Sample, electrons: Electrons, carriers: Carriers) -> Response | None:
    """The response of a large system with a gap, or None for any other.

    It costs a tenth of a diagonalisation. It only guides the iteration, so single precision serves.
    """
    occupations, energies = electrons.filling.occupations, electrons.energies
    count = np.count_nonzero(occupations[0] > occupations.max() / 2)
    if system.size < _SMALLEST or not 0 < count < system.size:
        return None
    if (
        occupations[:, count].max() > _NEARLY_WHOLE
        or energies[:, count].min() - energies[:, count - 1].max() < _LEAST_GAP
    ):
        return None

    parts = []
    for k, weight, levels, vectors in zip(zone.points, zone.weights, energies, electrons.vectors, strict=True):
        states = vectors.astype(np.complex64 if np.iscomplexobj(vectors) else np.float32, order="F")
        duals = np.asfortranarray(system.overlap(k).astype(states.dtype).toarray() @ states)
        factors = weight * occupations.max() / 2 / np.subtract.outer(levels[count:], levels[:count])
        filled, empty = slice(count), slice(count, None)
        parts.append(
            _Transitions(
                states[:, filled], states[:, empty], duals[:, filled], duals[:, empty], factors.astype(np.float32)
            )
        )
    return lambda potential: _lost(parts, carriers, potential)


def smeared_response(system: AppliedModel, zone: Sample, electrons: Electrons, carriers: Carriers) -> Response:
    """The exact response of any system, in which the occupations and the Fermi level move too."""
    filling, parts, at_level = electrons.filling, [], np.zeros(system.size)
    for index, (k, weight, states) in enumerate(zip(zone.points, zone.weights, electrons.vectors, strict=True)):
        levels, occupations = electrons.energies[index], filling.occupations[index]
        duals = system.overlap(k) @ states
        rates = occupations * (1 - occupations / filling.capacity) / filling.width  # by the Fermi level
        at_level += (states.conj() * duals).real @ (weight * rates)

        filled = slice(np.count_nonzero(occupations > _WHOLE))
        empty = slice(np.count_nonzero(occupations > filling.capacity - _WHOLE), None)
        gaps = levels[empty, None] - levels[filled]
        factors = (rates[empty, None] + rates[filled]) / 2
        is_apart = abs(gaps) > _DEGENERATE * filling.width
        np.divide(occupations[filled] - occupations[empty, None], gaps, out=factors, where=is_apart)
        # Two states that are both partly filled stand here twice.
        factors[: filled.stop - empty.start, empty.start :] /= 2
        parts.append(
            _Transitions(states[:, filled], states[:, empty], duals[:, filled], duals[:, empty], weight / 2 * factors)
        )

    # The Fermi level moves so that the electrons which are lost return, to the states around it.
    total = at_level.sum()
    shares = carriers.add_up(at_level) / total if total > _WHOLE else np.zeros(len(carriers))

    def respond(potential: Floats) -> Floats:
        lost = _lost(parts, carriers, potential)
        return lost - shares * lost.sum()

    return respond


def _lost(parts: list[_Transitions], carriers: Carriers, potential: Floats) -> Floats:
    """The electrons that each carrier loses, if the Fermi level follows the mean of the potential."""
    by_row = (potential - potential.mean())[carriers.of_row, None].astype(parts[0].factors.dtype)
    lost = np.zeros(len(by_row))
    for filled, empty, dual_filled, dual_empty, factors in parts:
        mixing = factors * ((by_row * empty.conj()).T @ dual_filled + (by_row * dual_empty.conj()).T @ filled)
        lost += (empty @ mixing * dual_filled.conj() + dual_empty @ mixing * filled.conj()).real.sum(axis=1)
    return carriers.add_up(lost)
