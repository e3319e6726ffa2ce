"""What the tests of an export share: a caller through ctypes, and the inputs of their Fortran programs."""

import ctypes
import subprocess
from ctypes import c_double, c_size_t, c_ssize_t, c_void_p

import numpy as np

BAD_BOND, NOT_FINITE, BAD_ARGUMENT, BAD_FRAME = 1, 2, 3, 4
BOND = np.array([0.7, -1.1, 1.9])


class Library:
    def __init__(self, folder, built):
        subprocess.run(["cc", "-shared", "-fPIC", folder / "twocenter.c", "-lm", "-o", built / "lib.so"], check=True)
        self.c = ctypes.CDLL(str(built / "lib.so"))

    def __call__(self, name, *arguments):
        def converted(value):
            if isinstance(value, np.ndarray):
                return c_void_p(value.ctypes.data)
            return {int: c_ssize_t, float: c_double, str: str.encode}.get(type(value), lambda same: same)(value)

        return getattr(self.c, f"twoc_{name}")(*map(converted, arguments))

    def handle(self, name, *names):
        handle = (c_size_t * 8192)()  # room for the plan of any shells
        assert self(f"{name}_init", handle, *names) == 0
        return handle


def pointers(*arrays):
    return (c_void_p * len(arrays))(*(None if each is None else each.ctypes.data for each in arrays))


def filled(shape, phase):
    return np.sin(phase * np.arange(1, np.prod(shape) + 1)).reshape(shape, order="F")
