"""All of the extension's C under AddressSanitizer and UBSan, driven by the tests that reach it."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from widest_path import plain_halves

from twocenter.kernels import native

ROOT = Path(__file__).resolve().parents[1]
FLAGS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fPIC", "-Wno-psabi"]
DRIVING = [
    *(f"kernels/test_{name}.py" for name in ("angular", "blocks", "derivatives", "frames", "repulsion", "table")),
    "kernels/test_every_operation.py",
    "kernels/test_float32.py",
    "fock/test_builder.py",
    "kernels/test_bloch.py",
    "models/test_system.py",
    "integrals/test_table.py",
]


def imitate_avx512(folder, prefix):
    (folder / "avx512.h").write_text(plain_halves(prefix))
    for name, pattern, text in [("path_avx512.c", r"__attribute__.*", ""), ("paths.h", r'\w+\("avx512\w+"\)', "1")]:
        (folder / name).write_text(re.sub(pattern, text, (folder / name).read_text()))


@pytest.mark.needs("libasan", "$TWOCENTER_SLOW")
def test_the_extension_is_clean(tmp_path, monkeypatch):
    package = tmp_path / "twocenter"
    (package / "kernels").mkdir(parents=True)
    for source in (*ROOT.glob("src/twocenter/*"), *ROOT.glob("src/twocenter/kernels/*")):
        if source.name != "kernels" and source.suffix != ".so":
            (package / source.relative_to(ROOT / "src/twocenter")).symlink_to(source)
    for name in ("generator", "templates"):
        (package / name).symlink_to(ROOT / name)

    monkeypatch.chdir(ROOT)
    runpy.run_path("build/extension.py")["builder"].emit_c_code(str(tmp_path / "module.c"))
    generated = shutil.copytree(ROOT / "build/generated", tmp_path / "generated")
    has_widest = native.AVAILABLE_PATHS[-1] in ("avx2", "avx512")
    if native.AVAILABLE_PATHS[-1] == "avx2":
        imitate_avx512(generated, "TWOC")
        imitate_avx512(generated / "float", "TWOCF")
    sources = [tmp_path / "module.c", *generated.glob("**/*.c")]
    includes = [f"-I{generated}", f"-I{sysconfig.get_path('include')}"]
    subprocess.run(["gcc", *FLAGS, "-shared", *includes, *sources, "-o", package / "kernels/_native.so"], check=True)

    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = os.environ | {
        "LD_PRELOAD": f"{runtime} {os.environ.get('LD_PRELOAD', 'libstdc++.so.6')}",
        "ASAN_OPTIONS": "detect_leaks=0",  # Python leaves its own memory behind at exit
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": str(tmp_path),
        "TWOCENTER_SLOW": "0",
    }

    def run(*arguments):
        result = subprocess.run([sys.executable, *arguments], cwd=ROOT / "tests", env=environment, capture_output=True)
        return result.returncode, (result.stdout + result.stderr).decode()[-4000:]

    assert ("avx512" in run("-m", "twocenter", "info")[1]) == has_widest
    # The drivers are told of more bonds than there are.
    overrun = "import numpy, twocenter.kernels.batch as b, twocenter as tc; b.prod = lambda _: 400;"
    assert "AddressSanitizer" in run("-c", f"{overrun} tc.harmonics(1, numpy.ones((399, 3)))")[1]
    status, output = run("-m", "pytest", "-qsx", "-p", "no:cacheprovider", "-k", "not two_ranks and not cuda", *DRIVING)
    assert status == 0, output
