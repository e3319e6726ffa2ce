"""What a bulk call takes, what it refuses, and how it spreads over threads."""

import ctypes
import mmap
import multiprocessing
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import twocenter as tc
from twocenter.kernels import batch, native, threads

SK = tc.SlaterKoster("sp", "sp")


def bonds(n):
    rng = np.random.default_rng(n)
    return rng.integers(1, 9, (n, 3)).astype(float), rng.integers(-9, 9, (n, 5)).astype(float)


def unaligned(array):
    copy = np.frombuffer(bytearray(array.nbytes + 1), offset=1).reshape(array.shape)
    copy[:] = array
    return copy


@pytest.mark.parametrize("n", [11, 70_001])
@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        unaligned,
        lambda a: a.astype(int),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: a[::-1].copy()[::-1],
    ],
)
def test_any_form_of_array(form, n):
    vectors, integrals = bonds(n)
    result = SK.blocks(form(vectors), form(integrals))
    assert (result.dtype, result.flags.c_contiguous) == (np.float64, True)
    assert_array_equal(result, SK.blocks(vectors, integrals))


def test_exact_numbers():
    assert tc.SlaterKoster("s", "s").blocks([0, 0, 10**30], [Fraction(1, 4)]) == 0.25


@pytest.mark.parametrize(
    ("of_vectors", "of_integrals"),
    [
        ((), ()),
        ((), (9,)),
        ((9,), ()),
        ((1,), (9,)),
        ((4, 1), (9,)),
        ((9,), (4, 9)),
        ((1, 9), (9,)),
        ((0,), ()),
        ((3, 0), (1,)),
        ((300, 1), (301,)),
    ],
)
def test_leading_axes_broadcast(path, of_vectors, of_integrals, rng):
    vectors, integrals = rng.normal(size=(*of_vectors, 3)), rng.normal(size=(*of_integrals, 5))
    lead = np.broadcast_shapes(of_vectors, of_integrals)
    flat = [np.broadcast_to(a, (*lead, a.shape[-1])).reshape(-1, a.shape[-1]).copy() for a in (vectors, integrals)]
    assert_array_equal(SK.blocks(vectors, integrals), SK.blocks(*flat).reshape(*lead, 4, 4), strict=True)


@pytest.mark.parametrize("bad", [[0, 0, 0], [1, np.nan, 0], [0, 0, np.nan], [-np.inf, 1, 1]])
@pytest.mark.parametrize(("n", "index"), [(1, 0), (3, 2), (21, 9), (21, 20), (200_000, 123_457)])
def test_the_first_bad_bond_is_named(path, bad, n, index):
    vectors, integrals = bonds(n)
    vectors[[index, -1]] = bad
    for given in (vectors, vectors.astype(np.float32)):
        with pytest.raises(ValueError, match=f"bond vector at index {index} is"):
            SK.blocks(given, integrals, threads=3)


def test_a_bad_bond_among_several_axes():
    vectors = np.ones((3, 4, 3))
    vectors[2, 1] = 0
    with pytest.raises(ValueError, match=r"index \(2, 1\) is zero"):
        SK.blocks(vectors, np.ones(5))


@pytest.mark.parametrize("name", ["weights", "integrals", "slopes"])
def test_nan_in_any_input_is_named(path, name):
    vectors, integrals = bonds(21)
    inputs = {"weights": np.ones((21, 4, 4)), "integrals": integrals, "slopes": integrals.copy()}
    inputs[name][17].flat[0] = np.nan
    with pytest.raises(ValueError, match=f"{name} at index 17 hold nan"):
        SK.contract(vectors, **inputs)


@pytest.mark.parametrize(
    ("vectors", "integrals", "error", "message"),
    [
        ([0, 0, 1], np.ones(4), ValueError, r"shape \(4,\); expected \(\.\.\., 5\)"),
        ([0, 0, 1], 1.0, ValueError, r"expected \(\.\.\., 5\)"),
        ([0, 1], np.ones(5), ValueError, r"expected \(\.\.\., 3\)"),
        (np.ones((2, 3)), np.ones((3, 5)), ValueError, "do not broadcast"),
        ([[0, 0, 1], [0, 1]], np.ones(5), ValueError, "do not form an array"),
        ([0, 0, 1], np.ones(5, complex), TypeError, "complex integrals"),
        ([0, 0, 1], np.array([np.complex128(1j)] * 5, object), TypeError, "expected real numbers"),
        (["0", "0", "1"], np.ones(5), TypeError, "expected real numbers"),
        ([0, 0, 1], None, TypeError, "NoneType as integrals"),
        ([0, 0, 1], {"ss_sigma": 1}, TypeError, "dict as integrals"),
    ],
)
def test_bad_arrays(vectors, integrals, error, message):
    with pytest.raises(error, match=message):
        SK.blocks(vectors, integrals)


