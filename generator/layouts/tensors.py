"""The plan of a tensor (ij|kl), which is composed of Slater-Koster blocks between multipoles.

A quartet is a couple of shells on the left and one on the right. For each quartet that the symmetry leaves, the tile
holds a matrix, whose rows are the multipoles of (ij| and whose columns are those of |kl). A plan lists three steps:

1. Terms and their sums take the integrals to the couplings, which are the bond integrals between multipoles.
2. Each pair turns the couplings of two multipoles into their block of a quartet's matrix.
3. Sweeps take each row and each column of a matrix, a fiber, from multipoles to distributions, in place.

For example, take "aabb" with sp on A and s on B. The tensor (4, 4, 1, 1) has four integrals:

>>> from twocenter.generator.derive.repulsion import repulsion_factors
>>> from twocenter.generator.layouts.bond_frame import RepulsionFrame
>>> from twocenter.generator.layouts.conventions import CONVENTIONS
>>> frame = RepulsionFrame([0, 1], [0], "aabb", repulsion_factors())
>>> frame.labels
('(s s|s s)', '(s pz|s s)', '(pz pz|s s)', '(px px|s s)')
>>> plan = tensor_plan(frame, CONVENTIONS["standard"])

A's couples are ss, sp and pp. The first is a monopole, the second a dipole, and the third a monopole and a quadrupole.
Each of these four makes a pair with B's monopole. They have one coupling each, and fill 1, 3, 1 and 5 slots:

>>> plan.parts[PAIR][["integral", "slot"]].tolist()
[(0, 0), (1, 1), (2, 4), (3, 5)]

The first two couplings are integrals. That of pp's monopole is a third of (pz pz|s s) and two thirds of (px px|s s):

>>> terms = plan.parts[TERM]
>>> [(source, round(factor, 3)) for _, source, factor in terms[terms["target"] == 2].tolist()]
[(2, 0.333), (3, 0.667)]

Only pp needs a sweep. Its matrix is (6, 1), so there is one fiber:

>>> plan.fibers.tolist()
[4, 5, 6, 7, 8, 9]

Then the ten slots hold the 16 elements. With the orbitals in the order s, py, pz, px, the slot of (ij|s s) is:

>>> plan.slots.reshape(4, 4).tolist()
[[0, 1, 2, 3], [1, 4, 6, 5], [2, 6, 7, 8], [3, 5, 8, 9]]
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bases import orbital_numbers
from .blocks import ShellPair
from .bond_frame import BondFrame, RepulsionFactors, Symmetry
from .conventions import Convention
from .distributions import Distributions, Side
from .plan import PAIR, SUM, SWEEP, TENSORS, TERM, Floats, Indices, Plan
from .shells import Angular
from .sums import Terms, in_sums, joined, merged


def multipole_pairs(left: Distributions, right: Distributions) -> list[tuple[ShellPair, int, int]]:
    """The blocks of a quartet's matrix: for each, its kernel, the L of its rows and the L of its columns."""
    pairs = []
    for a, b in product(left.degrees, right.degrees):
        twisted = left.is_natural(a) != right.is_natural(b)
        pairs.append((ShellPair(Angular(min(a, b)), Angular(max(a, b)), twisted), a, b))
    return pairs


class _Pattern(NamedTuple):
    """The plan of one quartet, with slots and couplings counted from 0. It serves all with the same two kernels."""

    left: Distributions
    right: Distributions
    pairs: NDArray[Any]  # of the kind `PAIR`
    slots: Indices  # (left multipoles, right multipoles); each pair has a stretch of its own
    coupling_count: int
    # The couplings as sums of the quartet's bond-frame elements:
    couplings: Indices  # (terms,)
    elements: Indices  # (4, terms): the row and the column in the left kernel, and in the right one
    factors: Floats  # (terms,)


def _multipole(shells: Distributions, degree: int, m: int, derived: RepulsionFactors) -> Floats:
    """The factor of each distribution in one multipole: (first.size * second.size,)."""
    if shells.first.l == 0:
        return np.eye(shells.second.size)[degree + m]
    row = degree**2 - shells.degrees[0] ** 2 + degree + m
    return derived.to_multipoles[shells.first.l, shells.second.l][row]


