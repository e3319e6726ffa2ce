"""The operations for J and K of a pair of atoms; layouts/fock.py explains their plans.

The density turns into the bond frame, meets the integrals there, and the result turns back.
"""

from dataclasses import replace
from functools import cache

import sympy as sp

from ..derive import rotation
from ..ir.builder import Builder
from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.ports import Port
from ..ir.values import Array
from ..layouts.blocks import matrix_start
from ..layouts.distributions import Distributions
from ..layouts.plan import BLOCK, CONTRIBUTION, FOCK, SYMMETRIC_FOCK, TURN, TWIN
from ..layouts.shells import Angular
from . import checks
from .bond import Bond
from .definition import FORCES, RADIAL, VECTORS, Body, operation
from .frames import BondFrameMatrices

DENSITY = Port("density", (BLOCK,), label="densities")
LEFT = Port("left", (BLOCK,), label="left densities")
RIGHT = Port("right", (BLOCK,), label="right densities")
_FACTORS = Port("coulomb", (), label="coulomb factors"), Port("exchange", (), label="exchange factors")
FOCK_MATRIX = Port("fock", (BLOCK,))


def _as_matrix(shells: Distributions, block: Array) -> sp.Matrix:
    """The block of two shells as a matrix, where the tile may hold only its lower triangle."""
    elements = dict(zip(shells.components, block, strict=True))
    return sp.Matrix(shells.first.size, shells.second.size, lambda i, j: elements.get((i, j)) or elements[j, i])


def _matrix_of(shell: Angular, matrices: Array) -> sp.Matrix:
    """One shell's rotation matrix, from those of all degrees."""
    if shell.l == 0:
        return sp.eye(1)
    return sp.Matrix(shell.size, shell.size, list(matrices[matrix_start(shell.l) : matrix_start(shell.l + 1)]))


@cache
def _turn(shells: Distributions) -> Function:
    f = Builder(f"turn_{shells.name}", f"The {shells.name} block X becomes D X D^T.", inlined=shells.second.l <= 1)
    matrices, block = f.reads("D", matrix_start(shells.second.l + 1)), f.writes("X", len(shells.components))
    left, right = _matrix_of(shells.first, matrices), _matrix_of(shells.second, matrices)
    halfway = f.array("X_D", shells.first.size * shells.second.size)
    f.assign(zip(halfway, _as_matrix(shells, block) * right.T, strict=True))
    turned = left * sp.Matrix(left.rows, right.rows, list(halfway))
    f.assign(zip(block, (turned[place] for place in shells.components), strict=True))
    return f.function


@cache
def _turn_all(plan: PlanView) -> Function:
    f = Builder(f"turn_all_{plan.name}", "Turns each block of a tile that the integrals reach.", plan.is_fused)
    matrices, tile = f.reads("D", matrix_start(plan["lmax"] + 1)), f.writes("X", plan["tile"])
    for shells, part in f.each_kernel(plan, TURN):
        f.call(_turn(shells), matrices, tile[part.slot :])
    return f.function


@cache
def _tilt(shells: Distributions) -> Function:
    summary = f"Adds the rate of sum(X * F) for {shells.name} blocks, as the frame of X tilts from z to x and to y."
    f = Builder(f"tilt_{shells.name}", summary, inlined=shells.second.l <= 1)
    block, field = (_as_matrix(shells, f.reads(name, len(shells.components))) for name in "XF")

    def rate(axis: int) -> sp.Expr:
        left, right = (rotation.generator(shell.l, 2, axis) for shell in (shells.first, shells.second))
        return sp.Add(*map(sp.Mul, left.T * block + block * right, field))

    f.add({each: rate(axis) for axis, each in enumerate(f.writes("rates", 2))})
    return f.function


@cache
def _tilt_all(plan: PlanView) -> Function:
    f = Builder(f"tilt_all_{plan.name}", "Adds the rates of all blocks.", inlined=False)
    tile, field, rates = f.reads("X", plan["tile"]), f.reads("F", plan["tile"]), f.writes("rates", 2)
    for shells, part in f.each_kernel(plan, TURN):
        f.call(_tilt(shells), tile[part.slot :], field[part.slot :], rates)
    return f.function


