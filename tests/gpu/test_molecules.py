"""`FockBuilder` on CuPy's arrays."""

import re
from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import twocenter as tc

pytestmark = pytest.mark.needs("g++")

SHELLS = {"C": [tc.Shell.gaussian(l, 0.9) for l in (0, 1)], "H": [tc.Shell.gaussian(0, 0.6)]}


@pytest.fixture(scope="module")
def builder():
    keys = [(*pair, kind) for pair in combinations_with_replacement(SHELLS, 2) for kind in ("aabb", "abab")]
    tables = {(a, b, kind): tc.RepulsionTable.compute(SHELLS[a], SHELLS[b], kind) for a, b, kind in keys}
    return tc.FockBuilder({"C": "sp", "H": "s", "absent": "d"}, tables, "siesta")


def molecule(rng, atoms):
    """It is so long that the short-ranged kind leaves whole warps with nothing to do."""
    species = rng.choice(["C", "H"], atoms, p=(0.4, 0.6))
    positions = np.arange(atoms)[:, None] * [0.9, 0, 0] + rng.uniform(-1, 1, (atoms, 3))
    size = int(np.where(species == "C", 4, 1).sum())
    return species, positions, rng.normal(size=(2, size, size))


@pytest.mark.parametrize("atoms", [1, 2, 70])
@pytest.mark.parametrize("options", [{}, {"symmetric": True}, {"rows": slice(1, None, 3), "exchange": 0.3}], ids=str)
def test_the_matrix_is_the_cpus(gpu, builder, rng, atoms, options):
    species, positions, (density, _) = molecule(rng, atoms)
    if options.get("symmetric"):
        density[np.triu_indices(len(density), 1)] = np.nan  # which is never read
    out = gpu.cupy.asarray(np.full(density.shape, np.nan))
    assert builder.matrix(species, positions, gpu.cupy.asarray(density), out=out, **options) is out
    assert_allclose(out.get(), builder.matrix(species, positions, density, **options), rtol=0, atol=1e-12)
    if options.get("symmetric"):
        assert_array_equal(out.get(), out.get().T)


def test_the_gradient_of_a_stack_is_the_cpus_and_has_the_same_bits_in_each_run(gpu, builder, rng):
    species, positions, densities = molecule(rng, 40)
    arrays = positions, densities[0].T, densities
    first, second = (builder.gradient(species, *map(gpu.cupy.asarray, arrays)).get() for _ in range(2))
    assert_allclose(first, builder.gradient(species, *arrays), rtol=0, atol=1e-11)
    assert_array_equal(first, second)


@pytest.mark.parametrize("fault", ["one spot", "position", "density", "too long"])
def test_a_bad_pair_raises_the_error_of_the_cpu(gpu, rng, fault):
    table = tc.RadialTable(1 / np.arange(1.0, 100)[:, None], 0.5)
    builder = tc.FockBuilder({"H": "s"}, {("H", "H", "aabb"): table})
    positions = rng.normal(size=(6, 3))
    density = np.eye(6)
    if fault == "density":
        density[4, 2] = np.nan
    else:
        positions[4] = {"one spot": positions[1], "position": np.inf, "too long": 100}[fault]
    with pytest.raises(ValueError, match="4") as on_cpu:
        builder.matrix(["H"] * 6, positions, density)
    with pytest.raises(ValueError, match=re.escape(str(on_cpu.value))):
        builder.matrix(["H"] * 6, gpu.cupy.asarray(positions), gpu.cupy.asarray(density))


def test_in_a_graph_a_bad_pair_gives_nan(gpu, builder, rng):
    cupy, species, positions = gpu.cupy, ["C", "H", "H"], rng.normal(size=(3, 3))
    with cupy.cuda.Stream(non_blocking=True) as stream:
        places, density, matrix, forces = map(cupy.asarray, (positions, np.eye(6), np.eye(6), np.eye(3)))
        for is_captured in (False, True):
            if is_captured:
                stream.begin_capture()
            builder.matrix(species, places, density, out=matrix)
            builder.gradient(species, places, density, density, out=forces)
        graph = stream.end_capture()
        places[2] = places[0]
        graph.launch()
        stream.synchronize()
    assert np.isnan(matrix.get()[:4, 5]).all()
    assert np.isnan(forces.get()).all(axis=1).tolist() == [True, False, True]
