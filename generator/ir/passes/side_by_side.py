"""Lowers the arithmetic of many kernels in several processes. That is half of all the generator's work."""

import io
import multiprocessing
import os
import pickle
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import sympy as sp

from ..nodes import Function
from .arithmetic import OWN_BODIES, own_body

_MOST_WORKERS = 8
_functions: list[Function] = []  # the workers inherit these, and so both sides know each by its place


def prepare(functions: Sequence[Function]) -> None:
    """Does beforehand what `lowered` would do for some functions, which include all that they call.

    The workers are forks, which only Linux makes safely. Elsewhere this does nothing.
    """
    workers = min(len(os.sched_getaffinity(0)), _MOST_WORKERS) if sys.platform == "linux" else 1
    if workers == 1:
        return
    _functions[:] = functions
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        for function, pickled in zip(functions, pool.map(_work, range(len(functions)), chunksize=4), strict=True):
            with sp.evaluate(False):  # so that each sum comes back as it was
                OWN_BODIES[function] = _Unpickler(io.BytesIO(pickled)).load()


def _work(place: int) -> bytes:
    _Pickler(buffer := io.BytesIO()).dump(own_body(_functions[place]))
    return buffer.getvalue()


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> int | None:
        return _functions.index(value) if isinstance(value, Function) else None

    def reducer_override(self, value: Any) -> Any:
        """SymPy would drop the attributes that the IR's symbols have."""
        if isinstance(value, sp.Symbol):
            return type(value), (value.name,), getattr(value, "__dict__", None)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, place: int) -> Function:
        return _functions[place]
