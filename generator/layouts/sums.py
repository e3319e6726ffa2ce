"""Sparse linear maps as lists of terms, and their grouping into the sums that a driver follows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .plan import SUM, SUMS_AT_ONCE, Floats, Indices

# A sparse map as three arrays, each (terms,): the target, the source and the factor of each term.
Terms = tuple[Indices, Indices, Floats]

_CANCELLED = 1e-12  # a smaller factor is the rounding error of terms that cancel


def starts_of(sizes: Any) -> Indices:
    """The start of each of some stretches that follow one another from 0, given their sizes."""
    return np.cumsum(sizes) - sizes


def joined(maps: list[Terms]) -> Terms:
    """The terms of several maps, one map after the other."""
    targets, sources, factors = zip(*maps, strict=True)
    return np.concatenate(targets), np.concatenate(sources), np.concatenate(factors)


def merged(targets: Indices, sources: Indices, factors: Floats) -> Terms:
    """The same map with at most one term for each target and source, sorted by these. Terms that cancel are gone."""
    width = int(sources.max(initial=0)) + 1
    keys, key_of_term = np.unique(targets.astype(np.int64) * width + sources, return_inverse=True)
    totals = np.bincount(key_of_term, factors).astype(np.float64)
    kept = abs(totals) > _CANCELLED
    targets, sources = np.divmod(keys[kept], width)
    return targets, sources, totals[kept]


def in_sums(parts: NDArray[Any], targets: Indices, factors: Any = 1.0) -> tuple[NDArray[Any], NDArray[Any]]:
    """Two lists of a plan: the parts in the order that the driver reads them, and the `SUM` parts that add them up.

    `parts` are terms or contributions. They, `targets` and `factors` are (parts,), or one factor serves all.
    The parts of one target and one factor make a sum. Sums of one length form groups of `SUMS_AT_ONCE`, whose parts are
    interleaved. A group that is not full is filled with copies of its last sum, with a factor of 0.
    """
    distinct_factors, factor_of_part = np.unique(np.broadcast_to(factors, targets.shape), return_inverse=True)
    key_of_part = targets * len(distinct_factors) + factor_of_part
    keys, sum_of_part, lengths = np.unique(key_of_part, return_inverse=True, return_counts=True)
    target_of_sum, factor_of_sum = np.divmod(keys, len(distinct_factors))
    parts_by_sum, starts = parts[np.argsort(sum_of_part, kind="stable")], starts_of(lengths)

    interleaved, sums = [], []
    placed = 0
    for length in np.unique(lengths):
        chosen = np.flatnonzero(lengths == length)
        groups = np.pad(chosen, (0, -len(chosen) % SUMS_AT_ONCE), "edge").reshape(-1, SUMS_AT_ONCE)
        group, place = np.indices(groups.shape)
        firsts = placed + group * length * SUMS_AT_ONCE + place
        is_copy = group * SUMS_AT_ONCE + place >= len(chosen)
        scales = distinct_factors[factor_of_sum[groups]] * np.where(is_copy, 0.0, 1.0)
        sums.append(SUM.table(target_of_sum[groups], firsts, length, scales))
        reading_order = starts[groups][:, None, :] + np.arange(length)[:, None]  # (groups, length, SUMS_AT_ONCE)
        interleaved.append(parts_by_sum[reading_order].ravel())
        placed += reading_order.size
    return np.concatenate(interleaved), np.concatenate(sums)
