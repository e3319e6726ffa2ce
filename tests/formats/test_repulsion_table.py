import io
import json
import os
import pickle
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import erf

import twocenter as tc

STORED = Path(__file__).parent / "data" / "repulsion-table-1.npz"
WHOLE = STORED.read_bytes()
with zipfile.ZipFile(STORED) as stored:
    MEMBERS = {name: stored.read(name) for name in stored.namelist()}
HEADER = json.loads(MEMBERS["header.json"])
DISTANCES = np.linspace(0.01, 30, 211)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "given.npz"

    def load(content):
        path.write_bytes(content)
        return tc.RepulsionTable.load(path)

    return load


@pytest.fixture(scope="module")
def table():
    return tc.RepulsionTable.compute(
        tc.Shell.slater(1, 0, 1.2), [tc.Shell.slater(2, l, 1.6) for l in (0, 1, 1)], "aabb"
    )


def archive(members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", compression) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return stream.getvalue()


def with_header(**changes):
    return archive(MEMBERS | {"header.json": json.dumps(HEADER | changes)})


def with_array(name, change):
    np.save(stream := io.BytesIO(), change(np.load(io.BytesIO(MEMBERS[name]))), allow_pickle=True)
    return archive(MEMBERS | {name: stream.getvalue()})


def test_a_stored_table_of_version_1(tmp_path):
    table = tc.RepulsionTable.load(STORED)
    assert table.shells == ((tc.Shell.gaussian(0, 0.5),), (tc.Shell.gaussian(0, 0.5), tc.Shell.slater(2, 1, 1.5)))
    assert (table.kind, table.tolerance, table.labels[0]) == ("aabb", 1e-6, "(s s|s s)")
    assert_allclose(table(DISTANCES)[:, 0], erf(DISTANCES / np.sqrt(2)) / DISTANCES, rtol=0, atol=1e-6)
    assert_allclose(table.blocks([0, 0, 1.3]), tc.repulsion(*table.shells, 1.3, "aabb"), rtol=0, atol=1e-6)
    table.save(tmp_path / "again.npz")
    assert np.array_equal(tc.RepulsionTable.load(tmp_path / "again.npz")(DISTANCES), table(DISTANCES))


def test_numpy_reads_it_without_pickle(table, tmp_path):
    table.save(tmp_path / "table.npz")
    with np.load(tmp_path / "table.npz", allow_pickle=False) as file:
        header, values = json.loads(file["header.json"]), file["values"]
    assert (header["version"], header["error"], header["shells_a"][0]["zeta"]) == (1, table.error, [1.2])
    assert_allclose(values[3], table(3 * header["segments"][0]["step"]), rtol=0, atol=1e-14)


def test_every_truncation_is_refused(load):
    for size in [*range(0, len(WHOLE), 29), *range(len(WHOLE) - 30, len(WHOLE))]:
        with pytest.raises(ValueError, match=r"given\.npz: .*(truncated|not a repulsion table)"):
            load(WHOLE[:size])


SEGMENT = HEADER["segments"][0]
GIANT = MEMBERS["series.npy"].replace(b"), }" + b" " * 12, b"000000000000), }")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (pickle.dumps({"kind": "aabb"}), "not a repulsion table"),
        (b"twocenter-repulsion-table 1\n", "plain text"),
        (archive({"values.npy": MEMBERS["values.npy"]}), "other archive"),
        (archive({str(name): "" for name in range(500)} | MEMBERS), "other archive"),
        (archive(MEMBERS, zipfile.ZIP_DEFLATED), "compressed"),
        (archive(MEMBERS | {"header.json": "[" * 100_000}), "not JSON"),
        (archive({"header.json": MEMBERS["header.json"]}), "indices.npy is missing"),
        (archive(MEMBERS | {"series.npy": GIANT}), "series.npy is not a whole matrix"),
        (WHOLE[:2000] + bytes([WHOLE[2000] ^ 1]) + WHOLE[2001:], "damaged.*CRC"),
        (with_header(version=2), "version 2"),
        (with_header(format="other"), "other archive"),
        (with_header(kind="abab"), "not those of its shells"),
        (with_header(error=float("nan")), "'error'"),
        (with_header(shells_a=[{"form": "gaussian", "l": 0, "exponents": [-1]}]), "positive exponent"),
        (with_header(shells_a=HEADER["shells_a"] * 65), "at most 64"),
        (with_header(segments=[SEGMENT | {"rows": 10**12}]), "segment 0"),
        (with_header(segments=[SEGMENT | {"start": 1.0}]), "segment 0"),
        (with_header(segments=[SEGMENT]), "belong to no segment"),
        (with_array("values.npy", lambda values: values.astype(object)), "not a whole matrix"),
        (with_array("values.npy", lambda values: values + 0j), "not a whole matrix"),
        (with_array("values.npy", lambda values: values * np.nan), "NaN"),
        (with_array("values.npy", lambda values: values[:, 1:]), "disagree"),
        (with_array("series.npy", lambda series: series[1:]), "multipole series"),
        (with_array("indices.npy", lambda indices: indices[::-1]), "not those of its shells"),
    ],
    ids=range(25),
)
def test_foreign_and_damaged_files_are_refused(load, content, message):
    with pytest.raises(ValueError, match=r"given\.npz: .*" + message):
        load(content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "sparse.npz", "wb") as file:
        file.truncate(2**29 + 1)
    with pytest.raises(ValueError, match="limit of 512 MiB"):
        tc.RepulsionTable.load(tmp_path / "sparse.npz")


