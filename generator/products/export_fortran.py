"""The Fortran back end: a module that wraps an export's C calls, and checks the shapes of their arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..backends.library import Library
from ..backends.templates import render
from ..ir.nodes import Port
from ..layouts.plan import BLOCK, INTEGRALS, MOST_SETS, SETS, XYZ
from .export_calls import BASIS, PAIR_MATRIX, ROTATION, STATUSES, TENSOR, TRIANGULAR, Argument, PublicCall

_ORBITALS = "repulsion%shape(1)", "repulsion%shape(4)"  # of A and of B, in every kind
_BLOCK_EXTENTS = {
    BASIS: ["basis%rows", "basis%columns"],
    ROTATION: ["2 * l + 1"] * 2,
    TENSOR: [f"repulsion%shape({axis})" for axis in range(1, 5)],
    TRIANGULAR: ["twoc_repulsion_triangular_size(repulsion)"],
    PAIR_MATRIX: [" + ".join(_ORBITALS)] * 2,
}


class Spelling(NamedTuple):
    """One of C's arguments."""

    name: str
    bound: str  # its declaration in the interface to C
    actual: str  # what the wrapper passes
    dummy: str = ""  # its declaration in the wrapper, if the caller gives it
    tests: Sequence[str] = ()
    local: str = ""  # a declaration that `setup` needs
    setup: str = ""  # a statement that runs once the tests have passed


@dataclass(frozen=True)
class FortranBackend:
    module: str
    calls: Sequence[PublicCall]
    has_factors: bool

    def sources(self, library: Library) -> dict[str, str]:
        wrappers = {
            "wrap__" + call.name.removeprefix("twoc_"): (call, [_spelling(call, each) for each in call.arguments])
            for call in self.calls
        }
        generics: dict[str, list[str]] = {}
        for name, (call, _) in wrappers.items():
            generics.setdefault(call.generic_name, []).append(name)
        text = render(
            "fortran/module.f90",
            module=self.module,
            precision=library.precision,
            statuses=STATUSES,
            handles=[each for each in ("basis", "repulsion") if any(call.layout.handle == each for call in self.calls)],
            has_strides=any(call.strided for call in self.calls),
            tables=any(call.from_table for call in self.calls),
            factors=self.has_factors,
            generics=generics,
            wrappers=wrappers,
        )
        return {"twocenter.f90": text}


def _spelling(call: PublicCall, argument: Argument) -> Spelling:
    name = argument.name
    match argument.kind:
        case "handle" if name == "l":
            return Spelling(name, "integer(c_int), value :: l", name, "integer, intent(in) :: l")
        case "handle":
            declaration = f"type(twoc_{name}), intent(in) :: {name}"
            return Spelling(name, declaration, name, declaration, [f"{name}%number /= 0"])
        case "bonds":
            return Spelling(name, "integer(c_size_t), value :: n", _bonds(call))
        case "sets":
            return Spelling(name, "integer(c_int), value :: sets", _sets(call), tests=[f"{_sets(call)} <= {MOST_SETS}"])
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
            order = "row_major" if call.layout is TRIANGULAR else "column_major"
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
    first = call.ports[0]
    return f"size({first.name}, {len(first.shape) + 1}, c_size_t)"


def _sets(call: PublicCall) -> str:
    return f"size({call.operation.outputs[0].name}, 3)"


def _extents(call: PublicCall, port: Port) -> list[str]:
    """For one bond. Fortran's first index is the fastest, so a block comes before its other axes."""
    of_axis = {
        XYZ: ["3"],
        SETS: [_sets(call)],
        INTEGRALS: [f"{call.layout.handle}%integrals"],
        BLOCK: _BLOCK_EXTENTS.get(call.layout, []),
    }
    return [extent for axis in port.shape[::-1] for extent in of_axis[axis]]


def _element(call: PublicCall, port: Port, along: int | None, of_set: str = "1") -> str:
    """The address of a block's first element, or of the next along an axis."""
    name, rank = call.name_of(port), len(_extents(call, port))
    indices = [f"min(2, size({name}, {axis + 1}))" if axis == along else "1" for axis in range(rank)]
    return f"c_loc({name}({', '.join([*indices[:-1], of_set] if SETS in port.shape else indices)}))"


def _table(call: PublicCall, name: str) -> Spelling:
    count, bound = f"{call.layout.handle}%integrals", f"type(table_view), intent(in) :: {name}"
    if not call.has_sets:
        return Spelling(name, bound, f"view_of(table, {count})", "type(twoc_table), intent(in), target :: table")
    dummy, tests = "type(twoc_table), intent(in), target :: tables(:)", [f"size(tables) == {_sets(call)}"]
    local, setup = f"type(table_view) :: views({MOST_SETS})", f"views(set) = view_of(tables(set), {count})"
    return Spelling(name, f"{bound}(*)", "views", dummy, tests, local, setup)


def _shape_tests(call: PublicCall, port: Port) -> list[str]:
    if port in call.strided and call.layout is PAIR_MATRIX:
        return []  # a molecule's matrices have any size
    name, extents = call.name_of(port), _extents(call, port)
    sides = [(f"size({name}, {axis})", extent) for axis, extent in enumerate(extents, 1)]
    sides += [] if call.is_single else [(f"size({name}, {len(extents) + 1}, c_size_t)", _bonds(call))]
    return [
        f"{size} == {extent}" if size != extent else f"{size} > 0" for size, extent in sides if size != _bonds(call)
    ]


def _array(call: PublicCall, port: Port) -> Spelling:
    name, tests, is_strided = call.name_of(port), _shape_tests(call, port), port in call.strided
    intent = "inout" if port in call.operation.outputs else "in"
    # One stride cannot step along two Cartesian axes of a section.
    attributes = ", contiguous" * (not is_strided or port.shape.count(XYZ) > 1) + ", target" * is_strided
    axes = ", ".join(":" * (len(_extents(call, port)) + (not call.is_single)))
    dummy = f"real(twoc_real), intent({intent}){attributes} :: {name}({axes})"
    if not is_strided:
        return Spelling(name, f"real(twoc_real), intent({intent}) :: {name}(*)", name, dummy, tests)
    if not call.has_sets:
        return Spelling(name, f"type(c_ptr), value :: {name}", _element(call, port, None), dummy, tests)
    local, setup = f"type(c_ptr) :: {name}_at({MOST_SETS})", f"{name}_at(set) = {_element(call, port, None, 'set')}"
    return Spelling(name, f"type(c_ptr), intent(in) :: {name}(*)", f"{name}_at", dummy, tests, local, setup)


def continued(fortran: str) -> str:
    """Break the statements that are too long for Fortran, once the prefix has given them their length."""
    while long := re.search(r"^( *)(?![ !])(?=.{118})(.{1,100}(?:,|\.and\.|\))) ", fortran, re.MULTILINE):
        fortran = f"{fortran[: long.end()]}&\n{' ' * 8}{fortran[long.end() :]}"
    return fortran
