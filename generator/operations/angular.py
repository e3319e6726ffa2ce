"""The harmonics of a bond's direction, and their derivatives. Y[l*l + l + m] is that of degree l and order m.

A solid harmonic is r^l times a harmonic. It is a polynomial, so its derivatives are harmonics of the degree below.
"""

from collections.abc import Callable, Iterator
from functools import cache

import sympy as sp

from ..derive import blocks, harmonics
from ..derive.harmonics import orders
from ..ir.builder import Builder
from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.passes.transposition import transposed
from ..ir.values import EMPTY_SUM, Array, AsReal, Size
from .bond import Bond
from .roles import Role

INLINED_LMAX = 3  # what shells up to this l need is inlined
_INLINED_DEGREE = 2 * INLINED_LMAX

# The parameters of the chain rule, for a first and for a second derivative.
_DOT_NAMES = {1: ("u_p",), 2: ("u_p", "u_q", "p_q")}
_SOLID_NAMES = {1: ("Y", "Y_p"), 2: ("Y", "Y_p", "Y_q", "Y_pq")}

Derivatives = Callable[[Size], Array]  # gives those of all solid harmonics along the axis 0, 1 or 2


def count_to(degree: Size) -> Size:
    """The number of harmonics up to a degree."""
    return (degree + 1) ** 2


def builder_for_degree(name: str, l: int, summary: str) -> Builder:
    """The builder of a kernel for the harmonics of one degree."""
    return Builder(f"{name}_{l}", summary, inlined=l <= _INLINED_DEGREE)


def each_degree(f: Builder, degree: Size, limit: int) -> Iterator[int]:
    """The degrees from 1 to `limit`. What is stated for each runs only if `degree` reaches it."""
    for l in range(1, limit + 1):
        with f.when(degree >= l):
            yield l


@cache
def harmonics_of_degree(l: int, orthonormal: bool) -> Function:
    """The kernel (u, Y) that appends degree l to the harmonics below it."""
    name, norm = ("spherical", "orthonormal") if orthonormal else ("racah", "in Racah's norm")
    f = builder_for_degree(name, l, f"The harmonics of degree {l}, {norm}, from the lower ones.")
    u = list(f.reads("u", 3, Role.DIRECTION))
    values = f.writes("Y", count_to(l), Role.HARMONICS)

    def scale(degree: int) -> sp.Expr:
        return harmonics.orthonormal_factor(degree) if orthonormal else sp.S.One

    def lower(degree: int, m: int) -> sp.Expr:
        in_racahs_norm = values[degree * degree + degree + m] / scale(degree) if degree else 1
        return scale(l) * in_racahs_norm

    f.assign({values[l * l + l + m]: harmonics.recurrence(l, m, u, lower) for m in orders(l)})
    return f.function


@cache
def _all_harmonics(limit: int, orthonormal: bool) -> Function:
    f = Builder(f"{'spherical' if orthonormal else 'racah'}_up_to_{limit}", "The harmonics of all degrees.")
    degree = f.index("degree")
    u, values = f.reads("u", 3), f.writes("Y", count_to(degree))
    f.assign({values[0]: harmonics.orthonormal_factor(0) if orthonormal else 1})
    for l in each_degree(f, degree, limit):
        f.call(harmonics_of_degree(l, orthonormal), u, values)
    return f.function


def harmonics_of(f: Builder, plan: PlanView, bond: Bond, orthonormal: bool = False) -> Array:
    """A new array with the bond's harmonics up to the plan's degree: in Racah's norm, unless they are `orthonormal`."""
    values = f.array("Y", count_to(plan["degree"]))
    f.call(_all_harmonics(plan.limits["degree"], orthonormal), plan["degree"], bond.u, values)
    return values


def _derivative_terms(axis: int, l: int, m: int, values: Array) -> list[sp.Expr]:
    """The terms of a solid harmonic's derivative along an axis, in the values of the degree below."""
    return [factor * values[l * l - l + lower_m] for lower_m, factor in harmonics.derivative(axis, l, m).items()]


@cache
def _derivatives_of_degree(l: int) -> Function:
    summary = f"The derivatives of the solid harmonics of degree {l}, from degree {l - 1}."
    f = builder_for_degree("differentiate", l, summary)
    values = f.reads("Y", count_to(l - 1))
    outputs = [f.writes(f"by_{axis}", count_to(l)) for axis in "xyz"]
    f.assign(
        (outputs[axis][l * l + l + m], sp.Add(*_derivative_terms(axis, l, m, values)))
        for m in orders(l)
        for axis in range(3)
    )
    return f.function


@cache
def _all_derivatives(limit: int) -> Function:
    f = Builder(f"differentiate_up_to_{limit}", "The derivatives of solid harmonics, or of their derivatives.")
    degree = f.index("degree")
    values = f.reads("Y", count_to(degree))
    outputs = [f.writes(f"by_{axis}", count_to(degree)) for axis in "xyz"]
    f.assign({output[0]: 0 for output in outputs})
    for l in each_degree(f, degree, limit):
        f.call(_derivatives_of_degree(l), values, *outputs)
    return f.function


