import pytest
import vesin
from ase import Atoms
from ase.build import bulk, graphene, nanotube
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from toy_models import carbide, toml_model

import twocenter as tc
from twocenter.structure.neighbours import Neighbourhood

CUBIC = """format = 1
length_unit = "{unit}"
species.C.onsite.s = 0
bonds = [{{ pair = "C-C", cutoff = {cutoff}, hopping.ss_sigma = -1 }}, {more}]
"""


@pytest.mark.parametrize("more", ["", '{ pair = "C-C", cutoff = 0.45, hopping.ss_sigma = 7 }'], ids=["outer", "inner"])
@pytest.mark.parametrize("decimals", [17, 8])
@pytest.mark.parametrize("turn", [(0, 0, 0), (0.3, -1.1, 0.7)])
def test_rounding_does_not_split_a_shell_of_neighbours(tmp_path, more, decimals, turn):
    model = toml_model(tmp_path, CUBIC.format(unit="nm", cutoff=0.39, more=more))
    atoms = bulk("C", "sc", 3.9).repeat(4)
    atoms.set_cell(Rotation.from_rotvec(turn).apply(atoms.cell.array), scale_atoms=True)
    atoms.positions = atoms.positions.round(decimals)
    assert model.build(atoms).eigenvalues()[0, 0] == pytest.approx(-6, abs=1e-12)


@pytest.mark.parametrize(("spacing", "lowest"), [(3.9, -6), (3.900001, 0)])
@pytest.mark.filterwarnings("ignore:.*no bond")
def test_the_cutoff_is_otherwise_sharp(tmp_path, spacing, lowest):
    model = toml_model(tmp_path, CUBIC.format(unit="angstrom", cutoff=3.9, more=""))
    assert model.build(bulk("C", "sc", spacing).repeat(4)).eigenvalues()[0, 0] == pytest.approx(lowest, abs=1e-12)


@given(st.tuples(*[st.booleans()] * 3), st.tuples(*[st.integers(1, 4)] * 3), st.booleans())
def test_the_tree_finds_the_bonds_that_the_grid_finds(models, pbc, repeat, is_share):
    atoms = carbide(repeat, pbc)
    rows = range(1, 2) if is_share else None
    matrices = []
    for is_sparse in (False, True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Neighbourhood, "_is_sparse", lambda *_, answer=is_sparse: answer)
            matrices.append(models["skf"].build(atoms, rows).hamiltonian((0.1, 0.2, 0.3)))
    assert (matrices[0] != matrices[1]).nnz == 0


def far_dimer():
    return graphene(size=(20, 20, 1)) + Atoms("C2", [[1e4, 1e4, 1e4], [1e4, 1e4, 1e4 + 1.4]])


def slanted_tube():
    tube = nanotube(5, 5, length=200)
    tube.rotate("z", (1, 1, 1))
    return tube


@pytest.mark.parametrize("make", [far_dimer, slanted_tube])
def test_a_box_that_is_mostly_empty_gets_no_grid(monkeypatch, make):
    atoms = make()
    atoms.pbc = False
    expected = len(vesin.ase_neighbor_list("ij", atoms, 1.9)[0])
    monkeypatch.delattr(vesin, "NeighborList")
    assert tc.Model.builtin("graphene").build(atoms).hamiltonian().count_nonzero() == expected
