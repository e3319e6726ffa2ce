"""The files of an export to CUDA: the bulk calls of the C export, on device pointers and a stream."""

from collections import defaultdict
from typing import Any

from ..backends import cuda
from ..backends.c.amalgamation import prefixed
from ..backends.c.plans import plan_function
from ..backends.c.text import head
from ..backends.cuda.bulk import BulkPrinter
from ..backends.templates import plain_files, render
from ..ir.drivers import Driver, PlanView
from ..ir.ports import Port
from ..layouts.cuda_kernels import Launch, check_size
from ..layouts.plan import INTEGRALS, XYZ
from ..operations.interpolation import from_table
from .cuda_kernels import is_fused, lowered_driver, view_of
from .export_calls import BASIS, MESSAGES, MULTIPOLE, PAIR_MATRIX, TENSOR, PublicCall
from .export_contents import Case, Contents
from .export_options import Options
from .export_signatures import parameter_type
from .selftest import cuda_selftest_source

FILES = ("twocenter_cuda.h", "twocenter.cu", "selftest.c", "CMakeLists.txt", "README.md")

_LAST_PARAMETERS = {"work": "twoc_real *", "failure": "twoc_failure *", "stream": "twoc_stream "}
_BLOCK_SIZES = {
    BASIS: "basis->rows * basis->columns",
    TENSOR: " * ".join(f"repulsion->shape[{axis}]" for axis in range(4)),
    PAIR_MATRIX: " * ".join(["(repulsion->shape[0] + repulsion->shape[3])"] * 2),
    MULTIPOLE: "multipole->components * multipole->rows * multipole->columns",
}


def cuda_sources(options: Options) -> dict[str, str]:
    """The text of each file, by name."""
    contents, precision = Contents(options), options.precision
    kernels = _Kernels(precision)
    calls = [_call_data(call, [kernels.add(call, case) for case in contents.served(call)]) for call in contents.calls]
    declarations = defaultdict(list)
    for call in contents.calls:
        declarations[call.generic_name.removeprefix("twoc_")].append(_declaration(call))
    messages = {status.name: text for status, text in MESSAGES.items()} | {"LAUNCH_FAILED": "CUDA refused the launch"}
    inputs: dict[str, Any] = {
        "options": options,
        "kernels": options.kernels,
        "blocks": contents.blocks,
        "tensors": contents.tensors,
        "operators": contents.operators,
        "types": cuda.types(precision),
        "declarations": declarations,
        "support": cuda.support(precision, has_pairs=False),
        "table_check": plain_files("c")["table_check.h"],
        "namespaces": kernels.namespaces(),
        "calls": calls,
        "messages": messages,
    }
    files = {name: render(f"export_cuda/{name}", **inputs) for name in FILES if name != "selftest.c"}
    files["selftest.c"] = cuda_selftest_source(contents)
    return {name: prefixed(files[name], options.prefix) for name in FILES}


class _Kernels:
    """The kernels of an export. Those that are fused print their callees in another way, so they have a namespace."""

    def __init__(self, precision: str) -> None:
        self._precision = precision
        self._views: dict[tuple[str, str, bool], PlanView] = {}
        self._plans: dict[str, dict[str, str]] = defaultdict(dict)
        self._drivers: dict[str, list[Driver]] = defaultdict(list)
        self._entries: dict[str, list[str]] = defaultdict(list)

    def add(self, call: PublicCall, case: Case) -> tuple[str, Launch]:
        """Adds the kernel of a call for one pair of bases, and gives its name and how to launch it."""
        plan = case.plan
        check_size(plan)
        has_frames = any(port.shape == (XYZ, XYZ) for port in call.ports)
        fused = is_fused(plan) and not has_frames
        if (key := (plan.family, plan.name, fused)) not in self._views:
            self._views[key] = view_of(plan, fused)
        driver = lowered_driver(call.operation, self._views[key], plan, from_table if call.from_table else None)

        space, plan_name = "fused" if fused else "following", f"plan_{call.subject.name}_{plan.name}"
        name = f"{call.name.removeprefix('twoc_')}_{plan.name}"
        printer = BulkPrinter(driver, plan, plan_name, self._precision)
        if plan_name not in self._plans[space]:
            self._plans[space][plan_name] = plan_function(plan_name, plan, int(fused), has_orders=False)
        self._drivers[space].append(driver)
        self._entries[space].append(printer.entry(name, linkage="static"))
        return f"{space}::{name}", printer.memory.launch

    def namespaces(self) -> dict[str, str]:
        """The code inside each namespace, by its name."""
        return {
            space: "\n\n".join(
                [*self._plans[space].values(), cuda.print_callees(drivers, self._precision), *self._entries[space]]
            )
            for space, drivers in self._drivers.items()
        }


def _declaration(call: PublicCall) -> str:
    own = {each.name: parameter_type(call, each) for each in call.data_arguments}
    return head(f"int {call.name}", own | _LAST_PARAMETERS)


def _call_data(call: PublicCall, kernels: list[tuple[str, Launch]]) -> dict[str, Any]:
    """What twocenter.cu.j2 needs of a call, such as the lines that fill its job and the tests of its arguments."""
    handle, inputs, outputs = call.subject.handle, call.operation.inputs, call.operation.outputs
    job, tests = [], []
    for name, kind, port, _ in call.data_arguments:
        if kind == "table":
            job.append("if (table) job.curves.grid = *table;")
            tests.append("twoc_is_table(table)")
        elif kind == "number":
            job.append(f"job.inputs[{inputs.index(port)}].number = {name};")
        elif kind == "array" and port in outputs:
            job.append(f"job.outputs[{outputs.index(port)}] = {name};")
        elif kind == "array":
            job.append(f"job.inputs[{inputs.index(port)}] = {{{name}, {{{_row_length(call, port)}}}, 0}};")
        if kind == "array":
            tests.append(name)
    name = call.name.removeprefix("twoc_")
    return {
        "name": name,
        "handle": handle,
        "declaration": _declaration(call),
        "kernels": kernels,
        "job": job,
        "tests": tests,
    }


def _row_length(call: PublicCall, port: Port) -> str:
    """The C for the numbers in an input's row."""
    if port.last_axis is None:
        return str(3 ** len(port.shape))
    if port.last_axis == INTEGRALS:
        return f"{call.subject.handle}->integrals"
    return _BLOCK_SIZES[call.subject]
