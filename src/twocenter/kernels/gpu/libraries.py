"""What the kernels' callers need of CuPy and of torch: their memory, their streams, and the checks of their arrays."""

import sys
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..arrays import Shape, real_array
from .arrays import is_cupys, is_on_gpu, is_tensor
from .driver import GpuError
from .loading import device_at
from .memory import Memory


class Library(Memory):
    """A user's array library on one device, and on the stream that is current there. It allocates all memory."""

    @abstractmethod
    def dtype_of(self, array: Any) -> np.dtype[Any] | None:
        """An array's type, or None for a real one that NumPy lacks."""

    @abstractmethod
    def strides(self, array: Any) -> Shape:
        """An array's strides in bytes."""

    @abstractmethod
    def converted(self, array: Any, dtype: DTypeLike) -> Any:
        """A contiguous copy of an array in some type."""

    def unwrapped(self, array: Any) -> Any:
        """A user's array as plain numbers, which record no gradient."""
        return array

    def mark_changed(self, array: Any) -> None:
        """Tells the library that a kernel has written to a user's array."""

    def current(self) -> AbstractContextManager[Any]:
        """A context in which the library works on this device."""
        return nullcontext()

    def may_wait(self) -> bool:
        """Whether the host may wait for the stream, which a graph's capture forbids."""
        return not self.device.is_capturing(self.stream)

    def taken(self, value: Any, name: str) -> Any:
        """A user's input, checked to be real: as an array of this library if it is one, and else as NumPy's."""
        if not is_on_gpu(value):
            return real_array(value, name)
        array = self.unwrapped(value)
        if (dtype := self.dtype_of(array)) is not None and dtype.kind not in "fiub":
            raise TypeError(f"got complex {name.removeprefix('the ')}; expected real numbers")
        return array

    def on_host(self, array: Any) -> NDArray[Any]:
        """An array from `taken`, as NumPy's."""
        return array if isinstance(array, np.ndarray) else self.download(array)

    def contiguous(self, array: Any, dtype: DTypeLike) -> Any:
        """An array from `taken`, on the device, contiguous and of some type. It is copied only if it must be."""
        if not isinstance(array, np.ndarray):
            return array if self.has_rows(array, dtype, array.ndim) else self.converted(array, dtype)
        if array.size == 1:
            return self.full(array.shape, dtype, array.item())
        return self.upload(np.ascontiguousarray(array, dtype))

    def has_rows(self, array: Any, dtype: DTypeLike, axes: int) -> bool:
        """Whether an array is of a type, aligned for it, and contiguous along its last few axes."""
        if (own := self.dtype_of(array)) is None or own != dtype:
            return False
        strides, packed = self.strides(array), own.itemsize
        for axis in range(-1, -axes - 1, -1):
            if array.shape[axis] > 1 and strides[axis] != packed:
                return False
            packed *= array.shape[axis]
        return not any(each % own.itemsize for each in (self.address(array), *strides))

    def _refuse_capture(self) -> None:
        if not self.may_wait():
            raise GpuError(
                "numbers cannot be copied to the GPU while a CUDA graph is captured; "
                "give all arrays on the device, and make the call once before"
            )


class CuPy(Library):
    """CuPy on the device of one of its arrays."""

    def __init__(self, array: Any) -> None:
        self._cupy, self._context = sys.modules["cupy"], array.device
        self.device = device_at(array.device.id)
        with self.current():
            self.stream = self._cupy.cuda.get_current_stream().ptr

    def full(self, shape: Shape, dtype: DTypeLike, value: float | None) -> Any:
        return self._cupy.empty(shape, dtype) if value is None else self._cupy.full(shape, value, dtype)

    def upload(self, array: NDArray[Any]) -> Any:
        self._refuse_capture()
        return self._cupy.array(array)

    def download(self, array: Any) -> NDArray[Any]:
        return np.asarray(array.get())

    def address(self, array: Any) -> int:
        return int(array.data.ptr)

    def dtype_of(self, array: Any) -> np.dtype[Any]:
        return np.dtype(array.dtype)

    def strides(self, array: Any) -> Shape:
        return tuple(array.strides)

    def converted(self, array: Any, dtype: DTypeLike) -> Any:
        return array.astype(dtype, order="C")

    def current(self) -> AbstractContextManager[Any]:
        context: AbstractContextManager[Any] = self._context
        return context


