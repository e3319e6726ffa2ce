"""`read_shells`, on small files of our own in each format, and on the codes' real ones."""

import re

import numpy as np
import pytest
from ase import Atoms
from integrals.pyscf_reference import shells_of
from numpy.testing import assert_allclose
from pyscf import gto

import twocenter as tc
from twocenter.cli import main

R = np.linspace(0, 8, 41)
EXPECTED = [tc.Shell.gaussian(l, 0.4) for l in (0, 1)]
VALUES = [shell(R) * (R < 8) for shell in EXPECTED]
OVER_POWER = [VALUES[0], EXPECTED[1](R + 1e-9) / (R + 1e-9) * (R < 8)]


def rows(*columns):
    return "".join(" ".join(f"{value:.10E}" for value in row) + "\n" for row in zip(*columns, strict=True))


FILES = {
    "X.ion": "<preamble>\n</preamble>\nC   # Symbol\nC_bulk  # Label\n"
    + " 1 2  # Lmax for basis, no. of nl orbitals\n# PAOs:___\n"
    + "".join(f"{l} 2 1 0 2.0 #orbital l, n\n41 0.2 8.0 # npts\n{rows(R, OVER_POWER[l])}" for l in (0, 1))
    + "# KBs:___\n",
    "X.ion.xml": '<ion version="0.1">\n<symbol> C </symbol>\n<paos>\n'
    + "".join(
        f'<orbital\n l=" {l}" >\n<radfunc>\n<npts> 41 </npts>\n'
        f"<data>\n{rows(R, OVER_POWER[l])}</data>\n</radfunc>\n</orbital>\n"
        for l in (0, 1)
    )
    + "</paos>\n</ion>\n",
    "X.orb": "Element   C\nLmax  1\nNumber of Sorbital-->  1\nNumber of Porbital-->  1\n"
    + "SUMMARY  END\n\nMesh  41\ndr  0.2\n"
    + "".join(f" Type L N\n 0 {l} 0\n{rows(VALUES[l])}" for l in (0, 1)),
    "X.pao": "AtomSpecies  6\ngrid.num.output  41  # default\nPAO.Lmax  1\nPAO.Mul  1\n"
    + "".join(f"<pseudo.atomic.orbitals.L={l}\n{rows(R, R, VALUES[l])}pseudo.atomic.orbitals.L={l}>\n" for l in (0, 1)),
    "X.nw": '# A comment\nBASIS "ao basis"\nH S\n 1.0 1.0\nC SP\n 0.4 1.0 1.0\nEND\n',
    "006.wf-s0.dat": rows(R, VALUES[0] / 0.529177249**1.5),
    "wfc.hsd": "C = {\n  AtomicNumber = 6\n  Orbital = {\n    AngularMomentum = 1\n    Exponents = {\n 2.0 1.0\n }\n"
    "    Coefficients = {\n 1.0\n 0.0\n 0.0 0.5\n }\n  }\n}\n",
}


def written(tmp_path, name, text=None, encoding="utf-8"):
    (path := tmp_path / name).write_bytes((FILES[name] if text is None else text).encode(encoding))
    return path


@pytest.mark.parametrize("name", list(FILES)[:-1])
def test_each_format_holds_the_same_orbitals(tmp_path, name):
    shells = tc.read_shells(written(tmp_path, name), "c")
    assert [shell.l for shell in shells] == [0, 1][: 2 - name.endswith("dat")]
    for found, expected in zip(shells, EXPECTED, strict=False):
        assert_allclose(found(R[:-1]), expected(R[:-1]), atol=1e-8)


def test_the_terms_of_dftb(tmp_path):
    expected = R * np.exp(-2 * R) + 0.5 * R**2 * np.exp(-R)
    inner = FILES["wfc.hsd"].split("\n", 1)[1].rstrip("}\n") + "}\n"
    written(tmp_path, "wfc.C.hsd", inner)
    for text in (FILES["wfc.hsd"], 'C {\n  <<+ "wfc.C.hsd"\n}\n'):
        (shell,) = tc.read_shells(written(tmp_path, "wfc.hsd", text))
        assert_allclose(shell(R), expected * shell(1.0) / expected[5])


