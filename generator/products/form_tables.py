"""The kernels of the operation `blocks`, as the lists of terms that layouts/forms.py describes."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.passes.expansion import Term, terms_of
from ..layouts.forms import AMPLITUDE, DISTRIBUTION, ELEMENT, FORM_TERM, HARMONIC, MOMENT
from ..layouts.plan import PAIR, SWEEP
from ..operations import pairs
from ..operations.angular import harmonics_of_degree
from ..operations.multipoles import distributions
from ..operations.roles import Role

# For each stage: the role of the array that its kernel writes, and of the first and the second that it reads.
_ROLES = {
    HARMONIC: (Role.HARMONICS, Role.HARMONICS, Role.DIRECTION),
    AMPLITUDE: (Role.AMPLITUDES, Role.INTEGRALS, None),
    MOMENT: (Role.MOMENTS, Role.AMPLITUDES, Role.HARMONICS),
    ELEMENT: (Role.TILE, Role.MOMENTS, None),
    DISTRIBUTION: (Role.TILE, Role.TILE, None),
}


def forms_of(*views: PlanView) -> dict[tuple[str, int], NDArray[Any]]:
    """All forms that the plans of some views may need, by stage and number. Each is an array of `FORM_TERM`."""
    return {(stage, number): _form(stage, kernel) for view in views for stage, number, kernel in _kernels(view)}


def _kernels(view: PlanView) -> Iterator[tuple[str, int, Function]]:
    """The stage and the number of each form, and the kernel that holds its terms."""
    for l in range(1, view.limits["degree"] + 1):
        yield HARMONIC, l, harmonics_of_degree(l, False)
    for pair in view.kernels[PAIR]:
        yield from ((stage, pair.number, pairs.block(pair, 0)) for stage in (AMPLITUDE, MOMENT, ELEMENT))
    for shells in view.kernels.get(SWEEP, ()):
        yield DISTRIBUTION, shells.number, distributions(shells)


@cache
def _terms(kernel: Function) -> list[Term]:
    return list(terms_of(kernel))


@cache
def _form(stage: str, kernel: Function) -> NDArray[Any]:
    written, first, second = _ROLES[stage]
    rows = []
    for target, factor, sources in _terms(kernel):
        if target.role == written:
            positions = {source.role: source.position for source in sources}
            # The harmonic of degree 0 is 1, so the kernels leave it out of their products.
            rows.append((target.position, positions.get(first, 0), positions.get(second, -1), factor))
    return np.array(sorted(rows), FORM_TERM.dtype)
