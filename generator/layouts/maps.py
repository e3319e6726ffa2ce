"""A plan's kernels, put together into sparse matrices that act on all values of a bond at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from .forms import AMPLITUDE, DISTRIBUTION, ELEMENT, MOMENT, Forms
from .plan import PAIR, SUM, SUMS_AT_ONCE, SWEEP, TERM, Indices, Plan
from .sums import starts_of


class Maps(NamedTuple):
    """The two linear maps around a block's one step that is not linear: moments are amplitudes times harmonics.

    Each map is a list of matrices, to be applied one after the other.
    """

    to_amplitudes: list[csr_array]  # from the integrals to the amplitudes
    degrees: Indices  # (amplitudes,): the L of each, which ascend
    to_block: list[csr_array]  # from the moments, 2L + 1 for each amplitude in turn, to the elements of the block


def maps_of(plan: Plan, forms: Forms) -> Maps:
    """The maps of the plan of a block or a tensor."""
    amplitudes, moments, elements = _pair_terms(plan, forms)
    count = plan.numbers.get("couplings", plan.numbers["integrals"])
    tile, size = plan.numbers["tile"], len(plan.slots)

    # A moment's term names its amplitude first, and second its harmonic, whose index is L^2 + L + M.
    amplitude_of, harmonic_of = moments["first"], moments["second"]
    degrees = np.zeros(count, np.intp)
    degrees[amplitude_of] = np.floor(np.sqrt(harmonic_of))
    amplitude_order = np.argsort(degrees, kind="stable")
    moment_order = moments["target"][np.lexsort((harmonic_of, amplitude_of, degrees[amplitude_of]))]

    to_amplitudes = _matrix(amplitudes, count, count)[amplitude_order]
    to_tile = _matrix(elements, tile, len(moments))[:, moment_order]
    from_tile = csr_array((plan.signs.astype(float), (np.arange(size), plan.slots)), (size, tile))
    return Maps(
        to_amplitudes=[*_to_couplings(plan), to_amplitudes],
        degrees=degrees[amplitude_order],
        to_block=[to_tile, *_sweeps(plan, forms), from_tile],
    )


def _matrix(terms: NDArray[Any], rows: int, columns: int) -> csr_array:
    """The matrix of some linear terms of the kind `FORM_TERM`."""
    return csr_array((terms["factor"], (terms["target"], terms["first"])), (rows, columns))


def _copies(form: NDArray[Any], targets: Indices, firsts: Indices) -> NDArray[Any]:
    """A kernel's terms, once for each part that names it. `targets` and `firsts` are where each part's values start."""
    terms = np.tile(form, (len(targets), 1))
    terms["target"] += targets[:, None]
    terms["first"] += firsts[:, None]
    return terms.ravel()


def _pair_terms(plan: Plan, forms: Forms) -> list[NDArray[Any]]:
    """Three lists of terms for all of a plan's pairs: those of the amplitudes, of the moments and of the elements."""
    pairs = plan.parts[PAIR]
    kernels, kernel_of_pair = np.unique(pairs["kernel"], return_inverse=True)
    moment_counts = np.array([len(forms[MOMENT, kernel]) for kernel in kernels])
    first_moments = starts_of(moment_counts[kernel_of_pair])
    first_amplitudes = pairs["integral"]  # a pair has as many amplitudes as integrals
    users = {kernel: pairs["kernel"] == kernel for kernel in kernels}

    def terms(stage: str, written: Indices, read: Indices) -> NDArray[Any]:
        return np.concatenate([_copies(forms[stage, kernel], written[own], read[own]) for kernel, own in users.items()])

    return [
        terms(AMPLITUDE, written=first_amplitudes, read=pairs["integral"]),
        terms(MOMENT, written=first_moments, read=first_amplitudes),
        terms(ELEMENT, written=pairs["slot"], read=first_moments),
    ]


def _to_couplings(plan: Plan) -> list[csr_array]:
    """The matrix (couplings, integrals) of a tensor's plan. The plan of a block has none."""
    if TERM not in plan.parts:
        return []
    lengths = plan.parts[SUM]["count"]
    sums = np.repeat(plan.parts[SUM], lengths)  # each once for every term that it has
    place_in_sum = np.arange(len(sums)) - np.repeat(starts_of(lengths), lengths)
    terms = plan.parts[TERM][sums["first"] + SUMS_AT_ONCE * place_in_sum]
    shape = plan.numbers["couplings"], plan.numbers["integrals"]
    return [csr_array((sums["factor"] * terms["factor"], (sums["target"], terms["source"])), shape)]


def _sweeps(plan: Plan, forms: Forms) -> list[csr_array]:
    """The sweeps as a few matrices (tile, tile). Sweeps that share no slot form a layer, which is one matrix."""
    tile = plan.numbers["tile"]
    layers: dict[int, list[NDArray[Any]]] = {}
    last_layer = np.zeros(tile, int)  # that wrote each slot
    for kernel, first, count in plan.parts.get(SWEEP, ()):
        form = forms[DISTRIBUTION, kernel]
        length = form["target"].max() + 1
        fibers = plan.fibers[first : first + count * length].reshape(count, length)
        terms = np.tile(form, (count, 1))
        terms["target"], terms["first"] = fibers[:, form["target"]], fibers[:, form["first"]]
        layer = last_layer[fibers].max() + 1
        last_layer[fibers] = layer
        layers.setdefault(layer, []).append(terms.ravel())

    matrices = []
    for layer in sorted(layers):
        matrix = _matrix(np.concatenate(layers[layer]), tile, tile)
        is_untouched = np.diff(matrix.indptr) == 0  # such a slot keeps its value
        matrices.append(csr_array(matrix + diags_array(is_untouched.astype(float))))
    return matrices
