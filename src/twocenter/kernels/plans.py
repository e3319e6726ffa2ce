"""The generator's layouts as the structures that the drivers follow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..generator.conventions import Convention
from ..generator.layout import BlockLayout, orbital_slots
from ..generator.repulsion_layout import RepulsionLayout
from .native import ffi, lib

_FUSED = ffi.string(lib.twoc_fused_names).decode().split()


def make_plan(arrays: dict[str, Any] | None = None, **numbers: int) -> Any:
    """A twoc_plan that keeps alive the arrays that it points to."""
    plan = ffi.new("twoc_plan *", (arrays or {}) | numbers)
    return ffi.gc(plan, lambda _, kept=arrays: None)


def _output_map(slots: ArrayLike, signs: ArrayLike) -> dict[str, Any]:
    arrays = {"slots": ffi.from_buffer("int[]", np.array(slots, np.intc))}
    if np.any(np.less(signs, 0)):
        arrays["signs"] = ffi.from_buffer("double[]", np.array(signs, np.float64))
    return arrays


def _orbital_facts(shells: Sequence[int], convention: Convention) -> dict[str, int]:
    cubic = any(convention.order(l).angular.cubic for l in shells)
    return {"lmax": max(shells), "cycled": convention.cycled, "cubic": cubic}


def block_plan(layout: BlockLayout, shells: Sequence[int], convention: Convention) -> Any:
    pairs = [
        (pair.number, (pair.first.l, pair.second.l), swapped, integral, slot)
        for pair, swapped, integral, slot in layout.parts
    ]
    return make_plan(
        {"pairs": ffi.new("twoc_pair[]", pairs), **_output_map(layout.slots, layout.signs)},
        fused=_FUSED.index(layout.name) + 1 if layout.name in _FUSED else 0,
        integrals=layout.integrals,
        size=layout.size,
        scratch=layout.size,
        degree=layout.degree,
        parts=len(pairs),
        **_orbital_facts(shells, convention),
    )


def repulsion_plan(layout: RepulsionLayout, shells: Sequence[int], convention: Convention) -> Any:
    columns = [layout.quartets, layout.quartet_slots[:-1], layout.quartet_terms[:-1], layout.quartet_terms[1:]]
    quartets = np.array(np.column_stack(columns), np.intc, order="C")
    term = np.dtype([("slot", np.intc), ("integral", np.intc), ("factor", np.float64)], align=True)
    terms = np.empty(len(layout.term_slots), term)
    terms["slot"], terms["integral"], terms["factor"] = layout.term_slots, layout.term_integrals, layout.term_factors
    arrays = {"quartets": ffi.from_buffer("twoc_quartet[]", quartets), "terms": ffi.from_buffer("twoc_term[]", terms)}
    return make_plan(
        arrays | _output_map(layout.slots, layout.signs),
        integrals=len(layout.indices),
        size=len(layout.slots),
        scratch=int(layout.quartet_slots[-1]),
        parts=len(quartets),
        **_orbital_facts(shells, convention),
    )


def harmonics_plan(lmax: int, convention: Convention) -> Any:
    shells = range(lmax + 1)
    l, index, signs = np.array(orbital_slots([convention.order(l) for l in shells])).T
    return make_plan(_output_map(l * l + index, signs), size=len(l), degree=lmax, **_orbital_facts(shells, convention))
