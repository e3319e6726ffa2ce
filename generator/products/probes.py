"""The numbers that an export's self-test expects.

A probe is one number: a block or a tensor with a fixed vector contracted on each index. It is computed by turning those
vectors into the bond frame, and differentiated by differences. So it shares no kernel with the blocks that it checks.
All inputs come from streams of samples, which the self-test makes again in C.
"""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import accumulate, combinations_with_replacement, product
from math import prod
from typing import NamedTuple

import numpy as np

from ..derive import gaunt, harmonics
from ..layouts.bond_frame import BondFrame
from ..layouts.conventions import Convention
from ..layouts.fock import images
from ..layouts.operators import component_order
from . import many_digits
from .export_bases import ExportedBlock, ExportedOperator, ExportedTensor
from .factors import gaunt_coefficients
from .many_digits import Axes, Grid, Number, Vector, evaluated, mp

_FOR_A_BOND = 13  # a value, 3 first and 9 second derivatives

Expected = dict[str, list[float]]  # arrays (bonds * 13,), by their names in the self-test
Frame = Sequence[Sequence[int]]  # one of `Probes.frames`


class _Index(NamedTuple):
    """One index of a probe: its shells, and the samples that make its vector."""

    shells: Sequence[int]
    stream: int
    first: int = 0
    counts_components: bool = False  # of operators, whose ranks then stand for the shells


class _Contraction(NamedTuple):
    """One term of a probe: a factor, and a vector for each index."""

    factor: float
    indices: Sequence[_Index]


class _Term(NamedTuple):
    """A multiple of an integral in one element of the bond-frame block or tensor."""

    orbitals: tuple[int, ...]  # standard ones, one for each index
    integral: int
    factor: float


