"""What a library of C holds, and which kernels and tables that takes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import sympy as sp

from . import kernels, repulsion_layout
from .conventions import CONVENTIONS
from .derive import gaunt
from .ir import Kernel
from .layout import BlockLayout, Pair, block_layout
from .lower import nearest_double
from .shells import CUBIC_F, Angular

BLOCK_OPERATIONS = ("blocks", "gradient", "hessian", "contract")
_ORDERS = {"blocks": 0, "project": 0, "gradient": 1, "contract": 1, "adjoint": 1, "hessian": 2}


class Drivers(NamedTuple):
    basis: BlockLayout | None  # None for the drivers that follow a plan, and so serve any basis
    operations: tuple[str, ...]


class Factors(NamedTuple):
    lmax: int
    gaunt: list[tuple[int, float]]
    azimuthal: list[int]


@dataclass
class Library:
    lmax: int
    drivers: list[Drivers] = field(default_factory=list)
    repulsions: bool = False
    derivatives: bool = True
    tables: bool = True
    cubic: bool = False
    precision: str = "double"

    @classmethod
    def for_any_basis(cls, lmax: int) -> "Library":
        """The extension's: every pair up to lmax, and fused drivers where the benchmark shows a gain."""
        common = [(1, "standard"), (2, "standard"), (3, "standard"), (3, "cubic")]
        fused = [block_layout(range(l + 1), range(l + 1), CONVENTIONS[name]) for l, name in common if l <= lmax]
        drivers = [Drivers(basis, ("blocks", "gradient", "contract", "adjoint")) for basis in fused]
        return cls(
            lmax, [*drivers, Drivers(None, (*BLOCK_OPERATIONS, "adjoint", "project"))], repulsions=True, cubic=lmax >= 3
        )

    @property
    def general(self) -> bool:
        return any(basis is None for basis, _ in self.drivers)

    @property
    def pairs(self) -> list[Pair]:
        if not self.general:
            return sorted({part.pair for basis, _ in self.drivers if basis for part in basis.parts})
        standard = [Angular(l) for l in range(self.lmax + 1)]
        cubic = [Pair(first, CUBIC_F) for first in (*standard[:3], CUBIC_F)] if self.cubic else []
        return [*(Pair(*two) for two in combinations_with_replacement(standard, 2)), *cubic]

    @property
    def degree(self) -> int:
        return max((pair.degrees[-1] for pair in self.pairs), default=0)

    @property
    def block_orders(self) -> range:
        """The derivatives of blocks that the drivers take."""
        return range(1 + max((_ORDERS[name] for _, operations in self.drivers for name in operations), default=0))

    @property
    def orders(self) -> range:
        """The derivatives of integrals that any driver reads."""
        return range(max(len(self.block_orders), 2 if self.repulsions and self.derivatives else 1))

    @property
    def turning_lmax(self) -> int:
        return self.lmax if self.general else self.repulsion_lmax

    @property
    def repulsion_lmax(self) -> int:
        return min(self.lmax, repulsion_layout.LMAX)

    @property
    def other_operations(self) -> list[str]:
        repulsion = ["repulsion", "repulsion_contract"][: self.repulsions * (1 + self.derivatives)]
        return repulsion + ["harmonics", "interpolate"] * self.general

    def block_kernels(self) -> Iterator[Kernel]:
        degrees = range(1, self.degree + 1)
        used = sorted({degree for pair in self.pairs for degree in pair.degrees})
        yield from map(kernels.harmonics_of_degree, degrees)
        yield from (kernels.moments_of_degree(l, order) for order, l in product(self.block_orders, used))
        yield from (make(pair) for pair in self.pairs for make in (kernels.weights, kernels.spread))
        if self.block_orders[-1]:
            yield from (make(l) for make in (kernels.derivatives_of_degree, kernels.pull_of_degree) for l in degrees)
            yield from (kernels.chain_rule(1), kernels.chain_rule(2), kernels.chain_force())
            yield from (make(l) for make in (kernels.overlap_of_degree, kernels.collect_of_degree) for l in used)
            yield from map(kernels.gather, self.pairs)
        if self.general:
            yield from map(kernels.unweight, self.pairs)
            yield from (kernels.harmonics_of_degree(l, orthonormal=True) for l in degrees)

    def table_kernels(self) -> Iterator[Kernel]:
        if self.tables:
            yield kernels.table_end()
            yield from (make(order) for make in (kernels.row_weights, kernels.tail_weights) for order in self.orders)

    def turning_kernels(self) -> Iterator[Kernel]:
        if self.repulsions:
            yield kernels.bond_axes()
            yield from map(kernels.rotation_of_degree, range(1, self.turning_lmax + 1))
            if self.derivatives:
                yield from map(kernels.tilt_of_degree, range(1, self.repulsion_lmax + 1))
            if self.cubic:
                yield kernels.cubic_f()

    def kernels(self) -> list[Kernel]:
        return [*self.block_kernels(), *self.table_kernels(), *self.turning_kernels()]


@cache
def gaunt_coefficients(lmax: int) -> dict[tuple[int, int, int], sp.Expr]:
    """Those that are not zero, by their indices l*l + l + m in ascending order."""
    orbitals = [(l, m) for l in range(lmax + 1) for m in range(-l, l + 1)]
    coefficients = {}
    for (i, (l1, m1)), (j, (l2, m2)) in combinations_with_replacement(enumerate(orbitals), 2):
        for l3, m3 in product(range(l2 + l1, l2 - 1, -2), gaunt.coupled_orders(m1, m2)):
            k = l3 * l3 + l3 + m3
            if k >= j and gaunt.racah_mean(l1, m1, l2, m2, l3, m3):
                coefficients[i, j, k] = gaunt.gaunt(l1, m1, l2, m2, l3, m3)
    return coefficients


def factor_tables(lmax: int) -> Factors:
    """The tables that templates/core/factors.c.j2 describes."""
    base = (2 * lmax + 1) ** 2
    keyed = [
        ((i * base + j) * base + k, nearest_double(value)) for (i, j, k), value in gaunt_coefficients(lmax).items()
    ]
    orders = range(-lmax, lmax + 1)
    means = (gaunt.azimuthal_mean(*ms) for ms in product(orders, orders, range(-2 * lmax, 2 * lmax + 1)))
    return Factors(lmax, sorted(keyed), [int(4 * mean * abs(mean)) for mean in means])
