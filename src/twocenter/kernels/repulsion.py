"""Rotation of two-center electron-repulsion integrals."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..generator.layouts.bases import orbital_count
from ..generator.layouts.bond_frame import RepulsionFrame
from ..generator.layouts.conventions import Convention, ConventionLike, parse_convention
from ..generator.layouts.fock import fock_plan
from ..generator.layouts.shells import Shells, parse_shells
from ..generator.layouts.tensors import tensor_plan, triangular
from ..pickling import Record
from .arrays import Array
from .bond_tensors import RotatingTensor
from .constants import repulsion_factors
from .native import check_limit
from .rotator import Integrals, Rotator


class TensorRotator(Rotator):
    """The operations on the whole tensors of one kind, with those of its other plans beside them."""

    def __init__(self, frame: RepulsionFrame, convention: Convention, key: str) -> None:
        super().__init__(partial(tensor_plan, frame, convention), frame.count, key=key)
        self.frame, self.convention = frame, convention

    @cached_property
    def triangular(self) -> Rotator:
        """The operations on the matrices (ij, kl)."""
        return Rotator(lambda: triangular(self.plan, self.frame.symmetry), self.frame.count)

    @cached_property
    def fock(self) -> Rotator:
        """The operations on a pair's density and Fock matrix."""
        a, b = map(orbital_count, self.frame.bases)
        meaning = f": the {a} orbitals of A and then the {b} of B"
        return Rotator(partial(fock_plan, self.frame, self.convention), self.frame.count, meaning)

    @cached_property
    def symmetric_fock(self) -> Rotator:
        """The same on their lower triangles."""
        return Rotator(partial(fock_plan, self.frame, self.convention, symmetric=True), self.frame.count)


class Repulsion(RotatingTensor[TensorRotator]):
    """Rotates the integrals (ij|kl) of two atoms from the bond frame into the global one.

    `kind` says which atom each index is on, in chemists' order: "aabb", "aaab", "abbb" or "abab". The integrals are the
    elements of the bond-frame tensor that its symmetry leaves independent. They are the same in every convention.
    """

    def __init__(
        self, shells_a: Shells, shells_b: Shells, kind: str = "aabb", convention: ConventionLike = "standard"
    ) -> None:
        a, b = self._shells = parse_shells(shells_a), parse_shells(shells_b)
        self._kind = self._atoms = kind
        self._sort = f"kind ({kind})"
        self._convention = parse_convention(convention)
        frame = RepulsionFrame(a, b, kind, repulsion_factors())
        check_limit(max(a + b))
        self._convention.order(max(a + b))  # refuses an l that the convention lacks
        self._labels, self._shape, self._indices = frame.labels, frame.shape, frame.indices
        self._indices.flags.writeable = False
        self._rotator = TensorRotator(frame, self._convention, key=repr((a, b, kind, self._convention.spelling)))

    @property
    def kind(self) -> str:
        return self._kind

    def blocks(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        out: Array | None = None,
        *,
        triangular: bool = False,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> Array:
        """The tensors (..., i, j, k, l), from vectors (..., 3) and integrals (..., nint) or a `RadialTable`.

        With `triangular`, they are matrices (..., ij, kl). Two indices on one atom become i (i + 1) / 2 + j, where
        i >= j. Two on different atoms become i * (the size of j) + j. `dtype` is float64 or float32.
        """
        rotator = self._rotator.triangular if triangular else self._rotator
        return rotator.run("blocks", (vectors,), (integrals,), out, threads, None, dtype)

    def fock(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        density: ArrayLike,
        coulomb: ArrayLike = 1.0,
        exchange: ArrayLike = -0.5,
        out: Array | None = None,
        *,
        threads: int | None = None,
    ) -> Array:
        """coulomb * J + exchange * K of any real density (..., a + b, a + b), whose orbitals are A's and then B's.

        J[i,j] is the sum of (ij|kl) P[k,l], and K[i,k] that of (ij|kl) P[j,l]. The sums take this kind's integrals and
        their images under (ij|kl) = (ji|kl) = (kl|ij), each once.
        """
        # As arrays, plain numbers keep a small call on its short way.
        factors = (np.array(each) if type(each) is float else each for each in (coulomb, exchange))
        return self._rotator.fock.run("fock", (vectors, density, *factors), (integrals,), out, threads)

    def _to_record(self) -> Record:
        return {"shells": self._shells, "kind": self._kind, "convention": self._convention.spelling}

    def _from_record(self, record: Record) -> None:
        a, b = record["shells"]
        Repulsion.__init__(self, a, b, record["kind"], record["convention"])

    def __repr__(self) -> str:
        a, b = self._shells
        return f"Repulsion({a}, {b}, kind={self._kind!r}, convention={self._convention.spelling!r})"
