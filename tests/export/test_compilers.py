"""The exported C under other compilers, sanitizers and CPUs."""

import json
import platform
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from widest_path import plain_halves

import twocenter as tc

needs = pytest.mark.needs
SLOW = needs("$TWOCENTER_SLOW")
STRICT = "-std=c99 -pedantic -Wall -Wextra -Werror"


def passed(output):
    held, failed, paths = map(int, re.search(r"(\d+) checks hold and (\d+) fail, on (\d+)", output).groups())
    assert held > 0
    assert failed == 0
    return paths


@pytest.mark.parametrize(
    "name",
    [
        "full",
        pytest.param("float", marks=SLOW),
        "s",
        "repulsion",
        "rotations",
        "gaunt",
        "host c",
        "any small",
        "any bulk",
        "operators",
    ],
)
@pytest.mark.parametrize(
    "compiler",
    [
        pytest.param(f"gcc -O2 {STRICT}", marks=needs("gcc"), id="gcc"),
        pytest.param(f"clang -O2 {STRICT}", marks=[needs("clang"), SLOW], id="clang"),
        pytest.param("tcc -Wall -Werror", marks=needs("tcc"), id="tcc"),
    ],
)
def test_it_builds_without_a_warning_and_passes(export, shell, compiler, name):
    folder = export(name)
    shell(f"{compiler} -c {folder}/twocenter.c -o kernels.o")
    shell(f"{compiler} {folder}/example.c kernels.o -lm && ./a.out")
    passed(shell(f"{compiler} {folder}/selftest.c kernels.o -lm && ./a.out"))


def test_the_example_prints_the_block_that_python_gives(export, shell):
    lines = shell(
        f"cc -DTWOC_STRICT_C99 {export('full')}/example.c {export('full')}/twocenter.c -lm && ./a.out"
    ).splitlines()
    sk = tc.SlaterKoster("spd", "sp", "siesta")
    assert_allclose(np.loadtxt(lines[1:10]), sk.blocks([2, 3, 6], 1 / np.arange(1, len(sk.labels) + 1)), atol=1e-6)


@pytest.mark.parametrize(
    ("file", "kernel"),
    [
        ("twocenter.c", "gaunt_map_pp"),
        ("twocenter.c", "gaunt_map_pd_factored"),
        ("twocenter.c", "gaunt_map_pd_factored_to_T"),
        ("twocenter.c", "gaunt_map_pd_twisted"),
        ("twocenter.c", "row_weights0"),
        ("twocenter.c", "distributions_pp_same"),
        ("twocenter_inline.h", "twoc_inline_racah_2"),
    ],
)
def test_the_self_test_notices_a_changed_coefficient(export, shell, tmp_path, file, kernel):
    folder = shutil.copytree(export("small"), tmp_path / "copy")
    text = (folder / file).read_text()
    number = re.compile(r"\d\.\d{12,}").search(text, text.index(f"void {kernel}("))
    (folder / file).write_text(text[: number.start()] + repr(float(number[0]) * (1 + 1e-9)) + text[number.end() :])
    shell("cc copy/selftest.c copy/twocenter.c -lm")
    assert "expected" in shell("./a.out", status=1)


@SLOW
@needs("clang")
@pytest.mark.parametrize("name", ["small", "float"])
def test_it_is_clean_under_the_sanitizers(export, shell, name):
    """The self-test's arrays are unaligned, and end where their allocations do."""
    flags = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
    shell(f"clang {flags} {export(name)}/selftest.c {export(name)}/twocenter.c -lm")
    for n in range(34):
        passed(shell(f"./a.out {n}"))


@SLOW
@needs("clang")
def test_any_shells_are_clean_under_the_sanitizers(export, shell):
    flags = f"{STRICT} -fsanitize=address,undefined -fno-sanitize-recover=all"
    passed(shell(f"clang {flags} {export('any')}/selftest.c {export('any')}/twocenter.c -lm && ./a.out 5"))


