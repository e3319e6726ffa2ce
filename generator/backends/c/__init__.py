"""The C back end. `sources` gives the files that the extension and an export share.

Its printers of drivers are bulk.py for bundles of bonds, molecule.py for bundles of a molecule's pairs, one_bond.py for
one bond, sets.py for several sets in the lanes of a vector, and bond_by_bond.py for many bonds with no vectors.
"""

from typing import Any

from ...ir import nodes
from ...ir.analysis import scratch_size
from ...ir.drivers import Driver, PlanView
from ...ir.ports import Port, Signature
from ...layouts.plan import FAMILIES, NUMBERS, PART_KINDS
from ...layouts.tables import MOST_POWERS, SEGMENT_FIELDS, STENCIL
from ..library import Library
from ..templates import plain_files, render
from .bulk import BulkPrinter, workspace_of
from .expressions import size
from .molecule import MoleculePrinter
from .paths import PATHS, Shuffles
from .printer import print_kernels

# The inputs of the templates that declare the IR's records.
RECORD_TYPES: dict[str, Any] = {
    "families": FAMILIES,
    "numbers": NUMBERS,
    "part_kinds": PART_KINDS,
    "most_powers": MOST_POWERS,
    "segment_fields": SEGMENT_FIELDS,
}

_ANY_PLAN = PlanView("", "", {})


def sources(library: Library, is_extension: bool = False) -> dict[str, str]:
    """The text of each header, by name.

    The extension allocates its own workspace, so it has one more status. On a path that defines TWOC_IS_FALLBACK as
    true, it leaves out each fused driver whose work another one can do.
    """
    precision, paths = library.precision, PATHS if library.drivers else PATHS[:1]
    files = plain_files("c") | {
        "types.h": render("c/types.h", precision=precision, paths=PATHS, stencil=STENCIL, allocates=is_extension),
        "constants.h": render("c/constants.h", precision=precision, stencil=STENCIL),
        "paths.h": render("c/paths.h", paths=paths, has_drivers=bool(library.drivers)),
        "plan_types.h": render("c/plan_types", **RECORD_TYPES),
    }
    if not library.drivers:
        return files
    drivers = {driver.function.name: _printer(driver, precision).text() for driver in library.drivers}
    spared = _replaceable(library) if is_extension else set()
    return files | {
        "plan.h": _plan_header(library),
        "job.h": render("c/job.h", **RECORD_TYPES),
        "shuffles.h": render("c/shuffles.h", shuffles=[Shuffles.of(path, precision) for path in PATHS[1:]]),
        "kernels.h": print_kernels(library.kernels, precision),
        "drivers.h": render("c/drivers.h", drivers=drivers, choices=_choices(library), spared=spared),
        "body.h": _body(library),
        "sizes.h": _sizes(library, is_extension),
    }


def most_ports(library: Library) -> tuple[int, int]:
    """The most inputs and the most outputs that an operation has."""
    return max(len(each.inputs) for each in library.signatures), max(len(each.outputs) for each in library.signatures)


def _printer(driver: Driver, precision: str) -> BulkPrinter:
    return (MoleculePrinter if driver.signature.is_of_molecule else BulkPrinter)(driver, precision)


def _replaceable(library: Library) -> set[str]:
    """The names of the fused drivers whose operation also has a driver for any plan of their family."""
    general = {(each.signature, each.plan.family) for each in library.drivers if not each.plan.is_fused}
    fused = (each for each in library.drivers if each.plan.is_fused)
    return {each.function.name for each in fused if (each.signature, each.plan.family) in general}


def _body(library: Library) -> str:
    """The file that includes all that one path needs, and no more."""
    has_adding_store = any(isinstance(each, nodes.Store) and each.adds for each in library.statements)
    return render(
        "c/body.h",
        gathers=library.holds(nodes.Gather, nodes.SharedGather),
        scatters=library.holds(nodes.Scatter),
        adds=has_adding_store or library.holds(nodes.Scatter),
        has_molecules=any(each.is_of_molecule for each in library.signatures),
        stores_early=library.holds(nodes.WhenPlaced),
    )


def _plan_header(library: Library) -> str:
    most_inputs, most_outputs = most_ports(library)
    return render(
        "c/plan.h",
        operations=library.signatures,
        most_inputs=most_inputs,
        most_outputs=most_outputs,
        **RECORD_TYPES,
    )


def _serves(library: Library, driver: Driver) -> str:
    """The test, in C, of whether a driver can follow `plan`."""
    if driver.plan.is_fused:
        return f"plan->fused == {library.fused.index(driver.plan) + 1}"
    return f"plan->family == TWOC_OF_{driver.plan.family.upper()}"


def _choices(library: Library) -> dict[Signature, list[tuple[str, str]]]:
    """For each operation, the test and the name of each driver. Fused ones come first, and take no optional input."""
    choices: dict[Signature, list[tuple[str, str]]] = {signature: [] for signature in library.signatures}
    for driver in sorted(library.drivers, key=lambda driver: not driver.plan.is_fused):
        test = _serves(library, driver)
        optional = [place for place, port in enumerate(driver.signature.inputs) if port.is_optional]
        if driver.plan.is_fused and optional:
            test += f" && !job->inputs[{optional[0]}].data"  # they are all given, or none is
        choices[driver.signature].append((test, driver.function.name))
    return choices


def _row_length(port: Port) -> str:
    return size(port.sections * _ANY_PLAN.section_length(port))


def _sizes(library: Library, allocates: bool) -> str:
    """The file that works out the lengths of a job's rows, and the size of its workspace."""
    lengths = {
        signature: [(f"inputs[{k}]", _row_length(port)) for k, port in enumerate(signature.inputs)]
        + [(f"outputs[{k}]", _row_length(port)) for k, port in enumerate(signature.outputs)]
        for signature in library.signatures
    }
    widest = PATHS[-1]
    scratch = []
    for driver in library.drivers:
        if arrays := workspace_of(driver):
            gaps = len(arrays)  # `take` leaves a vector after each array
            vectors = scratch_size(arrays, padding=widest.width(library.precision)) + gaps
            scratch.append((driver.signature, _serves(library, driver), size(vectors)))
    return render("c/sizes.h", lengths=lengths, scratch=scratch, allocates=allocates, widest_bytes=widest.bits // 8)
