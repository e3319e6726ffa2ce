import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import twocenter as tc
from twocenter.autodiff.rules import OPERATIONS
from twocenter.kernels import batch
from twocenter.kernels.rotator import rotator_of

SK = tc.SlaterKoster("sp", "sp")


def inputs(rng, kernel, n):
    return rng.normal(size=(n, 3)).astype(np.float32), rng.normal(size=(n, len(kernel.labels))).astype(np.float32)


@pytest.mark.parametrize("shells", [("sp", "sp"), ("spd", "spd"), ("spdf", "spdf"), ("fs", "dpf"), ("g", "p")])
def test_blocks_against_quadrature(path, rng, shells):
    sk = tc.SlaterKoster(*shells)
    vectors, integrals = inputs(rng, sk, 19)
    blocks = sk.blocks(vectors, integrals, dtype=np.float32)
    assert blocks.dtype == np.float32
    assert sk.blocks(vectors, integrals).dtype == sk.blocks(vectors, integrals, dtype=float).dtype == np.float64
    expected = [reference.block(*sk.shells, *bond) for bond in zip(vectors[::6], integrals[::6], strict=True)]
    assert_allclose(blocks[::6], expected, rtol=0, atol=3e-6)


@pytest.mark.parametrize(
    "sk", [SK, tc.SlaterKoster("spdf", "spdf", "cubic"), tc.SlaterKoster("df", "ps", "e3nn")], ids=str
)
@pytest.mark.parametrize("member", OPERATIONS, ids=OPERATIONS.get)
def test_each_operation_has_its_own_kernel_and_the_same_bits_in_any_batch(path, rng, sk, member):
    cores = member.input_shapes(rotator_of(sk).key).values()
    arrays = member.in_compiled_order([rng.normal(size=(37, *core)).astype(np.float32) for core in cores])
    singles, doubles = (rotator_of(sk).results(member.operation, arrays, is_single, 1) for is_single in (True, False))
    for single, double in zip(singles, doubles, strict=True):
        assert_allclose(single, double, rtol=0, atol=3e-6 * abs(double).max())
        assert (single != double.astype(np.float32)).any()
    for n in (1, 3, 9, 17):
        for part, whole in zip(
            rotator_of(sk).results(member.operation, [each[-n:] for each in arrays], True, 1), singles, strict=True
        ):
            assert_array_equal(part, whole[-n:])


def test_threads_streaming_and_other_types_change_no_bit(cpu_path, rng, monkeypatch):
    vectors, integrals = inputs(rng, SK, 70_001)
    expected = SK.blocks(vectors, integrals, dtype=np.float32, threads=1)
    assert_array_equal(SK.blocks(vectors.astype(float), np.asfortranarray(integrals), dtype="float32"), expected)
    monkeypatch.setattr(batch, "_STREAMED", 1)
    out = np.empty_like(expected)
    assert SK.blocks(vectors, integrals, out=out, dtype=np.float32, threads=3) is out
    assert_array_equal(out, expected)


def test_tables_frames_and_tensors_are_rounded_once(rng):
    rep, (vectors, integrals) = tc.Repulsion("sp", "p"), inputs(rng, SK, 20_000)
    for call in (
        lambda **more: SK.blocks(vectors, tc.RadialTable(integrals[:50], 0.1), **more),
        lambda **more: SK.blocks(vectors, integrals, (np.eye(3)[::-1], None), **more),
        lambda **more: rep.blocks(vectors, np.arange(len(rep.labels)), triangular=True, **more),
    ):
        assert_array_equal(call(dtype=np.float32), call().astype(np.float32), strict=True)


@pytest.mark.parametrize("scale", [1e-300, 1e-44, 1e-25, 1e25, 1e300])
def test_a_bond_may_be_past_the_range_of_float32(scale):
    blocks = SK.blocks(scale * np.array([[1.0, 2, 2.3]] * 2), np.ones(5), dtype=np.float32)
    assert_allclose(blocks[1], SK.blocks([1, 2, 2.3], np.ones(5)), atol=1e-6)


def test_bad_input(rng):
    vectors, integrals = (each.astype(float) for each in inputs(rng, SK, 9))
    with pytest.raises(TypeError, match="out has the type float64; expected float32"):
        SK.blocks(vectors, integrals, out=np.empty((9, 4, 4)), dtype=np.float32)
    for dtype in (np.float16, complex, "single precision"):
        with pytest.raises(TypeError, match="expected NumPy's float64 or float32"):
            SK.blocks(vectors, integrals, dtype=dtype)
    integrals[7] = 1e39
    with pytest.raises(ValueError, match=r"index 7 overflows.*integrals reach 1e\+39"):
        SK.blocks(vectors, integrals, dtype=np.float32)
    vectors[4] = 0
    with pytest.raises(ValueError, match="index 4 is zero"):
        SK.blocks(vectors, integrals, dtype=np.float32)
