"""The operations that automatic differentiation needs. Here the vectors and the integrals count as independent."""

from typing import NamedTuple

import sympy as sp

from ..ir.drivers import PlanView
from ..ir.ports import Port
from ..ir.values import EMPTY_SUM, Array, Less, Select
from ..layouts.plan import BLOCKS, INTEGRALS, TENSORS, XYZ
from . import checks, pairs
from .angular import Derivatives, angular_factors, derivatives_of, force_of, harmonics_of
from .bond import Bond
from .definition import RADIAL, RESULT, VECTORS, WEIGHTS, Body, operation
from .multipoles import by_integrals_of, couplings_of
from .tiles import all_pairs, read_weights, scaled_radial, tile_of, with_factored_pairs

_FAMILIES = BLOCKS, TENSORS
_BY_VECTORS = Port("by_vectors", (XYZ,))
_BY_INTEGRALS = Port("by_integrals", (INTEGRALS,))
_DIRECTIONS = Port("directions", (XYZ,))
_SECOND_DIRECTIONS = Port("second_directions", (XYZ,), label="second directions")


class _Direction(NamedTuple):
    """A direction in which the bond vector changes."""

    p: Array  # the given vector over the bond's length, (3)
    size: sp.Expr  # the sum of its components' sizes
    u_p: sp.Expr  # its share along the bond
    along: Array  # the derivatives of the solid harmonics along p


def _along(body: Body, name: str, p: Array, derivatives: Derivatives) -> Array:
    """A new array with the derivatives along p, from those along the axes."""
    along = body.array(name, derivatives(0).size)
    with body.loop("i", along.size) as i:
        body.assign({along[i]: sp.Add(*(p[axis] * derivatives(axis)[i] for axis in range(3)))})
    return along


def _dot(body: Body, name: str, first: Array, second: Array) -> sp.Expr:
    return body.define(name, sp.Add(*map(sp.Mul, first, second)))


def _read_direction(body: Body, port: Port, name: str, bond: Bond, first: Derivatives) -> _Direction:
    p = body.read(port, name)
    body.assign({each: each * bond.inverse for each in p})
    size = sp.Add(*(Select(Less(each, 0), -each, each) for each in p))
    return _Direction(p, size, _dot(body, f"u_{name}", bond.u, p), _along(body, f"Y_{name}", p, first))


def _at_fixed_integrals(body: Body, name: str, dots: list[sp.Expr], solid: list[Array]) -> Array:
    """What takes the harmonics' place in a derivative by the bond vector alone; see `angular_factors`."""
    return angular_factors(body, body.plan, name, dots, solid)[0]


def _write_block(body: Body, radial: Array, factors: Array, size: sp.Expr) -> None:
    """Writes the block whose angular factors come from directions of some size.

    It checks bounds on the block's terms. A check of the block itself would keep that from being stored in pieces.
    """
    size = body.define("size_of_directions", size)
    bounds = body.array("bounds", radial.size + 1)
    body.assign({bounds[radial.size]: size})
    with body.loop("i", radial.size, unroll=16) as i:
        body.assign({bounds[i]: radial[i] * size})
    body.require(checks.moderate(), bounds)
    body.write(RESULT, tile_of(body, body.plan, [radial], [factors]))


def _backward(body: Body, pairs_plan: PlanView, bond: Bond, angular: Array) -> tuple[Array, Array]:
    """New arrays with the derivatives of sum(weights * block) by `angular`, in the harmonics' place, and by V."""
    (integrals,) = body.radial(0, bond.length)
    radial = couplings_of(body, body.plan, integrals)
    weights = read_weights(body, body.plan, WEIGHTS)
    coefficients = body.empty_sums("C", angular.size)
    by_radial = body.array(f"by_{radial.name}", radial.size)
    body.call(all_pairs(pairs_plan, pairs.adjoint), radial, angular, weights, coefficients, by_radial)
    return coefficients, by_integrals_of(body, body.plan, by_radial)


