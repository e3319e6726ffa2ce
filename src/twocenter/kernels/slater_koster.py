"""Slater-Koster blocks between two bases, their derivatives, and the fit that undoes them."""

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..generator.layouts.blocks import block_plan
from ..generator.layouts.conventions import ConventionLike, parse_convention
from ..generator.layouts.shells import Shells, integral_labels, parse_shells
from ..pickling import Record
from .arrays import Array
from .by_l import convert
from .gpu.arrays import is_on_gpu
from .native import check_limit
from .packing import Named, pack_named
from .rotator import Frames, Integrals, Rotating, Rotator


class SlaterKoster(Rotating[Rotator]):
    """Rotates bond integrals into the blocks between the orbitals of atom A (rows) and those of atom B (columns).

    Shells are letters from "spdfghi" or a sequence of l, in any order and with repeats. A bond vector points from A to
    B. Leading axes of all arrays broadcast. `integrals` may be a `RadialTable`, which then supplies the slopes and
    curvatures too. `frames=(axes_a, axes_b)` gives each atom's local x, y and z as the columns of an orthogonal matrix.
    If some arrays are CuPy's or CUDA tensors of torch, so is the result.
    """

    def __init__(self, shells_a: Shells, shells_b: Shells, convention: ConventionLike = "standard") -> None:
        a, b = self._shells = parse_shells(shells_a), parse_shells(shells_b)
        check_limit(max(a + b))
        self._convention = parse_convention(convention)
        plan = block_plan(a, b, self._convention)
        self._labels = integral_labels(a, b)
        self._shape = plan.shape
        self._rotator = Rotator(lambda: plan, len(self._labels), key=repr((a, b, self._convention.spelling)))

    @property
    def shells(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The l of A's shells, and of B's."""
        return self._shells

    @property
    def orbitals(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the rows, and of the columns."""
        a, b = self._shells
        return self._convention.orbital_names(a), self._convention.orbital_names(b)

    def pack(self, ab: Named, ba: Named | None = None) -> Any:
        """The integral vector from textbook names, which have the lower l first: {"sp_sigma": 1.8, ...}.

        `ab` has the first shell on A, and `ba` has it on B; by default the two are the same. Values may be arrays.
        If one is a tensor that trains or is traced, or a tracer of JAX, so is the result.
        """
        return pack_named(*self._shells, ab, ba)

    def from_l(self, by_l: ArrayLike) -> Array:
        """The integrals (..., nint) from as many integrals by L, in which form SIESTA and ABACUS tabulate them.

        Each pair of shells has one for each L from abs(la - lb) to la + lb, in steps of two. Its block is the sum over
        L and M of gaunt(la, ma, lb, mb, L, M) * by_l[L] * Y_LM(bond direction), with orthonormal real harmonics.
        """
        return convert(*self._shells, by_l, to_l=False)

    def to_l(self, integrals: ArrayLike) -> Array:
        """The integrals by L (..., nint). It undoes `from_l`."""
        return convert(*self._shells, integrals, to_l=True)

    def blocks(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        frames: Frames | None = None,
        out: Array | None = None,
        *,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> Array:
        """The blocks (..., a, b), from vectors (..., 3) and integrals (..., nint). `dtype` is float64 or float32."""
        return self._rotator.run("blocks", (vectors,), (integrals,), out, threads, frames, dtype)

    def gradient(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        slopes: ArrayLike | None = None,
        *,
        frames: Frames | None = None,
        out: Array | None = None,
        threads: int | None = None,
    ) -> Array:
        """The derivatives (..., 3, a, b) of the blocks by the bond vector. `slopes` are the integrals' by distance."""
        return self._rotator.run("gradient", (vectors,), (integrals, slopes), out, threads, frames)

    def hessian(
        self,
        vectors: ArrayLike,
        integrals: Integrals,
        slopes: ArrayLike | None = None,
        curvatures: ArrayLike | None = None,
        *,
        frames: Frames | None = None,
        out: Array | None = None,
        threads: int | None = None,
    ) -> Array:
        """The second derivatives (..., 3, 3, a, b) of the blocks by the bond vector."""
        return self._rotator.run("hessian", (vectors,), (integrals, slopes, curvatures), out, threads, frames)

    def contract(
        self,
        vectors: ArrayLike,
        weights: ArrayLike,
        integrals: Integrals,
        slopes: ArrayLike | None = None,
        out: Array | None = None,
        *,
        frames: Frames | None = None,
        threads: int | None = None,
    ) -> Array:
        """The sum (..., 3) of weights (..., a, b) times the gradient, which is never formed."""
        return self._rotator.run("contract", (vectors, weights), (integrals, slopes), out, threads, frames)

    @overload
    def project(
        self,
        vectors: ArrayLike,
        blocks: ArrayLike,
        *,
        frames: Frames | None = None,
        residual: Literal[False] = False,
        threads: int | None = None,
    ) -> Array: ...

    @overload
    def project(
        self,
        vectors: ArrayLike,
        blocks: ArrayLike,
        *,
        frames: Frames | None = None,
        residual: Literal[True],
        threads: int | None = None,
    ) -> tuple[Array, Array]: ...

    def project(
        self,
        vectors: ArrayLike,
        blocks: ArrayLike,
        *,
        frames: Frames | None = None,
        residual: bool = False,
        threads: int | None = None,
    ) -> Array | tuple[Array, Array]:
        """The integrals (..., nint) whose blocks are nearest to the given ones, in the least-squares sense.

        With `residual=True`, also the part (..., a, b) of the blocks that the two-center form cannot represent.
        """
        integrals = self._rotator.run("project", (vectors, blocks), (), None, threads, frames)
        if not residual:
            return integrals
        fitted = self.blocks(vectors, integrals, frames, threads=threads)
        if is_on_gpu(fitted):
            from .gpu.bonds import difference

            return integrals, difference(blocks, fitted)
        return integrals, np.subtract(np.asarray(blocks), fitted, out=fitted, casting="unsafe")

    def _to_record(self) -> Record:
        return {"shells": self._shells, "convention": self._convention.spelling}

    def _from_record(self, record: Record) -> None:
        a, b = record["shells"]
        SlaterKoster.__init__(self, a, b, record["convention"])

    def __repr__(self) -> str:
        return f"SlaterKoster({self._shells[0]}, {self._shells[1]}, convention={self._convention.spelling!r})"
