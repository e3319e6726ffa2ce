"""A `FockBuilder`'s sums for arrays on a GPU."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import Array, Shape, finite_array, leading_axes, row_at
from ..kernels.gpu import jobs
from ..kernels.gpu.driver import GpuError
from ..kernels.gpu.libraries import check_out, library_for
from ..kernels.gpu.molecules import Sum, add_pairs
from ..kernels.molecule import Molecule

OnCpu = Callable[[dict[str, NDArray[Any]], tuple[int, ...], Array], None]  # as `FockBuilder._sum_one` ends


class Request(NamedTuple):
    """A call's checked arguments, but for its arrays. `cores` are their shapes without the leading axes."""

    molecule: Molecule
    cores: Mapping[str, Shape]
    meanings: Mapping[str, str]
    core: Shape  # of the result
    factors: tuple[float, float]
    symmetric: bool
    is_wanted: NDArray[np.bool_]


def sum_on_gpu(request: Request, given: Mapping[str, Any], out: Any, on_cpu: OnCpu) -> Any:
    """The matrix or the gradient, from the positions and then the densities. After a failure, the CPU explains it."""
    library = library_for({**given, "out": out})
    arrays = {name: library.taken(value, name) for name, value in given.items()}
    lead = leading_axes(arrays, request.cores, request.meanings)
    with library.current():
        if out is None:
            result = out = library.full(lead + request.core, np.float64, 0)
        else:
            check_out(library, out, lead + request.core, np.dtype(np.float64), arrays)
            result = library.unwrapped(out)
            result[...] = 0
        for index in np.ndindex(lead):
            own = {name: row_at(array, 2, index) for name, array in arrays.items()}
            positions, *densities = (library.contiguous(each, np.float64) for each in own.values())
            word = jobs.new_failure(library) if library.may_wait() else None
            wanted = Sum(positions, densities, request.factors, request.symmetric, request.is_wanted)
            add_pairs(library, request.molecule, wanted, result[(*index, ...)], word)
            if word is not None and jobs.read_failure(library, word):
                finite_array(library.on_host(arrays["positions"]), "positions")
                on_cpu({name: library.on_host(each) for name, each in own.items()}, index, np.empty(request.core))
                raise GpuError("a pair of atoms failed on the GPU, though it does not on the CPU")
    return out
