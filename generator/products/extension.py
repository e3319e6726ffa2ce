"""The sources of the Python extension: drivers for any basis, and fused ones where the benchmark shows a gain."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product

from .. import compiler
from ..backends import c
from ..backends.c.amalgamation import prefixed
from ..backends.c.paths import PATHS
from ..backends.c.text import head
from ..backends.library import Library
from ..backends.templates import plain_files, render
from ..derive.repulsion import repulsion_factors
from ..ir.drivers import Driver, PlanView
from ..ir.passes import side_by_side
from ..ir.passes.target import Pieces, Target
from ..layouts import bond_frame
from ..layouts.blocks import block_plan
from ..layouts.conventions import CONVENTIONS
from ..layouts.fock import fock_plan
from ..layouts.operators import OperatorFrame, operator_plan
from ..layouts.plan import BLOCKS, TENSORS
from ..layouts.shells import LARGEST_LMAX
from ..layouts.tensors import tensor_plan
from ..operations import OPERATIONS, views
from ..operations.blocks import blocks as blocks_of
from ..operations.blocks import gradient
from ..operations.definition import Operation
from ..operations.fock import MOLECULE_OPERATIONS
from ..operations.interpolation import from_curves
from .constants import constants_sources
from .factors import factors_source
from .form_tables import forms_of

_FUSED_BLOCKS = ((1, "standard"), (2, "standard"), (3, "standard"), (3, "cubic"))  # the highest l, and the convention
_FUSED_REPULSION = 1  # the highest l of the bases whose "aabb" and dipole are fused; d doubles the build's time
_FLOAT_LMAX = 3

# A block's first rows are stored while its later ones are computed, so that the shuffles overlap the arithmetic.
_DOUBLE = Target(table_reader=from_curves, stores=Pieces.STRETCHES)
_MOLECULE = Target(table_reader=from_curves, needs_table=True)
_FLOAT = Target(stores=Pieces.STRETCHES)


def extension_sources(lmax: int, tell: Callable[[str], None] = lambda _: None) -> tuple[dict[str, str], str]:
    """The files by name, and a report of the operations in each kernel. `tell` hears of each stage."""
    if not 0 <= lmax <= LARGEST_LMAX:
        raise ValueError(f"got LMAX={lmax}; expected 0 to {LARGEST_LMAX}")
    tell(f"deriving the formulas up to l = {lmax}")
    general, fused = _views(lmax)
    operations = [each for each in OPERATIONS if not each.only_exported]
    drivers = _drivers([*operations, *MOLECULE_OPERATIONS], [*fused, *general])
    if lmax >= 2:  # only its blocks, as all its drivers would double the build's time
        drivers.append(blocks_of.on(_fused_dipole(general[1], 2)))
    functions = Library(drivers).kernels
    tell(f"removing the common subexpressions of {len(functions)} kernels")
    side_by_side.prepare(functions)
    targets = (_MOLECULE if driver.signature.is_of_molecule else _DOUBLE for driver in drivers)
    library = Library(list(map(compiler.lower, drivers, targets)), "double")
    tell("writing C")
    files = library_sources(library, lmax) | plain_files("extension")
    files["device_job.h"] = plain_files("cuda")["device_job.h"]  # so that Python can fill its structures
    files |= constants_sources(lmax, forms_of(*general[:2])) | {"factors.h": factors_source(lmax, "double")}
    files |= _float_sources(min(lmax, _FLOAT_LMAX), [view for view in fused if view.family == BLOCKS])
    signed = {name: f"/* Written by twocenter. Do not edit. */\n{text}" for name, text in files.items()}
    return signed, compiler.report(drivers)


def _drivers(operations: Iterable[Operation], plans: Sequence[PlanView]) -> list[Driver]:
    """The stated driver of each operation for each view that it serves."""
    return [operation.on(view) for operation, view in product(operations, plans) if _serves(operation, view)]


def _serves(operation: Operation, view: PlanView) -> bool:
    """Whether an operation gets a driver for a view. Without a fused one, a plan takes the driver for any."""
    if view.family not in operation.families:
        return False
    if not view.is_fused:
        return True
    # Repulsion has no gradient, and a code that wants the forces of an operator contracts it.
    return operation.is_fused and not (operation is gradient and view.family == TENSORS)


def _float_sources(lmax: int, fused: Sequence[PlanView]) -> dict[str, str]:
    """A second library, in a folder and with a prefix of its own."""
    drivers = _drivers((each for each in OPERATIONS if each.in_float), [*fused, views.any_blocks(lmax)])
    files = library_sources(Library([compiler.lower(driver, _FLOAT) for driver in drivers], "float"), lmax)
    return {f"float/{name}": prefixed(text, "twocf") for name, text in files.items()}


def _views(lmax: int) -> tuple[list[PlanView], list[PlanView]]:
    """The views for any plan of each family, with blocks and tensors first; and the views of the fused plans."""
    repulsion_lmax = min(lmax, bond_frame.LMAX)
    blocks, tensors = views.any_blocks(lmax), views.any_tensors(repulsion_lmax)
    general = [blocks, tensors, views.any_harmonics(2 * lmax), views.any_table()]
    common = [block_plan(range(l + 1), range(l + 1), CONVENTIONS[name]) for l, name in _FUSED_BLOCKS if l <= lmax]
    fused = [views.fused(blocks, plan) for plan in common]
    bases = [range(l + 1) for l in range(min(lmax, _FUSED_REPULSION) + 1)]
    frames = [bond_frame.RepulsionFrame(a, b, "aabb", repulsion_factors()) for a, b in product(bases, repeat=2)]
    fused += [views.fused(tensors, tensor_plan(frame, CONVENTIONS["standard"])) for frame in frames]
    fused += [_fused_dipole(tensors, l) for l in range(1, len(bases))]
    for symmetric in (False, True):
        fock = views.any_fock(repulsion_lmax, symmetric)
        general.append(fock)
        fused += [views.fused(fock, fock_plan(frame, CONVENTIONS["standard"], symmetric)) for frame in frames]
    return general, fused


def _fused_dipole(tensors: PlanView, lmax: int) -> PlanView:
    frame = OperatorFrame(range(lmax + 1), range(lmax + 1), [1], repulsion_factors())
    return views.fused(tensors, operator_plan(frame, CONVENTIONS["standard"]))


def library_sources(library: Library, lmax: int) -> dict[str, str]:
    """The files of one precision: the back end's, one for each path, and the interface that Python calls."""
    most_inputs, most_outputs = c.most_ports(library)
    inputs, outputs = [f"input{k}" for k in range(most_inputs)], [f"output{k}" for k in range(most_outputs)]
    parameters = {
        "path": "int ",
        "operation": "twoc_operation ",
        "plan": "const twoc_plan *",
        "curves": "const twoc_curves *",
        "traffic": "twoc_traffic ",
        "n": "size_t ",
        "shared": "int ",
        "bad": "size_t *",
        **dict.fromkeys(inputs, "const twoc_real *"),
        **dict.fromkeys(outputs, "twoc_real *"),
    }
    interface = {
        "call": head("int twoc_call", parameters),
        "signatures": library.signatures,
        "has_blocks": any(each.name == blocks_of.name for each in library.signatures),
        "paths": PATHS,
        "fused": library.fused,
    }
    return c.sources(library, is_extension=True) | {
        **{f"path_{path.name}.c": render("extension/path.c", path=path) for path in PATHS},
        **{name: plain_files("extension")[name] for name in ("call.h", "bloch.h", "bloch_path.h")},
        "bloch.c": render("extension/bloch.c", paths=PATHS),
        "internal.h": render("extension/internal.h", paths=PATHS),
        "interface.h": render("extension/interface.h", **interface),
        "interface.c": render("extension/interface.c", **interface, lmax=lmax, inputs=inputs, outputs=outputs),
    }
