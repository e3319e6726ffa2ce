"""One bulk call: broadcasts the inputs, hands them to C in chunks, and turns a failure into an error."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.plan import FRAME_TOLERANCE
from ..masks import has_masked
from . import native
from .arrays import Array, broadcast_inputs, check_out, converted, rows_of
from .calls import BoundCall, Input
from .native import ffi, lib
from .threads import count_threads, run_chunks

# These count the numbers that a call reads and writes.
_ALONE = lib.TWOC_PREFETCHED_BYTES // 8  # up to here a call fits the cache, and a thread costs more than it gains
_CHUNK = 2**23  # a few milliseconds, so that Ctrl-C is heard
_LAST_CHUNK = 2**18
_CONVERTED_CHUNK = 2**17  # inputs that are not contiguous and of the kernels' type are converted this many at a time
_STREAMED = lib.TWOC_STREAMED_BYTES // 8

_ndarray = np.ndarray
_from_buffer = ffi.from_buffer
_NULL = ffi.NULL

QuickBlocks = Callable[[Any, Any, Any, int | None], Array | None]  # of the vectors, the integrals, `out` and `threads`


class Failure(NamedTuple):
    """What ended a call: one of C's statuses, and the index of the bond."""

    status: int
    bond: int


def run(call: BoundCall, values: Sequence[Any], curves: Any, out: Array | None, threads: int | None) -> list[Array]:
    """The results of an operation. `values` match `call.inputs`, and `out` is for the first result."""
    try:
        results = _run_quickly(call, values, curves, out, threads)
    except (TypeError, ValueError):  # NumPy or cffi cannot take an array as it is
        results = None
    return results or run_carefully(call, values, curves, out, threads)


def quick_blocks(call: BoundCall) -> QuickBlocks:
    """`_run_quickly` for the commonest call, in about half the time: `blocks` in float64, with one axis of bonds.

    It has a route of its own because Python's share still shows when the blocks fill the cache.
    """
    plan, numbers, dtype, buffer = call.plan, call.numbers, call.precision.dtype, call.precision.buffer
    (count,), (shape,), entry = call.inputs[1].shape, call.shapes, lib.twoc_call_blocks

    def blocks(vectors: Any, integrals: Any, out: Any, threads: int | None) -> Any:
        if not (type(vectors) is type(integrals) is _ndarray and vectors.dtype is integrals.dtype is dtype):
            return None
        n = vectors.size // 3
        if vectors.shape != (n, 3) or integrals.shape != (n, count) or n * numbers > _ALONE:
            return None
        if threads is not None and (type(threads) is not int or threads < 1):
            return None
        if out is None:
            out = np.empty((n, *shape))
        elif type(out) is not _ndarray or out.dtype is not dtype or out.shape != (n, *shape):
            return None
        try:
            given, radial = _from_buffer(buffer, vectors), _from_buffer(buffer, integrals)
            status = entry(native.path, plan, n, given, radial, _from_buffer(buffer, out, True))
        except (TypeError, ValueError):
            return None
        return None if status else out

    return blocks


def _run_quickly(
    call: BoundCall, values: Sequence[Any], curves: Any, out: Array | None, threads: int | None
) -> list[Array] | None:
    """The results of a small call whose arrays need no work, in as few steps as can be.

    It gives None for anything unusual, a failure included. `run_carefully` has all the checks and their messages.
    """
    code, plan, inputs, shapes, numbers, (dtype, _, buffer, entry, output, pointers) = call
    pointers = pointers.copy()
    lead, shared = None, 0
    for (slot, _, core, _), array in zip(inputs, values):  # noqa: B905 (strict costs time)
        if type(array) is not _ndarray or array.dtype is not dtype:
            given, array = array, np.asarray(array)
            if out is not None or array.size > _CONVERTED_CHUNK or has_masked(given):
                return None
            array = array.astype(dtype, casting="safe")
        own = array.shape
        if lead is None:
            lead = own[:-1] if core else own
        if own != lead + core:
            if own != core:
                return None
            shared |= 1 << slot
        pointers[slot] = _from_buffer(buffer, array)
    assert lead is not None
    n = prod(lead)
    if n * numbers > _ALONE or not (threads is None or (type(threads) is int and threads > 0)):
        return None

    if out is None:
        out = np.empty(lead + shapes[0], dtype)
    elif type(out) is not _ndarray or out.dtype is not dtype or out.shape != lead + shapes[0]:
        return None
    pointers[output] = _from_buffer(buffer, out, True)
    results = [out]
    for shape in shapes[1:]:
        results.append(np.empty(lead + shape, dtype))
        pointers[output + len(results) - 1] = _from_buffer(buffer, results[-1])
    status = entry(native.path, code, plan, curves, 0, n, shared, _NULL, *pointers)
    return None if status else results


def run_carefully(
    call: BoundCall,
    values: Sequence[Any],
    curves: Any,
    out: Array | None,
    threads: int | None,
    rounded_to: np.dtype[Any] | None = None,
) -> list[Array]:
    """As `run`, for any call. The results may be rounded to a narrower type than that of the kernels."""
    threads, dtype = count_threads(threads), rounded_to or call.precision.dtype
    given = {each.name: (value, each.shape) for each, value in zip(call.inputs, values, strict=True)}
    named, lead = broadcast_inputs(given, {each.name: each.meaning for each in call.inputs})
    arrays = list(named.values())
    traffic = lib.TWOC_PREFETCHED if prod(lead) * call.numbers > _ALONE else lib.TWOC_CACHED
    if out is not None:
        check_out(out, lead + call.shapes[0], named, dtype)
        # A new array is never streamed: the system clears a page as it is first written, which leaves it in the cache.
        if out.size >= _STREAMED and not rounded_to:
            traffic = lib.TWOC_STREAMED
    results = [np.empty(lead + shape, dtype) if k or out is None else out for k, shape in enumerate(call.shapes)]
    head = (native.path, call.code, call.plan, curves, traffic)
    if failure := _run_in_chunks(call, head, arrays, lead, results, threads):
        both = zip(call.inputs, arrays, strict=True)
        rows = [rows_of(array, each.shape, lead, failure.bond, failure.bond + 1)[0] for each, array in both]
        explain(failure, call.inputs, rows, lead)
    return results