def sample(stream: int, index: int) -> Number:
    """A number whose size is from 1/2 to 1. It is the same as `sample` in templates/export/selftest.c.j2."""
    state = (index % 4099 * (index % 4099 + 2 * stream + 1) * 37 + 1013 * stream + 7 * index) % 257
    return mp.mpf((1 if state % 2 else -1) * (128 + state // 2)) / 256


@cache
def _samples(stream: int, first: int, count: int) -> list[Number]:
    return [sample(stream, index) for index in range(first, first + count)]


def _listed(of_bonds: Iterable[Sequence[Number]]) -> list[float]:
    """The array (bonds * 13,) of each bond's value and derivatives. Derivatives that are not given are 0."""
    listed = []
    for values in of_bonds:
        listed += [float(value) for value in values] + [0.0] * (_FOR_A_BOND - len(values))
    return listed


def _centres(shells: Sequence[int]) -> list[tuple[int, int]]:
    """The l of each shell, and the index of its orbital with m = 0."""
    return [(l, end - l - 1) for l, end in zip(shells, accumulate(2 * l + 1 for l in shells), strict=True)]


class Probes:
    """The inputs of a self-test, and the probes that it expects of them. Its template reads both.

    The probes of a block or a tensor are named "given" where the integrals come as arrays, and "tabled" where they come
    from the test's table.
    """

    bonds = ((1.25, -2.0, 1.5), (-2.75, 1.75, -3.25), (0.0, 0.0, -1.125))  # in the table, in its tail, on the axis
    points, start, step, tail = 12, 1.0, 0.25, 1.5  # of the table
    # Streams 0 to 2 are the integrals and their two derivatives. Weights and given arrays take one for each index.
    table_stream, weights_stream, given_stream = 3, 4, 8
    coulomb, exchange = 0.75, -0.375
    # One for each bond, with its axes as rows, in sevenths. The second is left-handed.
    frames = (
        ((3, -6, 2), (6, 2, -3), (2, 3, 6)),
        ((6, -2, 3), (2, -3, -6), (-3, -6, 2)),
        ((0, 7, 0), (0, 0, 7), (7, 0, 0)),
    )

    def __init__(self, convention: Convention, derivatives: bool, tables: bool) -> None:
        self._convention, self._derivatives, self._tables = convention, derivatives, tables
        self._of_tensors: dict[ExportedTensor, Expected] = {}

    def of_blocks(self, basis: ExportedBlock) -> Expected:
        """The probes of a Slater-Koster block, with up to two derivatives."""
        terms = []
        first = 0
        for (la, a), (lb, b) in product(*map(_centres, basis.shells)):
            terms += [_Term((a + m, b + m), first + abs(m), 1.0) for m in harmonics.orders(min(la, lb))]
            first += min(la, lb) + 1
        return self._expected([self._with_weights(basis.shells)], terms, len(basis.labels), order=2)

    def of_tensor(self, tensor: ExportedTensor) -> Expected:
        """The probes of a repulsion tensor, with up to one derivative. Its triangular form has the same."""
        if tensor not in self._of_tensors:
            self._of_tensors[tensor] = self._of_frame(tensor.frame, [self._with_weights(tensor.frame.shells)])
        return self._of_tensors[tensor]

    def of_fock(self, tensor: ExportedTensor) -> Expected:
        """The probes of coulomb * J + exchange * K, with up to one derivative.

        The weights and the density are each an outer product of two vectors, over the orbitals of A and then of B.
        """
        first_orbital = {"a": 0, "b": len(tensor.orbitals[0])}
        weights_rows, weights_columns = self.weights_stream, self.weights_stream + 1
        density_rows, density_columns = self.given_stream, self.given_stream + 1
        coulomb = self.coulomb, (weights_rows, weights_columns, density_rows, density_columns)
        exchange = self.exchange, (weights_rows, density_rows, weights_columns, density_columns)
        contractions = []
        for order, (factor, streams) in product(images(tensor.kind), (coulomb, exchange)):
            indices = [
                _Index(tensor.frame.shells[k], streams[order.index(k)], first_orbital[atom])
                for k, atom in enumerate(tensor.kind)
            ]
            contractions.append(_Contraction(factor, indices))
        return self._of_frame(tensor.frame, contractions)

    def of_operator(self, operator: ExportedOperator) -> Expected:
        """The probes of the blocks of tensor operators, with up to one derivative."""
        components, a, b = self._with_weights([operator.ranks, *operator.shells]).indices
        contraction = _Contraction(1, [components._replace(counts_components=True), a, b])
        return self._of_frame(operator.frame, [contraction], indices=[0, 2, 3])  # the second is only an s shell

    def of_rotation(self, l: int) -> Expected:
        """The probes of a shell's rotation matrix, one for each frame."""
        rows, columns = self.weights_stream, self.weights_stream + 1
        return {"given": _listed([self._between([l], rows, columns, frame)] for frame in self.frames)}

    def of_frames(self, basis: ExportedBlock) -> Expected:
        """The probes of a block that is turned into the atoms' own frames, and of one that is turned out of them.

        The given block is an outer product of two vectors, so a probe has one factor for each atom. Atom A has the
        frame of its bond's number, and B the next one.
        """
        to_local, to_global = [], []
        for bond in range(len(self.bonds)):
            local_factors, global_factors = [], []
            for atom, shells in enumerate(basis.shells):
                frame = self.frames[(bond + atom) % len(self.frames)]
                given, weights = self.given_stream + atom, self.weights_stream + atom
                local_factors.append(self._between(shells, given, weights, frame))
                global_factors.append(self._between(shells, weights, given, frame))
            to_local.append([prod(local_factors)])
            to_global.append([prod(global_factors)])
        return {"to_local": _listed(to_local), "to_global": _listed(to_global)}

    @staticmethod
    def of_gaunt(lmax: int) -> float:
        """The probe of the Gaunt coefficients with ascending indices, which take the streams 0, 1 and 2."""
        total = mp.zero
        for (i, j, k), value in gaunt_coefficients(lmax).items():
            total += evaluated(value) * sample(0, i) * sample(1, j) * sample(2, k)
        return float(total)

    @staticmethod
    def of_phiphip(lmax: int) -> float:
        """The probe of phiphip(m, a, b, c, d), in which m takes stream 0, (a, b) stream 1 and (c, d) stream 2."""
        pairs = list(product(harmonics.orders(lmax), repeat=2))
        total = mp.zero
        for (i, left), (j, right) in combinations_with_replacement(enumerate(pairs), 2):
            weight = sample(1, i) * sample(2, j)
            if i != j:  # phiphip is the same with its two sides exchanged
                weight += sample(1, j) * sample(2, i)
            for order in set(gaunt.coupled_orders(*left)) & set(gaunt.coupled_orders(*right)):
                total += weight * sample(0, abs(order)) * evaluated(gaunt.phiphip(abs(order), *left, *right))
        return float(total)

    @staticmethod
    def of_by_l(lmax: int) -> float:
        """The probe of the bond integrals of all shells, whose integral by L number k is sample(la, lb + k)."""
        total = mp.zero
        for la, lb in product(range(lmax + 1), repeat=2):
            degrees = enumerate(range(abs(la - lb), la + lb + 1, 2))
            for mu, (k, degree) in product(range(min(la, lb) + 1), degrees):
                on_the_axis = harmonics.orthonormal_factor(degree) * gaunt.gaunt(la, mu, lb, mu, degree, 0)
                total += evaluated(on_the_axis) * sample(la, lb + k) * sample(lb, mu)
        return float(total)

    def _with_weights(self, shells: Sequence[Sequence[int]]) -> _Contraction:
        """The contraction of each index with its own stream of weights."""
        return _Contraction(1, [_Index(of_index, self.weights_stream + k) for k, of_index in enumerate(shells)])

    def _of_frame(
        self, frame: BondFrame, contractions: Sequence[_Contraction], indices: Sequence[int] = range(4)
    ) -> Expected:
        places, integrals, factors = frame.terms(frame.elements)
        orbitals = map(tuple, frame.elements[list(indices)][:, places].T.tolist())
        terms = list(map(_Term, orbitals, integrals.tolist(), factors.tolist()))
        return self._expected(contractions, terms, frame.count, order=1)

    def _expected(self, contractions: Sequence[_Contraction], terms: list[_Term], count: int, order: int) -> Expected:
        """The probes of a sum of contractions with a block or a tensor, whose terms hold `count` integrals."""

        @cache
        def multipliers(vector: Vector) -> list[Number]:
            """The factor of each integral in the probe."""
            x, y, z = vector
            axes = many_digits.bond_axes((z, x, y) if self._convention.cycled else vector)
            totals = [mp.zero] * count
            for scale, indices in contractions:
                turned = [self._in_frame(index, axes) for index in indices]
                for orbitals, integral, factor in terms:
                    picked = (own[orbital] for own, orbital in zip(turned, orbitals, strict=True))
                    totals[integral] += prod(picked, start=scale * factor)
            return totals

        def of_row(stream: int, row: int, vector: Vector) -> Number:
            """The probe whose integrals are one row of a stream."""
            return mp.fdot(_samples(stream, row * count, count), multipliers(vector))

        def given(bond: int, vector: Vector) -> Number:
            """The probe near a bond, whose integrals are the Taylor series of the given derivatives."""
            change = mp.norm(vector) - mp.norm(self.bonds[bond])
            return sum(change**k / mp.factorial(k) * of_row(k, bond, vector) for k in range(3))

        def tabled(vector: Vector) -> Number:
            weights = many_digits.table_weights(Grid(self.points, self.start, self.step, self.tail), mp.norm(vector))
            return sum(weight * of_row(self.table_stream, row, vector) for row, weight in weights.items())

        derivatives = partial(many_digits.derivatives, order=order if self._derivatives else 0)
        expected = {"given": _listed(derivatives(partial(given, b), bond) for b, bond in enumerate(self.bonds))}
        if self._tables:
            expected["tabled"] = _listed(derivatives(tabled, bond) for bond in self.bonds)
        return expected

    def _between(self, shells: Sequence[int], left: int, right: int, frame: Frame) -> Number:
        """The number x D y, where x and y are the vectors of two streams and D is a frame's rotation matrix."""
        order = [2, 0, 1] if self._convention.cycled else [0, 1, 2]
        sevenths = np.transpose(frame)[order][:, order]
        axes = tuple(mp.mpf(each) / 7 for each in sevenths.ravel().tolist())
        identity = tuple(map(mp.mpf, np.eye(3).ravel().tolist()))
        return mp.fdot(self._in_frame(_Index(shells, left), axes), self._in_frame(_Index(shells, right), identity))

    def _in_frame(self, index: _Index, axes: Axes) -> list[Number]:
        """The vector of one index, in the standard orbitals of a frame: (orbitals,)."""
        turned: list[Number] = []
        order_of = component_order if index.counts_components else self._convention.order
        if index.counts_components and self._convention.cycled:
            axes = axes[3:] + axes[:3]  # from the rows z, x, y
        for angular, places, signs in map(order_of, index.shells):
            weights = np.zeros(angular.size, object)
            weights[list(places)] = np.array(_samples(index.stream, index.first + len(turned), angular.size)) * signs
            if angular.cubic:
                weights = weights @ many_digits.cubic_f()
            turned += list(weights @ many_digits.rotation_matrix(angular.l, axes))
        return turned
