"""The operations on repulsion integrals whose shells are known only as the code runs.

They hold a tensor or a matrix as a dense array, row by row, and turn it one axis at a time. That takes a kernel for
each l, and none for a couple or a quartet of shells. It is much slower than following a plan that was made beforehand.
layouts/any_bases.py describes the record `tensor`, which they follow.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from types import SimpleNamespace
from typing import Any

import sympy as sp

from ..derive import rotation
from ..ir.builder import Builder
from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.values import ANY_SIZE, TENSOR, Array, AsReal, Field, ItemField, Quotient
from ..layouts.blocks import matrix_start
from ..layouts.conventions import Order
from ..layouts.fock import PERMUTATIONS
from ..layouts.plan import DENSE
from . import blocks, checks, fock
from .angular import each_degree
from .bond import Bond
from .definition import FORCES, RADIAL, RESULT, VECTORS, WEIGHTS, Body, operation
from .frames import BondFrameMatrices, turn

_INDICES = "ijkl"
_COUNT, _ORBITALS, _ELEMENTS, _MATRIX, _ROWS, _COLUMNS = (
    Field(f"{TENSOR}.{name}") for name in ("integral_count", "orbitals", "elements", "matrix", "rows", "columns")
)
_STARTS = Array(f"{TENSOR}.starts", 4)
_ROW_PLACES, _COLUMN_PLACES = Array(f"{TENSOR}.row_places", _ROWS), Array(f"{TENSOR}.column_places", _COLUMNS)
_OF_TENSOR, _OF_MATRIX = "sweep", "matrix_sweep"  # the lists of fibers


# ---- Turning a dense array ----


def _each_fiber(f: Builder, sweeps: str, ls: range) -> Iterator[tuple[int, sp.Expr, sp.Expr]]:
    """Opens loops over all fibers of shells with some l, and gives each one's l, its start and its stride."""
    if not ls:
        return
    with f.each_item(TENSOR, sweeps, ("l", "first", "stride", "layers", "step")) as sweep:
        for l in f.choose(sweep.l, {l: l for l in ls}):
            with f.loop("layer", sweep.layers) as layer, f.loop("fiber", sweep.stride) as fiber:
                yield l, sweep.first + layer * sweep.step + fiber, sweep.stride


@cache
def _turn_axes(sweeps: str, ls: range) -> Function:
    f = Builder(f"turn_each_{sweeps}", "Turns every axis of a dense array, in place.", inlined=False)
    matrices, values = f.reads("D", ANY_SIZE), f.writes("x", ANY_SIZE)
    for l, start, stride in _each_fiber(f, sweeps, ls):
        f.call(turn(l), matrices[matrix_start(l) :], stride, values[start:])
    return f.function


@cache
def _tilt(l: int) -> Function:
    f = Builder(f"tilt_{l}", "Adds the rate of sum(x * F) for one fiber, as the frame of x tilts from z to x and to y.")
    stride = f.index("stride")
    tilted, field = ([fiber[m * stride] for m in range(2 * l + 1)] for fiber in _fibers(f, 2 * l * stride + 1))
    rates = f.writes("rates", 2)
    changes = (rotation.generator(l, 2, axis).T * sp.Matrix(tilted) for axis in range(2))
    f.add({rate: sp.Add(*map(sp.Mul, change, field)) for rate, change in zip(rates, changes, strict=True)})
    return f.function


def _fibers(f: Builder, length: sp.Expr) -> tuple[Array, Array]:
    return f.reads("x", length), f.reads("F", length)


@cache
def _tilt_axes(sweeps: str, lmax: int) -> Function:
    f = Builder(f"tilt_each_{sweeps}", "Adds the rates of every axis of a dense array.", inlined=False)
    tilted, field = _fibers(f, ANY_SIZE)
    rates = f.writes("rates", 2)
    for l, start, stride in _each_fiber(f, sweeps, range(1, lmax + 1)):
        f.call(_tilt(l), stride, tilted[start:], field[start:], rates)
    return f.function


