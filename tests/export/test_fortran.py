import ctypes
import os
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import reference
from exported import filled
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.needs("gfortran")
STRICT = "-std=f2008 -pedantic -Wall -Wextra -Werror"
HERE = Path(__file__).parent


def build(shell, folder, program, flags=STRICT):
    shell(f"cc -c {folder}/twocenter.c -o kernels.o")
    shell(f"gfortran {flags} {folder}/twocenter.f90 {program} kernels.o")


@pytest.mark.parametrize("name", ["float", "s", "repulsion", "rotations", "gaunt", "any small", "any bulk"])
def test_the_module_and_its_example_are_standard_fortran(export, shell, name):
    build(shell, export(name), export(name) / "example.f90")
    assert "0" in shell("./a.out")


def test_every_call_gives_what_python_gives(export, shell, tmp_path):
    build(shell, export("full"), HERE / "calls.f90", f"{STRICT} -fcheck=all,no-array-temps")
    complaint = shell("./a.out", status=2)
    assert "zero, NaN or infinite" in complaint
    assert "at bond 2" in complaint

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


def test_the_calls_for_pairs_sets_and_frames(export, shell, tmp_path):
    build(shell, export("full"), HERE / "more_calls.f90", f"{STRICT} -fcheck=all")
    assert shell("./a.out") == "dp_pi;3;2;1;(s s|s pz);1;1;1;3;\n"
    results = np.fromfile(tmp_path / "results")

    sk, rep = tc.SlaterKoster("spd", "sp", "siesta"), tc.Repulsion("spd", "sp", "aabb", "siesta")
    v, integrals, slopes = 2 * filled((3, 2), 1).T, filled((8, 2), 2).T, filled((8, 2), 3).T
    summed = sk.blocks(v[0], integrals) + np.array([0, 1])[:, None, None] * sk.blocks(v[1], integrals[0])
    axes = results[8 * 36 :][:18].reshape(2, 3, 3).mT
    blocks = np.array([sk.blocks(v[0], tc.RadialTable(filled((8, 10), 6).T, step, 0.5, 1.0)) for step in (0.25, 0.5)])
    turned = tc.rotation("spd", axes, "siesta").mT @ blocks @ tc.rotation("sp", axes[::-1], "siesta")
    assert_allclose(axes[..., 2] * np.linalg.norm(v, axis=1, keepdims=True), v)
    expected = [summed.mT, sk.gradient(v[0], integrals, slopes).mT, axes.mT, blocks.mT, sk.project(v, blocks)]
    expected += [tc.rotation("d", axes[0], "siesta").T, turned.mT, blocks[0].T]

    independent, densities = filled((62, 2), 7).T, np.moveaxis(filled((13, 13, 2), 8), -1, 0)
    focks = rep.fock(v, independent, densities)

    def energies(shift):
        stretch = 1 + np.linalg.norm(v + shift, axis=1) - np.linalg.norm(v, axis=1)
        return (focks * rep.fock(v + shift, independent * stretch[:, None], densities)).sum(axis=(1, 2))

    expected += [rep.blocks(v, independent, triangular=True), focks.mT, focks[0].T]
    assert_allclose(results[:-6], np.concatenate(expected, axis=None), rtol=1e-13, atol=1e-12)
    assert_allclose(results[-6:].reshape(2, 3), reference.gradient(energies, np.zeros(3)).T, atol=1e-8)


def test_the_wrappers_for_one_bond_allocate_nothing(export):
    wrappers = re.findall(
        r"(?s)subroutine wrap__(\w+)(.*?)end subroutine", (export("full") / "twocenter.f90").read_text()
    )
    assert {"one_" in name for name, body in wrappers if "allocat" in body} == {False}


