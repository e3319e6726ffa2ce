"""Exports with `--lmax`, in C and in Fortran alone: against Python on seeded random bases, and past their limits."""

import re
from ctypes import c_char_p, c_int, c_void_p, create_string_buffer
from pathlib import Path

import numpy as np
import pytest
import reference
from exported import BAD_ARGUMENT, BAD_BOND, BOND, NOT_FINITE, Library, filled, pointers
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.generator.layouts.shells import KINDS

HERE = Path(__file__).parent
LARGEST = "ssssssppdddfffdp"  # 16 shells and 56 orbitals
PAST_A_LIMIT = [
    ("spg", "s", "blocks"),
    ("s", "g", "blocks"),
    ("s" * 17, "s", "blocks"),
    ("f" * 10, "f" * 9, "blocks"),
    ("*s", "s", "blocks"),
    ("sx", "s", "blocks"),
    ("f", "s", "aabb"),
    ("sdddss", "s", "aabb"),
    ("s" * 12, "s" * 12, "aabb"),
    ("s", "s", "abba"),
]


def random_basis(rng, letters, most):
    return "".join(rng.choice(list(letters), rng.integers(1, most + 1)))


def random_cases(rng):
    blocks = [(random_basis(rng, "spdf", 5), random_basis(rng, "spdf", 5)) for _ in range(12)]
    blocks += [("sp", "s"), ("ssppd", "sPds*"), (LARGEST, LARGEST[::-1]), ("s" * 16, "p" * 16)]
    tensors = [(random_basis(rng, "spd", 3), random_basis(rng, "spd", 3), kind) for kind in KINDS for _ in range(3)]
    return [(a, b, "blocks") for a, b in blocks] + tensors + [("ssppd", "ssppd", "aaab"), ("sp", "s", "abab")]


def own_axes(vector):
    """The frame of `twoc_bond_axes`, for a bond in the upper half."""
    u = vector / np.linalg.norm(vector)
    turn = np.cross(np.eye(3), [-u[1], u[0], 0])
    return np.eye(3) + turn + turn @ turn / (1 + u[2])


def expected_of_blocks(a, b, convention):
    """What any_bases.f90 prints, and the arrays that it writes, each with a block's rows and columns last."""
    sk = tc.SlaterKoster(a, b, convention)
    places = [
        (i, j, mu)
        for i, la in enumerate(sk.shells[0], 1)
        for j, lb in enumerate(sk.shells[1], 1)
        for mu in range(min(la, lb) + 1)
    ]
    lines = [";".join(map(str, (label, *place))) for label, place in zip(sk.labels, places, strict=True)]
    count = len(sk.labels)
    v, weights = filled((count, 4), 2).T, np.moveaxis(filled((*sk.shape, 2), 3), -1, 0)
    tables = [
        tc.RadialTable(filled((count, rows), phase).T, step, 0.5, 1.0)
        for rows, phase, step in ((10, 5, 0.25), (9, 7, 0.125))
    ]
    blocks = [
        sk.blocks(BOND, v[0]) + sk.blocks(BOND, tables[1]),
        sk.gradient(BOND, v[0], v[1]),
        np.array([sk.blocks(BOND, table) for table in tables]),
        sk.blocks(BOND, v[:2]),
        sk.gradient(BOND, v[:2], v[2:]),
        sk.blocks(BOND, v[0], frames=(own_axes(BOND), own_axes(BOND[::-1]))),
        sk.blocks(BOND, v[0]),
        sk.hessian(BOND, *v[:3]),
    ]
    arrays = [each.mT for each in blocks] + [
        sk.contract(BOND, weights[0], tables[0]),
        sk.contract(BOND, weights, v[:2], v[2:]).sum(axis=0),
        sum(sk.contract(BOND, own, table) for own, table in zip(weights, tables, strict=True)),
        sk.project(BOND, weights[0]),
    ]
    pair = tc.SlaterKoster(a[0], b[0], convention)
    (rows, columns), own = pair.shape, v[:2, : len(pair.labels)]
    arrays += [
        pair.blocks(BOND, own[0]).T,
        pair.gradient(BOND, *own).mT,
        pair.contract(BOND, weights[0, :rows, :columns], *own),
    ]
    return lines, [*arrays, pair.from_l(own[0]), pair.to_l(own[0])]


def fock_gradient(rep, vector, left, right, integrals, slopes):
    def energy(moved):
        stretched = integrals + slopes * (np.linalg.norm(moved) - np.linalg.norm(vector))
        return (left * rep.fock(moved, stretched, right, 0.8, -0.3)).sum()

    return reference.gradient(energy, vector)


