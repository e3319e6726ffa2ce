"""An export's self-test. Each call's entry follows from its arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..backends.templates import render
from ..layouts.plan import BLOCK, INTEGRALS, SETS, XYZ
from ..layouts.shells import LETTERS
from .export_any_bases import AnyBases
from .export_bases import ExportedBlock, ExportedOperator, ExportedTensor, shuffled_shells
from .export_calls import AXES, BASIS, PAIR_MATRIX, ROTATION, SHELL_PAIR, TRIANGULAR, Argument, PublicCall, Subject
from .export_contents import Case, Contents, plan_of
from .probes import Probes

_LENGTHS = {XYZ: "3", INTEGRALS: "t.count", BLOCK: "t.size"}
_ARRAYS = {"blocks": "weights", "left": "weights", "density": "given", "right": "given", "axes": "axes_a"}
_PLAIN = {"bonds": "n", "sets": "SETS", "order": "order", "work": "work", "bad": "NULL"}
_OWN_PLANS = {"basis": "&basis.shells", "repulsion": "&repulsion.tensor"}
_OWN_PROBES = ("to_local", "to_global")
_LMAX_IN_ONE_BLOCK = 6  # all shells up to it, on both atoms, stay within the limit of a block's elements

MakeEntry = Callable[[PublicCall, Case], Any]  # gives what a template needs to test one call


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
            return f"t.strides[{argument.axis}]"
        case "table":
            return "s.tables" if call.has_sets else "&t.table"
        case "array" if SETS in port.shape or (call.has_sets and port in call.operation.outputs):
            return f"s.{port.name}"
        case "array" if port in call.operation.outputs:
            total = length if call.is_single else f"n * {length}"
            return f"output(&t, {total}, {'START' if call.adds else 'UNTOUCHED'})"
        case "array":
            array = f"t.{_ARRAYS.get(port.name, port.name)}"
            return f"{array} + b * {length}" if call.is_single else array
    return _PLAIN[argument.kind]


def probes_name(call: PublicCall) -> str:
    """The name of the probes that a call's outputs must match."""
    if call.operation.name in _OWN_PROBES:
        return call.operation.name
    return "tabled" if call.from_table else "given"


def _check(call: PublicCall) -> str:
    """The statement that compares a call's last output with the probes."""
    output, probes = call.operation.outputs[-1], probes_name(call)
    bonds = "b, 1" if call.is_single else "0, n"
    order = output.shape.count(XYZ)
    if call.subject is AXES:
        return "check_axes(&t, b)"
    if call.has_sets and not output.has_sets:
        return f"check_sum_of_sets(&t, &s, {probes}, b)"
    if call.has_sets:
        return f"check_sets(&t, &s, {probes}, b, {order})"
    if INTEGRALS in output.shape:
        return f"check_fitted(&t, &basis, {probes}, {bonds})"
    # An output is a derivative, of the order that its Cartesian axes give: of blocks, or of their sum with weights.
    return f"check(&t, t.out, {probes}, {bonds}, {order}, {BLOCK not in output.shape:d})"


def _entry(language: str, call: PublicCall, case: Case) -> _Entry:
    handle = {"": "", "l": f"{case.number}, "}.get(call.subject.handle, f"&{call.subject.handle}, ")
    names = [f"{call.name}({handle}"]
    # The second name is that of the inline header.
    if call.subject is SHELL_PAIR and case.bases:
        names = [f"{call.name}({case.bases.shells[0][0]}, {case.bases.shells[1][0]}, "]
    elif call.is_single and case.number == AnyBases.number:
        names.append(f"{call.name_for_any_shells}({_OWN_PLANS[call.subject.handle]}, ")
    elif call.is_single:
        names.append(f"{call.name}_{case.plan.name}(")
    own, last = (call.data_arguments, ["work", "failure", "stream"]) if language == "cuda" else (call.arguments, [])
    arguments = [_argument(call, each) for each in own if each.kind not in ("handle", "shell")]
    return _Entry(call, names, ", ".join(arguments + last), _check(call))