class Torch(Library):
    """torch on the device of one of its tensors."""

    def __init__(self, tensor: Any) -> None:
        self._torch, self._place = sys.modules["torch"], tensor.device
        self.device = device_at(tensor.device.index or 0)
        self.stream = getattr(self._torch, tensor.device.type).current_stream(tensor.device).cuda_stream

    def full(self, shape: Shape, dtype: DTypeLike, value: float | None) -> Any:
        options = {"dtype": self._own_type(dtype), "device": self._place}
        return self._torch.empty(shape, **options) if value is None else self._torch.full(shape, value, **options)

    def upload(self, array: NDArray[Any]) -> Any:
        self._refuse_capture()
        return self._torch.tensor(array, device=self._place)

    def download(self, array: Any) -> NDArray[Any]:
        return np.asarray((array.float() if self.dtype_of(array) is None else array).numpy(force=True))

    def address(self, array: Any) -> int:
        return int(array.data_ptr())

    def dtype_of(self, array: Any) -> np.dtype[Any] | None:
        return _NUMPY_TYPES.get(str(array.dtype), np.dtype(complex) if array.is_complex() else None)

    def strides(self, array: Any) -> Shape:
        return tuple(each * array.itemsize for each in array.stride())

    def converted(self, array: Any, dtype: DTypeLike) -> Any:
        return self.full(tuple(array.shape), dtype, None).copy_(array)

    def unwrapped(self, array: Any) -> Any:
        return array.detach().resolve_neg()

    def mark_changed(self, array: Any) -> None:
        self._torch.autograd.graph.increment_version(array)

    def _own_type(self, dtype: DTypeLike) -> Any:
        return getattr(self._torch, np.dtype(dtype).name)


_NUMPY_TYPES = {f"torch.{name}": np.dtype(name) for name in ("float64", "float32", "int64", "int32")}


def library_for(given: Mapping[str, Any]) -> Library:
    """The library of a call's arguments, by their names. Some are on a GPU, and others may be NumPy's."""
    first, like = next((name, value) for name, value in given.items() if is_on_gpu(value))
    for name, value in given.items():
        if (is_cupys(value) and is_tensor(like)) or (is_tensor(value) and is_cupys(like)):
            raise TypeError(f"got {first} and {name} from both CuPy and torch; expected the arrays of one library")
        if (is_cupys(value) or is_tensor(value)) and value.device != like.device:
            raise ValueError(
                f"got {name} on the device {value.device}, but {first} on {like.device}; expected one device"
            )
    return CuPy(like) if is_cupys(like) else Torch(like)


def check_out(library: Library, out: Any, shape: Shape, dtype: np.dtype[Any], inputs: Mapping[str, Any]) -> None:
    """Refuses an output array that a kernel cannot fill. The inputs are from `Library.taken`."""
    if not is_on_gpu(out):
        raise TypeError(f"got a {type(out).__name__} as out; expected an array on the GPU, as the inputs are")
    if (own := library.dtype_of(out)) is None or own != dtype:
        raise TypeError(f"out has the type {out.dtype}; expected {dtype}")
    if tuple(out.shape) != shape:
        raise ValueError(f"out has the shape {tuple(out.shape)}; expected {shape}")
    if 0 in shape:
        return
    if not library.has_rows(out, dtype, len(shape)):
        raise ValueError("out is strided or unaligned; expected a C-contiguous array")
    first, last = _extent(library, out)
    for name, array in inputs.items():
        if is_on_gpu(array) and (ends := _extent(library, array))[0] <= last and first <= ends[1]:
            raise ValueError(f"out overlaps {name}; expected an array of its own")


def _extent(library: Library, array: Any) -> tuple[int, int]:
    """The lowest and the highest address of an array's numbers."""
    steps = [stride * (size - 1) for size, stride in zip(array.shape, library.strides(array), strict=True)]
    start = library.address(array)
    return start + sum(min(step, 0) for step in steps), start + sum(max(step, 0) for step in steps)
