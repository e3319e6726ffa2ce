"""The Fortran module that wraps an export's C calls, and checks the shapes of their arrays."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..backends.templates import render
from ..ir.ports import Port
from ..layouts.plan import BLOCK, INTEGRALS, MOST_SETS, SETS, XYZ
from .export_calls import BASIS, MESSAGES, PAIR_MATRIX, ROTATION, TENSOR, TRIANGULAR, Argument, PublicCall

_ORBITALS = "repulsion%shape(1)", "repulsion%shape(4)"  # of A and of B, in every kind
_BLOCK_EXTENTS = {
    BASIS: ["basis%rows", "basis%columns"],
    ROTATION: ["2 * l + 1"] * 2,
    TENSOR: [f"repulsion%shape({axis})" for axis in range(1, 5)],
    TRIANGULAR: ["twoc_repulsion_triangular_size(repulsion)"],
    PAIR_MATRIX: [" + ".join(_ORBITALS)] * 2,
}


class Spelling(NamedTuple):
    """One argument of a C call, as the Fortran around it needs it."""

    name: str
    bound: str  # its declaration in the interface to C
    actual: str  # what the wrapper passes
    dummy: str = ""  # its declaration in the wrapper, if the caller gives it
    tests: Sequence[str] = ()  # that it must pass
    local: str = ""  # a declaration that `setup` needs
    setup: str = ""  # a statement that runs once the tests have passed


def wrapper_module(module: str, calls: Sequence[PublicCall], precision: str, has_factors: bool) -> str:
    """The text of the Fortran module."""
    wrappers = {
        "wrap__" + call.name.removeprefix("twoc_"): (call, [_spelling(call, each) for each in call.arguments])
        for call in calls
    }
    generics: dict[str, list[str]] = {}
    for name, (call, _) in wrappers.items():
        generics.setdefault(call.generic_name, []).append(name)
    return render(
        "fortran/module.f90",
        module=module,
        precision=precision,
        messages=MESSAGES,
        handles=[each for each in ("basis", "repulsion") if any(call.subject.handle == each for call in calls)],
        has_strides=any(call.strided for call in calls),
        tables=any(call.from_table for call in calls),
        factors=has_factors,
        generics=generics,
        wrappers=wrappers,
    )


def _spelling(call: PublicCall, argument: Argument) -> Spelling:
    name = argument.name
    match argument.kind:
        case "handle" if name == "l":
            return Spelling(
                name, "integer(c_int), value :: l", "narrowed(int(l, c_int64_t))", "integer, intent(in) :: l"
            )
        case "handle":
            declaration = f"type(twoc_{name}), intent(in) :: {name}"
            return Spelling(name, declaration, name, declaration, [f"{name}%number /= 0"])
        case "bonds":
            return Spelling(name, "integer(c_size_t), value :: n", _bonds(call))
        case "sets":
            tests = [f"{_sets(call)} <= {MOST_SETS}"]
            return Spelling(name, "integer(c_int), value :: sets", f"int({_sets(call)}, c_int)", tests=tests)
        case "number":
            return Spelling(name, f"real(twoc_real), value :: {name}", name, f"real(twoc_real), intent(in) :: {name}")
        case "first":
            sizes = ", ".join(f"size({port.name}, {axis})" for port in call.strided for axis in (1, 2))
            tests = [f"{name} >= 1", f"{name} <= min({sizes}) - {_ORBITALS[argument.axis]} + 1"]
            bound, dummy = f"integer(c_intptr_t), value :: {name}", f"integer, intent(in) :: {name}"
            return Spelling(name, bound, f"int({name} - 1, c_intptr_t)", dummy, tests)
        case "stride":
            ends = (_element(call, argument.port, along) for along in (None, argument.axis))
            return Spelling(name, f"integer(c_intptr_t), value :: {name}", f"apart({', '.join(ends)})")
        case "order":
            # A triangular matrix is one list, as NDDO codes keep it.
            order = "row_major" if call.subject is TRIANGULAR else "column_major"
            return Spelling(name, "integer(c_int), value :: order", order)
        case "work":
            local, setup = "real(twoc_real), allocatable :: work(:)", "allocate(work(repulsion%work))"
            return Spelling(name, "real(twoc_real), intent(out) :: work(*)", name, local=local, setup=setup)
        case "bad":
            return Spelling(name, "integer(c_size_t), intent(inout) :: bad", "bond")
        case "table":
            return _table(call, name)
    return _array(call, argument.port)


def _bonds(call: PublicCall) -> str:
    """The expression for the number of bonds."""
    first = call.ports[0]
    return f"size({first.name}, {len(first.shape) + 1}, c_size_t)"


def _sets(call: PublicCall) -> str:
    """The expression for the number of sets."""
    return f"size({call.operation.outputs[0].name}, 3)"


def _extents(call: PublicCall, port: Port) -> list[str]:
    """A port's extents for one bond. Fortran's first index is the fastest, so a block comes before its other axes."""
    of_axis = {
        XYZ: ["3"],
        SETS: [_sets(call)],
        INTEGRALS: [f"{call.subject.handle}%integrals"],
        BLOCK: _BLOCK_EXTENTS.get(call.subject, []),
    }
    return [extent for axis in port.shape[::-1] for extent in of_axis[axis]]


def _element(call: PublicCall, port: Port, along: int | None, of_set: str = "1") -> str:
    """The address of a block's first element, or of the next along an axis."""
    name, rank = call.name_of(port), len(_extents(call, port))
    indices = [f"min(2, size({name}, {axis + 1}))" if axis == along else "1" for axis in range(rank)]
    return f"c_loc({name}({', '.join([*indices[:-1], of_set] if SETS in port.shape else indices)}))"


