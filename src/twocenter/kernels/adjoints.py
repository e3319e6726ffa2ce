"""The derivatives of S = sum(weights * blocks(vectors, integrals)), which automatic differentiation needs.

Vectors and integrals count as independent here. With `along`, each result is differentiated once more, by the bond
vectors in those directions.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .native import lib
from .slater_koster import SlaterKoster


def by_weights(sk: SlaterKoster, vectors: ArrayLike, integrals: ArrayLike, *along: ArrayLike) -> Array:
    return sk._run(lib.TWOC_BLOCKS, vectors, (integrals,), None, None, along=along)


def by_vectors(sk: SlaterKoster, vectors: ArrayLike, integrals: ArrayLike, weights: ArrayLike, *along: ArrayLike) -> Array:
    return sk._run(lib.TWOC_CONTRACT, vectors, (integrals, np.zeros(len(sk.labels))), None, None, (weights,), along=along)


def by_integrals(sk: SlaterKoster, vectors: ArrayLike, weights: ArrayLike, *along: ArrayLike) -> Array:
    # The fit is the mean over the bond-frame elements that hold an integral, and all but sigma have two.
    fitted = sk._run(lib.TWOC_PROJECT, vectors, (), None, None, (weights,), along=along)
    fitted *= [1 if label.endswith("_sigma") else 2 for label in sk.labels]
    return fitted
