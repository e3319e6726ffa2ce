"""The derivatives of S = sum(weights * blocks(vectors, integrals)), which automatic differentiation needs.

Vectors and integrals count as independent here. With `along`, each result is differentiated once more, by the bond
vectors in those directions.
"""

from numpy.typing import ArrayLike

from .arrays import Array
from .native import lib
from .slater_koster import SlaterKoster


def by_weights(sk: SlaterKoster, vectors: ArrayLike, integrals: ArrayLike, *along: ArrayLike) -> Array:
    return sk._run(lib.TWOC_BLOCKS, vectors, (integrals,), None, None, along=along)


def by_vectors_and_integrals(
    sk: SlaterKoster, vectors: ArrayLike, integrals: ArrayLike, weights: ArrayLike, *along: ArrayLike
) -> tuple[Array, Array]:
    both = sk._run(lib.TWOC_ADJOINT, vectors, (integrals,), None, None, (weights,), along=along)
    return both[..., :3], both[..., 3:]
