import numpy as np
import pytest
from ase import Atoms, units
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from toy_models import toml_model

HYDROGEN = 'format = 1\n{top}\nspecies.H.onsite.s = 1.0\n[[bonds]]\npair = "H-H"\nhopping.ss_sigma = -2.0\n{rest}'


def dimer(symbols, distance):
    return Atoms(symbols, [[0, 0, 0], [0, 0, distance]])


@pytest.mark.parametrize(
    ("rest", "factor"),
    [
        ("", 1),
        ('law = { form = "power", r0 = 1.5, n = 2 }', 0.5625),
        ('law = { form = "exponential", r0 = 1.5, decay = 0.25 }', np.exp(-2)),
        ('law = { form = "gsp", r0 = 1, n = 2, rc = 2, nc = 3 }', 0.25 * np.exp(2 * (-1 + 1 / 8))),
        ("smooth_from = 1.0", 0.5),
        ("smooth_from = 2.0", 1),
    ],
)
def test_distance_laws(tmp_path, rest, factor):
    model = toml_model(tmp_path, HYDROGEN.format(top="", rest=f"cutoff = 3\n{rest}"))
    assert model.build(dimer("H2", 2.0)).hamiltonian()[0, 1] == pytest.approx(-2 * factor, rel=1e-14)


def test_units(tmp_path):
    top = 'energy_unit = "Rydberg"\nlength_unit = "bohr"'
    rest = 'cutoff = 3\noverlap.ss_sigma = 0.2\nlaw = { form = "power", r0 = 1, n = 1 }'
    system = toml_model(tmp_path, HYDROGEN.format(top=top, rest=rest)).build(dimer("H2", 2 * units.Bohr))
    assert_allclose(system.hamiltonian().toarray() / units.Rydberg, [[1, -1], [-1, 1]])
    assert_allclose(system.overlap().toarray(), [[1, 0.1], [0.1, 1]])
    assert system.gradient(np.ones((2, 2)) / 2)[0][1, 2] == pytest.approx(0.5 * units.Rydberg / units.Bohr)


def test_a_law_that_overflows_is_named(tmp_path):
    rest = 'cutoff = 3\nlaw = { form = "exponential", r0 = 3, decay = 1e-4 }'
    with pytest.raises(ValueError, match="H-H: the exponential law overflows at 1 angstrom"):
        toml_model(tmp_path, HYDROGEN.format(top="", rest=rest)).build(dimer("H2", 1.0)).hamiltonian()


TWO_LENGTHS = """
format = 1
unbonded = ["O-O"]
species.H.onsite.s = 0
species.O.onsite.pz = 0
bonds = [
    { pair = "H-H", cutoff = 3.5, hopping.ss_sigma = -0.1 },
    { pair = "H-H", cutoff = 1.0, hopping.ss_sigma = -1.0 },
    { pair = "O-H", cutoff = 2.0, hopping.sp_sigma = 0.7 },
]
"""


def test_every_neighbour_shell_and_bond_type_is_included(tmp_path):
    atoms = Atoms("HHOH", [[0, 0, z] for z in (0, 1.0, 2.5, 4.0)])
    expected = [[0, -1, 0, 0], [-1, 0, 0.7, -0.1], [0, 0.7, 0, -0.7], [0, -0.1, -0.7, 0]]
    assert_allclose(toml_model(tmp_path, TWO_LENGTHS).build(atoms).hamiltonian().toarray(), expected, atol=1e-15)


def test_a_pair_that_the_file_does_not_mention_is_an_error(tmp_path):
    model = toml_model(tmp_path, TWO_LENGTHS.replace('unbonded = ["O-O"]', ""))
    with pytest.raises(ValueError, match="says nothing of the pair O-O; it has H-H, H-O"):
        model.build(dimer("OH", 1.0))


def test_an_empty_last_shell_is_no_bond(tmp_path):
    rest = 'cutoff = 1\n[[bonds]]\npair = "H-H"\ncutoff = 3\nhopping = {}'
    with pytest.warns(UserWarning, match="no bond"):
        system = toml_model(tmp_path, HYDROGEN.format(top="", rest=rest)).build(dimer("H2", 2.0))
    assert system.hamiltonian().data.tolist() == [1, 1]


def atom_with(tmp_path, onsite, shell):
    text = f'format = 1\nunbonded = ["U-U"]\n[species.U]\nonsite = {{ {onsite} }}\nspin_orbit.{shell} = 0.25'
    with pytest.warns(UserWarning, match="no bond"):
        return toml_model(tmp_path, text).build(Atoms("U"))


@pytest.mark.parametrize("l", range(1, 7))
def test_spin_orbit_splits_a_shell_into_its_two_j(tmp_path, l):
    letter = "spdfghi"[l]
    levels = atom_with(tmp_path, f"{letter} = 0", letter).eigenvalues()[0]
    assert_allclose(levels, 0.25 * np.repeat([-l - 1, l], [2 * l, 2 * l + 2]), atol=1e-14)


def test_spin_orbit_has_the_textbook_phases(tmp_path):
    h = atom_with(tmp_path, "p = 0", "p").hamiltonian().toarray() / 0.25
    y_up, y_down, z_up, _, x_up, x_down = range(6)
    assert_allclose([h[x_up, y_up], h[x_down, y_down], h[z_up, x_down], h[z_up, y_down]], [-1j, 1j, -1, 1j])


def test_t2g_acts_as_a_p_shell_of_the_opposite_sign(tmp_path):
    levels = atom_with(tmp_path, "dxy = 0, dyz = 0, dzx = 0", "d").eigenvalues()[0]
    assert_allclose(levels, [-0.25] * 4 + [0.5] * 2, atol=1e-14)


def test_turned_octahedra_follow_the_published_formula(tmp_path):
    text = """
        format = 1
        species.V.onsite = { dyz = 0, dzx = 0 }
        bonds = [{ pair = "V-V", cutoff = 4, hopping = { dd_sigma = 9, dd_pi = -0.3, dd_delta = 0.07 } }]
    """
    theta, phi = 0.2, 0.5
    atoms = Atoms("V2", [[0, 0, 0], [np.cos(phi), -np.sin(phi), 0]])
    frames = Rotation.from_rotvec([[0, 0, theta], [0, 0, -theta]]).as_matrix()
    h = toml_model(tmp_path, text).build(atoms, frames=frames).hamiltonian()
    first, second = np.cos(theta - phi) * np.sin(theta + phi), np.cos(theta + phi) * np.sin(theta - phi)
    assert_allclose([h[0, 3], h[1, 2]], [0.3 * first - 0.07 * second, 0.07 * first - 0.3 * second], atol=1e-15)


def test_orbitals_are_named_as_in_the_file(models):
    assert models["toml"].orbitals == {"Ti": ("3dxy", "3dyz", "3dxz", "4s"), "C": ("py", "pz", "px", "s", "s*")}
    assert models["spin-orbit"].orbitals["C"][:3] == ("py up", "py down", "pz up")


def test_sites_tell_like_atoms_apart(tmp_path):
    text = """
        format = 1
        unbonded = ["Up-Up", "Down-Down"]
        species = { Up.onsite.s = 3, Down.onsite.s = -3 }
        bonds = [{ pair = "Up-Down", cutoff = 2, hopping.ss_sigma = 4 }]
    """
    system = toml_model(tmp_path, text).build(dimer("C2", 1.0), sites=["up", "Down"])
    assert_allclose(system.hamiltonian().toarray(), [[3, 4], [4, -3]])