def _write_gradients(body: Body, force: Array, coefficients: Array, by_integrals: Array) -> None:
    body.require(checks.finite(), force, coefficients[:1], by_integrals)  # every input reaches one of these
    body.write(_BY_VECTORS, force)
    body.write(_BY_INTEGRALS, by_integrals)


@operation(_FAMILIES, [VECTORS, WEIGHTS, RADIAL[0]], [_BY_VECTORS, _BY_INTEGRALS], fused=True, in_float=True)
def adjoint(body: Body, plan: PlanView) -> None:
    """The derivatives of sum(weights * block) by the bond vector and by the integrals, each with the other fixed."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    harmonics = harmonics_of(body, factored, bond)
    coefficients, by_integrals = _backward(body, factored, bond, harmonics)
    force = force_of(body, factored, bond, harmonics, coefficients, rate=EMPTY_SUM)
    _write_gradients(body, force, coefficients, by_integrals)


@operation(_FAMILIES, [VECTORS, _DIRECTIONS, RADIAL[0]], [RESULT], in_float=True)
def blocks_along(body: Body, plan: PlanView) -> None:
    """The derivative of the blocks along given vectors, at fixed integrals."""
    bond = body.bond()
    (radial,) = scaled_radial(body, plan, bond, 0)
    harmonics = harmonics_of(body, plan, bond)
    first = derivatives_of(body, plan, harmonics, "dY")
    _, size, u_p, along = _read_direction(body, _DIRECTIONS, "p", bond, first)
    _write_block(body, radial, _at_fixed_integrals(body, "A", [u_p], [harmonics, along]), size)


@operation(_FAMILIES, [VECTORS, _DIRECTIONS, _SECOND_DIRECTIONS, RADIAL[0]], [RESULT], in_float=True)
def blocks_along_twice(body: Body, plan: PlanView) -> None:
    """The second derivative of the blocks along two given vectors, at fixed integrals."""
    bond = body.bond()
    (radial,) = scaled_radial(body, plan, bond, 0)
    harmonics = harmonics_of(body, plan, bond)
    first = derivatives_of(body, plan, harmonics, "dY")
    p, size_p, u_p, along_p = _read_direction(body, _DIRECTIONS, "p", bond, first)
    q, size_q, u_q, along_q = _read_direction(body, _SECOND_DIRECTIONS, "q", bond, first)
    along_both = _along(body, "Y_pq", q, derivatives_of(body, plan, along_p, "ddY"))
    dots = [u_p, u_q, _dot(body, "p_q", p, q)]
    factors = _at_fixed_integrals(body, "A", dots, [harmonics, along_p, along_q, along_both])
    _write_block(body, radial, factors, size_p * size_q)


@operation(_FAMILIES, [VECTORS, _DIRECTIONS, WEIGHTS, RADIAL[0]], [_BY_VECTORS, _BY_INTEGRALS], in_float=True)
def adjoint_along(body: Body, plan: PlanView) -> None:
    """The derivative of `adjoint` along given vectors."""
    bond = body.bond()
    harmonics = harmonics_of(body, plan, bond)
    first = derivatives_of(body, plan, harmonics, "dY")
    p, _, u_p, along = _read_direction(body, _DIRECTIONS, "p", bond, first)
    body.require(checks.finite(), p)
    once = _at_fixed_integrals(body, "A", [u_p], [harmonics, along])
    coefficients, by_integrals = _backward(body, plan, bond, once)
    second = derivatives_of(body, plan, along, "ddY")
    force = body.empty_sums("F", 3)
    with body.loop("q", 3) as q:
        twice = _at_fixed_integrals(body, "B", [u_p, bond.u[q], p[q]], [harmonics, along, first(q), second(q)])
        with body.loop("i", harmonics.size) as i:
            body.add({force[q]: coefficients[i] * twice[i]})
        body.assign({force[q]: force[q] * bond.inverse})
    _write_gradients(body, force, coefficients, by_integrals)
