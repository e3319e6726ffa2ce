"""What the templates of an export's documents and examples know of it, in C and in Fortran."""

from typing import Any

from ..layouts.plan import MOST_SETS
from .export_bases import ExportedBlock, ExportedTensor, shuffled_shells
from .export_contents import MOST_ON_STACK, Contents
from .export_options import DEFAULT_PREFIX

# From where Fortran counts each of an integral's indices. Only mu starts at 0.
_FIRST_INDICES = {"basis": [1, 1, 0], "repulsion": [1, 1, 1, 1], "multipole": [1, 1, 1]}


def described(contents: Contents) -> dict[str, Any]:
    """The inputs of those templates. `blocks` and `tensors` are the listed bases, and `any` describes the others."""
    options, any_bases = contents.options, contents.any
    blocks, tensors, shell_orbitals = list(contents.blocks), list(contents.tensors), {}
    if any_bases:
        a, b = shuffled_shells(min(any_bases.lmax, 1))
        blocks.append(ExportedBlock(a, b, options.convention))
        tensors.append(ExportedTensor(a, b, options.convention, options.kinds[0]))
        shell_orbitals = {letter: options.convention.orbital_names([l]) for l, letter in enumerate(any_bases.letters)}
    too_large = (
        case.bases
        for call in contents.calls
        for case in contents.cases[call.subject]
        if not contents.serves(call, case)
    )
    return {
        "options": options,
        "kernels": options.kernels,
        "module": "twocenter" if options.prefix == DEFAULT_PREFIX else "twoc_twocenter",
        "handles": contents.handles,
        "planned": contents.planned,
        "first_indices": _FIRST_INDICES,
        "operators": contents.operators,
        "blocks": contents.blocks,
        "tensors": contents.tensors,
        "any": any_bases,
        "shell_orbitals": shell_orbitals,
        "example_block": blocks[0] if "basis" in contents.handles else None,
        "example_tensor": tensors[0] if "repulsion" in contents.handles else None,
        "factors_lmax": contents.factors_lmax,
        "most_sets": MOST_SETS,
        "most_on_stack": MOST_ON_STACK,
        "too_large": list(dict.fromkeys(too_large)),
    }
