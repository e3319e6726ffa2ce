"""Checks of the structures, k-points and matrices that users give."""

from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse
from ase import Atoms
from ase.data import chemical_symbols
from numpy.typing import ArrayLike, NDArray

from ..kernels.arrays import finite_array
from ..kernels.sparse import Floats, Rows
from ..masks import refuse_masked


def check_atoms(atoms: object) -> None:
    if not isinstance(atoms, Atoms):
        raise TypeError(f"got {type(atoms).__name__} as atoms; expected an ase.Atoms")
    if not len(atoms):
        raise ValueError("got a structure with no atoms")


def name_atoms(
    atoms: Atoms, labels: ArrayLike | None, source: str, known: Collection[str], owner: str
) -> tuple[list[str], NDArray[np.int32]]:
    """The names of the structure's species, and each atom's index among them, (atoms,).

    Errors name the labels as `source`, and whatever has the `known` species as `owner`.
    """
    if labels is None:
        if not 0 <= atoms.numbers.min() <= atoms.numbers.max() < len(chemical_symbols):
            raise ValueError(f"got atomic numbers outside 0 to {len(chemical_symbols) - 1}")
        present = np.bincount(atoms.numbers) > 0
        names = [chemical_symbols[number] for number in np.flatnonzero(present)]
        indices = (np.cumsum(present, dtype=np.int32) - 1)[atoms.numbers]
    else:
        if np.shape(labels) != (len(atoms),):
            raise ValueError(
                f"got {source} of shape {np.shape(labels)}; expected a name for each of {len(atoms)} atoms"
            )
        refuse_masked(labels, source)
        spellings, spelled = np.unique(np.asarray(labels, str), return_inverse=True)
        unique, named = np.unique([spelling.capitalize() for spelling in spellings], return_inverse=True)
        names, indices = unique.tolist(), named.astype(np.int32)[spelled]

    for index, name in enumerate(names):
        if name not in known:
            raise ValueError(
                f"atom {np.argmax(indices == index)} is {name}, which {owner} lacks; it has {', '.join(known)}"
            )
    return names, indices


def as_kpoint(k: ArrayLike) -> Floats:
    """One fractional point, (3,)."""
    if (array := finite_array(k, "k")).shape != (3,):
        raise ValueError(f"got k of shape {array.shape}; expected three fractional coordinates")
    return array


def as_kpoints(kpoints: ArrayLike) -> Floats:
    """Fractional points, (..., 3), from an array or from ASE's `BandPath`."""
    array = finite_array(getattr(kpoints, "kpts", kpoints), "kpoints")
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.shape[-1:] != (3,):
        raise ValueError(f"got kpoints of shape {array.shape}; expected (nk, 3) fractional coordinates")
    return array


def as_frames(frames: ArrayLike, count: int, name: str) -> Floats:
    """The local axes of `count` atoms, (count, 3, 3), made exactly orthogonal."""
    array = finite_array(frames, name)
    if array.shape not in ((3, 3), (count, 3, 3), (count, 9)):
        raise ValueError(f"got {name} of shape {array.shape}; expected ({count}, 3, 3), or (3, 3) for all atoms")
    array = array.reshape(-1, 3, 3)
    errors = abs(array.mT @ array - np.eye(3)).max(axis=(1, 2))
    if not errors.max() <= 1e-6:
        raise ValueError(f"the frame of atom {np.argmin(errors <= 1e-6)} is not orthogonal to within 1e-6")
    # Structure files round to eight digits. One Newton step gives the nearest orthogonal matrix to about 1e-12.
    return np.broadcast_to(array @ (1.5 * np.eye(3) - 0.5 * array.mT @ array), (count, 3, 3))


def as_rows(matrix: Any, name: str, rows: range, size: int, take_adjoint: bool) -> Rows:
    """The given rows of a dense or sparse matrix, which may also hold only those; or of a whole matrix's adjoint."""
    sparse = scipy.sparse.issparse(matrix)
    if not sparse:
        given, matrix = matrix, np.asarray(matrix)
        refuse_masked(given, name)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(f"got {name} of type {matrix.dtype}; expected a dense or sparse matrix of numbers")
    shapes = [(size, size)]
    if not take_adjoint and len(rows) < size:
        shapes.append((len(rows), size))
    if matrix.shape not in shapes:
        raise ValueError(f"got {name} of shape {matrix.shape}; expected {' or '.join(map(str, shapes))}")
    dtype = complex if matrix.dtype.kind == "c" else float
    if sparse:
        matrix = matrix.tocsr()
        matrix.check_format(full_check=take_adjoint)  # a transpose trusts every index
        if matrix.indptr.max() > matrix.nnz or matrix.indptr.min() < 0:
            raise ValueError(f"{name} is not a valid CSR matrix: a row starts outside its arrays")
    if take_adjoint:
        matrix = matrix.conj().T.tocsr() if sparse else matrix.conj().T
    if matrix.shape[0] != len(rows):
        matrix = matrix[rows.start : rows.stop]
    if not sparse:
        return Rows(np.require(matrix, dtype, ["F" if matrix.flags.f_contiguous else "C", "A"]))
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    index = np.int32 if matrix.indices.dtype == matrix.indptr.dtype == np.int32 else np.int64
    return Rows(
        np.require(matrix.data, dtype, ["C", "A"]),
        *(np.require(a, index, ["C", "A"]) for a in (matrix.indices, matrix.indptr)),
    )
