"""The tutorials' results against independent values, and their prose against those results.

Each tutorial has a function of its name. It gets the page, a `doc_pages.Tutorial`, and the names of its snippets.
"""

import re
import tomllib
from pathlib import Path

import numpy as np
import reference
from ase.units import Bohr, Hartree
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

ACETAMIDE = "1.387 angstrom in place of 1.223"  # test_docs.py computes these, where it has the mio set


def assert_near(found, expected, tolerance):
    assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)


def read_toml(name):
    return tomllib.loads(Path(name).read_text(encoding="utf-8"))


def excited_states(page, errors, results, grounds, **_):
    assert max(each[2] for each in errors.values()) < 1e-3  # of the strengths
    page.says(f"further than {np.ceil(1000 * max(each[:2].max() for each in errors.values())) / 1000} eV")
    for method in ("fit", "nddo", "two-center"):
        (small, small_error), (large, large_error) = (results[method, name] for name in grounds)
        digits = [f"{error:.1g}" if abs(error) < 1 else f"{error:.0f}" for error in (small_error, large_error)]
        page.says(f"{small:.2f} eV | {large:.2f} eV | {digits[0]} and {digits[1]} hartree")
    exact = re.findall(r"PySCF\n *\S+ +\S+ +\S+ +(\S+)", page.printed)
    page.says(f"{exact[0]} eV | {exact[1]} eV | |", "equations 1.4 and 1.5")


def _assert_short(page):
    lines = [line for language, _, code in page.blocks if language == "python" for line in code.splitlines() if line]
    assert len(lines) < 50


def fine_tune_dftb(page, tc, clusters, in_dftbplus, **_):
    _assert_short(page)
    calculator = tc.Calculator(tc.Model.from_skf("tuned", {"Cu": "s"}), width=0.3, scc=False)
    assert_near(in_dftbplus, calculator.get_potential_energy(clusters[1].copy()), 1e-4)  # which DFTB+ prints
    assert_near(in_dftbplus, clusters[1].get_potential_energy(), 0.2)


def fit_to_bands(page, known, strengths, levels, shift, **_):
    _assert_short(page)
    for (a, b), values in known.items():
        assert_near(strengths[a, b].tolist(), np.delete(values, 2) if a == b else values, 1e-3)
    assert_near([*levels.ravel().tolist(), shift.item()], [-3.7, 2.7, -9.3, 0.5, 0.2], 1e-3)


def nddo(page, MOPAC, w, eri, lower, standard, with_d, **_):
    def canonical(name):
        """The same for all spellings of one integral."""
        spellings = (name, name.translate(str.maketrans("pq", "qp")))
        return min((sorted(each[:2]), sorted(each[2:])) for each in spellings)

    letters = {"s": "s", "pz": "o", "px": "p", "py": "q"}
    lines = re.findall(r"\((\w+) (\w+)\|(\w+) (\w+)\) is MOPAC's (\d+)", page.printed)
    for *orbitals, number in lines:
        assert canonical("".join(letters[each] for each in orbitals)) == canonical(MOPAC[int(number) - 1])

    ri = np.loadtxt("ri.txt")
    assert_near(ri[21], (ri[18] - ri[20]) / 2, 1e-12)
    assert_near(w.flat[::10], eri[*lower, 0, 0], 1e-12)
    turn = reference.rotation([0, 1, 2], reference.bond_axes([1, 1.5, 3]))[[0, 3, 1, 2, 8, 7, 6, 5, 4]]
    turned, pairs = np.einsum("ia,jb,kc,ld,abcd->ijkl", *[turn] * 4, standard, optimize=True), np.tril_indices(9)
    assert_near(np.loadtxt("w.txt").reshape(45, 45), turned[*pairs][:, *pairs], 1e-12)
    *odd_in_z, last = (str(number) for number, name in enumerate(MOPAC, 1) if name.count("o") % 2)
    page.says(
        f"computes {len(ri)} repulsion integrals",
        f"into {w.size} global ones",
        f"We take {len(lines)} integrals, because MOPAC's 22nd is half the difference of its 19th and its 21st",
        f"negate their integrals {', '.join(odd_in_z)} and {last}",
        f"Two spd atoms have {len(with_d.labels)} independent integrals",
        "the elements 1, 11, 21 and so on",
    )


def orbitals_to_bands(page, onsite, distances, hopping, overlap, atoms, k, levels, slopes, **_):
    start = distances[0] * Bohr
    assert f"its table starts at {start:.4f} angstrom" in page.warning()
    page.says(
        f"at {onsite[0] / Hartree:.2f} and {onsite[1] / Hartree:.2f} hartree", f"filled in below {start:.2f} angstrom"
    )

    # The pz orbitals of a flat sheet are bound by pp_pi alone, so their bands need no rotation.
    cells = (np.indices((9, 9, 1)).reshape(3, -1).T - (4, 4, 0)) @ atoms.cell
    vectors = atoms.positions[None, :, None] - atoms.positions[:, None, None] + cells
    lengths = np.linalg.norm(vectors, axis=-1) / Bohr
    is_bond = (lengths > 0) & (lengths < distances[-1])

    def upper_band(wave_vector):
        phases = is_bond * np.exp(1j * vectors @ wave_vector)
        h, s = ((CubicSpline(distances, each[:, -1])(lengths) * phases).sum(axis=-1) for each in (hopping, overlap))
        return np.linalg.eigvals(np.linalg.solve(s + np.eye(2), Hartree * h + onsite[1] * np.eye(2))).real.max()

    corner, step = 2 * np.pi * k @ atoms.cell.reciprocal(), np.array([1e-5, 0, 0])
    assert_near(levels[3:5], upper_band(corner), 1e-4)
    assert_near(slopes[1], (upper_band(corner + step) - upper_band(corner)) / step[0], 1e-3)


