"""What repulsion integrals and tensor operators share: their integrals are some elements of the bond-frame tensor."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.conventions import Convention
from . import traced
from .angular import standard_to_convention
from .arrays import Array
from .rotator import Integrals, Own, Rotating


class RotatingTensor(Rotating[Own]):
    """What `Repulsion` and `TensorOperator` have in common."""

    _shells: tuple[tuple[int, ...], tuple[int, ...]]
    _convention: Convention
    _indices: NDArray[np.intp]
    _atoms: str  # "a" or "b" for each of the last axes, which count orbitals
    _sort: str  # for messages, such as "kind (aabb)"

    @property
    def shells(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The l of A's shells, and of B's."""
        return self._shells

    @property
    def indices(self) -> NDArray[np.intp]:
        """The place of each integral in the bond-frame tensor, in standard orbitals: (nint, the tensor's axes)."""
        return self._indices

    def pack(self, tensor: ArrayLike) -> Any:
        """The integrals (..., nint) of a bond-frame tensor `(..., *shape)` in this convention's orbitals.

        Warns if the tensor lacks the bond's symmetry, as one in another frame or another orbital order does.
        A tensor that trains or is traced stays one, and so does a tracer of JAX.
        """
        given = traced.traced_or_finite(tensor, "the tensor")
        if given.shape[-len(self._shape) :] != self._shape:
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
            for atom in self._atoms:
                matrix = standard_to_convention(self._shells["ab".index(atom)], self._convention)
                tensor = traced.axis_times(tensor, -len(self._atoms), matrix)
        return tensor[(..., *self._indices.T.copy())]

    def _check_symmetry(self, given: Array, integrals: Array) -> None:
        rebuilt = self._rotator.run("blocks", ((0, 0, 1),), (integrals,), None, None)
        misfit = abs(rebuilt - given).max(initial=0)
        if misfit > max(1e-4 * abs(given).max(initial=0), 1e-10):
            warnings.warn(
                f"the tensor lacks the symmetry of a bond along z, by {misfit:.2g}; check its frame, "
                f"its {self._sort} and its orbital convention ({self._convention.name})",
                stacklevel=3,
            )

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
        """The derivative (..., 3) by the bond vector of the sum of weights `(..., *shape)` times the tensor."""
        return self._rotator.run("contract", (vectors, weights), (integrals, slopes), out, threads)
