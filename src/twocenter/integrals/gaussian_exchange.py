"""(ab|ab) of Gaussian shells in closed form, after McMurchie and Davidson.

The product of two primitives is a sum of Hermite Gaussians about a point on the bond: the derivatives of order
t, u and v by that point's x, y and z. Their repulsion is a derivative of Boys' function.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, combinations_with_replacement, product
from math import factorial, gamma, pi
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from ..kernels.constants import monomials
from .atom import Integers
from .quadrature import Floats
from .radial import Gaussian

_MOST_HERMITES = 6000  # of all products; past that, Neumann's expansion is quicker
_CHUNK = 2**18
_ROUNDING = 4 * np.finfo(float).eps


def _pairings(n: int) -> int:
    """The ways to pair off n things."""
    return 0 if n % 2 or n < 0 else factorial(n) // (factorial(n // 2) * 2 ** (n // 2))


@cache
def _across(la: int, lb: int) -> Floats:
    """The products of two solid harmonics as (m m', t, u, k, k'): Hermite in x and y, and powers of each one's z."""
    top = range(la + lb + 1)
    hermites = np.array(
        [[_pairings(n - t) * factorial(n) / factorial(t) / factorial(abs(n - t)) for t in top] for n in top]
    )
    summed = hermites[np.add.outer(np.arange(la + 1), np.arange(lb + 1))]
    table = np.einsum("aijk,bpqr,ipt,jqu->abtukr", monomials(la), monomials(lb), summed, summed, optimize=True)
    return np.where(abs(table) > 1e-9, table, 0).reshape(-1, *table.shape[2:])


def _boys(highest: int, x: Floats) -> Floats:
    """F_n(x) for n up to the highest, on a new first axis."""
    values, decay, order = np.empty((highest + 1, *x.shape)), np.exp(-np.minimum(x, 700)), highest + 0.5
    large = np.maximum(x, 0.1)
    values[highest] = gamma(order) / 2 * gammainc(order, large) / large**order
    small = x[x < 0.1]
    values[highest][x < 0.1] = np.polyval([1 / (factorial(k) * 2 * (order + k)) for k in range(10, -1, -1)], -small)
    for n in range(highest, 0, -1):
        values[n - 1] = (2 * x * values[n] + decay) / (2 * n - 1)
    return values


class _Product:
    """Of a shell of A and one of B. Its arrays have one entry for each two primitives."""

    def __init__(self, a: Gaussian, b: Gaussian, rows: Integers) -> None:
        self.la, self.lb, self.rows = a.l, b.l, rows
        self.exponents = np.add.outer(a.exponents, b.exponents).ravel()
        self.of_a, self.of_b = (
            each.ravel() / self.exponents for each in np.meshgrid(a.exponents, b.exponents, indexing="ij")
        )
        t, u, i, j = np.indices(_across(a.l, b.l).shape[1:])
        powers = (2 * self.exponents.reshape(-1, 1, 1, 1, 1, 1)) ** (-(a.l + b.l - i - j + t + u) / 2)
        weights = np.outer(a.weights, b.weights).ravel() / self.exponents
        self._across = (weights.reshape(-1, 1, 1, 1, 1, 1) * powers * _across(a.l, b.l)).reshape(
            len(weights), -1, (a.l + 1) * (b.l + 1)
        )

    def expansion(self, distances: Floats) -> Floats:
        """As (distances, rows, t, u, v, primitives)."""
        d, size = distances[:, None, None], self.la + self.lb + 1
        along = np.zeros((self.la + 1, self.lb + 1, len(d), len(self.exponents), size))
        along[0, 0, ..., :1] = np.exp(-np.minimum((self.exponents * self.of_a * self.of_b)[:, None] * d * d, 300))
        for i, j in list(product(range(self.la + 1), range(self.lb + 1)))[1:]:
            lower, shift = (along[i, j - 1], -self.of_a) if j else (along[i - 1, j], self.of_b)
            along[i, j] = shift[:, None] * d * lower
            along[i, j, ..., 1:] += lower[..., :-1] / (2 * self.exponents[:, None])
            along[i, j, ..., :-1] += lower[..., 1:] * np.arange(1, size)
        factors = self._across @ np.ascontiguousarray(np.moveaxis(along.reshape(-1, *along.shape[2:]), 0, 2))
        return np.moveaxis(factors, 1, -1).reshape(len(d), len(self.rows), size, size, size, -1)


class _Part(NamedTuple):
    """The rows and the Hermite Gaussians of one parity in x and in y, which meet no others."""

    rows: Integers  # among a group's
    orders: Integers  # (3, Hermite Gaussians)


