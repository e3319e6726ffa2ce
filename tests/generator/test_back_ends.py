"""Every program of ir_programs.py under every back end. A new back end adds a class here."""

import ctypes
import subprocess
from copy import copy
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import cffi
import numpy as np
import on_gpu
import pytest
from ir_interpreter import plan_record, run_bond
from ir_programs import PLAN, PROGRAMS, VIEW, shape_of
from numpy.testing import assert_allclose

from twocenter.generator import compiler
from twocenter.generator.backends import c
from twocenter.generator.backends.c.bulk import BulkPrinter
from twocenter.generator.backends.c.one_bond import CallersArray, OneBondCall, OneBondPrinter
from twocenter.generator.backends.c.printer import print_kernels
from twocenter.generator.backends.c.sets import SetsPrinter
from twocenter.generator.backends.c.text import head
from twocenter.generator.backends.cuda.bulk import BulkPrinter as CudaPrinter
from twocenter.generator.backends.fortran.module import Module
from twocenter.generator.backends.fortran.one_bond import OneBondCall as FortranCall
from twocenter.generator.backends.fortran.one_bond import OneBondPrinter as FortranOneBond
from twocenter.generator.backends.fortran.printer import Printer as FortranPrinter
from twocenter.generator.backends.fortran.text import continued
from twocenter.generator.backends.library import Library
from twocenter.generator.backends.templates import render
from twocenter.generator.ir.passes.inlining import inline_short_kernels
from twocenter.generator.ir.ports import Status
from twocenter.generator.layouts.plan import BLOCK, MOST_SETS
from twocenter.generator.products import cuda_kernels
from twocenter.generator.products.extension import library_sources
from twocenter.kernels import native
from twocenter.kernels.gpu import jobs
from twocenter.kernels.gpu.cache import kept
from twocenter.kernels.gpu.loading import Kernel
from twocenter.kernels.native import AVAILABLE_PATHS

OWN_PLACES = VIEW.with_placement_of(PLAN)
START = 0.25  # what the outputs hold before a call


@cache
def lowered(name, with_sets=False):
    (program,) = (each for each in PROGRAMS if each.name == name)
    return compiler.lower(program.stated(OWN_PLACES, with_sets), program.target)


class Interpreter:
    precision = "double"

    def run(self, program, inputs, outputs, table):
        driver = lowered(program.name)
        records = {"plan": plan_record(PLAN)} | ({"table": table, "curves": table} if table else {})
        ports = (*driver.signature.inputs, *driver.signature.outputs)
        for bond in range(len(inputs[0])):
            rows = {
                port: array.reshape(len(array), -1)[bond]
                for port, array in zip(ports, [*inputs, *outputs], strict=True)
            }
            if status := run_bond(driver, records, rows):
                return status, bond
        return Status.OK, None


class Compiled:
    """Builds some C, and makes the structures that it takes."""

    def build(self, folder, files, sources, declarations):
        for name, text in files.items():
            (folder / name).write_text(text)
        flags = "-std=c99 -pedantic -Wall -Wextra -Werror -Wno-psabi -shared -fPIC"
        subprocess.run(f"cc {flags} {' '.join(sources)} -lm -o programs.so", shell=True, cwd=folder, check=True)
        self.ffi = cffi.FFI()
        self.ffi.cdef("".join(files[name] for name in ("types.h", "plan.h", "job.h")) + declarations)
        self.lib = self.ffi.dlopen(str(folder / "programs.so"))

    def pointer(self, array):
        return self.ffi.from_buffer("twoc_real[]", array)

    def curves(self, table):
        if table is None:
            return self.ffi.NULL
        self.kept = lists = {
            "segments": self.ffi.new("twoc_segment[]", list(map(vars, table.segments))),
            "terms": self.ffi.new("twoc_term[]", list(map(vars, table.terms))),
        }
        grid = {name: getattr(table, name) for name in ("points", "start", "step", "tail")}
        numbers = {name: getattr(table, name) for name in ("stride", "segment_count", "term_count", "powers", "stop")}
        arrays = {"grid": grid | {"values": self.pointer(table.values)}, "gradient": self.pointer(table.gradient)}
        return self.ffi.new("twoc_curves *", lists | numbers | arrays)


def bulk_library(precision):
    drivers = []
    for program in PROGRAMS:
        if not refuses_in_bulk(program):
            # Only pieces need a known placement. The other programs read theirs from the plan.
            view = OWN_PLACES if "_by_" in program.name else VIEW
            drivers.append(compiler.lower(program.stated(view), program.target))
    return Library(drivers, precision)