class _Frame:
    """The bond frame. Its matrices also see to the convention's order and signs, which a dense array leaves to them."""

    def __init__(self, body: Body, plan: PlanView, bond: Bond, sweeps: str) -> None:
        self._body, self._plan, self._sweeps = body, plan, sweeps
        standard = BondFrameMatrices(body, plan, bond)
        self.axes, self._standard = standard.axes, standard.into
        self._ls = range(0 if plan.orders[0].signs[0] < 0 else 1, plan.limits["lmax"] + 1)

    def turn(self, *arrays: Array, into: bool) -> None:
        """Turns dense arrays in place: from the caller's orbitals `into` the frame's standard ones, or back."""
        body, matrices = self._body, self._standard
        if not all(order.is_standard for order in self._plan.orders):
            matrices = body.array("D_into" if into else "D_back", matrices.size)
            body.call(_reordering(tuple(self._plan.orders), into), self._plan["lmax"], self._standard, matrices)
        for array in arrays:
            body.call(_turn_axes(self._sweeps, self._ls), matrices, array)

    def tilt(self, tilted: Array, field: Array, rates: Array) -> None:
        """Adds to two rates those of sum(tilted * field), as the frame of the first tilts."""
        self._body.call(_tilt_axes(self._sweeps, self._plan.limits["lmax"]), tilted, field, rates)


@cache
def _reordering(orders: tuple[Order, ...], into: bool) -> Function:
    side = "columns" if into else "rows"
    f = Builder(f"reorder_{side}", f"The rotation matrices with their {side} in the convention's orbitals.", False)
    lmax = f.index("lmax")
    given, out = f.reads("D", matrix_start(lmax + 1)), f.writes("out", matrix_start(lmax + 1))
    f.assign({out[0]: orders[0].signs[0] * given[0]})
    for l in each_degree(f, lmax, len(orders) - 1):
        size, start = 2 * l + 1, matrix_start(l)
        steps = (1, size) if into else (size, 1)  # from one of the caller's orbitals to the next, and of the frame's
        values = {}
        for own, m in product(range(size), repeat=2):
            standard = orders[l].indices[own] * steps[0] + m * steps[1]
            values[out[start + own * steps[0] + m * steps[1]]] = orders[l].signs[own] * given[start + standard]
        f.assign(values)
    return f.function


# ---- The bond frame's elements ----


def _item(name: str, index: sp.Expr, fields: str) -> Any:
    return SimpleNamespace(**{field: ItemField.of(TENSOR, name, index, field) for field in fields.split()})


@contextmanager
def _each_element(f: Builder, integrals: Array) -> Iterator[tuple[list[sp.Expr], sp.Expr]]:
    """Opens loops over the terms of the bond-frame tensor, and gives each one's four orbitals and its value.

    The whole tensor is the sum of the terms and of their images.
    """
    with f.loop("n", _COUNT) as n:
        own = _item("integral", n, "i j k l first count copies")
        share = f.define("share", Quotient(integrals[n], AsReal.of(own.copies)))
        with f.loop("t", own.first + own.count, start=own.first) as t:
            relation = _item("relation", t, "i j k l factor")
            orbitals = [getattr(own, index) + getattr(relation, index) for index in _INDICES]
            yield orbitals, f.define("term", relation.factor * share)


@cache
def _add_to_images() -> Function:
    f = Builder("add_to_images", "Adds a term to an element of a tensor, and to its images.")
    orbitals, term, tensor = [f.index(index) for index in _INDICES], f.value("term"), f.writes("x", _ELEMENTS)
    with f.each_item(TENSOR, "image", _INDICES) as image:
        place = sp.Add(*(orbital * getattr(image, index) for orbital, index in zip(orbitals, _INDICES, strict=True)))
        f.add({tensor[place]: term})
    return f.function


@cache
def _expand() -> Function:
    f = Builder("expand_integrals", "The whole tensor in the bond frame, from its integrals.", inlined=False)
    integrals, tensor = f.reads("V", _COUNT), f.writes("x", _ELEMENTS)
    f.fill(tensor, 0)
    with _each_element(f, integrals) as (orbitals, term):
        f.call(_add_to_images(), *orbitals, term, tensor)
    return f.function


@cache
def _add_to_fock() -> Function:
    f = Builder("add_to_fock", "Adds to J and K what one term (ij|kl) and its seven images give.")
    orbitals = [f.index(index) for index in _INDICES]
    coulomb, exchange = f.value("coulomb"), f.value("exchange")
    density, out = f.reads("P", _MATRIX), f.writes("F", _MATRIX)
    sources: dict[tuple[sp.Expr, sp.Expr], list[sp.Expr]] = defaultdict(list)
    for order in PERMUTATIONS:
        i, j, k, l = (orbitals[index] for index in order)
        sources[out[i * _ORBITALS + j], coulomb].append(density[k * _ORBITALS + l])
        sources[out[i * _ORBITALS + k], exchange].append(density[j * _ORBITALS + l])
    f.add({target: factor * sp.Add(*elements) for (target, factor), elements in sources.items()})
    return f.function


