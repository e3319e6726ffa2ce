"""The gap between the filled and the empty bands."""

from typing import NamedTuple

from .parameters import Floats

_TOUCHING = 1e-6  # eV: band edges nearer than this have no gap


class Edge(NamedTuple):
    energy: float
    point: int  # the index of its k-point


class Gap(NamedTuple):
    """`width` is 0 if the bands touch, and negative if they overlap."""

    width: float
    is_direct: bool
    highest_filled: Edge
    lowest_empty: Edge


def filled_bands(electrons: float, spins: int) -> float:
    """A band holds two electrons, or one if the model has both spins as states of their own."""
    return electrons * spins / 2


def find_gap(energies: Floats, filled: float) -> Gap | None:
    """The gap above `filled` bands of (nk, size). There is none if a band is partly filled, or all are, or none."""
    bands = round(filled)
    if abs(filled - bands) > 1e-6 or not 0 < bands < energies.shape[1]:
        return None
    valence, conduction = energies[:, bands - 1], energies[:, bands]
    top, bottom = int(valence.argmax()), int(conduction.argmin())
    width, direct = conduction[bottom] - valence[top], conduction - valence
    if is_direct := bool(direct.min() < width + _TOUCHING):
        # Rounding must not put the edges of a direct gap at two different points of a flat band.
        top = bottom = int(direct.argmin())
    edges = Edge(float(valence[top]), top), Edge(float(conduction[bottom]), bottom)
    return Gap(float(width) if abs(width) >= _TOUCHING else 0.0, is_direct, *edges)
