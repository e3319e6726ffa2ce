"""The two steps that a tensor has beyond a block; layouts/tensors.py explains them.

Before the pairs, its integrals become couplings. After them, sweeps take its multipoles to distributions.
"""

from functools import cache

import sympy as sp

from ..derive.blocks import in_standard
from ..derive.coupling import from_multipoles
from ..derive.harmonics import from_cycled
from ..ir.builder import Builder
from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.passes.transposition import transposed
from ..ir.values import ANY_SIZE, FIBERS, Array
from ..layouts.distributions import Distributions
from ..layouts.plan import SUM, SUMS_AT_ONCE, SWEEP, TENSORS, TERM
from .roles import Role


@cache
def _coupling(plan: PlanView) -> Function:
    f = Builder(f"couplings_{plan.name}", "The bond integrals between multipoles.", plan.is_fused)
    integrals = f.reads("V", plan["integrals"], Role.INTEGRALS)
    couplings = f.writes("couplings", plan["couplings"], Role.COUPLINGS)
    f.assign_sums(plan, TERM, couplings, lambda term: term.factor * integrals[term.source])
    return f.function


def couplings_of(f: Builder, plan: PlanView, integrals: Array) -> Array:
    """What the plan's pairs take as their integrals: a new array of couplings, or for a block the given array."""
    if plan.family != TENSORS:
        return integrals
    couplings = f.array(f"{integrals.name}_coupled", plan["couplings"])
    f.call(_coupling(plan), integrals, couplings)
    return couplings


@cache
def _transposed_coupling(plan: PlanView) -> Function:
    name, summary = f"transposed_couplings_{plan.name}", f"The transpose of {_coupling(plan).name}."
    if plan.is_fused:
        return transposed(_coupling(plan), name, summary, Role.INTEGRALS, Role.COUPLINGS)
    f = Builder(name, summary, inlined=False)
    by_integrals, by_couplings = f.writes("V", plan["integrals"]), f.reads("couplings", plan["couplings"])
    f.fill(by_integrals, 0)
    for each in f.each_part(plan, SUM):
        with f.loop("i", each.count) as i:
            term = plan.part(TERM, each.first + SUMS_AT_ONCE * i)
            f.add({by_integrals[term.source]: each.factor * term.factor * by_couplings[each.target]})
    return f.function


def by_integrals_of(f: Builder, plan: PlanView, by_couplings: Array) -> Array:
    """The derivatives by the integrals from those by the couplings: the transpose of `couplings_of`."""
    if plan.family != TENSORS:
        return by_couplings
    by_integrals = f.array("by_V", plan["integrals"])
    f.call(_transposed_coupling(plan), by_integrals, by_couplings)
    return by_integrals


@cache
def distributions(shells: Distributions) -> Function:
    """The kernel (at, x) that takes one fiber of the tile x, whose slots are `at`, from multipoles to distributions."""
    summary = f"The {shells.name} distributions from their multipoles, in place."
    f = Builder(f"distributions_{shells.name}", summary)
    slots, tile = f.slots("at", len(shells.components)), f.writes("x", ANY_SIZE, Role.TILE)
    fiber = [tile[slot] for slot in slots]
    first, second = shells.first, shells.second
    matrix, lowest = from_multipoles(first.l, second.l), shells.degrees[0]
    if shells.uncycled:
        matrix = from_cycled(second.l) * matrix
    columns = [l * l - lowest * lowest + m for l in shells.degrees for m in range(2 * l + 1)]

    def distribution(i: int, j: int) -> sp.Expr:
        row = sp.zeros(1, matrix.cols)
        for a, share_a in in_standard(first, i).items():
            for b, share_b in in_standard(second, j).items():
                row += share_a * share_b * matrix.row((first.l + a) * second.size + second.l + b)
        return sp.Add(*(row[column] * fiber[place] for place, column in enumerate(columns)))

    # One class at a time keeps its values in registers.
    for components, places in shells.classes:
        both = zip(components, places, strict=True)
        f.assign({fiber[place]: distribution(*shells.components[component]) for component, place in both})
    return f.function


@cache
def _transposed_distributions(shells: Distributions) -> Function:
    forward = distributions(shells)
    return transposed(forward, f"{forward.name}_transposed", f"The transpose of {forward.name}.", Role.TILE)


@cache
def _sweeps(plan: PlanView, transpose: bool) -> Function:
    prefix, step = ("transposed_", "The transpose of the step") if transpose else ("", "The step")
    f = Builder(f"{prefix}sweeps_{plan.name}", f"{step} from multipoles to distributions, for a tile.", plan.is_fused)
    tile = f.writes("E", plan["tile"])
    # Sweeps along rows and along columns commute, so their order is the same both ways.
    for shells, sweep in f.each_kernel(plan, SWEEP):
        kernel = _transposed_distributions(shells) if transpose else distributions(shells)
        length = len(shells.components)
        if plan.is_fused:
            for first in range(sweep.first, sweep.first + sweep.count * length, length):
                f.call(kernel, plan.fibers[first : first + length], tile)
        else:
            with f.loop("fiber", sweep.count) as fiber:
                f.call(kernel, FIBERS[sweep.first + fiber * length :], tile)
    return f.function


def sweep_tile(f: Builder, plan: PlanView, tile: Array, transpose: bool = False) -> None:
    """Takes a tensor's tile from multipoles to distributions, in place. A block's tile stays as it is."""
    if plan.kernels.get(SWEEP):
        f.call(_sweeps(plan, transpose), tile)
