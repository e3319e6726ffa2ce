"""An export's self-test. Each call's entry follows from its arguments."""

from typing import Any, NamedTuple

from ..backends.templates import render
from ..layouts.plan import BLOCK, INTEGRALS, SETS, XYZ
from .export_bases import ExportedBlock, ExportedTensor
from .export_calls import AXES, PAIR_MATRIX, ROTATION, TRIANGULAR, Argument, PublicCall, Subject
from .export_contents import Case, Contents
from .probes import Probes

_LENGTHS = {XYZ: "3", INTEGRALS: "t.count", BLOCK: "t.size"}
_ARRAYS = {"blocks": "weights", "left": "weights", "density": "given", "right": "given", "axes": "axes_a"}
_PLAIN = {"bonds": "n", "sets": "SETS", "order": "order", "work": "work", "bad": "NULL"}
_OWN_PROBES = ("to_local", "to_global")


class _Entry(NamedTuple):
    """The C that tests one call."""

    call: PublicCall
    names: list[str]  # of the function, each with its first argument
    arguments: str  # that follow
    check: str  # the statement that checks its output


def _argument(call: PublicCall, argument: Argument) -> str:
    """What the test passes as an argument. `t` is its data, `s` its sets, and `b` the bond of a call for one."""
    port = argument.port
    length = " * ".join(_LENGTHS[axis] for axis in port.shape if axis != SETS)
    match argument.kind:
        case "number":
            return port.name
        case "first":
            return ("0", "orbitals_a")[argument.axis]
        case "stride":
            return ("t.row_stride", "t.column_stride", "(ptrdiff_t)t.size")[argument.axis]
        case "table":
            return "s.tables" if call.has_sets else "&t.table"
        case "array" if SETS in port.shape:
            return f"s.{port.name}"
        case "array" if port in call.operation.outputs:
            total = length if call.is_single else f"n * {length}"
            return f"output(&t, {total}, {'START' if call.adds else 'UNTOUCHED'})"
        case "array":
            array = f"t.{_ARRAYS.get(port.name, port.name)}"
            return f"{array} + b * {length}" if call.is_single else array
    return _PLAIN[argument.kind]


def _check(call: PublicCall) -> str:
    """The statement that compares a call's last output with the probes."""
    output = call.operation.outputs[-1]
    probes = "tabled" if call.from_table else "given"
    if call.operation.name in _OWN_PROBES:
        probes = call.operation.name
    bonds = "b, 1" if call.is_single else "0, n"
    order = output.shape.count(XYZ)
    if call.subject is AXES:
        return "check_axes(&t, b)"
    if call.has_sets:
        return f"check_sets(&t, &s, {probes}, b, {order})"
    if INTEGRALS in output.shape:
        return f"check_fitted(&t, &basis, {probes}, {bonds})"
    # An output is a derivative, of the order that its Cartesian axes give: of blocks, or of their sum with weights.
    return f"check(&t, t.out, {probes}, {bonds}, {order}, {BLOCK not in output.shape:d})"


def _entry(call: PublicCall, case: Case, language: str) -> _Entry:
    handle = {"": "", "l": f"{case.number}, "}.get(call.subject.handle, f"&{call.subject.handle}, ")
    names = [f"{call.name}({handle}"]
    if call.is_single:
        names.append(f"{call.name}_{case.plan.name}(")  # that of the inline header
    own, last = (call.data_arguments, ["work", "failure", "stream"]) if language == "cuda" else (call.arguments, [])
    arguments = [_argument(call, each) for each in own if each.kind != "handle"]
    return _Entry(call, names, ", ".join(arguments + last), _check(call))


def _expected(probes: Probes, subject: Subject, case: Case, has_frames: bool) -> dict[str, list[float]]:
    """The probes of one case, by the name of their array in C."""
    bases = case.bases
    if isinstance(bases, ExportedBlock):
        return probes.of_blocks(bases) | (probes.of_frames(bases) if has_frames else {})
    if isinstance(bases, ExportedTensor):
        return probes.of_fock(bases) if subject is PAIR_MATRIX else probes.of_tensor(bases)
    return probes.of_rotation(case.number) if subject is ROTATION else {}


def _test(contents: Contents, probes: Probes, subject: Subject, case: Case) -> dict[str, Any]:
    """What the template needs to test all calls of one case."""
    calls = (call for call in contents.calls if call.subject is subject and contents.serves(call, case))
    return {
        "subject": subject,
        "case": case,
        "shape": case.bases.plan.shape if case.bases and subject is TRIANGULAR else case.plan.shape,
        "entries": [_entry(call, case, contents.options.language) for call in calls],
        "expected": _expected(probes, subject, case, "frames" in contents.options.kernels),
    }


def _inputs(contents: Contents) -> dict[str, Any]:
    """What the template of a self-test sees, in any language."""
    options = contents.options
    probes = Probes(options.convention, "derivatives" in options.kernels, contents.has_tables)
    return {
        "probes": probes,
        "tests": [
            _test(contents, probes, subject, each) for subject, cases in contents.cases.items() for each in cases
        ],
        "kernels": options.kernels,
        "has_sets": any(call.has_sets for call in contents.calls),
        "precision": options.precision,
    }


def selftest_source(contents: Contents) -> str:
    """The text of selftest.c."""
    has_inline = bool(contents.singles.drivers)
    return render("export/selftest.c", has_inline=has_inline, factors_lmax=contents.factors_lmax, **_inputs(contents))


def cuda_selftest_source(contents: Contents) -> str:
    """The same for an export to CUDA."""
    return render("export_cuda/selftest.c", **_inputs(contents))
