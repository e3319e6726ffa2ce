"""One bulk call on a GPU: checks the arrays, queues the kernel, and turns a failure into the CPU's error."""

from collections.abc import Sequence
from contextlib import suppress
from math import prod
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...generator.layouts.cuda_kernels import Variant
from .. import batch
from ..arrays import Shape, converted, leading_axes, row_at
from ..calls import BoundCall
from ..curves import Curves
from ..native import lib
from ..rotator import Rotator
from . import jobs
from .libraries import Library, check_out, library_for
from .trials import TYPES, bonds_kernel


class Bonds(NamedTuple):
    """The checked inputs of a call. `arrays` are from `Library.taken`, and their leading axes broadcast to `lead`."""

    library: Library
    rotator: Rotator
    call: BoundCall
    arrays: Sequence[Any]
    lead: Shape
    curves: Curves | None = None

    def start(self, variant: Variant, out: Any = None, failure: Any = None) -> list[Any]:
        """Queues the kernel, and gives the arrays that it will fill. A failed bond gets NaN. Nothing waits."""
        library, dtype = self.library, TYPES[variant.precision]
        kernel = bonds_kernel(library.device, variant, self.rotator, library.stream) if prod(self.lead) else None
        results = [library.full(self.lead + shape, dtype, None) for shape in self.call.shapes[out is not None :]]
        if out is not None:
            results.insert(0, out)
        if kernel is None:
            return results
        # The library reuses memory in the order of the stream, so these may go as soon as the kernel is queued.
        ports = self.call.inputs
        arrays = [self._with_rows(array, each.shape, dtype) for each, array in zip(ports, self.arrays, strict=True)]
        inputs = {each.slot: self._rows(array, each.shape, dtype) for each, array in zip(ports, arrays, strict=True)}
        numbers = kernel.launch.work_for(jobs.tasks_for(prod(self.lead)))
        work = library.full((numbers,), dtype, None) if numbers else None
        others = [0 if each is None else library.address(each) for each in (work, failure)]
        table = jobs.curves_on(library, self.curves) if self.curves else None
        outputs = list(map(library.address, results))
        jobs.start_bonds(kernel, library.stream, self.lead, inputs, outputs, others[0], others[1], table)
        return results

    def finish(self, variant: Variant, out: Any) -> tuple[Any, batch.Failure | None]:
        """The first result, and the first failure if the host may wait for that."""
        if not prod(self.lead) or not self.library.may_wait():
            return self.start(variant, out)[0], None
        word = jobs.new_failure(self.library)
        return self.start(variant, out, word)[0], jobs.read_failure(self.library, word)

    def explain(self, failure: batch.Failure) -> NoReturn:
        """Raises the CPU's error. Only the failed bond's rows come to the host."""
        index = tuple(map(int, np.unravel_index(failure.bond, self.lead)))
        both = zip(self.call.inputs, self.arrays, strict=True)
        rows = [self.library.on_host(row_at(array, len(each.shape), index)).astype(float) for each, array in both]
        batch.explain(failure, self.call.inputs, rows, self.lead)

    def _with_rows(self, array: Any, row: Shape, dtype: np.dtype[Any]) -> Any:
        """An input on the device, whose rows are contiguous and of a type. What it repeats is never copied out."""
        is_on_host = isinstance(array, np.ndarray)
        if not is_on_host and self.library.has_rows(array, dtype, len(row)):
            return array
        strides = (array.strides if is_on_host else self.library.strides(array))[: array.ndim - len(row)]
        distinct = array[(*(slice(None if stride else 1) for stride in strides), ...)]
        return self.library.contiguous(distinct, dtype)

    def _rows(self, array: Any, row: Shape, dtype: np.dtype[Any]) -> jobs.Rows:
        axes = array.ndim - len(row)
        both = zip(array.shape[:axes], self.library.strides(array), strict=False)
        strides = [stride // dtype.itemsize if size > 1 else 0 for size, stride in both]
        return jobs.Rows(self.library.address(array), (0,) * (len(self.lead) - axes) + tuple(strides))


def run(rotator: Rotator, name: str, values: Sequence[Any], curves: Curves | None, out: Any, is_single: bool) -> Any:
    """An operation's result, where some of its inputs lie on a GPU. It has their library and their device."""
    call = rotator.bind(name, len(values), curves is not None)
    given = {each.name: value for each, value in zip(call.inputs, values, strict=True)}
    library = library_for(given | {"out": out})
    arrays = {name: library.taken(value, name) for name, value in given.items()}
    rows, meanings = ({each.name: getattr(each, field) for each in call.inputs} for field in ("shape", "meaning"))
    bonds = Bonds(library, rotator, call, list(arrays.values()), leading_axes(arrays, rows, meanings), curves)
    if out is not None:
        check_out(library, out, bonds.lead + call.shapes[0], TYPES["float" if is_single else "double"], arrays)
        library.mark_changed(out)
    variant = Variant(name, from_table=curves is not None, with_frames=any(each.is_frame for each in call.inputs))
    target = None if out is None else library.unwrapped(out)
    with library.current():
        result, failure = _in_single(bonds, variant, target) if is_single else bonds.finish(variant, target)
        if failure:
            bonds.explain(failure)
    return result if out is None else out


def _in_single(bonds: Bonds, variant: Variant, out: Any) -> tuple[Any, batch.Failure | None]:
    """As `Bonds.finish`, in float32. As on the CPU, what its kernels cannot do is computed in float64, and rounded."""
    library = bonds.library
    types = {library.dtype_of(each) for each in bonds.arrays if not isinstance(each, np.ndarray)}
    if types <= {TYPES["float"]} and not variant.from_table and not variant.with_frames:
        with suppress(FloatingPointError):
            arrays = [converted(each, np.float32) if isinstance(each, np.ndarray) else each for each in bonds.arrays]
            result, failure = bonds._replace(arrays=arrays).finish(variant._replace(precision="float"), out)
            if not failure:
                return result, None

    wide, failure = bonds.finish(variant, None)
    result = library.converted(wide, np.float32)
    if out is not None:
        out[...] = result
    if not failure and (n := prod(bonds.lead)) and library.may_wait():
        overflowed = library.download((result * 0).reshape(n, -1).sum(1)) != 0
        failure = batch.Failure(lib.TWOC_NOT_FINITE, int(overflowed.argmax())) if overflowed.any() else None
    return result, failure


def difference(blocks: Any, fitted: Any) -> Any:
    """Some blocks less the fitted ones, which lie on a GPU and are overwritten."""
    library = library_for({"the fitted blocks": fitted})
    given = library.taken(blocks, "blocks")
    with library.current():
        fitted *= -1
        fitted += library.contiguous(given, np.float64) if isinstance(given, np.ndarray) else given
    return fitted
