import pickle

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import twocenter as tc

CUSTOM = {"s": ["-s"], "p": ["px", "-py", "pz"], 2: [0, 1, (-1, -1), 2, -2]}

# The standard m in each slot, for s, p, d and f; a star marks a factor of -1.
TABLE = {
    "standard": "0 | -1 0 1 | -2 -1 0 1 2 | -3 -2 -1 0 1 2 3",
    "dftb+": "0 | -1 0 1 | -2 -1 0 1 2 | -3 -2 -1 0 1 2 3",
    "pyscf": "0 | 1 -1 0 | -2 -1 0 1 2 | -3 -2 -1 0 1 2 3",
    "siesta": "0 | -1* 0 1* | -2 -1* 0 1* 2 | -3* -2 -1* 0 1* 2 3*",
    "wannier90": "0 | 0 1 -1 | 0 1 -1 2 -2 | 0 1 -1 2 -2 3 -3",
    "abacus": "0 | 0 1* -1* | 0 1* -1* 2 -2 | 0 1* -1* 2 -2 3* -3*",
    "openmx": "0 | 1 -1 0 | 0 2 -2 1 -1 | 0 1 -1 2 -2 3 -3",
    "fireball": "0 | -1 0 1 | -2 -1 0 1 2",
    "mopac": "0 | 1 -1 0 | 2 1 0 -1 -2",
    "vasp": "0 | -1 0 1 | -2 -1 0 1 2 | -3 -2 -1 0 1 2 3",
    "custom": "0* | 1 -1* 0 | 0 1 -1* 2 -2 | -3 -2 -1 0 1 2 3",
}


def functions(name, l, points):
    """The orbitals of one shell in a convention, on the unit sphere."""
    if name == "e3nn":
        return reference.harmonics(l, points[:, [2, 0, 1]])
    if name == "cubic":
        x, y, z = points.T
        shapes = [
            [1 + 0 * x],
            [x, y, z],
            [x * y, y * z, z * x, x * x - y * y, 3 * z * z - 1],
            [
                x * y * z,
                *(a * (5 * a * a - 3) for a in (x, y, z)),
                x * (y * y - z * z),
                y * (z * z - x * x),
                z * (x * x - y * y),
            ],
        ]
        values = np.transpose(shapes[l])
        return values / np.sqrt(reference.sphere(6)[1] @ values**2)
    slots = TABLE[name].split("|")[l].split()
    return reference.harmonics(l, points)[:, [l + int(s.strip("*")) for s in slots]] * [
        -1 if "*" in s else 1 for s in slots
    ]


def matrix(name, shells):
    points, weights = reference.sphere(6)
    return block_diag(*((weights * functions(name, l, points).T) @ reference.harmonics(l, points) for l in shells))


@pytest.fixture(params=[*TABLE, "e3nn", "cubic"])
def convention(request):
    """The name here, the argument for twocenter, and the highest l."""
    return (
        request.param,
        CUSTOM if request.param == "custom" else request.param,
        2 if request.param in ("fireball", "mopac") else 3,
    )


def test_harmonics(convention):
    name, argument, lmax = convention
    points = reference.sphere(6)[0]
    expected = np.hstack([functions(name, l, points) for l in range(lmax + 1)])
    assert_allclose(tc.harmonics(lmax, points, argument), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("fused", [True, False])
def test_blocks_and_all_that_follows_from_them(convention, fused, rng):
    name, argument, lmax = convention
    a, b = (range(lmax + 1),) * 2 if fused else ([lmax, 0, 2], [1, lmax, 0])
    sk, standard, left, right = tc.SlaterKoster(a, b, argument), tc.SlaterKoster(a, b), matrix(name, a), matrix(name, b)
    vectors, radial = 2 + rng.normal(size=(9, 3)), rng.normal(size=(3, 9, len(sk.labels)))
    weights = rng.normal(size=(9, *sk.shape))
    for frames in (None, (reference.random_axes(rng, 9), reference.random_axes(rng, 9))):
        for order, method in enumerate(("blocks", "gradient", "hessian")):
            ours, theirs = (
                getattr(each, method)(vectors, *radial[: order + 1], frames=frames) for each in (sk, standard)
            )
            assert_allclose(ours, left @ theirs @ right.T, rtol=0, atol=1e-12)
        expected = standard.contract(vectors, left.T @ weights @ right, *radial[:2], frames=frames)
        assert_allclose(sk.contract(vectors, weights, *radial[:2], frames=frames), expected, rtol=0, atol=1e-12)
        expected = standard.project(vectors, left.T @ weights @ right, frames=frames)
        assert_allclose(sk.project(vectors, weights, frames=frames), expected, rtol=0, atol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(sk)).blocks(vectors, radial[0]), sk.blocks(vectors, radial[0]), rtol=0)


