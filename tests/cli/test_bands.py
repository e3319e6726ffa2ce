import csv
import re
import shutil
from pathlib import Path

import ase.db
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, make_supercell, nanotube
from numpy.testing import assert_allclose
from toy_models import SHELLS, carbide, write_set_with_unlike_shells, write_toy_set

import twocenter as tc
from twocenter.cli import main


@pytest.fixture(autouse=True)
def _structures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bulk("Si", a=5.431).write("si.vasp")
    bulk("GaAs", "zincblende", 5.6532).write("gaas.cif")
    graphene().write("graphene.xyz")
    Atoms("C2", [[0, 0, 0], [1.4, 0, 0]]).write("dimer.xyz")
    Atoms("C", cell=[1.4, 0, 0], pbc=[True, False, False]).write("chain.xyz")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("si.vasp --model silicon --path LGX", "gap: 1.1312 eV, indirect"),
        ("si.vasp --model Silicon --no-spin-orbit", "gap: 1.14[67]. eV, indirect"),
        ("gaas.cif --model GaAs --points 20", r"gap: 1.5190 eV, direct\nhighest filled: .* at G = \(0, 0, 0\)"),
        ("graphene.xyz --model graphene --points 5", "gap: 0 eV, the bands touch\n.* at K"),
        ("dimer.xyz --model graphene", "not periodic\ngap: 5.4000 eV\n"),
        ("chain.xyz --model graphene", "gap: none, as the electrons fill 0.5 of 1 bands"),
    ],
)
def test_the_gap_is_printed_and_the_plot_written(capsys, words, expected):
    assert main(["bands", *words.split(), "--plot", "bands.png"]) == 0
    assert re.search(expected, capsys.readouterr().out)
    assert Path("bands.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["gaas.cif", "gaas.xyz", "POSCAR"])
def test_a_structure_saved_on_windows_is_read(capsys, name, encoding):
    bulk("GaAs", "zincblende", 5.6532).write(name)
    Path(name).write_text(Path(name).read_text(), encoding=encoding, newline="\r\n")
    assert main(["bands", name, "--model", "gaas", "--points", "2"]) == 0
    assert "gap: 1.5190 eV, direct" in capsys.readouterr().out


def test_the_csv_holds_the_eigenvalues_along_the_path(capsys):
    atoms = bulk("TiC", "rocksalt", 4.3)
    atoms.write("tic.traj")
    write_toy_set(Path("set"))
    words = "bands tic.traj --skf set --shells ti=spd,H=s --shells C=sp --path gx,KL --points 30 --csv out.csv"
    assert main(words.split()) == 0
    assert "without self-consistent charges" in capsys.readouterr().out
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header[:6] == ["distance", "k1", "k2", "k3", "point", "band 1"]
    assert (len(rows), [row[4] for row in rows if row[4]]) == (30, list("GXKL"))
    table = np.array([row[:4] + row[5:] for row in rows], float)
    assert table[[row[4] for row in rows].index("X"), 0] == pytest.approx(2 * np.pi / 4.3)
    assert_allclose(table[:, 4:], tc.Model.from_skf("set", SHELLS).build(atoms).eigenvalues(table[:, 1:4]), atol=1e-12)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("si.vasp", "--model --skf is required"),
        ("none.cif --model silicon", "none.cif does not exist"),
        ("junk.cif --model silicon", "ASE cannot read a structure from junk.cif"),
        ("junk.cif --model gaas", "junk.cif as cif: a block must start with data_"),
        ("bare.cif --model silicon", "bare.cif as cif: none of its blocks lists atoms"),
        ("si.vasp --model germanium", "neither a file nor a built-in model: gaas, graphene, silicon"),
        ("si.vasp --model gaas", "atom 0 is Si"),
        ("si.vasp --model silicon --shells Si=sp", "--shells goes with --skf"),
        ("si.vasp --skf .", "needs the shells of Si"),
        ("si.vasp --skf . --shells sp", "such as Si=sp"),
        ("si.vasp --skf . --shells Si=sp", "no file for the pair Si-Si"),
        ("si.vasp --model silicon --path GQ", "G, K, L, U, W, X"),
        ("si.vasp --model silicon --path GG", "twice in a row"),
        ("si.vasp --model silicon --points 1", "--points 1"),
        ("si.vasp --model silicon --window 2 1", "the lower first"),
        ("si.vasp --model silicon --plot b.doc", "must end in"),
        ("si.vasp --model silicon --csv nowhere/b.csv", "does not exist"),
        ("dimer.xyz --model graphene --path GX", "not periodic"),
    ],
)
def test_bad_input_gets_one_line(capsys, words, message):
    Path("junk.cif").write_text("junk")
    Path("bare.cif").write_text("data_x\n_cell_length_a 5\n")
    assert main(["bands", *words.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize("points", ["400", "37", "2"])
@pytest.mark.parametrize(
    "atoms",
    [make_supercell(graphene(), [[1, 0, 0], [1, 2, 0], [0, 0, 1]]), nanotube(5, 5, length=2), nanotube(4, 4, length=5)],
    ids=["rectangular graphene", "doubled tube", "fivefold tube"],
)
def test_bands_that_touch_between_the_points_of_the_path(capsys, atoms, points):
    atoms.write("s.xyz")
    assert main(["bands", "s.xyz", "--model", "graphene", "--points", points]) == 0
    assert re.search(r"gap: 0 eV, the bands touch\nhighest filled: 0.0000 eV at k = .*0.3333", capsys.readouterr().out)


def test_an_edge_between_the_points_of_the_path(capsys):
    assert main(["bands", "si.vasp", "--model", "silicon", "--path", "GX", "--points", "5"]) == 0
    assert re.search(r"gap: 1.1312 eV, indirect\n.*\n.* at k = \(0.406[67], 0, 0.406[67]\)", capsys.readouterr().out)


def levels(words):
    assert main(["bands", *words.split(), "--csv", "levels.csv"]) == 0
    return np.array(Path("levels.csv").read_text().splitlines()[1].split(",")[5:], float)


def test_the_labels_of_a_gen_file_choose_the_species(capsys):
    folder = write_toy_set(Path("set"))
    for a, b in [("C", "C"), ("C", "Ti"), ("Ti", "C"), ("Ti", "Ti")]:
        shutil.copy(folder / f"{a}-{b}.skf", folder / f"{a}-{b}.skf".replace("C", "C1").replace("Ti", "C2"))
    Path("s.gen").write_text("2 C\nC1 C2\n1 1 0 0 0\n2 2 0 0 2\n")
    expected = tc.Model.from_skf(folder, SHELLS).build(Atoms("CTi", [[0, 0, 0], [0, 0, 2]])).eigenvalues()[0]
    assert_allclose(levels("s.gen --skf set --shells C1=sp C2=spd"), expected, atol=1e-12)
    assert main(["bands", "s.gen", "--skf", "set", "--shells", "C=sp"]) == 2
    assert "needs the shells of C1, C2" in capsys.readouterr().err


def test_a_toml_model_without_those_labels_takes_the_elements(capsys):
    Path("s.gen").write_text("2 C\nC1 C\n1 1 0 0 0\n2 2 0 0 1.4\n")
    assert_allclose(levels("s.gen --model graphene"), [-2.7, 2.7])
    assert "C1 counts as C" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "shells", "expected"),
    [("gen-comment", "H=s", [-8.3560, 4.7703]), ("gen-labels", "H1=s H2=s", [-10.8846, -1.7929])],
)
def test_stored_gen_files(shared, name, shells, expected):
    shutil.copytree(shared / "data/faults" / name, "case", copy_function=shutil.copyfile)
    assert_allclose(levels(f"case/geo.gen --skf case --shells {shells}"), expected, atol=5e-5)


