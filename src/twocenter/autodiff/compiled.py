"""The members of rules.py on NumPy's arrays, from the compiled kernels.

The inputs are in the order of rules.py. All have one type, float32 or float64, and their leading axes broadcast.
"""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.rotator import rotator_of
from .kernels import kernel_of
from .rules import Arrays, Member


def outputs(key: str, member: Member, inputs: Arrays, threads: int, out: NDArray[Any] | None = None) -> Arrays:
    """The member's outputs, of which the first may go to `out`. A bond with no finite result is a ValueError."""
    is_single = inputs[0].dtype == np.float32
    return rotator_of(kernel_of(key)).results(
        member.operation, member.in_compiled_order(inputs), is_single, threads, out
    )


def fill(key: str, member: Member, inputs: Arrays, threads: int, buffers: Arrays) -> None:
    """Writes the member's outputs to some arrays. A bond that the kernels refuse gets NaN."""
    try:
        found = outputs(key, member, inputs, threads, out=buffers[0])
    except ValueError:
        found = outputs_with_nan(key, member, inputs, threads)
    for buffer, values in zip(buffers, found, strict=True):
        if values is not buffer:
            buffer[...] = values


def outputs_with_nan(key: str, member: Member, inputs: Arrays, threads: int) -> Arrays:
    """The outputs for inputs that `outputs` has refused. Those of the bonds at fault are NaN or infinite."""
    lead = member.leading_shape(key, inputs)
    n = prod(lead)
    # In float64 the kernels accept the results that overflow float32, and these become infinite as they are rounded.
    by_bond = [
        np.broadcast_to(each.astype(np.float64, copy=False), (*lead, *core)).reshape(n, *core)
        for each, core in zip(inputs, member.input_shapes(key).values(), strict=True)
    ]
    is_sound = by_bond[0].any(axis=1)
    for each in by_bond:
        is_sound &= np.isfinite(each).reshape(n, -1).all(axis=1)

    results = [np.full((n, *core), np.nan, inputs[0].dtype) for core in member.output_shapes(key)]
    pending = [np.flatnonzero(is_sound)]
    while pending:
        bonds = pending.pop()
        try:
            found = outputs(key, member, [each[bonds] for each in by_bond], threads)
        except ValueError:  # some result overflows float64, and halving the bonds finds it
            if len(bonds) > 1:
                pending += np.array_split(bonds, 2)
            continue
        with np.errstate(over="ignore"):
            for result, values in zip(results, found, strict=True):
                result[bonds] = values
    return [result.reshape(*lead, *result.shape[1:]) for result in results]
