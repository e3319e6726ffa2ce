import numpy as np
import pytest
from ase.build import bulk, graphene
from numpy.testing import assert_allclose

import twocenter as tc


def test_the_layout_of_version_1(tmp_path):
    tc.Model.builtin("graphene").build(graphene()).write_hr(tmp_path / "c_hr.dat")
    lines = (tmp_path / "c_hr.dat").read_text().splitlines()
    assert [line.split() for line in lines[:4]] == [
        ["written", "by", "twocenter,", "hr", "format", "1"],
        ["2"],
        ["5"],
        ["1"] * 5,
    ]
    table = np.loadtxt(lines[4:])
    assert table[:4, 3:5].tolist() == [[1, 1], [2, 1], [1, 2], [2, 2]]
    assert table[table[:, 5] != 0, :5].tolist() == [
        [-1, -1, 0, 1, 2],
        [-1, 0, 0, 1, 2],
        [0, 0, 0, 2, 1],
        [0, 0, 0, 1, 2],
        [1, 0, 0, 2, 1],
        [1, 1, 0, 2, 1],
    ]


@pytest.mark.needs("module:sisl")
def test_sisl_reads_the_same_hamiltonian(tmp_path):
    import sisl

    atoms = bulk("GaAs", "zincblende", 5.6532)
    atoms.positions[1] -= 2 * atoms.cell[0]
    system = tc.Model.builtin("gaas").build(atoms)
    system.write_hr(tmp_path / "gaas_hr.dat")
    theirs = sisl.get_sile(tmp_path / "gaas.win").read_hamiltonian(cutoff=0, dtype=complex)
    assert_allclose(theirs.geometry.xyz, atoms.positions[system.orbitals.atom], atol=1e-12)
    assert_allclose(theirs.cell, atoms.cell, atol=1e-12)
    k = (0.13, 0.31, -0.22)
    assert_allclose(theirs.Hk(k, format="array"), system.hamiltonian(k).toarray(), atol=1e-12)


@pytest.mark.needs("module:pythtb")
def test_pythtb_reads_the_same_bands(tmp_path):
    import pythtb

    system = tc.Model.builtin("graphene").build(graphene())
    system.write_hr(tmp_path / "c_hr.dat")
    k = (0.13, 0.31, 0)
    if hasattr(pythtb, "W90"):  # from version 2 on
        bands = pythtb.W90(str(tmp_path), "c").model().solve_ham([k])
    else:
        bands = pythtb.w90(str(tmp_path), "c").model().solve_one(k)
    assert_allclose(np.ravel(bands), system.eigenvalues(k), atol=1e-12)


def test_only_our_own_companions_are_replaced(tmp_path):
    model, atoms = tc.Model.builtin("graphene"), graphene()
    model.build(atoms).write_hr(tmp_path / "c_hr.dat")
    (tmp_path / "c.win").write_text("num_wann = 5\n")
    with pytest.warns(UserWarning, match=r"c\.win was not written by twocenter"):
        model.build(atoms.repeat((2, 1, 1))).write_hr(tmp_path / "c_hr.dat")
    assert (tmp_path / "c.win").read_text() == "num_wann = 5\n"
    assert (tmp_path / "c_centres.xyz").read_text().startswith("8\n")


def test_a_file_past_the_limit_is_not_started(tmp_path):
    with pytest.raises(ValueError, match="the limit is 50,000,000"):
        tc.Model.builtin("graphene").build(graphene().repeat((50, 50, 1))).write_hr(tmp_path / "c_hr.dat")
    assert not list(tmp_path.iterdir())
