"""The integrals of a multipole about one of two atoms, in the order that `TensorOperator` takes them.

About B, the operator r^k C_kq times an orbital R Y_lm is a Gaunt sum of functions r^k R Y_LM, with L from |l - k| to
l + k. So the integrals are sums of the overlaps of A's shells with such raised shells. C_kq is in Racah's norm.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..generator.layouts.operators import OperatorFrame, component_ms, parse_rank
from ..kernels.angular import gaunt
from ..kernels.constants import repulsion_factors
from . import inputs
from .atom import Atom, Integers
from .convergence import Estimate, PairIntegrator, choose_tolerance, integrate_at
from .one_electron import Overlap, bond_integrals
from .quadrature import Floats
from .radial import Raised
from .shell import Shell


def _raised(atom: Atom, rank: int) -> tuple[Atom, Integers]:
    """The shells into which a multipole turns those of an atom, and the shell that each came from, (raised shells,)."""
    made = [(shell, new_l) for shell, l in enumerate(atom.ls) for new_l in range(abs(l - rank), l + rank + 1, 2)]
    shells = tuple(Shell(Raised(atom.functions[shell], rank, new_l)) for shell, new_l in made)
    return Atom(shells), np.array([shell for shell, _ in made])


class Multipole(PairIntegrator):
    """The integrals of a multipole of some rank about the `origin` "a" or "b".

    The attributes `a` and `b` are the atoms of the overlaps, so one of them has raised shells. `size` is the largest
    norm of those, which bounds every integral of normalised orbitals.
    """

    def __init__(self, a: Atom, b: Atom, rank: int, origin: str) -> None:
        self._arguments = a, b, rank, origin
        frame = OperatorFrame(a.ls, b.ls, [rank], repulsion_factors())
        self.count = frame.count
        components, i, j = frame.indices.T
        own, other = (a.orbitals[:, i], b.orbitals[:, j]) if origin == "a" else (b.orbitals[:, j], a.orbitals[:, i])
        (own_shell, own_l, own_m), (other_shell, _, other_m) = own, other
        raised, parents = _raised(a if origin == "a" else b, rank)
        self.a, self.b = (raised, b) if origin == "a" else (a, raised)
        self.size = max(shell.norm for shell in raised.shells) ** 0.5
        self._overlap = Overlap(self.a, self.b)

        # A term is an integral and a raised shell. Only that shell's orbital with the other atom's m overlaps.
        raised_ls = np.array(raised.ls)
        integral, new = np.nonzero((parents == own_shell[:, None]) & (raised_ls >= abs(other_m)[:, None]))
        q, m = component_ms(rank)[components[integral]], other_m[integral]
        factors = gaunt(rank, q, own_l[integral], own_m[integral], raised_ls[new], m)
        shells = (new, other_shell[integral]) if origin == "a" else (other_shell[integral], new)
        overlaps = _sigma_places(self.a, self.b)[shells] + abs(m)
        entries = np.sqrt(4 * np.pi / (2 * rank + 1)) * factors, (integral, overlaps)
        self._from_overlaps = csr_array(entries, shape=(self.count, self._overlap.count))
        self._gain = float(abs(self._from_overlaps).sum(axis=1).max())  # of an error

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def __call__(self, distance: float, tolerance: float) -> Estimate:
        overlaps, error = self._overlap(distance, tolerance / self._gain)
        return Estimate(self._from_overlaps @ overlaps, error * self._gain)

    def at_once(self, distances: Floats, tolerance: float) -> tuple[Floats, Floats]:
        overlaps, errors = self._overlap.at_once(distances, tolerance / self._gain)
        overlaps[np.isinf(errors)] = 0  # they may be unset
        return (self._from_overlaps @ overlaps.T).T, errors * self._gain


def _sigma_places(a: Atom, b: Atom) -> Integers:
    """The place of each two shells' first integral among their overlaps: (A's shells, B's shells)."""
    _, _, mu = bond_integrals(a, b)
    return np.flatnonzero(mu == 0).reshape(len(a.ls), len(b.ls))


def multipole(
    shells_a: Iterable[Shell],
    shells_b: Iterable[Shell],
    distances: ArrayLike,
    rank: int,
    origin: str = "b",
    *,
    tolerance: float | None = None,
) -> Floats:
    """The integrals (..., nint) of a multipole about the atom "a" or "b", as `TensorOperator` takes them.

    The operator of rank 1 is x, y, z. Any other is sqrt(4 pi / (2 rank + 1)) r^rank Y_m. Lengths are in bohr.
    The default `tolerance` is that of `overlap`, times the largest norm of r^rank R(r) on that atom if that exceeds 1.
    """
    a, b = Atom.of(shells_a, "shells_a"), Atom.of(shells_b, "shells_b")
    lengths = inputs.not_negative(distances, "distances")
    if not isinstance(origin, str) or origin not in ("a", "b"):
        raise ValueError(f"unknown origin {origin!r}; expected 'a' or 'b'")
    integrator = Multipole(a, b, parse_rank(rank), origin)
    scale = max(integrator.size, 1) if tolerance is None else 1
    return integrate_at(integrator, lengths, integrator.count, scale * choose_tolerance(tolerance, a, b))
