"""Dense solves of H c = E S c."""

from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .. import blas
from ..structure.memory import require_memory
from .parameters import Floats

# Up to this size a solve takes one thread, so that its bits are the same in any worker. Larger ones may gain from more.
_SMALL = 512
_BATCHED_WITH_OVERLAP = 20  # past this size, LAPACK's own reduction gains more than a call from Python costs
_NUMBERS_AT_ONCE, _POINTS_AT_ONCE = 2**16, 1024


def require_dense(size: int, is_complex: bool, matrices: int) -> None:
    require_memory(
        size**2 * (16 if is_complex else 8) * matrices,
        f"a dense solve of {size:,} orbitals",
        "give the sparse matrices, system.hamiltonian() and system.overlap(), to scipy.sparse.linalg.eigsh instead",
    )


def split_points(count: int, size: int) -> list[slice]:
    """Ranges of some k-points, each of whose matrices together stay near the cache. Large ones are taken one by one."""
    for_workers = max(-(-count // 4), 16)  # so that an executor has something to spread
    step = max(min(_NUMBERS_AT_ONCE // size**2, _POINTS_AT_ONCE, for_workers), 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def solve(h: NDArray[Any], s: NDArray[Any] | None, points: Floats, with_vectors: bool) -> tuple[Floats, Any]:
    """The eigenvalues (nk, size), ascending, and any eigenvectors as columns. The matrices may be overwritten."""
    size = h.shape[-1]
    with blas.one_thread() if size <= _SMALL else nullcontext():
        if size <= (_SMALL if s is None else _BATCHED_WITH_OVERLAP):
            with suppress(np.linalg.LinAlgError):  # the other way names the point
                return _solve_all(h, s, with_vectors)
        found = [
            _solve_one(h[place], None if s is None else s[place], k, with_vectors) for place, k in enumerate(points)
        ]
    if not with_vectors:
        return np.array(found), None
    # SciPy got the transposes, and so its vectors are the conjugates.
    for place, (_, vectors) in enumerate(found):
        h[place] = vectors.conj()
    return np.array([levels for levels, _ in found]), h


def _solve_all(h: NDArray[Any], s: NDArray[Any] | None, with_vectors: bool) -> tuple[Floats, Any]:
    if s is not None:
        to_orthogonal = np.linalg.inv(np.linalg.cholesky(s)).conj().mT
        h = to_orthogonal.conj().mT @ h @ to_orthogonal
    if not with_vectors:
        return np.linalg.eigvalsh(h), None
    levels, vectors = np.linalg.eigh(h)
    return levels, vectors if s is None else to_orthogonal @ vectors


def _solve_one(h: NDArray[Any], s: NDArray[Any] | None, k: Floats, with_vectors: bool) -> Any:
    """The solution for the transposes, which lie in Fortran's order and need no copy."""
    options = {"overwrite_a": True, "overwrite_b": True, "check_finite": False, "eigvals_only": not with_vectors}
    try:
        return scipy.linalg.eigh(h.T, None if s is None else s.T, driver="evd" if s is None else "gvd", **options)
    except np.linalg.LinAlgError as error:
        if "positive definite" not in str(error):
            raise
        raise ValueError(
            f"the overlap matrix is not positive definite at k = {k.tolist()}: atoms are too close for this model, "
            "or its overlaps are too large or cut off too early"
        ) from None