@pytest.mark.parametrize("name", FILES)
def test_files_as_editors_save_them(tmp_path, name):
    expected, text = tc.read_shells(written(tmp_path, name), "C"), FILES[name]
    renamed = name + ".txt" if name.endswith("dat") else "orbitals"
    for variant in [
        (name, text.replace("\n", "\r\n"), "utf-8-sig"),
        (name, text.replace("\n", "\r"), "utf-16"),
        (name, "\n" + text.replace("\n", "  \n\n")),
        (name, text.rstrip()),
        (name, text.replace(" ", "\t")),
        (renamed, text),
    ]:
        assert tc.read_shells(written(tmp_path, *variant), "C") == expected, variant[1][:60]


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_names_itself_and_a_line(tmp_path, name):
    text = FILES[name].rstrip()
    last = text.rindex("\n")
    for end in [*range(0, last, 37), last]:
        with pytest.raises(ValueError, match=rf"{re.escape(name)}, line \d+"):
            tc.read_shells(written(tmp_path, name, text[:end]), "C")


@pytest.mark.parametrize("name", FILES)
def test_a_bad_number_is_named_with_its_line(tmp_path, name):
    number = list(re.finditer(r"\d\.\d+", FILES[name]))[-1]
    text = FILES[name][: number.start()] + "1,5x" + FILES[name][number.end() :]
    line = text.count("\n", 0, number.start()) + 1 if name != "wfc.hsd" else 8
    with pytest.raises(ValueError, match=f"line {line}: expected .*1,5x"):
        tc.read_shells(written(tmp_path, name, text), "C")


def test_elements_and_choices(tmp_path):
    path = written(tmp_path, "X.nw")
    assert tc.read_shells(path, "C", choice="p1") == EXPECTED[1:]
    assert len(tc.read_shells(written(tmp_path, "X.ion"), "C_bulk")) == 2
    twice = written(tmp_path, "twice.nw", FILES["X.nw"].replace("END", "H S\n 1.0 1.0\nH P\n 1.0 1.0\nEND"))
    for message, *arguments, choice in [
        (r"X.nw, line 5: there is more than one element; name one of H, C", path, None),
        (r"X.nw, line 3: there is no element 'O', only H, C", path, "O", None),
        (r"twice.nw, line 7: H stands here a second time", twice, "H", None),
        (r"X.orb, line 1: there is no element 'H'", written(tmp_path, "X.orb"), "H", None),
        (r"cannot choose s2p1; .* s1p1", path, "C", "s2p1"),
        (r"'2s' as the choice", path, "C", "2s"),
        (r"do not say their l", written(tmp_path, "orbital.dat", FILES["006.wf-s0.dat"]), None),
    ]:
        with pytest.raises(ValueError, match=message):
            tc.read_shells(*arguments, choice=choice)


def same_functions(found, expected):
    assert [shell.l for shell in found] == [shell.l for shell in expected]
    assert_allclose([shell(R) for shell in found], [shell(R) for shell in expected], atol=2e-6)


@pytest.mark.parametrize("name", ["sto-3g", "cc-pvdz"])
def test_pyscfs_own_files(name):
    found = tc.read_shells(f"{gto.basis.__path__[0]}/{name}.dat", "C")
    same_functions(found, shells_of(gto.load(name, "C")))


@pytest.mark.needs("module:basis_set_exchange")
def test_bases_by_name_and_in_other_formats(tmp_path, capsys):
    import basis_set_exchange

    expected = shells_of(gto.load("sto-3g", "O"))
    same_functions(tc.read_shells("STO-3G", "O"), expected)
    for suffix, form in ((".gbs", "gaussian94"), (".json", "json"), (".nw", "nwchem")):
        text = basis_set_exchange.get_basis("sto-3g", ["O"], fmt=form)
        same_functions(tc.read_shells(written(tmp_path, f"O{suffix}", text)), expected)
        with pytest.raises(ValueError, match=rf"O{suffix}, line \d+"):
            tc.read_shells(written(tmp_path, f"O{suffix}", text[:-70]))
    with pytest.raises(FileNotFoundError, match="neither a file nor the name"):
        tc.read_shells("sto-99g", "O")
    assert main(["repulsion", "6-31G(d,p):H", "sto-3g:H,s:0.5", "--distances", "1"]) == 0
    assert "(pz pz|s* s*)" in capsys.readouterr().out


@pytest.mark.parametrize("name", FILES)
def test_the_commands_take_them(tmp_path, capsys, name):
    path = written(tmp_path, name)
    assert main(["info", str(path)]) == 0
    assert "orbitals of C" in capsys.readouterr().out
    first = f"{path}:C:{'p1' if name == 'wfc.hsd' else 's1'}"
    assert main(["repulsion", first, "1s:1", "--distances", "30", "--units", "atomic"]) == 0
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(1 / 30, rel=0.02)
    assert main(["tabulate", first, "1s:1", "--kind", "aabb", "--tolerance", "1e-4", "-o", str(tmp_path / "t")]) == 0


