"""What a repulsion tensor adds to a block: the maps from integrals to couplings, and from multipoles to products."""

from functools import cache

import sympy as sp

from ..derive.blocks import in_standard
from ..derive.coupling import from_multipoles
from ..ir.builder import Builder, PlanView
from ..ir.nodes import ANY_SIZE, FIBERS, Array, Function
from ..ir.transposition import transposed
from ..layouts.distributions import Distributions
from ..layouts.plan import SUM, SUMS_AT_ONCE, SWEEP, TERM


@cache
def _coupling(plan: PlanView) -> Function:
    f = Builder(f"couplings_{plan.name}", "The bond integrals between multipoles.", plan.is_fused)
    integrals, couplings = f.reads("V", plan["integrals"]), f.writes("couplings", plan["couplings"])
    f.assign_sums(plan, TERM, couplings, lambda term: term.factor * integrals[term.source])
    return f.function


def couplings_of(f: Builder, plan: PlanView, integrals: Array) -> Array:
    """What the plan's pairs take as their integrals."""
    if SWEEP not in plan.kernels:
        return integrals
    f.call(_coupling(plan), integrals, couplings := f.array(f"{integrals.name}_coupled", plan["couplings"]))
    return couplings


@cache
def _transposed_coupling(plan: PlanView) -> Function:
    f = Builder(f"transposed_couplings_{plan.name}", f"The transpose of {_coupling(plan).name}.", plan.is_fused)
    by_integrals, by_couplings = f.writes("V", plan["integrals"]), f.reads("couplings", plan["couplings"])
    if plan.is_fused:
        return transposed(_coupling(plan), f.function.name, f.function.summary, "V", "couplings")
    f.fill(by_integrals, 0)
    for each in f.each_part(plan, SUM):
        with f.loop("i", each.count) as i:
            term = plan.part(TERM, each.first + SUMS_AT_ONCE * i)
            f.add({by_integrals[term.source]: each.factor * term.factor * by_couplings[each.target]})
    return f.function


def by_integrals_of(f: Builder, plan: PlanView, by_couplings: Array) -> Array:
    """The transpose of `couplings_of`."""
    if SWEEP not in plan.kernels:
        return by_couplings
    f.call(_transposed_coupling(plan), by_integrals := f.array("by_V", plan["integrals"]), by_couplings)
    return by_integrals


@cache
def products(shells: Distributions) -> Function:
    f = Builder(f"products_{shells.name}", f"The {shells.name} products of orbitals from their multipoles, in place.")
    slots, tile = f.slots("at", len(shells.components)), f.writes("x", ANY_SIZE)
    run = [tile[slot] for slot in slots]
    first, second = shells.first, shells.second
    matrix, lowest = from_multipoles(first.l, second.l), shells.degrees[0]
    columns = [l * l - lowest * lowest + m for l in shells.degrees for m in range(2 * l + 1)]

    def product(i: int, j: int) -> sp.Expr:
        row = sp.zeros(1, matrix.cols)
        for a, share_a in in_standard(first, i).items():
            for b, share_b in in_standard(second, j).items():
                row += share_a * share_b * matrix.row((first.l + a) * second.size + second.l + b)
        return sp.Add(*(row[column] * run[place] for place, column in enumerate(columns)))

    # One class at a time keeps its values in registers.
    for members, places in shells.classes:
        f.assign({run[place]: product(*shells.components[each]) for each, place in zip(members, places, strict=True)})
    return f.function


@cache
def _from_products(shells: Distributions) -> Function:
    forward = products(shells)
    return transposed(forward, f"{forward.name}_transposed", f"The transpose of {forward.name}.", "x")


@cache
def _sweeps(plan: PlanView, transpose: bool) -> Function:
    name, summary = ("transposed_", "The transpose of the step") if transpose else ("", "The step")
    f = Builder(f"{name}sweeps_{plan.name}", f"{summary} from multipoles to products, for a whole tile.", plan.is_fused)
    tile = f.writes("E", plan["tile"])
    # Sweeps along rows and along columns commute, so their order is the same both ways.
    for shells, part in f.each_kernel(plan, SWEEP):
        kernel = _from_products(shells) if transpose else products(shells)
        length = len(shells.components)
        if not plan.is_fused:
            with f.loop("run", part.count) as run:
                f.call(kernel, FIBERS[part.first + run * length :], tile)
            continue
        for first in range(part.first, part.first + part.count * length, length):
            f.call(kernel, plan.fibers[first : first + length], tile)
    return f.function


def to_products(f: Builder, plan: PlanView, tile: Array, transpose: bool = False) -> None:
    if plan.kernels.get(SWEEP):
        f.call(_sweeps(plan, transpose), tile)
