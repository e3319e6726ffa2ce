"""The tensor of an operator between two atoms, <i|O_q|j>, in the bond frame and as a plan.

The 2k + 1 components of an operator of rank k turn as the orbitals of a shell with l = k do. So the tensor is one of
bond_frame.py, (q s|i j), with an s shell that fills the second place and with no symmetry. For example, the dipole
between sp on A and s on B has the shape (3, 4, 1), and three integrals:

>>> from twocenter.generator.derive.repulsion import repulsion_factors
>>> frame = OperatorFrame([0, 1], [0], [1], repulsion_factors())
>>> frame.labels
('<s|z|s>', '<pz|z|s>', '<px|x|s>')

The components of rank 1 are x, y, z, and the orbitals s, py, pz, px. So these integrals stand at:

>>> frame.indices.tolist()
[[2, 0, 0], [2, 2, 0], [0, 3, 0]]

A frame may hold several ranks, which then share the bond's harmonics. Their components follow one another, and so do
their integrals. Rank 0 is the Slater-Koster block, with its integrals in the usual order.
"""

import operator
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .bases import basis_name, orbital_count, shell_of_each_orbital
from .bond_frame import MAX_RANK, BondFrame, RepulsionFactors, Symmetry, check_limits
from .conventions import CONVENTIONS, Convention, Order
from .distributions import Side
from .plan import Indices, Plan
from .tensors import tensor_plan

_STANDARD = CONVENTIONS["standard"]


def parse_rank(rank: object) -> int:
    """An operator's rank, which is a whole number from 1 to `MAX_RANK`."""
    if isinstance(rank, bool) or not isinstance(rank, int | np.integer):
        raise TypeError(f"got {rank!r} as the rank; expected a whole number from 1 to {MAX_RANK}")
    if not 1 <= rank <= MAX_RANK:
        advice = "; one of rank 0 is a Slater-Koster block" if rank == 0 else ""
        raise ValueError(f"got the rank {rank}; an operator's is 1 to {MAX_RANK}, which is the limit{advice}")
    return operator.index(rank)


def component_order(rank: int) -> Order:
    """The order of an operator's components in every convention: x, y, z for rank 1, and else that of m."""
    return (CONVENTIONS["pyscf"] if rank == 1 else _STANDARD).order(rank)


def component_ms(rank: int) -> Indices:
    """The m of each component: (2 rank + 1,)."""
    return np.array(component_order(rank).indices) - rank


def component_names(rank: int) -> tuple[str, ...]:
    """The name of each component, such as "z" or "x2-y2". Those of rank 4 go by their m."""
    angular, indices, _ = component_order(rank)
    return tuple(angular.suffixes[index] or "1" for index in indices)


class OperatorFrame(BondFrame):
    """The bond-frame tensor (q, s, i, j) of the operators of some ranks, which ascend.

    `bases` holds the l of A's shells, and of B's. The integrals go by rank, then by A's shell, and then by B's.
    """

    def __init__(
        self, shells_a: Sequence[int], shells_b: Sequence[int], ranks: Sequence[int], derived: RepulsionFactors
    ) -> None:
        self.ranks, self.bases = tuple(ranks), (tuple(shells_a), tuple(shells_b))
        super().__init__([self.ranks, [0], *self.bases], Symmetry(), derived)

    def _check_limits(self) -> None:
        check_limits(self.bases, "tensor operator's", leading=(orbital_count(self.ranks),))

    def _in_order(self, independent: Indices) -> Indices:
        elements = np.unravel_index(independent, self.shape)
        shells = [shell_of_each_orbital(own)[index] for own, index in zip(self.shells, elements, strict=True)]
        return independent[np.lexsort(shells[::-1])]

    @property
    def block_shape(self) -> tuple[int, int, int]:
        """The shape (components, A's orbitals, B's orbitals), without the s shell."""
        components, _, a, b = self.shape
        return components, a, b

    @cached_property
    def indices(self) -> Indices:
        """The component, A's orbital and B's orbital of each integral: (integrals, 3)."""
        by_m, _, i, j = np.unravel_index(self._independent, self.shape)
        components: list[int] = []
        for rank in self.ranks:
            components.extend(len(components) + np.argsort(component_order(rank).indices))
        return np.column_stack([np.array(components)[by_m], i, j])

    @property
    def components(self) -> tuple[str, ...]:
        """The name of each component."""
        return tuple(name for rank in self.ranks for name in component_names(rank))

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The name of each integral, such as "<s|z|pz>"."""
        (a, b), components = map(_STANDARD.orbital_names, self.bases), self.components
        return tuple(f"<{a[i]}|{components[q]}|{b[j]}>" for q, i, j in self.indices.tolist())

    def plan_name(self, convention: Convention) -> str:
        """The name of the tensor's plan, such as "spd_sp_rank2". Cycled axes add a sweep, and so they add to it."""
        a, b = (basis_name(shells, convention) for shells in self.bases)
        return f"{a}_{b}_rank{''.join(map(str, self.ranks))}" + ("_uncycled" if convention.cycled else "")

    def sides(self, convention: Convention) -> tuple[Side, Side]:
        """The operator's components, which no convention changes, and the distributions of the two orbitals."""
        orders = [component_order(rank) for rank in self.ranks]
        components = Side(orders, [_STANDARD.order(0)], symmetric=False, uncycled=convention.cycled)
        a, b = map(convention.orders, self.bases)
        return components, Side(a, b, symmetric=False)


def operator_plan(frame: OperatorFrame, convention: Convention) -> Plan:
    """The plan that turns a frame's integrals into the blocks (components, a, b), in a convention's orbitals."""
    return tensor_plan(frame, convention)._replace(shape=frame.block_shape)
