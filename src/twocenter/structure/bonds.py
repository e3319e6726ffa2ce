"""From a structure to the bonds of the atoms whose rows are built."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from ase import Atoms
from numpy.typing import NDArray

from ..generator.layouts.bases import orbital_count
from ..kernels.sparse import ClashError, Floats, Integers, Phases, Structure
from ..pickling import Record
from .neighbours import Neighbourhood

Translation = tuple[int, int, int]

CLOSEST = 0.1  # atoms nearer than this overlap, whatever their orbitals
# A bond this near a cutoff is within it, so that rounding does not split a shell of neighbours.
# Structure files keep eight decimals.
ROUNDING = 1e-7


class Orbitals(NamedTuple):
    """The orbitals of one species. A block spans its whole `shells`, and a matrix takes the `kept` orbitals of them."""

    species: str
    shells: tuple[int, ...]  # the l of each
    kept: tuple[int, ...]

    @property
    def side(self) -> int:
        """The number of orbitals in the whole shells."""
        return orbital_count(self.shells)


class BondKind(NamedTuple):
    """The bonds from species `a` to species `b`, which share a kernel and its integrals.

    A pair of species may have a second, descending kind, for the bonds whose first atom has the higher index.
    """

    a: int
    b: int
    is_descending: bool = False


class PairRanges(NamedTuple):
    """The lengths that bonds may have. Each array is (species, species)."""

    shortest: Floats  # a shorter bond is an error
    longest: Floats  # 0 for two species that do not bond
    has_descending: NDArray[np.bool_] | None = None  # see `BondKind`


@dataclass(frozen=True, eq=False)
class Sites:
    """The own atoms, whose rows are built, and the atoms near them. Together these are the local atoms."""

    atom_count: int  # of the whole structure
    size: int  # the number of orbitals in the whole structure
    first_row: int  # that of the first own atom
    cell: Floats  # (3, 3)
    pbc: NDArray[np.bool_]  # (3,)
    own: range  # of the local atoms
    numbers: NDArray[np.uint8]  # (own,): the atomic numbers
    atoms: Integers  # (local,): the indices in the whole structure, ascending
    species: NDArray[np.int32]  # (local,)
    columns: Integers  # (local,): each atom's first orbital
    positions: Floats  # (local, 3), wrapped into the cell
    wraps: Floats  # (local, 3): the lattice vectors that wrapping took off
    images: Floats  # (images, 3): the translations within reach, in lattice vectors
    translations: Floats  # (images, 3): the same in angstrom

    @property
    def own_species(self) -> NDArray[np.int32]:
        """The index of each own atom's species, (own,)."""
        return self.species[self.own.start : self.own.stop]

    def given_positions(self) -> Floats:
        """The positions of the local atoms before they were wrapped, (local, 3)."""
        return self.positions + self.wraps @ (self.cell * self.pbc[:, None])

    def as_atoms(self) -> Atoms:
        """The local atoms where they were given, for another search. They have no elements."""
        return Atoms(positions=self.given_positions(), cell=self.cell, pbc=self.pbc)

    def phases(self, k: Floats) -> Phases:
        """The factors of exp(2 pi i k.T) for a fractional k, (3,)."""
        k = (k - np.rint(k)) * self.pbc
        if not k.any():
            return Phases()
        turns = ((steps * k).sum(axis=1) for steps in (self.images, self.wraps))
        return Phases(*(np.exp(2j * np.pi * (turn - np.rint(turn))) for turn in turns))


