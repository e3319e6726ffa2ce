"""The sources of the Python extension: drivers for any basis, and fused ones where the benchmark shows a gain."""

from collections.abc import Iterable, Sequence
from itertools import product

from .. import compiler
from ..backends.c import CBackend, most_ports
from ..backends.c.amalgamation import prefixed
from ..backends.c.paths import PATHS
from ..backends.library import Library
from ..backends.templates import plain_files, render
from ..derive.repulsion import repulsion_factors
from ..ir.builder import PlanView
from ..layouts import bond_frame
from ..layouts.blocks import block_plan
from ..layouts.conventions import CONVENTIONS
from ..layouts.fock import fock_plan
from ..layouts.plan import BLOCKS
from ..layouts.shells import LARGEST_LMAX
from ..layouts.tensors import tensor_plan
from ..operations import OPERATIONS, views
from ..operations.definition import Operation
from .constants import constants_sources
from .factors import factors_source
from .form_tables import forms_of

_FUSED_BLOCKS = ((1, "standard"), (2, "standard"), (3, "standard"), (3, "cubic"))  # the highest l, and the convention
_FUSED_REPULSION = 1  # the highest l of the bases whose "aabb" is fused; with d, the build takes twice as long
_FLOAT_LMAX = 3


def extension_sources(lmax: int) -> tuple[dict[str, str], str]:
    """The files by name, and a report of the operations in each kernel."""
    if not 0 <= lmax <= LARGEST_LMAX:
        raise ValueError(f"got LMAX={lmax}; expected 0 to {LARGEST_LMAX}")
    general, fused = _plans(lmax)
    library = compiler.state(_wanted((each for each in OPERATIONS if not each.only_exported), [*fused, *general]))
    files = _library_sources(library, lmax) | plain_files("extension")
    files |= constants_sources(lmax, forms_of(*general[:2])) | {"factors.h": factors_source(lmax, library.precision)}
    files |= _float_sources(min(lmax, _FLOAT_LMAX), [plan for plan in fused if plan.family == BLOCKS])
    signed = {name: f"/* Written by twocenter. Do not edit. */\n{text}" for name, text in files.items()}
    return signed, compiler.report(library)


def _wanted(operations: Iterable[Operation], plans: Sequence[PlanView]) -> list[tuple[Operation, PlanView]]:
    return [(each, plan) for each, plan in product(operations, plans) if each.is_fused or not plan.is_fused]


def _float_sources(lmax: int, fused: Sequence[PlanView]) -> dict[str, str]:
    """A second library, in a folder and with a prefix of its own."""
    wanted = _wanted((each for each in OPERATIONS if each.in_float), [*fused, views.any_blocks(lmax)])
    files = _library_sources(compiler.state(wanted, tables=False, precision="float"), lmax)
    files["call.h"] = plain_files("extension")["call.h"]
    return {f"float/{name}": prefixed(text, "twocf") for name, text in files.items()}


def _plans(lmax: int) -> tuple[list[PlanView], list[PlanView]]:
    repulsion_lmax = min(lmax, bond_frame.LMAX)
    blocks, tensors = views.any_blocks(lmax), views.any_tensors(repulsion_lmax)
    general = [blocks, tensors, views.any_harmonics(2 * lmax), views.any_table()]
    common = [block_plan(range(l + 1), range(l + 1), CONVENTIONS[name]) for l, name in _FUSED_BLOCKS if l <= lmax]
    fused = [views.fused(blocks, plan) for plan in common]
    bases = [range(l + 1) for l in range(min(lmax, _FUSED_REPULSION) + 1)]
    frames = [bond_frame.RepulsionFrame(a, b, "aabb", repulsion_factors()) for a, b in product(bases, repeat=2)]
    fused += [views.fused(tensors, tensor_plan(frame, CONVENTIONS["standard"])) for frame in frames]
    for symmetric in (False, True):
        general.append(fock := views.any_fock(repulsion_lmax, symmetric))
        fused += [views.fused(fock, fock_plan(frame, CONVENTIONS["standard"], symmetric)) for frame in frames]
    return general, fused


def _library_sources(library: Library, lmax: int) -> dict[str, str]:
    most_inputs, most_outputs = most_ports(library)
    inputs, outputs = [f"input{k}" for k in range(most_inputs)], [f"output{k}" for k in range(most_outputs)]
    arrays = [*(f"const twoc_real *{name}" for name in inputs), *(f"twoc_real *{name}" for name in outputs)]
    shared = {
        "call": "int64_t twoc_call(int path, twoc_operation operation, const twoc_plan *plan, "
        f"const twoc_curves *curves, twoc_traffic traffic, size_t n, int shared, {', '.join(arrays)})",
        "signatures": list(map(_signature, library.operations)),
    }
    names = {"lmax": lmax, "paths": PATHS, "fused": library.fused, "inputs": inputs, "outputs": outputs}
    return compiler.print_sources(library, CBackend(is_extension=True)) | {
        **{f"path_{path.name}.c": render("extension/path.c", path=path) for path in PATHS},
        "internal.h": render("extension/internal.h", paths=PATHS),
        "interface.h": render("extension/interface.h", **shared),
        "interface.c": render("extension/interface.c", **shared, **names),
    }


def _signature(operation: Operation) -> str:
    inputs = (
        f"{port.label or port.name}:{' '.join(port.shape)}:{'radial' * port.is_radial}" for port in operation.inputs
    )
    return f"{','.join(inputs)} -> {','.join(' '.join(port.shape) for port in operation.outputs)}"
