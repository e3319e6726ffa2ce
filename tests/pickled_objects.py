"""Objects of every public class, and the numbers that each gives.

Run this file with a release's package on the path, to store what that release pickles: `pickled_objects.py FILE`.
"""

import lzma
import os
import pickle
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase import Atoms
from toy_models import RICH, SHELLS, carbide, toml_model, toy_file, write_toy_set

import twocenter as tc

BOND = np.array([0.7, -1.1, 1.9])
CHAIN = Atoms("H40", np.cumsum(np.random.default_rng(0).uniform(0.3, 0.7, (40, 3)), axis=0))  # too many distances
GAUSSIAN = tc.Shell.gaussian(0, [1.3, 0.4], [0.4, 0.7])


def models():
    """They read files in the working folder, so that no pickle holds a path of the machine."""
    toy, skewed, bare = write_toy_set(Path("toy")), write_toy_set(Path("skewed"), 0.1), write_toy_set(Path("bare"))
    replace(toy_file("C", "C"), spline=None).write(bare / "C-C.skf")
    yield "skf", tc.Model.from_skf(toy, SHELLS)
    yield "skf that disagree", tc.Model.from_skf(skewed, {"C": "s", "Ti": "s"}, repulsive="polynomial")
    yield "skf without a spline", tc.Model.from_skf(bare, {"C": "s"})
    yield "toml", toml_model(Path(), RICH)
    if hasattr(tc.Model, "from_functions"):
        pairs = dict.fromkeys([("C", "C"), ("C", "Ti"), ("Ti", "C"), ("Ti", "Ti")], lambda r: (1 - r / 3.5) ** 4)
        onsite = {"C": lambda density: density[:, None] / 4, "Ti": [1.0]}
        yield "functions", tc.Model.from_functions({"C": "s", "Ti": "s"}, 3.5, onsite, pairs, None, pairs, pairs)


def objects():
    """Those that a release has promised to open, and those that they hold."""
    found = dict(models())
    found["calculator"] = tc.Calculator(found["skf"], kpts=(2, 2, 2))
    found["calculator"].get_forces(carbide(seed=1))
    found["SlaterKoster"] = tc.SlaterKoster("sp", "pd", {"p": ["px", "-py", "pz"]})
    found["Repulsion"] = tc.Repulsion("sp", "s", "aaab", "pyscf")
    found["SkfFile"] = toy_file("C", "C")
    found["Shell"] = GAUSSIAN
    found["RepulsionTable"] = table = tc.RepulsionTable.compute([GAUSSIAN], [GAUSSIAN], "aabb", tolerance=1e-6)
    found["RadialTable"] = radial = tc.RadialTable(table(0.25 * np.arange(1, 200)), 0.25)
    if hasattr(tc, "Basis"):
        found["FockBuilder"] = tc.FockBuilder({"H": "s"}, {("H", "H", "aabb"): table})
        found["FockBuilder of a RadialTable"] = tc.FockBuilder({"H": "s"}, {("H", "H", "aabb"): radial}, "siesta")
        found["Basis"] = tc.Basis({"H": [GAUSSIAN]}, "pyscf")
        numbers(found["Basis"])  # which makes its tables
    return found


def contradictory_builder():
    """Commit 67b76aa accepted these two tables, which differ only below 4 bohr."""
    r = 0.25 * np.arange(1, 200)[:, None]
    ab, ba = (tc.RadialTable(1 / (1 + r) + size * np.exp(-4 * r), 0.25) for size in (0, 0.1))
    return tc.FockBuilder({"A": "s", "B": "s"}, {("A", "B", "aabb"): ab, ("B", "A", "aabb"): ba})


def numbers(thing):
    """Some arrays that depend on all that the object holds."""
    match type(thing).__name__:
        case "Model" if "Ti" in thing.orbitals:
            return numbers(thing.build(carbide()))
        case "Model":  # the one without a spline
            return (thing.build(carbide(2)[1::2]).hamiltonian().toarray(),)
        case "System":
            h, k = thing.hamiltonian((0.1, 0.2, 0.3)), (0.1, 0.2, 0.3)
            return h.toarray(), thing.overlap(k).toarray(), *thing.gradient(h, h, k), *thing.repulsive()
        case "Calculator":
            return thing.get_forces(carbide(seed=1)), thing.get_eigenvalues(1), thing.get_forces(carbide(seed=2))
        case "Bonds":
            return thing.first, thing.second, thing.shifts, thing.mask, thing.positions, thing.sizes
        case "SlaterKoster" | "Repulsion" | "TensorOperator":
            return (thing.blocks(BOND, np.arange(1.0, len(thing.labels) + 1)),)
        case "SkfFile":
            return thing.hamiltonian["sp_sigma"], thing.polynomial, thing.spline.coefficients, thing.hubbard["p"]
        case "Shell" | "RepulsionTable" | "RadialTable":
            return (thing(np.array([0.4, 3.3, 45.0])),)
        case "FockBuilder":
            return (thing.matrix(["H"] * 5, 2 * CHAIN.positions[:5], np.ones((5, 5))),)
        case "Basis":
            return numbers(thing.build(CHAIN))
        case "BasisSystem":
            return (
                thing.overlap().toarray(),
                thing.kinetic().toarray(),
                thing.fock(np.eye(thing.size), kinds=["aabb", "aaab", "abab"]),
            )
    raise TypeError(f"no numbers are known for {thing!r}")


if __name__ == "__main__":
    path = Path(sys.argv[1]).resolve()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        stored = {name: (pickle.dumps(thing), numbers(thing)) for name, thing in objects().items()}
        if hasattr(tc, "FockBuilder"):
            stored["contradictory"] = pickle.dumps(contradictory_builder()), None
        path.write_bytes(lzma.compress(pickle.dumps(stored)))
