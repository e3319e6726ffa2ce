"""The kernels of the operation `blocks`, as the lists of terms that layouts/forms.py describes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ir.builder import PlanView
from ..ir.expansion import Term, terms_of
from ..ir.nodes import Function
from ..layouts.forms import AMPLITUDE, DISTRIBUTION, ELEMENT, FORM_TERM, HARMONIC, MOMENT
from ..layouts.plan import PAIR, SWEEP
from ..operations import pairs
from ..operations.angular import harmonics_of_degree
from ..operations.multipoles import products

# For each stage: the array that its kernel writes, and those that it reads.
_ARRAYS = {
    HARMONIC: ("Y", "Y", "u"),
    AMPLITUDE: ("w0", "V0", None),
    MOMENT: ("T", "w0", "Y0"),
    ELEMENT: ("E", "T", None),
    DISTRIBUTION: ("x", "x", None),
}


def forms_of(*views: PlanView) -> dict[tuple[str, int], NDArray[Any]]:
    """All that the plans of some views may need, by stage and number."""
    return {(stage, number): _form(stage, kernel) for view in views for stage, number, kernel in _kernels(view)}


def _kernels(view: PlanView) -> Iterator[tuple[str, int, Function]]:
    for l in range(1, view.limits["degree"] + 1):
        yield HARMONIC, l, harmonics_of_degree(l, False)
    for pair in view.kernels[PAIR]:
        yield from ((stage, pair.number, pairs.block(pair, 0)) for stage in (AMPLITUDE, MOMENT, ELEMENT))
    for shells in view.kernels.get(SWEEP, ()):
        yield DISTRIBUTION, shells.number, products(shells)


@cache
def _terms(kernel: Function) -> list[Term]:
    return list(terms_of(kernel))


@cache
def _form(stage: str, kernel: Function) -> NDArray[Any]:
    written, first, second = _ARRAYS[stage]
    rows = []
    for (array, target), factor, sources in _terms(kernel):
        if array == written:
            # The harmonic of degree 0 is 1, so the kernels leave it out of their products.
            read: dict[str | None, int] = {first: 0, second: -1} | dict(sources)
            rows.append((target, read[first], read[second], factor))
    return np.array(sorted(rows), FORM_TERM.dtype)
