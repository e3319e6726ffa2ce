"""Dense solves of H c = E S c."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array

from .. import blas
from ..structure.memory import require_memory
from .parameters import Floats

# Up to this size a solve takes one thread, so that its bits are the same in any worker. Larger ones may gain from more.
_SMALL = 512


def require_dense(size: int, is_complex: bool, matrices: int) -> None:
    require_memory(
        size**2 * (16 if is_complex else 8) * matrices,
        f"a dense solve of {size:,} orbitals",
        "give the sparse matrices, system.hamiltonian() and system.overlap(), to scipy.sparse.linalg.eigsh instead",
    )


def multiply(matrix: csr_array, columns: Any) -> Any:
    """A dense product is quicker, unless nearly all elements are zero."""
    return (matrix.toarray() if 30 * matrix.nnz > len(columns) ** 2 else matrix) @ columns


def solve(hamiltonian: csr_array, overlap: csr_array | None, k: Floats, vectors: bool) -> Any:
    """The eigenvalues, ascending, and with `vectors` the eigenvectors as columns too."""
    h = hamiltonian.toarray(order="F")
    s = None if overlap is None else overlap.astype(h.dtype, copy=False).toarray(order="F")
    options = {"overwrite_a": True, "overwrite_b": True, "check_finite": False}
    try:
        with blas.one_thread() if len(h) <= _SMALL else nullcontext():
            return scipy.linalg.eigh(h, s, eigvals_only=not vectors, driver="evd" if s is None else "gvd", **options)
    except np.linalg.LinAlgError as error:
        if "positive definite" not in str(error):
            raise
        raise ValueError(
            f"the overlap matrix is not positive definite at k = {k.tolist()}: atoms are too close for this model, "
            "or its overlaps are too large or cut off too early"
        ) from None
