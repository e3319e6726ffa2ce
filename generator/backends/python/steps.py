"""A chain of sparse matrices as few large steps: matrix products where they are small, and gathers elsewhere."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

_DENSE_GAIN = 64  # about so many elements of a matrix product take as long as one gathered term
_SMALLEST_BAND = 2000  # elements of a matrix, below which a product of its own gains less than joining it costs
_NEGLIGIBLE = 1e-14  # what is left of terms that cancel


class Gather(NamedTuple):
    """Sums that all have the same number of terms: result[j] is the sum over i of factors[i, j] * values[rows[i, j]].

    Both arrays are (terms, results). A shorter sum is filled up with factors of 0.
    """

    factors: NDArray[np.float64]
    rows: NDArray[np.intp]


Step = NDArray[Any] | list[Gather]  # a matrix, or gathers whose results follow one another


def steps_of(chain: Sequence[csr_array]) -> list[Step]:
    """The steps that have the effect of the chain's matrices, of which the first is applied first."""
    steps: list[Step] = []
    order = np.arange(chain[0].shape[1])  # of the values so far, since gathers sort their results by length
    for matrix in _merged(chain):
        matrix = matrix[:, order]
        if _is_dense(matrix):
            step, order = matrix.toarray(), np.arange(matrix.shape[0])
        else:
            step, order = _gathers(matrix)
        steps.append(step)
    if (np.diff(order) < 0).any():
        back_in_order = Gather(np.ones((1, len(order))), np.argsort(order)[None])
        steps.append([back_in_order])
    return steps


def bands_of(matrix: NDArray[Any]) -> list[slice]:
    """The matrix's bands: ranges of rows that share no column with the other rows. Small ones stay together."""
    used = matrix != 0
    firsts = used.argmax(axis=0)  # of each column: the first row that uses it
    ends = len(matrix) - used[::-1].argmax(axis=0)  # and the row after the last
    edges = [0]
    for row in range(1, len(matrix)):
        above = (firsts >= edges[-1]) & (firsts < row)  # the columns of the band that would end here
        below = firsts >= row
        smaller = min((row - edges[-1]) * above.sum(), (len(matrix) - row) * below.sum())
        shares_a_column = (ends[above] > row).any()
        if smaller >= _SMALLEST_BAND and not shares_a_column:
            edges.append(row)
    return [slice(*rows) for rows in pairwise([*edges, len(matrix)])]


def _is_dense(matrix: csr_array) -> bool:
    """Whether a matrix product is quicker than gathers."""
    return bool(matrix.shape[0] * matrix.shape[1] <= _DENSE_GAIN * matrix.nnz)


def _cost(matrix: csr_array) -> float:
    """The time that a step takes for one bond, counted in gathered terms."""
    rows, columns = matrix.shape
    return float(rows + min(rows * columns / _DENSE_GAIN, matrix.nnz))


def _merged(chain: Sequence[csr_array]) -> list[csr_array]:
    """The chain, in which two neighbours have become their product wherever that is cheaper."""
    merged: list[csr_array] = []
    for matrix in chain:
        while merged:
            both = csr_array(matrix @ merged[-1])
            both.data[abs(both.data) < _NEGLIGIBLE] = 0
            both.eliminate_zeros()
            if _cost(both) > _cost(matrix) + _cost(merged[-1]):
                break
            matrix = both
            merged.pop()
        merged.append(matrix)
    return merged


def _gathers(matrix: csr_array) -> tuple[list[Gather], NDArray[np.intp]]:
    """The gathers of a matrix, and its rows in the order of their results.

    Rows share a gather if their numbers of terms round up to the same power of two.
    """
    matrix.sort_indices()
    lengths = np.diff(matrix.indptr)
    powers = np.ceil(np.log2(np.maximum(lengths, 1)))
    gathers = []
    for power in np.unique(powers):
        rows = np.flatnonzero(powers == power)
        terms = np.arange(max(1, lengths[rows].max()))[:, None]
        places = np.minimum(matrix.indptr[rows] + terms, matrix.nnz - 1)
        factors = np.where(terms < lengths[rows], matrix.data[places], 0)
        gathers.append(Gather(factors, matrix.indices[places]))
    return gathers, np.argsort(powers, kind="stable")
