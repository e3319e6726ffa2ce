"""Tables that must hold the same integrals when the two atoms change places."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.filterwarnings("error")

SP, S = [tc.Shell.gaussian(0, 0.9), tc.Shell.gaussian(1, 0.6)], [tc.Shell.gaussian(0, 0.4)]
SHELLS = {"C": "sp", "H": "s"}
DISTANCES = 0.25 * np.arange(1, 401)


def rows(a, b, kind):
    return tc.repulsion(a, b, DISTANCES, kind, packed=True)


def builder_of(tables, convention="standard"):
    return tc.FockBuilder(SHELLS, {key: tc.RadialTable(each, 0.25) for key, each in tables.items()}, convention)


@pytest.mark.parametrize("row", [0, 5, 14, 41, 399])
@pytest.mark.parametrize(("kind", "mirrored"), [("aabb", "aabb"), ("aaab", "abbb"), ("abab", "abab")])
def test_two_orders_that_differ_in_one_row_are_refused(kind, mirrored, row):
    tables = {("C", "H", kind): rows(SP, S, kind), ("H", "C", mirrored): rows(S, SP, mirrored)}
    if kind == "aaab":
        tables |= {("C", "H", mirrored): rows(SP, S, mirrored)}
    builder_of(tables, "e3nn")
    tables["H", "C", mirrored][row, -1] += 0.01
    with pytest.raises(ValueError, match=f"differ by 0.01 at the distance {DISTANCES[row]:g};"):
        builder_of(tables)


def test_like_atoms_whose_two_hybrid_tables_differ_are_refused():
    tables = {("C", "C", kind): rows(SP, SP, kind) for kind in ("aaab", "abbb")}
    builder_of(tables)
    tables["C", "C", "abbb"][:8] *= 1.1
    with pytest.raises(ValueError, match="stand for the same integrals"):
        builder_of(tables)


def test_a_table_that_ends_before_its_twin_has_vanished_is_refused():
    with pytest.raises(ValueError, match=r"at the distance 2\.25;"):
        builder_of({("C", "H", "abab"): rows(SP, S, "abab"), ("H", "C", "abab"): rows(S, SP, "abab")[:8]})


def test_computed_tables_are_compared_at_their_own_rows():
    tight = [tc.Shell.gaussian(0, [0.4, 60.0], [1.0, 0.03])]
    forth, back = tc.RepulsionTable.compute(SP, S, "aabb"), tc.RepulsionTable.compute(tight, SP, "aabb")
    with pytest.raises(ValueError, match="stand for the same integrals"):
        tc.FockBuilder(SHELLS, {("C", "H", "aabb"): forth, ("H", "C", "aabb"): back})
    unlike = tc.RepulsionTable.compute(SP, [SP[0], tc.Shell.gaussian(1, 0.7)], "aabb")
    with pytest.warns(UserWarning, match="is not its own mirror"):
        tc.FockBuilder(SHELLS, {("C", "C", "aabb"): unlike})


@pytest.mark.parametrize("distance", [2.0, 60.0])
def test_the_longer_of_two_tables_that_agree_serves_both_orders(distance, rng):
    short = {("H", "C", "aabb"): rows(S, SP, "aabb")[:100] * (1 + 5e-5)}
    builder = builder_of(short | {("C", "H", "aabb"): rows(SP, S, "aabb")})
    positions = np.array([[0, 0, 0], [0.6, 0, 0.8]]) * distance
    density = rng.normal(size=(5, 5))
    order = [4, 0, 1, 2, 3]
    swapped = builder.matrix(["H", "C"], positions[::-1], density[order][:, order])
    assert_allclose(swapped, builder.matrix(["C", "H"], positions, density)[order][:, order], rtol=0, atol=1e-13)


@pytest.mark.parametrize("kind", ["aabb", "abab"])
def test_a_table_for_like_atoms_that_is_not_its_own_mirror_warns(kind):
    values = rows(SP, SP, kind)
    builder_of({("C", "C", kind): values}, "pyscf")
    values[6, 1] += 0.01
    with pytest.warns(UserWarning, match=rf"\('C', 'C', '{kind}'\) is not its own mirror.* distance 1\.75") as caught:
        builder_of({("C", "C", kind): values})
    assert [each.filename for each in caught] == [__file__]