def refuses_in_bulk(program):
    return program.name.endswith("by_pairs")


class Bulk(Compiled):
    def __init__(self, folder, precision):
        self.precision, self.library = precision, bulk_library(precision)
        files = library_sources(self.library, lmax=1)
        self.build(
            folder, files, [name for name in files if name.endswith(".c")], files["bloch.h"] + files["interface.h"]
        )

    def on_path(self, path):
        chosen = copy(self)
        chosen.path = AVAILABLE_PATHS.index(path)
        return chosen

    def run(self, program, inputs, outputs, table):
        if refuses_in_bulk(program):
            return BulkPrinter(lowered(program.name), self.precision).text()
        ffi, lib = self.ffi, self.lib
        (driver,) = (each for each in self.library.drivers if each.signature.name == program.name)
        slots, signs = ffi.new("int[]", PLAN.slots.tolist()), ffi.new("twoc_real[]", PLAN.signs.tolist())
        fused = self.library.fused.index(driver.plan) + 1
        plan = ffi.new("twoc_plan *", {**PLAN.numbers, "fused": fused, "slots": slots, "signs": signs})
        pointers = []
        for arrays, most in ((inputs, lib.TWOC_MOST_INPUTS), (outputs, lib.TWOC_MOST_OUTPUTS)):
            pointers += [*map(self.pointer, arrays), *[ffi.NULL] * (most - len(arrays))]
        operation, bad = getattr(lib, f"TWOC_{program.name.upper()}"), ffi.new("size_t *")
        status = lib.twoc_call(self.path, operation, plan, self.curves(table), 0, len(inputs[0]), 0, bad, *pointers)
        return status, bad[0] if status else None


class OneBond(Compiled):
    precision, printer, with_sets = "double", OneBondPrinter, False
    prelude = '#define TWOC_BITS 0\n#include "scalar.h"\n#include "gather.h"\n#include "scatter.h"\n#include "copies.h"'

    def __init__(self, folder):
        calls = {each.name: self.call(each) for each in PROGRAMS if not self.refuses(each)}
        drivers, copies = {name: lowered(name, self.with_sets) for name in calls}, {}
        texts = [self.printer(drivers[name], call, "double", copies).text() for name, call in calls.items()]
        headers = [f'#include "{name}.h"' for name in ("constants", "compiler", "types", "plan", "job", "table_check")]
        kernels = print_kernels(Library(list(drivers.values())).kernels, "double")
        source = [*headers, "#define TWOC_TARGET\n#define TWOC_ENTRY", self.prelude, kernels, *copies.values(), *texts]
        files = c.sources(bulk_library("double")) | {"programs.c": "\n".join(source)}
        declarations = "".join(f"{head(f'int {call.name}', call.parameters)};" for call in calls.values())
        self.build(folder, files, ["programs.c"], declarations)

    def refuses(self, program):
        return False

    def call(self, program):
        signature, parameters, arrays = lowered(program.name, self.with_sets).signature, {}, {}
        for port in (*signature.inputs, *signature.outputs):
            parameters[port.name] = self.type_of(port, port in signature.inputs)
            axes = ("row", "column", "section") if BLOCK in port.shape else ()
            arrays[port] = CallersArray(port.name, [f"{port.name}_{axis}" for axis in axes])
            parameters |= dict.fromkeys(arrays[port].strides, "ptrdiff_t ")
        if program.table:
            parameters |= {"table": "const twoc_table *", "curves": "const twoc_curves *"}
        if self.with_sets:
            parameters["sets"] = "int "
        return OneBondCall(program.name, parameters, arrays, PLAN)

    def type_of(self, port, is_input):
        if is_input:
            return "const twoc_real *" if port.shape else "twoc_real "
        return "twoc_real *"

    def arguments(self, program, values):
        """The call's arguments, from one for each port."""
        strides = (PLAN.shape[1], 1, PLAN.numbers["size"])
        arrays = self.call(program).arrays.values()
        return [
            each
            for array, value in zip(arrays, values, strict=True)
            for each in (value, *strides[: len(array.strides)])
        ]

    def run(self, program, inputs, outputs, table):
        curves = self.curves(table)
        records = [self.ffi.addressof(curves.grid), curves] if table else []
        for bond in range(len(inputs[0])):
            values = [self.pointer(array[bond]) if array.ndim > 1 else array[bond] for array in inputs]
            values += [self.pointer(array[bond:]) for array in outputs]
            if status := getattr(self.lib, program.name)(*self.arguments(program, values), *records):
                return status, bond
        return Status.OK, None