def _table(call: PublicCall, name: str) -> Spelling:
    count, bound = f"{call.subject.handle}%integrals", f"type(table_view), intent(in) :: {name}"
    if not call.has_sets:
        return Spelling(name, bound, f"view_of(table, {count})", "type(twoc_table), intent(in), target :: table")
    dummy, tests = "type(twoc_table), intent(in), target :: tables(:)", [f"size(tables) == {_sets(call)}"]
    local, setup = f"type(table_view) :: views({MOST_SETS})", f"views(set) = view_of(tables(set), {count})"
    return Spelling(name, f"{bound}(*)", "views", dummy, tests, local, setup)


def _shape_tests(call: PublicCall, port: Port) -> list[str]:
    if port in call.strided and call.subject is PAIR_MATRIX:
        return []  # a molecule's matrices have any size
    name, extents = call.name_of(port), _extents(call, port)
    tests = []
    for axis, extent in enumerate(extents, 1):
        size = f"size({name}, {axis})"
        defines_the_extent = size == extent
        tests.append(f"{size} > 0" if defines_the_extent else f"{size} == {extent}")
    bonds = f"size({name}, {len(extents) + 1}, c_size_t)"
    if not call.is_single and bonds != _bonds(call):
        tests.append(f"{bonds} == {_bonds(call)}")
    return tests


def _array(call: PublicCall, port: Port) -> Spelling:
    name, tests, is_strided = call.name_of(port), _shape_tests(call, port), port in call.strided
    intent = "inout" if port in call.operation.outputs else "in"
    attributes = [f"intent({intent})"]
    if not is_strided or port.shape.count(XYZ) > 1:  # one stride cannot step along two Cartesian axes
        attributes.append("contiguous")
    if is_strided:
        attributes.append("target")
    rank = len(_extents(call, port)) + (0 if call.is_single else 1)
    dummy = f"real(twoc_real), {', '.join(attributes)} :: {name}({', '.join([':'] * rank)})"
    if not is_strided:
        return Spelling(name, f"real(twoc_real), intent({intent}) :: {name}(*)", name, dummy, tests)
    if not call.has_sets:
        return Spelling(name, f"type(c_ptr), value :: {name}", _element(call, port, None), dummy, tests)
    local, setup = f"type(c_ptr) :: {name}_at({MOST_SETS})", f"{name}_at(set) = {_element(call, port, None, 'set')}"
    return Spelling(name, f"type(c_ptr), intent(in) :: {name}(*)", f"{name}_at", dummy, tests, local, setup)


def continued(fortran: str) -> str:
    """The text with its statements that are too long for Fortran broken. Only the prefix settles their length."""
    while long := re.search(r"^( *)(?![ !])(?=.{118})(.{1,100}(?:,|\.and\.|\))) ", fortran, re.MULTILINE):
        fortran = f"{fortran[: long.end()]}&\n{' ' * 8}{fortran[long.end() :]}"
    return fortran
