"""The arguments of an export's calls as a Fortran program sees them. Both kinds of module share them."""

from collections.abc import Sequence
from typing import NamedTuple

from ..backends.fortran.text import Declaration
from ..ir.ports import Port
from ..layouts.plan import BLOCK, INTEGRALS, MOST_SETS, SETS, XYZ
from .export_calls import BASIS, MULTIPOLE, PAIR_MATRIX, ROTATION, SHELL_PAIR, TENSOR, TRIANGULAR, Argument, PublicCall

_ORBITALS = "repulsion%shape(1)", "repulsion%shape(4)"  # of A and of B, in every kind
_BLOCK_EXTENTS = {
    BASIS: ["basis%rows", "basis%columns"],
    SHELL_PAIR: ["2 * la + 1", "2 * lb + 1"],
    ROTATION: ["2 * l + 1"] * 2,
    TENSOR: [f"repulsion%shape({axis})" for axis in range(1, 5)],
    TRIANGULAR: ["twoc_repulsion_triangular_size(repulsion)"],
    PAIR_MATRIX: [" + ".join(_ORBITALS)] * 2,
    MULTIPOLE: ["multipole%components", "multipole%rows", "multipole%columns"],
}
_BLOCK_AXES = {
    TENSOR: "i, j, k, l",
    TRIANGULAR: "elements",
    PAIR_MATRIX: "orbitals, orbitals",
    MULTIPOLE: "components, rows, columns",
}

# What each argument is, by its name in a call for one bond or for many.
MEANINGS = {
    "basis": "from twoc_basis_init",
    "repulsion": "from twoc_repulsion_init",
    "multipole": "from twoc_multipole_init",
    "l": "the shell's l",
    "la": "the l of A's shell",
    "lb": "the l of B's shell",
    "vector": "B's position minus A's",
    "integrals": "the integrals, with B on +z from A",
    "slopes": "their derivatives by the distance",
    "curvatures": "their second derivatives",
    "table": "the integrals on a grid of distances",
    "tables": "a table for each set",
    "block": "the matrix elements",
    "gradient": "the derivatives by the bond vector",
    "hessian": "the second derivatives",
    "weights": "a factor for each element",
    "force": "+d sum(weights * block) / d vector",
    "fitted": "the integrals that fit the block best",
    "axes": "a frame, with x, y and z as columns",
    "axes_a": "A's frame, with x, y and z as columns",
    "axes_b": "B's frame",
    "given": "the block to turn",
    "turned": "the result",
    "matrix": "the frame's orbitals, as columns",
    "density": "the density matrix",
    "left": "the matrix that weights the result",
    "right": "the density matrix",
    "coulomb": "the factor of J",
    "exchange": "the factor of K",
    "fock": "coulomb * J + exchange * K",
    "first_a": "the row of A's first orbital",
    "first_b": "the row of B's first orbital",
    "status": "TWOC_OK, or why the call failed",
}
MEANINGS |= {f"{name}s": MEANINGS[name] for name in ("vector", "block", "gradient", "force")}


class Dummy(NamedTuple):
    """An argument that the caller gives, and the tests that it must pass."""

    declaration: Declaration
    tests: Sequence[str] = ()


def dummy_of(call: PublicCall, argument: Argument) -> Dummy | None:
    """An argument of the C call in Fortran, or None if it follows from the others."""
    name = argument.name

    def plain(kind: str, *tests: str, shape: str = "") -> Dummy:
        return Dummy(Declaration(f"{kind}, intent(in)", name, shape, MEANINGS[name]), tests)

    match argument.kind:
        case "handle" if name != "l":
            return plain(f"type(twoc_{name})", f"{name}%number /= 0")
        case "handle" | "shell":
            return plain("integer")
        case "number":
            return plain("real(twoc_real)")
        case "first":
            sizes = ", ".join(f"size({port.name}, {axis})" for port in call.strided for axis in (1, 2))
            return plain("integer", f"{name} >= 1", f"{name} <= min({sizes}) - {_ORBITALS[argument.axis]} + 1")
        case "table" if call.has_sets:
            return plain("type(twoc_table)", f"size(tables) == {count_of_sets(call)}", shape="(:)")
        case "table":
            return plain("type(twoc_table)")
        case "array":
            return _array(call, argument.port)
    return None


def count_of_bonds(call: PublicCall) -> str:
    """The expression for the number of bonds of a bulk call."""
    first = call.ports[0]
    return f"size({first.name}, {len(first.shape) + 1}, c_size_t)"


def count_of_sets(call: PublicCall) -> str:
    """The expression for the number of sets."""
    return f"size({next(port.name for port in call.ports if port.shape == (SETS, BLOCK))}, 3)"


def count_of_integrals(call: PublicCall) -> str:
    """The expression for the number of a bond's integrals."""
    return "min(la, lb) + 1" if call.subject is SHELL_PAIR else f"{call.subject.handle}%integrals"


def extents_of(call: PublicCall, port: Port) -> list[str]:
    """A port's extents for one bond. Fortran's first index is the fastest, so a block comes before its other axes."""
    of_axis = {
        XYZ: ["3"],
        SETS: [count_of_sets(call)] if call.has_sets else [],
        INTEGRALS: [count_of_integrals(call)],
        BLOCK: _BLOCK_EXTENTS.get(call.subject, []),
    }
    return [extent for axis in port.shape[::-1] for extent in of_axis[axis]]


def _shape_tests(call: PublicCall, port: Port) -> list[str]:
    if port in call.strided and call.subject is PAIR_MATRIX:
        return []  # a molecule's matrices have any size
    name, extents = call.name_of(port), extents_of(call, port)
    tests = []
    for axis, extent in enumerate(extents, 1):
        size = f"size({name})" if len(extents) == 1 and call.is_single else f"size({name}, {axis})"
        counts_the_sets = size == extent
        tests += [f"{size} > 0", f"{size} <= {MOST_SETS}"] if counts_the_sets else [f"{size} == {extent}"]
    bonds = f"size({name}, {len(extents) + 1}, c_size_t)"
    if not call.is_single and bonds != count_of_bonds(call):
        tests.append(f"{bonds} == {count_of_bonds(call)}")
    return tests


def _array(call: PublicCall, port: Port) -> Dummy:
    name, is_output = call.name_of(port), port in call.operation.outputs
    attributes = ["real(twoc_real)", f"intent({'inout' if is_output else 'in'})"]
    if port not in call.strided or port.shape.count(XYZ) > 1:  # in C, one stride cannot step along two Cartesian axes
        attributes.append("contiguous")
    rank = len(extents_of(call, port)) + (0 if call.is_single else 1)
    words = {XYZ: "3", SETS: "sets", INTEGRALS: "count", BLOCK: _BLOCK_AXES.get(call.subject, "rows, columns")}
    axes = [*(words[axis] for axis in port.shape[::-1]), *([] if call.is_single else ["n"])]
    meaning = f"({', '.join(axes)}): {MEANINGS[name]}{', added' if is_output and call.adds else ''}"
    return Dummy(
        Declaration(", ".join(attributes), name, f"({', '.join([':'] * rank)})", meaning), _shape_tests(call, port)
    )
