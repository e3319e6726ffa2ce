"""The k-points of a calculation: a weighted sample of the zone, or a path through its special points."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import kpts2sizeandoffsets
from ase.dft.kpoints import monkhorst_pack, parse_path_string
from numpy.typing import ArrayLike, NDArray

from ..kernels.arrays import finite_array
from .inputs import as_kpoints
from .parameters import Floats

MAX_KPOINTS = 10_000_000
_GRID_KEYS = ("size", "density", "gamma", "even")


class Sample(NamedTuple):
    """`points` and `weights` are those to solve at, with k and -k merged, as time reversal makes them alike.

    `listed` and `listed_weights` are those to report, and `sources` gives the solved point of each.
    """

    points: Floats
    weights: Floats
    listed: Floats
    listed_weights: Floats
    sources: NDArray[np.intp]


def sample(kpts: Any, weights: ArrayLike | None, atoms: Atoms) -> Sample:
    """A grid is reported by its distinct points. A list is reported as it was given, since it may be a path."""
    is_list = False
    if isinstance(kpts, Mapping):
        for key in kpts.keys() - _GRID_KEYS:
            raise ValueError(f"unknown key {key!r} in kpts; expected some of {', '.join(_GRID_KEYS)}")
        size, offset = kpts2sizeandoffsets(atoms=atoms, **kpts)
        points = _grid(size, atoms.pbc) + offset
    elif is_list := hasattr(kpts, "kpts") or finite_array(kpts, "kpts").ndim == 2:
        points = as_kpoints(kpts)
    else:
        points = _grid(kpts, atoms.pbc)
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
        return Sample(distinct, merged, points, shares, sources)
    return Sample(distinct, merged, distinct, merged, np.arange(len(distinct)))


def _grid(size: ArrayLike, pbc: NDArray[np.bool_]) -> Floats:
    counts = np.asarray(size)
    if counts.shape != (3,) or counts.dtype.kind not in "iu" or (counts < 1).any():
        raise ValueError(f"got kpts={size!r}; expected three positive whole numbers, a dict, or a list of k-points")
    if (total := np.prod(counts[pbc], dtype=float)) > MAX_KPOINTS:
        raise ValueError(f"got {total:.3g} k-points; the limit is {MAX_KPOINTS:,}")
    return monkhorst_pack(np.where(pbc, counts, 1))


class BandPath(NamedTuple):
    """k-points, how far along the path each lies in 1/angstrom, and the special points' places and names.

    `text` spells the path. It is empty for a structure that is not periodic, whose only point is k = 0.
    """

    kpoints: Floats
    distances: Floats
    ticks: list[float]
    names: list[str]
    text: str

    def name(self, index: int) -> str:
        """Two special points share a distance where the path jumps; the earlier k-point takes the first."""
        here = self.distances[index]
        names = [name for tick, name in zip(self.ticks, self.names, strict=True) if abs(tick - here) < 1e-9]
        return names[-1 if index and here == self.distances[index - 1] else 0] if names else ""


def band_path(atoms: Atoms, text: str | None, count: int) -> BandPath:
    """`count` k-points, or as many as there are special points, on a path such as "GXW,KG" or else on ASE's."""
    if not atoms.pbc.any():
        if text:
            raise ValueError(f"got the path {text}, but the structure is not periodic")
        return BandPath(np.zeros((1, 3)), np.zeros(1), [], [], "")
    try:
        default = atoms.cell.bandpath(npoints=0, pbc=atoms.pbc)
    except Exception as error:  # ASE's lattice code fails with errors of several types
        cell = f"the cell {atoms.cell.array.tolist()} with pbc = {atoms.pbc.tolist()}"
        raise ValueError(f"ASE finds no k path for {cell}: {type(error).__name__}: {error}") from None
    text = "".join(text.upper().replace("\u0393", "G").replace("|", ",").replace("-", " ").split()) if text else None
    legs = parse_path_string(text or default.path)
    known = default.special_points
    if any(len(leg) < 2 or not set(leg) <= set(known) for leg in legs) or not legs:
        raise ValueError(
            f"got the path {text}; expected runs of two or more of this lattice's {', '.join(sorted(known))}"
        )

    # ASE's own spacing can drop a special point next to a short segment, and the gap often lies at one.
    reciprocal = 2 * np.pi * atoms.cell.complete().reciprocal().array
    corners = [np.array([known[name] for name in leg], float) for leg in legs]
    lengths = [np.linalg.norm(np.diff(points, axis=0) @ reciprocal, axis=1) for points in corners]
    if min(map(min, lengths)) == 0:
        raise ValueError(f"got the path {text}, which has the same point twice in a row")
    total, spare = sum(map(sum, lengths)), max(count - sum(map(len, legs)), 0)
    kpoints, distances, ticks = [], [], []
    start = 0.0
    for points, steps in zip(corners, lengths, strict=True):
        places = start + np.concatenate([[0], np.cumsum(steps)])
        counts = np.diff(np.rint(places / total * spare)).astype(int) + 1
        along = [np.linspace(places[n], places[n + 1], counts[n], endpoint=False) for n in range(len(steps))]
        distances.append(np.concatenate([*along, places[-1:]]))
        kpoints.append(np.column_stack([np.interp(distances[-1], places, axis) for axis in points.T]))
        ticks += places.tolist()
        start = places[-1]
    names = [name for leg in legs for name in leg]
    return BandPath(np.concatenate(kpoints), np.concatenate(distances), ticks, names, text or default.path)
