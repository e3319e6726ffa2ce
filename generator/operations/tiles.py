"""The steps between a bond's integrals and its tile, which the blocks and their derivatives share."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from ..ir.builder import Builder
from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.ports import Port
from ..ir.values import Array
from ..layouts.plan import PAIR, TENSORS
from . import checks, pairs
from .angular import count_to
from .bond import Bond
from .definition import Body
from .frames import LocalFrames
from .multipoles import couplings_of, sweep_tile
from .roles import Role


@cache
def with_factored_pairs(plan: PlanView) -> PlanView:
    """The same view with factored pairs, which need fewer harmonics. It serves only the pairs and the harmonics.

    Its blocks are not linear in the harmonics, so a derivative of those cannot be passed in their place.
    """
    kernels = tuple(pair.fastest for pair in plan.kernels[PAIR])
    return replace(
        plan,
        name=f"{plan.name}_factored",
        limits={**plan.limits, "degree": max(pair.highest_degree for pair in kernels)},
        kernels={PAIR: kernels},
        numbers={**plan.numbers, "degree": plan["factored_degree"]},
    )


@cache
def all_pairs(plan: PlanView, kernel_of: Callable[..., Function], *options: int) -> Function:
    """The kernel that calls `kernel_of(pair, *options)`, one of those in pairs.py, for each of the plan's pairs.

    It has the same parameters. Each pair gets its own stretch of the integrals and of the tile, and all of the rest.
    """
    example = kernel_of(plan.kernels[PAIR][0], *options)
    name = example.name.partition("_")[0]
    f = Builder(f"{name}_pairs_{plan.name}", f"{name} for each pair.", inlined=plan.is_fused)
    sizes = {
        Role.INTEGRALS: plan["couplings" if plan.family == TENSORS else "integrals"],
        Role.HARMONICS: count_to(plan["degree"]),
        Role.COEFFICIENTS: count_to(plan["degree"]),
        Role.TILE: plan["tile"],
        Role.RATE: 1,
    }
    roles = [Role(parameter.role) for parameter in example.parameters]
    arrays = [f.array_parameter(each._replace(size=sizes[Role(each.role)])) for each in example.parameters]
    for pair, part in f.each_kernel(plan, PAIR):
        # A pair with no integrals has a block of zeros, and no share in any transpose.
        if pair.degrees or kernel_of is pairs.block:
            starts = {Role.INTEGRALS: part.integral, Role.TILE: part.slot}
            arguments = (array[starts.get(role, 0) :] for array, role in zip(arrays, roles, strict=True))
            f.call(kernel_of(pair, *options), *arguments)
    return f.function


def scaled_radial(body: Body, plan: PlanView, bond: Bond, order: int) -> list[Array]:
    """The checked inputs of `pairs.block`: for each k to `order`, derivative k of the integrals over r^(order - k)."""
    radial = body.radial(order, bond.length)
    for k, array in enumerate(radial):
        for _ in range(order - k):
            with body.loop("i", array.size, unroll=5) as i:
                body.assign({array[i]: array[i] * bond.inverse})
    body.require(checks.moderate(), *radial)
    return [couplings_of(body, plan, array) for array in radial]


def tile_of(body: Body, plan: PlanView, radial: list[Array], angular: list[Array]) -> Array:
    """A new tile with a block or a derivative of it, from the radial and the angular arguments of `pairs.block`."""
    tile = body.array("E", plan["tile"])
    body.call(all_pairs(plan, pairs.block, len(radial) - 1), *radial, *angular, tile)
    sweep_tile(body, body.plan, tile)
    return tile


def read_weights(body: Body, plan: PlanView, port: Port) -> Array:
    """Reads a block of weights, and takes it back through the frames and the sweeps to the tile that the pairs fill."""
    tile = body.read(port, "E")
    LocalFrames(body, plan, to_local=False).turn(tile)
    sweep_tile(body, plan, tile, transpose=True)
    return tile