@pytest.mark.parametrize("name", ["H.ion", "H.ion.xml", "O.ion.xml"])
def test_siestas_orbitals_are_sisls(shared, name):
    import sisl

    folder = shared / "data" / "orbitals" / "siesta"
    theirs = [each for each in sisl.get_sile(folder / f"{name[0]}.ion.xml").read_basis().orbitals if each.m == 0]
    shells, r, bohr = tc.read_shells(folder / name), np.linspace(0.1, 3.4, 50), sisl.unit.unit_convert("Bohr", "Ang")
    assert [shell.l for shell in shells] == [each.l for each in theirs]
    assert_allclose([shell(r) for shell in shells], [each.radial(r * bohr) * bohr**1.5 for each in theirs], atol=2e-6)


def test_matscis_carbon_has_the_overlaps_of_its_set(shared):
    shells = tc.read_shells(shared / "data" / "orbitals" / "dftb" / "wfc.hsd", "C")
    file = tc.SkfFile.read(shared / "data" / "skf" / "matsci-0-3" / "C-C.skf")
    rows = np.arange(40, 400, 7)
    found = tc.overlap(shells, shells, file.step * (rows + 1))[:, [0, 1, 3, 4]]
    expected = np.transpose([file.overlap[name][rows] for name in ("ss_sigma", "sp_sigma", "pp_sigma", "pp_pi")])
    assert_allclose(found, expected, rtol=0, atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_the_real_files_of_openmx_and_fireball(shared):
    shells = tc.read_shells(shared / "data" / "orbitals" / "openmx" / "H5.0.pao", "H", choice="s2p1")
    overlap = tc.Basis({"H": shells}, tolerance=1e-6).build(Atoms("H")).overlap()
    assert_allclose(overlap.toarray(), np.eye(5), atol=1e-4)
    for l, letter in enumerate("sp"):
        (shell,) = tc.read_shells(shared / "data" / "fireball" / f"006.wf-{letter}0.dat", "C")
        assert (shell.l, shell.norm) == (l, pytest.approx(1, abs=1e-3))
    path = shared / "data" / "fireball" / "006_450.wf2"
    assert tc.read_shells(path, "C") == [tc.Shell.from_fireball(path)]


def test_every_orbital_of_an_hsd_element_is_kept(tmp_path):
    orbitals = "".join(
        f"  {name} {{\n AngularMomentum = {l}\n Exponents = 1.0\n Coefficients = {size}\n }}\n"
        for l, (name, size) in enumerate([("Orbital", 2.0), ("Orbital", 1.1547), ("ORBITAL", 0.4216)])
    )
    shells = tc.read_shells(written(tmp_path, "wfc.hsd", f"C {{\n AtomicNumber = 6\n{orbitals}}}\n"))
    assert_allclose([each(R) for each in shells], [tc.Shell.slater(l + 1, l, 1.0)(R) for l in range(3)], rtol=1e-4)


@pytest.mark.parametrize("name", ["ion-comments.ion", "pao-fractional.pao", "orb-projectors.orb"])
def test_the_sphere_under_other_headers(shared, name):
    (shell,) = tc.read_shells(shared / "data" / "orbital-faults" / name, "H")
    assert_allclose([shell.norm, *np.ravel(tc.kinetic([shell], [shell], 0.0))], [1, np.pi**2 / 32], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("X.ion", "# Symbol", "# Element symbol"),
        ("X.ion", " 1 2  # Lmax for basis, no. of nl orbitals\n# PAOs:", "6.0\n4.0\n12.0\n0.0\n1 2\n0 0\n# Orbitals"),
        ("X.pao", "AtomSpecies  6", "AtomSpecies  6.2"),
        ("X.orb", "Element   C\n", ""),
        ("X.orb", "orbital-->", "orbitals-->"),
        ("wfc.hsd", "2.0 1.0", "2.0, 1.0"),
        ("wfc.hsd", " 1.0\n 0.0\n", " 1.0 ,\n 0.0,\n"),
    ],
)
def test_other_spellings_change_nothing(tmp_path, name, old, new):
    expected = tc.read_shells(written(tmp_path, name), "C")
    assert old in FILES[name]
    assert tc.read_shells(written(tmp_path, name, FILES[name].replace(old, new)), "C") == expected


WAVEPLOT = """Options {
  PlottedLevels = 1:-1   # the user's choice
  PlottedRegion = OptimalCuboid {}
  NrOfPoints = 50 50 50
  RepeatBox = {1 1 1}
}
DetailedXml = "detailed.xml"
Basis {
  Resolution = 0.01
  <<+ "Set/wfc.hsd"
}
"""


