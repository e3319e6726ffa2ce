"""The k-points of a calculation, from any of ASE's ways to give them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import kpts2sizeandoffsets
from ase.dft.kpoints import monkhorst_pack
from numpy.typing import ArrayLike, NDArray

from ..kernels.arrays import finite_array, finite_number
from ..structure.inputs import as_kpoints
from .parameters import Floats

MAX_KPOINTS = 10_000_000
_GRID_KEYS = ("size", "density", "gamma", "even")
_PATH_KEYS = ("path", "npoints", "density", "special_points", "eps")
_LIST_KEYS = ("kpts", "special_points", "labelseq", "cell")  # as `BandPath.todict` gives them


class Sample(NamedTuple):
    """`points` and `weights` are those to solve at, with k and -k merged, as time reversal makes them alike.

    `listed` and `listed_weights` are those to report, and `sources` gives the solved point of each.
    `whole` are the points before merging, and `listed_of_whole` the place of each among the listed.
    """

    points: Floats
    weights: Floats
    listed: Floats
    listed_weights: Floats
    sources: NDArray[np.intp]
    whole: Floats
    listed_of_whole: NDArray[np.intp]


def sample(kpts: Any, weights: ArrayLike | None, atoms: Atoms) -> Sample:
    """A grid is reported by its distinct points. A list is reported as it was given, since it may be a path."""
    points, is_list = _points(kpts, atoms)
    shares = np.ones(len(points)) if weights is None else finite_array(weights, "weights")
    if shares.shape != (len(points),) or (shares < 0).any() or not shares.sum() > 0:
        raise ValueError(f"expected at least one k-point and a weight, 0 or more, for each of the {len(points)}")

    points, shares = points * atoms.pbc, shares / shares.sum()
    grain = 10**12
    keys = np.rint(points % 1 * grain).astype(np.int64)
    classes = np.unique(np.concatenate([keys % grain, -keys % grain]), axis=0, return_inverse=True)[1]
    _, firsts, sources = np.unique(classes.reshape(2, -1).min(axis=0), return_index=True, return_inverse=True)
    distinct, merged = points[firsts], np.bincount(sources, shares).astype(np.float64)
    if is_list:
        return Sample(distinct, merged, points, shares, sources, points, np.arange(len(points)))
    return Sample(distinct, merged, distinct, merged, np.arange(len(distinct)), points, sources)


def is_path(kpts: Any) -> bool:
    """Whether the points are marked as a band path, which is no sample of the zone. A plain list may be either."""
    if isinstance(kpts, Mapping):
        return "path" in kpts or "labelseq" in kpts
    return hasattr(kpts, "kpts") and hasattr(kpts, "path")


def _points(kpts: Any, atoms: Atoms) -> tuple[Floats, bool]:
    """The points, and whether they are a list rather than a grid."""
    if hasattr(kpts, "kpts"):
        return as_kpoints(kpts), True
    if not isinstance(kpts, Mapping):
        if kpts is None:
            return _grid(atoms), False
        axes = finite_array(kpts, "kpts").ndim
        if axes == 2:
            return as_kpoints(kpts), True
        return _grid(atoms, size=kpts) if axes else _grid(atoms, density=kpts), False
    known = _LIST_KEYS if "kpts" in kpts else _PATH_KEYS if "path" in kpts else _GRID_KEYS
    for key in kpts.keys() - known:
        raise ValueError(f"unknown key {key!r} in kpts; expected some of {', '.join(known)}")
    if "kpts" in kpts:
        return as_kpoints(kpts["kpts"]).reshape(-1, 3), True
    return (_path(atoms, kpts), True) if "path" in kpts else (_grid(atoms, **kpts), False)


def _path(atoms: Atoms, settings: Mapping[str, Any]) -> Floats:
    try:
        corners = atoms.cell.bandpath(pbc=atoms.pbc, **{**settings, "npoints": 0, "density": None})
        length = np.linalg.norm(np.diff(corners.cartesian_kpts(), axis=0), axis=1).sum() * 2 * np.pi
        count = max(settings.get("npoints") or 0, (settings.get("density") or 0) * length)
        if count <= MAX_KPOINTS:
            return as_kpoints(atoms.cell.bandpath(pbc=atoms.pbc, **settings))
    except KeyError as error:
        raise ValueError(f"got kpts={dict(settings)}, but this lattice has no special point {error}") from None
    except Exception as error:  # ASE's lattice code fails with errors of several types
        raise ValueError(f"ASE finds no k path for kpts={dict(settings)}: {type(error).__name__}: {error}") from None
    raise _too_many(count)


def _grid(atoms: Atoms, size: Any = None, density: Any = None, **centering: Any) -> Floats:
    if size is not None:
        counts = finite_array(size, "kpts")
        if counts.shape != (3,) or np.asarray(size).dtype.kind not in "iu" or (counts < 1).any():
            raise ValueError(
                f"got {size!r} as the size of the k grid; expected three positive whole numbers "
                "(1 along a direction that is not periodic), a density, a dict, or a list of k-points"
            )
    if density is not None and not 0 < finite_number(density, "density of kpts") <= MAX_KPOINTS:
        raise ValueError(f"got {density} as the density of kpts; expected above 0, and at most {MAX_KPOINTS:,}")
    counts, offset = kpts2sizeandoffsets(size, density, atoms=atoms, **centering)
    counts = np.where(atoms.pbc, counts, 1)
    if (total := np.prod(counts, dtype=float)) > MAX_KPOINTS:
        raise _too_many(total)
    return monkhorst_pack(counts) + offset


def _too_many(count: float) -> ValueError:
    return ValueError(f"got {count:.3g} k-points; the limit is {MAX_KPOINTS:,}")