def outcome_of(load, content):
    try:
        return load(content)(DISTANCES)
    except ValueError as error:
        return str(error)


places = st.integers(0, 60) | st.integers(0, len(WHOLE) - 1) | st.integers(len(WHOLE) - 260, len(WHOLE) - 1)


@given(st.lists(st.tuples(places, st.integers(0, 255)), min_size=1, max_size=4))
def test_fuzzed_bytes_give_the_same_table_or_our_own_error(load, edits):
    content = bytearray(WHOLE)
    for place, byte in edits:
        content[place] = byte
    outcome = outcome_of(load, content)
    assert "given.npz" in outcome if isinstance(outcome, str) else np.array_equal(outcome, load(WHOLE)(DISTANCES))


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.integers(0, 3)
anything = st.recursive(scalars, lambda part: st.lists(part) | st.dictionaries(st.text(max_size=2), part), max_leaves=4)


@given(st.data(), anything)
def test_fuzzed_headers_give_a_finite_table_or_our_own_error(load, data, value):
    header = json.loads(MEMBERS["header.json"])
    record = data.draw(st.sampled_from([header, *header["segments"][-2:], *header["shells_b"]]))
    record[data.draw(st.sampled_from([*record, "other"]))] = value
    outcome = outcome_of(load, with_header(**header))
    assert "given.npz" in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


@pytest.mark.parametrize("method", ["save", "save_text"])
def test_an_interrupted_save_leaves_the_old_file(table, method, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "table").write_bytes(WHOLE)
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        getattr(table, method)(tmp_path / "table")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [WHOLE]


def read_plain_text(path):
    fields = path.read_text().split()
    points, count, terms = map(int, fields[5:8])
    start, step, tail, error = map(float, fields[8:12])
    rows = np.array(fields[12 : 12 + (points + terms) * count], float).reshape(-1, count)
    return fields[:5], tc.RadialTable(rows[:points], step, start, tail), rows[points:], error


def test_plain_text_keeps_the_tolerance(table, tmp_path):
    table.save_text(tmp_path / "table.txt")
    names, grid, series, error = read_plain_text(tmp_path / "table.txt")
    assert names == ["twocenter-repulsion-table", "1", "aabb", "s", "spp"]
    d = np.geomspace(0.005, 60, 70)
    found = np.where(d[:, None] < grid.cutoff, grid(d), d[:, None] ** -np.arange(1.0, len(series) + 1) @ series)
    assert np.abs(found - tc.repulsion(*table.shells, d, "aabb", packed=True)).max() < error <= 1e-8


def test_plain_text_on_a_chosen_grid(table, tmp_path):
    with pytest.warns(tc.AccuracyWarning):
        table.save_text(tmp_path / "table.txt", step=0.5, stop=40)
    _, grid, _, error = read_plain_text(tmp_path / "table.txt")
    assert (grid.step, grid.cutoff) == (0.5, 40)
    assert error / 3 < np.abs(grid(DISTANCES) - table(DISTANCES)).max() < 1.1 * error
    with pytest.raises(ValueError, match="limit"):
        table.save_text(tmp_path / "table.txt", step=1e-12)


FORTRAN = """
program reader
  character(64) :: name, kind, shells_a, shells_b, label
  integer :: version, points, count, terms, k, ijkl(4)
  double precision :: start, step, tail, error
  double precision, allocatable :: values(:, :), series(:, :)
  read (*, *) name, version
  read (*, *) kind, shells_a, shells_b
  read (*, *) points, count, terms
  read (*, *) start, step, tail, error
  allocate (values(count, points), series(count, terms))
  read (*, *) values, series
  do k = 1, count
    read (*, *) ijkl, label
  end do
  print '(a)', trim(label)
  print *, start + 9 * step, values(count, 10), series(1, 1), ijkl
end program
"""


@pytest.mark.needs("gfortran")
def test_fortran_reads_the_plain_text(table, tmp_path):
    table.save_text(tmp_path / "table.txt")
    (tmp_path / "reader.f90").write_text(FORTRAN)
    subprocess.run(["gfortran", "reader.f90", "-o", "reader"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(tmp_path / "reader", input=(tmp_path / "table.txt").read_text(), text=True)
    label, numbers = printed.split("\n", 1)
    distance, value, charges, *indices = map(float, numbers.split())
    assert label == table.labels[-1]
    assert value == pytest.approx(table.blocks([0, 0, distance])[tuple(int(index) - 1 for index in indices)], abs=1e-14)
    assert charges == pytest.approx(1, abs=1e-13)
