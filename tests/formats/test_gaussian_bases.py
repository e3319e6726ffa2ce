"""Gaussian bases as the published libraries spell them."""

import sys

import pytest
from file_variants import SAVED_AS, damaged
from hypothesis import given
from integrals.pyscf_reference import shells_of
from numpy.testing import assert_allclose
from pyscf import gto

import twocenter as tc
from twocenter.cli import main

S, P = tc.Shell.gaussian(0, [1.5, 0.25], [0.5, 0.75]), tc.Shell.gaussian(1, 2.0)
ROWS = " 1.5 0.5\n 0.25 0.75\n"
NW_S, NW_P = f"H S\n{ROWS}", "H P\n 2.0 1.0\n"
GBS = f"H 0\nS 2 1.00\n{ROWS}P 1 1.00\n 2.0 1.0\n****\n"
TURBOMOLE = f"*\nh small\n*\n 2 s\n{ROWS} 1 p\n 2 1\n"
CP2K = f"H SMALL-q1 SMALL\n 2\n 1 0 0 2 1\n{ROWS} 2 1 1 1 1 2p\n 2.0 1\n"

NWCHEMS = {
    "a fitting basis after": f'BASIS "ao basis" PRINT\n{NW_S}{NW_P}END\nBASIS "cd basis"\nH D\n 1.0 1.0\nEND\n',
    "a fitting basis before": f"basis fit\nH D\n 1.0 1.0\nend\nbasis spherical\n{NW_S}{NW_P}end\n",
    "only a fitting basis": f'BASIS "cd basis"\n{NW_S}{NW_P}END\n',
    "an associated potential": f'basis "H_tiny" SPHERICAL\n{NW_S}{NW_P}end\nASSOCIATED_ECP "tiny-ecp"\n',
    "two in the library": f'basis "H_other"\n{NW_P}end\nbasis "H_Basis"\n{NW_S}{NW_P}end\n',
    "an element resumes": f"{NW_S}C S\n 1.0 1.0\n{NW_P}",
    "an element twice over": f"{NW_S}{NW_P}C S\n 1.0 1.0\n{NW_S}{NW_P}",
    "long credits": "# credits\n" * 8000 + NW_S + NW_P,
}
OTHERS = {
    "Psi4": f"spherical\n\n! credits\n****\n{GBS}",
    "a minus and a potential": f"-{GBS}\n-K 0\nK-ECP 0 10\ns potential\n 1\n2 1.0 -2.0\n",
    "whole numbers": GBS.replace("1.00", "1").replace("2.0 1.0", "2 1"),
    "a scale": GBS.replace("P 1 1.00\n 2.0", "P 1 2.00\n 0.5"),
    "two centers": GBS.replace("H 0", "He H 0"),
    "a damaged neighbour": f"C 0\nS 2 1.00\n 1.0 1.0\n****\nA title\n{GBS}",
    "Turbomole": f"$jbas\n*\nh fit\n*\n 1 d\n 1.0 1.0\n*\n$basis\n{TURBOMOLE}*\n$end\n",
    "CP2K": f"# credits\n{CP2K}",
}
needs_exchange = pytest.mark.needs("module:basis_set_exchange")
EVERY = [*NWCHEMS, *(pytest.param(name, marks=needs_exchange) for name in OTHERS)]