@cache
def _fock_in_bond_frame() -> Function:
    f = Builder("bond_fock_dense", "coulomb * J + exchange * K in the bond frame.", inlined=False)
    integrals, factors = f.reads("V", _COUNT), (f.value("coulomb"), f.value("exchange"))
    density, out = f.reads("P", _MATRIX), f.writes("F", _MATRIX)
    f.fill(out, 0)
    with _each_element(f, integrals) as (orbitals, term):
        among_both = (start + orbital for start, orbital in zip(_STARTS, orbitals, strict=True))
        f.call(_add_to_fock(), *among_both, *(factor * term for factor in factors), density, out)
    return f.function


# ---- The operations ----


def _whole_tensor(body: Body, plan: PlanView) -> Array:
    bond = body.bond()
    (integrals,) = body.radial(0, bond.length)
    body.require(checks.moderate(), integrals)
    tensor = body.array("X", plan["tile"])
    body.call(_expand(), integrals, tensor)
    _Frame(body, plan, bond, _OF_TENSOR).turn(tensor, into=False)
    return tensor


@operation([DENSE], [VECTORS, RADIAL[0]], [RESULT], only_exported=True)
def dense_blocks(body: Body, plan: PlanView) -> None:
    """The whole tensor."""
    body.write(RESULT, _whole_tensor(body, plan))


@operation([DENSE], [VECTORS, RADIAL[0]], [RESULT], only_exported=True)
def dense_triangular(body: Body, plan: PlanView) -> None:
    """The tensor as a triangular matrix."""
    tensor = _whole_tensor(body, plan)
    # No element moves forward, so this works in place.
    with body.loop("row", _ROWS) as row, body.loop("column", _COLUMNS) as column:
        body.assign({tensor[row * _COLUMNS + column]: tensor[_ROW_PLACES[row] + _COLUMN_PLACES[column]]})
    body.write(RESULT, tensor)


@operation([DENSE], [VECTORS, WEIGHTS, *RADIAL[:2]], [FORCES], only_exported=True)
def dense_contract(body: Body, plan: PlanView) -> None:
    """The derivative of sum(weights * tensor) by the bond vector."""
    bond = body.bond()
    weights = body.read(WEIGHTS, "X")
    integrals, slopes = body.radial(1, bond.length)
    frame = _Frame(body, plan, bond, _OF_TENSOR)
    frame.turn(weights, into=True)
    field, rates = body.array("F", plan["tile"]), body.empty_sums("rates", 3)
    body.call(_expand(), integrals, field)
    frame.tilt(weights, field, rates)
    body.call(_expand(), slopes, field)
    fock.make_force(body, bond, frame.axes, rates, weights, field)
    body.require(checks.moderate(), rates, integrals)
    body.write(FORCES, rates)


@operation([DENSE], fock.fock.inputs, fock.fock.outputs, only_exported=True)
def dense_fock(body: Body, plan: PlanView) -> None:
    """coulomb * J + exchange * K."""
    bond = body.bond()
    density = body.read(fock.DENSITY, "P")
    factors = fock.read_factors(body)
    (integrals,) = body.radial(0, bond.length)
    frame = _Frame(body, plan, bond, _OF_MATRIX)
    frame.turn(density, into=True)
    result = body.array("F", plan["tile"])
    body.call(_fock_in_bond_frame(), integrals, *factors, density, result)
    frame.turn(result, into=False)
    body.require(checks.moderate(), density, result)
    body.write(fock.FOCK_MATRIX, result)


@operation([DENSE], fock.fock_gradient.inputs, fock.fock_gradient.outputs, only_exported=True)
def dense_fock_gradient(body: Body, plan: PlanView) -> None:
    """The derivative of sum(left * fock(right)) by the bond vector."""
    bond = body.bond()
    left, right = body.read(fock.LEFT, "L"), body.read(fock.RIGHT, "P")
    factors = fock.read_factors(body)
    integrals, slopes = body.radial(1, bond.length)
    frame = _Frame(body, plan, bond, _OF_MATRIX)
    frame.turn(left, right, into=True)
    field, rates = body.array("F", plan["tile"]), body.empty_sums("rates", 3)
    for tilted, other in ((left, right), (right, left)):
        body.call(_fock_in_bond_frame(), integrals, *factors, other, field)
        frame.tilt(tilted, field, rates)
    body.call(_fock_in_bond_frame(), slopes, *factors, right, field)
    fock.make_force(body, bond, frame.axes, rates, left, field)
    body.require(checks.moderate(), rates, right, integrals)
    body.write(FORCES, rates)


# For each operation that follows a plan, the one that stands in its place. `dense_triangular` has no counterpart.
IN_PLACE_OF = {
    blocks.blocks: dense_blocks,
    blocks.contract: dense_contract,
    fock.fock: dense_fock,
    fock.fock_gradient: dense_fock_gradient,
}