def test_an_alloy_is_named(shared, capsys):
    assert main(["bands", str(shared / "data/faults/alloy.cif"), "--model", "gaas", "--points", "2", "--path=GX"]) == 0
    assert "partial occupancies (Al 0.4 + Ga 0.6)" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["s.db", "s.json"])
def test_the_sites_of_a_database_row_are_used(name):
    with ase.db.connect(name) as database:
        database.write(Atoms("H"))
        database.write(Atoms("H2", [[0, 0, 0], [0, 0, 1.4]]), data={"sites": ["C", "C"]})
    assert_allclose(levels(f"{name} --model graphene"), [-2.7, 2.7])


def columns_of(path):
    header, *rows = csv.reader(path.read_text().splitlines())
    return {name: np.array(column, float) for name, *column in zip(header, *rows, strict=True) if name != "point"}


def test_self_consistent_charges_come_from_the_grid(tmp_path, capsys):
    (atoms := carbide()).write(tmp_path / "s.traj")
    folder, table = write_toy_set(tmp_path / "set"), tmp_path / "bands.csv"
    command = f"bands {tmp_path}/s.traj --skf {folder} --shells C=sp Ti=spd --points 5 --csv {table} --scc".split()
    options = "--grid 2 2 3 --width 0.2 --hubbard-derivatives c=-0.15,Ti=-0.05"
    assert main([*command, *options.split()]) == 0
    assert "self-consistent charges on 12 k-points" in capsys.readouterr().out
    model, derivatives = tc.Model.from_skf(folder, SHELLS), {"C": -0.15, "Ti": -0.05}
    calculator = tc.Calculator(model, scc=True, kpts=(2, 2, 3), width=0.2, hubbard_derivatives=derivatives)
    found = columns_of(table)
    kpoints = np.transpose([found[name] for name in ("k1", "k2", "k3")])
    assert_allclose(found["band 3"], calculator.get_system(atoms).eigenvalues(kpoints)[:, 2], atol=1e-7)
    assert abs(found["band 3"] - model.build(atoms).eigenvalues(kpoints)[:, 2]).min() > 0.01
    assert main([*command[:-1], "--damping", "4"]) == 2
    assert "--damping goes with --scc" in capsys.readouterr().err


