"""The export to CUDA: compiled by nvcc, and run on a GPU or else in the emulator."""

import re
import shlex

import on_gpu
import pytest
from emulator.device import FOLDER

from twocenter.cli import main

needs = pytest.mark.needs
SANITIZED = "-fsanitize=address,undefined -fno-sanitize-recover=all -static-libasan"


def emulated(folder, program, flags=""):
    """The commands that build a C program on an export, for the emulator."""
    common = f"{flags} -Wall -Wextra -Werror -I{FOLDER} -I{folder}"
    kernels = f"g++ -std=c++17 {common} -Wno-unknown-pragmas -c -xc++ {folder}/twocenter.cu"
    return f"{kernels} && gcc -std=c99 -pedantic {common} -c {program} && g++ {flags} *.o {FOLDER}/warps.cc"


@needs("g++")
@pytest.mark.parametrize("name", ["cuda", "cuda float"])
def test_the_selftest_passes_in_the_emulator(export, shell, name):
    shell(emulated(export(name), export(name) / "selftest.c"))
    for bonds in ("", "0", "1"):
        assert "and 0 fail" in shell(f"./a.out {bonds}")


@needs("g++", "libasan", "$TWOCENTER_SLOW")
def test_it_is_clean_under_the_sanitizers(export, shell):
    shell(emulated(export("cuda"), export("cuda") / "selftest.c", SANITIZED))
    assert "and 0 fail" in shell("./a.out 35 2>/dev/null")  # the sanitizer warns that the emulator switches stacks


@needs("g++")
def test_the_selftest_can_fail_and_bad_arguments_are_refused(shell, tmp_path):
    assert main(["export", str(tmp_path), "--shells", "p", "--kernels", "tables", "frames", "--language", "cuda"]) == 0
    source = tmp_path / "twocenter.cu"
    source.write_text(source.read_text().replace("E[4] = ", "E[4] = 1e-9 + "))
    assert "twoc_cuda_blocks, p_p: got" in shell(f"{emulated(tmp_path, 'selftest.c')} && ./a.out", status=1)
    (tmp_path / "selftest.o").unlink()
    (tmp_path / "use.c").write_text("""
        #include <stdio.h>
        #include "twocenter_cuda.h"
        int main(void) {
            double x[9] = {1, 2, 2}, out[9] = {7};
            twoc_cuda_table table = {x, 3, 0, 1, 0};
            twoc_cuda_basis basis, none;
            printf("%d", twoc_cuda_basis_init(&none, "s", "p"));
            printf("%d", twoc_cuda_basis_init(&basis, "p", "p"));
            printf("%d", twoc_cuda_blocks(&none, 1, x, x, out, NULL, NULL, NULL));
            printf("%d", twoc_cuda_blocks(&basis, 1, x, NULL, out, NULL, NULL, NULL));
            printf("%d", twoc_cuda_blocks_from_table(&basis, 1, x, &table, out, NULL, NULL, NULL));
            printf("%d", twoc_cuda_blocks(&basis, 0, NULL, NULL, NULL, NULL, NULL, NULL));
            printf(" %g %s", out[0], twoc_cuda_message(TWOC_CUDA_LAUNCH_FAILED));
        }""")
    assert shell(f"{emulated(tmp_path, 'use.c')} && ./a.out") == "303330 7 CUDA refused the launch"


@needs("nvcc", "cmake", "$TWOCENTER_SLOW")
def test_a_host_project_builds_it_beside_the_c_export(export, shell, tmp_path):
    (tmp_path / "both.c").write_text("""
        #include "twocenter.h"
        #include "twocenter_cuda.h"
        int main(void) {
            twoc_repulsion on_cpu;
            twoc_cuda_basis on_gpu;
            return twoc_repulsion_init(&on_cpu, "s", "s", "aabb") || twoc_cuda_basis_init(&on_gpu, "sp", "pd");
        }""")
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.20)
        set(CMAKE_CUDA_ARCHITECTURES {"native" if on_gpu.has_real_gpu() else "80-real"})
        project(host C CUDA)
        add_subdirectory({export("repulsion")} cpu)
        set(TWOCENTER_TESTS ON CACHE BOOL "" FORCE)
        add_subdirectory({export("cuda")} gpu)
        add_executable(both both.c)
        target_link_libraries(both twocenter::twocenter twocenter::cuda)""")
    shell("cmake -S . -B host -DCMAKE_BUILD_TYPE=Debug && cmake --build host && host/both")
    printed = shell("host/gpu/twoc_cuda_selftest", status=0 if on_gpu.has_real_gpu() else 77)
    assert ("and 0 fail" if on_gpu.has_real_gpu() else "CUDA: ") in printed


def test_its_readme_makes_the_same_files_and_they_replace_a_c_export(export, tmp_path, monkeypatch):
    command = re.search(r"^    twocenter (export .*)", (export("cuda float") / "README.md").read_text(), re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    assert main(["export", ".", "--shells", "s"]) == main(shlex.split(command[1])) == 0
    ours, theirs = (
        {path.name: path.read_text() for path in each.iterdir()} for each in (tmp_path, export("cuda float"))
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("options", "message"),
    [("--kernels gaunt", "CUDA has no gaunt"), ("--shells spdff --kernels repulsion --kind aabb", "limit")],
)
def test_what_it_lacks_is_refused(tmp_path, capsys, options, message):
    assert main(["export", str(tmp_path / "out"), "--language", "cuda", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
