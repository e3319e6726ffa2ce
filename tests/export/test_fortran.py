import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.needs("gfortran")
STRICT = "-std=f2008 -pedantic -Wall -Wextra -Werror"
HERE = Path(__file__).parent


def build(shell, folder, program, flags=STRICT):
    shell(f"cc -c {folder}/twocenter.c -o kernels.o")
    shell(f"gfortran {flags} {folder}/twocenter.f90 {program} kernels.o")


@pytest.mark.parametrize("name", ["float", "s", "repulsion", "gaunt"])
def test_the_module_and_its_example_are_standard_fortran(export, shell, name):
    build(shell, export(name), export(name) / "example.f90")
    assert "0" in shell("./a.out")


def test_every_call_gives_what_python_gives(export, shell, tmp_path):
    build(shell, export("full"), HERE / "calls.f90", f"{STRICT} -fcheck=all,no-array-temps")
    complaint = shell("./a.out", status=2)
    assert "zero, NaN or infinite" in complaint
    assert "at bond 2" in complaint

    def filled(shape, phase):
        return np.sin(phase * np.arange(1, np.prod(shape) + 1)).reshape(shape, order="F")

    sk, rep = tc.SlaterKoster("spd", "sp", "siesta"), tc.Repulsion("spd", "sp", "aaab", "siesta")
    vectors = 2 * filled((3, 9), 1).T
    radial = [filled((8, 9), phase).T for phase in (2, 3, 4)]
    weights = np.moveaxis(filled((9, 4, 9), 5), -1, 0)
    table = tc.RadialTable(filled((8, 10), 6).T, 0.25, 0.5, 1.0)
    expected = []
    for given in (radial, [table]):
        results = [sk.blocks(vectors, given[0]), sk.gradient(vectors, *given[:2]), sk.hessian(vectors, *given)]
        results = [each.swapaxes(-1, -2) for each in results] + [sk.contract(vectors, weights, *given[:2])]
        expected += results + [each[1] for each in results]
    integrals = filled((len(rep.labels), 9), 7).T
    tensors = rep.blocks(vectors, integrals)
    expected += [tensors.transpose(0, 4, 3, 2, 1), rep.contract(vectors, tensors, integrals, integrals)]
    assert_allclose(np.fromfile(tmp_path / "results"), np.concatenate(expected, axis=None), rtol=1e-13, atol=1e-11)


@pytest.mark.needs("dftb+")
def test_beside_the_rotation_routine_of_dftbplus(export, shell):
    prefix = Path(os.environ["DFTB_PEER_LIB"]).parents[1]
    flags = f"-I{prefix}/include/dftbplus/modfiles -L{prefix}/lib -ldftbplus -Wl,-rpath,{prefix}/lib"
    build(shell, export("blocks"), f"{HERE.parents[1]}/benchmarks/beside_dftbplus.f90 {flags}", "")
    rows = [line.split() for line in shell("./a.out 1").splitlines()]
    assert [row[0] for row in rows] == ["sp", "spd", "spdf"]
    assert all(0 < float(row[1]) < 1e-13 for row in rows)
