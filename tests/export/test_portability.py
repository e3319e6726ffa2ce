"""The exported C for Windows, under compilers that only claim to be GCC, and without fused arithmetic."""

import platform
import re

import pytest

from twocenter.generator.products.extension import extension_sources
from twocenter.kernels.native import AVAILABLE_PATHS

needs = pytest.mark.needs
MINGW = "x86_64-w64-mingw32-gcc"


def paths_passed(output):
    return int(re.search(r"[1-9]\d* checks hold and 0 fail, on (\d+)", output)[1])


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    return f"WINEPREFIX={tmp_path_factory.mktemp('wine')} WINEDEBUG=-all wine"


@needs(MINGW, "wine", "$TWOCENTER_SLOW")
@pytest.mark.parametrize("name", ["small", "float"])
def test_mingw_under_wine(export, shell, wine, name):
    shell(f"{MINGW} -O2 -std=c99 -pedantic -Wall -Wextra -Werror {export(name)}/selftest.c {export(name)}/twocenter.c")
    assert paths_passed(shell(f"{wine} ./a.exe")) >= 2


@needs("clang", "nm", MINGW, "wine", "$TWOCENTER_SLOW")
@pytest.mark.parametrize(("flags", "paths"), [("", 2), ("-mavx2 -mfma", 3), ("-march=skylake-avx512", 4)])
def test_clang_for_microsofts_target(export, shell, wine, tmp_path, flags, paths):
    """Microsoft's headers are not free, so a few declarations stand for them, and MinGW links the result."""
    headers = {
        "math.h": "double sqrt(double);\n#define isnan __builtin_isnan\n#define isfinite __builtin_isfinite",
        "string.h": "void *memcpy(void *, const void *, size_t), *memset(void *, int, size_t);"
        "int strcmp(const char *, const char *);",
    }
    for name, text in headers.items():
        (tmp_path / name).write_text(f"#include <stddef.h>\n{text}\n")
    (tmp_path / "support.c").write_text(
        'int _fltused; __asm__(".text\\n.globl __chkstk\\n__chkstk: jmp ___chkstk_ms");'
    )
    folder, target = export("small"), "--target=x86_64-pc-windows-msvc -ffreestanding -I."
    shell(f"clang {target} -O1 -Wall -Wextra -Werror {flags} -c {folder}/twocenter.c -o kernels.obj")
    needed = set(shell("nm --undefined-only --format=just-symbols kernels.obj").split())
    assert needed <= {"sqrt", "memcpy", "memset", "strcmp", "__chkstk", "_fltused"}
    shell(f"{MINGW} {folder}/selftest.c support.c kernels.obj")
    if paths <= len(AVAILABLE_PATHS):
        assert paths_passed(shell(f"{wine} ./a.exe")) == paths


def test_classic_icc_gets_plain_c(export, shell):
    folder = export("s")
    shell(f"cc -c {folder}/selftest.c && cc -D__INTEL_COMPILER=2021 -c {folder}/twocenter.c")
    assert paths_passed(shell("cc selftest.o twocenter.o -lm && ./a.out")) == 1


@pytest.mark.parametrize("compiler", [pytest.param(name, marks=needs(name)) for name in ("gcc", "clang")])
def test_fused_arithmetic_can_be_turned_off(export, shell, compiler):
    command = f"{compiler} -O2 -ffp-contract=off -S -o - {export('rotations')}/twocenter.c"
    command += " -mfma" * (platform.machine() == "x86_64")
    assert "fmadd" not in shell(f"{command} -DTWOC_KEEP_FP_CONTRACT")
    assert "fmadd" in shell(command)


@needs("gcc")
def test_the_extension_has_no_c99_that_msvc_lacks(shell, tmp_path):
    """Without /std:c11, MSVC has no `restrict`. With any flag, it has no arrays of variable length."""
    for name, text in extension_sources(0)[0].items():
        if "/" not in name:
            (tmp_path / name).write_text(text)
    like_msvc = "-D_MSC_VER=1930 -DTWOC_STRICT_C99 '-Drestrict=!' -std=c99 -pedantic-errors -Werror=vla"
    shell(f"gcc {like_msvc} -fsyntax-only *.c")
