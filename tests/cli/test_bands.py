import csv
import re
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene
from numpy.testing import assert_allclose
from toy_models import SHELLS, write_toy_set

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
    assert main(["bands", *words.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
