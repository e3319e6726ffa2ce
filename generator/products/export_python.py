"""An export in Python: the array code for chosen bases, in one file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends.python.printer import print_function
from ..backends.templates import TEMPLATES, numbers, render
from ..layouts.bond_frame import LMAX as REPULSION_LMAX
from ..layouts.plan import BLOCKS
from ..layouts.shells import LARGEST_LMAX
from ..operations import views
from .export_bases import Exported, bases_of, operators_of
from .export_options import Options
from .form_tables import forms_of

FILE = "twocenter_arrays.py"  # as twocenter.py, it would hide the package


def python_sources(options: Options) -> dict[str, str]:
    """The text of the export's one file, by its name."""
    blocks, tensors = bases_of(options)
    functions = [_function(f"blocks_{each.name}", each) for each in blocks]
    functions += [_function(f"repulsion_{each.name}", each) for each in tensors]
    functions += [_function(f"multipole_{each.name}", each) for each in operators_of(options)]
    return {FILE: render("python/arrays.py", options=options, runtime=_runtime(), functions=functions)}


def _runtime() -> str:
    """The text of runtime.py, less its docstring."""
    _, _docstring, code = (TEMPLATES / "python" / "runtime.py").read_text(encoding="utf-8").split('"""', 2)
    return code.strip()


def _function(name: str, bases: Exported) -> dict[str, Any]:
    """What the template needs of one exported function: its name, its bases, its text and its constants' literals."""
    view = views.any_blocks(LARGEST_LMAX) if bases.plan.family == BLOCKS else views.any_tensors(REPULSION_LMAX)
    printed = print_function(f"_{name}", bases.plan, forms_of(views.narrowed(view, [bases.plan])))
    constants = {key: _literal(values) for key, values in printed.constants.items()}
    return {"name": name, "bases": bases, "text": printed.text, "constants": constants}


def _literal(values: NDArray[Any]) -> str:
    """The expression for a list of indices, or for a matrix: row by row, or element by element if it is sparse."""
    if values.dtype.kind == "i":
        return f"Constant((\n{numbers(values.tolist())}\n), are_indices=True)"
    if np.count_nonzero(values) > values.size // 2:
        rows = " ".join(f"(\n{numbers(row)}\n)," for row in values.tolist())
        return f"Constant(({rows}))"
    elements = (f"({i},{j},{values[i, j].item()})" for i, j in np.argwhere(values))
    return f"matrix({len(values)}, {values.shape[1]}, [\n{numbers(elements)}\n])"
