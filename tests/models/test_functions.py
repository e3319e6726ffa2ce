"""Models written in Python, and their .skf files."""

import pickle

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from ase.md import VelocityVerlet
from ase.neighborlist import neighbor_list
from numpy.testing import assert_allclose
from run_dftbplus import WIDTH, run_dftbplus
from scipy.sparse import csr_array, vstack
from scipy.spatial.transform import Rotation
from toy_models import BONDS, SHELLS, carbide, toml_model

import twocenter as tc
from twocenter.models.sampling import by_distance

CUTOFF = 4.4
NAMES = [f"{a}{b}_{BONDS[mu]}" for i, a in enumerate("spd") for b in "spd"[i:] for mu in range(i + 1)]
pytestmark = pytest.mark.filterwarnings("error")


def fade(r):
    return np.where(r < CUTOFF, np.cos(np.pi / 2 * r / CUTOFF) ** 4, 0)


def integrals(a, b, size):
    """In NRL's form: a polynomial, an exponential and a cutoff."""
    rng = np.random.default_rng([*map(ord, a + b)])
    ab, ba = (dict(zip(NAMES, rng.uniform(-size, size, len(NAMES)), strict=True)) for _ in range(2))
    ba |= {name: value for name, value in ab.items() if name[0] == name[1]}
    packed = tc.SlaterKoster(SHELLS[a], SHELLS[b]).pack(ab, None if a == b else ba)
    return lambda r: np.outer((1 + 0.3 * r - 0.1 * r * r) * np.exp(-0.4 * r) * fade(r), packed)


def by_density(*energies):
    return lambda rho: np.add.outer(2 * rho ** (2 / 3) - 0.4 * rho ** (4 / 3), energies) + np.outer(rho**2, energies)


PAIRS = [("C", "C"), ("Ti", "C"), ("Ti", "Ti")]
PLAIN = {
    "shells": SHELLS,
    "cutoff": CUTOFF,
    "onsite": {"C": [-12, -5], "Ti": [-4, 1, -3]},
    "hopping": {pair: integrals(*pair, 9) for pair in PAIRS},
    "overlap": {pair: integrals(*pair, 0.5) for pair in PAIRS},
    "repulsive": dict.fromkeys(PAIRS, lambda r: 60 / r**4 * fade(r)),
    "electrons": {"C": 4, "Ti": 4},
    "hubbard": {"C": 0.36, "Ti": 0.2},
}
DENSITY = {(a, b): lambda r, a=a, b=b: np.exp(-0.3 * r * len(a + b + b)) * fade(r) for a in SHELLS for b in SHELLS}
NRL = PLAIN | {"onsite": {"C": by_density(-12, -5), "Ti": by_density(-4, 1, -3)}, "density": DENSITY}


@pytest.fixture(scope="module")
def nrl():
    return tc.Model.from_functions(**NRL)


def hydrogen(**changes):
    return tc.Model.from_functions(
        **{"shells": {"H": "s"}, "cutoff": CUTOFF, "onsite": {"H": [0]}, "hopping": {("H", "H"): fade}} | changes
    )


def test_the_matrices_against_a_loop_over_the_functions(nrl):
    atoms, k = carbide((2, 1, 1)), np.array([0.1, 0.3, -0.2])
    system, symbols = nrl.build(atoms), atoms.symbols
    rows = [slice(*system.offsets[atom : atom + 2]) for atom in range(4)]
    expected = {"hopping": np.zeros((system.size,) * 2, complex), "overlap": np.eye(system.size, dtype=complex)}
    densities = np.zeros(4)
    for i, j, r, vector, shift in zip(*neighbor_list("ijdDS", atoms, CUTOFF), strict=True):
        densities[i] += DENSITY[symbols[i], symbols[j]](r)
        for part, matrix in expected.items():
            if function := NRL[part].get((symbols[i], symbols[j])):
                block = tc.SlaterKoster(SHELLS[symbols[i]], SHELLS[symbols[j]]).blocks(vector, function(r)[0])
            else:
                function = NRL[part][symbols[j], symbols[i]]
                block = tc.SlaterKoster(SHELLS[symbols[j]], SHELLS[symbols[i]]).blocks(-vector, function(r)[0]).T
            matrix[rows[i], rows[j]] += block * np.exp(2j * np.pi * k @ shift)
    for atom, symbol in enumerate(symbols):
        energies = NRL["onsite"][symbol](densities[[atom]])[0]
        expected["hopping"][rows[atom], rows[atom]] += np.diag(np.repeat(energies, [1, 3, 5][: len(energies)]))
    assert_allclose(system.hamiltonian(k).toarray(), expected["hopping"], rtol=0, atol=1e-10)
    assert_allclose(system.overlap(k).toarray(), expected["overlap"], rtol=0, atol=1e-10)
    summed = sum(block * np.exp(2j * np.pi * k @ shift) for shift, block in system.real_space()[0].items())
    assert_allclose(summed.toarray(), expected["hopping"], rtol=0, atol=1e-10)