def read(folder, content, element="H", name="basis"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tc.read_shells(folder / name, element)


def same_functions(found, expected):
    r = [0.1, 0.7, 2.0]
    assert [shell.l for shell in found] == [shell.l for shell in expected]
    assert_allclose([shell(r) for shell in found], [shell(r) for shell in expected], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("case", EVERY)
def test_each_spelling_is_known_by_its_content(tmp_path, case):
    for how, save in SAVED_AS.items():
        assert read(tmp_path, save((NWCHEMS | OTHERS)[case])) == [S, P], how


@pytest.mark.parametrize("case", NWCHEMS)
def test_nwchems_format_needs_no_extra_under_any_name(tmp_path, monkeypatch, case):
    monkeypatch.setitem(sys.modules, "basis_set_exchange", None)
    for name in ("basis.nw",) if "library" in case else ("x.bas", "x.g94", "x.gbs"):
        assert read(tmp_path, NWCHEMS[case], name=name) == [S, P]
    with pytest.raises(ValueError, match="pip install basis_set_exchange"):
        read(tmp_path, GBS)


def test_info_looks_past_long_credits(tmp_path, capsys):
    read(tmp_path, NWCHEMS["long credits"])
    assert main(["info", str(tmp_path / "basis")]) == 0
    assert "orbitals of H" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    [
        f'basis "H_small"\n{NW_S}{NW_P}end\nbasis "H_tiny"\n{NW_P}end\n',
        pytest.param(f"$basis\n{TURBOMOLE}*\nh tiny\n*\n 1 p\n 2.0 1.0\n*\n$end\n", marks=needs_exchange),
        pytest.param(f"{CP2K}H tiny\n 1\n 2 1 1 1 1\n 2.0 1.0\n", marks=needs_exchange),
    ],
)
def test_two_bases_of_one_element_are_picked_by_name(tmp_path, capsys, text):
    with pytest.raises(ValueError, match=r"(?i)line \d+: H stands here a second time; .* H_small.*, H_tiny"):
        read(tmp_path, text)
    assert (read(tmp_path, text, "H_small"), read(tmp_path, text, "H_tiny")) == ([S, P], [P])
    assert main(["info", f"{tmp_path / 'basis'}:H_tiny:p1"]) == 0
    assert "orbitals of H_tiny" in capsys.readouterr().out


@needs_exchange
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GBS.replace("S 2", "S 1"), "line 1 or after: .*damaged"),
        (GBS.replace("S 2", "S 3") + GBS.replace("H", "C"), "line 1 or after: .*damaged"),
        (GBS + "C 0\nS 2 1.00\n 1.0 1.0\n", r"line 10: the shells of C end without their \*"),
        (GBS + "D 1 1.00\n 1.0 1.0\n****\n", "line 8: expected an element first"),
        (GBS.replace("0.75", "0,75"), "line 4: .*'0,75'"),
        (f"$basis\n{TURBOMOLE}", r"line 9: the file ends before its \$end"),
        (CP2K + " 3 2 2 1 1\n 1.0 1.0\n", "line 8: found more than the 2 sets"),
        (CP2K.replace(" 2\n", " 3\n"), "line 7: the basis of H ends before"),
    ],
    ids=len,
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"basis, {message}"):
        read(tmp_path, text)


@needs_exchange
@given(damaged(GBS, ["", "\n", "****", "C 0", "$end"]) | damaged(CP2K, ["", "\n", "9"]) | damaged(NW_S, [",", "END"]))
def test_fuzzed_bases_are_read_or_refused_by_name(tmp_path_factory, content):
    try:
        outcome = read(tmp_path_factory.getbasetemp(), content, name="fuzzed")
    except ValueError as error:
        outcome = "fuzzed" in str(error)
    assert outcome


@needs_exchange
@pytest.mark.parametrize(
    "form", ["gaussian94", "psi4", "turbomole", "cp2k", "molcas_library", "dalton", "gamess_us", "cfour", "json"]
)
def test_what_the_exchange_writes_is_pyscfs_basis(tmp_path, form):
    import basis_set_exchange

    text = basis_set_exchange.get_basis("def2-svp", ["H", "O"], fmt=form)
    same_functions(read(tmp_path, text, "O"), shells_of(gto.load("def2-svp", "O")))


@needs_exchange
def test_a_name_may_have_slashes():
    import basis_set_exchange

    name = "cc-pVDZ(fi/sf/fw)"
    theirs = gto.basis.parse(basis_set_exchange.get_basis(name, ["Al"], fmt="nwchem", header=False), optimize=False)
    assert sorted(each.l for each in tc.read_shells(name, "Al")) == [each.l for each in shells_of(theirs)]
    with pytest.raises(FileNotFoundError, match="No such file"):
        tc.read_shells("folder/cc-pVDZ", "H")


@pytest.mark.parametrize(("name", "element"), [("dzvp", "H"), ("def2-qzvp-ri", "Ge")])
def test_pyscfs_files_with_more_than_the_orbitals(name, element):
    path = f"{gto.basis.__path__[0]}/{name}.dat"
    same_functions(tc.read_shells(path, element), shells_of(gto.basis.parse_nwchem.load(path, element, optimize=False)))


@needs_exchange
@pytest.mark.parametrize(
    ("name", "shells"),
    [
        ("two-bases-merged.nw", "s"),
        ("associated-ecp", "s"),
        ("element-resumes.nw", "sp"),
        ("gbs-leading-stars.gbs", "sp"),
        ("gbs-minus-element.gbs", "sp"),
        ("gbs-integer.gbs", "2"),
        ("other-suffix.g94", "sp"),
        ("cp2k", "s"),
    ],
)
def test_the_faults_of_published_libraries(shared, name, shells):
    gaussian = tc.Shell.gaussian
    known = {"s": gaussian(0, [1.3, 0.23], [0.43, 0.68]), "p": gaussian(1, 0.8), "2": gaussian(0, 2.0)}
    assert tc.read_shells(shared / "data" / "orbital-faults" / name, "H") == [known[each] for each in shells]