def _run_in_chunks(
    call: BoundCall,
    head: tuple[Any, ...],
    arrays: list[NDArray[Any]],
    lead: tuple[int, ...],
    results: list[Array],
    threads: int,
) -> Failure | None:
    """Fills the results, and gives the first failure. `head` holds the arguments of twoc_call that all chunks share."""
    n = prod(lead)
    if not n:
        return None
    dtype, _, buffer, entry, output, no_pointers = call.precision
    whole, piecewise, shared = [], [], 0
    for each, array in zip(call.inputs, arrays, strict=True):
        length = prod(each.shape)
        if array.size == length:
            shared |= 1 << each.slot
            whole.append((each.slot, _from_buffer(buffer, converted(array, dtype)), 0))
        elif array.size == n * length and array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned:
            whole.append((each.slot, _from_buffer(buffer, array), length))
        else:
            piecewise.append((each, array))

    is_rounded, rows = results[0].dtype != dtype, [np.asarray(result).reshape(n, -1) for result in results]
    threads = min(threads, max(1, 2 * n * call.numbers // _ALONE))
    edges = _chunk_edges(n, call.numbers, _CONVERTED_CHUNK if piecewise or is_rounded else _CHUNK, threads)

    def work(chunk: int) -> Failure | None:
        first, end = edges[chunk : chunk + 2]
        pointers = no_pointers.copy()
        for slot, pointer, stride in whole:
            pointers[slot] = pointer + first * stride
        for each, array in piecewise:
            pointers[each.slot] = _from_buffer(buffer, rows_of(array, each.shape, lead, first, end, dtype))
        parts = [each[first:end] for each in rows]
        written = [np.empty(part.shape) for part in parts] if is_rounded else parts
        pointers[output : output + len(parts)] = (_from_buffer(buffer, each) for each in written)
        bad = ffi.new("size_t *")
        if status := entry(*head, end - first, shared, bad, *pointers):
            return Failure(status, first + bad[0])
        overflowed = [row for row in map(_round, written, parts) if row is not None] if is_rounded else []
        return Failure(lib.TWOC_NOT_FINITE, first + min(overflowed)) if overflowed else None

    return run_chunks(work, len(edges) - 1, threads)


def _round(rows: Array, narrow: Array) -> int | None:
    """Copies rows into an array of a narrower type, and gives the first row that overflows, if one does."""
    try:
        with np.errstate(over="raise", under="ignore"):
            narrow[:] = rows
    except FloatingPointError:
        return int(np.isinf(narrow).any(axis=1).argmax())
    return None


def _chunk_edges(n: int, numbers: int, largest: int, threads: int) -> list[int]:
    """The first bond of each chunk, and then n. Chunks shrink towards the end, so that threads finish together."""
    edges = [0]
    while (left := n - edges[-1]) > 0:
        share = largest if threads == 1 else min(largest, max(_LAST_CHUNK, left * numbers // (2 * threads)))
        edges.append(edges[-1] + min(left, 8 * -(-share // (8 * numbers))))  # whole bundles on every path
    return edges


def explain(failure: Failure, inputs: Sequence[Input], of_bond: Sequence[Array], lead: tuple[int, ...]) -> NoReturn:
    """Raises the error that names a failure's cause and place. `of_bond` has the failed bond's row of each input."""
    status, bond = failure
    if status == lib.TWOC_NO_MEMORY:
        raise MemoryError("there is no memory for the kernels' workspace")
    index = tuple(map(int, np.unravel_index(bond, lead))) if len(lead) > 1 else bond
    rows = dict(zip(inputs, of_bond, strict=True))
    vector = rows[inputs[0]]
    if status == lib.TWOC_BAD_BOND and not vector.ndim:
        raise ValueError(f"the distance at index {index} is {vector}; expected a finite number, 0 or more")
    if status == lib.TWOC_BAD_BOND:
        fault = "is not finite" if vector.any() else "is zero"
        raise ValueError(f"the bond vector at index {index} {fault}: {vector.tolist()}; expected a finite direction")
    for each, row in rows.items():
        if not np.isfinite(row).all():
            raise ValueError(
                f"the {each.name} at index {index} hold {row[~np.isfinite(row)][0]}; expected finite numbers"
            )
    if status == lib.TWOC_BAD_FRAME:
        frames = {each.name: row for each, row in rows.items() if each.is_frame}
        excess, name = max((abs(axes.T @ axes - np.eye(3)).max(), name) for name, axes in frames.items())
        raise ValueError(
            f"the {name} at index {index} are not orthogonal: their products are off by {excess:.2g}; "
            f"expected three orthonormal columns, within {FRAME_TOLERANCE:g}"
        )
    sizes = [f", and its {each.name} reach {size:.3g}" for each in inputs[1:] if (size := abs(rows[each]).max()) > 1e30]
    raise ValueError(f"the result at index {index} overflows; its bond vector is {vector.tolist()}{''.join(sizes)}")