@pytest.mark.parametrize("scc", [False, True])
def test_forces_and_stress_are_derivatives_of_the_energy(nrl, scc):
    atoms = carbide((2, 1, 1))
    atoms.calc = tc.Calculator(nrl, kpts=(1, 2, 2), width=0.2, scc=scc, tolerance=1e-10)
    assert_allclose(atoms.get_forces(), calculate_numerical_forces(atoms, 1e-5), rtol=0, atol=1e-7)
    assert_allclose(atoms.get_stress(), calculate_numerical_stress(atoms, 1e-5), rtol=0, atol=1e-8)


def test_molecular_dynamics_conserves_energy(nrl):
    drifts = []
    for step in (0.5, 0.25):
        atoms = carbide((2, 1, 1))
        atoms.calc = tc.Calculator(nrl, width=0.2)
        drifts.append(
            np.ptp([atoms.get_total_energy() for _ in VelocityVerlet(atoms, step * units.fs).irun(round(15 / step))])
        )
    assert drifts[0] / drifts[1] == pytest.approx(4, rel=0.1)  # all of it is the integrator's


def test_rows_frames_and_pickles(nrl, rng):
    atoms, frames = carbide((6, 1, 1)), Rotation.random(12, random_state=rng).as_matrix()
    whole, copy = nrl.build(atoms, frames=frames), pickle.loads(pickle.dumps(nrl))
    assert_allclose(whole.eigenvalues(), nrl.build(atoms).eigenvalues(), atol=1e-10)
    shares = [copy.build(atoms, rows, frames=frames) for rows in (range(5), range(5, 5), range(5, 12))]
    assert (vstack([share.hamiltonian() for share in shares]) != whole.hamiltonian()).nnz == 0
    weights = rng.normal(size=(whole.size, whole.size))
    weights += weights.T
    for given in (weights, csr_array(weights)):
        assert_allclose(sum(share.gradient(given)[0] for share in shares), whole.gradient(weights)[0], atol=1e-11)


@pytest.mark.parametrize("distance", [0.5, 2, 4.3, 4.399, CUTOFF, 9])
def test_a_power_of_the_density_holds_down_to_zero(distance, recwarn):
    model = hydrogen(onsite={"H": lambda rho: rho ** (2 / 3)}, density={("H", "H"): fade})
    system = model.build(Atoms("H2", [[0, 0, 0], [0, 0, distance]]))
    angle = np.pi / 2 * min(distance / CUTOFF, 1)
    assert system.hamiltonian()[0, 0] == pytest.approx(np.cos(angle) ** (8 / 3), abs=1e-10)
    slope = -8 / 3 * np.cos(angle) ** (5 / 3) * np.sin(angle) * np.pi / 2 / CUTOFF
    assert system.gradient(np.diag([1, 0]))[0][1, 2] == pytest.approx(slope, abs=1e-5 if distance > 4.3 else 1e-9)


def test_a_density_of_either_sign():
    model = hydrogen(onsite={"H": np.arctan}, density={("H", "H"): lambda r: (r - 2) * fade(r)})
    for distance in (1.0, 2.0, 3.0):
        system = model.build(Atoms("H2", [[0, 0, 0], [0, 0, distance]]))
        assert system.hamiltonian()[0, 0] == pytest.approx(np.arctan((distance - 2) * fade(distance)), abs=1e-10)