def _pattern(left: Distributions, right: Distributions, derived: RepulsionFactors) -> _Pattern:
    """The pattern of the quartets with two kernels. A coupling is the element between two multipoles."""
    slots = np.empty((len(left.components), len(right.components)), np.intp)
    pairs = []
    left_multipoles: list[Floats] = []  # one for each coupling
    right_multipoles: list[Floats] = []
    start = 0
    for pair, a, b in multipole_pairs(left, right):
        swapped = a > b
        pairs.append((pair.number, swapped, len(left_multipoles), start))
        block = np.arange(start, start + pair.first.size * pair.second.size).reshape(pair.first.size, -1)
        start += block.size
        row, column = left.start(a), right.start(b)
        slots[row : row + 2 * a + 1, column : column + 2 * b + 1] = block.T if swapped else block
        for ms in pair.bond_elements:
            m_a, m_b = ms[::-1] if swapped else ms
            left_multipoles.append(_multipole(left, a, m_a, derived))
            right_multipoles.append(_multipole(right, b, m_b, derived))

    factors = np.array(left_multipoles)[:, :, None] * np.array(right_multipoles)[:, None, :]  # (couplings, ij, kl)
    couplings, ij, kl = np.nonzero(factors)
    elements = np.array([*np.divmod(ij, left.second.size), *np.divmod(kl, right.second.size)])
    parts = np.array(pairs, PAIR.dtype)
    return _Pattern(left, right, parts, slots, len(factors), couplings, elements, factors[couplings, ij, kl])


class _Quartets(NamedTuple):
    """All quartets with one pattern. Each array is (quartets,)."""

    pattern: _Pattern
    left_couples: Indices
    right_couples: Indices
    first_slots: Indices
    first_couplings: Indices

    @property
    def slots(self) -> Indices:
        """The slots of their matrices: (quartets, left multipoles, right multipoles)."""
        return self.first_slots[:, None, None] + self.pattern.slots


def _quartets(frame: BondFrame, left: Side, right: Side) -> Iterator[_Quartets]:
    """The quartets that the tile holds, in its order. Of two that are each other's transpose, it holds one."""
    slot = coupling = 0
    lefts, rights = left.couples_by_kernel(), right.couples_by_kernel()
    for left_kernel, right_kernel in product(lefts, rights):
        if frame.symmetry.sides and left_kernel < right_kernel:
            continue
        p, q = (grid.ravel() for grid in np.meshgrid(lefts[left_kernel], rights[right_kernel], indexing="ij"))
        if frame.symmetry.sides and left_kernel == right_kernel:
            p, q = p[p >= q], q[p >= q]
        pattern = _pattern(left_kernel, right_kernel, frame.derived)
        each = np.arange(len(p))
        yield _Quartets(pattern, p, q, slot + each * pattern.slots.size, coupling + each * pattern.coupling_count)
        slot += len(p) * pattern.slots.size
        coupling += len(p) * pattern.coupling_count


def _coupling_terms(quartets: _Quartets, frame: BondFrame, left: Side, right: Side) -> Terms:
    """Step 1: the map from the frame's integrals to the couplings of some quartets."""
    pattern = quartets.pattern
    ij = left.orbitals(quartets.left_couples, *pattern.elements[:2])
    kl = right.orbitals(quartets.right_couples, *pattern.elements[2:])
    places, integrals, factors = frame.terms(np.reshape([*ij, *kl], (4, -1)))
    quartet, term = np.divmod(places, len(pattern.factors))
    couplings = quartets.first_couplings[quartet] + pattern.couplings[term]
    return merged(couplings, integrals, factors * pattern.factors[term])


def _pairs(quartets: _Quartets) -> NDArray[Any]:
    """Step 2: the `PAIR` parts of some quartets, (quartets, pairs)."""
    pairs = np.tile(quartets.pattern.pairs, (len(quartets.first_slots), 1))
    pairs["integral"] += quartets.first_couplings[:, None]
    pairs["slot"] += quartets.first_slots[:, None]
    return pairs


