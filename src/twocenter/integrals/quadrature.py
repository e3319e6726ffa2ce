"""Gauss-Legendre rules on panels."""

from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def on_panels(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights, (..., panels, order), of the panels between the edges on the last axis."""
    nodes, weights = gauss(order)
    widths = np.diff(edges)[..., None]
    return edges[..., :-1, None] + widths * nodes, widths * weights


def distinct(edges: Floats) -> Floats:
    """The edges in order, without those that differ from the next only by rounding."""
    edges = np.sort(edges)
    return edges[np.diff(edges, append=np.inf) > 1e-12 * edges]


def subdivide(edges: Floats, pieces: Floats | int) -> Floats:
    """Cut each panel into equal pieces. Their number, one for all or one for each, is rounded up."""
    counts = np.broadcast_to(np.maximum(np.ceil(pieces), 1).astype(int), len(edges) - 1)
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.interp(np.arange(places[-1] + 1), places, edges)


@cache
def to_legendre(order: int) -> Floats:
    """The matrix from values at the nodes to the Legendre series of the polynomial through them."""
    return np.asarray(np.linalg.inv(legendre.legvander(2 * gauss(order)[0] - 1, order - 1)), np.float64)


@cache
def legendre_to_powers(order: int) -> Floats:
    """The matrix from a Legendre series on [0, 1] to its powers, highest first."""
    columns = [Legendre.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef for k in range(order)]
    return np.array([np.pad(column, (0, order - len(column))) for column in columns]).T[::-1]


@cache
def running_integral(order: int, power: int = 0) -> Floats:
    """The matrix from the values of f at the nodes to its integral from 0 to each node.

    It is exact where f is x**power times a polynomial, and so keeps its relative accuracy as f vanishes at 0.
    """
    nodes = gauss(order)[0]
    inner, weights = gauss(order + power)
    points = nodes[:, None] * inner
    cardinal = legendre.legvander(2 * points - 1, order - 1) @ to_legendre(order)
    return np.einsum("iq,iqj->ij", nodes[:, None] * weights * points**power, cardinal) / nodes**power
