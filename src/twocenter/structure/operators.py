"""What assembly needs to know of an operator: the block of each bond, its derivative, and each atom's own block."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from math import isqrt
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.slater_koster import SlaterKoster
from ..kernels.sparse import Floats, Integers
from ..kernels.table import RadialTable
from .bonds import BondList

_slater_koster = cache(SlaterKoster)


class Batch(NamedTuple):
    """Some bonds of one kind."""

    kind: int  # the index in `BondList.kinds`
    ends: Integers  # (bonds, 2): the local atoms of the block's rows and of its columns
    vectors: Floats  # (bonds, 3), from the first of those to the second

    def lengths(self) -> Floats:
        """The length of each bond, (bonds,)."""
        x, y, z = self.vectors.T
        return np.sqrt(x * x + y * y + z * z)


class OwnElements(NamedTuple):
    """Distinct elements of the own blocks of some atoms. Rows and columns count an atom's kept orbitals and spins."""

    rows: Integers  # (elements,)
    columns: Integers  # (elements,)
    values: ArrayLike  # broadcasts to (atoms, elements), after an axis of components if the operator has those


def whole_block(values: Floats) -> OwnElements:
    """All elements of own blocks, whose values have them row by row on the last axis."""
    rows, columns = np.divmod(np.arange(values.shape[-1]), isqrt(values.shape[-1]))
    return OwnElements(rows, columns, values)


class Operator(ABC):
    """The source of one matrix, or of one for each of its components.

    Its methods may be called from several threads at once. A bond's block is real, spans the whole shells of its two
    atoms, and is the same for both spins. It need not be the transpose of the reversed bond's block.
    """

    name: str  # for messages, such as "overlap"
    is_complex = False  # whether the own blocks are
    components: int | None = None  # if it has those, they are a first axis of its blocks and weights

    @abstractmethod
    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        """Fill `blocks`, (bonds, a, b)."""

    def add_gradient(self, batch: Batch, weights: Floats, by_vector: Floats) -> Floats | None:
        """Add the derivative of sum(weights * block) by each bond's vector to `by_vector`, (bonds, 3).

        The weights are (bonds, a, b), and may be overwritten. An operator whose blocks also depend on where a bond
        lies returns the derivatives by the position of its first atom at a fixed vector, (bonds, 3).
        """
        raise NotImplementedError(f"the {self.name} has no gradient")

    def own_elements(self, species: int, atoms: Integers) -> Iterable[OwnElements]:
        """The terms that add up to the own blocks of some atoms of one species. `atoms` count from the first own."""
        return ()


class DistanceFunction(Protocol):
    """The bond integrals of two species, in the order of `SlaterKoster.labels`."""

    @property
    def constant(self) -> Floats | None:
        """The values, (integrals,), if they do not depend on distance."""

    def __call__(self, distances: Floats, with_slopes: bool) -> tuple[Floats, ...]:
        """The values, (n, integrals), and their slopes if asked."""


class ScalarOperator(Operator):
    """An operator that no rotation changes, so that its blocks are Slater and Koster's.

    `integrals` has those of each kind of bond, or None for zeros. `frames`, (local atoms, 3, 3), turn the orbitals.
    """

    def __init__(
        self,
        name: str,
        bonds: BondList,
        integrals: Sequence[RadialTable | DistanceFunction | None],
        convention: str = "standard",
        frames: Floats | None = None,
    ) -> None:
        self.name, self._integrals, self._convention, self._frames = name, integrals, convention, frames
        self._shells = [(bonds.orbitals[kind.a].shells, bonds.orbitals[kind.b].shells) for kind in bonds.kinds]

    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        if (function := self._integrals[batch.kind]) is None:
            blocks.fill(0)
            return
        values = _evaluate(function, batch, with_slopes=False)[0]
        self._kernel(batch).blocks(batch.vectors, values, self._frames_of(batch), out=blocks, threads=1)

    def add_gradient(self, batch: Batch, weights: Floats, by_vector: Floats) -> None:
        if (function := self._integrals[batch.kind]) is None:
            return
        integrals, frames = _evaluate(function, batch, with_slopes=True), self._frames_of(batch)
        by_vector += self._kernel(batch).contract(batch.vectors, weights, *integrals, frames=frames, threads=1)

    def block_gradients(self, batch: Batch) -> Floats:
        """The derivatives of the blocks by the vectors, (bonds, 3, a, b), where the kind has integrals."""
        function = self._integrals[batch.kind]
        assert function is not None
        integrals, frames = _evaluate(function, batch, with_slopes=True), self._frames_of(batch)
        return self._kernel(batch).gradient(batch.vectors, *integrals, frames=frames, threads=1)

    def _kernel(self, batch: Batch) -> SlaterKoster:
        return _slater_koster(*self._shells[batch.kind], self._convention)

    def _frames_of(self, batch: Batch) -> tuple[Floats, Floats] | None:
        if self._frames is None:
            return None
        first, second = batch.ends.T
        return self._frames[first], self._frames[second]


def _evaluate(function: RadialTable | DistanceFunction, batch: Batch, with_slopes: bool) -> tuple[Any, ...]:
    """The integrals, and their slopes if asked, as a kernel's arguments. A kernel reads a table by itself."""
    if isinstance(function, RadialTable):
        return (function,)
    if function.constant is None:
        return function(batch.lengths(), with_slopes)
    return (function.constant, np.zeros_like(function.constant)) if with_slopes else (function.constant,)
