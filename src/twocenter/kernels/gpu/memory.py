"""Memory on a GPU, as the kernels' callers need it. Each library that owns some has a subclass."""

from abc import ABC, abstractmethod
from contextlib import suppress
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..arrays import Shape
from .driver import Device, GpuError


class Memory(ABC):
    """The means to make arrays on one device, in the order of one stream."""

    device: Device
    stream: int

    @abstractmethod
    def full(self, shape: Shape, dtype: DTypeLike, value: float | None) -> Any:
        """A new array with one value everywhere. With None its values are undefined."""

    @abstractmethod
    def upload(self, array: NDArray[Any]) -> Any:
        """A copy of a contiguous array."""

    @abstractmethod
    def download(self, array: Any) -> NDArray[Any]:
        """A copy on the host. This waits for the stream."""

    @abstractmethod
    def address(self, array: Any) -> int:
        """Where an array's first number lies."""

    @property
    def copies(self) -> object:
        """A key under which its copies of constant data can be kept."""
        return type(self), self.device


class _Allocation(NamedTuple):
    address: int
    shape: Shape
    dtype: np.dtype[Any]


class OwnMemory(Memory):
    """Memory straight from the driver, for a kernel's trial. All of it is freed at the end of a `with` block."""

    stream = 0

    def __init__(self, device: Device) -> None:
        self.device = device
        self._addresses: list[int] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for address in self._addresses:
            with suppress(GpuError):  # after a kernel's fault, that first error is the one to report
                self.device.free(address)

    def full(self, shape: Shape, dtype: DTypeLike, value: float | None) -> _Allocation:
        # NaN shows a number that is read or returned before it is written.
        return self.upload(np.full(shape, np.nan if value is None else value, dtype))

    def upload(self, array: NDArray[Any]) -> _Allocation:
        self._addresses.append(self.device.allocate(max(array.nbytes, 1)))
        if array.size:
            self.device.upload(self._addresses[-1], array)
        return _Allocation(self._addresses[-1], array.shape, array.dtype)

    def download(self, array: _Allocation) -> NDArray[Any]:
        copy = np.empty(array.shape, array.dtype)
        self.device.download(array.address, copy)
        return copy

    def address(self, array: _Allocation) -> int:
        return array.address

    @property
    def copies(self) -> object:
        return self
