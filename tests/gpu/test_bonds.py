"""The methods of the kernels on CuPy's arrays. The fixture `path` also sends the kernels' whole suite this way."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import twocenter as tc
from twocenter.generator.layouts.conventions import CONVENTIONS
from twocenter.kernels.gpu import loading

pytestmark = pytest.mark.needs("g++")

SK, REPULSION = tc.SlaterKoster("sp", "sp"), tc.Repulsion("sp", "s", "aaab")
COUNT = len(SK.labels)


def assert_same(found, expected, tolerance=1e-13):
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    assert_allclose(found.get(), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("n", [0, 1, 31, 32, 33, 127, 128, 129, 300])
def test_any_number_of_bonds(gpu, rng, n):
    arrays = rng.normal(size=(n, 3)), rng.normal(size=(n, 4, 4)), *rng.normal(size=(2, n, COUNT))
    vectors, weights, integrals, slopes = map(gpu.cupy.asarray, arrays)
    assert_same(SK.blocks(vectors, integrals), SK.blocks(arrays[0], arrays[2]))
    assert_same(SK.contract(vectors, weights, integrals, slopes), SK.contract(*arrays), 1e-12)


@pytest.mark.parametrize("convention", [*CONVENTIONS, "p=-pz,px,py"])
def test_every_convention(gpu, rng, convention):
    sk = tc.SlaterKoster("pf" if convention == "cubic" else "pd", "p", convention)
    vectors, integrals = rng.normal(size=(5, 3)), rng.normal(size=(5, len(sk.labels)))
    found = sk.gradient(gpu.cupy.asarray(vectors), integrals, integrals)
    assert_same(found, sk.gradient(vectors, integrals, integrals), 1e-12)


def test_warps_take_turns_at_their_scratch_memory(gpu, rng, monkeypatch):
    monkeypatch.setattr(loading.Launch, "blocks_for", lambda *_: 1)
    repulsion = tc.Repulsion("pd", "p")
    vectors, integrals = rng.normal(size=(300, 3)), rng.normal(size=(300, len(repulsion.labels)))
    assert_same(repulsion.blocks(gpu.cupy.asarray(vectors), integrals), repulsion.blocks(vectors, integrals))


@pytest.mark.parametrize(
    ("of_vectors", "of_integrals"),
    [((), ()), ((40,), ()), ((), (40,)), ((5, 1), (9,)), ((2, 1, 3, 1, 2), (4, 1, 5, 1)), ((3, 0), (1,))],
)
def test_leading_axes_broadcast(gpu, rng, of_vectors, of_integrals):
    arrays = rng.normal(size=(*of_vectors, 3)), rng.normal(size=(*of_integrals, COUNT))
    assert_same(SK.blocks(*map(gpu.cupy.asarray, arrays)), SK.blocks(*arrays))


def test_views_are_read_in_place(emulator, rng, monkeypatch):
    cupy, vectors, integrals = emulator.cupy, rng.normal(size=(6, 20, 4)), rng.normal(size=(20, COUNT))
    views = cupy.asarray(vectors)[::-2, :, 1:], cupy.broadcast_to(cupy.asarray(integrals), (3, 20, COUNT))
    out = cupy.empty((3, 20, 4, 4))
    monkeypatch.setattr(cupy, "free_bytes", 8)  # for the word of a failure
    assert SK.blocks(*views, out=out) is out
    assert_same(out, SK.blocks(vectors[::-2, :, 1:], integrals))


def test_what_must_be_converted_is_not_repeated_first(emulator, rng, monkeypatch):
    cupy, vectors, integrals = emulator.cupy, rng.normal(size=(200, 3)), np.arange(2 * COUNT)
    given, out = cupy.asarray(vectors), cupy.empty((200, 4, 4))
    monkeypatch.setattr(cupy, "free_bytes", 8 * COUNT)
    SK.blocks(given, cupy.broadcast_to(cupy.asarray(integrals)[::2], (200, COUNT)), out=out)
    assert_same(out, SK.blocks(vectors, integrals[::2]))


def test_float32(gpu, rng):
    vectors, integrals = rng.normal(size=(40, 3)).astype("f"), rng.normal(size=(40, COUNT)).astype("f")
    given = gpu.cupy.asarray(vectors), gpu.cupy.asarray(integrals)
    assert_same(SK.blocks(*given), SK.blocks(vectors, integrals))
    assert_same(SK.blocks(*given, dtype="f"), SK.blocks(vectors, integrals, dtype="f"), 2e-6)
    # Past the range of the kernels for float32, and then past that of the type.
    assert_same(SK.blocks(given[0], given[1] * 1e36, dtype="f"), SK.blocks(vectors, 1e36 * integrals, dtype="f"), 1e30)
    with pytest.raises(ValueError, match="the result at index 1 overflows"):
        SK.blocks(given[0][0], gpu.cupy.asarray([[1.0] * COUNT, [1e39] * COUNT]), dtype="f")


def test_the_other_methods(gpu, rng):
    there, vectors = gpu.cupy.asarray, rng.normal(size=(7, 3))
    blocks, density = rng.normal(size=(7, 4, 4)), rng.normal(size=(7, 5, 5))
    for given in (blocks, there(blocks)):
        both = SK.project(there(vectors), given, residual=True), SK.project(vectors, blocks, residual=True)
        for found, expected in zip(*both, strict=True):
            assert_same(found, expected)
    integrals, factors = rng.normal(size=len(REPULSION.labels)), rng.normal(size=7)
    expected = REPULSION.fock(vectors, integrals, density, factors)
    assert_same(REPULSION.fock(vectors, integrals, there(density), there(factors)), expected)
    table = tc.RepulsionTable.compute([tc.Shell.gaussian(0, 1.0)], [tc.Shell.gaussian(1, 0.5)], "aabb")
    assert_same(table.blocks(there(6 * vectors)), table.blocks(6 * vectors))


def test_pack_keeps_arrays_on_the_device(gpu, rng):
    named = {"ss_sigma": rng.normal(size=7), "sp_sigma": 2.0, "pp_sigma": np.ones(7), "pp_pi": -1.0}
    assert_same(SK.pack(named | {"ss_sigma": gpu.cupy.asarray(named["ss_sigma"])}), SK.pack(named))
    repulsion = tc.Repulsion("sp", "p", convention="pyscf")
    integrals = rng.normal(size=(2, len(repulsion.labels)))
    assert_same(repulsion.pack(gpu.cupy.asarray(repulsion.blocks((0, 0, 1), integrals))), integrals)


@pytest.mark.parametrize(
    ("place", "value"), [(0, 0), (0, np.nan), (0, np.inf), (1, np.nan), (1, 1e308), (2, 0.5), (3, np.inf)]
)
def test_a_bad_bond_raises_the_error_of_the_cpu(gpu, rng, place, value):
    arrays = [rng.normal(size=(3, 30, 3)), rng.normal(size=(30, COUNT)), *np.tile(np.eye(3), (2, 3, 30, 1, 1))]
    arrays[place][(1, 9)[place == 1 :]] = value
    arrays[0][2, 20] = 0  # a later fault must not hide it
    with pytest.raises(ValueError, match="at index") as on_cpu:
        SK.blocks(*arrays[:2], frames=arrays[2:])
    given = list(map(gpu.cupy.asarray, arrays))
    with pytest.raises(ValueError, match=re.escape(str(on_cpu.value))):
        SK.blocks(*given[:2], frames=given[2:])


def test_bad_arrays(gpu):
    cupy = gpu.cupy
    vectors, integrals, memory = cupy.asarray(np.ones((2, 3))), cupy.asarray(np.ones(COUNT)), cupy.empty((2, 4, 8))
    for error, message, arguments, options in [
        (ValueError, r"integrals of shape \(3,\); expected \(\.\.\., 5\)", (vectors, vectors[0]), {}),
        (TypeError, "complex integrals", (vectors, integrals * 1j), {}),
        (TypeError, "expected an array on the GPU", (vectors, integrals), {"out": np.empty((2, 4, 4))}),
        (TypeError, "out has the type float32", (vectors, integrals), {"out": cupy.empty((2, 4, 4), "f")}),
        (ValueError, r"out has the shape \(2, 4, 8\)", (vectors, integrals), {"out": memory}),
        (ValueError, "out is strided", (vectors, integrals), {"out": memory[..., ::2]}),
        (ValueError, "out overlaps integrals", (vectors[0], memory[0, 1, 3:]), {"out": memory[0, :2].reshape(4, 4)}),
    ]:
        with pytest.raises(error, match=message):
            SK.blocks(*arguments, **options)


def test_the_limits_are_named(gpu):
    large = tc.Repulsion("spdff", "spdff")
    with pytest.raises(ValueError, match="the limit of a CUDA kernel is 65536"):
        large.blocks(gpu.cupy.asarray(np.ones(3)), np.ones(len(large.labels)))
    with pytest.raises(ValueError, match="along 10 leading axes; the limit on a GPU is 8"):
        SK.blocks(gpu.cupy.asarray(np.ones((2, 1) * 5 + (3,))), np.ones((1, 2) * 5 + (COUNT,)))


def test_a_call_runs_on_the_arrays_device_and_its_current_stream(emulator):
    cupy = emulator.cupy
    with cupy.cuda.Device(1):
        vectors = cupy.asarray(np.ones(3))
    with cupy.cuda.Stream() as stream:
        assert SK.blocks(vectors, np.ones(COUNT)).device.id == 1
    assert loading.device_at(1).streams[-1] == stream.ptr
    assert not loading.device_at(1).allocations
    with pytest.raises(
        ValueError, match="integrals on the device <CUDA Device 0>, but bond vectors on <CUDA Device 1>"
    ):
        SK.blocks(vectors, cupy.asarray(np.ones(COUNT)))


def test_a_lack_of_memory_is_the_librarys_error(gpu):
    vectors = gpu.cupy.broadcast_to(gpu.cupy.asarray(np.ones(3)), (2**20, 2**20, 3))
    with pytest.raises(MemoryError, match=r"(?i)allocat"):
        SK.blocks(vectors, np.ones(COUNT))


def test_in_a_graph_a_bad_bond_gives_nan(gpu, rng):
    cupy, table = gpu.cupy, tc.RadialTable(rng.normal(size=(40, COUNT)), 0.1)
    numbers = rng.normal(size=(40, 3))
    with cupy.cuda.Stream(non_blocking=True) as stream:
        vectors, out = cupy.asarray(np.ones((40, 3))), cupy.empty((40, 4, 4))
        SK.blocks(vectors, table, out=out)
        stream.begin_capture()
        SK.blocks(vectors, table, out=out)
        graph = stream.end_capture()
        vectors[...] = cupy.asarray(numbers)
        vectors[33] = 0
        graph.launch()
        stream.synchronize()
    expected = SK.blocks(numbers, table)
    expected[33] = np.nan
    assert_same(out, expected, 1e-12)


def test_what_a_graph_cannot_hold_is_refused(fresh):
    vectors, integrals = fresh.cupy.asarray(np.ones(3)), fresh.cupy.asarray(np.ones(COUNT))
    SK.blocks(vectors, integrals)
    with fresh.cupy.cuda.Stream() as stream:
        stream.begin_capture()
        with pytest.raises(RuntimeError, match="cannot be loaded while a CUDA graph is captured"):
            SK.gradient(vectors, integrals, integrals)
        with pytest.raises(RuntimeError, match="cannot be copied to the GPU while a CUDA graph is captured"):
            SK.blocks(vectors, np.ones(COUNT))
        stream.end_capture()
    assert_array_equal(SK.gradient(vectors, integrals, integrals).shape, (3, 4, 4))
