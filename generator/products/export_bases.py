"""The pairs of bases that an export holds, and their plans."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

from ..derive.repulsion import repulsion_factors
from ..layouts.bases import orbital_count
from ..layouts.blocks import block_plan
from ..layouts.bond_frame import LMAX, RepulsionFrame, check_bases
from ..layouts.conventions import Convention
from ..layouts.fock import fock_plan
from ..layouts.operators import OperatorFrame, operator_plan
from ..layouts.plan import Plan
from ..layouts.shells import LETTERS, integral_labels, parse_shells
from ..layouts.tensors import tensor_plan, triangular
from .export_options import Options

_MOST_OPERATOR_ELEMENTS = 2**14  # so that a call for one bond has room on the stack


@dataclass(frozen=True, eq=False)
class _TwoBases:
    """The bases of atoms A and B, each as letters such as "spd", in one convention."""

    a: str
    b: str
    convention: Convention

    @property
    def shells(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The l of A's shells, and of B's."""
        return parse_shells(self.a), parse_shells(self.b)

    @property
    def orbitals(self) -> list[tuple[str, ...]]:
        """The names of A's orbitals, and of B's."""
        return [self.convention.orbital_names(own) for own in self.shells]

    @property
    def choice(self) -> dict[str, str | int]:
        """The arguments that make a handle stand for these, by their names."""
        return {"shells_a": self.a, "shells_b": self.b}


@dataclass(frozen=True, eq=False)
class ExportedBlock(_TwoBases):
    """The Slater-Koster block of two bases, as an export offers it."""

    @property
    def name(self) -> str:
        """Its part of the exported names, such as "spd_sp"."""
        return f"{self.a}_{self.b}"

    @cached_property
    def plan(self) -> Plan:
        """The plan of the block (a, b), under the exported name."""
        return block_plan(*self.shells, self.convention)._replace(name=self.name)

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each bond integral."""
        return integral_labels(*self.shells)

    @property
    def indices(self) -> list[tuple[int, ...]]:
        """The place of each bond integral: A's shell, B's shell and mu."""
        pairs = product(*map(enumerate, self.shells))
        return [(i, j, mu) for (i, la), (j, lb) in pairs for mu in range(min(la, lb) + 1)]


@dataclass(frozen=True, eq=False)
class ExportedTensor(_TwoBases):
    """The repulsion tensor of two bases and one kind, as an export offers it."""

    kind: str

    @property
    def name(self) -> str:
        """Its part of the exported names, such as "spd_sp_aabb"."""
        return f"{self.a}_{self.b}_{self.kind}"

    @property
    def choice(self) -> dict[str, str | int]:
        return super().choice | {"kind": self.kind}

    @cached_property
    def frame(self) -> RepulsionFrame:
        """The tensor in the bond frame."""
        return RepulsionFrame(*self.shells, self.kind, repulsion_factors())

    @cached_property
    def plan(self) -> Plan:
        """The plan of the whole tensor (i, j, k, l), under the exported name."""
        return tensor_plan(self.frame, self.convention)._replace(name=self.name)

    @cached_property
    def triangular(self) -> Plan:
        """The plan of the matrix (ij, kl), in which two indices on one atom have i >= j."""
        return triangular(self.plan, self.frame.symmetry)

    @cached_property
    def fock(self) -> Plan:
        """The plan of J and K, (a + b, a + b)."""
        return fock_plan(self.frame, self.convention)._replace(name=self.name)

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each independent integral."""
        return self.frame.labels

    @property
    def indices(self) -> list[tuple[int, ...]]:
        """The (i, j, k, l) of each independent integral, in standard orbitals."""
        return list(map(tuple, self.frame.indices.tolist()))


@dataclass(frozen=True, eq=False)
class ExportedOperator(_TwoBases):
    """The blocks of the tensor operators of one or more ranks between two bases, as an export offers them."""

    ranks: range

    @property
    def name(self) -> str:
        """Its part of the exported names, such as "spd_sp_rank1" or "spd_sp_rank012"."""
        return f"{self.a}_{self.b}_rank{''.join(map(str, self.ranks))}"

    @property
    def choice(self) -> dict[str, str | int]:
        return super().choice | {"lowest_rank": self.ranks[0], "highest_rank": self.ranks[-1]}

    @cached_property
    def frame(self) -> OperatorFrame:
        """The tensor in the bond frame."""
        return OperatorFrame(*self.shells, self.ranks, repulsion_factors())

    @cached_property
    def plan(self) -> Plan:
        """The plan of the blocks (components, a, b), under the exported name."""
        return operator_plan(self.frame, self.convention)._replace(name=self.name)

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each independent integral."""
        return self.frame.labels

    @property
    def indices(self) -> list[tuple[int, ...]]:
        """The component and the two standard orbitals of each independent integral."""
        return list(map(tuple, self.frame.indices.tolist()))


Exported = ExportedBlock | ExportedTensor | ExportedOperator


def shuffled_shells(lmax: int) -> tuple[str, str]:
    """Two bases for examples and tests of any shells. They have every l up to lmax, out of order, and s twice."""
    letters = LETTERS[: lmax + 1]
    return f"s{letters}", letters[::-1]


def bases_of(options: Options) -> tuple[list[ExportedBlock], list[ExportedTensor]]:
    """The blocks and the tensors that some options ask for. Bases past a limit are refused before any plan is made."""
    convention = options.convention
    convention.order(options.lmax)  # refuses an l that the convention lacks
    blocks, tensors = [], []
    if "blocks" in options.kernels:
        blocks = [ExportedBlock(a, b, convention) for a, b in options.bases]
    if "repulsion" in options.kernels:
        tensors = [ExportedTensor(a, b, convention, kind) for (a, b), kind in product(options.bases, options.kinds)]
    for tensor in tensors:
        check_bases(*tensor.shells, tensor.kind)
    return blocks, tensors


def operators_of(options: Options) -> list[ExportedOperator]:
    """The operators that some options ask for. With `--lmax`, each two single shells are among their bases."""
    letters = "" if options.any_lmax is None else LETTERS[: min(options.any_lmax, LMAX) + 1]
    bases = dict.fromkeys([*options.bases, *product(letters, repeat=2)])
    operators = [ExportedOperator(a, b, options.convention, ranks) for (a, b), ranks in product(bases, options.ranks)]
    for each in operators:
        size = prod(map(orbital_count, (each.ranks, *each.shells)))
        if size > _MOST_OPERATOR_ELEMENTS:
            raise ValueError(
                f"the operator {each.name} has {size} elements; the limit is {_MOST_OPERATOR_ELEMENTS}, "
                "so export it in parts"
            )
    return operators
