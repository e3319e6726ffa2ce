"""The trial that a kernel for n bonds must pass before its use: to agree with the CPU's, and to report a bad bond."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...generator.layouts.cuda_kernels import Variant
from .. import batch
from ..arrays import Array, Shape
from ..calls import BoundCall
from ..curves import Curves
from ..native import ffi, lib
from ..rotator import Rotator
from . import jobs
from .driver import Device, GpuError
from .loading import Kernel, loaded, recipe_of
from .memory import OwnMemory

TYPES: dict[str, np.dtype[Any]] = {"double": np.dtype(np.float64), "float": np.dtype(np.float32)}

_TOLERANCES = {"double": 1e-11, "float": 1e-4}  # relative to the largest result
_LEAD = (3, 15)  # a whole warp and a short one
_ZERO_BOND = 37


def bonds_kernel(device: Device, variant: Variant, rotator: Rotator, stream: int | None) -> Kernel:
    """A loaded kernel for n bonds. `stream` is the one that it is wanted on, if that may be captured."""
    return loaded(device, recipe_of(variant, rotator), partial(_try_bonds, variant, rotator), stream)


def sample_curves(rng: np.random.Generator, count: int) -> list[Curves]:
    """One table of each form. Distances up to 5 reach past their rows, and into their tail or their series."""
    rows, series = rng.uniform(0.5, 1, (24, count)), rng.uniform(0.5, 1, (3, count))
    segments = [(0.0, 0.125, rows[:9]), (1.0, 0.125, rows[9:])]
    return [Curves([(0.5, 0.125, rows)], tail=1.0), Curves(segments, series=series)]


def require_agreement(found: NDArray[Any], expected: Array, precision: str) -> None:
    """Refuses results that are not the CPU's, within rounding."""
    difference = abs(found - expected).max() / max(abs(expected).max(), 1)
    if not difference <= _TOLERANCES[precision]:
        raise GpuError(f"its results differ from the CPU's by {difference:.2g} of the largest")


def _try_bonds(variant: Variant, rotator: Rotator, kernel: Kernel) -> None:
    """The first run has a row for each bond. In the second, all inputs but the vectors broadcast."""
    rng = np.random.default_rng(0)
    every_input = rotator.bind(variant.operation, lib.TWOC_MOST_INPUTS, variant.from_table).inputs
    given = sum(variant.with_frames or not each.is_frame for each in every_input)
    call = rotator.bind(variant.operation, given, variant.from_table)
    tables = sample_curves(rng, rotator.plan.numbers["integrals"]) if variant.from_table else [None, None]
    for lead, curves in zip((_LEAD, (1, _LEAD[1])), tables, strict=True):
        arrays = [each.astype(TYPES[variant.precision]) for each in _sample_inputs(rng, call, lead)]
        expected = batch.run_carefully(call, arrays, curves.pointer if curves else ffi.NULL, None, threads=1)
        arrays[0].reshape(-1, 3)[_ZERO_BOND] = 0
        results, failure = _run(kernel, call, arrays, curves)
        if failure != (lib.TWOC_BAD_BOND, _ZERO_BOND):
            raise GpuError(f"it reported {failure} for a zero bond at index {_ZERO_BOND}")
        for found, wanted in zip(results, expected, strict=True):
            found, wanted = found.reshape(prod(_LEAD), -1), wanted.reshape(prod(_LEAD), -1)
            if not np.isnan(found[_ZERO_BOND]).all():
                raise GpuError("it gave numbers for a zero bond")
            found[_ZERO_BOND] = wanted[_ZERO_BOND] = 0
            require_agreement(found, wanted, variant.precision)


def _sample_inputs(rng: np.random.Generator, call: BoundCall, lead: Shape) -> list[Array]:
    """Vectors for all bonds, some of them on the axes; and then the other inputs, with these leading axes."""
    directions = rng.normal(size=(prod(_LEAD), 3))
    directions[:6] = [*np.eye(3), *-np.eye(3)]
    lengths = rng.uniform(0.6, 5, len(directions)) / np.linalg.norm(directions, axis=1)
    arrays = [(directions * lengths[:, None]).reshape(*_LEAD, 3)]
    for each in call.inputs[1:]:
        values = rng.normal(size=lead + each.shape)
        arrays.append(np.ascontiguousarray(np.linalg.qr(values).Q) if each.is_frame else values)
    return arrays


def _run(
    kernel: Kernel, call: BoundCall, arrays: Sequence[Array], curves: Curves | None
) -> tuple[list[Array], batch.Failure | None]:
    dtype = arrays[0].dtype
    with OwnMemory(kernel.device) as memory:
        inputs = {}
        for each, array in zip(call.inputs, arrays, strict=True):
            strides = np.broadcast_to(array, _LEAD + each.shape).strides[: len(_LEAD)]
            address = memory.address(memory.upload(array))
            inputs[each.slot] = jobs.Rows(address, tuple(stride // dtype.itemsize for stride in strides))
        results = [memory.full(_LEAD + shape, dtype, None) for shape in call.shapes]
        work = memory.full((kernel.launch.work_for(jobs.tasks_for(prod(_LEAD))),), dtype, None)
        failure, table = jobs.new_failure(memory), jobs.curves_on(memory, curves) if curves else None
        outputs = list(map(memory.address, results))
        jobs.start_bonds(
            kernel, memory.stream, _LEAD, inputs, outputs, memory.address(work), memory.address(failure), table
        )
        return list(map(memory.download, results)), jobs.read_failure(memory, failure)