def perovskite(page, a, bands, **_):
    first, second = (bond["hopping"] for bond in read_toml("t2g.toml")["bonds"])
    sigma, pi, delta = (first[f"dd_{bond}"] for bond in ("sigma", "pi", "delta"))
    far_sigma, far_pi = second["dd_sigma"], second["dd_pi"]
    for degrees, energies in bands.items():
        # From Slater and Koster's table. At Gamma, the two atoms of the cell are in phase or out of phase.
        xy, x2y2 = np.cos(np.radians(2 * degrees)) ** 2, np.sin(np.radians(2 * degrees)) ** 2
        own = 2 * delta + 3 * xy * far_sigma + 4 * x2y2 * far_pi
        other = xy * (4 * pi + 4 * far_pi) - x2y2 * (3 * sigma + delta + 1.5 * far_sigma + 2 * far_pi)
        own_yz, other_yz = 2 * pi + 2 * far_pi, 2 * pi + 2 * delta + 3 * far_sigma + 2 * far_pi
        expected = [own + other, own - other, *[own_yz + other_yz, own_yz - other_yz] * 2]
        assert_near(energies[0], np.sort(expected), 1e-12)
    page.says(f"first neighbours, at {a} angstrom", f"second neighbours, at {a * 2**0.5:.2f} angstrom")


def recover_integrals(page, integrals, law, power, **_):
    assert_near(integrals, np.outer(law, [2.2, -1.1]), 3 * 0.005)  # what the page put in, within its noise
    page.says(f"fall as 1/r^{-power:.1f}")


def replace_a_routine(page, **_):
    labels = re.search(r"integrals: (.*)", page.printed)[1]
    page.says(f"there are five: `{labels}`")
    old, new = re.findall(r"force:(.*)", page.printed)
    assert old == new


def repulsion_from_c(page, from_c, **_):
    def form_factor(k, zeta):
        """The Fourier transform of the density of a Slater 2s orbital."""
        x = (k / (2 * zeta)) ** 2
        return (1 - x) / (1 + x) ** 4

    def integrand(k):
        return 2 / np.pi * form_factor(k, 1.625) * form_factor(k, 2.275) * np.sinc(2.1 * k / np.pi)

    assert_near(from_c[0, 0, 0, 0], quad(integrand, 0, 60, epsabs=1e-12, limit=200)[0], 1e-9)


def twisted_graphene(page, n, bottom, top, atoms, twist, k, levels, vectors, density, **_):
    cells = 3 * n**2 + 3 * n + 1
    assert len(atoms) == 4 * cells
    assert_near(np.cos(np.radians(twist)), 1 - 0.5 / cells, 1e-12)
    assert np.ptp(levels[2:6]) < 1e-5
    gap = min(levels[2] - levels[1], levels[6] - levels[5])
    page.says(
        f"the {len(atoms):,} atoms of the cell at {twist:.2f} degrees",
        f"all {len(atoms):,} states",
        f"four flat bands meet, {1000 * gap:.0f} meV from the nearest others",
    )

    # The states at K solve some rows of a Hamiltonian that is written out.
    model = read_toml("bilayer.toml")
    (bond,) = model["bonds"]
    shifts = np.indices((3, 3, 1)).reshape(3, -1).T - (1, 1, 0)
    positions = (bottom + top).positions  # as they were before `wrap`
    for atom in range(0, len(atoms), 1000):
        bonds = positions + (shifts @ atoms.cell)[:, None] - positions[atom]
        lengths = np.linalg.norm(bonds, axis=-1)
        shift, other = np.nonzero((lengths > 0) & (lengths < bond["cutoff"]))
        r, vertical = lengths[shift, other], (bonds[shift, other, 2] / lengths[shift, other]) ** 2
        pi, sigma = (
            bond["hopping"][name] * np.exp((bond["law"]["r0"][name] - r) / bond["law"]["decay"])
            for name in ("pp_pi", "pp_sigma")
        )
        x = np.clip((r - bond["smooth_from"]) / (bond["cutoff"] - bond["smooth_from"]), 0, 1)
        hoppings = (vertical * sigma + (1 - vertical) * pi) * (1 - 10 * x**3 + 15 * x**4 - 6 * x**5)
        row = hoppings * np.exp(2j * np.pi * shifts[shift] @ k) @ vectors[other]
        assert_near(row, (levels - model["species"]["C"]["onsite"]["pz"]) * vectors[atom], 1e-9)

    corners = np.indices((2, 2, 1)).reshape(3, -1).T @ atoms.cell
    to_corner = np.linalg.norm(atoms.positions[:, None] - corners, axis=-1).min(axis=1)
    is_near = to_corner < atoms.cell.lengths()[0] / 4
    assert density[is_near].mean() > 3 * density[~is_near].mean()


def vibrations(page, atoms, **_):
    """The values are those of DFTB+ 25.1 with the page's toy set, from its own optimiser and second derivatives."""
    assert_near(atoms.get_distances(0, [1, 2, 3, 4]), 1.095819, 1e-4)
    assert_near(atoms.get_angle(1, 0, 2), np.degrees(np.arccos(-1 / 3)), 5e-3)
    assert_near(atoms.get_charges(), [-0.269463, *[0.067366] * 4], 1e-4)
    frequencies = np.array(re.search(r"\[(.*)\] 1/cm", page.printed)[1].split(), float)
    assert_near(frequencies, np.repeat([972.72, 1102.32, 1342.31, 1381.76], [3, 2, 3, 1]), 0.5)
    page.says(ACETAMIDE)