def expected_of_repulsion(a, b, kind, convention):
    rep = tc.Repulsion(a, b, kind, convention)
    lines = [";".join(map(str, (label, *place))) for label, place in zip(rep.labels, rep.indices + 1, strict=True)]
    v, n = filled((len(rep.labels), 2), 2).T, rep.shape[0] + rep.shape[3] + 1
    orbitals = np.r_[rep.shape[3] + 1 : n, : rep.shape[3]]
    own, fock = np.ix_(orbitals, orbitals), np.ones((n, n))
    left, right = filled((n, n), 5)[own], filled((n, n), 3)[own]
    fock[own] += rep.fock(BOND, v[0], right, 0.8, -0.3)
    return lines, [rep.blocks(BOND, v[0], triangular=True), fock.T, fock_gradient(rep, BOND, left, right, *v)]


@pytest.mark.needs("gfortran")
@pytest.mark.parametrize(("name", "convention"), [("any", "abacus"), ("any fortran", "cubic")])
def test_random_bases_give_what_python_gives(export, shell, tmp_path, rng, name, convention):
    folder, cases = export(name), random_cases(rng)
    (tmp_path / "cases").write_text("".join('"{}" "{}" "{}"\n'.format(*case) for case in cases + PAST_A_LIMIT))
    kernels = shell(f"cc -c {folder}/twocenter.c -o kernels.o") + "kernels.o" if name == "any" else ""
    flags = "-std=f2018 -Wall -Wextra -fcheck=all,no-array-temps -finit-real=snan -ffpe-trap=invalid,zero,overflow"
    printed = shell(
        f"gfortran {flags} {folder}/twocenter.f90 {HERE / 'any_bases.f90'} {kernels} && ./a.out"
    ).splitlines()
    results = np.fromfile(tmp_path / "results")

    for a, b, kind in cases:
        lines, arrays = (
            expected_of_blocks(a, b, convention) if kind == "blocks" else expected_of_repulsion(a, b, kind, convention)
        )
        assert printed[: len(lines) + 1] == ["0", *lines]
        del printed[: len(lines) + 1]
        for place, expected in enumerate(arrays):
            found, results = np.split(results, [expected.size])
            is_by_differences = kind != "blocks" and expected is arrays[-1]
            tolerance = (1e-9 if is_by_differences else 1e-13) * max(1, abs(expected).max())
            assert_allclose(found, expected.ravel(), rtol=0, atol=tolerance, err_msg=f"{a} {b} {kind}, array {place}")
    assert printed == [str(BAD_ARGUMENT)] * len(PAST_A_LIMIT)
    assert not len(results)


@pytest.fixture(scope="module")
def call(export, tmp_path_factory):
    return Library(export("any"), tmp_path_factory.mktemp("library"))


@pytest.mark.parametrize("order", [0, 1])
def test_the_bulk_calls_for_blocks(call, rng, order):
    def ordered(blocks):
        return np.ascontiguousarray(blocks.mT if order else blocks)

    for a, b, _ in (case for case in random_cases(rng) if case[2] == "blocks"):
        sk, handle, n = tc.SlaterKoster(a, b, "abacus"), call.handle("basis", a, b), int(rng.integers(1, 20))
        vectors, radial = rng.normal(size=(n, 3)), rng.normal(size=(3, n, len(sk.labels)))
        weights = rng.normal(size=(n, *sk.shape))
        for name, inputs, expected in [
            ("blocks", [radial[0]], ordered(sk.blocks(vectors, radial[0]))),
            ("gradient", radial[:2], ordered(sk.gradient(vectors, *radial[:2]))),
            ("hessian", radial, ordered(sk.hessian(vectors, *radial))),
            ("contract", [ordered(weights), *radial[:2]], sk.contract(vectors, weights, *radial[:2])),
            ("project", [ordered(weights)], sk.project(vectors, weights)),
        ]:
            out = np.empty_like(expected)
            assert call(name, handle, n, vectors, *inputs, out, order, None) == 0
            assert_allclose(out, expected, rtol=0, atol=1e-13 * abs(expected).max(), err_msg=f"{name} of {a} {b}")


@pytest.mark.parametrize("order", [0, 1])
def test_the_bulk_calls_for_repulsion(call, rng, order):
    def ordered(arrays):
        return np.array([each.T if order else each for each in arrays], order="C")

    for a, b, kind in (case for case in random_cases(rng) if case[2] != "blocks"):
        rep, handle = tc.Repulsion(a, b, kind, "abacus"), call.handle("repulsion", a, b, kind)
        vectors, radial, work = rng.normal(size=(2, 3)), rng.normal(size=(2, 2, len(rep.labels))), np.empty(handle[4])
        weights, density = rng.normal(size=(2, *rep.shape)), rng.normal(size=(2, *[rep.shape[0] + rep.shape[3]] * 2))
        for name, inputs, expected in [
            ("blocks", [radial[0]], ordered(rep.blocks(vectors, radial[0]))),
            ("triangular", [radial[0]], ordered(rep.blocks(vectors, radial[0], triangular=True))),
            ("contract", [ordered(weights), *radial], rep.contract(vectors, weights, *radial)),
            (
                "fock",
                [ordered(density), 0.8, -0.3, radial[0]],
                ordered(rep.fock(vectors, radial[0], density, 0.8, -0.3)),
            ),
        ]:
            out = np.empty_like(expected)
            assert call(f"repulsion_{name}", handle, 2, vectors, *inputs, out, order, work, None) == 0
            assert_allclose(
                out, expected, rtol=0, atol=1e-13 * abs(expected).max(), err_msg=f"{name} of {a} {b} {kind}"
            )


