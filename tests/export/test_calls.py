"""The exported calls through ctypes: against Python, and with bad arguments."""

from ctypes import c_char_p, c_int, c_size_t

import numpy as np
import pytest
import reference
from exported import BAD_ARGUMENT, BAD_BOND, BAD_FRAME, BOND, NOT_FINITE, Library, pointers
from numpy.testing import assert_allclose, assert_array_equal

import twocenter as tc
from twocenter.cli import main
from twocenter.generator.layouts.shells import KINDS
from twocenter.generator.products import export_contents

SK = tc.SlaterKoster("spd", "sp", "siesta")


@pytest.fixture(scope="module")
def call(export, tmp_path_factory):
    library = Library(export("full"), tmp_path_factory.mktemp("library"))
    library.c.twoc_basis_label.restype = library.c.twoc_repulsion_label.restype = c_char_p
    return library


def strides(array):
    return [stride // 8 for stride in array.strides]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shells", [("spd", "sp"), ("s", "p")])
def test_one_pair(call, rng, kind, shells):
    rep, handle = tc.Repulsion(*shells, kind, "siesta"), call.handle("repulsion", *shells, kind)
    integrals, slopes = rng.normal(size=(2, len(rep.labels)))
    expected = rep.blocks(BOND, integrals, triangular=True)
    assert call("repulsion_triangular_size", handle) == expected.size
    out = np.empty_like(expected)
    assert call("repulsion_one_triangular", handle, BOND, integrals, out) == 0
    assert_allclose(out, expected, atol=1e-13)

    # B comes first in the molecule, with another atom between the two, and each matrix has strides of its own.
    density, before = rng.normal(size=(20, 40))[:, ::2], rng.normal(size=(20, 20)).T
    orbitals = np.r_[9 : 9 + rep.shape[0], 1 : 1 + rep.shape[3]]
    fock, own, places = before.copy(order="F"), np.ix_(orbitals, orbitals), (9, 1, *strides(density), *strides(before))
    assert call("repulsion_one_fock", handle, BOND, density, 0.8, -0.3, integrals, fock, *places) == 0
    expected = before.copy()
    expected[own] += rep.fock(BOND, integrals, density[own], 0.8, -0.3)
    assert_allclose(fock, expected, atol=1e-12)

    def energy(vector):
        moved = integrals + slopes * (np.linalg.norm(vector) - np.linalg.norm(BOND))
        return (density[own] * rep.fock(vector, moved, before[own], 0.8, -0.3)).sum()

    arguments = (density, before, 0.8, -0.3, integrals, slopes, force := np.empty(3), *places)
    assert call("repulsion_one_fock_gradient", handle, BOND, *arguments) == 0
    assert_allclose(force, reference.gradient(energy, BOND), atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_names_and_indices_of_repulsion_integrals(call, kind):
    for shells in (("spd", "sp"), ("s", "p")):
        rep, handle, indices = tc.Repulsion(*shells, kind), call.handle("repulsion", *shells, kind), (c_int * 4)()
        for k, label in enumerate(rep.labels):
            assert call("repulsion_label", handle, k).decode() == label
            assert (call("repulsion_indices", handle, k, indices), list(indices)) == (0, rep.indices[k].tolist())
        for arguments in ((handle, -1), (handle, len(rep.labels)), (None, 0)):
            assert call("repulsion_label", *arguments) is None
            assert call("repulsion_indices", *arguments, indices) == BAD_ARGUMENT


def test_the_names_and_indices_of_bond_integrals(call):
    handle, indices = call.handle("basis", "spd", "sp"), (c_int * 3)()
    for k, label in enumerate(SK.labels):
        assert call("basis_indices", handle, k, indices) == 0
        spelled = f"{'spd'[indices[0]]}{'sp'[indices[1]]}_{['sigma', 'pi'][indices[2]]}"
        assert call("basis_label", handle, k).decode() == label == spelled


@pytest.mark.parametrize("sets", [1, 2, 3, 8])
def test_sets(call, rng, sets):
    handle, (integrals, slopes) = call.handle("basis", "spd", "sp"), rng.normal(size=(2, sets, 8))
    matrices, gradients = np.zeros((sets, 13, 13)), np.zeros((sets, 4, 9, 3)).transpose(0, 3, 2, 1)
    blocks = matrices[:, :9, 9:]
    outputs = pointers(*blocks), pointers(*gradients), *strides(blocks[0]), *np.roll(strides(gradients[0]), -1).tolist()
    assert call("one_sets_with_gradients", handle, sets, BOND, integrals, slopes, *outputs) == 0
    assert_allclose(blocks, SK.blocks(BOND, integrals), atol=1e-14)
    assert_allclose(gradients, SK.gradient(BOND, integrals, slopes), atol=1e-13)
    assert np.count_nonzero(matrices) == blocks.size

    before, integrals[0], slopes[-1, -1] = (matrices.copy(), gradients.copy()), 1, np.nan
    assert call("one_sets_with_gradients", handle, sets, BOND, integrals, slopes, *outputs) == NOT_FINITE
    assert_array_equal(matrices, before[0])
    assert_array_equal(gradients, before[1])


def test_adding_frames_and_project(call, rng):
    handle, integrals, block = call.handle("basis", "spd", "sp"), rng.normal(size=8), np.ones((9, 4))
    assert call("one_add_block", handle, BOND, integrals, block, 4, 1) == 0
    assert_allclose(block, 1 + SK.blocks(BOND, integrals), atol=1e-14)
    fitted = np.empty(8)
    assert call("one_project", handle, BOND, block, fitted, 4, 1) == 0
    assert_allclose(fitted, SK.project(BOND, block), atol=1e-14)

    frames, block = reference.random_axes(rng, 2), SK.blocks(BOND, integrals)
    axes = [each.T.copy() for each in frames]
    for name, expected in (("local", SK.blocks(BOND, integrals, tuple(frames))), ("global", block.copy())):
        assert call(f"one_to_{name}", handle, *axes, block, block, 4, 1, 4, 1) == 0
        assert_allclose(block, expected, atol=1e-14)


def test_rotation_matrices_in_the_bond_frame(call):
    axes = np.empty((3, 3))
    for vector in np.vstack([BOND, reference.hard_directions()]):
        assert call("bond_axes", vector, axes) == 0
        assert_allclose([np.linalg.det(axes), *axes[2]], [1, *vector / np.linalg.norm(vector)], atol=1e-15)
        for l in range(3):
            matrix = np.empty((2 * l + 1, 2 * l + 1))
            assert call("rotation", l, axes, matrix, 2 * l + 1, 1) == 0
            signs = (-1.0) ** np.arange(-l, l + 1)
            assert_allclose(matrix, np.outer(signs, signs) * reference.rotation([l], axes.T), atol=1e-14)


def test_a_bad_argument_gives_a_status_and_writes_nothing(call):
    basis, pair = call.handle("basis", "spd", "sp"), call.handle("repulsion", "spd", "sp", "aabb")
    ones, nans, out, axes, zero = np.ones(999), np.full(999, np.nan), np.full(999, 7.0), np.eye(3), np.zeros(3)
    for status, name, *arguments in [
        (BAD_ARGUMENT, "repulsion_one_triangular", None, BOND, ones, out),
        (BAD_ARGUMENT, "repulsion_one_triangular", (c_size_t * 8)(), BOND, ones, out),
        (BAD_ARGUMENT, "repulsion_one_triangular", pair, BOND, None, out),
        (BAD_ARGUMENT, "repulsion_one_triangular_from_table", pair, BOND, np.zeros(5), out),
        (BAD_BOND, "repulsion_one_triangular", pair, zero, ones, out),
        (NOT_FINITE, "repulsion_one_triangular", pair, BOND, nans, out),
        (BAD_ARGUMENT, "repulsion_triangular", pair, 1, BOND, ones, out, 0, None, None),
        (BAD_ARGUMENT, "repulsion_one_fock", pair, BOND, ones, 1.0, 1.0, ones, out, -1, 9, 13, 1, 13, 1),
        (NOT_FINITE, "repulsion_one_fock", pair, BOND, nans, 1.0, 1.0, ones, out, 0, 9, 13, 1, 13, 1),
        (NOT_FINITE, "repulsion_one_fock", pair, BOND, ones, np.inf, 1.0, ones, out, 0, 9, 13, 1, 13, 1),
        (
            NOT_FINITE,
            "repulsion_one_fock_gradient",
            pair,
            BOND,
            ones,
            ones,
            1.0,
            1.0,
            ones,
            nans,
            out,
            0,
            9,
            13,
            1,
            13,
            1,
        ),
        (NOT_FINITE, "one_add_block", basis, BOND, nans, out, 4, 1),
        (BAD_ARGUMENT, "one_sets", basis, 0, BOND, ones, pointers(out), 4, 1),
        (BAD_ARGUMENT, "one_sets", basis, 9, BOND, ones, pointers(*[out] * 9), 4, 1),
        (BAD_ARGUMENT, "one_sets", basis, 3, BOND, ones, pointers(out, out, None), 4, 1),
        (BAD_ARGUMENT, "one_sets_from_table", basis, 1, BOND, np.zeros(5), pointers(out), 4, 1),
        (BAD_BOND, "one_sets", basis, 3, zero, ones, pointers(out, out, out), 4, 1),
        (NOT_FINITE, "one_project", basis, BOND, nans, out, 4, 1),
        (BAD_FRAME, "one_to_local", basis, axes, ones, ones, out, 4, 1, 4, 1),
        (BAD_FRAME, "to_global", basis, 1, nans, axes, ones, out, 0, None),
        (NOT_FINITE, "one_to_global", basis, axes, axes, nans, out, 4, 1, 4, 1),
        (BAD_ARGUMENT, "rotation", 3, axes, out, 7, 1),
        (BAD_FRAME, "rotation", 1, ones, out, 3, 1),
        (BAD_BOND, "bond_axes", zero, out),
    ]:
        assert call(name, *arguments) == status, name
        assert (out == 7).all(), name


def test_bases_too_large_for_the_stack_keep_their_bulk_calls(monkeypatch, tmp_path, shell):
    monkeypatch.setattr(export_contents, "MOST_ON_STACK", 50)
    for shells in (["sp"], ["sp", "s"]):
        assert main(["export", str(tmp_path), "--shells", *shells, "--kernels", "fock", "--kind", "aabb"]) == 0
        assert '"sp", "sp", "aabb" return TWOC_BAD_ARGUMENT' in (tmp_path / "twocenter.h").read_text()
        assert " 0 fail" in shell("cc -Wall -Wextra -Werror selftest.c twocenter.c -lm && ./a.out")
    call = Library(tmp_path, tmp_path)
    handle = call.handle("repulsion", "sp", "sp", "aabb")
    assert call("repulsion_one_triangular", handle, BOND, np.ones(21), np.ones(100)) == BAD_ARGUMENT
