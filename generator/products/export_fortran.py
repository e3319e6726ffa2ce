"""The Fortran module that wraps an export's C calls, and checks the shapes of their arrays."""

from typing import Any, NamedTuple

from ..backends.fortran.structures import derived_types
from ..backends.fortran.text import declared
from ..backends.templates import render
from ..ir.ports import Port
from ..layouts.plan import MOST_SETS, SETS
from .export_calls import MESSAGES, TRIANGULAR, Argument, PublicCall
from .export_contents import Contents
from .fortran_arguments import count_of_bonds, count_of_integrals, count_of_sets, dummy_of, extents_of


class Passing(NamedTuple):
    """How one argument reaches C."""

    bound: str  # its declaration in the interface to C
    actual: str  # what the wrapper passes
    local: str = ""  # a declaration that `setup` needs
    setup: str = ""  # a statement that runs once the tests have passed


def wrapper_module(contents: Contents, description: dict[str, Any]) -> str:
    """The text of the Fortran module."""
    wrappers = {"wrap__" + call.name.removeprefix("twoc_"): _wrapper(call) for call in contents.calls}
    generics: dict[str, list[str]] = {}
    for name, call in zip(wrappers, contents.calls, strict=True):
        generics.setdefault(call.generic_name, []).append(name)
    plans = map(contents.any.structure_in, contents.planned) if contents.any else ()
    return render(
        "fortran/module.f90",
        messages=MESSAGES,
        has_strides=any(call.strided for call in contents.calls),
        plan_types=derived_types(plans, are_cs=True),
        generics=generics,
        wrappers=wrappers,
        **description,
    )


def _wrapper(call: PublicCall) -> dict[str, Any]:
    """What module.f90.j2 needs of a call."""
    declarations = []
    tests: list[str] = []
    for argument in call.arguments:
        if dummy := dummy_of(call, argument):
            has_address = argument.kind == "table" or (argument.kind == "array" and argument.port in call.strided)
            own = dummy.declaration
            declarations.append(own._replace(type=f"{own.type}, target") if has_address else own)
            tests += dummy.tests
    return {
        "call": call,
        "given": [each.name for each in declarations],
        "declarations": declared(declarations),
        "tests": tests,
        "passed": {argument.name: _passing(call, argument) for argument in call.arguments},
    }


def _passing(call: PublicCall, argument: Argument) -> Passing:
    name = argument.name
    match argument.kind:
        case "handle" if name != "l":
            return Passing(f"type(twoc_{name}), intent(in) :: {name}", name)
        case "handle" | "shell":
            return Passing(f"integer(c_int), value :: {name}", f"narrowed(int({name}, c_int64_t))")
        case "bonds":
            return Passing("integer(c_size_t), value :: n", count_of_bonds(call))
        case "sets":
            return Passing("integer(c_int), value :: sets", f"int({count_of_sets(call)}, c_int)")
        case "number":
            return Passing(f"real(twoc_real), value :: {name}", name)
        case "first":
            return Passing(f"integer(c_intptr_t), value :: {name}", f"int({name} - 1, c_intptr_t)")
        case "stride":
            ends = (_element(call, argument.port, along) for along in (None, argument.axis))
            return Passing(f"integer(c_intptr_t), value :: {name}", f"apart({', '.join(ends)})")
        case "order":
            # A triangular matrix is one list, as NDDO codes keep it.
            return Passing(
                "integer(c_int), value :: order", "row_major" if call.subject is TRIANGULAR else "column_major"
            )
        case "work":
            local, setup = "real(twoc_real), allocatable :: work(:)", f"allocate(work({call.subject.handle}%work))"
            return Passing("real(twoc_real), intent(out) :: work(*)", name, local, setup)
        case "bad":
            return Passing("integer(c_size_t), intent(inout) :: bad", "bond")
        case "table":
            return _table(call, name)
    return _array(call, argument.port)


def _element(call: PublicCall, port: Port, along: int | None, of_set: str = "1") -> str:
    """The address of a block's first element, or of the next along an axis."""
    name, rank = call.name_of(port), len(extents_of(call, port))
    indices = [f"min(2, size({name}, {axis + 1}))" if axis == along else "1" for axis in range(rank)]
    return f"c_loc({name}({', '.join([*indices[:-1], of_set] if SETS in port.shape else indices)}))"


def _table(call: PublicCall, name: str) -> Passing:
    count, bound = count_of_integrals(call), f"type(table_view), intent(in) :: {name}"
    if not call.has_sets:
        return Passing(bound, f"view_of(table, {count})")
    local, setup = f"type(table_view) :: views({MOST_SETS})", f"views(set) = view_of(tables(set), {count})"
    return Passing(f"{bound}(*)", "views", local, setup)


def _array(call: PublicCall, port: Port) -> Passing:
    name = call.name_of(port)
    if port not in call.strided:
        return Passing(
            f"real(twoc_real), intent({'inout' if port in call.operation.outputs else 'in'}) :: {name}(*)", name
        )
    if not call.has_sets:
        return Passing(f"type(c_ptr), value :: {name}", _element(call, port, None))
    local, setup = f"type(c_ptr) :: {name}_at({MOST_SETS})", f"{name}_at(set) = {_element(call, port, None, 'set')}"
    return Passing(f"type(c_ptr), intent(in) :: {name}(*)", f"{name}_at", local, setup)
