"""A basis's overlap and kinetic energy in one structure, as the operators that assembly takes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..integrals.quadrature import Floats
from ..kernels.slater_koster import SlaterKoster
from ..kernels.sparse import Integers
from ..pickling import Record
from ..structure.assembly import Assembly
from ..structure.bonds import BondList
from ..structure.operators import DistanceFunction, OwnElements, ScalarOperator, whole_block
from .pairs import PairIntegrals, ReversedIntegrals
from .store import FEW_DISTANCES, Store

_IN_WORDS = {"overlap": "overlap", "kinetic": "kinetic energy"}


class OneElectron(ScalarOperator):
    """The operator that the store calls `what`: "overlap" or "kinetic".

    `pairs` has the integrals of each two species, in alphabetical order. `own_blocks` has each species' block, (n, n).
    """

    def __init__(
        self,
        what: str,
        bonds: BondList,
        convention: str,
        pairs: Mapping[tuple[str, str], PairIntegrals],
        own_blocks: Sequence[Floats],
    ) -> None:
        by_kind: list[DistanceFunction] = []
        for kind in bonds.kinds:
            a, b = bonds.orbitals[kind.a], bonds.orbitals[kind.b]
            if a.species <= b.species:
                by_kind.append(pairs[a.species, b.species])
            else:
                by_kind.append(ReversedIntegrals(pairs[b.species, a.species], a.shells, b.shells))
        super().__init__(_IN_WORDS[what], bonds, by_kind, convention)
        self._pairs, self._own_blocks = pairs, own_blocks

    def prepare(self, with_slopes: bool = False) -> None:
        """Compute the integrals, before any threads start."""
        for integrals in self._pairs.values():
            integrals.prepare(with_slopes)

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        yield whole_block(self._own_blocks[species].ravel())

    def to_record(self) -> Record:
        """The integrals that are computed so far, as plain data for pickles."""
        pairs = {pair: (integrals.lengths, integrals.values) for pair, integrals in self._pairs.items()}
        return {"pairs": pairs, "own_blocks": list(self._own_blocks)}

    @classmethod
    def from_record(cls, record: Record, what: str, store: Store, convention: str, bonds: BondList) -> "OneElectron":
        pairs = {(a, b): PairIntegrals(store, (a, b, what), *known) for (a, b), known in record["pairs"].items()}
        return cls(what, bonds, convention, pairs, record["own_blocks"])


def one_electron_operators(store: Store, convention: str, assembly: Assembly) -> dict[str, OneElectron]:
    """The overlap and the kinetic energy of a structure, under the store's names for them."""
    bonds, names = assembly.bonds, assembly.bonds.names
    pairings = [(names[kind.a], names[kind.b]) for kind in bonds.kinds]
    lengths = dict(zip(pairings, assembly.few_lengths(FEW_DISTANCES), strict=True))
    operators = {}
    for what in _IN_WORDS:
        pairs = {(a, b): PairIntegrals(store, (a, b, what), lengths[a, b]) for a, b in sorted(pairings) if a <= b}
        own_blocks = [
            store.once(("own block", name, what), partial(_own_block, store, name, what, convention)) for name in names
        ]
        operators[what] = OneElectron(what, bonds, convention, pairs, own_blocks)
    return operators


def _own_block(store: Store, name: str, what: str, convention: str) -> Floats:
    """The block of an atom with itself, which is that of a bond of no length."""
    shells = store.atoms[name].ls
    return SlaterKoster(shells, shells, convention).blocks((0, 0, 1), store.at((name, name, what), np.zeros(())))
