"""Tells the arrays on a GPU from others. It imports neither CuPy nor torch: a user who has their arrays did that."""

import sys
from collections.abc import Iterable
from typing import Any

from numpy import ndarray

from . import driver

_modules = sys.modules


def is_cupys(value: object) -> bool:
    """Whether a value is an array of CuPy."""
    return isinstance(value, getattr(_modules.get("cupy"), "ndarray", ()))


def is_tensor(value: object) -> bool:
    """Whether a value is a tensor of torch, on any device."""
    return isinstance(value, getattr(_modules.get("torch"), "Tensor", ()))


def is_on_gpu(value: Any) -> bool:
    """Whether a value is an array of CuPy or a CUDA tensor."""
    return is_cupys(value) or (is_tensor(value) and value.device.type == driver.platform.kind)


def has_gpu_array(inputs: Iterable[Any], out: Any) -> bool:
    """Whether a call belongs on a GPU. Every call asks this, so it is quick for NumPy's arrays."""
    if "torch" not in _modules and "cupy" not in _modules:
        return False
    for value in inputs:
        if type(value) is not ndarray and is_on_gpu(value):
            return True
    return out is not None and type(out) is not ndarray and is_on_gpu(out)