@pytest.mark.parametrize(
    ("shells", "error", "message"),
    [
        ("spk", ValueError, "make generate LMAX=7"),
        ([10**9], ValueError, "make generate LMAX="),
        ("sj", ValueError, "unknown shell 'j'"),
        ("", ValueError, "no shells"),
        ([-1], ValueError, "l = -1"),
        ("s" * 65, ValueError, "more than 64"),
        ([1.5], TypeError, "1.5"),
        (2, TypeError, "sequence of l"),
    ],
)
def test_bad_shells(shells, error, message):
    with pytest.raises(error, match=message):
        tc.SlaterKoster("s", shells)


@pytest.mark.parametrize("offset", range(8))
@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize(
    "shells", [("s", "p"), ("sp", "sp"), ("spd", "spd"), ("spdf", "spdf"), ("sp", "d"), ("gh", "i")]
)
def test_out_is_filled_at_any_address_and_nothing_beside_it(path, shells, streaming, offset, monkeypatch, rng):
    sk, n = tc.SlaterKoster(*shells), 43
    vectors, integrals = rng.normal(size=(n, 3)), rng.normal(size=(n, len(sk.labels)))
    calls = [
        lambda **out: sk.blocks(vectors, integrals, **out),
        lambda **out: sk.gradient(vectors, integrals, integrals, **out),
    ]
    results = [call() for call in calls]
    if streaming:
        monkeypatch.setattr(batch, "_STREAMED", 0)
        monkeypatch.setattr(batch, "_ALONE", 1)
    for call, expected in zip(calls, results, strict=True):
        room = np.full(expected.size + 32, 7.0)
        out = room[8 + offset :][: expected.size].reshape(expected.shape)
        assert call(out=out, threads=1) is out
        assert_array_equal(out, expected)
        out[:] = 7
        assert (room == 7).all()


def test_bad_out():
    vectors, integrals = bonds(6)
    read_only = np.zeros((6, 4, 4))
    read_only.flags.writeable = False
    for out, error, message in [
        (np.zeros((6, 16)), ValueError, r"expected \(6, 4, 4\)"),
        (np.zeros((6, 4, 4), np.float32), TypeError, "expected float64"),
        ([0.0] * 96, TypeError, "got a list"),
        (read_only, ValueError, "read-only"),
        (np.zeros((6, 4, 8))[..., ::2], ValueError, "C-contiguous"),
    ]:
        with pytest.raises(error, match=message):
            SK.blocks(vectors, integrals, out=out)
    out = np.ones((6, 4, 4))
    with pytest.raises(ValueError, match="overlaps bond vectors"):
        SK.blocks(out[:, 0, :3], integrals, out=out)
    with pytest.raises(ValueError, match="overlaps integrals"):
        SK.blocks(vectors, out.ravel()[-5:], out=out)
    assert (out == 1).all()


def test_any_count_of_threads_gives_the_same_bits(cpu_path, rng):
    vectors, integrals, weights = (rng.normal(size=(150_003, *shape)) for shape in [(3,), (5,), (4, 4)])
    table = tc.RadialTable(rng.normal(size=(20, 5)), 0.1, tail=1)
    for call in (
        lambda threads: SK.blocks(vectors, integrals, threads=threads),
        lambda threads: SK.contract(vectors, weights, table, threads=threads),
    ):
        for count in (2, 3, 7):
            assert_array_equal(call(count), call(1))


@pytest.mark.parametrize(("count", "error"), [(0, ValueError), (1.5, TypeError), (True, TypeError)])
def test_bad_threads(count, error):
    with pytest.raises(error, match="threads="):
        SK.blocks(*bonds(1), threads=count)


