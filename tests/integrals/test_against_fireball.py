import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = [pytest.mark.needs("shared"), pytest.mark.filterwarnings("error")]

BOHR, HARTREE = 0.529177249, 27.2113961
DISTANCES = np.linspace(0, 12, 107)


@pytest.fixture(scope="module")
def silicon(shared):
    return [tc.Shell.from_fireball(shared / "data/fireball" / name) for name in ("014_600.wf1", "014_600.wf2")]


def table(shared, name):
    lines = (shared / "data/fireball" / f"{name}.14.14.dat").read_text().splitlines()[12:]
    return np.array(" ".join(lines).replace("D", "e").split(), float).reshape(107, -1)


def columns(integrals):
    blocks = tc.SlaterKoster("sp", "sp").blocks([0, 0, 1], integrals)
    return blocks[:, [0, 0, 2, 1, 2, 3], [0, 2, 0, 1, 2, 3]]


def test_overlap(shared, silicon):
    assert_allclose(columns(tc.overlap(silicon, silicon, DISTANCES)), table(shared, "overlap"), rtol=0, atol=1e-4)


def test_kinetic(shared, silicon):
    found = HARTREE * columns(tc.kinetic(silicon, silicon, DISTANCES))
    assert_allclose(found, table(shared, "kinetic"), rtol=0, atol=1e-3)


def test_coulomb(shared, silicon):
    diagonal = np.einsum("niijj->nij", tc.repulsion(silicon, silicon, DISTANCES, "aabb")) / BOHR
    shells = slice(1), slice(1, 4)
    found = np.transpose([diagonal[:, a, b].mean(axis=(1, 2)) for a in shells for b in shells])
    assert_allclose(found, table(shared, "coulomb"), rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", ["aabb", "aaab", "abab"])
def test_table_of_noisy_orbitals(shared, silicon, kind):
    hydrogen = [tc.Shell.from_fireball(shared / "data/fireball/001_542.wf1")]
    distances = [0.003, 0.11, 0.58, 1.37, 2.8, 5.41, 6.03, 9.1, 11.41, 11.9, 25]
    expected = tc.repulsion(silicon, hydrogen, distances, kind, packed=True)
    assert_allclose(tc.RepulsionTable.compute(silicon, hydrogen, kind)(distances), expected, rtol=0, atol=1e-8)
