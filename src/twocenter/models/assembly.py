"""Bonds to sparse matrices, and weights back to gradients, one cache-sized chunk of whole atoms at a time."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..kernels.slater_koster import SlaterKoster
from ..kernels.sparse import Group, Integers, Phases, Rows, Structure, accumulate
from ..kernels.table import RadialTable
from ..kernels.threads import map_in_order
from .memory import require_memory
from .parameters import DistanceFunction, Floats, Hole, Interaction, Species
from .spin_orbit import spin_orbit

MatrixName = Literal["hamiltonian", "overlap"]
Piece = tuple[Group, Floats]
Result = TypeVar("Result")

LENGTH_DIGITS = 11  # lengths that agree to so many decimals count as one
_CHUNK_DOUBLES = 2**17
_NARROW_LIMIT = 2**31 - 1  # of 32-bit indices
_kernel = cache(SlaterKoster)


@dataclass(frozen=True, eq=False)
class BondKind:
    """Bonds that share a kernel and its integrals. `a` and `b` index the species."""

    a: int
    b: int
    interaction: Interaction


class Environment(NamedTuple):
    """What the density of its atom's neighbours adds to each row's energy, and the derivative by that density."""

    energies: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Setting:
    """All that assembly needs beside the bonds. `kinds` starts with kind 1, and `size` counts a matrix's columns."""

    structure: Structure
    species: Sequence[Species]
    kinds: Sequence[BondKind]
    frames: Floats | None  # (atoms, 3, 3)
    size: int
    threads: int
    convention: str
    environment: Environment | None = None
    potential: Floats | None = None  # V, (atoms,) or (atoms, shells), which adds (V_a + V_b) S / 2 to the Hamiltonian


