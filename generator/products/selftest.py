"""An export's self-test. Each call's entry follows from its arguments."""

from typing import Any, NamedTuple

from ..backends.templates import render
from ..layouts.plan import BLOCK, INTEGRALS, SETS, XYZ
from .export_bases import ExportedBlock, ExportedTensor
from .export_calls import AXES, PAIR_MATRIX, ROTATION, TRIANGULAR, Argument, Layout, PublicCall
from .export_contents import Contents, Member
from .probes import Probes

_LENGTHS = {XYZ: "3", INTEGRALS: "t.count", BLOCK: "t.size"}
_ARRAYS = {"blocks": "weights", "left": "weights", "density": "given", "right": "given", "axes": "axes_a"}
_PLAIN = {"bonds": "n", "sets": "SETS", "order": "order", "work": "work", "bad": "NULL"}
_OWN_PROBES = ("to_local", "to_global")


class _Entry(NamedTuple):
    call: PublicCall
    names: list[str]  # of the function, each with its first argument
    arguments: str  # that follow
    check: str  # the statement that checks its output


def _argument(call: PublicCall, argument: Argument) -> str:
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
            return f"output(&t, {'' if call.is_single else 'n * '}{length}, {'START' if call.adds else 'UNTOUCHED'})"
        case "array":
            return f"t.{_ARRAYS.get(port.name, port.name)}{f' + b * {length}' * call.is_single}"
    return _PLAIN[argument.kind]


def _check(call: PublicCall) -> str:
    output = call.operation.outputs[-1]
    probes = call.operation.name if call.operation.name in _OWN_PROBES else "tabled" if call.from_table else "given"
    bonds, order = "b, 1" if call.is_single else "0, n", output.shape.count(XYZ)
    if call.layout is AXES:
        return "check_axes(&t, b)"
    if call.has_sets:
        return f"check_sets(&t, &s, {probes}, b, {order})"
    if INTEGRALS in output.shape:
        return f"check_fitted(&t, &basis, {probes}, {bonds})"
    # An output is a derivative, of the order that its Cartesian axes give: of blocks, or of their sum with weights.
    return f"check(&t, t.out, {probes}, {bonds}, {order}, {BLOCK not in output.shape:d})"


def _entry(call: PublicCall, member: Member) -> _Entry:
    handle = {"": "", "l": f"{member.number}, "}.get(call.layout.handle, f"&{call.layout.handle}, ")
    names = [f"{call.name}({handle}", *[f"{call.name}_{member.plan.name}("] * call.is_single]
    arguments = ", ".join(_argument(call, each) for each in call.arguments if each.kind != "handle")
    return _Entry(call, names, arguments, _check(call))


def _expected(probes: Probes, layout: Layout, member: Member, has_frames: bool) -> dict[str, list[float]]:
    bases = member.bases
    if isinstance(bases, ExportedBlock):
        return probes.of_blocks(bases) | (probes.of_frames(bases) if has_frames else {})
    if isinstance(bases, ExportedTensor):
        return probes.of_fock(bases) if layout is PAIR_MATRIX else probes.of_tensor(bases)
    return probes.of_rotation(member.number) if layout is ROTATION else {}


def _test(contents: Contents, probes: Probes, layout: Layout, member: Member) -> dict[str, Any]:
    calls = (call for call in contents.calls if call.layout is layout and contents.serves(call, member))
    return {
        "layout": layout,
        "member": member,
        "shape": member.bases.plan.shape if member.bases and layout is TRIANGULAR else member.plan.shape,
        "entries": [_entry(call, member) for call in calls],
        "expected": _expected(probes, layout, member, "frames" in contents.options.kernels),
    }


def selftest_source(contents: Contents) -> str:
    options = contents.options
    probes = Probes(options.convention, "derivatives" in options.kernels, contents.has_tables)
    return render(
        "export/selftest.c",
        probes=probes,
        tests=[
            _test(contents, probes, layout, each) for layout, members in contents.members.items() for each in members
        ],
        kernels=options.kernels,
        has_inline=bool(contents.singles.drivers),
        factors_lmax=contents.factors_lmax,
        precision=options.precision,
    )
