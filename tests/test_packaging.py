"""The sdist, the wheel and an install from git, each used outside the checkout, and the workflows that build them."""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "docs/kernels.md").read_text(encoding="utf-8"), re.DOTALL)[1]
PLAIN = {"CFLAGS": "-DTWOC_STRICT_C99"}  # compiles sooner, where the vector paths are beside the point

pytestmark = pytest.mark.needs("$TWOCENTER_SLOW")


def run(folder, *command, **changes):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | changes
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout, with nothing built."""
    built = shutil.ignore_patterns(".*", "*.so", "*.egg-info", "__pycache__", "dist", "build")
    copy = shutil.copytree(ROOT, tmp_path / "source", ignore=built)
    (copy / "build").mkdir()
    for script in ROOT.glob("build/*.py"):
        shutil.copy(script, copy / "build")
    return copy


@pytest.fixture
def programs(tmp_path):
    """The bin folder of a new environment."""
    venv.create(tmp_path / "environment", with_pip=True)
    return tmp_path / "environment" / "bin"


@pytest.mark.needs("module:auditwheel", "patchelf")
def test_the_sdist_builds_a_portable_wheel_that_needs_no_compiler(source, programs, tmp_path):
    run(source, sys.executable, "-m", "build", "--outdir", tmp_path / "dist")
    (wheel,) = (tmp_path / "dist").glob("*-cp311-abi3-*.whl")
    run(tmp_path, sys.executable, "-m", "auditwheel", "repair", wheel)
    (repaired,) = (tmp_path / "wheelhouse").glob("*-abi3-*manylinux*.whl")
    assert repaired.stat().st_size < 10**7
    run(tmp_path, programs / "pip", "install", "--no-compile", repaired)

    bare = {"PATH": str(programs)}
    assert run(tmp_path, programs / "python", "-c", EXAMPLE, **bare) == run(tmp_path, sys.executable, "-c", EXAMPLE)
    assert "gap" in run(tmp_path, programs / "python", ROOT / "examples" / "silicon_bands.py", **bare)
    run(tmp_path, programs / "twocenter", "export", "kernels", "--shells", "sp,s", **bare)
    run(tmp_path / "kernels", "cc", "selftest.c", "twocenter.c", "-lm")
    assert " 0 fail" in run(tmp_path, tmp_path / "kernels" / "a.out")


@pytest.mark.needs("git")
def test_pip_installs_from_git_with_another_limit_on_l(source, programs, tmp_path):
    shutil.copy(ROOT / ".gitignore", source)
    for command in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit --message test"):
        run(source, "git", *command.split())
    run(tmp_path, programs / "pip", "install", "numpy", "cffi")
    run(tmp_path, programs / "pip", "install", "--no-deps", f"git+file://{source}", TWOCENTER_LMAX="2", **PLAIN)
    assert run(tmp_path, programs / "python", "-c", EXAMPLE) == run(tmp_path, sys.executable, "-c", EXAMPLE)
    assert "up to l = 2" in run(tmp_path, programs / "twocenter", "info")


@pytest.mark.needs("python3.14t")
def test_free_threaded_python_installs_it_and_stays_free(source, tmp_path):
    run(tmp_path, "python3.14t", "-m", "venv", "free")
    python = tmp_path / "free" / "bin" / "python"
    run(tmp_path, python, "-m", "pip", "install", "numpy", "cffi")
    run(tmp_path, python, "-m", "pip", "install", "--no-deps", source, TWOCENTER_LMAX="2", **PLAIN)
    printed = run(tmp_path, python, "-c", f"{EXAMPLE}\nimport sys; print(sys._is_gil_enabled())")
    assert printed == run(tmp_path, sys.executable, "-c", EXAMPLE) + "False\n"


@pytest.mark.needs("actionlint")
def test_the_workflows_are_valid():
    workflows = sorted(ROOT.glob(".github/workflows/*.yml"))
    assert len(workflows) == 2
    run(ROOT, "actionlint", *workflows)
