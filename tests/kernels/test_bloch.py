"""The Bloch sum and the transposed reading of a table, on each vector path and against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.kernels.bloch import BlochShapes, bloch_sum
from twocenter.kernels.curves import gradient_by_rows

SHAPES = BlochShapes(((5, 4, 9), (0, 2, 2), (2, 1, 1), (3, 4, 4)), structures=2, size=14)
OUTSIDE = [(-1, 0, 0, 0), (0, 11, 0, 0), (1, 13, 13, 3)]
PLACES = [(0, 0, 4, 0), (0, 0, 4, 2), *OUTSIDE[:2], (1, 9, 0, 1), (1, 13, 13, 2), OUTSIDE[2]]
PLACES += [(0, 0, 0, 1), (0, 0, 0, 2), (1, 9, 9, 0)]


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 1e-5)])
@pytest.mark.parametrize(("points", "parts"), [(1, 1), (11, 1), (1, 2), (9, 2)])
def test_the_sum_and_its_transpose(cpu_path, rng, points, parts, dtype, tolerance):
    blocks = [rng.normal(size=shape[1:]) for shape in SHAPES.segments for _ in range(shape[0])]
    phases, weights = rng.normal(size=(3, points, parts)), rng.normal(size=(2, points, 14, 14, parts))
    factors, of_weights = (each @ [1, 1j][:parts] for each in (phases, weights))
    half, by_block = np.zeros((2, points, 14, 14), complex), [np.zeros_like(block) for block in blocks]
    for block, gradient, place in zip(blocks, by_block, PLACES, strict=True):
        if place not in OUTSIDE:
            structure, row, column, phase = place
            own = structure, slice(None), slice(row, row + len(block)), slice(column, column + block.shape[1])
            half[own] += factors[phase, :, None, None] * block
            gradient += np.tensordot(factors[phase].conj(), (of_weights + of_weights.conj().mT)[own], 1).real

    found = bloch_sum(SHAPES, np.concatenate(blocks, axis=None).astype(dtype), phases, np.array(PLACES))
    assert_allclose(found @ [1, 1j][:parts], half + half.conj().mT, rtol=0, atol=tolerance)
    found = bloch_sum(SHAPES, weights.astype(dtype), phases, np.array(PLACES), is_transposed=True)
    assert_allclose(found, np.concatenate(by_block, axis=None), rtol=0, atol=tolerance)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize(("count", "columns"), [(1, 1), (3, 5), (37, 8), (37, 19)])
def test_each_distance_counts_once_in_the_gradient_by_a_tables_rows(cpu_path, rng, order, count, columns):
    distances, weights = rng.uniform(0, 3.2, count), rng.normal(size=(count, columns))
    expected = tc.RadialTable(np.eye(20), 0.1, 0.3, 0.7)(distances, order).T @ weights
    assert_allclose(gradient_by_rows((0.3, 0.1, 0.7), 20, distances, weights, order), expected, rtol=1e-11, atol=1e-11)