def test_a_label_goes_to_the_callers_buffer_if_it_fits(call):
    call.c.twoc_basis_label.restype = c_char_p
    for shells, own_code in ((("sp", "s"), True), (("ssp", "s"), False)):
        handle, label = call.handle("basis", *shells), create_string_buffer(b"unchanged", 20)
        expected = tc.SlaterKoster(*shells).labels[1].encode()
        for integral, room in ((1, len(expected)), (-1, 20), (3, 20)):
            assert (call("basis_write_label", handle, integral, label, room), label.value) == (
                BAD_ARGUMENT,
                b"unchanged",
            )
        assert (call("basis_write_label", handle, 1, label, len(expected) + 1), label.value) == (0, expected)
        assert call("basis_label", handle, 1) == (expected if own_code else None)


def test_a_failure_gives_a_status_and_writes_nothing(call):
    basis, pair, refused = (
        call.handle("basis", "dsp", "ff"),
        call.handle("repulsion", "ps", "d", "abab"),
        call.handle("basis", "s", "s"),
    )
    assert call("basis_init", refused, "sg", "s") == BAD_ARGUMENT
    assert list((c_int * 5).from_buffer(refused)) == [0] * 5
    ones, nans, out, zero, work = np.ones(999), np.full(999, np.nan), np.full(999, 7.0), np.zeros(3), np.empty(pair[4])
    second_is_nan = np.r_[np.ones(12), nans]
    for status, name, *arguments in [
        (BAD_ARGUMENT, "one_block", refused, BOND, ones, out, 14, 1),
        (BAD_ARGUMENT, "blocks", refused, 1, BOND, ones, out, 0, None),
        (BAD_ARGUMENT, "blocks", basis, 1, BOND, ones, out, 2, None),
        (BAD_ARGUMENT, "blocks", basis, 1, BOND, None, out, 0, None),
        (BAD_ARGUMENT, "shell_block", 4, 0, BOND, ones, out, 1, 1),
        (BAD_ARGUMENT, "shell_gradient", 0, -1, BOND, ones, ones, out, 1, 1, 1),
        (BAD_BOND, "shell_block", 1, 1, zero, ones, out, 3, 1),
        (NOT_FINITE, "one_add_block", basis, BOND, nans, out, 14, 1),
        (NOT_FINITE, "one_sets", basis, 2, BOND, second_is_nan, pointers(out, out), 14, 1),
        (NOT_FINITE, "one_sets_contract", basis, 2, BOND, pointers(ones, nans), ones, ones, out, 14, 1),
        (BAD_ARGUMENT, "one_sets_contract", basis, 2, BOND, pointers(ones, None), ones, ones, out, 14, 1),
        (BAD_ARGUMENT, "one_sets_contract", basis, 9, BOND, pointers(*[ones] * 9), ones, ones, out, 14, 1),
        (BAD_ARGUMENT, "one_sets_from_table", basis, 1, BOND, np.zeros(5), pointers(out), 14, 1),
        (NOT_FINITE, "repulsion_one_triangular", pair, BOND, nans, out),
        (NOT_FINITE, "repulsion_one_fock", pair, BOND, ones, np.inf, 1.0, ones, out, 0, 4, 9, 1, 9, 1),
        (NOT_FINITE, "repulsion_one_fock", pair, BOND, ones, 1.0, 1.0, nans, out, 0, 4, 9, 1, 9, 1),
        (BAD_ARGUMENT, "repulsion_blocks", pair, 1, BOND, ones, out, 0, None, None),
        (BAD_ARGUMENT, "repulsion_blocks", pair, 1, BOND, None, out, 0, work, None),
        (BAD_ARGUMENT, "from_l", 4, 0, ones, out),
        (NOT_FINITE, "to_l", 2, 3, nans, out),
    ]:
        assert call(name, *arguments) == status, name
        assert (out == 7).all(), name

    bad = np.zeros(1, np.uintp)
    for name, handle, last in (("blocks", basis, []), ("repulsion_triangular", pair, [work])):
        status = call(name, handle, 2, np.r_[BOND, zero], ones, out, 0, *last, c_void_p(bad.ctypes.data))
        assert (status, bad[0]) == (BAD_BOND, 1)
        bad[0] = 0


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_the_export_for_a_host_is_small(export, language):
    (source,) = export(f"host {language}").glob("twocenter.c" if language == "c" else "twocenter.f90")
    text = source.read_text()
    assert text.count("\n") <= 4000
    assert "twoc_one_hessian" in text
    assert not re.search(r"twoc_blocks|twoc_job|avx|vec128", text)


def test_hessians_can_be_left_out(export):
    text = "".join(path.read_text() for path in export("any small").glob("twocenter*"))
    assert "one_gradient" in text
    assert not re.search(r"one_hessian|block2_", text)
