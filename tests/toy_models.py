"""Small made-up parameters, so that most model tests need no reference data."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
from ase import Atoms

import twocenter as tc

STEP, ROWS = 0.05, 120
SHELLS = {"C": "sp", "Ti": "spd"}
BONDS = ("sigma", "pi", "delta")

# Each law, overlaps, two neighbour shells, part of a shell, named shells, and spin-orbit coupling on p and d.
RICH = """
format = 1

[species.Ti]
onsite = { 3dxy = 0.4, 3dyz = 0.5, 3dxz = 0.6, 4s = 2.0 }
spin_orbit = { 3d = 0.07 }
electrons = 2

[species.C]
onsite = { p = -2.0, s = -7.0, "s*" = 6.0 }
spin_orbit = { p = 0.03 }
electrons = 4

[[bonds]]
pair = "Ti-C"
cutoff = 3.6
smooth_from = 2.4
hopping = { p3d_sigma = -1.6, p3d_pi = 0.8, s3d_sigma = -1.1, 4sp_sigma = 1.3, "s*4s_sigma" = 0.3 }
overlap = { p3d_sigma = 0.05, s4s_sigma = 0.06 }
law = { form = "gsp", r0 = 2.0, n = 2, rc = 3.0, nc = 5 }
overlap_law = { form = "exponential", r0 = 2.0, decay = 0.9 }
repulsive = { value = 1.5, form = "power", r0 = 2.0, n = 6 }

[[bonds]]
pair = "Ti-Ti"
cutoff = 4.5
smooth_from = 3.5
hopping = { 3d3d_sigma = -0.5, 3d3d_pi = 0.3, 3d3d_delta = -0.05, 4s3d_sigma = -0.2 }
law = { form = "power", r0 = 3.0, n = { 3d3d_sigma = 5, 3d3d_pi = 4, 3d3d_delta = 3, 4s3d_sigma = 3.5 } }

[[bonds]]
pair = "C-C"
cutoff = 4.4
smooth_from = 3.6
hopping = { pp_sigma = 0.2, pp_pi = -0.05 }

[[bonds]]
pair = "C-C"
cutoff = 3.3
hopping = { pp_sigma = 0.6, sp_sigma = 0.4, "ss*_sigma" = -0.1 }
law = { form = "exponential", r0 = 3.0, decay = 1.1 }
"""


def toml_model(folder, text, **options):
    (folder / "model.toml").write_text(text, encoding="utf-8")
    return tc.Model.from_toml(folder / "model.toml", **options)


def toy_file(a, b, skew=0.0):
    """`skew` changes what the files A-B and B-A should agree on."""
    r = STEP * np.arange(1, ROWS + 1)
    overlap = {}
    for low, high in combinations_with_replacement(range(3), 2):
        for mu in range(low + 1):
            seed = [low, high, mu, *map(ord, a + b if low < high else "".join(sorted([a, b])))]
            size = np.random.default_rng(seed).uniform(-0.5, 0.5) * (1 + skew * (a < b))
            overlap[f"{'spd'[low]}{'spd'[high]}_{BONDS[mu]}"] = size * np.exp(-0.65 * r)
    knots = np.array([1.5, 3.0, 4.5])
    height = 0.02 * (1 + skew * (a < b))
    # height * (4.5 - r)**3 in two pieces, and an exponential that meets it in value and slope.
    pieces = [[height * d**3, -3 * height * d**2, 3 * height * d, -height, 0, 0] for d in 4.5 - knots[:2]]
    atom = {"C": ([-0.5, -0.2, 0.4], [2, 2, 0]), "Ti": ([-0.15, 0.05, -0.1], [2, 0, 2])}[a]
    return tc.SkfFile(
        step=STEP,
        hamiltonian={name: -0.9 * column for name, column in overlap.items()},
        overlap=overlap,
        onsite=dict(zip("spd", atom[0], strict=True)) if a == b else {},
        occupations=dict(zip("spd", atom[1], strict=True)) if a == b else {},
        hubbard=dict.fromkeys("spd", {"C": 0.36, "Ti": 0.2}[a]) if a == b else {},
        mass=12.0,
        polynomial=(0.01, 0.003, 0, 0.001, 0, 0, 0, 1e-5, 4.2),
        spline=tc.SkfSpline([1.0, 1.5 + np.log(27 * height), 0.0], knots, pieces),
    )


def write_toy_set(folder, skew=0.0):
    folder.mkdir(exist_ok=True)
    for a, b in product(SHELLS, repeat=2):
        toy_file(a, b, skew).write(folder / f"{a}-{b}.skf")
    return folder


def write_set_with_unlike_shells(folder):
    """The toy set with a Hubbard value for each shell. Titanium's s and p share one."""
    write_toy_set(folder)
    for name, values in {"C": [0.36, 0.32, 0.0], "Ti": [0.2, 0.2, 0.33]}.items():
        replace(toy_file(name, name), hubbard=dict(zip("spd", values, strict=True))).write(
            folder / f"{name}-{name}.skf"
        )
    return folder


def carbide(repeat=1, pbc=True, seed=0):
    """A sheared, rattled rock-salt cell, with some atoms outside it."""
    cell = 2.1 * (1 - np.eye(3)) + [[0.1, 0, -0.05], [0, 0.08, 0], [0.03, 0, 0.12]]
    atoms = Atoms("TiC", [[0, 0, 0], [2.1, 0, 0]], cell=cell, pbc=pbc).repeat(repeat)
    atoms.rattle(0.06, seed=seed)
    return atoms
