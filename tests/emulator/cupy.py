"""A stand-in for the module `cupy`, with only what twocenter and its tests use, and with CuPy's own refusals."""

from itertools import count
from types import SimpleNamespace

import numpy as np

from twocenter.kernels.gpu import driver

free_bytes = np.inf


class OutOfMemoryError(MemoryError):
    pass


class Device:
    current = 0

    def __init__(self, index=None):
        self.id, self._before = Device.current if index is None else index, []

    def __enter__(self):
        self._before.append(Device.current)
        Device.current = self.id

    def __exit__(self, *_):
        Device.current = self._before.pop()

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __repr__(self):
        return f"<CUDA Device {self.id}>"


class Stream:
    _numbers = count(1000)
    current = SimpleNamespace(ptr=0)

    def __init__(self, non_blocking=False):
        self.ptr = next(self._numbers)

    def __enter__(self):
        self._before, Stream.current = Stream.current, self
        return self

    def __exit__(self, *_):
        Stream.current = self._before

    def synchronize(self):
        _device().refuse_capture()

    def begin_capture(self):
        _device().graphs[self.ptr] = []

    def end_capture(self):
        recorded = _device().graphs.pop(self.ptr)
        return SimpleNamespace(launch=lambda stream=None: [work() for work in recorded])


cuda = SimpleNamespace(Device=Device, Stream=Stream, get_current_stream=lambda: Stream.current)


def _device():
    return driver.platform.device(Device.current)


def _numbers(value):
    """What an operand holds. CuPy takes plain numbers, but no array of NumPy or of another device."""
    if not isinstance(value, ndarray):
        if np.ndim(value):
            raise TypeError(f"Unsupported type {type(value)}")
        return value
    if value.device.id != Device.current:
        raise ValueError("The device where the array resides is different from the current device")
    return value.held


def _computed(function, *operands):
    """A new array that the current stream fills."""
    numbers = list(map(_numbers, operands))
    with np.errstate(all="ignore"):
        like = np.asarray(function(*numbers))
    result = empty(like.shape, like.dtype)
    _device().queue(Stream.current.ptr, np.errstate(all="ignore")(lambda: np.copyto(result.held, function(*numbers))))
    return result


class ndarray:
    def __init__(self, held, device=None):
        self.held, self.device = held, device or Device()
        self.shape, self.ndim, self.size, self.dtype = held.shape, held.ndim, held.size, held.dtype
        self.strides, self.data = held.strides, SimpleNamespace(ptr=held.ctypes.data)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def get(self):
        _device().refuse_capture()
        return self.held.copy()

    def astype(self, dtype, order="K"):
        assert order == "C"
        return _computed(lambda numbers: numbers.astype(dtype), self)

    def reshape(self, *shape):
        return ndarray(self.held.reshape(*shape), self.device)

    def transpose(self, *axes):
        return ndarray(self.held.transpose(*axes), self.device)

    def sum(self, axis):
        return _computed(lambda numbers: numbers.sum(axis), self)

    def __getitem__(self, index):
        return ndarray(np.asarray(self.held[index]), self.device)

    def __setitem__(self, index, value):
        target, numbers = _numbers(self), _numbers(value)
        _device().queue(Stream.current.ptr, lambda: target.__setitem__(index, numbers))

    def __mul__(self, other):
        return _computed(np.multiply, self, other)

    def __imul__(self, other):
        self[...] = self * other
        return self

    def __iadd__(self, other):
        self[...] = _computed(np.add, self, other)
        return self


def empty(shape, dtype=float):
    """It holds a number that no test expects, as stale memory would."""
    if np.prod(shape) * np.dtype(dtype).itemsize > free_bytes:
        raise OutOfMemoryError("Out of memory allocating some bytes")
    held = np.full(shape, 123, dtype)
    for graph in _device().graphs.values():  # a graph's memory lives as long as the graph
        graph.append(lambda: held)
    return ndarray(held)


def full(shape, value, dtype):
    result = empty(shape, dtype)
    result[...] = value
    return result


def array(values):
    _device().refuse_capture()
    return ndarray(np.array(values))


def asarray(values, dtype=None):
    given = values if isinstance(values, ndarray) else array(values)
    return given if dtype in (None, given.dtype) else given.astype(dtype, "C")


def broadcast_to(given, shape):
    return ndarray(np.broadcast_to(given.held, shape), given.device)


def broadcast_arrays(*arrays):
    return [broadcast_to(each, np.broadcast_shapes(*(one.shape for one in arrays))) for each in arrays]


def stack(arrays, axis):
    return _computed(lambda *numbers: np.stack(numbers, axis), *arrays)


def tensordot(first, second, axes):
    return _computed(lambda *numbers: np.tensordot(*numbers, axes), first, second)
