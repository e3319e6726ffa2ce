"""One bulk call: broadcasts the inputs, hands them to C in chunks, and turns a failure into an error."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import native
from .arrays import Array, check_out, real_array
from .native import ffi, lib
from .threads import check_threads, default_threads, run_chunks

# All three count the numbers that a call reads and writes.
_ALONE = 2**20  # below this, starting a thread costs more than it gains
_CHUNK = 2**23  # a few milliseconds, so that Ctrl-C is heard
_CONVERTED_CHUNK = 2**17  # inputs that are not contiguous float64 are converted this many at a time

_STREAMING_BYTES = 2**25  # an output this large will not stay in the cache anyway

_FLOAT64 = np.dtype(np.float64)
_DOUBLES = ffi.typeof("double[]")
_NO_POINTERS = [ffi.NULL] * lib.TWOC_INPUTS
_from_buffer = ffi.from_buffer
_call = lib.twoc_call


class Input(NamedTuple):
    slot: int  # its place among the arguments of twoc_call
    name: str
    shape: tuple[int, ...]  # for one bond
    meaning: str = ""  # of that shape, for errors


class Operation(NamedTuple):
    code: int
    plan: Any
    inputs: tuple[Input, ...]
    shape: tuple[int, ...]  # of the result for one bond
    length: int  # the numbers in that result
    traffic: int  # and in the inputs too
    derivative: int

    @classmethod
    def of(cls, code: int, plan: Any, inputs: Sequence[Input], shape: tuple[int, ...], derivative: int = 0) -> "Operation":
        traffic = prod(shape) + sum(prod(each.shape) for each in inputs)
        return cls(code, plan, tuple(inputs), shape, prod(shape), max(traffic, plan.size), derivative)


def run(operation: Operation, values: Sequence[Any], table: Any, out: Array | None, threads: int | None) -> Array:
    """`values` match `operation.inputs`. This is the hot path of small calls, so it is flat on purpose."""
    code, plan, inputs, shape, length, traffic, derivative = operation
    if threads is not None and (type(threads) is not int or threads < 1):
        threads = check_threads(threads)

    arrays = []
    pointers = _NO_POINTERS.copy()
    lead: tuple[int, ...] = ()
    shared = 0
    direct = True  # every input can be read where it lies
    for (slot, name, core, meaning), array in zip(inputs, values):  # noqa: B905 (strict costs time)
        if type(array) is not np.ndarray or array.dtype is not _FLOAT64:
            array = real_array(array, name)
        cut = array.ndim - len(core)
        if array.shape[cut:] != core:
            raise ValueError(f"got {name} of shape {array.shape}; expected (..., {', '.join(map(str, core))}){meaning}")
        if (array.dtype is not _FLOAT64 or not (flags := array.flags).c_contiguous or not flags.aligned) and (
            array.size <= _CONVERTED_CHUNK
        ):
            if out is not None:
                _check_overlap(out, array, name)
            array = np.array(array, _FLOAT64, order="C")
        arrays.append(array)
        own = array.shape[:cut]
        if own != lead and own:
            wider = _broadcast(lead, own, name) if lead else own
            direct = direct and (not lead or {prod(lead), prod(own)} <= {1, prod(wider)})
            lead = wider
        if array.dtype is _FLOAT64 and (flags := array.flags).c_contiguous and flags.aligned:
            pointers[slot] = _from_buffer(_DOUBLES, array)
            if not own or prod(own) == 1:
                shared |= 1 << slot
        else:
            direct = False

    if out is None:
        out = np.empty(lead + shape)
    else:
        if type(out) is not np.ndarray or out.dtype is not _FLOAT64 or out.shape != lead + shape or not out.flags.carray:
            check_out(out, lead + shape)
        for each, array in zip(inputs, arrays):  # noqa: B905
            if np.may_share_memory(out, array):
                _check_overlap(out, array, each.name)

    n = out.size // length
    target = _from_buffer(_DOUBLES, out)
    if direct and n * traffic <= _ALONE:
        failure = _call(native.path, code, plan, table, derivative, 0, 0, n, shared, target, *pointers)
    else:
        failure = _run_in_chunks(operation, arrays, lead, table, target, threads, (shared, pointers) if direct else None)
    if failure:
        _explain(failure, inputs, arrays, lead)
    return out


def _broadcast(lead: tuple[int, ...], own: tuple[int, ...], name: str) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(lead, own)
    except ValueError:
        raise ValueError(f"the leading axes of {name}, {own}, do not broadcast with those before them, {lead}") from None


def _check_overlap(out: object, array: NDArray[Any], name: str) -> None:
    if isinstance(out, np.ndarray) and np.shares_memory(out, array):
        raise ValueError(f"out overlaps {name}; expected an array of its own")


def _rows(array: NDArray[Any], core: tuple[int, ...], lead: tuple[int, ...], first: int, end: int) -> Array:
    """The rows of some bonds as contiguous float64, without ever copying the whole input."""
    whole = np.broadcast_to(array, (lead or (1,)) + core)
    rows = whole[first:end] if len(lead) <= 1 else whole[np.unravel_index(np.arange(first, end), lead)]
    return np.require(rows, _FLOAT64, "CA")


def _run_in_chunks(
    operation: Operation,
    arrays: list[NDArray[Any]],
    lead: tuple[int, ...],
    table: Any,
    target: Any,
    threads: int | None,
    direct: tuple[int, list[Any]] | None,
) -> int:
    n = prod(lead)
    threads = min(threads or default_threads(), max(1, 2 * n * operation.traffic // _ALONE))
    chunks = -(-n * operation.traffic // (_CHUNK if direct else _CONVERTED_CHUNK) // threads) * threads
    # Whole tiles on every path, and whole cache lines of the output.
    step = 8 * max(1, -(-n // max(chunks, 1) // 8))
    streaming = 8 * n * operation.length >= _STREAMING_BYTES
    head = (native.path, operation.code, operation.plan, table, operation.derivative, streaming)

    def work(chunk: int) -> int:
        first, end = chunk * step, min(n, (chunk + 1) * step)
        if direct:
            return int(_call(*head, first, end, direct[0], target, *direct[1]))
        pointers = _NO_POINTERS.copy()
        for each, array in zip(operation.inputs, arrays, strict=True):
            pointers[each.slot] = _from_buffer(_DOUBLES, _rows(array, each.shape, lead, first, end))
        failure = _call(*head, 0, end - first, 0, target + first * operation.length, *pointers)
        return failure and int(failure) + 8 * first

    return run_chunks(work, -(-n // step), threads)


def _explain(failure: int, inputs: Sequence[Input], arrays: list[NDArray[Any]], lead: tuple[int, ...]) -> NoReturn:
    bond, status = divmod(failure, 8)
    if status == lib.TWOC_NO_MEMORY:
        raise MemoryError("there is no memory for the kernels' workspace")
    index = tuple(map(int, np.unravel_index(bond, lead))) if len(lead) > 1 else bond
    rows = {each: _rows(array, each.shape, lead, bond, bond + 1)[0] for each, array in zip(inputs, arrays, strict=True)}
    vector = rows[inputs[0]]
    if status == lib.TWOC_BAD_BOND and not vector.ndim:
        raise ValueError(f"the distance at index {index} is {vector}; expected a finite number, 0 or more")
    if status == lib.TWOC_BAD_BOND:
        fault = "is not finite" if vector.any() else "is zero"
        raise ValueError(f"the bond vector at index {index} {fault}: {vector.tolist()}; expected a finite direction")
    for each, row in rows.items():
        if not np.isfinite(row).all():
            raise ValueError(f"the {each.name} at index {index} hold {row[~np.isfinite(row)][0]}; expected finite numbers")
    if status == lib.TWOC_BAD_FRAME:
        frames = {each.name: row for each, row in rows.items() if each.slot in (lib.TWOC_FRAME_A, lib.TWOC_FRAME_B)}
        excess, name = max((abs(axes.T @ axes - np.eye(3)).max(), name) for name, axes in frames.items())
        raise ValueError(
            f"the {name} at index {index} are not orthogonal: their products are off by {excess:.2g}; "
            f"expected three orthonormal columns, within {lib.twoc_frame_tolerance:g}"
        )
    raise ValueError(f"the result at index {index} overflows; its bond vector is {vector.tolist()}")
