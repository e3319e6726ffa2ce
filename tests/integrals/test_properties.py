"""Symmetries, shapes, tolerances and bad input of the integrals."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import twocenter as tc
from twocenter import Shell
from twocenter.integrals import two_electron
from twocenter.integrals.atom import Atom

S, P = Shell.slater(2, 0, 1.6), Shell.slater(2, 1, 1.4)
KINDS = ("aabb", "aaab", "abbb", "abab")
FUNCTIONS = [
    tc.overlap,
    tc.kinetic,
    partial(tc.nuclear_attraction, pair="ab", nucleus="a"),
    partial(tc.nuclear_attraction, pair="bb", nucleus="a"),
    *(partial(tc.repulsion, kind=kind) for kind in KINDS),
]

ls, exponents, distances = st.integers(0, 3), st.floats(0.3, 9), st.floats(0, 10)
slaters = st.builds(lambda l, more, zeta: Shell.slater(l + more, l, zeta), ls, st.integers(1, 4), exponents)
shells = slaters | st.builds(Shell.gaussian, ls, exponents)
quick = settings(max_examples=25)


def mirrored(tensor, *shells):
    """The tensor after a reflection through the plane halfway between the atoms."""
    for axis, shell in enumerate(shells):
        signs = (-1.0) ** (shell.l + np.arange(-shell.l, shell.l + 1))
        tensor = np.moveaxis(np.moveaxis(tensor, axis, -1) * signs, -1, axis)
    return tensor


@quick
@given(shells, shells, distances)
def test_swapping_the_atoms_mirrors_the_integrals(a, b, d):
    for kind, swapped, order in [
        ("aabb", "aabb", (2, 3, 0, 1)),
        ("aaab", "abbb", (3, 2, 1, 0)),
        ("abab", "abab", (1, 0, 3, 2)),
    ]:
        expected = mirrored(tc.repulsion(b, a, d, swapped).transpose(order), *({"a": a, "b": b}[atom] for atom in kind))
        assert_allclose(tc.repulsion(a, b, d, kind), expected, rtol=0, atol=1e-10)
    for function in (tc.overlap, tc.kinetic):
        assert_allclose(function(a, b, d), (-1) ** (a.l + b.l) * function(b, a, d), rtol=0, atol=1e-10)


@quick
@given(shells, shells, distances)
def test_exchange_is_positive_semidefinite(a, b, d):
    size = (2 * a.l + 1) * (2 * b.l + 1)
    assert np.linalg.eigvalsh(tc.repulsion(a, b, d, "abab").reshape(size, size)).min() > -1e-10


@quick
@given(ls, exponents, exponents, distances, st.floats(0.2, 5))
def test_scaling_all_lengths(l, first, second, d, factor):
    def at(scale, kind):
        a, b = Shell.slater(l + 1, l, first * scale), Shell.slater(2, 1, second * scale)
        return tc.repulsion(a, b, d / scale, kind, packed=True) / scale

    for kind in KINDS:
        assert_allclose(at(factor, kind), at(1, kind), rtol=0, atol=1e-10)


def test_shells_in_any_order_and_repeated():
    order = [1, 2, 3, 0, 1, 2, 3]
    for kind in KINDS:
        expected = tc.repulsion([S, P], [S, P], 2.0, kind)[np.ix_(*[order] * 4)]
        assert_allclose(tc.repulsion([P, S, P], [P, S, P], 2.0, kind), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_distances_of_any_shape(function):
    grid = np.array([[2.0, 0.0, 1.0], [1.0, 3.5, 2.0]])
    each = [[function([S, P], [P], d) for d in row] for row in grid]
    found = function([S, P], [P], grid)
    assert np.array_equal(found, each)
    assert found.flags.c_contiguous
    assert function([S, P], [P], []).shape == (0, *found.shape[2:])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", FUNCTIONS)
def test_extreme_distances(function):
    at_zero, *tiny, far = function([S, P], [P], [0, 5e-324, 1e-200, 1e-14, 1e300])
    assert_allclose(tiny, [at_zero] * 3, rtol=0, atol=1e-12)
    assert np.abs(far).max() < 2e-300


def test_packed_integrals_are_those_of_the_kernel():
    kernel = tc.Repulsion("sp", "p", "aaab")
    packed = tc.repulsion([S, P], [P], [1, 2], "aaab", packed=True)
    assert_allclose(packed, kernel.pack(tc.repulsion([S, P], [P], [1, 2], "aaab")), rtol=0, atol=1e-14)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_tolerance_out_of_reach_warns_and_gives_the_best(function):
    with pytest.warns(tc.AccuracyWarning, match=r"1e-20 was not reached.*distance of 1\.5") as caught:
        found = function([S], [P], 1.5, tolerance=1e-20)
    assert 1e-20 < caught[0].message.error < 1e-13
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(caught[0].message)).error == caught[0].message.error
    assert_allclose(found, function([S], [P], 1.5), rtol=0, atol=1e-11)


def test_a_series_that_does_not_end_warns_with_an_honest_error():
    """A ball inside a larger one: its exchange is its own Coulomb energy, but the sharp edge converges slowly."""
    small, large = (Shell.numeric(0, [0, radius], [np.sqrt(3 / radius**3)] * 2) for radius in (1, 4))
    with pytest.warns(tc.AccuracyWarning) as caught:
        found = tc.repulsion(small, large, 1.5, "abab", tolerance=1e-12).item()
    assert abs(found - 6 / 5 / 4**3) < caught[0].message.error < 1e-6


def test_progress_counts_distinct_distances():
    heard = []
    tc.repulsion(S, S, [*range(10), 3], "aabb", progress=lambda *counts: heard.append(counts))
    assert heard == [(0, 10), (4, 10), (8, 10), (10, 10)]


def test_the_threads_of_blas_change_no_bit_and_are_restored():
    shells, results = [Shell.slater(4, l, 1 + 0.3 * index) for index, l in enumerate([0, 0, 0, 1, 1, 2, 3])], []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            results.append([tc.repulsion(shells, shells, 1.3, kind, packed=True) for kind in ("aaab", "abab")])
            assert threadpool_info() == before
    assert all(map(np.array_equal, *results))


def test_calls_from_several_threads():
    shell = Shell.slater(3, 1, 1.234)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda kind: tc.repulsion(shell, S, [0, 1, 2], kind), KINDS * 3))
    for kind, result in zip(KINDS * 3, results, strict=True):
        assert np.array_equal(result, tc.repulsion(shell, S, [0, 1, 2], kind))


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([S], [P], [1, -0.5]), ValueError, r"distances\[1\] is -0.5.*negative"),
        (([S], [P], [[1, np.nan]]), ValueError, r"distances\[0, 1\] is nan"),
        (([S], [P], np.inf), ValueError, "distances is inf"),
        (([S], [P], np.broadcast_to(1.0, 10**10)), ValueError, "limit"),
        (([S], [P], [1j]), TypeError, "complex"),
        (([S], [P], "1.0"), TypeError, "real numbers"),
        (("sp", [P], 1), TypeError, "shells_a; expected a list of Shell"),
        (([S], [P, 1], 1), TypeError, r"shells_b\[1\]"),
        (([], [P], 1), ValueError, "shells_a holds no shells"),
        (([S] * 65, [P], 1), ValueError, "limit is 64"),
    ],
)
def test_bad_input(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tc.repulsion(S, P, 1, "abba"), ValueError, "unknown kind 'abba'"),
        (lambda: tc.repulsion(S, P, 1, ["aabb"]), TypeError, "as kind"),
        (lambda: tc.repulsion(S, P, 1, "aabb", tolerance=0), ValueError, "tolerance is 0"),
        (lambda: tc.repulsion(S, P, 1, "aabb", tolerance=np.nan), ValueError, "tolerance is nan"),
        (lambda: tc.repulsion(S, P, 1, "aabb", executor=4), TypeError, "Executor"),
        (lambda: tc.repulsion(S, Shell.slater(5, 4, 1), 1, "aabb"), ValueError, "up to f"),
        (lambda: tc.repulsion([P] * 60, [P] * 60, 1, "abab"), ValueError, "limit"),
        (lambda: tc.repulsion([S, P], [S, P], np.ones(10**6), "abab"), ValueError, "limit"),
        (lambda: tc.nuclear_attraction(S, P, 1, "ba", "a"), ValueError, "unknown pair 'ba'"),
        (lambda: tc.nuclear_attraction(S, P, 1, "ab", "c"), ValueError, "unknown nucleus 'c'"),
    ],
)
def test_bad_options_and_limits(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("kind", ["aabb", "aaab", "abbb", "abab"])
@pytest.mark.parametrize(("a", "b"), [([0], [0]), ([0, 1], [0, 1]), ([3], [2]), ([2, 0, 2], [1, 3, 1]), ([3, 3], [0])])
def test_integrals_are_counted_as_the_kernel_lists_them(a, b, kind):
    atoms = (Atom.of([Shell.gaussian(l, 1.0) for l in ls], "shells") for ls in (a, b))
    assert two_electron.count_integrals(*atoms, kind) == len(tc.Repulsion(a, b, kind).labels)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tc.repulsion([S] * 45, [S] * 45, np.ones(200), "aabb", packed=True), "200 distances of 1071225"),
        (lambda: tc.RepulsionTable.compute([S] * 32, [S] * 32, "abab"), "524800 integrals is past the limit"),
    ],
)
def test_what_is_too_large_is_refused_before_the_kernel_is_prepared(call, message, monkeypatch):
    monkeypatch.delattr(two_electron, "Repulsion")
    with pytest.raises(ValueError, match=message):
        call()