class Sets(OneBond):
    """Each bond of a program is a set."""

    printer, with_sets = SetsPrinter, True
    prelude = "\n".join(
        [
            "#define TWOC_BITS (128 * TWOC_HAS_VECTORS)",
            '#if TWOC_BITS\n#include "vec128.h"\n#include "vector.h"\n#else\n#include "scalar.h"\n#endif',
            '#include "sets.h"',
        ]
    )

    def refuses(self, program):
        reads_blocks = any(BLOCK in shape for shape in program.inputs)
        return reads_blocks or bool(program.table) or program.target.records_failures

    def type_of(self, port, is_input):
        return "const twoc_real *" if is_input else "twoc_real *const *"

    def run(self, program, inputs, outputs, table):
        if self.refuses(program):
            return SetsPrinter(lowered(program.name, True), self.call(program), "double", {}).text()
        for first in range(0, len(inputs[0]), MOST_SETS):
            sets = range(first, min(first + MOST_SETS, len(inputs[0])))
            values = [self.pointer(array[first:]) for array in inputs]
            values += [[self.pointer(array[each:]) for each in sets] for array in outputs]
            if status := getattr(self.lib, program.name)(*self.arguments(program, values), len(sets)):
                return status, sets[-1]  # it names no set, and the programs fail at their last bond
        return Status.OK, None


