"""The C of an export's calls for one bond. Each has its bases in its name, or takes a plan, in place of a handle."""

from .. import compiler
from ..backends.c.bond_by_bond import BondByBondPrinter
from ..backends.c.one_bond import TEST_OF_SETS, CallersArray, Copies, OneBondCall, OneBondPrinter
from ..backends.c.sets import SetsPrinter
from ..backends.c.text import braced, definition, head
from ..backends.templates import wrapped
from ..ir.drivers import Driver
from ..ir.passes.target import Target
from ..ir.ports import Port
from ..layouts.plan import MOST_SETS, Plan
from ..operations import views
from ..operations.interpolation import read_table
from ..operations.sets import bond_length
from .export_calls import PAIR_MATRIX, TENSOR, TRIANGULAR, PublicCall, Subject
from .export_contents import Case, Contents
from .export_signatures import parameters_without_handle

_SHAPES = {  # the four extents of a block, for any shells
    TENSOR: [f"tensor->shape[{axis}]" for axis in range(4)],
    TRIANGULAR: ["tensor->rows", "tensor->columns", "1", "1"],
    PAIR_MATRIX: ["tensor->orbitals", "tensor->orbitals", "1", "1"],
}
_BOND_LENGTH = "twoc_bond_length"


def plan_function_name(subject: Subject, plan: Plan) -> str:
    """The name of the C function that gives a plan."""
    return f"twoc_plan_{subject.name}_{plan.name}"


def plans_of_singles(contents: Contents) -> dict[Subject, list[Case]]:
    """The cases whose calls for one bond need those functions."""
    found: dict[Subject, dict[int, Case]] = {}
    for call in (call for call in contents.calls if call.is_single):
        for case in contents.served(call):
            if contents.reads_plan(call, case):
                found.setdefault(call.subject, {})[case.number] = case
    return {subject: list(cases.values()) for subject, cases in found.items()}


def _singles_of(contents: Contents, subject: Subject) -> list[PublicCall]:
    return [call for call in contents.calls if call.is_single and call.subject is subject]


def _arrays(call: PublicCall) -> dict[Port, CallersArray]:
    return {port: CallersArray(call.name_of(port), call.strides_of(port)) for port in call.ports}


def _for_any_shells(call: PublicCall, driver: Driver) -> OneBondCall:
    record, is_in_molecule = driver.plan.record, call.subject is PAIR_MATRIX and call.is_single
    return OneBondCall(
        name=call.name_for_any_shells,
        parameters={record: f"const twoc_{record} *", **parameters_without_handle(call)},
        arrays=_arrays(call),
        orbitals=("tensor->a.orbitals", "tensor->orbitals") if is_in_molecule else (),
    )


def _as_c(contents: Contents, call: PublicCall, case: Case) -> OneBondCall:
    is_in_molecule = case.bases and call.subject is PAIR_MATRIX
    orbitals = (len(case.bases.orbitals[0]), case.plan.shape[0]) if case.bases and is_in_molecule else ()
    return OneBondCall(
        name=f"{call.name}_{case.plan.name}",
        parameters=parameters_without_handle(call),
        arrays=_arrays(call),
        plan=case.plan,
        plan_function=plan_function_name(call.subject, case.plan) if contents.reads_plan(call, case) else "",
        orbitals=list(map(str, orbitals)),
    )


def _printed(contents: Contents, calls: list[PublicCall], printer: type[OneBondPrinter]) -> list[str]:
    """The copies that some calls share, and then each call for each of its cases."""
    copies: Copies = {}
    precision = contents.options.precision
    texts = [
        printer(contents.single_driver(call, case.plan), _as_c(contents, call, case), precision, copies).text()
        for call in calls
        for case in contents.served(call)
    ]
    return [*copies.values(), *texts]


def plain_calls(contents: Contents) -> str:
    """The calls that need no vectors."""
    singles, precision = [call for call in contents.calls if call.is_single], contents.options.precision
    headers = ["copies.h"]
    if any(map(contents.served, _singles_of(contents, TRIANGULAR))):
        headers.append("packed.h")
    if _singles_of(contents, PAIR_MATRIX):
        headers.append("pair_matrix.h")
    texts = [f'#include "{name}"' for name in headers]
    texts += _printed(contents, [call for call in singles if not contents.has_sets_in_lanes(call)], OneBondPrinter)
    in_lanes = (call for call in singles if contents.has_sets_in_lanes(call) and call.from_table)
    if from_tables := [_sets_from_tables(contents, call, case) for call in in_lanes for case in contents.served(call)]:
        texts += [_bond_length(contents), *from_tables]
    for call, driver in contents.any_drivers.items():
        if call.is_single:
            texts.append(OneBondPrinter(driver, _for_any_shells(call, driver), precision, {}).text())
    return "\n\n".join(texts) + "\n"


def calls_bond_by_bond(contents: Contents) -> str:
    """The bulk calls for repulsion with any shells, which need no vectors either."""
    texts = [
        BondByBondPrinter(
            driver, _for_any_shells(call, driver), contents.options.precision, _SHAPES[call.subject]
        ).text()
        for call, driver in contents.any_drivers.items()
        if not call.is_single
    ]
    return "".join(f"{text}\n\n" for text in ['#include "bond_by_bond.h"', *texts]) if texts else ""


def calls_with_sets(contents: Contents) -> str:
    """The calls that put each set of integrals in a lane of a vector."""
    calls = [call for call in contents.calls if contents.has_sets_in_lanes(call) and not call.from_table]
    texts = _printed(contents, calls, SetsPrinter)
    return "".join(f"{text}\n\n" for text in ['#include "sets.h"', *texts]) if texts else ""


def _bond_length(contents: Contents) -> str:
    plan = contents.blocks[0].plan  # any will do
    driver = compiler.lower(bond_length.on(views.any_blocks(0).with_numbers_of(plan)), Target())
    (vector,), (length,) = bond_length.inputs, bond_length.outputs
    parameters = {"vector": "const twoc_real *", "length": "twoc_real *"}
    call = OneBondCall(_BOND_LENGTH, parameters, {vector: CallersArray("vector"), length: CallersArray("length")}, plan)
    return OneBondPrinter(driver, call, contents.options.precision, {}).text()


def _sets_from_tables(contents: Contents, call: PublicCall, case: Case) -> str:
    """A call that reads each set's table, and hands the integrals to the call that takes those."""
    from_arrays = call._replace(from_table=False)
    outer, inner = _as_c(contents, call, case), _as_c(contents, from_arrays, case)
    count = case.plan.numbers["integrals"]
    radial = [port.name for port in from_arrays.ports if port.is_radial]
    own_rows = ", ".join(f"{name} + {count} * set" for name in radial)
    reading = [
        "if (!twoc_is_table(tables + set)) return TWOC_BAD_ARGUMENT;",
        f"{read_table(len(radial) - 1).name}(tables + set, r, {count}, {count}, {own_rows});",
    ]
    lines = [
        f"twoc_real r, {', '.join(f'{name}[{MOST_SETS * count}]' for name in radial)};",
        TEST_OF_SETS,
        f"const int status = {_BOND_LENGTH}(vector, &r);",
        "if (status != TWOC_OK) return status;",
        *braced("for (int set = 0; set < sets; set++)", reading),
        f"return {inner.name}({', '.join(inner.parameters)});",
    ]
    declaration = wrapped(head(f"TWOC_ENTRY int {inner.name}", inner.parameters))
    return f"{declaration};\n\n{definition('', f'TWOC_ENTRY int {outer.name}', outer.parameters, lines)}"
