"""Rotation of two-center electron-repulsion integrals."""

import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..generator.layouts.bases import orbital_count
from ..generator.layouts.bond_frame import RepulsionFrame
from ..generator.layouts.conventions import Convention, ConventionLike, parse_convention
from ..generator.layouts.fock import fock_plan
from ..generator.layouts.shells import Shells, parse_shells
from ..generator.layouts.tensors import tensor_plan, triangular
from ..pickling import Record
from . import traced
from .angular import standard_to_convention
from .arrays import Array
from .constants import repulsion_factors
from .native import check_limit
from .rotator import Integrals, Rotating, Rotator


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


class Repulsion(Rotating[TensorRotator]):
    """Rotates the integrals (ij|kl) of two atoms from the bond frame into the global one.

    `kind` says which atom each index is on, in chemists' order: "aabb", "aaab", "abbb" or "abab". The integrals are the
    elements of the bond-frame tensor that its symmetry leaves independent. They are the same in every convention.
    """

    def __init__(
        self, shells_a: Shells, shells_b: Shells, kind: str = "aabb", convention: ConventionLike = "standard"
    ) -> None:
        a, b = self._shells = parse_shells(shells_a), parse_shells(shells_b)
        self._kind = kind
        self._convention = parse_convention(convention)
        frame = RepulsionFrame(a, b, kind, repulsion_factors())
        check_limit(max(a + b))
        self._convention.order(max(a + b))  # refuses an l that the convention lacks
        self._labels, self._shape, self._indices = frame.labels, frame.shape, frame.indices
        self._indices.flags.writeable = False
        self._rotator = TensorRotator(frame, self._convention, key=repr((a, b, kind, self._convention.spelling)))

    @property
    def shells(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The l of A's shells, and of B's."""
        return self._shells

    @property
    def kind(self) -> str:
        return self._kind

    @property
    def indices(self) -> NDArray[np.intp]:
        """The (i, j, k, l) of each integral in the bond-frame tensor, in standard orbitals: (nint, 4)."""
        return self._indices

    def pack(self, tensor: ArrayLike) -> Any:
        """The integrals (..., nint) of a bond-frame tensor (..., i, j, k, l) in this convention's orbitals.

        Warns if the tensor lacks the bond's symmetry, as one in another frame or another orbital order does.
        A tensor that trains or is traced stays one, and so does a tracer of JAX.
        """
        given = traced.traced_or_finite(tensor, "the tensor")
        if given.shape[-4:] != self._shape:
            expected = ", ".join(map(str, self._shape))
            raise ValueError(f"got a tensor of shape {tuple(given.shape)}; expected (..., {expected})")
        numbers = traced.numbers(given)
        if numbers is None:
            return self._independent(given)
        integrals = np.ascontiguousarray(self._independent(numbers))
        self._check_symmetry(numbers, integrals)
        return integrals if numbers is given else self._independent(given)

    def _independent(self, tensor: Any) -> Any:
        if self._convention.name != "standard":
            for atom in self._kind:
                matrix = standard_to_convention(self._shells["ab".index(atom)], self._convention)
                tensor = traced.first_of_four_times(tensor, matrix)
        return tensor[(..., *self._indices.T.copy())]

    def _check_symmetry(self, given: Array, integrals: Array) -> None:
        misfit = abs(self.blocks((0, 0, 1), integrals) - given).max(initial=0)
        if misfit > max(1e-4 * abs(given).max(initial=0), 1e-10):
            warnings.warn(
                f"the tensor lacks the symmetry of a bond along z, by {misfit:.2g}; check its frame, "
                f"its kind ({self._kind}) and its orbital convention ({self._convention.name})",
                stacklevel=3,
            )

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

    def contract(
        self,
        vectors: ArrayLike,
        weights: ArrayLike,
        integrals: Integrals,
        slopes: ArrayLike | None = None,
        out: Array | None = None,
        *,
        threads: int | None = None,
    ) -> Array:
        """The derivative (..., 3) by the bond vector of the sum of weights (..., i, j, k, l) times the tensor."""
        return self._rotator.run("contract", (vectors, weights), (integrals, slopes), out, threads)

    def _to_record(self) -> Record:
        return {"shells": self._shells, "kind": self._kind, "convention": self._convention.spelling}

    def _from_record(self, record: Record) -> None:
        a, b = record["shells"]
        Repulsion.__init__(self, a, b, record["kind"], record["convention"])

    def __repr__(self) -> str:
        a, b = self._shells
        return f"Repulsion({a}, {b}, kind={self._kind!r}, convention={self._convention.spelling!r})"