@SLOW
@needs("libasan")
@pytest.mark.parametrize("name", ["small", "float"])
def test_the_widest_path_on_any_cpu(export, shell, tmp_path, name):
    """Without its intrinsics, the 512-bit path falls back on plain vector code, which the compiler splits."""
    folder = shutil.copytree(export(name), tmp_path / "copy")
    text = (folder / "twocenter.c").read_text()
    halves = plain_halves("OTHER" if name == "float" else "TWOC")
    text, count = re.subn(
        r'(?s)__attribute__\(\(target\("avx512.*?(?=#include \w+_SELF)', lambda _: f"\n{halves}", text
    )
    (folder / "twocenter.c").write_text(re.sub(r'\w+_CPU_HAS\("avx512\w+"\)', "1", text))
    shell("gcc -Wno-psabi -fsanitize=address -static-libasan copy/selftest.c copy/twocenter.c -lm")
    assert count == 1
    assert {passed(shell(f"./a.out {n}")) for n in (1, 5, 19, 40)} == {4 if platform.machine() == "x86_64" else 2}


def test_the_source_may_be_renamed(export, shell, tmp_path):
    folder = shutil.copytree(export("s"), tmp_path / "copy")
    (folder / "twocenter.c").rename(folder / "rotation.c")
    passed(
        shell("""cc '-DTHE_LONGEST_PREFIX_THERE_SELF="rotation.c"' copy/selftest.c copy/rotation.c -lm && ./a.out""")
    )


@SLOW
@needs("aarch64-linux-gnu-gcc", "qemu-aarch64")
@pytest.mark.parametrize("name", ["small", "float"])
def test_on_aarch64(export, shell, name):
    shell(f"aarch64-linux-gnu-gcc -O2 -static {STRICT} {export(name)}/selftest.c {export(name)}/twocenter.c -lm")
    assert passed(shell("qemu-aarch64 ./a.out")) == 2


@SLOW
@needs("x86_64-linux-gnu-gcc", "qemu-x86_64")
def test_on_x86_without_avx(export, shell):
    shell(f"x86_64-linux-gnu-gcc -O2 -static {export('small')}/selftest.c {export('small')}/twocenter.c -lm")
    assert passed(shell("qemu-x86_64 -cpu qemu64 ./a.out")) == 2


@needs("g++")
def test_two_exports_link_into_one_cpp_program(export, shell, tmp_path):
    (tmp_path / "both.cpp").write_text(f"""
        #include <cstdio>
        #include "{export("small")}/twocenter_inline.h"
        #include "{export("float")}/twocenter_inline.h"
        int main() {{
            twoc_basis first;
            Other_basis second;
            if (twoc_basis_init(&first, "sp", "p") || Other_basis_init(&second, "fs", "p")) return 1;
            const double vector[3] = {{2, 3, 6}}, integrals[3] = {{7, 0, 0}};
            const float single_vector[3] = {{2, 3, 6}}, single_integrals[3] = {{0, 0, 14}};
            double block[12], inlined[12];
            float single[24];
            if (twoc_blocks(&first, 1, vector, integrals, block, TWOC_ROW_MAJOR, nullptr)) return 1;
            if (twoc_one_block_sp_p(vector, integrals, inlined, 3, 1)) return 1;
            if (Other_one_block(&second, single_vector, single_integrals, single, 3, 1)) return 1;
            std::printf("%.3f %.3f %.3f", block[0], inlined[1], single[23]);
        }}""")
    shell(f"cc -c {export('small')}/twocenter.c -o first.o && cc -c {export('float')}/twocenter.c -o second.o")
    assert (
        shell("g++ -std=c++11 -pedantic -Wall -Wextra -Werror both.cpp first.o second.o && ./a.out")
        == "2.000 3.000 12.000"
    )