class _Group:
    """The products of one la + lb."""

    def __init__(self, products: Sequence[_Product]) -> None:
        self.products, self.degree = products, products[0].la + products[0].lb
        self.rows, self.exponents, self.of_b = (
            np.concatenate([getattr(each, name) for each in products]) for name in ("rows", "exponents", "of_b")
        )
        orders = np.array([each for each in product(range(self.degree + 1), repeat=3) if sum(each) <= self.degree]).T
        held = np.concatenate([_across(each.la, each.lb).any(axis=(3, 4)) for each in products])[
            :, orders[0], orders[1]
        ]
        parities = 2 * (orders[0] % 2) + orders[1] % 2
        self.parts = {
            each: _Part(np.flatnonzero(held[:, parities == each].any(axis=1)), orders[:, parities == each])
            for each in np.unique(parities).tolist()
        }

    def expansions(self, distances: Floats) -> dict[int, Floats]:
        """For each parity: (distances, its rows, its Hermite Gaussians and primitives)."""
        whole = np.zeros((len(distances), len(self.rows), *[self.degree + 1] * 3, len(self.exponents)))
        row = primitive = 0
        for each in self.products:
            rows = slice(row, row := row + len(each.rows))
            primitives = slice(primitive, primitive := primitive + len(each.exponents))
            whole[:, rows, ..., primitives] = each.expansion(distances)
        return {
            parity: np.ascontiguousarray(whole[:, rows[:, None], orders[0], orders[1], orders[2]]).reshape(
                len(distances), len(rows), orders.shape[1] * primitive
            )
            for parity, (rows, orders) in self.parts.items()
        }


def _repulsions(left: _Group, right: _Group, distances: Floats) -> Iterator[tuple[int, Floats]]:
    """For each parity: the repulsion of the two groups' Hermite Gaussians, as (distances, left ones, right ones)."""
    top, total = left.degree + right.degree, np.add.outer(left.exponents, right.exponents)
    reduced = np.outer(left.exponents, right.exponents) / total
    z = distances[:, None, None] * np.subtract.outer(left.of_b, right.of_b)
    # Entry (v, n) has v derivatives along the bond, and n by the square of the distance from it.
    table = np.zeros((top + 1, top + 1, *z.shape))
    table[0] = _boys(top, reduced * z * z) * (
        (-2 * reduced) ** np.arange(top + 1).reshape(-1, 1, 1, 1) * 2 * pi**2.5 / np.sqrt(total)
    )
    for v in range(top):
        table[v + 1, : top - v] = z * table[v, 1 : top - v + 1] + v * table[v - 1, 1 : top - v + 1]
    pairings = np.array([_pairings(n) for n in range(top + 1)], float)
    for parity in left.parts.keys() & right.parts.keys():
        own, other = left.parts[parity].orders, right.parts[parity].orders
        t, u, v = own[:, :, None] + other[:, None, :]
        factors = pairings[t] * pairings[u] * (-1.0) ** other.sum(axis=0)
        matrix = np.empty((len(z), len(t), z.shape[1], t.shape[1], z.shape[2]))
        np.multiply(table[v, (t + u) // 2].transpose(2, 0, 3, 1, 4), factors[:, None, :, None], out=matrix)
        yield parity, matrix.reshape(len(z), len(t) * z.shape[1], -1)


def count_hermites(a: Sequence[Gaussian], b: Sequence[Gaussian]) -> int:
    sizes = ((len(p.exponents) * len(q.exponents), p.l + q.l) for p, q in product(a, b))
    return sum(count * (l + 1) * (l + 2) * (l + 3) // 6 for count, l in sizes)


def is_affordable(a: Sequence[Gaussian], b: Sequence[Gaussian]) -> bool:
    return count_hermites(a, b) <= _MOST_HERMITES


class GaussianExchange:
    """The integrals with the given indices. The error is that of rounding, which high l and wide exponents amplify."""

    def __init__(self, a: Sequence[Gaussian], b: Sequence[Gaussian], indices: Integers) -> None:
        starts_a, starts_b = ([0, *accumulate(2 * each.l + 1 for each in shells)] for shells in (a, b))
        rows = np.arange(starts_a[-1] * starts_b[-1]).reshape(starts_a[-1], -1)
        products = [
            _Product(p, q, rows[starts_a[i] : starts_a[i + 1], starts_b[j] : starts_b[j + 1]].ravel())
            for (i, p), (j, q) in product(enumerate(a), enumerate(b))
        ]
        self._groups = [
            _Group([each for each in products if each.la + each.lb == l])
            for l in sorted({each.la + each.lb for each in products})
        ]
        self._size, self._wanted = rows.size, (rows[*indices.T[:2]], rows[*indices.T[2:]])
        self._chunk = _CHUNK // max(count_hermites(a, b) ** 2 // 16, rows.size**2) + 1

    def __call__(self, distances: Floats, _: float) -> tuple[Floats, Floats]:
        found = [self._at(distances[start : start + self._chunk]) for start in range(0, len(distances), self._chunk)]
        return np.concatenate([each[0] for each in found]), np.concatenate([each[1] for each in found])

    def _at(self, distances: Floats) -> tuple[Floats, Floats]:
        tensor, largest = np.zeros((len(distances), self._size, self._size)), np.zeros(len(distances))
        expanded = [(group, group.expansions(distances)) for group in self._groups]
        for (left, of_left), (right, of_right) in combinations_with_replacement(expanded, 2):
            for parity, matrix in _repulsions(left, right, distances):
                rows, columns = (each.rows[each.parts[parity].rows] for each in (left, right))
                block = of_left[parity] @ matrix @ of_right[parity].mT
                tensor[:, rows[:, None], columns] = tensor.mT[:, rows[:, None], columns] = block
                if left is right:  # the repulsion is positive definite, so these terms are the largest
                    factors = abs(of_left[parity])
                    largest = np.maximum(largest, (factors @ abs(matrix) * factors).sum(axis=2).max(axis=1, initial=0))
        return tensor[:, *self._wanted], _ROUNDING * largest
