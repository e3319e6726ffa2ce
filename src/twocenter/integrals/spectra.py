"""The Fourier-Bessel transforms F(k), the integrals of r^2 j_l(k r) f(r), of some functions about one center."""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..kernels.bessel import bessel_table
from .atom import Atom, Integers
from .extent import radial_mesh
from .quadrature import Floats, distinct, on_panels, to_legendre
from .radial import Slater

_ORDER, _PHASE = 32, 18.0  # so many nodes follow j_l(k r) to full precision, while k r grows by so much
_PANELS = 96  # of such nodes; where k needs more, quadrature is quicker
_CHUNK = 2**14


class Spectra(NamedTuple):
    """Functions f(r) Y_lm that are negligible past `reach`. `norms` are the integrals of f^2 r^2."""

    ls: Integers
    reach: float
    norms: Floats
    transform: Callable[[range, float], Floats | None]  # at some steps of k, unless that would take too long
    band: float = np.inf  # past this k, the transforms are known to be negligible


def sampled(ls: Integers, values: Callable[[Floats], Floats], edges: Floats, highest_k: float = 0) -> Spectra:
    """Functions that are smooth between the edges, the last of which is their reach.

    Their transforms go at least to `highest_k`, however long that takes.
    """
    reach = float(edges[-1])
    most_panels = _PANELS * (int(highest_k * reach / _PHASE) // _PANELS + 1)
    r, weights = _mesh(edges, most_panels)
    samples = values(r)
    weighed = samples * (weights * r * r)
    members = {l: np.flatnonzero(ls == l) for l in np.unique(ls).tolist()}
    finest = cache(partial(_condensed, weighed, r / reach, most_panels))

    def transform(steps: range, step: float) -> Floats | None:
        needed, shares = steps.stop * step * reach / _PHASE, finest()
        if needed > most_panels:
            return None
        while (panels := shares.shape[1]) % 2 == 0 and panels / 2 >= needed:
            shares = shares.reshape(len(ls), -1, 2 * _ORDER) @ _from_halves()
        nodes, shares = on_panels(np.linspace(0, reach, panels + 1), _ORDER)[0].ravel(), shares.reshape(len(ls), -1)
        result, rows = np.zeros((len(ls), len(steps))), _CHUNK // len(steps) + 8
        for start in range(0, len(nodes), rows):
            table = bessel_table(max(members), nodes[start : start + rows], steps, step)
            for l, own in members.items():
                result[own] += shares[own, start : start + rows] @ table[l]
        return result

    return Spectra(ls, reach, np.einsum("ir,ir->i", samples, weighed), transform)


def _mesh(edges: Floats, panels: int = _PANELS) -> tuple[Floats, Floats]:
    """Nodes and weights in order. No panel straddles one of the even ones, and those between knots need few nodes."""
    edges = np.union1d(edges, np.linspace(0, edges[-1], 2 * panels + 1))
    is_narrow = (np.diff(edges) <= edges[-1] / 999) & (np.diff(edges) < edges[1:] / 8)
    parts = (
        [each[own].ravel() for each in on_panels(edges, order)] for order, own in ((7, is_narrow), (12, ~is_narrow))
    )
    r, weights = np.hstack(list(parts))
    order = np.argsort(r, kind="stable")
    return r[order], weights[order]


def _cardinal(x: Floats) -> Floats:
    """The polynomials that are 1 at one of a panel's nodes and 0 at the others, at points from 0 to 1."""
    return legvander(2 * x - 1, _ORDER - 1) @ to_legendre(_ORDER)


@cache
def _from_halves() -> Floats:
    return _cardinal(on_panels(np.array([0, 0.5, 1]), _ORDER)[0].ravel())


def _condensed(weighed: Floats, x: Floats, panels: int) -> Floats:
    """Weights (functions, panels, nodes) with which few nodes integrate f r^2 times any polynomial as the mesh does."""
    panel = np.minimum(np.floor(x * panels), panels - 1)
    polynomials = legvander(2 * (x * panels - panel) - 1, _ORDER - 1)
    ranges = pairwise(np.searchsorted(panel, np.arange(panels + 1)))
    return np.stack([weighed[:, a:b] @ polynomials[a:b] for a, b in ranges], axis=1) @ to_legendre(_ORDER)


def mesh_of(atom: Atom, reach: float) -> Floats:
    """Where products of the atom's shells are smooth. Within its core, one polynomial describes each."""
    return radial_mesh(atom.functions, min(atom.core, reach) / 4, reach)


def of_orbitals(atom: Atom, with_slopes: bool = False) -> Spectra:
    """With slopes, the norms are those of the orbitals' gradients."""
    knots = np.concatenate([function.knots for function in atom.functions])
    edges = distinct(np.append(mesh_of(atom, atom.reach), knots[(knots > 0) & (knots < atom.reach)]))
    spectra = sampled(np.array(atom.ls), atom.radial, edges)
    if with_slopes:
        r, weights = _mesh(edges)
        squares = [(r * f.slope(r)) ** 2 + f.l * (f.l + 1) * f.value(r) ** 2 for f in atom.functions]
        spectra = spectra._replace(norms=np.array(squares) @ weights)
    bases = [(*function.unraised, function.l) for function in atom.functions]
    slaters = [(shell, power, l) for shell, power, l in bases if isinstance(shell, Slater)]
    if len(slaters) < len(atom.ls):
        return spectra

    def closed_form(steps: range, step: float) -> Floats:
        k = step * np.arange(steps.start, steps.stop, dtype=np.float64)
        return np.array([shell.raised_fourier(k, power, l) for shell, power, l in slaters]) / (4 * np.pi)

    return spectra._replace(transform=closed_form)