@cache
def _in_bond_frame(plan: PlanView) -> Function:
    summary = "J + K in the bond frame. W has each integral for J and then for K."
    f = Builder(f"bond_fock_{plan.name}", summary, inlined=False)
    scaled, density = f.reads("W", 2 * plan["integrals"]), f.reads("P", plan["tile"])
    fock = f.writes("F", plan["tile"])
    f.assign_sums(plan, CONTRIBUTION, fock, lambda part: scaled[part.integral] * density[part.source])
    for twin in f.each_part(plan, TWIN):
        f.assign({fock[twin.upper]: fock[twin.lower]})
    return f.function


def _into_bond_frame(body: Body, plan: PlanView, frame: BondFrameMatrices, density: Array) -> None:
    """Turns a density's tile in place, and gives each two twins their mean."""
    body.call(_turn_all(plan), frame.into, density)
    for twin in body.each_part(plan, TWIN):
        both = density[twin.lower], density[twin.upper]
        body.assign(dict.fromkeys(both, sp.Add(*both) / 2))


def read_factors(body: Body) -> list[sp.Expr]:
    """The factors of J and of K."""
    return [body.read(port, f"{port.name}_factor")[0] for port in _FACTORS]


def _scaled(body: Body, integrals: Array, factors: list[sp.Expr]) -> Array:
    """A new array (integrals, 2) with each integral times the factor of J, and times that of K."""
    scaled = body.array(f"{integrals.name}_scaled", 2 * integrals.size)
    with body.loop("i", integrals.size, unroll=4) as i:
        body.assign({scaled[2 * i + k]: factor * integrals[i] for k, factor in enumerate(factors)})
    return scaled


def make_force(body: Body, bond: Bond, axes: Array, rates: Array, weights: Array, slopes: Array) -> None:
    """Turns `rates` (3) into a gradient by the bond vector, in place.

    The first two hold the rates at which a sum changes as the bond frame tilts. Along the bond, it changes by the sum
    of weights times slopes, which are both in that frame.
    """
    with body.loop("i", weights.size, unroll=4) as i:
        body.add({rates[2]: weights[i] * slopes[i]})
    body.assign({rates[axis]: rates[axis] * bond.inverse for axis in range(2)})
    body.assign(zip(rates, sp.Matrix(3, 3, list(axes)) * sp.Matrix(list(rates)), strict=True))


@operation([FOCK], [VECTORS, DENSITY, *_FACTORS, RADIAL[0]], [FOCK_MATRIX], fused=True)
def fock(body: Body, plan: PlanView) -> None:
    """coulomb * J + exchange * K."""
    bond = body.bond()
    density = body.read(DENSITY, "P")
    factors = read_factors(body)
    (integrals,) = body.radial(0, bond.length)
    scaled = _scaled(body, integrals, factors)
    frame = BondFrameMatrices(body, plan, bond)
    _into_bond_frame(body, plan, frame, density)
    result = body.array("F", plan["tile"])
    body.call(_in_bond_frame(plan), scaled, density, result)
    body.call(_turn_all(plan), frame.back, result)
    body.require(checks.moderate(), density, result)
    body.write(FOCK_MATRIX, result)


@operation([FOCK], [VECTORS, LEFT, RIGHT, *_FACTORS, *RADIAL[:2]], [FORCES], fused=True)
def fock_gradient(body: Body, plan: PlanView) -> None:
    """The derivative of sum(left * fock(right)) by the bond vector."""
    bond = body.bond()
    left, right = body.read(LEFT, "L"), body.read(RIGHT, "P")
    factors = read_factors(body)
    values, slopes = (_scaled(body, each, factors) for each in body.radial(1, bond.length))
    frame = BondFrameMatrices(body, plan, bond)
    field = body.array("F", plan["tile"])
    rates = body.empty_sums("rates", 3)  # along the bond frame's x, y and z
    for density in (left, right):
        _into_bond_frame(body, plan, frame, density)

    # Across the bond only the frame changes.
    for tilted, other in ((left, right), (right, left)):
        body.call(_in_bond_frame(plan), values, other, field)
        body.call(_tilt_all(plan), tilted, field, rates)
    # Along it only the integrals do.
    body.call(_in_bond_frame(plan), slopes, right, field)
    make_force(body, bond, frame.axes, rates, left, field)
    body.require(checks.moderate(), rates, right, values)  # not all of these reach the rates
    body.write(FORCES, rates)


# The same two, summed over the pairs of a molecule.
MOLECULE_OPERATIONS = (
    replace(fock, name="molecule_fock", families=(FOCK, SYMMETRIC_FOCK), is_of_molecule=True),
    replace(fock_gradient, name="molecule_gradient", is_of_molecule=True),
)
