"""The operations from bond integrals to blocks and back. They serve Slater-Koster blocks and tensors."""

import sympy as sp

from ..ir.drivers import PlanView
from ..ir.ports import Port
from ..ir.values import Array, AsReal
from ..layouts.plan import BLOCK, BLOCKS, INTEGRALS, TENSORS, XYZ
from . import checks, pairs
from .angular import angular_factors, derivatives_of, force_of, harmonics_of
from .bond import Bond
from .definition import FORCES, RADIAL, RESULT, VECTORS, WEIGHTS, Body, operation
from .frames import FRAMES, LocalFrames
from .multipoles import couplings_of
from .tiles import all_pairs, read_weights, scaled_radial, tile_of, with_factored_pairs

_GRADIENT = Port("gradient", (XYZ, BLOCK))
_HESSIAN = Port("hessian", (XYZ, XYZ, BLOCK))
_FITTED = Port("fitted", (INTEGRALS,))


def unrolling_of_axes(plan: PlanView) -> int:
    """How often to unroll a loop over the three axes. Unrolled, the derivatives of low harmonics are constants."""
    return 3 if plan.limits["degree"] <= 2 else 0


@operation([BLOCKS, TENSORS], [VECTORS, RADIAL[0], *FRAMES], [RESULT], fused=True, in_float=True)
def blocks(body: Body, plan: PlanView) -> None:
    """The blocks."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    radial = scaled_radial(body, plan, bond, 0)
    harmonics = harmonics_of(body, factored, bond)
    frames = LocalFrames(body, plan, to_local=True)
    tile = tile_of(body, factored, radial, [harmonics])
    frames.turn(tile)
    body.write(RESULT, tile)


@operation([BLOCKS, TENSORS], [VECTORS, *RADIAL[:2], *FRAMES], [_GRADIENT], fused=True)
def gradient(body: Body, plan: PlanView) -> None:
    """The derivatives of the blocks by the bond vector."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    radial = scaled_radial(body, plan, bond, 1)
    harmonics = harmonics_of(body, factored, bond)
    frames = LocalFrames(body, plan, to_local=True)
    first = derivatives_of(body, factored, harmonics, "dY")
    with body.loop("p", 3, unroll=unrolling_of_axes(plan)) as p:
        factors = angular_factors(body, factored, "A", [bond.u[p]], [harmonics, first(p)])
        tile = tile_of(body, factored, radial, [*factors, harmonics])
        frames.turn(tile)
        body.write(_GRADIENT, tile, p)


@operation([BLOCKS], [VECTORS, *RADIAL, *FRAMES], [_HESSIAN])
def hessian(body: Body, plan: PlanView) -> None:
    """The second derivatives of the blocks by the bond vector."""
    bond = body.bond()
    radial = scaled_radial(body, plan, bond, 2)
    harmonics = harmonics_of(body, plan, bond)
    frames = LocalFrames(body, plan, to_local=True)
    first = derivatives_of(body, plan, harmonics, "dY")
    with body.loop("p", 3) as p:
        second = derivatives_of(body, plan, first(p), "ddY")
        with body.loop("q", 3, start=p) as q:
            dots = [bond.u[p], bond.u[q], AsReal.of(sp.Eq(p, q))]
            factors = angular_factors(body, plan, "A", dots, [harmonics, first(p), first(q), second(q)])
            tile = tile_of(body, plan, radial, factors)
            frames.turn(tile)
            body.write(_HESSIAN, tile, p, q)
            with body.when(sp.Ne(p, q)):
                body.write(_HESSIAN, tile, q, p)


class Contraction:
    """The derivative by the bond vector of a sum of weights * block, while its terms are stated."""

    def __init__(self, body: Body, plan: PlanView, bond: Bond) -> None:
        self._body, self._plan, self._bond = body, with_factored_pairs(plan), bond
        self._harmonics = harmonics_of(body, self._plan, bond)
        self._coefficients = body.empty_sums("C", self._harmonics.size)
        self._rate = body.empty_sums("rate", 1)

    def add(self, weights: Array, radial: list[Array]) -> None:
        """Adds one block's term, from its weights as a tile, and its integrals and their slopes."""
        kernel = all_pairs(self._plan, pairs.contraction)
        self._body.call(kernel, *radial, self._harmonics, weights, self._coefficients, self._rate)

    def write_force(self) -> None:
        """Checks the derivative, and writes it to the port `FORCES`."""
        body = self._body
        force = force_of(body, self._plan, self._bond, self._harmonics, self._coefficients, self._rate[0])
        body.require(checks.finite(), force, self._coefficients[:1])  # every input reaches one of these
        body.write(FORCES, force)


@operation([BLOCKS, TENSORS], [VECTORS, WEIGHTS, *RADIAL[:2], *FRAMES], [FORCES], fused=True)
def contract(body: Body, plan: PlanView) -> None:
    """The derivative of sum(weights * block) by the bond vector."""
    bond = body.bond()
    weights = read_weights(body, plan, WEIGHTS)
    radial = [couplings_of(body, plan, array) for array in body.radial(1, bond.length)]
    contraction = Contraction(body, plan, bond)
    contraction.add(weights, radial)
    contraction.write_force()


@operation([BLOCKS], [VECTORS, RESULT, *FRAMES], [_FITTED])
def project(body: Body, plan: PlanView) -> None:
    """The integrals that fit given blocks best."""
    factored = with_factored_pairs(plan)
    harmonics = harmonics_of(body, factored, body.bond())
    given = read_weights(body, plan, RESULT)
    fitted = body.array("V", plan["integrals"])
    body.call(all_pairs(factored, pairs.projection), harmonics, given, fitted)
    body.require(checks.finite(), fitted)
    body.write(_FITTED, fitted)