class Cuda:
    """It runs in the emulator. Its failures are always recorded, and a failed bond's results are NaN."""

    precision = "double"

    def __init__(self, is_fused):
        self.is_fused = is_fused

    def run(self, program, inputs, outputs, table):
        view = OWN_PLACES if self.is_fused else cuda_kernels.view_of(PLAN, is_fused=False)
        driver = compiler.lower(program.stated(view), replace(program.target, records_failures=True))
        printer = CudaPrinter(driver, PLAN, "the_plan", "double")
        device = on_gpu.EMULATOR.device(0)
        source = cuda_kernels.whole_source(driver, printer)
        kernel = Kernel(
            device, device.load(kept(".cubin", (source,), lambda: device.compile(source))), printer.memory.launch
        )

        n, word = len(inputs[0]), np.zeros(1, np.int64)
        rows = {place: jobs.Rows(each.ctypes.data, (each.size // n,)) for place, each in enumerate(inputs)}
        work = np.full(kernel.launch.work_for(jobs.tasks_for(n)), np.nan)
        curves = Compiled.curves(self, table) if table else None
        results = [each.ctypes.data for each in outputs]
        jobs.start_bonds(kernel, 0, (n,), rows, results, work.ctypes.data, word.ctypes.data, curves)
        bond, status = divmod(~int(word[0]), 8)
        return (status, bond) if word[0] else (Status.OK, None)

    ffi, pointer = native.ffi, Compiled.pointer


class Fortran:
    """Each program gets a procedure for C around its own, which takes every array in Fortran's order."""

    precision = "double"

    def __init__(self, folder):
        module, programs = Module("double"), [each for each in PROGRAMS if not self.refuses(each)]
        procedures = [text for each in programs for text in (self.printed(each, module), self.shim(each))]
        kernels = Library([inline_short_kernels(lowered(each.name)) for each in programs]).kernels
        procedures += [FortranPrinter(each, module, str).text() for each in kernels]
        support = render("export_fortran/support.f90", calls=(), by_l=None, called={"is_table", "clamped"}, stencil=8)
        declarations = [
            "module programs\nimplicit none\ninteger, parameter :: wp = kind(1d0)",
            *(f"integer, parameter :: TWOC_{each.name} = {each.value}" for each in Status),
            "type twoc_table\nreal(wp), allocatable :: values(:, :)\nreal(wp) :: start, step, tail\nend type",
        ]
        source = [*declarations, *module.constants, "contains", support, *procedures, "end module"]
        (folder / "programs.f90").write_text(continued("\n".join(source)))
        command = "gfortran -std=f2018 -fcheck=all -shared -fPIC programs.f90 -o programs.so"
        subprocess.run(command, shell=True, cwd=folder, check=True)
        self.lib = ctypes.CDLL(str(folder / "programs.so"))

    def refuses(self, program):
        return "_by_" in program.name or bool(program.table and program.name != "even_table")

    def ports(self, program):
        signature = lowered(program.name).signature
        return {port: port.name for port in (*signature.inputs, *signature.outputs)}

    def printed(self, program, module):
        driver = inline_short_kernels(lowered(program.name))
        call = FortranCall(f"own_{program.name}", self.ports(program), PLAN.shape, PLAN.name)
        return FortranOneBond(driver, call, module, str).text()

    def shim(self, program):
        ports, table = self.ports(program), program.table
        names = ", ".join(ports.values())
        lines = [
            f"subroutine {program.name}({names}, values, code) bind(c)",
            "integer :: code",
            "real(wp) :: values(*)",
        ]
        for port, name in ports.items():
            shape = [*PLAN.shape, *[3] * port.leading_axes] if BLOCK in port.shape else ["*"] * bool(port.shape)
            lines.append(f"real(wp) :: {name}" + (f"({', '.join(map(str, shape))})" if shape else ""))
        if table:
            values = f"reshape(values(:{table.values.size}), {list(table.values.shape[::-1])})"
            names = f"twoc_table({values}, {table.start}_wp, {table.step}_wp, {table.tail}_wp), {names}"
        return "\n".join([*lines, f"call own_{program.name}({names}, code)", "end subroutine"])

    def run(self, program, inputs, outputs, table):
        if self.refuses(program):
            return self.printed(program, Module("double"))
        code, values = ctypes.c_int(), table.values if table else np.zeros(1)
        for bond in range(len(inputs[0])):
            given = zip(self.ports(program), [*inputs, *outputs], strict=True)
            views = [array[bond, ...].mT if BLOCK in port.shape else array[bond, ...] for port, array in given]
            own = [view.copy(order="C") for view in views]
            getattr(self.lib, program.name)(*(each.ctypes for each in (*own, values)), ctypes.byref(code))
            if code.value:
                return code.value, bond
            for view, result in zip(views, own, strict=True):
                view[...] = result
        return Status.OK, None


BACK_ENDS = [
    pytest.param("fortran", marks=pytest.mark.needs("gfortran")),
    "interpreter",
    *(pytest.param(f"cuda {sort}", marks=pytest.mark.needs("g++")) for sort in ("fused", "following")),
    "one bond",
    "sets",
    *(f"{path} {type}" for path in AVAILABLE_PATHS for type in ("double", "float")),
]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @cache
    def build(name):
        folder = tmp_path_factory.mktemp("programs")
        kinds = {"one bond": OneBond, "sets": Sets, "fortran": Fortran}
        return kinds[name](folder) if name in kinds else Bulk(folder, name)

    def back_end(name):
        if name == "interpreter":
            return Interpreter()
        if name.startswith("cuda"):
            return Cuda(is_fused=name == "cuda fused")
        path, _, precision = name.partition(" ")
        return build(precision).on_path(path) if path in AVAILABLE_PATHS else build(name)

    return back_end


def is_refused(back_end, program):
    if isinstance(back_end, Bulk):
        return refuses_in_bulk(program)
    return isinstance(back_end, OneBond | Fortran) and back_end.refuses(program)


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.name)
@pytest.mark.parametrize("name", BACK_ENDS)
def test_a_back_end_runs_a_program_right_or_refuses_it(built, rng, name, program):
    back_end = built(name)
    dtype, tolerance = (np.float64, 1e-12) if back_end.precision == "double" else (np.float32, 1e-5)
    if is_refused(back_end, program):
        with pytest.raises(ValueError, match=f"in run_{program.name}, .* cannot print"):
            back_end.run(program, [], [], None)
        return

    signature = lowered(program.name).signature
    # Fewer bonds than a bundle, and a last bundle that overlaps the one before it.
    for n in (1, 3, 21):
        inputs = [each.astype(dtype) for each in program.arrays(rng, n, map(shape_of, signature.inputs))]
        outputs = [np.full((n, *shape_of(port)), START, dtype) for port in signature.outputs]
        table = program.table and SimpleNamespace(**vars(program.table))
        if table:
            table.values, table.gradient = table.values.astype(dtype), np.zeros(table.values.shape, dtype)
        outcome = back_end.run(program, inputs, outputs, table)
        if program.failure:
            assert outcome == (program.failure, n - 1)
            continue

        given = [each.astype(float) for each in inputs]
        results, expected = outputs, program.expected(*given)
        if isinstance(back_end, Cuda) and program.target.records_failures:
            failed = np.flatnonzero(statuses := expected.pop())
            assert outcome == ((statuses[failed[0]], failed[0]) if len(failed) else (Status.OK, None))
            results, expected[0][failed] = results[:-1], np.nan
        else:
            assert outcome == (Status.OK, None)
        if program.target.adds:
            expected = [START + each for each in expected]
        if program.expected_gradient:
            results, expected = [*results, table.gradient], [*expected, program.expected_gradient(*given)]
        for result, wanted, scale in zip(results, expected, program.scales or [1] * len(results), strict=True):
            assert_allclose(result, wanted, rtol=tolerance, atol=tolerance * scale)