@dataclass(frozen=True, eq=False)
class BondList:
    """The bonds that start at the own atoms. A bond and its reverse are two bonds, so no matrix need be Hermitian.

    `packed` has one integer for each bond, ascending, as templates/extension/sparse.h explains.
    """

    sites: Sites
    orbitals: Sequence[Orbitals]  # of each species
    spins: int
    kinds: Sequence[BondKind]
    packed: Integers
    structure: Structure = field(init=False)  # the same atoms and kinds, as the C code takes them

    def __post_init__(self) -> None:
        sites, sides = self.sites, [one.side for one in self.orbitals]
        kind_of_pair = np.zeros((len(sides), len(sides), 2), np.int32)
        for number, kind in enumerate(self.kinds, 1):  # the C code keeps 0 for an atom's own block
            kind_of_pair[kind.a, kind.b, int(kind.is_descending) :] = number
        structure = Structure(
            positions=sites.positions,
            translations=sites.translations,
            species=sites.species,
            columns=sites.columns,
            own=sites.own,
            spins=self.spins,
            kinds=kind_of_pair,
            block_sizes=np.array([0, *(sides[kind.a] * sides[kind.b] for kind in self.kinds)]),
            block_sides=sides,
            kept=[one.kept for one in self.orbitals],
        )
        object.__setattr__(self, "structure", structure)

    @property
    def names(self) -> list[str]:
        """The names of the species."""
        return [one.species for one in self.orbitals]

    def describe(self, atom: int) -> str:
        """A local atom as messages name it, such as "17 (Si)"."""
        return f"{self.sites.atoms[atom]} ({self.names[self.sites.species[atom]]})"

    def ends_and_shifts(self) -> tuple[Integers, Integers, Integers]:
        """The two local atoms of each bond, and its lattice translation between the given positions, (bonds, 3)."""
        sites = self.sites
        first, second, image = self.structure.unpack(self.packed)
        return first, second, (sites.images[image] + sites.wraps[first] - sites.wraps[second]).astype(np.int64)

    def by_translation(self) -> Iterator[tuple[Translation, "BondList"]]:
        """Each lattice translation that a bond reaches, in ascending order, and the bonds that reach it."""
        _, _, reached = self.ends_and_shifts()
        if not len(reached):
            return
        order = np.lexsort(reached.T[::-1])  # stable, so each translation's bonds stay sorted
        edges = np.flatnonzero(np.diff(reached[order], axis=0).any(axis=1)) + 1
        for members in np.split(order, edges):
            x, y, z = reached[members[0]].tolist()
            yield (x, y, z), replace(self, packed=self.packed[members])

    def to_record(self) -> Record:
        """The list as plain data, for pickles."""
        return {
            "sites": dict(vars(self.sites)),
            "orbitals": [tuple(one) for one in self.orbitals],
            "spins": self.spins,
            "kinds": [tuple(kind) for kind in self.kinds],
            "packed": self.packed,
        }

    @classmethod
    def from_record(cls, record: Record) -> "BondList":
        orbitals = [Orbitals(*one) for one in record["orbitals"]]
        kinds = [BondKind(*kind) for kind in record["kinds"]]
        return cls(Sites(**record["sites"]), orbitals, record["spins"], kinds, record["packed"])


def find_bonds(
    atoms: Atoms,
    species: NDArray[np.int32],
    orbitals: Sequence[Orbitals],
    ranges: PairRanges,
    owner: str,
    rows: range | None = None,
    spins: int = 1,
) -> BondList:
    """The bonds of the atoms in `rows`, or of all. `species`, (atoms,), has each atom's index in `orbitals`.

    The error for a bond that is too short names the `owner` of the ranges, such as "the model".
    """
    rows = range(len(atoms)) if rows is None else rows
    cutoff = max(ranges.longest.max(), ranges.shortest.max()) + ROUNDING
    near = Neighbourhood(atoms.positions, atoms.cell.array, atoms.pbc.copy(), cutoff, rows)
    heights = np.array([len(one.kept) * spins for one in orbitals])[species]
    row_ends = np.cumsum(heights)
    first = int(np.searchsorted(near.atoms, rows.start))
    sites = Sites(
        atom_count=len(atoms),
        size=int(row_ends[-1]),
        first_row=int(row_ends[rows.start - 1]) if rows.start else 0,
        cell=atoms.cell.array.copy(),
        pbc=atoms.pbc.copy(),
        own=range(first, first + len(rows)),
        numbers=atoms.numbers[rows.start : rows.stop].astype(np.uint8),
        atoms=near.atoms,
        species=species[near.atoms],
        columns=row_ends[near.atoms] - heights[near.atoms],
        positions=near.positions,
        wraps=near.wraps,
        images=near.images,
        translations=near.translations,
    )
    unbonded = BondList(sites, orbitals, spins, _kinds(ranges), np.empty(0, np.int64))
    return replace(unbonded, packed=_search(unbonded, near, ranges, owner)) if rows else unbonded


def _kinds(ranges: PairRanges) -> list[BondKind]:
    kinds = []
    for a, b in product(range(len(ranges.longest)), repeat=2):
        if ranges.longest[a, b]:
            kinds.append(BondKind(a, b))
            if ranges.has_descending is not None and ranges.has_descending[a, b]:
                kinds.append(BondKind(a, b, is_descending=True))
    return kinds


def _search(unbonded: BondList, near: Neighbourhood, ranges: PairRanges, owner: str) -> Integers:
    """The packed bonds of a list that has none yet."""
    pairs, shifts, _keeps_them_alive = near.search()
    longest = np.where(ranges.longest > 0, ranges.longest + ROUNDING, 0.0)
    try:
        return unbonded.structure.select(pairs, shifts, near.reach, ranges.shortest - ROUNDING, longest)
    except ClashError as clash:
        pair, shift = pairs[clash.args[0]].copy(), shifts[clash.args[0]].copy()
    first, second = map(unbonded.describe, sorted(pair))
    who = f"atoms {first} and {second}" if first != second else f"atom {first} and its own periodic image"
    shortest = ranges.shortest[tuple(unbonded.sites.species[pair])]
    raise ValueError(
        f"{who} overlap: they are {near.distance(pair, shift):.4g} angstrom apart, "
        f"and {owner} starts at {shortest:.4g} angstrom"
    )