def test_tables_stand_for_functions_and_none_for_no_bond():
    r = 0.5 + 0.01 * np.arange(400)
    hopping = {("H", "H"): tc.RadialTable(fade(r)[:, None], 0.01, 0.5), ("he", "h"): None}
    model = hydrogen(shells={"H": "s", "He": "s"}, onsite={"H": 0, "He": 1}, hopping=hopping)
    assert model.orthogonal
    assert model.build(Atoms("H2", [[0, 0, 0], [0, 0, 1.234]])).hamiltonian()[0, 1] == pytest.approx(fade(1.234))
    with pytest.raises(ValueError, match=r"the model starts at 0\.5 angstrom"):
        model.build(Atoms("H2", [[0, 0, 0], [0, 0, 0.4]]))
    with pytest.raises(ValueError, match=r"pair He-He.*hopping\['He', 'He'\], or None"):
        model.build(Atoms("HHe", [[0, 0, 0], [0, 0, 1]]))


def test_a_constant_holds_up_to_the_cutoff_with_a_warning():
    with pytest.warns(UserWarning, match=r"hopping\['H', 'H'\] does not reach zero .* ss_sigma is -1 at 3.9") as caught:
        model = hydrogen(cutoff=3.9, hopping={("H", "H"): lambda r: np.where(r < 3.9, -1, 0)})
    assert caught[0].filename == __file__
    assert model.build(bulk("H", "sc", 3.9 + 5e-8).repeat(4)).eigenvalues().min() == pytest.approx(-6, abs=1e-12)


@pytest.mark.parametrize("part", ["overlap", "repulsive", "density"])
def test_a_pair_that_hopping_lacks(part):
    two = {"shells": {"H": "s", "B": "s"}, "onsite": {"H": 0, "B": 1}, part: {("B", "H"): fade}}
    with pytest.warns(
        UserWarning, match=rf"H-B is in {part} but not in hopping.*hopping\['H', 'B'\], or None"
    ) as caught:
        hydrogen(**two)
    assert [each.filename for each in caught] == [__file__]
    for silent in ({("H", "B"): None}, {("b", "h"): None}, None):
        hydrogen(**two, hopping=silent)