def test_waveplots_input_gives_the_orbitals_that_it_includes(tmp_path):
    expected = tc.read_shells(written(tmp_path, "wfc.hsd"))
    (tmp_path / "Set").mkdir()
    inner = FILES["wfc.hsd"].split("\n", 1)[1].rstrip("}\n") + "}\n"
    written(tmp_path, "Set/wfc.hsd", 'C { <<+ "wfc.C.hsd" }\n')
    written(tmp_path, "Set/wfc.C.hsd", inner)
    assert tc.read_shells(written(tmp_path, "waveplot_in.hsd", WAVEPLOT), "C") == expected
    for text, message in [
        (inner.replace("2.0 1.0", "2,0 1,0"), r"wfc\.C\.hsd, line 4: .*'2,0'"),
        ('<<+ "wfc.C.hsd"\n', r"wfc\.C\.hsd, line 1: files include one another"),
    ]:
        written(tmp_path, "Set/wfc.C.hsd", text)
        with pytest.raises(ValueError, match=message):
            tc.read_shells(tmp_path / "waveplot_in.hsd", "C")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("X.ion", FILES["X.ion"].replace(" 1 2  #", " 1 1  #")),
        ("X.ion", FILES["X.ion"].replace("41 0.2 8.0 # npts\n", "41 0.2 8.0\n").replace("# KBs", "8.2 0.0\n# KBs")),
        ("X.ion", FILES["X.ion"] * 2),
        ("X.ion.xml", FILES["X.ion.xml"].replace("<paos>", "<norbs_nl> 1 </norbs_nl><paos>")),
        ("X.ion.xml", FILES["X.ion.xml"].replace("<paos>", "<norbs_nl> 3 </norbs_nl><paos>")),
        ("X.orb", FILES["X.orb"].replace("Porbital-->  1", "Porbital-->  0")),
        ("X.orb", FILES["X.orb"].replace("Lmax  1", "Lmax  0")),
        ("X.orb", FILES["X.orb"] + "0.0\n"),
        ("X.pao", FILES["X.pao"].replace("Lmax  1", "Lmax  0")),
    ],
    ids=lambda value: value[:9].strip(),
)
def test_a_header_that_miscounts_the_orbitals_is_refused(tmp_path, name, text):
    with pytest.raises(ValueError, match=rf"{name}, line \d+: .*(promises|second list)"):
        tc.read_shells(written(tmp_path, name, text), "C")


def test_a_cut_inside_any_number_of_two_columns_is_refused(tmp_path):
    text = "".join(f"{r:8.3f}{value:14.6f}\n" for r, value in zip(R, VALUES[1] / 0.529177249**1.5, strict=True))
    assert tc.read_shells(written(tmp_path, "006.wf-p0.dat", text.rstrip()))[0].l == 1
    for end in range(len(text) - 1):
        if text[end : end + 1].strip() and text[end - 1 : end].strip():
            with pytest.raises(ValueError, match=r"006\.wf-p0\.dat, line \d+"):
                tc.read_shells(written(tmp_path, "006.wf-p0.dat", text[:end]))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("X.nw", "C S\n" + "".join(f"{2.0**k:.6f} 0.123456\n" for k in range(10))),
        ("X.orb", re.sub(r"\S+E\S+", lambda found: f"{float(found[0]):.8f}", FILES["X.orb"])),
        ("X.wf1", "X\n6 C\n41\n8.0\n0\n" + "".join(f"{value / 0.529177249**1.5:.8f}\n" for value in VALUES[0])),
    ],
    ids=["nwchem", "abacus", "fireball"],
)
def test_the_stump_of_a_last_number_is_refused(tmp_path, name, text):
    assert tc.read_shells(written(tmp_path, name, text.rstrip()), "C")
    with pytest.raises(ValueError, match="in the middle of its last value"):
        tc.read_shells(written(tmp_path, name, text[:-4]), "C")


@pytest.mark.parametrize(
    "text", ["[Molden Format]\n[GTO]\n1 0\n s 1 1.00\n 0.5 1.0\n", " " * 60_000 + "?", " \n" * 60_000 + "?"], ids=len
)
def test_an_unknown_format_gets_the_list_of_known_ones(tmp_path, text):
    with pytest.raises(ValueError, match=r"orbitals: the format is none that we know, .*SIESTA.*Turbomole.*NWChem"):
        tc.read_shells(written(tmp_path, "orbitals", text))
