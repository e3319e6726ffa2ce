import numpy as np
import pytest

from twocenter.models.gap import find_gap


@pytest.mark.parametrize(
    ("valence", "conduction", "expected"),
    [
        ([0, -1, -2], [3, 2, 1], (1, False, (0, 0), (1, 2))),
        ([-1, 0, -2], [3, 2, 4], (2, True, (0, 1), (2, 1))),
        ([1e-15, 0, 0], [3, 3, 2], (2 - 1e-15, True, (0, 2), (2, 2))),  # a flat band, but for rounding
        ([-1, 0, -1], [1, 1e-9, 1], (0, True, (0, 1), (1e-9, 1))),
        ([1, -1, -1], [2, 0, 2], (-1, False, (1, 0), (0, 1))),
    ],
)
def test_width_kind_and_edges(valence, conduction, expected):
    assert find_gap(np.column_stack([valence, conduction]), 1) == expected


@pytest.mark.parametrize("filled", [0, 0.5, 2])
def test_there_is_no_gap_without_a_whole_filled_band_and_an_empty_one(filled):
    assert find_gap(np.array([[-1.0, 1.0]]), filled) is None