def _sweeps(all_quartets: list[_Quartets]) -> tuple[NDArray[Any], Indices]:
    """Step 3: the `SWEEP` parts, and the slots of all their fibers, one fiber after the other."""
    sweeps = []
    fibers = [np.empty(0, np.intp)]
    first = 0
    for quartets in all_quartets:
        rows = quartets.slots
        for kernel, slots in ((quartets.pattern.right, rows), (quartets.pattern.left, rows.mT)):
            if not kernel.is_multipole:
                sweeps.append((kernel.number, first, slots.size // slots.shape[-1]))
                fibers.append(slots.ravel())
                first += slots.size
    return np.array(sweeps, SWEEP.dtype), np.concatenate(fibers)


def _element_slots(all_quartets: list[_Quartets], left: Side, right: Side, symmetry: Symmetry) -> Indices:
    """The slot of each element after the sweeps: (ij, kl)."""
    # List the slots quartet by quartet, each as a matrix (left distributions, right distributions).
    listed = []
    starts = np.full((len(left.kernels), len(right.kernels)), -1)
    for quartets in all_quartets:
        pattern = quartets.pattern
        listed.append(quartets.slots[:, pattern.left.places][:, :, pattern.right.places])
        starts[quartets.left_couples, quartets.right_couples] = quartets.first_slots

    p, rows = left.couple_of.reshape(-1, 1), left.component_of.reshape(-1, 1)
    q, columns = right.couple_of.ravel(), right.component_of.ravel()
    places = starts[p, q] + rows * right.sizes[q] + columns
    if symmetry.sides:
        is_left_out = starts[p, q] < 0
        places = np.where(is_left_out, places.T, places)
    return np.concatenate(listed, axis=None)[places]


def _factored_degree(pattern: _Pattern) -> int:
    """The highest degree of a harmonic that a quartet's pairs read, where they are factored."""
    return max(pair.fastest.highest_degree for pair, _, _ in multipole_pairs(pattern.left, pattern.right))


def tensor_plan(frame: BondFrame, convention: Convention) -> Plan:
    """The plan that turns a frame's integrals into the whole tensor (i, j, k, l), in a convention's orbitals."""
    left, right = frame.sides(convention)
    quartets = list(_quartets(frame, left, right))

    couplings, integrals, factors = joined([_coupling_terms(each, frame, left, right) for each in quartets])
    terms, sums = in_sums(TERM.table(couplings, integrals, factors), couplings)
    pairs = np.concatenate([_pairs(each) for each in quartets], axis=None)
    sweeps, fibers = _sweeps(quartets)
    slots = _element_slots(quartets, left, right, frame.symmetry)

    last = quartets[-1]
    return Plan(
        family=TENSORS,
        name=frame.plan_name(convention),
        shape=frame.shape,
        numbers={
            "integrals": frame.count,
            "size": slots.size,
            "tile": int(last.first_slots[-1]) + last.pattern.slots.size,
            "couplings": int(last.first_couplings[-1]) + last.pattern.coupling_count,
            "degree": sum(map(max, frame.shells)),
            "factored_degree": max(_factored_degree(each.pattern) for each in quartets),
            **orbital_numbers(sum(frame.shells, ()), convention),
        },
        parts={PAIR: pairs, TERM: terms, SUM: sums, SWEEP: sweeps},
        slots=slots.ravel(),
        signs=np.outer(left.signs, right.signs).ravel(),
        fibers=fibers,
    )


def triangular(plan: Plan, symmetry: Symmetry) -> Plan:
    """The plan of the same tensor as a matrix (ij, kl), in which a symmetric side has only its i >= j."""

    def kept(rows: int, columns: int, symmetric: bool) -> Indices:
        flat = np.arange(rows * columns).reshape(rows, columns)
        return flat[np.tril_indices(rows)] if symmetric else flat.ravel()

    i, j, k, l = plan.shape
    return plan.picked(kept(i, j, symmetry.left)[:, None] * (k * l) + kept(k, l, symmetry.right))
