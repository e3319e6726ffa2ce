"""How a repulsion tensor is composed of Slater-Koster blocks between multipoles.

The products of the orbitals of two shells split into multipoles. So the tile holds, for each quartet of shells that
permutation symmetry leaves, a matrix from the multipoles of (ij| to those of |kl). A plan lists:

- terms and their sums, which take the integrals to the couplings: the bond integrals between multipoles;
- pairs, each of which turns the couplings of two multipoles into their block;
- sweeps, which take the rows and the columns of each matrix from multipoles to products.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blocks import ShellPair, basis_name, orbital_numbers, orbital_slots
from .bond_frame import BondFrame, Floats, RepulsionFactors, merged
from .conventions import Convention, Order
from .plan import PAIR, SUM, SWEEP, TENSORS, TERM, Indices, Plan, in_sums
from .shells import Angular


class Distributions(NamedTuple):
    """The products of the orbitals of two shells, row by row. Of a shell with itself, only those with i >= j."""

    first: Angular
    second: Angular
    same: bool = False

    @property
    def name(self) -> str:
        return self.first.name + self.second.name + "_same" * self.same

    @property
    def number(self) -> int:
        return ShellPair(self.first, self.second).number + self.same

    @property
    def components(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in product(range(self.first.size), range(self.second.size)) if not self.same or i >= j]

    @property
    def degrees(self) -> range:
        """The L of the multipoles, which follow one another with m = -L..L."""
        return range(self.second.l - self.first.l, self.second.l + self.first.l + 1, 1 + self.same)

    def is_natural(self, degree: int) -> bool:
        return (self.first.l + self.second.l + degree) % 2 == 0

    @property
    def is_multipole(self) -> bool:
        """Whether the products are already their one multipole."""
        return self.first.l == 0 and not self.second.cubic

    @property
    def classes(self) -> list[tuple[list[int], list[int]]]:
        """The products and the multipoles of each parity in x and in y, which a sweep mixes only among themselves."""
        if self.second.cubic:
            return [(list(range(len(self.components))),) * 2]
        orders = [(i - self.first.l, j - self.second.l) for i, j in self.components]
        of_products = [((a + b) % 2, (a < 0) != (b < 0)) for a, b in orders]
        of_multipoles = [(m % 2, (m < 0) == self.is_natural(l)) for l in self.degrees for m in range(-l, l + 1)]
        return [
            (
                [place for place, own in enumerate(of_products) if own == parity],
                [place for place, own in enumerate(of_multipoles) if own == parity],
            )
            for parity in sorted(set(of_products))
        ]

    @property
    def places(self) -> list[int]:
        """The multipole whose place each product takes."""
        taken = dict(pair for both in self.classes for pair in zip(*both, strict=True))
        return [place for _, place in sorted(taken.items())]

    def start(self, degree: int) -> int:
        return sum(2 * lower + 1 for lower in self.degrees if lower < degree)


class Side:
    """The products of shells on one side of (ij|kl), and where each product of two orbitals lies among them."""

    def __init__(self, left: list[Order], right: list[Order], on_one_atom: bool) -> None:
        couples = [(s, t) for s, t in product(range(len(left)), range(len(right))) if not on_one_atom or s >= t]
        angulars = [(left[s].angular, right[t].angular, on_one_atom and s == t) for s, t in couples]
        self.kernels = [Distributions(min(a, b), max(a, b), same) for a, b, same in angulars]
        self.sizes = np.array([len(kernel.components) for kernel in self.kernels])
        # Whether the kernel's first shell is the right one.
        self.flipped = np.array([a > b for a, b, _ in angulars])
        shell_s, shell_t = np.array(couples).T
        self.starts = _starts(left)[shell_s], _starts(right)[shell_t]

        number: Indices = np.zeros((len(left), len(right)), np.intp)
        if on_one_atom:
            number[shell_t, shell_s] = np.arange(len(couples))
        number[shell_s, shell_t] = np.arange(len(couples))
        s, i, left_signs = np.array(orbital_slots(left)).T[:, :, None]
        t, j, right_signs = np.array(orbital_slots(right)).T[:, None, :]
        self.of_orbitals, self.signs = number[s, t], left_signs * right_signs
        is_same = on_one_atom & (s == t)
        is_turned = np.where(is_same, i < j, self.flipped[self.of_orbitals] ^ (on_one_atom & (s < t)))
        row = np.select([is_turned], [j], i)
        column = i + j - row
        width = np.array([kernel.second.size for kernel in self.kernels])[self.of_orbitals]
        self.components = np.where(is_same, row * (row + 1) // 2, row * width) + column

    def orbitals(self, products: Indices, rows: Indices, columns: Indices) -> list[Indices]:
        """The two orbitals, each (products, n), of some rows and columns of the products' kernels."""
        flipped, (left, right) = self.flipped[products, None], self.starts
        return [
            left[products, None] + np.where(flipped, columns, rows),
            right[products, None] + np.where(flipped, rows, columns),
        ]


