"""The views of plans that drivers are stated for: all plans of a family up to some l, a few of them, or just one."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import Literal

from ..ir.drivers import PlanView, placement_of
from ..ir.values import SHELLS, TENSOR, Field
from ..layouts import any_bases
from ..layouts.blocks import ShellPair
from ..layouts.bond_frame import MAX_RANK
from ..layouts.conventions import Convention
from ..layouts.distributions import Distributions
from ..layouts.plan import (
    BLOCKS,
    DENSE,
    FOCK,
    HARMONICS,
    PAIR,
    ROTATIONS,
    SWEEP,
    SYMMETRIC_FOCK,
    TABLES,
    TENSORS,
    TURN,
    Plan,
)
from ..layouts.shells import CUBIC_F, Angular
from ..layouts.tensors import multipole_pairs


def _angulars(lmax: int) -> list[Angular]:
    return [Angular(l) for l in range(lmax + 1)]


def _couples(lmax: int) -> list[tuple[Angular, Angular]]:
    """Any two shells that one convention can have, the lower first."""
    cubic = [(first, CUBIC_F) for first in (*_angulars(2), CUBIC_F)] if lmax >= 3 else []
    return [*combinations_with_replacement(_angulars(lmax), 2), *cubic]


def _distributions(couples: Iterable[tuple[Angular, Angular]], with_triangles: bool) -> list[Distributions]:
    """Those of each two shells, in order; `with_triangles` also those of a shell with itself."""
    couples = list(couples)
    triangles = [Distributions(a, b, same=True) for a, b in couples if with_triangles and a == b]
    return sorted([Distributions(a, b) for a, b in couples] + triangles)


def any_blocks(lmax: int) -> PlanView:
    """The view of all Slater-Koster blocks with shells up to an l."""
    pairs = tuple(ShellPair(*couple) for couple in _couples(lmax))
    return PlanView("any", BLOCKS, {"lmax": lmax, "degree": 2 * lmax}, {PAIR: pairs}, takes_frames=True)


def in_convention(lmax: int, convention: Convention) -> PlanView:
    """The same for one convention, and with no frames."""
    angulars = map(convention.angular, range(lmax + 1))
    pairs = tuple(ShellPair(*couple) for couple in combinations_with_replacement(angulars, 2))
    numbers = {"cycled": int(convention.cycled)}
    if not any(pair.second.cubic for pair in pairs):
        numbers["cubic"] = 0
    return replace(any_blocks(lmax), name="planned", kernels={PAIR: pairs}, numbers=numbers, takes_frames=False)


def any_shells(lmax: int, convention: Convention) -> PlanView:
    """The same, where the plan is the record `shells` of layouts/any_bases.py."""
    view = in_convention(lmax, convention)
    limits = {
        "factored_degree": max(pair.fastest.highest_degree for pair in view.kernels[PAIR]),
        "integrals": any_bases.most_integrals(lmax),
        "size": any_bases.most_elements(lmax),
    }
    return replace(
        view,
        name="any",
        record=SHELLS,
        limits={**view.limits, **limits},
        numbers={**view.numbers, "tile": Field(f"{SHELLS}.size")},
        orders=convention.orders(range(lmax + 1)),
    )


def dense(lmax: int, convention: Convention, block: Literal["elements", "triangle", "matrix"]) -> PlanView:
    """The view of repulsion with any shells up to an l. `block` names the count of a block's elements in `tensor`."""
    tile = "matrix" if block == "matrix" else "elements"
    most = (2 * any_bases.MOST_ORBITALS) ** 2 if block == "matrix" else any_bases.MOST_ORBITALS**4
    fields = {"integrals": "integral_count", "size": block, "tile": tile}
    return PlanView(
        "any",
        DENSE,
        limits={"lmax": lmax, "integrals": any_bases.MOST_REPULSION_INTEGRALS, "tile": most},
        numbers={"cycled": int(convention.cycled)} | {name: Field(f"{TENSOR}.{own}") for name, own in fields.items()},
        placement="in order",
        record=TENSOR,
        orders=convention.orders(range(lmax + 1)),
    )


def any_tensors(lmax: int) -> PlanView:
    """The view of all tensors with shells up to an l: of repulsion, and of operators whose rank is at most twice it."""
    sides = _distributions(_couples(lmax), with_triangles=True)
    pairs = {pair for left, right in product(sides, repeat=2) for pair, _, _ in multipole_pairs(left, right)}
    ranks = range(1, min(2 * lmax, MAX_RANK) + 1)
    sweeps = [each for each in sides if not each.is_multipole]
    sweeps += [Distributions(Angular(0), Angular(rank), uncycled=True) for rank in ranks]
    kernels = {PAIR: tuple(sorted(pairs)), SWEEP: tuple(sweeps)}
    return PlanView("any_tensor", TENSORS, {"lmax": lmax, "degree": 4 * lmax}, kernels)


def any_fock(lmax: int, symmetric: bool) -> PlanView:
    """The view of all Fock matrices of two atoms with shells up to an l, for any densities or for symmetric ones."""
    blocks = _distributions(combinations_with_replacement(_angulars(lmax), 2), with_triangles=symmetric)
    turned = tuple(block for block in blocks if block.second.l > 0)
    family = SYMMETRIC_FOCK if symmetric else FOCK
    return PlanView(f"any_{family}", family, {"lmax": lmax}, {TURN: turned})


def any_harmonics(degree: int) -> PlanView:
    """The view of the harmonics up to any degree that is at most the given one."""
    return PlanView("any", HARMONICS, {"degree": degree})


def any_table() -> PlanView:
    """The view of radial tables with any number of integrals."""
    return PlanView("any", TABLES, {})


def any_rotation(lmax: int) -> PlanView:
    """The view of the rotation matrix of any one shell up to an l."""
    return PlanView("any", ROTATIONS, {"lmax": lmax})


def narrowed(view: PlanView, plans: Iterable[Plan]) -> PlanView:
    """The view with only the kernels and the limits that some plans need."""
    plans = list(plans)
    kernels = {}
    for kind, options in view.kernels.items():
        named = {number for plan in plans for number in plan.parts[kind]["kernel"].tolist()}
        kernels[kind] = tuple(kernel for kernel in options if kernel.number in named)
    limits = {name: max(plan.numbers[name] for plan in plans) for name in view.limits}
    return PlanView(view.name, view.family, limits, kernels, takes_frames=view.takes_frames)


def fused(view: PlanView, plan: Plan) -> PlanView:
    """The view with one plan built in. The convention's order, signs and axes stay open, as does a tensor's shape."""
    left_open = ("cycled", "size") if plan.family == TENSORS else ("cycled",)
    is_usual = plan.family == BLOCKS and plan.signs.min() > 0
    return replace(
        narrowed(view, [plan]),
        name=plan.name,
        numbers={name: value for name, value in plan.numbers.items() if name not in left_open},
        takes_frames=False,
        parts=plan.parts,
        fibers=plan.fibers.tolist(),
        usual_placement=placement_of(plan) if is_usual else None,
    )