def test_shell_resolved_charges_and_what_a_structure_says_in_vain(tmp_path, capsys):
    (atoms := carbide()).write(tmp_path / "s.traj")
    folder, table = write_set_with_unlike_shells(tmp_path / "set"), tmp_path / "bands.csv"
    command = f"bands {tmp_path}/s.traj --skf {folder} --shells C=sp Ti=spd --points 2 --csv {table}".split()
    command += ["--scc", "--grid", "2", "1", "1"]
    model, bands = tc.Model.from_skf(folder, SHELLS), []
    for option, by_shell in (("--shell-resolved", True), ("--no-shell-resolved", False)):
        assert main([*command, option]) == 0
        assert "Hubbard" not in capsys.readouterr().err
        system = tc.Calculator(model, scc=True, kpts=(2, 1, 1), shell_resolved=by_shell).get_system(atoms)
        found = columns_of(table)
        bands.append(found["band 3"][0])
        assert bands[-1] == pytest.approx(system.eigenvalues([found[f"k{i}"][0] for i in "123"])[2], abs=1e-7)
    assert abs(bands[0] - bands[1]) > 0.01
    assert main([*command, "--shell-resolved", "--hubbard-derivatives", "C=-0.1", "Ti=-0.1"]) == 2
    assert "--shell-resolved does not go with" in capsys.readouterr().err

    Atoms(atoms, magmoms=[1, 0], charges=[1, 0]).write(tmp_path / "s.traj")
    assert main(command) == 0
    told = capsys.readouterr().err
    assert [told.count(words) for words in ("give --shell-resolved", "moments are ignored", "add up to 1")] == [1, 1, 1]


def test_orbital_weights(tmp_path, capsys):
    bulk("GaAs", "zincblende", 5.6532).write(tmp_path / "s.traj")
    command = f"bands {tmp_path}/s.traj --model gaas --path GX --points 4 --csv {tmp_path}/b.csv --weights".split()
    assert main([*command, "--plot", str(tmp_path / "b.svg")]) == 0
    found = columns_of(tmp_path / "b.csv")
    assert_allclose(sum(values for name, values in found.items() if name.startswith("band 7 ")), 1)
    assert found["band 1 As:s"][0] > 0.5
    assert found["band 1 As:p"][0] < 1e-12  # forbidden at Gamma
    assert ">Ga:s*<" in (tmp_path / "b.svg").read_text()

    assert main([*command, "as", "1", "As:p", "As:px"]) == 0
    found = columns_of(tmp_path / "b.csv")
    assert_allclose(found["band 8 as"], found["band 8 1"])
    assert found["band 8 As:px"][0] == pytest.approx(found["band 8 As:p"][0] / 3)
    assert main([*command, "As:f"]) == 2
    assert "no orbital is 'As:f'" in capsys.readouterr().err