def _starts(orders: list[Order]) -> Indices:
    return np.cumsum([0, *(order.angular.size for order in orders)])


def multipole_pairs(left: Distributions, right: Distributions) -> list[tuple[ShellPair, int, int]]:
    """The kernel of each block of a quartet's matrix, and the L of its rows and of its columns."""
    return [
        (ShellPair(Angular(min(a, b)), Angular(max(a, b)), left.is_natural(a) != right.is_natural(b)), a, b)
        for a, b in product(left.degrees, right.degrees)
    ]


class _Pattern(NamedTuple):
    """What all quartets with the same two kernels share. Slots and couplings count from the quartet's own."""

    pairs: NDArray[Any]
    slots: Indices  # of the matrix's elements; each pair has a stretch of its own
    coupling_count: int
    couplings: Indices  # for each term of a coupling
    elements: Indices  # (4, terms): the row and the column of the left product, and of the right one
    factors: Floats


def _pattern(left: Distributions, right: Distributions, derived: RepulsionFactors) -> _Pattern:
    def multipole(shells: Distributions, degree: int, m: int) -> Floats:
        lowest = shells.degrees[0]
        return derived.to_multipoles[shells.first.l, shells.second.l][degree * degree - lowest * lowest + degree + m]

    slots, start = np.empty((len(left.components), len(right.components)), np.intp), 0
    pairs, columns = [], []
    rows: list[Floats] = []
    for pair, a, b in multipole_pairs(left, right):
        pairs.append((pair.number, a > b, len(rows), start))
        own = np.arange(start, start := start + pair.first.size * pair.second.size).reshape(pair.first.size, -1)
        slots[left.start(a) :, right.start(b) :][: 2 * a + 1, : 2 * b + 1] = own.T if a > b else own
        for m_a, m_b in (ms[::-1] if a > b else ms for ms in pair.bond_elements):
            rows.append(multipole(left, a, m_a))
            columns.append(multipole(right, b, m_b))
    weights = np.array(rows)[:, :, None] * np.array(columns)[:, None, :]
    couplings, ij, kl = np.nonzero(weights)
    elements = np.array([*np.divmod(ij, left.second.size), *np.divmod(kl, right.second.size)])
    return _Pattern(np.array(pairs, PAIR.dtype), slots, len(rows), couplings, elements, weights[couplings, ij, kl])


def _members(products: Side) -> dict[Distributions, Indices]:
    numbers = np.array([kernel.number for kernel in products.kernels])
    return {kernel: np.flatnonzero(numbers == kernel.number) for kernel in sorted(set(products.kernels))}


def _places(left: Side, right: Side, starts: Indices) -> Indices:
    """Where each (ij|kl) lies among the quartets' matrices. A quartet without a start is another's transpose."""
    p, rows = left.of_orbitals.reshape(-1, 1), left.components.reshape(-1, 1)
    q, columns = right.of_orbitals.ravel(), right.components.ravel()
    places = starts[p, q] + rows * right.sizes[q] + columns
    return np.where(starts[p, q] < 0, places.T, places) if starts.min() < 0 else places


