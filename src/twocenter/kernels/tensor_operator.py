"""Rotation of the two-center integrals of dipoles, quadrupoles and other tensor operators."""

from functools import partial

from numpy.typing import ArrayLike, DTypeLike

from ..generator.layouts.conventions import ConventionLike, parse_convention
from ..generator.layouts.operators import OperatorFrame, operator_plan, parse_rank
from ..generator.layouts.shells import Shells, parse_shells
from ..pickling import Record
from .arrays import Array
from .bond_tensors import RotatingTensor
from .constants import repulsion_factors
from .native import check_limit
from .rotator import Integrals, Rotator


class TensorOperator(RotatingTensor[Rotator]):
    """Rotates the integrals <i|O_q|j> of an operator from the bond frame into the global one. i is on A, and j on B.

    The 2 rank + 1 components of the operator turn as x, y, z do for rank 1, and else as the real harmonics in the order
    of m. Its parity is (-1)^rank. The convention changes only the orbitals. The integrals are the elements of the
    bond-frame tensor that its symmetry leaves independent, and are the same in every convention.
    """

    _atoms, _sort = "ab", "order of components"

    def __init__(self, shells_a: Shells, shells_b: Shells, rank: int, convention: ConventionLike = "standard") -> None:
        a, b = self._shells = parse_shells(shells_a), parse_shells(shells_b)
        self._convention = parse_convention(convention)
        self._rank = parse_rank(rank)
        frame = OperatorFrame(a, b, [self._rank], repulsion_factors())
        check_limit(max(a + b))
        check_limit(self._rank, "the ranks of operators", multiple=2)
        self._convention.order(max(a + b))  # refuses an l that the convention lacks
        self._labels, self._shape, self._indices = frame.labels, frame.block_shape, frame.indices
        self._indices.flags.writeable = False
        key = repr((a, b, self._rank, self._convention.spelling))
        self._rotator = Rotator(partial(operator_plan, frame, self._convention), frame.count, key=key)

    @property
    def rank(self) -> int:
        """1 for a dipole or a momentum, 2 for a quadrupole, and so on."""
        return self._rank

    def blocks(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        out: Array | None = None,
        *,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> Array:
        """The blocks (..., 2 rank + 1, a, b), from vectors (..., 3) and integrals (..., nint) or a `RadialTable`.

        `dtype` is float64 or float32.
        """
        return self._rotator.run("blocks", (vectors,), (integrals,), out, threads, None, dtype)

    def gradient(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        slopes: ArrayLike | None = None,
        *,
        out: Array | None = None,
        threads: int | None = None,
    ) -> Array:
        """The derivatives (..., 3, 2 rank + 1, a, b) by the bond vector. `slopes` are the integrals' by distance."""
        return self._rotator.run("gradient", (vectors,), (integrals, slopes), out, threads)

    def _to_record(self) -> Record:
        return {"shells": self._shells, "rank": self._rank, "convention": self._convention.spelling}

    def _from_record(self, record: Record) -> None:
        a, b = record["shells"]
        TensorOperator.__init__(self, a, b, record["rank"], record["convention"])

    def __repr__(self) -> str:
        a, b = self._shells
        return f"TensorOperator({a}, {b}, rank={self._rank}, convention={self._convention.spelling!r})"