@pytest.mark.parametrize("kind", ["aabb", "aaab", "abbb", "abab"])
def test_repulsion(convention, kind, rng):
    name, argument, lmax = convention
    shells = {"a": [lmax, 0], "b": [1, 2]}
    rep, standard = tc.Repulsion(*shells.values(), kind, argument), tc.Repulsion(*shells.values(), kind)
    matrices = [matrix(name, shells[atom]) for atom in kind]
    vector = rng.normal(size=3)
    integrals, slopes = rng.normal(size=(2, len(rep.labels)))
    weights = rng.normal(size=rep.shape)
    expected = np.einsum("pi,qj,rk,sl,ijkl->pqrs", *matrices, standard.blocks(vector, integrals), optimize=True)
    assert_allclose(rep.blocks(vector, integrals), expected, rtol=0, atol=1e-13)
    assert_allclose(rep.pack(rep.blocks([0, 0, 1], integrals)), integrals, rtol=0, atol=1e-13)
    standard_weights = np.einsum("pi,qj,rk,sl,pqrs->ijkl", *matrices, weights, optimize=True)
    expected = standard.contract(vector, standard_weights, integrals, slopes)
    assert_allclose(rep.contract(vector, weights, integrals, slopes), expected, rtol=0, atol=1e-11)
    assert_allclose(pickle.loads(pickle.dumps(rep)).blocks(vector, integrals), rep.blocks(vector, integrals), rtol=0)


def test_pyscf_itself():
    gto = pytest.importorskip("pyscf.gto")
    points = reference.sphere(7)[0]
    molecule = gto.M(atom="He 0 0 0", basis={"He": [[l, [1.0, 1.0]] for l in range(7)]})
    radial = np.repeat([gto.gto_norm(l, 1.0) / np.e for l in range(7)], 2 * np.arange(7) + 1)
    assert_allclose(
        tc.harmonics(6, points, "pyscf"), molecule.eval_gto("GTOval_sph", points) / radial, rtol=0, atol=1e-13
    )


def test_sisl_itself():
    sisl = pytest.importorskip("sisl")
    points = reference.sphere(7)[0]
    polar, azimuth = np.arccos(points[:, 2]), np.arctan2(points[:, 1], points[:, 0])
    shells = [sisl.SphericalOrbital(l, (np.linspace(0, 1, 9), np.ones(9)), R=1.0) for l in range(5)]
    expected = [shell.spher(azimuth, polar, m) for shell in shells for m in range(-shell.l, shell.l + 1)]
    assert_allclose(tc.harmonics(4, points, "siesta"), np.transpose(expected), rtol=0, atol=1e-13)


@pytest.mark.parametrize(("name", "row"), [("abacus", [0, -1, 0]), ("pyscf", [1, 0, 0]), ("siesta", [0, 0, -1])])
def test_condon_shortley_phase(name, row):
    assert tc.SlaterKoster("s", "p", name).blocks([1, 0, 0], [1]).tolist() == [row]


@pytest.mark.parametrize(
    ("name", "orbitals"), [("e3nn", "px py pz"), ("cubic", "px py pz"), ("abacus", "pz -px -py"), (CUSTOM, "px -py pz")]
)
def test_orbital_names(name, orbitals):
    assert tc.SlaterKoster("p", "s", name).orbitals[0] == tuple(orbitals.split())


@pytest.mark.parametrize(
    ("shells", "name", "message"),
    [
        ("s", "gaussian", "unknown convention 'gaussian'.*pyscf, siesta"),
        ("g", "wannier90", "wannier90 convention has no orbitals past f"),
        ("g", "cubic", "past f"),
        ("f", "fireball", "past d"),
        ("p", {"p": [1, 1, 0]}, "each m from -1 to 1 once"),
        ("p", {"p": ["px", "py", "dxy"]}, "holds 'dxy'"),
        ("p", {"p": [(1, 2), 0, -1]}, r"holds \(1, 2\)"),
        ("p", {"p": [1, 0, -1], 1: [1, 0, -1]}, "twice"),
    ],
)
def test_bad_conventions(shells, name, message):
    with pytest.raises(ValueError, match=message):
        tc.SlaterKoster(shells, "s", name)


def test_a_convention_as_text(capsys):
    from twocenter.cli import main
    from twocenter.generator.layouts.conventions import parse_convention

    mapping = {"p": ["px", "-py", "pz"], "d": [0, 1, (-1, -1), 2, -2], "g": [(m, -1) for m in range(4, -5, -1)]}
    text = " P = px, -py, pz; d=0,+1,-dyz,2,-2; g=-g+4,-g3,-g2,-g1,-g0,-g-1,-g-2,-g-3,-g-4;"
    assert parse_convention(text) == parse_convention(mapping) == parse_convention(parse_convention(text).text)
    tables = []
    for convention in ("mopac", "p=px,py,pz;d=dx2-y2,dxz,dz2,dyz,dxy"):
        assert main(["formula", "p", "d", "--convention", convention]) == 0
        tables.append(capsys.readouterr().out)
    assert tables[0] == tables[1]
