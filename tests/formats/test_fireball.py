import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import spherical_jn

import twocenter as tc

CUTOFF, ROOT = 4.5, 4.493409457909064


def particle_in_a_sphere(r):
    """The lowest p state, whose kinetic energy is (ROOT / CUTOFF)**2 / 2."""
    return np.sqrt(2 / CUTOFF**3) * spherical_jn(1, ROOT * r / CUTOFF) / spherical_jn(2, ROOT)


def sample():
    values = particle_in_a_sphere(np.linspace(0, CUTOFF, 61)) / 0.529177249**1.5
    fields = [f"{value:18.10E}".replace("E", "D") for value in values]
    rows = ["".join(fields[start : start + 4]) for start in range(0, len(fields), 4)]
    return "\n".join(["  sphere.wf2", "  6  Carbon", "  61", "  4.5000 4.5000 2.00", "  1", *rows, ""])


TEXT = sample()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("wf") / "sphere.wf2"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tc.Shell.from_fireball(path)

    return read


def with_line(number, line):
    lines = TEXT.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


def test_values_are_converted_from_angstrom(read):
    shell, r = read(TEXT), np.linspace(0, CUTOFF, 17)
    assert (shell.l, shell.cutoff) == (1, CUTOFF)
    assert_allclose(shell(r), particle_in_a_sphere(r), rtol=0, atol=1e-9)
    assert_allclose(tc.kinetic(shell, shell, 0), (ROOT / CUTOFF) ** 2 / 2, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("Carbon", "Carb\u00f3n").encode("latin-1"),
        TEXT.replace("  ", "\t"),
        TEXT.replace("\n", " \n\n"),
        TEXT.replace("D", "e"),
        TEXT.replace("D-01 ", "D-01, "),
        TEXT.replace("D-01 ", "D-01\n"),
        TEXT.rstrip(),
        "\n" + TEXT + "\x1a",
        with_line(1, ""),
        with_line(3, "61  ! points"),
    ],
    ids=range(14),
)
def test_as_editors_save_it(read, content):
    assert read(content) == read(TEXT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends before"),
        ("\n".join(TEXT.split("\n")[:3]), "line 3: the file ends before the cutoff"),
        ("\n".join(TEXT.split("\n")[:9]), "line 9: the file ends after 16 of 61 values"),
        (with_line(21, " 1.2345D-03")[:-2], "line 21: the file ends in the middle"),
        (TEXT + "0.0\n", "line 22: found more than the 61 values"),
        (with_line(3, "999999999"), "line 3: expected the number of points, 2 to 100000"),
        (with_line(3, "60.5"), "line 3: expected the number of points"),
        (with_line(4, "-4.5 4.5 2"), "line 4: expected a positive cutoff"),
        (with_line(4, "4,5 4,5 2"), "line 4: expected the cutoff in bohr, found '4,5'"),
        (with_line(4, "1e300"), "the limits"),
        (with_line(5, "9"), "line 5: expected the angular momentum"),
        (with_line(7, "1 2 NaN 4"), "line 7: expected a value of R.*NaN"),
        (with_line(7, "1 2 ****** 4"), "line 7.*no room"),
        (with_line(7, "1 2 \u22123 4"), "line 7.*Unicode minus"),
        (with_line(7, "1 2\u00a03 4"), "line 7.*no-break space"),
        (with_line(7, "999999999*0"), "line 7: expected a value"),
        (b"\x1f\x8b\x08\x00\x00\x00", "binary data"),
        (TEXT + " " * 2**22, "limit of 4 MiB"),
    ],
    ids=range(18),
)
def test_errors_name_the_file_and_the_line(read, content, message):
    with pytest.raises(ValueError, match=r"sphere\.wf2.*" + message):
        read(content)


def test_a_cutoff_in_angstrom_warns(read):
    with pytest.warns(UserWarning, match=r"sphere\.wf2.*norm"):
        read(with_line(4, "2.381"))


fragments = st.sampled_from(["", "\n", "-", "1e308", "1e-320", "0", "D", "e-", ",", " 2 "]) | st.text(max_size=4)
places = st.integers(0, 70) | st.integers(0, len(TEXT))


@given(st.lists(st.tuples(places, st.integers(0, 20), fragments), min_size=1, max_size=4))
def test_fuzz_gives_a_finite_shell_or_our_own_error(read, edits):
    text = TEXT
    for place, length, fragment in edits:
        text = text[:place] + fragment + text[place + length :]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*the shell's norm")
        try:
            outcome = read(text)
        except ValueError as error:
            outcome = str(error)
    assert "sphere.wf2" in outcome if isinstance(outcome, str) else np.isfinite(outcome.norm)