class Assembly:
    """The rows that a sorted list of bonds fills."""

    def __init__(self, setting: Setting, bonds: Integers) -> None:
        self.setting, self.bonds = setting, bonds
        structure = setting.structure
        self.bond_counts, row_lengths, self._own_starts = structure.measure(bonds)
        self.own_species = structure.species[structure.own.start : structure.own.stop]
        heights = np.array([len(kept) * structure.spins for kept in structure.kept])[self.own_species]
        self.first_rows = np.concatenate([[0], np.cumsum(heights)])
        wide = max(int(heights @ row_lengths), setting.size) > _NARROW_LIMIT
        self._starts = np.zeros(self.first_rows[-1] + 1, np.int64 if wide else np.int32)
        np.cumsum(np.repeat(row_lengths, heights), out=self._starts[1:])

        # With many kinds a chunk grows, so that each call still has bonds enough.
        wanted = _CHUNK_DOUBLES * min(max(len(setting.kinds), 1), 4) // (structure.block_sizes.max() + 8) + 1
        atom_ends = np.cumsum(self.bond_counts)
        edges = np.unique(
            [0, *atom_ends[np.searchsorted(atom_ends, np.arange(wanted, len(bonds), wanted))], len(bonds)]
        )
        self._chunks = [slice(*ends) for ends in pairwise(edges.tolist())]

    def with_setting(self, **changes: Any) -> "Assembly":
        changed = copy(self)
        changed.setting = replace(self.setting, **changes)
        return changed

    def with_environment(self) -> "Assembly":
        """With the on-site energies that follow from each atom's density."""
        own, densities = self.setting.structure.own, np.zeros(len(self.own_species))
        for ends, _, values, _ in self._pair_terms("density"):
            np.add.at(densities, ends[:, 0] - own.start, values)
        both = np.zeros((2, self.first_rows[-1]))
        for index, species in enumerate(self.setting.species):
            if species.by_density:
                atoms, shells = np.flatnonzero(self.own_species == index), species.shell_of
                rows = self.first_rows[atoms, None] + np.arange(len(shells))
                both[:, rows] = np.array(species.by_density(densities[atoms]))[..., shells]
        return self.with_setting(environment=Environment(*both))

    def pieces(self, part: MatrixName) -> list[Piece]:
        """The blocks of all bonds, for those who assemble them at many k."""
        return [self._piece(part, chunk) for chunk in self._chunks]

    def matrix(
        self, part: MatrixName, phases: Phases, pieces: list[Piece] | None = None, onsite: bool = True
    ) -> csr_array:
        structure = self.setting.structure
        is_complex = phases.images is not None or (part == "hamiltonian" and structure.spins == 2)
        count = int(self._starts[-1])
        size = count * (8 * (1 + is_complex) + self._starts.itemsize)
        require_memory(size, f"a sparse matrix of {count:,} elements", "build ranges of rows")
        values = np.empty(count, complex if is_complex else float)
        rows = Rows(values, np.empty(count, self._starts.dtype), self._starts.copy())
        if pieces is None:
            for _ in self._map(lambda chunk: structure.scatter(*self._piece(part, chunk), phases, rows)):
                pass
        for piece in pieces or ():
            structure.scatter(*piece, phases, rows)
        if onsite:
            self._add_onsite(part, values)
        matrix = csr_array(tuple(rows), shape=(len(self._starts) - 1, self.setting.size), copy=False)
        matrix.has_canonical_format = True
        return matrix

    def moment(self, part: MatrixName, phases: Phases, axis: int, places: Floats | None) -> csr_array:
        """The matrix with each block times a component of its bond's vector, less that between its atoms' `places`."""
        pieces = self.pieces(part)
        for group, buffer in pieces:
            arms = group.vectors[:, axis] - (0 if places is None else places[group.ends, axis] @ [-1, 1])
            self._scale(group, buffer, arms)
        return self.matrix(part, phases, pieces, onsite=False)

    def gradient(self, weights: dict[MatrixName, tuple[str, Rows]], phases: Phases) -> tuple[Floats, Floats]:
        """Derivatives of the sum of Re tr(weights matrix). Each weight matrix comes with its name for messages."""

        def differentiate(chunk: slice) -> tuple[Group, Floats]:
            group = self.setting.structure.group(self.bonds[chunk])
            by_vector = np.zeros_like(group.vectors)
            for part, (name, rows) in weights.items():
                blocks = self.setting.structure.gather(group, phases, rows)
                if not np.isfinite(blocks).all():
                    raise ValueError(f"{name} holds NaN or infinity; expected finite numbers")
                self._contract(part, group, blocks, by_vector)
                if part == "hamiltonian" and self.setting.potential is not None:
                    self._scale_by_potential(group, blocks, self.setting.potential)
                    self._contract("overlap", group, blocks, by_vector)
            return group, by_vector

        by_atom, by_strain = np.zeros_like(self.setting.structure.positions), np.zeros((3, 3))
        for group, by_vector in self._map(differentiate):
            accumulate(group.ends, group.vectors, by_vector, by_atom, by_strain)
        if self.setting.environment and "hamiltonian" in weights and (own := self.setting.structure.own):
            name, rows = weights["hamiltonian"]
            if not np.isfinite(diagonal := rows.diagonal(self.setting.structure.columns[own.start])).all():
                raise ValueError(f"{name} holds NaN or infinity; expected finite numbers")
            by_density = np.add.reduceat(diagonal * self.setting.environment.slopes, self.first_rows[:-1])
            for ends, vectors, _, by_vector in self._pair_terms("density"):
                accumulate(ends, vectors, by_vector * by_density[ends[:, :1] - own.start], by_atom, by_strain)
        return by_atom, by_strain

    def repulsive(self) -> tuple[float, Floats, Floats]:
        """Half the pair energy of each bond, as its other half belongs to the reversed bond; and the derivatives."""
        energy, by_atom, by_strain = 0.0, np.zeros_like(self.setting.structure.positions), np.zeros((3, 3))
        for ends, vectors, energies, by_vector in self._pair_terms("repulsive"):
            energy += float(energies.sum()) / 2
            accumulate(ends, vectors, by_vector / 2, by_atom, by_strain)
        return energy, by_atom, by_strain

    def few_lengths(self, most: int) -> list[Floats | None]:
        """The distinct lengths of each kind's bonds, or None for a kind that has more than so many."""
        found: list[Floats | None] = [np.empty(0)] * len(self.setting.kinds)
        for index, _, vectors in self._by_kind():
            if (known := found[index]) is not None:
                known = np.union1d(known, _lengths(vectors).round(LENGTH_DIGITS))
                found[index] = known if len(known) <= most else None
            if all(each is None for each in found):
                break
        return found

    def first_in_hole(self) -> tuple[Integers, float, Hole] | None:
        """The atoms and the length of a bond for which its model has no usable integrals, if there is one."""
        holes = [kind.interaction.holes for kind in self.setting.kinds]
        for index, ends, vectors in self._by_kind() if any(holes) else ():
            distances = _lengths(vectors)
            for hole in holes[index]:
                if len(inside := np.flatnonzero((hole.start <= distances) & (distances < hole.stop))):
                    return ends[inside[0]], float(distances[inside[0]]), hole
        return None

    def _by_kind(self) -> Iterator[tuple[int, Integers, Floats]]:
        """Some bonds of one kind: its index in the setting, their atoms and their vectors."""
        for chunk in self._chunks:
            group = self.setting.structure.group(self.bonds[chunk])
            yield from ((kind - 1, group.ends[places], group.vectors[places]) for kind, places, _ in group.members())

    def _pair_terms(self, name: Literal["repulsive", "density"]) -> Iterator[tuple[Integers, Floats, Floats, Floats]]:
        """Some bonds' atoms and vectors, a function of their lengths, and its derivatives by the vectors."""
        for index, ends, vectors in self._by_kind():
            if function := getattr(self.setting.kinds[index].interaction, name):
                values, slopes = function(distances := _lengths(vectors))
                yield ends, vectors, values, vectors * (slopes / distances)[:, None]

    def _scale(self, group: Group, buffer: Floats, factors: Floats) -> None:
        for _, _, places, blocks in self._members(group, buffer):
            blocks *= factors[places, None, None]

    def _scale_by_potential(self, group: Group, buffer: Floats, potential: Floats) -> None:
        """Multiply each element by the mean of the potentials of its row and its column."""
        if potential.ndim == 1:
            self._scale(group, buffer, potential[group.ends].mean(axis=1))
            return
        shells = [one.shell_of_whole for one in self.setting.species]
        for kind, _, places, blocks in self._members(group, buffer):
            first, second = group.ends[places].T
            by_row, by_column = potential[np.ix_(first, shells[kind.a])], potential[np.ix_(second, shells[kind.b])]
            blocks *= (by_row[:, :, None] + by_column[:, None, :]) / 2

    def _map(self, function: Callable[[slice], Result]) -> Iterator[Result]:
        return map_in_order(function, self._chunks, self.setting.threads if len(self._chunks) >= 8 else 1)

    def _frames(self, group: Group, places: slice) -> tuple[Floats, Floats] | None:
        if (frames := self.setting.frames) is None:
            return None
        first, second = group.ends[places].T
        return frames[first], frames[second]

    def _members(self, group: Group, blocks: Floats) -> Iterator[tuple[BondKind, SlaterKoster, slice, Floats]]:
        for index, places, addresses in group.members():
            kind = self.setting.kinds[index - 1]
            kernel = _kernel(
                self.setting.species[kind.a].shells, self.setting.species[kind.b].shells, self.setting.convention
            )
            yield kind, kernel, places, blocks[addresses].reshape(-1, *kernel.shape)

    def _piece(self, part: MatrixName, chunk: slice) -> Piece:
        group = self.setting.structure.group(self.bonds[chunk])
        buffer = np.empty(group.block_starts[-1])
        for kind, kernel, places, blocks in self._members(group, buffer):
            if (radial := getattr(kind.interaction, part)) is None:
                blocks.fill(0)
                continue
            vectors = group.vectors[places]
            frames = self._frames(group, places)
            kernel.blocks(vectors, _integrals(radial, vectors, False)[0], frames, out=blocks, threads=1)
        if part == "hamiltonian" and self.setting.potential is not None:
            overlaps = self._piece("overlap", chunk)[1]
            self._scale_by_potential(group, overlaps, self.setting.potential)
            buffer += overlaps
        return group, buffer

    def _contract(self, part: MatrixName, group: Group, buffer: Floats, by_vector: Floats) -> None:
        for kind, kernel, places, weights in self._members(group, buffer):
            if (radial := getattr(kind.interaction, part)) is None:
                continue
            vectors, frames = group.vectors[places], self._frames(group, places)
            integrals = _integrals(radial, vectors, True)
            by_vector[places] += kernel.contract(vectors, weights, *integrals, frames=frames, threads=1)

    def _add_onsite(self, part: MatrixName, values: NDArray[Any]) -> None:
        spins = self.setting.structure.spins
        for index, species in enumerate(self.setting.species):
            members = np.flatnonzero(self.own_species == index)
            diagonal = np.arange(len(species.kept) * spins)
            energies = np.repeat(species.onsite, spins) if part == "hamiltonian" else 1.0
            step = _CHUNK_DOUBLES // (species.side * spins) ** 2 + 1
            for start in range(0, len(members), step):
                atoms = members[start : start + step]
                corners = self._starts[self.first_rows[atoms, None] + diagonal] + self._own_starts[atoms, None]
                if species.own_blocks:
                    values[corners[:, :, None] + diagonal] += species.own_blocks[part]
                    continue
                values[corners + diagonal] += energies
                if part == "hamiltonian" and self.setting.environment:
                    values[corners + diagonal] += self.setting.environment.energies[
                        self.first_rows[atoms, None] + diagonal
                    ]
                if part == "hamiltonian" and self.setting.potential is not None:
                    own, shells = self.setting.potential[atoms], np.repeat(species.shell_of, spins)
                    values[corners + diagonal] += own[:, None] if own.ndim == 1 else own[:, shells]
                if part == "hamiltonian" and any(species.spin_orbit):
                    frames, first = self.setting.frames, self.setting.structure.own.start
                    coupling = spin_orbit(species, None if frames is None else frames[atoms + first])
                    rows, columns = np.nonzero(coupling.any(axis=0))
                    values[corners[:, rows] + columns] += coupling[:, rows, columns]


def _lengths(vectors: Floats) -> Floats:
    x, y, z = vectors.T
    return np.sqrt(x * x + y * y + z * z)


def _integrals(radial: RadialTable | DistanceFunction, vectors: Floats, with_slopes: bool) -> tuple[Any, ...]:
    if isinstance(radial, RadialTable):
        return (radial,)
    if radial.constant is not None:
        return (radial.constant, np.zeros_like(radial.constant))[: 1 + with_slopes]
    return radial(_lengths(vectors), with_slopes)
