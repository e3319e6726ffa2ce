import gzip
import tracemalloc

import pytest
from ase.build import bulk
from file_variants import SAVED_AS, damaged
from hypothesis import given
from numpy.testing import assert_allclose

from twocenter.formats.structure import read_structure
from twocenter.formats.text import read_text

TEXT = """# made up
3 F   # fractional

Si Sin H_a
1 1 0 0 0
# a remark
2 3 0.25 0.5 0.0d0
3 2 0 0 .5  # another
1 1 1
4 0 0
0 4 1
0 0 6
"""


def read(folder, content, name="s.gen"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_structure(str(folder / name))


@pytest.mark.parametrize("how", [*SAVED_AS, "compressed"])
def test_comments_blank_lines_and_how_it_was_saved_change_nothing(tmp_path, how):
    saved = (gzip.compress(TEXT.encode()), "s.gen.gz") if how == "compressed" else (SAVED_AS[how](TEXT),)
    atoms, labels = read(tmp_path, *saved)
    assert [label.capitalize() for label in labels] == ["Si", "H_a", "Sin"]
    assert (list(atoms.symbols), atoms.pbc.all()) == (["Si", "H", "Si"], True)
    assert_allclose(atoms.positions, [[0, 0, 0], [1, 2, 0.5], [0, 0, 3]])


@pytest.mark.parametrize("pbc", [True, False])
def test_what_ase_writes_is_read(tmp_path, pbc):
    written = bulk("GaAs", "zincblende", 5.65)
    written.pbc = pbc
    written.write(tmp_path / "s.gen")
    atoms, labels = read_structure(str(tmp_path / "s.gen"))
    assert (labels, atoms.pbc.tolist()) == (["Ga", "As"], [pbc] * 3)
    assert_allclose([*atoms.positions, *atoms.cell], [*written.positions, *(written.cell * pbc)], atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 F", "3 H", "line 2: .* helical"),
        ("3 F", "x F", "line 2: expected the number of atoms"),
        ("3 F", "2 F", "line 8: found more atoms than the 2"),
        ("3 F", "2 C", "line 8: found more atoms than the 2"),
        ("3 F", "4 F", "line 9: expected atom 4 of 4"),
        ("Sin", "SI", "line 4: .* only in letter case"),
        ("2 3 0.25", "2 4 0.25", "line 7: expected a species from 1 to 3, found '4'"),
        ("0.25", "0,25", "line 7: expected a coordinate, found '0,25'"),
        ("0 0 6\n", "", "line 11: the file ends before lattice vector 3"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=f"s.gen, {message}"):
        read(tmp_path, TEXT.replace(old, new, 1))


@given(damaged(TEXT, ["", "\n", "#", "0", "-1", "nan", "C", "9" * 5000]))
def test_fuzzed_files_are_read_or_refused_by_name(tmp_path_factory, content):
    try:
        atoms, labels = read(tmp_path_factory.getbasetemp(), content)
        outcome = len(atoms) == len(labels)
    except ValueError as error:
        outcome = "s.gen" in str(error)
    assert outcome


def test_a_small_file_takes_little_memory(tmp_path):
    read(tmp_path, TEXT)  # ASE imports its formats
    tracemalloc.start()
    try:
        read(tmp_path, "1 C\nH\n1 1 0 0 0\n")
        read_text(tmp_path / "s.gen", 2**28)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**20
