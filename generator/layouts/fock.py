"""How J and K of two atoms follow from their density, with no tensor.

The tile holds the matrix between all orbitals of both atoms, as one block for every two shells. A plan lists:

- turns: the blocks that go into the bond frame and back;
- twins: the elements above the diagonal that only J reaches, which is symmetric, each with the one below;
- products and their sums, which are what the integrals that do not vanish there add to J and to K.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from .blocks import basis_name, orbital_numbers
from .bond_frame import BondFrame, merged
from .conventions import CONVENTIONS, Convention
from .plan import CONTRIBUTION, FOCK, SUM, SYMMETRIC_FOCK, TURN, TWIN, Indices, Plan, in_sums
from .shells import Angular
from .tensors import Side

# The orders of the indices that leave (ij|kl) as it is.
SYMMETRIES = [order for order in permutations(range(4)) if order[0] // 2 == order[1] // 2]


class _Tile:
    def __init__(self, shells: Sequence[int], convention: Convention, symmetric: bool) -> None:
        # The rotation matrices see to cubic f shells, so those need no kernels of their own.
        orders = [convention.order(l)._replace(angular=Angular(l)) for l in shells]
        blocks = Side(orders, orders, on_one_atom=symmetric)
        self.size, self.starts = int(blocks.sizes.sum()), np.cumsum(blocks.sizes) - blocks.sizes
        self.kernels = np.array([kernel.number for kernel in blocks.kernels])
        self.slots, self.signs = self.starts[blocks.of_orbitals] + blocks.components, blocks.signs


def _size(shells: Sequence[int]) -> int:
    return sum(2 * l + 1 for l in shells)


def _images(frame: BondFrame, elements: Indices) -> Iterator[Indices]:
    """Elements of the tensor as orbitals of both atoms, in each order of the atoms that symmetry gives."""
    orbitals = elements + np.array([[_size(frame.bases[0]) * (atom == "b")] for atom in frame.kind])
    by_atoms = {tuple(frame.kind[index] for index in order): order for order in SYMMETRIES}
    return (orbitals[list(order)] for order in by_atoms.values())


def fock_plan(frame: BondFrame, convention: Convention, symmetric: bool = False) -> Plan:
    """A block is the whole matrix; or if it is `symmetric`, its lower triangle row by row."""
    shells = sum(frame.bases, ())
    standard, tile = (_Tile(shells, each, symmetric) for each in (CONVENTIONS["standard"], convention))
    rows, columns = np.indices(standard.slots.shape)
    is_on_a = np.arange(len(rows)) < _size(frame.bases[0])
    # Where a block is symmetric, its lower triangle stands for it.
    is_mirrored = (rows < columns) & (symmetric | ((frame.kind == "aabb") & (is_on_a[rows] == is_on_a[columns])))
    slots = np.where(is_mirrored, standard.slots.T, standard.slots)
    twins = TWIN.table(slots[slots != standard.slots], standard.slots[slots != standard.slots])

    elements = frame.elements
    places, integrals, factors = frame.terms(elements)
    terms = []
    for i, j, k, l in _images(frame, elements[:, places]):
        for is_exchange, target, source in ((0, (i, j), (k, l)), (1, (i, k), (j, l))):
            operands, kept = (2 * integrals + is_exchange) * tile.size + slots[source], ~is_mirrored[target]
            terms.append((slots[target][kept], operands[kept], factors[kept]))
    targets, operands, factors = merged(*map(np.concatenate, zip(*terms, strict=True)))
    products, sums = in_sums(CONTRIBUTION.table(*np.divmod(operands, tile.size)[::-1]), targets, factors)

    # The map is its own transpose, so it writes the blocks that it reads. One of two s shells needs no turn.
    turned = np.unique(np.searchsorted(tile.starts, np.append(targets, twins["upper"]), side="right") - 1)
    turned = turned[np.diff(tile.starts, append=tile.size)[turned] > 1]
    given = np.tril_indices(len(tile.slots)) if symmetric else np.s_[:, :]
    family = SYMMETRIC_FOCK if symmetric else FOCK
    names = [basis_name([convention.order(l) for l in basis]) for basis in frame.bases]
    return Plan(
        family=family,
        name="_".join([*names, frame.kind, *["symmetric"] * symmetric, "pair"]),
        shape=tile.slots[given].shape,
        numbers={"integrals": frame.count, "size": tile.size, "tile": tile.size} | orbital_numbers(shells, convention),
        parts={
            TURN: TURN.table(tile.kernels[turned], tile.starts[turned]),
            TWIN: twins,
            CONTRIBUTION: products,
            SUM: sums,
        },
        slots=tile.slots[given].ravel(),
        signs=tile.signs[given].ravel(),
    )


def molecule_plan(frame: BondFrame, convention: Convention, symmetric: bool, is_a_later: bool) -> Plan:
    """The plan whose block is in the order of templates/extension/molecule.h."""
    size_a, size_b = map(_size, frame.bases)
    i, j = np.indices((size_a + size_b,) * 2)
    numbers = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j) if symmetric else i * len(i) + j
    a, b = slice(size_a), slice(size_a, None)
    later, earlier = (a, b) if is_a_later else (b, a)
    own = [numbers[atom, atom][(i >= j)[atom, atom] | (not symmetric)] for atom in (later, earlier)]
    between = [numbers[later, earlier], numbers[earlier, later]][: 2 - symmetric]
    return fock_plan(frame, convention, symmetric).picked(np.concatenate([*own, *between], axis=None))