@needs("nm", "gcc")
@pytest.mark.parametrize("name", ["small", "any bulk"])
def test_it_allocates_nothing_and_keeps_no_state(export, shell, name):
    listing = shell(f"gcc -O1 -fPIC -fno-stack-protector -c {export(name)}/twocenter.c && nm twocenter.o")
    symbols = [line.split()[-2:] for line in listing.splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert all(name.startswith("twoc_") for kind, name in symbols if kind == "T")
    allowed = {"sqrt", "memcpy", "memset", "strcmp", "__cpu_model", "_GLOBAL_OFFSET_TABLE_"}
    allowed |= {"strcat", "strchr", "strcpy", "strlen"} if name == "any bulk" else set()
    assert {name for kind, name in symbols if kind == "U"} <= allowed


def test_statuses_and_a_batch_too_large_for_the_cache(export, shell, tmp_path):
    (tmp_path / "use.c").write_text("""
        #include <assert.h>
        #include <math.h>
        #include <stdlib.h>
        #include "twocenter.h"
        int main(void) {
            enum { N = 400003 };
            twoc_basis basis;
            double *vectors = malloc(N * 24), *integrals = malloc(N * 24), *blocks = malloc(N * 96), one[12];
            twoc_table table = {integrals, 7, 0.1, 0.1, 0};
            size_t bad = 0;
            for (int i = 0; i < 3 * N; i++) vectors[i] = sin(i + 1), integrals[i] = cos(i);
            assert(twoc_basis_init(&basis, "sp", "d") == TWOC_BAD_ARGUMENT);
            assert(twoc_blocks(&basis, 1, vectors, integrals, blocks, 0, &bad) == TWOC_BAD_ARGUMENT);
            assert(twoc_basis_init(&basis, "sp", "p") == TWOC_OK);
            assert(twoc_blocks(&basis, 1, vectors, integrals, blocks, 2, &bad) == TWOC_BAD_ARGUMENT);
            assert(twoc_blocks(&basis, 1, vectors, NULL, blocks, 0, &bad) == TWOC_BAD_ARGUMENT);
            assert(twoc_blocks_from_table(&basis, 1, vectors, &table, blocks, 0, &bad) == TWOC_BAD_ARGUMENT);
            assert(twoc_one_block_from_table(&basis, vectors, &table, one, 3, 1) == TWOC_BAD_ARGUMENT);
            assert(twoc_blocks(&basis, N, vectors, integrals, blocks, TWOC_COLUMN_MAJOR, &bad) == TWOC_OK);
            for (int i = 0; i < N; i++) {
                assert(twoc_one_block(&basis, vectors + 3 * i, integrals + 3 * i, one, 1, 4) == TWOC_OK);
                for (int j = 0; j < 12; j++) assert(fabs(one[j] - blocks[12 * i + j]) < 1e-14);
            }
            integrals[3 * 200001] = NAN;
            assert(twoc_blocks(&basis, N, vectors, integrals, blocks, 0, &bad) == TWOC_NOT_FINITE && bad == 200001);
            assert(twoc_one_block(&basis, vectors, integrals + 3 * 200001, one, 3, 1) == TWOC_NOT_FINITE);
            vectors[3 * 777] = INFINITY;
            assert(twoc_blocks(&basis, N, vectors, integrals, blocks, 0, &bad) == TWOC_BAD_BOND && bad == 777);
            assert(twoc_one_block(&basis, vectors + 3 * 777, integrals, one, 3, 1) == TWOC_BAD_BOND);
            return 7;
        }""")
    shell(f"cc -I{export('small')} use.c {export('small')}/twocenter.c -lm && ./a.out", status=7)


@pytest.mark.parametrize(("name", "prefix", "bases"), [("small", "twoc", '"sp", "p"'), ("float", "Other", '"fs", "p"')])
def test_the_end_of_a_table_and_huge_integrals(export, shell, tmp_path, name, prefix, bases):
    program = """
        #include <assert.h>
        #include <math.h>
        #include "twocenter.h"
        int main(void) {
            twoc_basis basis;
            twoc_real rows[200 * 3], block[24], bond[3] = {0, 0, 6}, huge[3] = {1, 1, 1};
            const twoc_real first = 0.5, second = 0.5 + 5.5 / 199;
            const twoc_table table = {rows, 200, first, second - first, 0};
            for (int i = 0; i < 600; i++) rows[i] = 1 / (0.5 + i / 3 * 5.5 / 199);
            assert(twoc_basis_init(&basis, BASES) == 0);
            const int last = basis.rows * basis.columns - 1;
            assert(twoc_one_block_from_table(&basis, bond, &table, block, 3, 1) == 0);
            assert(fabs(block[last] - 1 / 6.) < 1e-5);
            for (; basis.path >= 0; basis.path--) {
                assert(twoc_blocks_from_table(&basis, 1, bond, &table, block, 0, NULL) == 0);
                assert(fabs(block[last] - 1 / 6.) < 1e-5);
            }
            huge[1] = sizeof(twoc_real) == 8 ? 1.7e308 : 3.3e38;
            assert(twoc_one_block(&basis, bond, huge, block, 3, 1) == 2);
            return 7;
        }"""
    (tmp_path / "use.c").write_text(program.replace("BASES", bases).replace("twoc_", f"{prefix}_"))
    shell(f"cc -I{export(name)} use.c {export(name)}/twocenter.c -lm && ./a.out", status=7)


@needs("nvcc")
def test_the_one_bond_calls_compile_as_device_code(export, shell, tmp_path):
    (tmp_path / "device.cu").write_text("""
        #define TWOC_QUALIFIER static inline __device__
        #include "twocenter_inline.h"
        __global__ void all_calls(const double *v, const double *in, twoc_table table, double *out) {
            twoc_one_block_spd_sp(v, in, out, 4, 1);
            twoc_one_gradient_spd_sp(v, in, in, out + 100, 4, 1, 36);
            twoc_one_hessian_from_table_spd_sp(v, &table, out + 300, 4, 1, 36);
            twoc_one_contract_from_table_spd_sp(v, in, &table, out + 700, 4, 1);
            double *const blocks[] = {out + 800, out + 900};
            twoc_one_sets_spd_sp(2, v, in, blocks, 4, 1);
            twoc_rotation_d(in, out + 1000, 5, 1);
            twoc_repulsion_one_triangular_spd_sp_aabb(v, in, out + 1100);
            twoc_repulsion_one_triangular_s_p_abab(v, in, out + 1600);
            twoc_repulsion_one_fock_spd_sp_aaab(v, in, 1, -0.5, in, out + 1700, 0, 9, 13, 1, 13, 1);
            twoc_repulsion_one_fock_gradient_from_table_s_p_aabb(v, in, in, 1, -0.5, &table, out, 0, 1, 4, 1, 4, 1);
        }""")
    shell(f"nvcc -Werror all-warnings -I{export('full')} --ptx device.cu")
    assert "fma.rn.f64" in (tmp_path / "device.ptx").read_text()


@needs("nvcc")
def test_so_do_those_for_any_shells(export, shell, tmp_path):
    (tmp_path / "device.cu").write_text("""
        #define TWOC_QUALIFIER static inline __device__
        #include "twocenter_inline.h"
        __global__ void calls(const twoc_basis *basis, const twoc_repulsion *pair, const float *in, float *out) {
            twoc_one_gradient_any(&basis->shells, in, in, in, out, 4, 1, 16);
            twoc_repulsion_one_fock_any(&pair->tensor, in, in, 1, -1, in, out + 100, 0, 4, 8, 1, 8, 1);
        }""")
    shell(f"nvcc -Werror all-warnings -I{export('any small')} --ptx device.cu")
    assert "fma.rn.f32" in (tmp_path / "device.ptx").read_text()


@needs("cmake", "gfortran")
@pytest.mark.parametrize("installed", [False, True])
def test_cmake(export, shell, tmp_path, installed):
    folder = export("small")
    if installed:
        shell(f"cmake -S {folder} -B own -DCMAKE_BUILD_TYPE=Debug -DTWOCENTER_FORTRAN=ON && cmake --build own")
        shell("ctest --test-dir own --no-tests=error && cmake --install own --prefix prefix")
    for example in ("example.c", "example.f90"):
        shutil.copy(folder / example, tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(host C Fortran)
        {"find_package(twocenter REQUIRED)" if installed else f"add_subdirectory({folder} kernels)"}
        add_executable(in_c example.c)
        target_link_libraries(in_c twocenter::twocenter)
        add_executable(in_fortran example.f90)
        target_link_libraries(in_fortran twocenter::fortran)""")
    shell(f"cmake -S . -B host {f'-DCMAKE_PREFIX_PATH={tmp_path}/prefix' * installed} && cmake --build host")
    in_c, in_fortran = (re.findall(r"-?\d\.\d{6}", shell(f"host/{name}")) for name in ("in_c", "in_fortran"))
    assert len(in_c) == 16
    assert_allclose(np.array(in_fortran, float), np.array(in_c, float), atol=1e-6)


@needs("cmake", "gfortran")
@pytest.mark.parametrize(
    ("options", "host_line", "level"),
    [
        ("", "", "-O3"),
        ("-DCMAKE_BUILD_TYPE=Debug", "", None),
        ("-DCMAKE_C_FLAGS=-O1 -DCMAKE_Fortran_FLAGS=-O1", "", "-O1"),
        ("", "add_compile_options(-Os)", "-Os"),
    ],
)
def test_cmake_optimises_the_kernels_unless_the_host_chose(export, shell, tmp_path, options, host_line, level):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(host C Fortran)
        {host_line}
        add_subdirectory({export("s")} kernels)""")
    shell(f"cmake -S . -B host -DCMAKE_EXPORT_COMPILE_COMMANDS=ON {options}")
    commands = [each["command"] for each in json.loads((tmp_path / "host" / "compile_commands.json").read_text())]
    assert [[None, *re.findall(r" (-O\w)", command)][-1] for command in commands] == [level, level]
