"""The C of an export's calls for one bond. Each has its bases in its name, in place of a handle."""

from .. import compiler
from ..backends.c.one_bond import CallersArray, Copies, OneBondCall, OneBondPrinter
from ..backends.c.sets import TEST_OF_SETS, SetsPrinter
from ..backends.c.text import braced, definition, head
from ..backends.templates import wrapped
from ..ir.passes.target import Target
from ..layouts.plan import MOST_SETS, Plan
from ..operations import views
from ..operations.interpolation import read_table
from ..operations.sets import bond_length
from .export_calls import PAIR_MATRIX, TRIANGULAR, PublicCall, Subject
from .export_contents import Case, Contents
from .export_signatures import parameters_without_handle

_HEADERS = {TRIANGULAR: "packed.h", PAIR_MATRIX: "pair_matrix.h"}  # of the subjects whose calls read a plan as they run
_BOND_LENGTH = "twoc_bond_length"


def plan_function_name(subject: Subject, plan: Plan) -> str:
    """The name of the C function that gives a plan."""
    return f"twoc_plan_{subject.name}_{plan.name}"


def subjects_with_plans(contents: Contents) -> list[Subject]:
    """The subjects whose calls for one bond need those functions."""
    return [subject for subject in _HEADERS if subject in contents.cases]


def _as_c(call: PublicCall, case: Case) -> OneBondCall:
    return OneBondCall(
        name=f"{call.name}_{case.plan.name}",
        parameters=parameters_without_handle(call),
        arrays={port: CallersArray(call.name_of(port), call.strides_of(port)) for port in call.ports},
        plan=case.plan,
        plan_function=plan_function_name(call.subject, case.plan) if call.subject in _HEADERS else "",
        orbitals_a=len(case.bases.orbitals[0]) if case.bases and call.subject is PAIR_MATRIX else 0,
    )


def _printed(contents: Contents, calls: list[PublicCall], printer: type[OneBondPrinter]) -> list[str]:
    """The copies that some calls share, and then each call for each of its cases."""
    copies: Copies = {}
    precision = contents.options.precision
    texts = [
        printer(contents.single_driver(call, case.plan), _as_c(call, case), precision, copies).text()
        for call in calls
        for case in contents.served(call)
    ]
    return [*copies.values(), *texts]


def plain_calls(contents: Contents) -> str:
    """The calls that need no vectors."""
    singles = [call for call in contents.calls if call.is_single]
    headers = ["copies.h", *(_HEADERS[subject] for subject in subjects_with_plans(contents))]
    texts = [f'#include "{name}"' for name in headers]
    texts += _printed(contents, [call for call in singles if not call.has_sets], OneBondPrinter)
    if sets_from_tables := [call for call in singles if call.has_sets and call.from_table]:
        texts.append(_bond_length(contents))
        texts += [_sets_from_tables(call, case) for call in sets_from_tables for case in contents.served(call)]
    return "\n\n".join(texts) + "\n"


def calls_with_sets(contents: Contents) -> str:
    """The calls that put each set of integrals in a lane of a vector."""
    calls = [call for call in contents.calls if call.has_sets and not call.from_table]
    texts = ['#include "sets.h"', *_printed(contents, calls, SetsPrinter)] if calls else []
    return "".join(f"{text}\n\n" for text in texts)


def _bond_length(contents: Contents) -> str:
    plan = contents.blocks[0].plan  # any will do
    driver = compiler.lower(bond_length.on(views.any_blocks(0).with_numbers_of(plan)), Target())
    (vector,), (length,) = bond_length.inputs, bond_length.outputs
    parameters = {"vector": "const twoc_real *", "length": "twoc_real *"}
    call = OneBondCall(_BOND_LENGTH, parameters, {vector: CallersArray("vector"), length: CallersArray("length")}, plan)
    return OneBondPrinter(driver, call, contents.options.precision, {}).text()


def _sets_from_tables(call: PublicCall, case: Case) -> str:
    """A call that reads each set's table, and hands the integrals to the call that takes those."""
    from_arrays = call._replace(from_table=False)
    outer, inner = _as_c(call, case), _as_c(from_arrays, case)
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
