"""An export in Python: the array back end's kernels for chosen bases, in one file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends.python import support
from ..backends.python.printer import ArrayKernel
from ..backends.templates import numbers, render
from ..layouts.bond_frame import LMAX as REPULSION_LMAX
from ..layouts.plan import BLOCKS
from ..layouts.shells import LARGEST_LMAX
from ..operations import views
from .export_bases import ExportedBlock, ExportedTensor, bases_of
from .export_options import Options
from .form_tables import forms_of

FILE = "twocenter_arrays.py"  # as twocenter.py, it would hide the package


def python_sources(options: Options) -> dict[str, str]:
    blocks, tensors = bases_of(options)
    kernels = [_kernel(f"blocks_{each.name}", each) for each in blocks]
    kernels += [_kernel(f"repulsion_{each.name}", each) for each in tensors]
    shared = Path(support.__file__).read_text(encoding="utf-8").split('"""', 2)[2].strip()
    return {FILE: render("python/arrays.py", options=options, support=shared, kernels=kernels)}


def _kernel(name: str, bases: ExportedBlock | ExportedTensor) -> dict[str, Any]:
    view = views.any_blocks(LARGEST_LMAX) if bases.plan.family == BLOCKS else views.any_tensors(REPULSION_LMAX)
    kernel = ArrayKernel(f"_{name}", bases.plan, forms_of(views.narrowed(view, [bases.plan])))
    constants = {key: _literal(values) for key, values in kernel.constants.items()}
    return {"name": name, "bases": bases, "text": kernel.text, "constants": constants}


def _literal(values: NDArray[Any]) -> str:
    if values.dtype.kind == "i":
        return f"Constant((\n{numbers(values.tolist())}\n), are_indices=True)"
    if np.count_nonzero(values) > values.size // 2:
        return "Constant((" + " ".join(f"(\n{numbers(row)}\n)," for row in values.tolist()) + "))"
    elements = (f"({i},{j},{values[i, j].item()})" for i, j in np.argwhere(values))
    return f"matrix({len(values)}, {values.shape[1]}, [\n{numbers(elements)}\n])"