def test_the_default_count_of_threads(monkeypatch):
    monkeypatch.delenv("TWOCENTER_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert threads.default_threads() == 5
    monkeypatch.setenv("TWOCENTER_THREADS", "3")
    assert threads.default_threads() == 3
    monkeypatch.setenv("TWOCENTER_THREADS", "many")
    with pytest.raises(ValueError, match="TWOCENTER_THREADS is 'many'"):
        threads.default_threads()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_memory_does_not_grow_with_the_batch(dtype):
    vectors, integrals = (array.astype(dtype) for array in bonds(1_000_000))
    out = np.empty((len(vectors), 4, 4))
    tracemalloc.start()
    SK.blocks(vectors, integrals, out=out, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


def test_calls_from_several_threads():
    batches = [bonds(n) for n in range(60_000, 60_008)]
    with ThreadPoolExecutor(4) as pool:
        for result, arrays in zip(
            pool.map(lambda arrays: SK.blocks(*arrays, threads=2), batches), batches, strict=True
        ):
            assert_array_equal(result, SK.blocks(*arrays, threads=1))


def total(n):
    return SK.blocks(*bonds(n), threads=2).sum()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_calls_after_fork():
    expected = total(100_000)
    context = multiprocessing.get_context("fork")
    child = context.Process(target=lambda: os._exit(int(total(100_000) != expected)))
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_ctrl_c_stops_all_threads():
    script = """
import signal, threading
from twocenter.kernels.threads import run_chunks
done = []
def work(chunk):
    done.append(chunk)
    if chunk == 5:
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    threading.Event().wait(0.001)
    return 0
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_chunks(work, 100_000, 3)
except KeyboardInterrupt:
    stopped = len(done)
    threading.Event().wait(0.1)
    print(len(done) == stopped < 100_000)
"""
    assert python(script).stdout == "True\n"


def python(script, **environment):
    return subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("name", native.AVAILABLE_PATHS)
def test_a_path_can_be_forced(name):
    assert (
        f"vector path: {name} " in python("from twocenter.cli import main; main(['info'])", TWOCENTER_SIMD=name).stdout
    )


def test_an_unknown_path_lists_the_known_ones():
    result = python("import sys; from twocenter.cli import main; sys.exit(main(['info']))", TWOCENTER_SIMD="mmx")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert "'mmx'" in result.stderr
    assert "c99" in result.stderr


@pytest.mark.parametrize("name", ["blocks", "gradient"])
def test_outputs_past_two_to_the_31_elements_are_indexed_right(name, tmp_path, rng):
    """In one call of C and in chunks, on 17 GB of addresses that lead to the same few megabytes."""
    sk, copies = tc.SlaterKoster("spdf", "spdf"), 3 if name == "gradient" else 1
    period = 8192  # bonds
    length = period * copies * 256 * 8
    repeats = 2**31 * 8 // length + 2
    libc = ctypes.CDLL(None)
    libc.mmap.restype = ctypes.c_void_p
    libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
    libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    base = libc.mmap(None, repeats * length, 0, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)
    fixed, writable = 0x10, mmap.PROT_READ | mmap.PROT_WRITE
    with (tmp_path / "pages").open("w+b") as file:
        file.truncate(2 * length)
        for index in range(repeats):
            # The last stretch has pages of its own, which an index that wraps around would never reach.
            address, offset = base + index * length, length * (index == repeats - 1)
            assert libc.mmap(address, length, writable, mmap.MAP_SHARED | fixed, file.fileno(), offset) == address
    out = np.frombuffer((ctypes.c_char * (repeats * length)).from_address(base))
    vectors, radial = rng.normal(size=(repeats * period, 3)), rng.normal(size=(1 + (copies > 1), 30))
    expected = getattr(sk, name)(vectors[-period:], *radial)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batch, "_CHUNK", 2**40 if name == "blocks" else batch._CHUNK)
        getattr(sk, name)(vectors, *radial, out=out.reshape(-1, *expected.shape[1:]), threads=1)
    last = out[-expected.size :].copy()
    libc.munmap(base, repeats * length)
    assert_array_equal(last, expected.ravel())


@pytest.mark.parametrize("shells", ["sp", "spdf", "i"])
def test_huge_integrals_give_finite_numbers_or_an_error(path, rng, shells):
    sk, rep = tc.SlaterKoster(shells, shells), tc.Repulsion("spd", "sp", "abab")
    vectors = rng.normal(size=(16, 3))
    for kernel, method, radial in ((sk, sk.blocks, 1), (sk, sk.gradient, 2), (sk, sk.hessian, 3), (rep, rep.blocks, 1)):
        signs = rng.choice([-1, 1], (radial, 16, len(kernel.labels)))
        assert np.isfinite(method(vectors, *signs * 1e300)).all()
        with pytest.raises(ValueError, match=r"index 0 overflows.*integrals reach 1.7e\+308"):
            method(vectors, *signs * 1.7e308)
        for size in np.geomspace(1e301, 1e308, 15):
            with suppress(ValueError):
                assert np.isfinite(method(vectors, *signs * size)).all()


def test_no_build_is_advised_that_does_not_exist():
    with pytest.raises(ValueError, match=r"got l = 12.*; no build goes past l = 10, which `make generate LMAX=10`"):
        tc.SlaterKoster([12], "s")
