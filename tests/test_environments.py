"""The package as it is built here, in new environments: with few dependencies, old ones, and the newest Python."""

import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
TESTING = ["pytest", "hypothesis", "mpmath"]
# The compiled code is the same in every environment, so one vector path is enough.
ONE_PATH = "not (cuda or c99 or avx2 or avx512 or two_to_the_31)"
PYTEST = ["-m", "pytest", "-p", "no:cacheprovider", "-k", ONE_PATH]

EVERY_KERNEL = """
import numpy as np
import twocenter as tc

bonds, sk, repulsion = [[1, 2, 2], [0, 3, 4]], tc.SlaterKoster("spd", "sp", "cubic"), tc.Repulsion("sp", "sp")
table = tc.RadialTable(np.cos(np.outer(np.arange(1, 61) / 10, np.arange(len(sk.labels)) / 9)), 0.1)
blocks, bond_integrals = sk.blocks(bonds, table), np.linspace(1, 2, len(repulsion.labels))
results = [blocks, sk.gradient(bonds, table), sk.hessian(bonds, table), sk.contract(bonds, blocks, table)]
results += [sk.project(bonds, blocks), repulsion.blocks(bonds, bond_integrals), tc.harmonics(3, bonds)]
results += [tc.rotation("d", np.eye(3)[[1, 2, 0]]), tc.gaunt(1, 1, 1, 1, 2, 2), tc.phiphip(2, 1, 1, 1, 1)]
print([f"{np.linalg.norm(each):.10f}" for each in results])
"""


@pytest.fixture
def environment(tmp_path):
    """Makes one from a Python and some requirements. It returns a function that runs that Python."""
    package = tmp_path / "path" / "twocenter"
    package.mkdir(parents=True)
    for part in (*(ROOT / "src" / "twocenter").iterdir(), ROOT / "generator", ROOT / "templates"):
        (package / part.name).symlink_to(part)
    metadata = package.with_name("twocenter.dist-info")
    metadata.mkdir()
    (metadata / "METADATA").write_text(distribution("twocenter").read_text("METADATA"), encoding="utf-8")

    def run(*arguments, **variables):
        variables = os.environ | {"PYTHONPATH": str(package.parent)} | variables
        command = [tmp_path / "new/bin/python", *arguments]
        result = subprocess.run(command, cwd=ROOT, env=variables, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def make(python, *requirements):
        subprocess.run([python, "-m", "venv", tmp_path / "new"], check=True)
        run("-m", "pip", "install", "--no-compile", "--only-binary=:all:", *requirements)
        return run

    return make


@pytest.mark.needs("$TWOCENTER_SLOW")
def test_the_kernels_need_only_numpy_and_cffi(environment):
    run = environment(sys.executable, "numpy", "cffi")
    assert run("-c", EVERY_KERNEL) == subprocess.check_output([sys.executable, "-c", EVERY_KERNEL], text=True)
    assert run("-c", "from importlib.util import find_spec as f; print(f('scipy'), f('sympy'))") == "None None\n"


def test_the_kernels_import_nothing_else():
    count = "import sys; before = set(sys.modules)\n{}\nprint(*{{m.split('.')[0] for m in set(sys.modules) - before}})"
    loaded = subprocess.check_output([sys.executable, "-c", count.format(EVERY_KERNEL)], text=True).splitlines()[-1]
    assert set(loaded.split()) - sys.stdlib_module_names == {"twocenter", "numpy", "_cffi_backend"}


def test_building_a_model_loads_no_sympy():
    script = """
import sys, ase.build, twocenter as tc
tc.Model.builtin("silicon").build(ase.build.bulk("Si")).eigenvalues()
print("sympy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


@pytest.mark.needs("$TWOCENTER_SLOW", "python3.11")
def test_the_kernels_with_the_oldest_dependencies(environment):
    # The reference needs SciPy 1.15's harmonics. The kernels use no SciPy.
    oldest = ["scipy==1.15.0" if each.startswith("scipy") else each.replace(">=", "==") for each in DEPENDENCIES]
    run = environment("python3.11", *oldest, *TESTING, "pyscf", "sisl")
    run(*PYTEST, "tests/kernels", "tests/generator/test_passes.py")


@pytest.mark.needs("$TWOCENTER_SLOW", "python3.15")
def test_the_kernels_on_the_newest_python(environment):
    # PySCF and sisl lack wheels for it, so the comparisons with those two are all that may be left out.
    run = environment("python3.15", "numpy", "cffi", "scipy", "sympy", "jinja2", *TESTING)
    report = run(*PYTEST, "tests/kernels", TWOCENTER_NO_SKIPS="0").splitlines()
    assert [line for line in report if line.startswith("SKIPPED") and not re.search("'(pyscf|sisl)", line)] == []