ROUNDINGS = {
    "result": lambda function: lambda x: function(x).astype(np.float32),
    "throughout": lambda function: lambda x: function(x.astype(np.float32)).astype(np.float32),
    "widened again": lambda function: lambda x: function(x).astype(np.float32).astype(float),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_functions_in_float32_give_forces_as_good_as_themselves(rounding):
    def repulsive(r):
        # Not r**4: with AVX-512, the error of NumPy's float32 power is a smooth curve with a slope of its own.
        return 60 / np.square(np.square(r)) * fade(r)

    functions = {"hopping": lambda r: -9 * np.exp(-0.4 * r) * fade(r), "repulsive": repulsive}

    def energy(r):
        return 2 * functions["hopping"](r) + functions["repulsive"](r)

    rounded = {part: {("H", "H"): ROUNDINGS[rounding](function)} for part, function in functions.items()}
    calculator = tc.Calculator(hydrogen(**rounded, electrons={"H": 1}), width=0)
    distances = np.linspace(1, 4, 23)
    forces = [calculator.get_forces(Atoms("H2", [[0, 0, 0], [0, 0, r]]))[0, 2] for r in distances]
    assert_allclose(forces, (energy(distances + 1e-6) - energy(distances - 1e-6)) / 2e-6, rtol=1e-6, atol=5e-6)


STEEP = {
    "repulsive": lambda r: 60 / np.square(np.square(r)) * np.square(np.square(np.cos(np.pi / 2 * r / CUTOFF))),
    "Goodwin's form": lambda r: -11 / np.square(r) * np.exp(-2 * np.square(r * r * r / 10)),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("name", STEEP)
def test_a_steep_function_in_float32_has_good_slopes_at_all_distances(name, rounding):
    function, distances = STEEP[name], np.linspace(1, 4, 1500)
    table = by_distance(ROUNDINGS[rounding](function), (), CUTOFF, name)
    slopes = (function(distances + 1e-6) - function(distances - 1e-6)) / 2e-6
    assert_allclose(table(distances, 1)[:, 0], slopes, rtol=1e-6, atol=5e-6)


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_an_onsite_function_in_float32(rounding):
    model = hydrogen(onsite={"H": ROUNDINGS[rounding](lambda rho: 2 * rho ** (2 / 3) - 5)}, density={("H", "H"): fade})
    for distance in np.linspace(1, 4, 7):
        system, angle = model.build(Atoms("H2", [[0, 0, 0], [0, 0, distance]])), np.pi / 2 * distance / CUTOFF
        slope = -16 / 3 * np.cos(angle) ** (5 / 3) * np.sin(angle) * np.pi / 2 / CUTOFF
        assert system.gradient(np.diag([1, 0]))[0][1, 2] == pytest.approx(slope, abs=5e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hopping": {("H", "H"): lambda r: fade(r).astype(np.float16)}}, "hopping.* is rough .* its slopes"),
        ({"overlap": {("H", "H"): lambda r: (fade(r) / 100).round(5)}}, "overlap.* is rough by about 5e-06"),
        ({"repulsive": {("H", "H"): lambda r: (r < 2) * fade(r)}}, r"repulsive.* a step or a kink at 2\.00"),
        ({"density": {("H", "H"): lambda r: np.exp(-r)}}, "density.* does not reach zero"),
        (
            {
                "shells": {"H": "s", "B": "s"},
                "onsite": {"H": np.sqrt, "B": 0},
                "density": {("H", "H"): fade, ("B", "H"): fade},
            },
            "B adds nothing to that of H",
        ),
    ],
)
def test_warnings(changes, message):
    with pytest.warns(UserWarning, match=message):
        hydrogen(**changes)


def spike(x, center, width):
    return abs(x - center) < width / 2


@pytest.mark.parametrize("part", ["hopping", "overlap", "repulsive", "density"])
@pytest.mark.parametrize("center", 2 + 0.0009 * np.arange(5))  # across one interval of the first samples
def test_a_narrow_spike_gets_a_warning_with_its_place(part, center):
    with pytest.warns(UserWarning, match=rf"{part}.* has a spike.* at 2\.00\d angstrom"):
        hydrogen(**{part: {("H", "H"): lambda r: fade(r) + 0.1 * spike(r, center, 0.0006)}})


def test_a_narrow_gap_in_a_function_is_refused():
    with pytest.raises(ValueError, match=r"hopping.* is nan at 2\.00\d angstrom"):
        hydrogen(hopping={("H", "H"): lambda r: np.where(spike(r, 2.0009, 0.0006), np.nan, fade(r))})


@pytest.mark.parametrize("height", [0.1, np.nan])
def test_a_narrow_spike_in_an_onsite_function_is_refused_where_it_is_used(height):
    def onsite(rho):
        return np.sqrt(rho) + np.where(spike(rho / fade(2), 1, 0.002), height, 0)

    model = hydrogen(onsite={"H": onsite}, density={("H", "H"): fade})
    assert model.build(Atoms("H2", [[0, 0, 0], [0, 0, 3]])).hamiltonian()[0, 0] == pytest.approx(fade(3) ** 0.5)
    with pytest.raises(ValueError, match=r"onsite\['H'\] is NaN, infinite or not smooth"):
        model.build(Atoms("H2", [[0, 0, 0], [0, 0, 2]]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hopping": {("H", "H"): lambda r: np.sqrt(2 - r)}}, r"hopping\['H', 'H'\] is nan at 2\.00\d* angstrom"),
        ({"overlap": {("H", "H"): lambda r: np.ones((len(r), 2))}}, r"overlap\['H', 'H'\] gave the shape .* angstrom"),
        ({"repulsive": {("H", "H"): lambda r: 1.0}}, r"repulsive\['H', 'H'\] gave the shape \(\)"),
        ({"hopping": {("H", "H"): lambda r: 1j * r}}, "complex128"),
        ({"hopping": {("H", "H"): lambda r: np.ma.masked_less(r, 1)}}, "mask"),
        ({"hopping": {("H", "H"): -2.7}}, "float as hopping"),
        ({"hopping": {("H", "H"): tc.RadialTable(np.ones((9, 2)), 1)}}, "2 columns; expected 1"),
        ({"hopping": {"H-H": fade}}, "expected two species"),
        ({"hopping": {("H", "C"): fade}}, "names C, which has no shells"),
        ({"hopping": {("H", "H"): fade, ("h", "H"): fade}}, "each once"),
        (
            {
                "shells": {"H": "sp"},
                "onsite": {"H": [0, 1]},
                "hopping": {("H", "H"): lambda r: np.outer(fade(r), [1] * 5)},
            },
            "other end",
        ),
        ({"shells": {"H": "s", "B": "s"}, "hopping": {("H", "B"): fade, ("B", "H"): lambda r: -fade(r)}}, "other end"),
        ({"shells": {"../H": "s"}}, "as a species"),
        ({"onsite": {}}, "no energies for H"),
        ({"onsite": {"H": [0, 1]}}, "each of 1 shells"),
        ({"onsite": {"H": np.sqrt}}, "density has no pair"),
        ({"onsite": {"H": lambda rho: np.nan * rho}, "density": {("H", "H"): fade}}, r"onsite\['H'\] gives NaN"),
        ({"electrons": {"H": 3}}, "3 electrons for H"),
        ({"cutoff": 51}, "limit of 50"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hydrogen(**changes)


def test_an_onsite_function_needs_to_be_finite_only_where_it_is_used():
    model = hydrogen(onsite={"H": lambda rho: np.sqrt(0.5 - rho)}, density={("H", "H"): fade})
    assert model.build(Atoms("H2", [[0, 0, 0], [0, 0, 2]])).hamiltonian()[0, 0] == pytest.approx((0.5 - fade(2)) ** 0.5)
    with pytest.raises(ValueError, match=r"onsite\['H'\] is NaN.* density 0\.77"):
        model.build(Atoms("H2", [[0, 0, 0], [0, 0, 1]]))


def results(model, atoms, **options):
    atoms.calc = tc.Calculator(model, kpts=[(0, 0, 0), (0.1, 0.3, -0.2)], width=WIDTH, **options)
    return atoms.get_potential_energy(), atoms.get_forces()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"overlap": None, "repulsive": None},
        {"shells": {"C": "sp", "Ti": "spd"}, "hopping": PLAIN["hopping"] | {("C", "C"): None}},
    ],
)
def test_skf_files_hold_the_same_model(tmp_path, changes):
    model = tc.Model.from_functions(**PLAIN | changes)
    model.write_skf(tmp_path / "set")
    read = tc.Model.from_skf(tmp_path / "set", SHELLS)
    for ours, theirs in zip(*(results(each, carbide(), scc=True) for each in (model, read)), strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=1e-6)


@pytest.mark.needs("dftb+")
def test_dftbplus_runs_the_files(tmp_path):
    (model := tc.Model.from_functions(**PLAIN)).write_skf(tmp_path)
    theirs = run_dftbplus(tmp_path / "run", tmp_path, SHELLS, carbide(), [(0, 0, 0), (0.1, 0.3, -0.2)], scc=True)
    energy, forces = results(model, carbide(), scc=True)
    assert energy == pytest.approx(theirs.free_energy, abs=1e-5)
    assert_allclose(forces, theirs.forces, rtol=0, atol=2e-5)


def test_a_toml_model_with_an_f_shell_is_written_too(tmp_path):
    text = """format = 1
    species.Ce = { onsite = { s = 0.5, f = 1 }, electrons = 3 }
    species.H = { onsite = { s = -1 }, electrons = 1 }
    unbonded = ["H-H", "Ce-Ce"]
    [[bonds]]
    pair = "H-Ce"
    cutoff = 3
    smooth_from = 2
    hopping = { sf_sigma = 0.4, ss_sigma = -1 }"""
    (model := toml_model(tmp_path, text)).write_skf(tmp_path)
    atoms, read = Atoms("CeH", [[0, 0, 0], [1, 1.2, 1.5]]), tc.Model.from_skf(tmp_path, {"Ce": "sf", "H": "s"})
    assert_allclose(read.build(atoms).hamiltonian().toarray(), model.build(atoms).hamiltonian().toarray(), atol=1e-10)


def test_what_skf_files_cannot_hold(nrl, models, tmp_path):
    for model, cause in (
        (nrl, "follow its density"),
        (hydrogen(), "the electrons of H"),
        (tc.Model.builtin("silicon"), "one each of s, p, d and f"),
        (tc.Model.builtin("graphene"), "not whole"),
        (models["skf"], "copy those"),
    ):
        with pytest.raises(ValueError, match=f"cannot hold this model: .*{cause}"):
            model.write_skf(tmp_path / "set")
    assert not list(tmp_path.iterdir())
