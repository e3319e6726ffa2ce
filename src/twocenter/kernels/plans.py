"""The generator's plans as the structures that the drivers follow."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.plan import FAMILIES, Plan
from .native import ffi, lib
from .precision import DOUBLE, Precision


def structure(kind: str, numbers: dict[str, Any], arrays: dict[str, tuple[str, NDArray[Any]]]) -> Any:
    """A C structure that keeps alive the arrays that it points to. Each comes with the C type of its elements."""
    pointers = {name: ffi.from_buffer(f"{element}[]", array) for name, (element, array) in arrays.items()}
    return ffi.gc(ffi.new(f"{kind} *", numbers | pointers), lambda _, kept=pointers: None)


@cache
def _fused_numbers(prefix: str) -> dict[str, int]:
    """The number of each plan that has drivers of its own in one of the libraries, by the plan's name."""
    return {ffi.string(name).decode(): number for number, name in enumerate(getattr(lib, f"{prefix}_fused_names"))}


def to_c(plan: Plan, precision: Precision = DOUBLE) -> Any:
    """The plan as a pointer to a `twoc_plan`."""
    prefix = precision.prefix
    numbers = {"family": FAMILIES.index(plan.family), "fused": _fused_numbers(prefix).get(plan.name, 0)}
    arrays: dict[str, tuple[str, NDArray[Any]]] = {
        name: ("int", getattr(plan, name).astype(np.intc)) for name in ("slots", "fibers")
    }
    if plan.signs.min(initial=1) < 0:
        arrays["signs"] = f"{prefix}_real", plan.signs.astype(precision.dtype)
    for kind, parts in plan.parts.items():
        numbers[f"{kind.name}_count"] = len(parts)
        arrays[f"{kind.name}s"] = f"{prefix}_{kind.name}", parts
    return structure(f"{prefix}_plan", numbers | dict(plan.numbers), arrays)
