"""`Bonds` against ASE's neighbour list."""

import pickle

import numpy as np
import pytest
from ase import Atoms
from ase.neighborlist import neighbor_list
from batches import structures
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import twocenter as tc

SHELLS = {"Ti": "spd", "O": "s", "C": "ps"}
NAMES = ("first", "second", "shifts", "structure", "positions", "cells", "sizes", "mask")


def of_ase(batch, cutoff):
    starts = np.cumsum([0, *map(len, batch)])
    lists = [neighbor_list("ijS", atoms, cutoff) for atoms in batch]
    return [
        np.concatenate(each)
        for each in zip(*[(i + n, j + n, s) for (i, j, s), n in zip(lists, starts[:-1], strict=True)], strict=True)
    ]


def assert_same(found, expected):
    assert found.pairs == expected.pairs
    for name in NAMES:
        assert_array_equal(getattr(found, name), getattr(expected, name))


@settings(max_examples=10)
@given(st.floats(0.5, 7), st.integers(0, 1000))
def test_each_bond_stands_once_under_its_pair(cutoff, seed):
    batch = structures()
    batch[0].positions += np.random.default_rng(seed).integers(-3, 3, (2, 3)) @ batch[0].cell
    bonds, symbols = tc.Bonds(batch, SHELLS, cutoff), np.concatenate([atoms.get_chemical_symbols() for atoms in batch])
    ours = (
        np.c_[bonds.first, bonds.second, bonds.shifts].tolist()
        + np.c_[bonds.second, bonds.first, -bonds.shifts].tolist()
    )
    assert sorted(ours) == sorted(np.column_stack(of_ase(batch, cutoff)).tolist())
    assert list(bonds.pairs) == [("Ti", "Ti"), ("Ti", "O"), ("Ti", "C"), ("O", "O"), ("O", "C"), ("C", "C")]
    listed = [pair for pair, own in bonds.pairs.items() for _ in range(own.start, own.stop)]
    assert listed == list(zip(symbols[bonds.first], symbols[bonds.second], strict=True))


def test_labels_atoms_sizes_and_pickles():
    bonds = tc.Bonds(structures(), SHELLS, 4.0, "pyscf", spins=2)
    assert bonds.labels["C", "C"] == ("pp_sigma", "pp_pi", "ps_sigma", "ss_sigma")
    assert bonds.labels["Ti", "C"] == tc.SlaterKoster("spd", "ps").labels
    assert {name: each.tolist() for name, each in bonds.atoms.items()} == {
        "Ti": [0, 2, 4, 7],
        "O": [],
        "C": [1, 3, 5, 6, 8],
    }
    assert bonds.sizes.tolist() == [26, 52, 34]
    assert_same(pickle.loads(pickle.dumps(bonds)), bonds)
    roomy = bonds.padded(50, 5, 60)
    assert_array_equal(roomy.shifts[roomy.mask], bonds.shifts)
    assert roomy.atoms["Ti"].tolist() == [0, 2, 4, 7, 9]


def test_a_users_list_in_both_directions_or_in_one(rng):
    batch = structures()
    expected, whole = tc.Bonds(batch, SHELLS, 4.5), of_ase(batch, 4.5)
    order = rng.permutation(len(whole[0]))
    first, second, shifts = (each[order] for each in whole)
    found = tc.Bonds.from_pairs(batch, SHELLS, first, second, shifts.astype(float))
    assert_same(found, expected)
    assert_array_equal(np.c_[first, second, shifts][found.sources], np.c_[found.first, found.second, found.shifts])
    turned = np.where((expected.first == expected.second)[:, None], expected.shifts, -expected.shifts)
    assert_same(tc.Bonds.from_pairs(batch, SHELLS, expected.second, expected.first, turned), expected)
    assert not len(tc.Bonds.from_pairs(batch, SHELLS, [], []).first)


def test_bad_input_is_named():
    batch, bonds = structures(), tc.Bonds(structures(), SHELLS, 3.0, spins=2)

    def listed(*arrays):
        return lambda: tc.Bonds.from_pairs(batch, SHELLS, *arrays)

    for error, message, call in [
        (ValueError, "structure 0: atom 0 is Ti, which shells lacks; it has C", lambda: tc.Bonds(batch, {"C": "s"}, 3)),
        (ValueError, r"shells\['C'\]: got no shells", lambda: tc.Bonds(batch, SHELLS | {"C": ""}, 3)),
        (ValueError, "structure 1: atoms 0 .* and 1 .* overlap", lambda: tc.Bonds([batch[0], Atoms("C2")], SHELLS, 3)),
        (TypeError, "structure 0: got str as atoms", lambda: tc.Bonds("TiC", SHELLS, 3)),
        (ValueError, "got no structures", lambda: tc.Bonds([], SHELLS, 3)),
        (ValueError, "got cutoff=-1", lambda: tc.Bonds(batch, SHELLS, -1)),
        (ValueError, "got spins=0", lambda: tc.Bonds(batch, SHELLS, 3, spins=0)),
        (ValueError, "local frames", lambda: tc.Bonds(Atoms("C", info={"frames": np.eye(3)}), SHELLS, 3)),
        (ValueError, "index 1 names an atom outside 0 to 8", listed([0, 9], [1, 1])),
        (ValueError, "index 0 joins two structures", listed([1], [2])),
        (ValueError, "not periodic", listed([2], [3], [(1, 0, 0)])),
        (ValueError, "index 0 stands more than once", listed([0, 0], [1, 1])),
        (ValueError, "index 2 lacks its reverse", listed([0, 1, 2], [1, 0, 3])),
        (ValueError, "shorter than 0.1 angstrom", listed([0], [0])),
        (ValueError, "shifts holds other things than whole numbers", listed([0], [1], [(0.5, 0, 0)])),
        (ValueError, r"shapes \(2,\), \(1,\)", listed([0, 2], [1])),
        (ValueError, r"\('Ti', 'C'\) has \d+ bonds, which do not fit into 9", lambda: bonds.padded(9, 9, 60)),
        (ValueError, "no number of atoms for O", lambda: bonds.padded(99, {"Ti": 9}, 60)),
        (ValueError, "a structure has 52 rows", lambda: bonds.padded(99, 9, 50)),
        (ValueError, "expected an even number", lambda: bonds.padded(99, 9, 61)),
    ]:
        with pytest.raises(error, match=message):
            call()
