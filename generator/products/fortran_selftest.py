"""The self-test of an export to Fortran. It checks the same probes as that of C."""

from typing import Any

from ..backends.fortran.expressions import real
from ..backends.templates import render
from ..layouts.plan import BLOCK, INTEGRALS, XYZ
from .export_calls import AXES, MULTIPOLE, TRIANGULAR, Argument, PublicCall
from .export_contents import Case, Contents
from .fortran_arguments import dummy_of
from .selftest import probes_name, selftest_inputs

_INPUTS = {
    "vectors": "bonds(:, b)",
    "axes": "frames(:, :, b)",
    "axes_a": "frames(:, :, b)",
    "axes_b": "frames(:, :, 1 + mod(b, size(bonds, 2)))",
    "blocks": "weights",
    "left": "weights",
    "density": "given",
    "right": "given",
}


def fortran_selftest_source(contents: Contents, description: dict[str, Any]) -> str:
    """The text of selftest.f90."""
    inputs = selftest_inputs(contents, _entry) | description
    return render("export_fortran/selftest.f90", real=lambda number: real(str(number)), **inputs)


def _entry(call: PublicCall, case: Case) -> list[str]:
    """The statements that test one call at the bond b."""
    arguments = [_argument(call, case, each) for each in call.arguments if dummy_of(call, each)]
    return [
        f'call prepare("{call.name}", {int(call.adds)})',
        f"call {call.generic_name}({', '.join(arguments)})",
        *_checks(call),
    ]


def _output(call: PublicCall, place: int = -1) -> str:
    """The variable that gets one of a call's outputs."""
    port = call.operation.outputs[place]
    if call.subject is TRIANGULAR:
        return "list"
    if call.subject is MULTIPOLE and BLOCK in port.shape:
        return "gradient_of_components" if XYZ in port.shape else "components"
    return "block" if port.shape == (BLOCK,) else call.name_of(port)


def _argument(call: PublicCall, case: Case, argument: Argument) -> str:
    port = argument.port
    match argument.kind:
        case "handle" if argument.name == "l":
            return str(case.number)
        case "shell" if case.bases:
            return str(case.bases.shells[argument.axis][0])
        case "first":
            return ("1", "1 + int(repulsion%shape(1))")[argument.axis]
        case "array" if port in call.operation.outputs:
            return _output(call, call.operation.outputs.index(port))
        case "array" if call.subject is MULTIPOLE and BLOCK in port.shape:
            return "weights_of_components"
        case "array" if port.has_sets:
            return f"{port.name}_of_sets" + ("(:, :, b)" if port.is_radial else "")
        case "array":
            return f"{port.name}(:, b)" if port.is_radial else _INPUTS.get(port.name, port.name)
    return argument.name


def _checks(call: PublicCall) -> list[str]:
    """The statements that compare a call's outputs with the probes."""
    if call.subject is AXES:
        return ["call check_axes(bonds(:, b))"]
    expected, checks = f"{probes_name(call)}_probes(:, b)", []
    for place, port in enumerate(call.operation.outputs):
        order, name = port.shape.count(XYZ), _output(call, place)
        if INTEGRALS in port.shape:
            checks.append(f"call check_fitted(basis, integrals(:, b), {expected})")
        elif BLOCK not in port.shape:
            checks.append(f"call check({name}{' / sum(scales)' if call.has_sets else ''}, {expected})")
        elif port.has_sets:
            checks.append(f"call check_sets({name}, {3**order}, {expected})")
        else:
            checks.append(f"call check(reduced({name}{' - 1' if call.adds else ''}, {3**order}), {expected})")
    return checks
