"""The built-in models give the band energies that a separate implementation gives."""

import numpy as np
import pytest
from ase.build import bulk, graphene, graphene_nanoribbon, nanotube
from numpy.testing import assert_allclose
from toy_models import toml_model

import twocenter as tc
from twocenter.models.model import BUILTIN

X, L = np.array([0.5, 0, 0.5]), np.array([0.5, 0.5, 0.5])
GAAS = bulk("GaAs", "zincblende", 5.6532)


def landmarks(model, atoms):
    system = model.build(atoms)
    filled = 4 * model.spins
    fractions = np.concatenate([np.linspace(0, 1, 11), np.linspace(0.81, 0.82, 101)])
    line = system.eigenvalues(fractions[:, None] * X)
    top = line[0, filled - 1]
    return {
        "gap": line[:, filled].min() - top,
        "minimum": fractions[line[:, filled].argmin()],
        "split-off": top - line[0, model.spins],
        "bottom": line[0, 0],
        "X": line[10, filled],
        "L": system.eigenvalues([L])[0, filled],
    }


@pytest.mark.parametrize(
    ("name", "spin_orbit", "atoms", "expected"),
    [
        ("silicon", True, bulk("Si", a=5.431), [1.1312, 0.8133, 0.0472, -12.5168, 1.3433, 2.3829]),
        ("silicon", False, bulk("Si", a=5.431), [1.1469, 0.8133, 0, -12.5168, 1.3432, 2.3829]),
        ("GaAs", True, GAAS, [1.5190, 0, 0.340, -12.9100, 1.9894, 1.8369]),
        ("GaAs", True, GAAS[::-1], [1.5190, 0, 0.340, -12.9100, 1.9894, 1.8369]),
    ],
)
def test_published_bands(name, spin_orbit, atoms, expected):
    found = landmarks(tc.Model.builtin(name, spin_orbit=spin_orbit), atoms)
    assert_allclose(list(found.values()), expected, rtol=0, atol=1e-3)


def test_the_two_values_of_a_pair_are_not_alike(tmp_path):
    text = BUILTIN["gaas"].read_text().replace("As = -1.5648, Ga = -1.9927", "Ga = -1.5648, As = -1.9927")
    at_gamma = toml_model(tmp_path, text).build(GAAS).eigenvalues()[0]
    assert at_gamma[8] - at_gamma[7] == pytest.approx(2.307, abs=1e-3)


def test_graphene_has_its_textbook_bands():
    k = np.array([[0, 0, 0], [1 / 3, 1 / 3, 0], [0.5, 0, 0], [0.11, 0.37, 0]])
    size = 2.7 * abs(1 + np.exp(2j * np.pi * k[:, 0]) + np.exp(-2j * np.pi * k[:, 1]))
    assert_allclose(tc.Model.builtin("graphene").build(graphene()).eigenvalues(k), np.c_[-size, size], atol=1e-12)


@pytest.mark.parametrize("atoms", [graphene_nanoribbon(3, 1, "armchair"), nanotube(7, 0)])
def test_ribbons_and_tubes_outside_the_xy_plane_have_their_textbook_gaps(atoms):
    levels = tc.Model.builtin("graphene").build(atoms).eigenvalues([0, 0, 0])
    assert abs(levels).min() == pytest.approx(2.7 * abs(1 + 2 * np.cos(5 * np.pi / 7)), abs=1e-12)


def test_an_unknown_name_lists_the_models():
    with pytest.raises(ValueError, match="gaas, graphene, silicon"):
        tc.Model.builtin("germanium")
