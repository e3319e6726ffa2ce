"""A plan's kernels, put together into sparse matrices that act on all values of a bond at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from .forms import AMPLITUDE, DISTRIBUTION, ELEMENT, MOMENT, Forms
from .plan import PAIR, SUM, SUMS_AT_ONCE, SWEEP, TERM, Indices, Plan


class Maps(NamedTuple):
    """A block is linear in its moments: the products of each weight with the harmonics of that weight's degree."""

    to_weights: list[csr_array]  # from the integrals, one after the other
    degrees: Indices  # of the weights, which ascend
    to_block: list[csr_array]  # from the moments, weight by weight


def maps_of(plan: Plan, forms: Forms) -> Maps:
    weights, moments, elements = _pairs(plan, forms)
    count, tile = plan.numbers.get("couplings", plan.numbers["integrals"]), plan.numbers["tile"]
    degrees = np.zeros(count, np.intp)
    degrees[moments["first"]] = np.sqrt(moments["second"])
    order = np.lexsort((moments["second"], moments["first"], degrees[moments["first"]]))
    to_weights = _matrix(weights, count, count)[np.argsort(degrees, kind="stable")]
    to_tile = _matrix(elements, tile, len(moments))[:, moments["target"][order]]
    picking = csr_array((plan.signs * 1.0, (np.arange(len(plan.slots)), plan.slots)), (len(plan.slots), tile))
    return Maps([*_couplings(plan), to_weights], np.sort(degrees), [to_tile, *_sweeps(plan, forms), picking])


def _matrix(terms: NDArray[Any], rows: int, columns: int) -> csr_array:
    return csr_array((terms["factor"], (terms["target"], terms["first"])), (rows, columns))


def _copies(form: NDArray[Any], targets: Indices, firsts: Indices) -> NDArray[Any]:
    """A kernel's terms for each of the parts that name it, whose values start at these places."""
    terms = np.tile(form, (len(targets), 1))
    terms["target"] += targets[:, None]
    terms["first"] += firsts[:, None]
    return terms.ravel()


def _pairs(plan: Plan, forms: Forms) -> list[NDArray[Any]]:
    """The terms of all weights, moments and elements. A pair has as many weights as integrals."""
    pairs = plan.parts[PAIR]
    kernels, of_pairs = np.unique(pairs["kernel"], return_inverse=True)
    counts = np.array([len(forms[MOMENT, kernel]) for kernel in kernels])[of_pairs]
    moments, integrals = np.cumsum(counts) - counts, pairs["integral"]
    places = {AMPLITUDE: (integrals, integrals), MOMENT: (moments, integrals), ELEMENT: (pairs["slot"], moments)}
    members = {kernel: pairs["kernel"] == kernel for kernel in kernels}
    return [
        np.concatenate([_copies(forms[stage, kernel], targets[own], firsts[own]) for kernel, own in members.items()])
        for stage, (targets, firsts) in places.items()
    ]


def _couplings(plan: Plan) -> list[csr_array]:
    if TERM not in plan.parts:
        return []
    sums = plan.parts[SUM]
    each = np.repeat(sums, sums["count"])
    steps = np.arange(len(each)) - np.repeat(np.cumsum(sums["count"]) - sums["count"], sums["count"])
    terms = plan.parts[TERM][each["first"] + SUMS_AT_ONCE * steps]
    shape = plan.numbers["couplings"], plan.numbers["integrals"]
    return [csr_array((each["factor"] * terms["factor"], (each["target"], terms["source"])), shape)]


def _sweeps(plan: Plan, forms: Forms) -> list[csr_array]:
    """Sweeps that share no slot make one matrix."""
    tile = plan.numbers["tile"]
    layers: dict[int, list[NDArray[Any]]] = {}
    depths = np.zeros(tile, int)
    for kernel, first, count in plan.parts.get(SWEEP, ()):
        form = forms[DISTRIBUTION, kernel]
        runs = plan.fibers[first:][: count * (form["target"].max() + 1)].reshape(count, -1)
        terms = np.tile(form, (count, 1))
        terms["target"], terms["first"] = runs[:, form["target"]], runs[:, form["first"]]
        depths[runs] = depth = depths[runs].max() + 1
        layers.setdefault(depth, []).append(terms.ravel())
    matrices = [_matrix(np.concatenate(layers[depth]), tile, tile) for depth in sorted(layers)]
    return [csr_array(matrix + diags_array(1.0 * (np.diff(matrix.indptr) == 0))) for matrix in matrices]
