"""From bond integrals to blocks and back. The same operations serve Slater-Koster blocks and repulsion tensors."""

import sympy as sp

from ..ir.builder import PlanView
from ..ir.nodes import AsReal, Port
from ..layouts.plan import BLOCK, BLOCKS, INTEGRALS, TENSORS, XYZ
from . import pairs
from .angular import angular_factors, derivatives_of, force_of, harmonics_of
from .definition import RADIAL, VECTORS, WEIGHTS, Body, operation
from .frames import FRAMES, LocalFrames
from .multipoles import couplings_of
from .tiles import RESULT, all_pairs, empty_sums, read_weights, scaled_radial, tile_of, with_factored_pairs

_GRADIENT = Port("gradient", (XYZ, BLOCK))
_HESSIAN = Port("hessian", (XYZ, XYZ, BLOCK))
_FORCES = Port("forces", (XYZ,), single="force")
_FITTED = Port("fitted", (INTEGRALS,))


@operation([BLOCKS, TENSORS], [VECTORS, RADIAL[0], *FRAMES], [RESULT], fused=True, in_float=True)
def blocks(body: Body, plan: PlanView) -> None:
    """The blocks."""
    bond, factored = body.bond(), with_factored_pairs(plan)
    radial = scaled_radial(body, plan, bond, 0)
    values, frames = harmonics_of(body, factored, bond), LocalFrames(body, plan, to_local=True)
    frames.turn(tile := tile_of(body, factored, radial, [values]))
    body.write(RESULT, tile)


@operation([BLOCKS], [VECTORS, *RADIAL[:2], *FRAMES], [_GRADIENT], fused=True)
def gradient(body: Body, plan: PlanView) -> None:
    """The derivatives of the blocks by the bond vector."""
    bond, factored = body.bond(), with_factored_pairs(plan)
    radial = scaled_radial(body, plan, bond, 1)
    values, frames = harmonics_of(body, factored, bond), LocalFrames(body, plan, to_local=True)
    first = derivatives_of(body, factored, values, "dY")
    # Unrolled, the derivatives of low harmonics are mostly constants.
    with body.loop("p", 3, unroll=3 * (plan.limits["degree"] <= 2)) as p:
        factors = angular_factors(body, factored, "A", [bond.u[p]], [values, first(p)])
        frames.turn(tile := tile_of(body, factored, radial, [*factors, values]))
        body.write(_GRADIENT, tile, p)


@operation([BLOCKS], [VECTORS, *RADIAL, *FRAMES], [_HESSIAN])
def hessian(body: Body, plan: PlanView) -> None:
    """The second derivatives of the blocks by the bond vector."""
    bond = body.bond()
    radial = scaled_radial(body, plan, bond, 2)
    values, frames = harmonics_of(body, plan, bond), LocalFrames(body, plan, to_local=True)
    first = derivatives_of(body, plan, values, "dY")
    with body.loop("p", 3) as p:
        second = derivatives_of(body, plan, first(p), "ddY")
        with body.loop("q", 3, start=p) as q:
            shared = [bond.u[p], bond.u[q], AsReal.of(sp.Eq(p, q))]
            factors = angular_factors(body, plan, "A", shared, [values, first(p), first(q), second(q)])
            frames.turn(tile := tile_of(body, plan, radial, factors))
            body.write(_HESSIAN, tile, p, q)
            with body.when(sp.Ne(p, q)):
                body.write(_HESSIAN, tile, q, p)


@operation([BLOCKS, TENSORS], [VECTORS, WEIGHTS, *RADIAL[:2], *FRAMES], [_FORCES], fused=True)
def contract(body: Body, plan: PlanView) -> None:
    """The derivative of sum(weights * block) by the bond vector."""
    bond, weights, factored = body.bond(), read_weights(body, plan, WEIGHTS), with_factored_pairs(plan)
    radial = [couplings_of(body, plan, array) for array in body.radial(1, bond.length)]
    values = harmonics_of(body, factored, bond)
    coefficients, rate = empty_sums(body, "C", values.size), empty_sums(body, "rate", 1)
    body.call(all_pairs(factored, pairs.contraction), *radial, values, weights, coefficients, rate)
    force = force_of(body, factored, bond, values, coefficients, rate[0])
    body.require("finite", force, coefficients[:1])  # every input reaches one of these
    body.write(_FORCES, force)


@operation([BLOCKS], [VECTORS, RESULT, *FRAMES], [_FITTED])
def project(body: Body, plan: PlanView) -> None:
    """The integrals that fit given blocks best."""
    factored = with_factored_pairs(plan)
    values, given = harmonics_of(body, factored, body.bond()), read_weights(body, plan, RESULT)
    body.call(all_pairs(factored, pairs.projection), values, given, fitted := body.array("V", plan["integrals"]))
    body.require("finite", fitted)
    body.write(_FITTED, fitted)
