"""The operations for several sets of integrals at one bond, such as those of H and of S.

The sets either lie in the lanes of a vector, so that a body is stated for one of them, or they take their turns in
loops. `Body.each_set` serves both.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from ..ir import nodes
from ..ir.drivers import PlanView
from ..ir.ports import Port
from ..ir.values import SET_COUNT, Array
from ..layouts.plan import BLOCK, BLOCKS, SETS, XYZ
from . import checks
from .angular import angular_factors, derivatives_of, harmonics_of
from .blocks import Contraction, unrolling_of_axes
from .definition import FORCES, RADIAL, VECTORS, Body, operation
from .interpolation import RADIAL_NAMES
from .tiles import tile_of, with_factored_pairs

_RADIAL = [replace(port, shape=(SETS, *port.shape)) for port in RADIAL[:2]]
_BLOCKS = Port("blocks", (SETS, BLOCK))
_WEIGHTS = Port("weights", (SETS, BLOCK))
_GRADIENTS = Port("gradients", (SETS, XYZ, BLOCK))
_LENGTH = Port("length", ())


def _read_all(body: Body, order: int, distance: sp.Expr) -> list[Array]:
    """New arrays with the integrals of all sets, and `order` derivatives. So they are checked before any is written."""
    count = body.plan["integrals"]
    size = SET_COUNT * count if body.loops_over_sets else count
    arrays = [body.array(name, size, is_padded=True) for name in RADIAL_NAMES[: order + 1]]
    for own in _of_each_set(body, *arrays):
        body.emit(nodes.ReadRadial(_RADIAL[: order + 1], own, distance))
    return arrays


def _of_each_set(body: Body, *arrays: Array) -> Iterator[list[Array]]:
    """Each set's stretch of some arrays that `_read_all` gave."""
    with body.each_set() as index:
        yield [array.section(index, body.plan["integrals"]) for array in arrays]


@operation([BLOCKS], [VECTORS, _RADIAL[0]], [_BLOCKS], only_exported=True)
def sets(body: Body, plan: PlanView) -> None:
    """The block of each set."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    (integrals,) = _read_all(body, 0, bond.length)
    body.require(checks.moderate(), integrals)
    harmonics = harmonics_of(body, factored, bond)
    for radial in _of_each_set(body, integrals):
        body.write(_BLOCKS, tile_of(body, factored, radial, [harmonics]))


@operation([BLOCKS], [VECTORS, *_RADIAL], [_BLOCKS, _GRADIENTS], only_exported=True)
def sets_with_gradients(body: Body, plan: PlanView) -> None:
    """The block of each set, and its derivatives by the bond vector."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    integrals, slopes = _read_all(body, 1, bond.length)
    over_r = body.array("V_over_r", integrals.size)
    with body.loop("i", over_r.size, unroll=16) as i:
        body.assign({over_r[i]: integrals[i] * bond.inverse})
    body.require(checks.moderate(), integrals, slopes, over_r)
    harmonics = harmonics_of(body, factored, bond)
    for radial in _of_each_set(body, integrals):
        body.write(_BLOCKS, tile_of(body, factored, radial, [harmonics]))
    first = derivatives_of(body, factored, harmonics, "dY")
    with body.loop("p", 3, unroll=unrolling_of_axes(plan)) as p:
        factors = angular_factors(body, factored, "A", [bond.u[p]], [harmonics, first(p)])
        for radial in _of_each_set(body, over_r, slopes):
            body.write(_GRADIENTS, tile_of(body, factored, radial, [*factors, harmonics]), p)


@operation([BLOCKS], [VECTORS, _WEIGHTS, *_RADIAL], [FORCES], only_exported=True)
def sets_contract(body: Body, plan: PlanView) -> None:
    """The derivative by the bond vector of the sum over all sets of weights * block."""
    if not body.loops_over_sets:
        raise ValueError("sets_contract sums over its sets, so they cannot lie in lanes")
    bond = body.bond()
    contraction = Contraction(body, plan, bond)
    with body.each_set():
        contraction.add(body.read(_WEIGHTS, "E"), body.radial(1, bond.length, _RADIAL))
    contraction.write_force()


@operation([BLOCKS], [VECTORS], [_LENGTH], only_exported=True)
def bond_length(body: Body, plan: PlanView) -> None:
    """The bond's length, at which the table of each set is read."""
    bond = body.bond()
    length = body.array("distance", 1)
    body.assign({length[0]: bond.length})
    body.write(_LENGTH, length)
