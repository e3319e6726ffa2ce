"""Runs every example, and the snippets of the README and of each page of the docs.

A page's snippets run in order in one empty folder, and its Python snippets share their names. A snippet with a
`title="name"` is written to that file. `console` snippets are the project's own make and pip commands, which CI and
test_packaging.py run. Snippets in other languages only show text.

An `output` block must be what the snippet before it prints, apart from the width of blanks. In a tutorial, each snippet
that prints has one, and tutorial_checks.py checks the figures of the prose.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from ase.build import molecule
from ase.optimize import BFGS
from doc_pages import snippets
from tutorial_checks import ACETAMIDE

import twocenter

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NEEDS = {
    "import torch": "module:torch",
    "import jax": "module:jax",
    "import sisl": "module:sisl",
    "from pyscf": "module:pyscf",
    "6-31G": "module:basis_set_exchange",
    "STO-3G": "module:basis_set_exchange",
    "pentacene": "$TWOCENTER_SLOW",
    '"dftb+"': "dftb+",
    "gfortran ": "gfortran",
    "cmake ": "cmake",
    "fpm ": "fpm",
    "meson ": "meson",
    "rustc ": "rustc",
    "mpiexec ": "mpiexec",
}

# The snippets' names are those of __main__, as in a user's script, so that their functions can be pickled.
RUNNER = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import doc_pages
doc_pages.run_page(sys.argv[1], globals())
"""


def case(path, code):
    needs = [thing for word, thing in NEEDS.items() if word in code]
    return pytest.param(path, id=str(path.relative_to(ROOT)), marks=pytest.mark.needs(*needs))


def run(folder, *arguments):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


RUNNABLE = {page: "".join(code for kind, _, code in snippets(page) if kind in ("python", "sh")) for page in PAGES}


@pytest.mark.parametrize("page", [case(page, code) for page, code in RUNNABLE.items() if code])
def test_snippets(page, tmp_path):
    unchecked = run(tmp_path, "-c", RUNNER, page)
    assert page.parent.name != "tutorials" or not unchecked


def test_the_bonds_of_acetamide_in_the_tutorial(shared):
    shells = {"C": "sp", "N": "sp", "O": "sp", "H": "s"}
    model = twocenter.Model.from_skf(shared / "data/skf/mio-1-1", shells)
    lengths = []
    for scc in (False, True):
        atoms = molecule("CH3CONH2", calculator=twocenter.Calculator(model, scc=scc))
        BFGS(atoms, logfile=None).run(fmax=2e-3)
        lengths.append(atoms.get_distance(0, 1))
    assert "{:.3f} angstrom in place of {:.3f}".format(*lengths) == ACETAMIDE


def test_the_terms_from_fireballs_orbitals_in_the_tutorial(shared, tmp_path):
    printed = run(tmp_path, ROOT / "examples/pi_terms.py", shared / "data/fireball/006_450.wf2")
    assert printed in (ROOT / "docs/tutorials/excited-states.md").read_text(encoding="utf-8")
    fitted_j, fitted_k, _, _, j, k = printed.splitlines()[1].split()[1:]
    assert (fitted_j, fitted_k) == (j, k)  # ethylene's lie on two atoms, for which those are exact


@pytest.mark.parametrize(
    "example", [case(path, path.read_text().replace("mpiexec", "")) for path in sorted(ROOT.glob("examples/*.py"))]
)
def test_examples(example, tmp_path):
    output = run(tmp_path, example)
    assert output
    if example.name == "demo.py":
        assert "the gap is 1.1469 eV" in output
        assert (tmp_path / "silicon.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.needs("module:sphinx")
def test_the_site_builds_with_no_broken_link(tmp_path):
    run(tmp_path, "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", "site")
    reference = (tmp_path / "site" / "reference.html").read_text(encoding="utf-8")
    names = [*twocenter.__all__, "SlaterKoster.blocks", "torch.blocks", "jax.blocks"]
    assert [name for name in names if f'id="twocenter.{name}"' not in reference] == []


def test_the_table_in_the_docs_is_what_the_generator_prints():
    from twocenter.formulas import printed

    shown = [code for _, _, code in snippets(ROOT / "docs" / "table.md") if code.startswith("E(")]
    pairs = [(a, b) for i, a in enumerate("spdf") for b in "spdf"[i:]]
    assert shown == [f"{'E(s, s) = ' * (b == 's')}{printed(a, b, 'text')}\n" for a, b in pairs]
