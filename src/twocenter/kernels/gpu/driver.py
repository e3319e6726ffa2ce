"""CUDA's driver and its compiler NVRTC, through `cuda-bindings`. No other module calls them.

`platform` is the one seam: the tests put an emulator of warps in its place.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from importlib import import_module
from typing import Any

from numpy.typing import NDArray

from ...generator.layouts.cuda_kernels import ENTRY

SWITCH = "TWOCENTER_CUDA"
_ADVICE = "twocenter's extra `cuda` installs both, or `cuda12` for CUDA 12"
_LONGEST_LOG = 2000  # characters in a message


class GpuError(RuntimeError):
    """The CUDA kernels cannot serve a call. The message says why."""


def is_switched_off() -> bool:
    """Whether the environment asks for no CUDA kernels."""
    value = os.environ.get(SWITCH, "").strip() or "1"
    if value not in ("0", "1"):
        raise ValueError(f"{SWITCH} is {value!r}; expected 0, which turns the CUDA kernels off, or 1")
    return value == "0"


@cache
def _bindings(module: str) -> Any:
    try:
        return import_module(f"cuda.bindings.{module}")
    except ImportError as error:
        raise GpuError(f"the CUDA kernels need cuda-bindings and NVRTC ({error}); {_ADVICE}") from None


def _call(name: str, *arguments: Any) -> Any:
    """The result of a function of the driver or of NVRTC: nothing, one value, or a list."""
    is_nvrtc = name.startswith("nvrtc")
    function = getattr(_bindings("nvrtc" if is_nvrtc else "driver"), name)
    try:
        status, *values = function(*arguments)
    except RuntimeError as error:  # the bindings load their library at the first call
        cause = str(error).partition("\n")[0]
        if is_nvrtc:
            raise GpuError(f"the CUDA kernels need cuda-bindings and NVRTC ({cause}); {_ADVICE}") from None
        raise GpuError(f"NVIDIA's driver cannot be loaded: {cause}") from None
    if status.name == "CUDA_ERROR_OUT_OF_MEMORY":
        raise MemoryError(f"the GPU has too little free memory for {name}")
    if status:
        raise GpuError(f"{name} failed with {status.name}")
    return values[0] if len(values) == 1 else values


def compile_cubin(source: str, architecture: str, *options: str) -> tuple[bytes, str]:
    """The machine code for an architecture such as "sm_90", and the compiler's log. This needs no GPU."""
    program = _call("nvrtcCreateProgram", source.encode(), b"twocenter.cu", 0, [], [])
    try:
        flags = [flag.encode() for flag in (f"-arch={architecture}", "-std=c++17", *options)]
        try:
            _call("nvrtcCompileProgram", program, len(flags), flags)
        except GpuError as error:
            raise GpuError(f"{error}:\n{_log_of(program)[:_LONGEST_LOG]}") from None
        return _fetched("CUBIN", program), _log_of(program)
    finally:
        _call("nvrtcDestroyProgram", program)


def _fetched(what: str, program: Any) -> bytes:
    buffer = bytearray(_call(f"nvrtcGet{what}Size", program))
    _call(f"nvrtcGet{what}", program, buffer)
    return bytes(buffer)


def _log_of(program: Any) -> str:
    return _fetched("ProgramLog", program).rstrip(b"\0").decode(errors="replace")


class Device:
    """One GPU, in its primary context, which CuPy, torch and JAX share. Streams and addresses are plain numbers."""

    def __init__(self, index: int) -> None:
        _call("cuInit", 0)
        self.index, self._handle = index, _call("cuDeviceGet", index)
        self._context = _call("cuDevicePrimaryCtxRetain", self._handle)

    @cached_property
    def name(self) -> str:
        """Its maker's name for it."""
        return str(_call("cuDeviceGetName", 256, self._handle).partition(b"\0")[0].decode())

    @cached_property
    def architecture(self) -> str:
        """What its code is compiled for, such as "sm_90"."""
        attributes = _bindings("driver").CUdevice_attribute
        major = _call("cuDeviceGetAttribute", attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, self._handle)
        minor = _call("cuDeviceGetAttribute", attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, self._handle)
        return f"sm_{major}{minor}"

    @cached_property
    def compiler(self) -> str:
        """The name and the version of what compiles its code."""
        major, minor = _call("nvrtcVersion")
        return f"NVRTC {major}.{minor}"

    def compile(self, source: str) -> bytes:
        """The machine code of a source."""
        return compile_cubin(source, self.architecture)[0]

    def load(self, cubin: bytes) -> Any:
        """The kernel in some machine code. It stays loaded for as long as the process runs."""
        with self._current():
            return _call("cuModuleGetFunction", _call("cuModuleLoadData", cubin), ENTRY.encode())

    def launch(self, function: Any, blocks: int, threads: int, stream: int, parameters: int) -> None:
        """Queues a kernel, and returns at once. `parameters` is the address of a list of pointers to its arguments."""
        with self._current():
            _call("cuLaunchKernel", function, blocks, 1, 1, threads, 1, 1, 0, stream, parameters, 0)

    def is_capturing(self, stream: int) -> bool:
        """Whether a stream's work is being recorded as a graph, so that nothing may wait for it."""
        with self._current():
            return bool(_call("cuStreamIsCapturing", stream))

    def allocate(self, size: int) -> int:
        """The address of some new bytes."""
        with self._current():
            return int(_call("cuMemAlloc", size))

    def free(self, address: int) -> None:
        with self._current():
            _call("cuMemFree", address)

    def upload(self, address: int, array: NDArray[Any]) -> None:
        """Copies a contiguous array to the device, in the order of the stream 0."""
        with self._current():
            _call("cuMemcpyHtoD", address, array.ctypes.data, array.nbytes)

    def download(self, address: int, array: NDArray[Any]) -> None:
        """Fills a contiguous array from the device, once the stream 0 is done."""
        with self._current():
            _call("cuMemcpyDtoH", array.ctypes.data, address, array.nbytes)

    @contextmanager
    def _current(self) -> Iterator[None]:
        """A thread may have another device's context, or none, as autograd's may."""
        _call("cuCtxPushCurrent", self._context)
        try:
            yield
        finally:
            _call("cuCtxPopCurrent")


class Platform:
    """The machine's GPUs."""

    kind = "cuda"  # what torch and JAX call them

    def __init__(self) -> None:
        self._devices: dict[int, Device] = {}

    def count(self) -> int:
        """How many the process may use."""
        _call("cuInit", 0)
        return int(_call("cuDeviceGetCount"))

    def device(self, index: int) -> Device:
        """The one with an index."""
        if index not in self._devices:
            self._devices.setdefault(index, Device(index))
        return self._devices[index]

    def address_of(self, buffer: Any) -> int:
        """The address of a buffer that XLA hands to a callback."""
        return int(buffer.__cuda_array_interface__["data"][0])

    def stream_of(self, context: Any) -> int:
        """The stream of such a callback."""
        return int(context.stream)


platform = Platform()