def _expected(probes: Probes, subject: Subject, case: Case, has_frames: bool) -> dict[str, list[float]]:
    """The probes of one case, by the name of their array in C."""
    bases = case.bases
    if isinstance(bases, ExportedBlock):
        return probes.of_blocks(bases) | (probes.of_frames(bases) if has_frames else {})
    if isinstance(bases, ExportedTensor):
        return probes.of_fock(bases) if subject is PAIR_MATRIX else probes.of_tensor(bases)
    if isinstance(bases, ExportedOperator):
        return probes.of_operator(bases)
    return probes.of_rotation(case.number) if subject is ROTATION else {}


def _samples(contents: Contents, subject: Subject) -> list[Case]:
    """Some bases that stand for all that are chosen as the program runs. Between them they call every kernel."""
    if not contents.any or subject.handle not in contents.planned:
        return []
    lmax, options = contents.any.lmax, contents.options
    if subject is BASIS:
        names = [shuffled_shells(min(lmax, _LMAX_IN_ONE_BLOCK)), (LETTERS[lmax], LETTERS[min(lmax, 1)])]
        names += [(LETTERS[l], LETTERS[: l + 1]) for l in range(_LMAX_IN_ONE_BLOCK + 1, lmax + 1)]
        blocks = [ExportedBlock(a, b, options.convention) for a, b in names if (a, b) not in options.bases]
        return [Case(AnyBases.number, block.plan, block) for block in blocks]
    a, b = LETTERS[contents.any.repulsion_lmax] + "s", 2 * LETTERS[min(lmax, 1)]
    tensors = [ExportedTensor(a, b, options.convention, kind) for kind in options.kinds if (a, b) not in options.bases]
    return [Case(AnyBases.number, plan_of(subject, tensor), tensor) for tensor in tensors]


def _calls_of(contents: Contents, subject: Subject, case: Case) -> list[PublicCall]:
    """The calls that a case can test. Those for one pair of shells go with the blocks of such a pair."""
    is_one_pair = subject is BASIS and case.bases is not None and max(map(len, case.bases.shells)) == 1
    subjects = (subject, SHELL_PAIR) if is_one_pair else (subject,)
    calls = (call for call in contents.calls if call.subject in subjects)
    return [call for call in calls if case.number == AnyBases.number or contents.serves(call, case)]


def selftest_inputs(contents: Contents, make_entry: MakeEntry) -> dict[str, Any]:
    """What the template of a self-test sees, in any language. It has one test for each case."""
    options = contents.options
    probes = Probes(options.convention, "derivatives" in options.kernels, contents.has_tables)
    tests = [
        {
            "subject": subject,
            "case": case,
            "shape": case.bases.plan.shape if case.bases and subject is TRIANGULAR else case.plan.shape,
            "entries": [make_entry(call, case) for call in _calls_of(contents, subject, case)],
            "expected": _expected(probes, subject, case, "frames" in options.kernels),
        }
        for subject, listed in contents.cases.items()
        for case in (*listed, *_samples(contents, subject))
    ]
    return {
        "probes": probes,
        "tests": tests,
        "options": options,
        "kernels": options.kernels,
        "planned": contents.planned,
        "has_sets": any(call.has_sets for call in contents.calls),
        "precision": options.precision,
    }


def selftest_source(contents: Contents) -> str:
    """The text of selftest.c."""
    inputs = selftest_inputs(contents, partial(_entry, "c"))
    has_inline = bool(contents.singles.drivers)
    return render("export/selftest.c", has_inline=has_inline, factors_lmax=contents.factors_lmax, **inputs)


def cuda_selftest_source(contents: Contents) -> str:
    """The same for an export to CUDA."""
    return render("export_cuda/selftest.c", **selftest_inputs(contents, partial(_entry, "cuda")))