@pytest.mark.needs("module:mopac_peer")
def test_a_molecules_fock_matrix_is_mopacs(export, shell, tmp_path, rng):
    import mopac_peer as peer

    numbers = [16, 17, 16, 6, 8, 7, 6, 1, 1, 1, 1, 1]
    shells = np.array([len(peer.SHELLS[z]) for z in numbers])
    positions = rng.permutation(1.7 * np.indices((3, 2, 2)).reshape(3, -1).T + rng.uniform(-0.3, 0.3, (12, 3)))
    density = rng.normal(size=((shells**2).sum(),) * 2)
    density += density.T
    with (tmp_path / "molecule").open("wb") as file:
        np.r_[12, len(density), shells, np.cumsum(shells**2) - shells**2 + 1].astype(np.int32).tofile(file)
        np.r_[positions.ravel(), density.ravel()].tofile(file)
        for (a, at_a), (b, at_b) in combinations(zip(numbers, positions, strict=True), 2):
            tensor = peer.tensors(a, b, [[0, 0, np.linalg.norm(at_b - at_a)]])
            tc.Repulsion(peer.SHELLS[a], peer.SHELLS[b], convention="mopac").pack(tensor).tofile(file)
    build(shell, export("nddo"), HERE / "fock.f90")
    shell("./a.out")
    run, expected = peer.fock(numbers, positions, density)
    run()
    assert_allclose(np.fromfile(tmp_path / "fock").reshape(density.shape), expected(), rtol=0, atol=1e-9)


@pytest.mark.needs("module:mopac_peer")
def test_the_tutorials_map_from_mopacs_22_integrals():
    import mopac_peer as peer

    tutorial = (HERE.parents[1] / "docs" / "tutorials" / "nddo.md").read_text()
    from_mopac = np.array(re.search(r"from_mopac\(21\) = \[(.*)\]", tutorial)[1].split(","), int) - 1
    ri, values = (ctypes.c_double * 22)(), (ctypes.c_int(6), ctypes.c_int(8), ctypes.c_double(1.3))
    peer._lib.reppd_(*map(ctypes.byref, values), ri, ctypes.byref(ctypes.c_double()))
    bond, expected = 1.3 / 7 * np.array([[2.0, 3, 6]]), np.empty((1, 10, 10))
    peer.rotate(6, 8, bond, expected)()
    found = tc.Repulsion("sp", "sp", convention="p=px,py,pz").blocks(bond, np.array(ri)[from_mopac], triangular=True)
    assert_allclose(found, expected, rtol=0, atol=1e-9)
    assert ri[21] == pytest.approx((ri[18] - ri[20]) / 2)


@pytest.mark.needs("dftb+")
def test_beside_the_rotation_routine_of_dftbplus(export, shell):
    prefix = Path(os.environ["DFTB_PEER_LIB"]).parents[1]
    flags = f"-I{prefix}/include/dftbplus/modfiles -L{prefix}/lib -ldftbplus -Wl,-rpath,{prefix}/lib"
    build(shell, export("blocks"), f"{HERE.parents[1]}/benchmarks/beside_dftbplus.f90 {flags}", "")
    rows = [line.split() for line in shell("./a.out 1").splitlines()]
    assert [row[0] for row in rows] == ["sp", "spd", "spdf"]
    assert all(0 < float(row[1]) < 1e-13 for row in rows)


@pytest.mark.parametrize("program", ["calls.f90", "more_calls.f90"])
def test_default_integers_of_64_bits_change_nothing(export, shell, tmp_path, program):
    shell(f"cc -c {export('full')}/twocenter.c -o kernels.o")
    outcomes = []
    for flags in ("", "-fdefault-integer-8 -fdefault-real-8"):
        shell(f"gfortran {STRICT} {flags} {export('full')}/twocenter.f90 {HERE / program} kernels.o -fno-backtrace")
        outcomes.append((shell("./a.out || true"), np.fromfile(tmp_path / "results").tolist()))
    assert outcomes[0] == outcomes[1]
    assert len(outcomes[0][1]) > 100


def test_a_64_bit_index_does_not_wrap_around(export, shell, tmp_path):
    (tmp_path / "wide.f90").write_text("""
        program wide
          use twocenter
          implicit none
          type(twoc_basis) :: basis
          integer :: indices(3), status
          call twoc_basis_init(basis, "s", "p")
          call twoc_basis_indices(basis, 2**32 + 1, indices, status)
          print '(f9.6, 1x, l1)', twoc_gaunt(1, -1, 1, 1, 2, -2), twoc_phiphip(0, 0, 0, 0, 0) > 0
          print '(f9.6, i2, i2)', twoc_gaunt(2**32, 0, 0, 0, 0, 0), status, len(twoc_basis_label(basis, 2**32 + 1))
        end program
    """)
    build(shell, export("full"), "wide.f90", f"{STRICT} -fdefault-integer-8")
    assert shell("./a.out").split() == ["0.218510", "T", "NaN", "3", "0"]