def derivatives_of(f: Builder, plan: PlanView, values: Array, name: str) -> Derivatives:
    """The derivatives of the solid harmonics along each axis. Given first derivatives, it gives second ones."""
    array = f.array(name, 3 * values.size)

    def along(axis: Size) -> Array:
        return array.section(axis, values.size)

    f.call(_all_derivatives(plan.limits["degree"]), plan["degree"], values, along(0), along(1), along(2))
    return along


@cache
def _chain_rule(order: int) -> Function:
    directions = " and ".join("pq"[:order])
    summary = f"What multiplies each radial derivative when w(r) Y(u) is differentiated along {directions}."
    f = Builder(f"chain_rule_{order}", summary)
    degree = f.value("degree")
    dots = [f.value(name) for name in _DOT_NAMES[order]]
    solid = [f.value(name) for name in _SOLID_NAMES[order]]
    values = blocks.chain_rule(degree, solid, dots[:order], *dots[order:])
    f.assign({f.writes(f"A{k}", 1)[0]: value for k, value in enumerate(values)})
    return f.function


@cache
def _all_factors(order: int) -> Function:
    is_first = order == 1  # first derivatives are worth inlining and unrolling
    f = Builder(f"angular_factors_{order}", f"chain_rule_{order} for all harmonics.", inlined=is_first)
    degree = f.index("degree")
    dots = [f.value(name) for name in _DOT_NAMES[order]]
    solid = [f.reads(name, count_to(degree)) for name in _SOLID_NAMES[order]]
    factors = [f.writes(f"A{k}", count_to(degree)) for k in range(order + 1)]
    with (
        f.loop("l", degree + 1, unroll=3 if is_first else 0) as l,
        f.loop("i", count_to(l), start=l * l, unroll=5 if is_first else 0) as i,
    ):
        f.call(_chain_rule(order), AsReal.of(l), *dots, *(each[i] for each in solid), *(each[i:] for each in factors))
    return f.function


def angular_factors(f: Builder, plan: PlanView, name: str, dots: list[sp.Expr], solid: list[Array]) -> list[Array]:
    """New arrays that take the harmonics' place in a derivative of a block: one for each derivative of the integrals.

    For a derivative along p, `dots` is [u.p], and `solid` is the solid harmonics and their derivatives along p.
    Along p and q, `dots` is [u.p, u.q, p.q], and `solid` also has the derivatives along q, and along both.
    """
    order = len(solid) // 2
    factors = [f.array(f"{name}{k}", solid[0].size) for k in range(order + 1)]
    f.call(_all_factors(order), plan["degree"], *dots, *solid, *factors)
    return factors


@cache
def _gradient_of_degree(l: int) -> Function:
    """The transpose of the derivative along a direction p."""
    f = builder_for_degree("along", l, f"The derivative of the solid harmonics of degree {l} along p.")
    p, values = f.reads("p", 3, Role.DIRECTION), f.reads("Y", count_to(l - 1))
    out = f.writes("C", count_to(l), Role.COEFFICIENTS)

    def along_p(m: int) -> sp.Expr:
        return sp.Add(*(p[axis] * term for axis in range(3) for term in _derivative_terms(axis, l, m, values)))

    f.assign({out[l * l + l + m]: along_p(m) for m in orders(l)})
    summary = f"Adds to p the gradient of the solid harmonics of degree {l}, summed with the coefficients C."
    return transposed(f.function, f"add_gradient_{l}", summary, Role.DIRECTION, Role.COEFFICIENTS, adding=True)


@cache
def _force(limit: int) -> Function:
    f = Builder(f"force_up_to_{limit}", "The gradient of the sum of C Y(u), where C changes with r at the given rate.")
    degree = f.index("degree")
    u, inverse, rate = list(f.reads("u", 3)), f.value("inverse_r"), f.value("rate")
    values, coefficients = f.reads("Y", count_to(degree)), f.reads("C", count_to(degree))
    force = f.writes("force", 3)
    f.assign(dict.fromkeys(force, EMPTY_SUM))
    for l in each_degree(f, degree, limit):
        f.call(_gradient_of_degree(l), force, values, coefficients)
    f.assign({each: each * inverse for each in force})
    f.assign(zip(force, blocks.force(u, rate, list(force)), strict=True))
    return f.function


def force_of(f: Builder, plan: PlanView, bond: Bond, values: Array, coefficients: Array, rate: sp.Expr) -> Array:
    """A new array (3) with the gradient of sum(coefficients * values) by the bond vector.

    `values` are the harmonics, and `rate` is the derivative of that sum by the length, which the coefficients cause.
    """
    force = f.array("F", 3)
    f.call(_force(plan.limits["degree"]), plan["degree"], bond.u, bond.inverse, rate, values, coefficients, force)
    return force
