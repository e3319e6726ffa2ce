"""The main job: rotate a million bonds and a batch of repulsion integrals, then compute the bands of silicon.

python demo.py [PLOT]
"""

import sys
import time
from math import prod

import numpy as np
from ase.build import bulk
from matplotlib.figure import Figure

import twocenter as tc

rng = np.random.default_rng(0)


def rate(name: str, rotator: tc.SlaterKoster | tc.Repulsion, n: int) -> None:
    vectors, integrals = rng.normal(size=(n, 3)), rng.normal(size=(n, len(rotator.labels)))
    out = rotator.blocks(vectors, integrals)  # the first call also pays for fresh memory
    start = time.perf_counter()
    rotator.blocks(vectors, integrals, out=out)
    seconds = time.perf_counter() - start
    print(
        f"{n:>9,} {name:<27} {1e3 * seconds:6.1f} ms: {n / seconds / 1e6:6.1f} million bonds a second, "
        f"{n * prod(rotator.shape) / seconds / 1e9:.1f} billion elements"
    )


for shells in ("sp", "spd"):
    rate(f"{shells} blocks", tc.SlaterKoster(shells, shells), 1_000_000)
for kind in ("aabb", "abab"):
    rate(f"sp repulsion tensors, {kind}", tc.Repulsion("sp", "sp", kind), 100_000)

# The sp3d5s* model of Boykin, Klimeck and Oyafuso, Phys. Rev. B 69, 115201 (2004).
atoms = bulk("Si", a=5.431)
path = atoms.cell.bandpath("LGXWKG", npoints=1500)
bands = tc.Model.builtin("silicon", spin_orbit=False).build(atoms).eigenvalues(path.kpts)
top = bands[:, 3].max()
print(f"Silicon, sp3d5s* without spin-orbit coupling: the gap is {bands[:, 4].min() - top:.4f} eV")

distances, ticks, names = path.get_linear_kpoint_axis()
figure = Figure(figsize=(5.6, 3.6), layout="constrained")
axes = figure.subplots()
axes.plot(distances, bands - top, color="tab:blue", linewidth=1.2)
axes.axhspan(0, bands[:, 4].min() - top, color="tab:orange", alpha=0.2, linewidth=0)
axes.set_xticks(ticks, [name.replace("G", "\N{GREEK CAPITAL LETTER GAMMA}") for name in names])
axes.grid(axis="x")
axes.set(xlim=(0, distances[-1]), ylim=(-13, 8), ylabel="energy (eV)", title="Silicon, sp3d5s*")
plot = sys.argv[1] if sys.argv[1:] else "silicon.png"
figure.savefig(plot, dpi=110)
print(f"Saved the bands to {plot}")
