"""The plans that drivers are made for."""

from collections.abc import Iterable
from itertools import combinations_with_replacement, product

from ..ir.builder import PlanView
from ..layouts.blocks import ShellPair
from ..layouts.distributions import Distributions
from ..layouts.plan import BLOCKS, FOCK, HARMONICS, PAIR, ROTATIONS, SWEEP, SYMMETRIC_FOCK, TABLES, TENSORS, TURN, Plan
from ..layouts.shells import CUBIC_F, Angular
from ..layouts.tensors import multipole_pairs


def _angulars(lmax: int) -> list[Angular]:
    return [Angular(l) for l in range(lmax + 1)]


def _couples(lmax: int) -> list[tuple[Angular, Angular]]:
    """All two shells that one convention can have, the lower first."""
    cubic = [(first, CUBIC_F) for first in (*_angulars(2), CUBIC_F)] if lmax >= 3 else []
    return [*combinations_with_replacement(_angulars(lmax), 2), *cubic]


def any_blocks(lmax: int) -> PlanView:
    pairs = tuple(ShellPair(*couple) for couple in _couples(lmax))
    return PlanView("any", BLOCKS, {"lmax": lmax, "degree": 2 * lmax}, {PAIR: pairs})


def any_tensors(lmax: int) -> PlanView:
    products = [Distributions(a, b, same) for a, b in _couples(lmax) for same in {False, a == b}]
    pairs = {pair for left, right in product(products, repeat=2) for pair, _, _ in multipole_pairs(left, right)}
    kernels = {PAIR: tuple(sorted(pairs)), SWEEP: tuple(each for each in sorted(products) if not each.is_multipole)}
    return PlanView("any_tensor", TENSORS, {"lmax": lmax, "degree": 4 * lmax}, kernels)


def any_fock(lmax: int, symmetric: bool) -> PlanView:
    couples = combinations_with_replacement(_angulars(lmax), 2)
    blocks = sorted(Distributions(a, b, same) for a, b in couples for same in {False, symmetric and a == b} if b.l)
    family = SYMMETRIC_FOCK if symmetric else FOCK
    return PlanView(f"any_{family}", family, {"lmax": lmax}, {TURN: tuple(blocks)})


def any_harmonics(degree: int) -> PlanView:
    return PlanView("any", HARMONICS, {"degree": degree})


def any_table() -> PlanView:
    return PlanView("any", TABLES, {})


def any_rotation(lmax: int) -> PlanView:
    return PlanView("any", ROTATIONS, {"lmax": lmax})


def narrowed(view: PlanView, plans: Iterable[Plan]) -> PlanView:
    """The view with only the kernels that some plans name."""
    plans = list(plans)
    kernels = {}
    for kind, options in view.kernels.items():
        named = {number for plan in plans for number in plan.parts[kind]["kernel"].tolist()}
        kernels[kind] = tuple(kernel for kernel in options if kernel.number in named)
    return PlanView(
        view.name, view.family, {name: max(plan.numbers[name] for plan in plans) for name in view.limits}, kernels
    )


def fused(view: PlanView, plan: Plan) -> PlanView:
    """The view with one plan built in. The convention's order, signs and axes stay open, as does a tensor's shape."""
    narrow, left_open = narrowed(view, [plan]), ("cycled", "size") if plan.family == TENSORS else ("cycled",)
    numbers = {name: value for name, value in plan.numbers.items() if name not in left_open}
    runs, usual = plan.fibers.tolist(), plan.slots.tolist() if plan.family == BLOCKS and plan.signs.min() > 0 else []
    return PlanView(plan.name, view.family, narrow.limits, narrow.kernels, numbers, plan.parts, runs, usual)
