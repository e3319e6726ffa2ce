"""What the readers of Gaussian bases share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .common import Orbital


def contractions(
    ls: Sequence[int], exponents: NDArray[np.float64], columns: NDArray[np.float64], line: int
) -> list[Orbital]:
    """An orbital for each of the `columns`, which are (contractions, exponents).

    A general contraction has one l for all its columns, and an sp shell has one for each.
    """
    if len(ls) == 1:
        ls = [ls[0]] * len(columns)
    return [
        Orbital("gaussian", {"l": l, "exponents": exponents[column != 0], "coefficients": column[column != 0]}, line)
        for l, column in zip(ls, columns, strict=True)
    ]
