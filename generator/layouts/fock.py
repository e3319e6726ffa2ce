"""The plan that gives J and K of two atoms from their density, without forming the tensor.

The density and the result are matrices over A's orbitals and then B's. A tile holds one of them, as one block for each
couple of shells. A plan lists:

- turns: the blocks that go into the bond frame and back;
- twins: the elements above the diagonal that only J reaches, which is symmetric, each with the one below;
- contributions and their sums. A contribution is an element of the density times an integral. Integral n is numbered
  2n where it adds to J and 2n + 1 where it adds to K, as the driver scales it by a factor for each.

For example, take "aabb" with sp on A and s on B. The orbitals are s, py, pz, px and B's s, which we call b:

>>> from twocenter.generator.derive.repulsion import repulsion_factors
>>> frame = RepulsionFrame([0, 1], [0], "aabb", repulsion_factors())
>>> frame.labels
('(s s|s s)', '(s pz|s s)', '(pz pz|s s)', '(px px|s s)')
>>> plan = fock_plan(frame, CONVENTIONS["standard"])
>>> print(plan.slots.reshape(5, 5))
[[ 0  1  2  3  4]
 [ 5  8  9 10 17]
 [ 6 11 12 13 18]
 [ 7 14 15 16 19]
 [20 21 22 23 24]]

The five blocks with a p shell are turned. Within A only J is reached, so the six elements above its diagonal are twins:

>>> plan.parts[TURN]["slot"].tolist()
[1, 5, 8, 17, 21]
>>> plan.parts[TWIN].tolist()
[(5, 1), (6, 2), (7, 3), (11, 9), (14, 10), (15, 13)]

In the bond frame, K[s,b] = P[s,b] (s s|s s) + P[pz,b] (s pz|s s). So slot 4 is one sum of two contributions, which take
the density's slots 4 and 18, and the integrals 0 and 1 for K:

>>> sums = plan.parts[SUM]
>>> [(_, first, count, factor)] = sums[sums["target"] == 4].tolist()
>>> plan.parts[CONTRIBUTION][first::4][:count].tolist(), factor
([(4, 1), (18, 3)], 1.0)
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bases import orbital_count, orbital_numbers
from .bond_frame import RepulsionFrame
from .conventions import CONVENTIONS, Convention
from .distributions import Side
from .plan import CONTRIBUTION, FOCK, SUM, SYMMETRIC_FOCK, TURN, TWIN, Indices, Plan
from .shells import Angular
from .sums import Terms, in_sums, joined, merged, starts_of

# The eight permutations of the indices that leave a repulsion integral (ij|kl) as it is.
PERMUTATIONS = [order for order in permutations(range(4)) if order[0] // 2 == order[1] // 2]


def images(kind: str) -> list[tuple[int, ...]]:
    """One permutation of the four indices for each order of the atoms that a kind stands for.

    For example, "aabb" also stands for "bbaa", and "aaab" for "aaba", "abaa" and "baaa".
    """
    by_atoms = {tuple(kind[index] for index in order): order for order in PERMUTATIONS}
    return list(by_atoms.values())


class _Tile:
    """The tile of a matrix over some shells. If that is `symmetric`, two mirrored elements share a slot.

    `kernels`, `sizes` and `starts` are (blocks,). `slots` and `signs` are (orbitals, orbitals).
    """

    def __init__(self, shells: Sequence[int], convention: Convention, symmetric: bool) -> None:
        # The rotation matrices see to cubic f shells, so those need no kernels of their own.
        orders = [convention.order(l)._replace(angular=Angular(l)) for l in shells]
        blocks = Side(orders, orders, symmetric)
        self.kernels = np.array([kernel.number for kernel in blocks.kernels])
        self.sizes, self.starts = blocks.sizes, starts_of(blocks.sizes)
        self.size = int(blocks.sizes.sum())
        self.slots, self.signs = self.starts[blocks.couple_of] + blocks.component_of, blocks.signs


def _mirrored(frame: RepulsionFrame, symmetric: bool) -> NDArray[np.bool_]:
    """A mask (orbitals, orbitals) of the elements above the diagonal for which the one below stands."""
    size_a, size_b = map(orbital_count, frame.bases)
    rows, columns = np.indices((size_a + size_b, size_a + size_b))
    if symmetric:
        return rows < columns
    # With "aabb", J stays within each atom and K between the two. In the other kinds they meet.
    has_only_coulomb = (frame.kind == "aabb") & ((rows < size_a) == (columns < size_a))
    return (rows < columns) & has_only_coulomb


def _contributions(frame: RepulsionFrame, slots: Indices, is_mirrored: NDArray[np.bool_], tile_size: int) -> Terms:
    """The map from the contributions to the result's slots, in the bond frame.

    A term's source is a contribution, as (the integral's number) * tile_size + (the density's slot). `slots` and
    `is_mirrored` are (orbitals, orbitals).
    """
    elements = frame.elements
    places, integrals, factors = frame.terms(elements)
    first_orbital = {"a": 0, "b": orbital_count(frame.bases[0])}
    orbitals = elements[:, places] + np.array([[first_orbital[atom]] for atom in frame.kind])

    terms = []
    for order in images(frame.kind):
        i, j, k, l = orbitals[list(order)]
        coulomb = (i, j), (k, l), 2 * integrals  # J[i,j] += (ij|kl) P[k,l]
        exchange = (i, k), (j, l), 2 * integrals + 1  # K[i,k] += (ij|kl) P[j,l]
        for target, source, numbers in (coulomb, exchange):
            contributions = numbers * tile_size + slots[source]
            kept = ~is_mirrored[target]
            terms.append((slots[target][kept], contributions[kept], factors[kept]))
    return merged(*joined(terms))


def _turns(tile: _Tile, written: Indices) -> NDArray[Any]:
    """The `TURN` parts: the blocks that hold a written slot, but for those of two s shells, which no turn changes.

    The map from the density to the result is its own transpose, so these are also the blocks that it reads.
    """
    blocks = np.unique(np.searchsorted(tile.starts, written, side="right") - 1)
    blocks = blocks[tile.sizes[blocks] > 1]
    return TURN.table(tile.kernels[blocks], tile.starts[blocks])


def fock_plan(frame: RepulsionFrame, convention: Convention, symmetric: bool = False) -> Plan:
    """The plan of J and K. Its block is the matrix (a + b, a + b), or if `symmetric` its lower triangle, row by row."""
    shells = frame.bases[0] + frame.bases[1]
    # The two have the same blocks. The integrals are in standard orbitals, and the caller's matrix in the convention's.
    standard = _Tile(shells, CONVENTIONS["standard"], symmetric)
    tile = _Tile(shells, convention, symmetric)

    is_mirrored = _mirrored(frame, symmetric)
    lower_slots = np.where(is_mirrored, standard.slots.T, standard.slots)
    is_twin = lower_slots != standard.slots
    twins = TWIN.table(lower_slots[is_twin], standard.slots[is_twin])

    targets, sources, factors = _contributions(frame, lower_slots, is_mirrored, tile.size)
    integrals, density_slots = np.divmod(sources, tile.size)
    contributions, sums = in_sums(CONTRIBUTION.table(density_slots, integrals), targets, factors)
    turns = _turns(tile, written=np.append(targets, twins["upper"]))

    slots, signs = tile.slots, tile.signs
    if symmetric:
        triangle = np.tril_indices(len(slots))
        slots, signs = slots[triangle], signs[triangle]
    numbers = {"integrals": frame.count, "size": tile.size, "tile": tile.size}
    numbers |= {"orbitals_a": orbital_count(frame.bases[0]), "orbitals_b": orbital_count(frame.bases[1])}
    return Plan(
        family=SYMMETRIC_FOCK if symmetric else FOCK,
        name=frame.plan_name(convention) + ("_symmetric_pair" if symmetric else "_pair"),
        shape=slots.shape,
        numbers=numbers | orbital_numbers(shells, convention),
        parts={TURN: turns, TWIN: twins, CONTRIBUTION: contributions, SUM: sums},
        slots=slots.ravel(),
        signs=signs.ravel(),
    )


def molecule_plan(frame: RepulsionFrame, convention: Convention, symmetric: bool, is_a_later: bool) -> Plan:
    """The same plan with its block in the order of templates/extension/molecule.h, as one list.

    That is the later atom's own block, the earlier atom's, the block from the later to the earlier, and the block back.
    If `symmetric`, the own blocks are lower triangles and the block back is left out.
    """
    size_a, size_b = map(orbital_count, frame.bases)
    size = size_a + size_b
    a, b = slice(0, size_a), slice(size_a, size)
    later, earlier = (a, b) if is_a_later else (b, a)
    i, j = np.indices((size, size))
    if symmetric:
        row, column = np.maximum(i, j), np.minimum(i, j)
        places = row * (row + 1) // 2 + column  # of each element in the block of `fock_plan`
        own = [places[atom, atom][i[atom, atom] >= j[atom, atom]] for atom in (later, earlier)]
        blocks = [*own, places[later, earlier]]
    else:
        places = i * size + j
        blocks = [places[later, later], places[earlier, earlier], places[later, earlier], places[earlier, later]]
    return fock_plan(frame, convention, symmetric).picked(np.concatenate(blocks, axis=None))
