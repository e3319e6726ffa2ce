"""The emulator in the place of `twocenter.kernels.gpu.driver.platform`. It compiles the kernels with g++."""

import ctypes
import hashlib
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np

from twocenter.kernels.gpu.driver import GpuError

FOLDER = Path(__file__).parent
XLA_STREAM = 77

_ENTRY = """
template <class Job> static size_t size_of(void (*)(Job)) { return sizeof(Job); }
extern "C" size_t job_size() { return size_of(run); }
extern "C" int launch(unsigned blocks, unsigned threads, void *job)
{
    return cudaLaunchKernel(run, blocks, threads, &job, 0, NULL);
}
"""
_HEADER = hashlib.sha256((FOLDER / "cuda_runtime.h").read_bytes()).hexdigest()[:8]
_one_at_a_time = threading.Lock()


def shared_object(source, *flags):
    """The bytes of a library from some C++."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["g++", "-xc++", "-", "-std=c++17", "-shared", "-fPIC", "-w", "-pipe", f"-I{FOLDER}", *flags]
        done = subprocess.run([*command, "-o", f"{folder}/made.so"], input=source, capture_output=True, text=True)
        if done.returncode:
            raise GpuError(done.stderr[:3000])
        return Path(folder, "made.so").read_bytes()


_opened = []


def opened(image, mode=ctypes.RTLD_LOCAL):
    _opened.append(file := tempfile.NamedTemporaryFile(suffix=".so"))  # noqa: SIM115 (the loader knows it by its inode)
    file.write(image)
    file.flush()
    return ctypes.CDLL(file.name, mode)


@cache
def warps():
    return opened(shared_object((FOLDER / "warps.cc").read_text(), "-O1"), ctypes.RTLD_GLOBAL)


class Device:
    """`streams` lists that of each launch. A stream in `graphs` is being captured, into the list that it has there."""

    name, architecture = "emulator of warps", "cpu"

    def __init__(self, index, flags):
        self.index, self.flags = index, flags
        self.streams, self.graphs, self.allocations = [], {}, {}

    @property
    def compiler(self):
        return " ".join(["g++", _HEADER, *self.flags])

    def compile(self, source):
        return shared_object(f'#include "cuda_runtime.h"\n{source}{_ENTRY}', *self.flags)

    def load(self, image):
        self.refuse_capture()
        warps()
        return opened(image)

    def launch(self, function, blocks, threads, stream, parameters):
        job = ctypes.string_at(ctypes.c_void_p.from_address(parameters).value, function.job_size())

        def run():
            with _one_at_a_time:
                if function.launch(blocks, threads, job):
                    raise GpuError("some lanes of a warp ended while others waited at a barrier")

        self.streams.append(stream)
        self.queue(stream, run)

    def queue(self, stream, work):
        if stream in self.graphs:
            self.graphs[stream].append(work)
        else:
            work()

    def is_capturing(self, stream):
        return stream in self.graphs

    def refuse_capture(self):
        assert not self.graphs, "this would have broken the capture of a graph"

    def allocate(self, size):
        self.refuse_capture()
        memory = np.full(size, 0xFF, np.uint8)
        self.allocations[memory.ctypes.data] = memory
        return memory.ctypes.data

    def free(self, address):
        del self.allocations[address]

    def upload(self, address, array):
        assert array.flags.c_contiguous
        ctypes.memmove(address, array.ctypes.data, array.nbytes)

    def download(self, address, array):
        ctypes.memmove(array.ctypes.data, address, array.nbytes)


class Platform:
    """Two emulated GPUs. To torch and JAX, their memory is that of the CPU."""

    kind = "cpu"

    def __init__(self, *flags):
        self._flags, self._devices = flags, {}

    def count(self):
        return 2

    def device(self, index):
        return self._devices.get(index) or self._devices.setdefault(index, Device(index, self._flags))

    def address_of(self, buffer):
        return np.asarray(buffer).ctypes.data

    def stream_of(self, context):
        return XLA_STREAM
