import csv
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from formats.test_fireball import TEXT
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.cli import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capsys, *arguments):
    assert main(["repulsion", *arguments]) == 0
    out, err = capsys.readouterr()
    assert not err
    return out.splitlines()[:2], np.loadtxt(out.splitlines(), ndmin=2)


def test_atomic_units(capsys):
    header, rows = printed(capsys, "1s:1", "1s:1", "--kind=abab", "--units=atomic", "--distances=0,1.4")
    assert "hartree" in header[0]
    assert header[1].endswith("(s s|s s)")
    assert_allclose(rows, [[0, 0.625], [1.4, 0.3232911416]], rtol=0, atol=1e-10)


def test_the_default_is_ev_and_angstrom(capsys):
    _, rows = printed(capsys, "1s:3", "1s:3")
    assert_allclose(rows[:, 0], 0.05 * np.arange(101), rtol=0, atol=1e-12)
    assert_allclose(rows[[0, -1], 1], [3 * 0.625 * 27.211386, 14.399645 / 5], rtol=1e-7)


def test_every_spelling(capsys, tmp_path):
    (tmp_path / "sphere.wf2").write_text(TEXT)
    a = [tc.Shell.slater(2, 0, 1.6), tc.Shell.slater(2, 1, 1.6), tc.Shell.gaussian(0, [13, 0.2], [-0.4, 0.7])]
    b = [tc.Shell.from_fireball("sphere.wf2"), tc.Shell.slater(3, 2, [1, 2.5], [0.6, 0.5])]
    atoms = "2sp:1.6, s:1.3e+1@-0.4+.2@+0.7", "sphere.wf2,3D:1@0.6+2.5d0@0.5"
    _, rows = printed(capsys, *atoms, "--kind=aaab", "--units=atomic", "--distances=2")
    assert_allclose(rows[0, 1:], tc.repulsion(a, b, 2, "aaab", packed=True), rtol=0, atol=1e-10)


def test_csv_of_chosen_integrals_from_two_processes():
    options = ["--only=s s|pz pz", "--only=(s s|s s)", "--distances=1:2:0.1", "--units=atomic", "--jobs=2"]
    assert main(["repulsion", "1s:1", "2sp:1.6", *options, "--csv=out.csv"]) == 0
    with open("out.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["distance/bohr", "(s s|pz pz)/hartree", "(s s|s s)/hartree"]
    assert (len(rows), rows[3][0]) == (11, "1.3")
    tensor = tc.repulsion(tc.Shell.slater(1, 0, 1), [tc.Shell.slater(2, l, 1.6) for l in (0, 1)], 2, "aabb")
    assert_allclose(np.array(rows[-1], float), [2, tensor[0, 0, 2, 2], tensor[0, 0, 0, 0]], rtol=0, atol=1e-14)


def test_a_plot_labels_every_curve_and_keeps_a_file_name_as_text(tmp_path):
    name = r"$\frac{<b>&,$.wf2"
    (tmp_path / name).write_text(TEXT)
    assert main(["repulsion", name, "2sp:1.6", "--distances=1,2", "--plot=out.svg"]) == 0
    texts = {element.text for element in ElementTree.parse("out.svg").iter()}
    assert {*tc.Repulsion("p", "sp").labels, "integral (eV)", f"aabb: A = {name}, B = 2sp:1.6"} <= texts


def test_a_missed_tolerance_is_one_line_of_warning(capsys):
    assert main(["repulsion", "1s:1", "1s:1", "--distances=1", "--tolerance=1e-20"]) == 0
    assert capsys.readouterr().err.startswith("twocenter: warning: the tolerance of 1e-20 was not reached")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["1p:1"], "n > l"),
        (["2p:-1"], "positive exponent"),
        (["2p:\u22121"], "Unicode minus"),
        (["1s:1,\u00a02p:1"], "no-break space"),
        (["2p:nan"], "expected a number"),
        (["2p:1+2"], "needs a coefficient"),
        (["2p:1,6"], "'6' is neither a file nor a shell"),
        (["missing.wf1"], "'missing.wf1' is neither"),
        (["1s:1", "--distances=-1,2"], "not negative"),
        (["1s:1", "--distances=0:1"], "FIRST:LAST:STEP"),
        (["1s:1", "--distances=0:1:0"], "above zero"),
        (["1s:1", "--distances=0:1e9:1e-300"], "limit"),
        (["1s:1", "--kind=abba"], "invalid choice"),
        (["1s:1", "--only=px"], "(s s|s s)"),
        (["1s:1", "--tolerance=0"], "tolerance"),
        (["1s:1", "--jobs=0"], "--jobs"),
        (["1s:1", "--plot=out.doc"], ".png"),
        (["1s:1", "--csv=nowhere/out.csv"], "does not exist"),
        (["4spdf:1", "--kind=abbb", "--plot=out.png"], "--only"),
    ],
)
def test_bad_input_is_one_line(arguments, message, capsys, tmp_path):
    assert main(["repulsion", "1s:1", *arguments]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])


def test_a_result_that_is_too_large_is_refused_before_the_labels_are_made(capsys, monkeypatch):
    monkeypatch.setattr("twocenter.Repulsion", None)
    atom = ",".join(["1s:1"] * 45)
    assert main(["repulsion", atom, atom, "--distances", "0:9:0.01"]) == 2
    assert "901 distances of 1071225 integrals each are past the limit" in capsys.readouterr().err
