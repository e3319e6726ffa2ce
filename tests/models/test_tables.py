"""A model's tables, a model from changed ones, and its files."""

import pickle

import numpy as np
import pytest
from ase.build import bulk, molecule
from numpy.testing import assert_allclose
from run_dftbplus import WIDTH, run_dftbplus
from toy_models import SHELLS, carbide

import twocenter as tc

PARTS = ("hopping", "overlap", "repulsive")


def values_of(tables, factor=1.0):
    return {part: {pair: factor * each.values for pair, each in tables[part].items()} for part in PARTS if tables[part]}


def results(model, atoms, **options):
    atoms.calc = tc.Calculator(model, width=WIDTH, **{"scc": False} | options)
    return np.r_[atoms.get_potential_energy(), atoms.get_forces().ravel()]


@pytest.mark.parametrize("name", ["silicon", "gaas", "toy"])
def test_its_own_tables_give_the_same_model(models, name):
    model = models["skf"] if name == "toy" else tc.Model.builtin(name)
    atoms = {"toy": carbide(), "silicon": bulk("Si"), "gaas": bulk("GaAs", "zincblende", 5.6532)}[name]
    atoms.rattle(0.02)
    tables = model.tables()
    bonds = tc.Bonds(atoms, tables["shells"], tables["cutoff"])
    assert {pair: each.values.shape[1] for pair, each in tables["hopping"].items()} == {
        pair: len(labels) for pair, labels in bonds.labels.items()
    }
    same = pickle.loads(pickle.dumps(model.with_tables(**values_of(tables), onsite=tables["onsite"])))
    assert_allclose(results(same, atoms), results(model, atoms), rtol=0, atol=1e-8)


def test_changed_tables_serve_both_directions(models):
    model, atoms, k = models["skf"], carbide((2, 1, 1)), (0.1, 0.2, 0.3)
    tables = model.tables()
    doubled = values_of(tables, 2.0)
    changed = model.with_tables(
        doubled["hopping"], None, doubled["repulsive"], {name: 2 * each for name, each in tables["onsite"].items()}
    )
    before, after = model.build(atoms), changed.build(atoms)
    assert_allclose(after.hamiltonian(k).toarray(), 2 * before.hamiltonian(k).toarray(), rtol=0, atol=1e-13)
    assert_allclose(after.overlap(k).toarray(), before.overlap(k).toarray(), rtol=0, atol=0)
    assert after.repulsive()[0] == pytest.approx(2 * before.repulsive()[0], abs=1e-9)
    longer = model.with_tables(repulsive={("C", "Ti"): tc.RadialTable(np.ones((60, 1)), 0.1)})
    assert longer.tables()["cutoff"] == pytest.approx(6.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parts", [PARTS[:2], PARTS])
def test_a_changed_set_reads_back_with_its_hubbard_values(unlike_set, tmp_path, parts):
    model = tc.Model.from_skf(unlike_set, SHELLS)
    changed = model.with_tables(**{part: values_of(model.tables(), 1.03)[part] for part in parts})
    changed.write_skf(tmp_path)
    both = [
        results(each, carbide(), scc=True, shell_resolved=True)
        for each in (changed, tc.Model.from_skf(tmp_path, SHELLS))
    ]
    assert_allclose(*both, rtol=0, atol=1e-7)


@pytest.mark.needs("dftb+")
@pytest.mark.filterwarnings("ignore:.*jumps")
def test_a_changed_published_set_runs_in_dftbplus(shared, tmp_path):
    shells, atoms = {"C": "sp", "H": "s", "O": "sp"}, molecule("CH3OH")
    model = tc.Model.from_skf(shared / "data/skf/mio-1-1", shells)
    changed = model.with_tables(**values_of(model.tables(), 1.02))
    changed.write_skf(tmp_path / "set")
    theirs = run_dftbplus(tmp_path / "run", tmp_path / "set", shells, atoms, scc=True)
    assert_allclose(
        results(changed, atoms, scc=True), np.r_[theirs.free_energy, theirs.forces.ravel()], rtol=0, atol=1e-4
    )
    atoms.positions[1] = atoms.positions[0] + 0.11
    with pytest.raises(ValueError, match="overlap: they are"):
        tc.Model.from_skf(tmp_path / "set", shells).build(atoms)


def test_bad_input_is_named(models, tmp_path):
    model, table = models["skf"], tc.RadialTable(np.ones((9, 2)), 1.0)
    for message, call in [
        ("Ti has a shell that is not whole", models["toml"].tables),
        (r"hopping has the key \('Ti', 'C'\); expected some of", lambda: model.with_tables({("Ti", "C"): table})),
        (r"hopping\[\('C', 'C'\)\] has 2 columns; expected 4", lambda: model.with_tables({("C", "C"): table})),
        (r"shape \(9, 2\); expected \(120, 4\)", lambda: model.with_tables(overlap={("C", "C"): table.values})),
        ("nan", lambda: model.with_tables(onsite={"C": [0, np.nan]})),
        ("C has an on-site matrix", lambda: model.with_tables(onsite={"C": np.ones((4, 4))}).write_skf(tmp_path)),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
