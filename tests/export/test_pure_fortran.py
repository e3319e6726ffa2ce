"""The export to Fortran alone."""

import re
import shutil
from pathlib import Path

import pytest

needs = pytest.mark.needs
SLOW = needs("$TWOCENTER_SLOW")
STRICT = "gfortran -std=f2018 -pedantic -Wall -Wextra -Werror"
MANUAL = Path(__file__).parents[2] / "docs" / "fortran.md"


def passes(shell, compiler, folder):
    shell(f"{compiler} -c {folder}/twocenter.f90")
    assert "0" in shell(f"{compiler} {folder}/example.f90 twocenter.o && ./a.out")
    return re.fullmatch(
        r"[1-9]\d* checks hold and 0 fail\n", shell(f"{compiler} {folder}/selftest.f90 twocenter.o && ./a.out")
    )


@pytest.mark.parametrize(
    ("name", "compiler"),
    [
        pytest.param("host fortran", f"{STRICT} -O2", marks=needs("gfortran")),
        pytest.param(
            "any fortran", f"{STRICT} -fcheck=all,no-array-temps -fdefault-integer-8", marks=needs("gfortran")
        ),
        pytest.param("operators fortran", f"{STRICT} -fcheck=all,no-array-temps", marks=needs("gfortran")),
        pytest.param("listed fortran", f"{STRICT} -O1 -fcheck=all,no-array-temps", marks=needs("gfortran")),
        pytest.param("any fortran", "flang-new-19 -std=f2018 -Werror", marks=[needs("flang-new-19"), SLOW]),
        pytest.param("listed fortran", "flang-new-19 -std=f2018 -Werror -O1", marks=[needs("flang-new-19"), SLOW]),
    ],
)
def test_it_builds_without_a_warning_and_passes(export, shell, name, compiler):
    assert passes(shell, compiler, export(name))


@needs("gfortran")
@pytest.mark.parametrize("kernel", ["block0_pd_factored", "contract_ff_factored", "block2_dd"])
def test_the_self_test_notices_a_changed_coefficient(export, shell, tmp_path, kernel):
    folder = shutil.copytree(export("host fortran"), tmp_path / "copy")
    text = (folder / "twocenter.f90").read_text()
    number = re.compile(r"\d\.\d{12,}").search(text, text.index(f"subroutine {kernel}("))
    changed = text[: number.start()] + repr(float(number[0]) * (1 + 1e-9)) + text[number.end() :]
    (folder / "twocenter.f90").write_text(changed)
    assert "expected" in shell("gfortran copy/twocenter.f90 copy/selftest.f90 && ./a.out", status=1)


@needs("gfortran", "nm")
def test_threads_share_nothing_and_no_call_for_a_bond_allocates(export, shell, tmp_path):
    assembly = shell(f"gfortran -S -o - {export('any fortran')}/twocenter.f90")
    procedures = re.findall(r"(?ms)^__twocenter_MOD_(\w+):\n\.LFB(.*?)^\s*\.size", assembly)
    allocating = {name for name, code in procedures if "malloc" in code or "realloc" in code}
    assert len(procedures) > 200
    assert "twoc_basis_label" in allocating
    assert not {name for name in allocating if not re.search(r"label|name_in_|append_shell|plan_|list_|^__", name)}
    assert not re.findall(r"\.local\s+(\w+\.\d+)", assembly)  # a local array that gfortran has made static


@needs("gfortran")
def test_in_pure_procedures_and_how_a_failure_stops(export, shell, tmp_path):
    (tmp_path / "host.f90").write_text("""
        program host
          use twocenter
          implicit none
          real(twoc_real) :: blocks(3, 5, 4) = 0, bonds(3, 4) = 1
          integer :: statuses(4)
          bonds(:, 3) = 0
          call build(bonds, blocks, statuses)
          print '(4i2, 1x, 4l1)', statuses, any(any(abs(blocks) > 0, 1), 1)
          call twoc_shell_block(1, 2, bonds(:, 1), bonds(:2, 1), blocks(:, :4, 1), statuses(1))
          call twoc_shell_block(4, 0, bonds(:, 1), bonds(:1, 1), blocks(:, :, 1), statuses(2))
          print '(2i2)', statuses(:2)
          call twoc_shell_block(1, 2, bonds(:, 3), bonds(:2, 1), blocks(:, :, 1))
        contains
          pure subroutine build(bonds, blocks, statuses)
            real(twoc_real), intent(in) :: bonds(:, :)
            real(twoc_real), intent(inout) :: blocks(:, :, :)
            integer, intent(out) :: statuses(:)
            type(twoc_basis) :: basis
            integer :: i
            call twoc_basis_init(basis, "p", "d")
            do concurrent (i = 1:size(bonds, 2))
              call twoc_one_block(basis=basis, vector=bonds(:, i), integrals=bonds(:2, 1), block=blocks(:, :, i), &
                status=statuses(i))
            end do
          end subroutine
        end program
    """)
    output = shell(f"{STRICT} -fno-backtrace {export('host fortran')}/twocenter.f90 host.f90 && ./a.out", status=1)
    assert output.startswith(" 0 0 1 0 TTFT\n 3 3\n")
    assert "a bond vector is zero, NaN or infinite" in output


def signatures(text):
    """The arguments of each subroutine of a module that a user can call, by its public name."""
    found = {}
    for name, arguments in re.findall(r"subroutine (?:twoc_|wrap__)(\w+)\((.*?)\)", re.sub(r"&\n *", "", text)):
        found.setdefault(name.removesuffix("_from_table"), set()).add(arguments)
    return found


def test_it_has_the_wrappers_calls_for_one_bond_and_the_manual_has_them_all(export):
    pure, wrapper = (signatures((export(name) / "twocenter.f90").read_text()) for name in ("any fortran", "any"))
    assert pure == {name: each for name, each in wrapper.items() if not any(one.endswith("bad") for one in each)}
    manual = re.findall(r"(?m)^call twoc_(\w+)\((.*?)\)", re.sub(r"&\n *", "", MANUAL.read_text()))
    from_arrays = {(name, each) for name, variants in wrapper.items() for each in variants if "table" not in each}
    assert from_arrays <= set(manual)


def test_every_argument_is_explained(export):
    dummies = re.findall(r"(?m)^ .*(?:intent\(|, value ).*$", (export("any fortran") / "twocenter.f90").read_text())
    assert len(dummies) > 1000
    assert [line for line in dummies if "  ! " not in line] == []


@needs("gfortran", "cmake")
def test_cmake_needs_no_c(export, shell, tmp_path):
    shutil.copy(export("tiny fortran") / "selftest.f90", tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(host Fortran)
        add_subdirectory({export("tiny fortran")} kernels)
        add_executable(host selftest.f90)
        target_link_libraries(host twocenter::fortran)""")
    assert "and 0 fail" in shell("CC=false cmake -S . -B built && cmake --build built && built/host")


@needs("gfortran", "fpm")
def test_fpm(export, shell, tmp_path):
    shutil.copytree(export("tiny fortran"), tmp_path / "kernels")
    assert "and 0 fail" in shell("cd kernels && fpm test")
    assert "The block of" in shell("cd kernels && fpm run --example")
