"""What the code for structures needs of torch or JAX, beyond what the array code of blocks does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from numpy.typing import NDArray

from ..templates.python.runtime import Library

Arrays = Sequence[Any]
Segment = tuple[int, int, int]  # a count of blocks, their rows and their columns


class LinearMap(Protocol):
    """A function that is linear in its first array. The second may have derivatives too, and any others are indices.

    Maps are plain data, so that JAX can compare them.
    """

    @property
    def is_compiled(self) -> bool:
        """Whether `on_cpu` serves."""

    def transposed(self) -> "LinearMap": ...

    def result_shape(self, *arrays: Any) -> tuple[int, ...]: ...

    def on_cpu(self, *arrays: NDArray[Any], out: NDArray[Any]) -> None:
        """Fills `out` by compiled code. Bad numbers give NaN."""

    def gpu_launcher(self, dtype: Any, index: int, stream: Callable[[], int | None]) -> Callable[..., None] | None:
        """The function (stream, arrays, addresses) that queues its kernels on a GPU, or None if it has none."""

    def by_arrays(self, backend: "Backend", *arrays: Any) -> Any:
        """The result from the library's own operations, which it differentiates itself."""

    def along(self, backend: "Backend", change: Any, *arrays: Any) -> Any:
        """The change of the result, for a change of the second array."""

    def by_parameter(self, backend: "Backend", cotangent: Any, *arrays: Any) -> Any:
        """The gradient of sum(cotangent * result) by the second array."""


class Rule(Protocol):
    """A function of h and s with derivatives of our own. It also gets their solution, as constants."""

    def value(self, backend: "Backend", *inputs: Any) -> tuple[Any, ...]: ...

    def tangents(self, backend: "Backend", inputs: Arrays, dh: Any, ds: Any) -> tuple[Any, ...]:
        """The changes of the outputs. `ds` is None if s is."""

    def gradients(self, backend: "Backend", inputs: Arrays, cotangents: Arrays) -> tuple[Any, Any]:
        """Those by h and by s, in torch's convention for complex numbers. A cotangent of None is zero."""


class Backend(Library, ABC):
    """One of the two libraries."""

    @abstractmethod
    def given(self, value: Any, name: str, like: Any = None, may_be_complex: bool = False) -> Any:
        """A user's array or numbers as the library's array. With `like`, it is real, with that device and type."""

    @abstractmethod
    def own(self, array: Any, like: Any) -> Any:
        """An array of ours on the device of `like`, with no wait for that. Real numbers also get its type."""

    @abstractmethod
    def numbers(self, array: Any, may_wait: bool = True) -> NDArray[Any] | None:
        """An array as NumPy's, or None if it is traced. Unless the host may wait, one on a GPU is None too."""

    @abstractmethod
    def blocks(self, key: str, vectors: Any, integrals: Any) -> Any:
        """A kernel's blocks. A bad bond gives NaN."""

    def flat_blocks(self, groups: Sequence[tuple[str, Segment]], vectors: Any, integrals: Arrays, rest: Arrays) -> Any:
        """The blocks of consecutive groups of bonds, and then some other arrays, as one flat array.

        Each group has its kernel's key, and the shape of its blocks.
        """
        parts = self.split(vectors, [shape[0] for _, shape in groups]) if groups else []
        blocks = [self.blocks(key, *given) for (key, _), *given in zip(groups, parts, integrals, strict=True)]
        return self.xp.concat([each.reshape(-1) for each in (*blocks, *rest)])

    @abstractmethod
    def apply(self, linear: LinearMap, *arrays: Any) -> Any:
        """A linear map's result, by the quickest route."""

    @abstractmethod
    def follow(self, rule: Rule, *inputs: Any) -> tuple[Any, ...]:
        """A rule's outputs, with its derivatives."""

    @abstractmethod
    def is_differentiated(self, *arrays: Any) -> bool:
        """Whether a derivative by any of the arrays may be asked for. Some may be None."""

    @abstractmethod
    def common_type(self, first: Any, second: Any) -> Any:
        """The type that holds the numbers of two arrays."""

    @abstractmethod
    def split(self, array: Any, counts: Sequence[int]) -> Arrays:
        """Consecutive parts along the first axis."""

    @abstractmethod
    def add_up(self, rows: Any, places: Any, count: int) -> Any:
        """The sums, (count, ...), of the rows that have each place."""

    @abstractmethod
    def as_complex(self, parts: Any) -> Any:
        """Complex numbers from their parts, (..., 2)."""

    @abstractmethod
    def sigmoid(self, array: Any) -> Any: ...

    @abstractmethod
    def cholesky(self, matrices: Any) -> tuple[Any, Any]:
        """The lower factors, and whether each matrix failed to have one."""

    @abstractmethod
    def solve_triangular(self, factors: Any, right: Any, is_upper: bool) -> Any: ...
