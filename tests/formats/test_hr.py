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
    system = tc.Model.builtin("gaas").build(atoms)
    system.write_hr(tmp_path / "gaas_hr.dat")
    geometry = sisl.Geometry(np.zeros((system.size, 3)), sisl.Atom(1), sisl.Lattice(atoms.cell.array))
    theirs = sisl.io.wannier90.hrSileWannier90(tmp_path / "gaas_hr.dat").read_hamiltonian(
        geometry=geometry, cutoff=0, dtype=complex
    )
    k = (0.13, 0.31, -0.22)
    assert_allclose(theirs.Hk(k, format="array"), system.hamiltonian(k).toarray(), atol=1e-12)


def test_a_file_past_the_limit_is_not_started(tmp_path):
    with pytest.raises(ValueError, match="the limit is 50,000,000"):
        tc.Model.builtin("graphene").build(graphene().repeat((50, 50, 1))).write_hr(tmp_path / "c_hr.dat")
    assert not list(tmp_path.iterdir())