def tensor_plan(frame: BondFrame, convention: Convention) -> Plan:
    kind = frame.kind
    orders = [[convention.order(l) for l in shells] for shells in frame.shells]
    left, right = Side(orders[0], orders[1], kind[0] == kind[1]), Side(orders[2], orders[3], kind[2] == kind[3])
    is_symmetric = kind[:2] == kind[2:]

    quartet_slots = np.full((len(left.kernels), len(right.kernels)), -1)
    pairs, terms, matrices = [], [], []
    sweeps: list[tuple[int, int, int]] = []
    runs = [np.empty(0, np.intp)]
    tile = couplings = degree = 0
    for (of_left, lefts), (of_right, rights) in product(_members(left).items(), _members(right).items()):
        p, q = (grid.ravel() for grid in np.meshgrid(lefts, rights, indexing="ij"))
        if is_symmetric:
            kept = (p >= q) if of_left == of_right else np.full(len(p), of_left > of_right)
            p, q = p[kept], q[kept]
        if not len(p):
            continue
        pattern, size = _pattern(of_left, of_right, frame.derived), len(of_left.components) * len(of_right.components)
        starts, firsts = tile + size * np.arange(len(p)), couplings + pattern.coupling_count * np.arange(len(p))
        tile, couplings = tile + size * len(p), couplings + pattern.coupling_count * len(p)
        quartet_slots[p, q] = starts
        degree = max(degree, *(pair.fastest.highest_degree for pair, _, _ in multipole_pairs(of_left, of_right)))

        pairs.append(np.tile(pattern.pairs, (len(p), 1)))
        pairs[-1]["integral"] += firsts[:, None]
        pairs[-1]["slot"] += starts[:, None]
        elements = [*left.orbitals(p, *pattern.elements[:2]), *right.orbitals(q, *pattern.elements[2:])]
        places, integrals, factors = frame.terms(np.reshape(elements, (4, -1)))
        quartet, term = np.divmod(places, len(pattern.factors))
        terms.append(merged(firsts[quartet] + pattern.couplings[term], integrals, factors * pattern.factors[term]))
        matrix = starts[:, None, None] + pattern.slots
        matrices.append(matrix[:, of_left.places][:, :, of_right.places])
        for kernel, along in ((of_right, matrix), (of_left, matrix.mT)):
            if not kernel.is_multipole:
                sweeps.append((kernel.number, sum(map(len, runs)), along.size // len(kernel.components)))
                runs.append(along.ravel())

    slots = np.concatenate(matrices, axis=None)[_places(left, right, quartet_slots)]
    numbers = {"integrals": frame.count, "size": slots.size, "tile": tile, "couplings": couplings}
    numbers |= {"degree": sum(map(max, frame.shells)), "factored_degree": degree}
    numbers |= orbital_numbers(sum(frame.bases, ()), convention)
    targets, sources, factors = map(np.concatenate, zip(*terms, strict=True))
    all_terms, sums = in_sums(TERM.table(targets, sources, factors), targets)
    names = [basis_name([convention.order(l) for l in shells]) for shells in frame.bases]
    return Plan(
        family=TENSORS,
        name="_".join([*names, kind]),
        shape=frame.shape,
        numbers=numbers,
        parts={
            PAIR: np.concatenate(pairs, axis=None),
            TERM: all_terms,
            SUM: sums,
            SWEEP: np.array(sweeps, SWEEP.dtype),
        },
        slots=slots.ravel(),
        signs=np.outer(left.signs, right.signs).ravel(),
        fibers=np.concatenate(runs),
    )


def triangular(plan: Plan, kind: str) -> Plan:
    """The plan for a matrix from ij to kl, in which two indices on one atom have i >= j."""

    def pairs(first: int) -> Indices:
        numbers = np.arange(plan.shape[first] * plan.shape[first + 1]).reshape(plan.shape[first], -1)
        return numbers[np.tril_indices(len(numbers))] if kind[first] == kind[first + 1] else numbers.ravel()

    return plan.picked(pairs(0)[:, None] * (plan.shape[2] * plan.shape[3]) + pairs(2))
