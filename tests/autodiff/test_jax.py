import os
import subprocess
import sys
from functools import partial

import exact_derivatives
import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.needs("module:jax")

SK, REPULSION = tc.SlaterKoster("sp", "pd"), tc.Repulsion("sp", "p", "aaab", "mopac")
DIPOLE = tc.TensorOperator("sp", "d", 1)


def inputs(rng, sk, of_vectors=(3,), of_integrals=(3,)):
    return rng.normal(size=(*of_vectors, 3)), rng.normal(size=(*of_integrals, len(sk.labels)))


@pytest.mark.parametrize(
    "sk", [SK, tc.SlaterKoster("f", "ps", "cubic"), tc.SlaterKoster("d", "g", "e3nn"), REPULSION, DIPOLE], ids=str
)
def test_jit_grad_and_jvp(jax, rng, sk):
    (vectors, integrals), (along, change) = inputs(rng, sk, (4, 1), (2,)), inputs(rng, sk, (4, 1), (2,))
    blocks, weights = partial(tc.jax.blocks, sk), rng.normal(size=(4, 2, *sk.shape))
    assert_allclose(jax.jit(blocks)(vectors, integrals), sk.blocks(vectors, integrals), rtol=0, atol=1e-13)
    by_vectors, by_integrals = jax.jit(jax.grad(lambda *given: (blocks(*given) * weights).sum(), (0, 1)))(
        vectors, integrals
    )
    expected = sk.contract(vectors, weights, integrals, 0 * integrals).sum(axis=1, keepdims=True)
    assert_allclose(by_vectors, expected, atol=1e-12)
    by_change = (sk.blocks(vectors, change) * weights).sum()
    assert_allclose((by_integrals * change).sum(), by_change)
    tangent = jax.jvp(blocks, (vectors, integrals), (along, change))[1]
    assert_allclose((tangent * weights).sum(), (expected * along).sum() + by_change)


@pytest.mark.parametrize("modes", ["f", "r", "ff", "rr", "fr", "rf", "rrr", "frf", "ffff", "rrfr"])
def test_derivatives_to_the_fourth_in_any_mix_of_modes(jax, rng, modes):
    integrals, weights = tuple(np.linspace(-1, 2, len(SK.labels)).tolist()), rng.normal(size=SK.shape)

    def differentiated(function, mode, direction):
        if mode == "f":
            return lambda v: jax.jvp(function, (v,), (direction,))[1]
        return lambda v: jax.grad(function)(v) @ direction

    def function(v):
        return (weights * tc.jax.blocks(SK, v, np.array(integrals) / jax.numpy.linalg.norm(v))).sum()

    for mode, direction in zip(modes, exact_derivatives.DIRECTIONS, strict=False):
        function = differentiated(function, mode, direction)
    vectors = exact_derivatives.VECTORS
    expected = [(weights * exact_derivatives.along(*SK.shells, integrals, each, len(modes))).sum() for each in vectors]
    assert_allclose(jax.jit(jax.vmap(function))(np.array(vectors)), expected, rtol=0, atol=1e-11)


def test_two_derivatives_by_every_input_match_differences(jax, rng):
    from jax.test_util import check_grads

    sk = tc.SlaterKoster("p", "sp")
    check_grads(lambda *given: jax.numpy.sin(tc.jax.blocks(sk, *given)), inputs(rng, sk), order=2, eps=1e-6)


def test_vmap_over_either_input_and_any_axis(jax, rng):
    (vectors, integrals), blocks = inputs(rng, SK, (4, 2), (4,)), partial(tc.jax.blocks, SK)
    assert_allclose(jax.vmap(blocks)(vectors, integrals), SK.blocks(vectors, integrals[:, None]), atol=1e-13)
    assert_allclose(
        jax.vmap(blocks, (1, None))(vectors, integrals), SK.blocks(vectors.swapaxes(0, 1), integrals), atol=1e-13
    )
    assert_allclose(
        jax.vmap(blocks, (None, 1))(vectors, integrals.T), SK.blocks(vectors, integrals[:, None, None]), atol=1e-13
    )


def test_loops_checkpoints_and_no_jit(jax, rng):
    vectors, integrals = inputs(rng, SK, (5,), ())

    def total(vectors):
        return jax.lax.map(jax.checkpoint(lambda vector: tc.jax.blocks(SK, vector, integrals).sum()), vectors).sum()

    expected = SK.contract(vectors, np.ones(SK.shape), integrals, 0 * integrals)
    assert_allclose(jax.grad(total)(vectors), expected, atol=1e-12)
    with jax.disable_jit():
        assert_allclose(jax.grad(lambda v: tc.jax.blocks(SK, v, integrals).sum())(vectors), expected, atol=1e-12)


def test_what_is_exported_needs_no_python_and_suits_any_platform(jax, rng):
    vectors, integrals = inputs(rng, SK, (5,), ())
    gradient = jax.jit(jax.grad(lambda given: tc.jax.blocks(SK, given, integrals).sum()))
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("n, 3"), np.float64)
    exported = jax.export.export(gradient, platforms=["cpu", "cuda", "tpu"])(shape)
    assert "callback" not in exported.mlir_module()
    assert_allclose(
        exported.call(vectors), SK.contract(vectors, np.ones(SK.shape), integrals, 0 * integrals), atol=1e-12
    )


@pytest.mark.parametrize("devices", [1, 2])
def test_one_input_is_sharded_and_the_other_is_shared(devices):
    script = """
import jax, numpy as np, twocenter as tc, twocenter.jax
from jax.sharding import Mesh, PartitionSpec as P
sk, vectors = tc.SlaterKoster("sp", "p"), np.random.default_rng(0).normal(size=(4, 3))
mesh = Mesh(jax.devices(), "bonds")
blocks = lambda *given: tc.jax.blocks(sk, *given)
sharded = jax.shard_map(blocks, mesh=mesh, in_specs=(P("bonds"), P()), out_specs=P("bonds"))
found = jax.jit(jax.grad(lambda integrals: sharded(vectors, integrals).sum()))(np.ones(3))
expected = sk.blocks(vectors[:, None], np.eye(3)).sum(axis=(0, 2, 3))
np.testing.assert_allclose(found, expected, atol=1e-5)
transposed = jax.linear_transpose(lambda integrals: sharded(vectors, integrals), np.ones(3, "f"))
np.testing.assert_allclose(jax.jit(transposed)(np.ones((4, *sk.shape), "f"))[0], expected, atol=1e-5)
of_one_bond = jax.shard_map(blocks, mesh=mesh, in_specs=(P(), P("bonds")), out_specs=P("bonds"))
found = jax.jit(jax.grad(lambda vector: of_one_bond(vector, vectors).sum()))(np.ones(3))
expected = sk.contract(np.ones(3), np.ones(sk.shape), vectors.sum(0), np.zeros(3))
np.testing.assert_allclose(found, expected, atol=1e-5)
print(jax.device_count())
"""
    environment = os.environ | {
        "XLA_FLAGS": f"--xla_force_host_platform_device_count={devices}",
        "JAX_PLATFORMS": "cpu",
    }
    assert int(subprocess.check_output([sys.executable, "-c", script], env=environment)) == devices


@pytest.mark.parametrize("sk", [SK, tc.SlaterKoster("s", "s")], ids=str)
def test_a_zero_bond_gives_nan_and_spares_the_others(jax, rng, sk):
    vectors, integrals = inputs(rng, sk, (4,), (4,))
    vectors[1], vectors[2, 0] = 0, np.inf
    blocks = tc.jax.blocks(sk, vectors, integrals)
    assert np.isnan(blocks[1:3]).all()
    assert_allclose(blocks[::3], sk.blocks(vectors[::3], integrals[::3]), atol=1e-13)


def test_a_gradient_that_overflows_spares_the_others(jax, rng):
    vectors, integrals = inputs(rng, SK, (9,), (9,))
    vectors[5] *= 1e-200
    integrals[5] *= 1e200
    gradient = jax.grad(lambda given: tc.jax.blocks(SK, given, integrals).sum())(vectors)
    assert np.isfinite(gradient).all(axis=1).tolist() == [bond != 5 for bond in range(9)]


def test_a_masked_bond_is_zero_to_every_order(jax, rng):
    vectors, integrals = inputs(rng, SK, (4,), (4,))
    vectors[1], vectors[2], integrals[2] = 0, np.nan, np.inf
    mask = np.array([True, False, False, True])

    def total(*given):
        return jax.numpy.linalg.norm(tc.jax.blocks(SK, *given, mask=mask)[:, 1], axis=1).sum()  # its slope at 0 is NaN

    assert not tc.jax.blocks(SK, vectors, integrals, mask)[~mask].any()
    for function in (total, lambda *given: (jax.grad(total)(*given) ** 2).sum()):
        for each in jax.jit(jax.grad(function, (0, 1)))(vectors, integrals):
            assert np.isfinite(each).all()
            assert each.any(axis=1).tolist() == mask.tolist()


def test_types_and_no_bonds(jax, rng):
    vectors, integrals = (each.astype(np.float32) for each in inputs(rng, SK))
    blocks = tc.jax.blocks(SK, vectors, integrals)
    assert blocks.dtype == np.float32
    assert_allclose(blocks, SK.blocks(vectors, integrals), atol=2e-6)
    assert_allclose(tc.jax.blocks(SK, [1, 2, 2], [1] * len(SK.labels)), SK.blocks([1, 2, 2], [1] * len(SK.labels)))
    assert jax.grad(lambda given: tc.jax.blocks(SK, given, integrals[0]).sum())(vectors[:0]).shape == (0, 3)


def test_bad_arrays(jax):
    sk, vector, integral = tc.SlaterKoster("s", "s"), np.ones(3), np.ones(1)
    for error, message, arguments in [
        (TypeError, "float32 or float64", (sk, vector, integral * 1j)),
        (TypeError, "RadialTable as integrals", (sk, vector, tc.RadialTable(np.ones((8, 1)), 1.0))),
        (TypeError, "str as sk", ("sp", vector, integral)),
        (ValueError, r"integrals of shape \(3,\)", (sk, vector, vector)),
        (ValueError, "masked array as vectors", (sk, np.ma.masked_equal([1.0, 2, 3], 2), integral)),
        (TypeError, "mask of the type float64", (sk, vector, integral, integral)),
    ]:
        with pytest.raises(error, match=message):
            tc.jax.blocks(*arguments)


def test_pack_keeps_tracers(jax, rng):
    def packed(strength):
        return tc.SlaterKoster("sp", "sp").pack(
            {"ss_sigma": -2, "sp_sigma": strength, "pp_sigma": 3 * strength, "pp_pi": 1}
        )

    assert_allclose(jax.jit(packed)(1.5), packed(1.5))
    assert_allclose(jax.jacrev(packed)(1.5), [0, 1, -1, 3, 0])
    integrals = inputs(rng, REPULSION)[1]
    assert_allclose(jax.jit(REPULSION.pack)(REPULSION.blocks([0, 0, 1], integrals)), integrals, atol=1e-14)


@pytest.mark.parametrize("mask", [None, np.array([True, False, True])], ids=["all", "masked"])
@pytest.mark.parametrize("sk", [SK, REPULSION], ids=str)
def test_the_transpose_by_the_integrals(jax, rng, sk, mask):
    (vectors, integrals), weights = inputs(rng, sk, (3,), ()), rng.normal(size=(3, *sk.shape))
    (found,) = jax.linear_transpose(lambda given: tc.jax.blocks(sk, vectors, given, mask), integrals)(weights)
    kept = slice(None) if mask is None else mask
    expected = [(sk.blocks(vectors, each) * weights)[kept].sum() for each in np.eye(len(integrals))]
    assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_the_transpose_of_forces_by_the_integrals(jax, rng):
    (vectors, integrals), weights = inputs(rng, SK, (3,), ()), rng.normal(size=SK.shape)

    def forces(given):
        return jax.grad(lambda moved: (tc.jax.blocks(SK, moved, given) * weights).sum())(vectors)

    along = rng.normal(size=(3, 3))
    expected = [(SK.contract(vectors, weights, each, 0 * each) * along).sum() for each in np.eye(len(integrals))]
    assert_allclose(jax.linear_transpose(forces, integrals)(along)[0], expected, rtol=0, atol=1e-12)


def test_the_transpose_by_the_vectors_is_refused(jax, rng):
    vectors, integrals = inputs(rng, SK)
    with pytest.raises((TypeError, NotImplementedError, AssertionError)):  # in the array code, JAX itself refuses
        jax.linear_transpose(lambda given: tc.jax.blocks(SK, given, integrals), vectors)(np.ones((3, *SK.shape)))


def test_a_gradient_through_gmres(jax, rng):
    sk, vector = tc.SlaterKoster("s", "sp"), rng.normal(size=3)

    def operator(integrals):
        return 3 * integrals + tc.jax.blocks(sk, vector, integrals)[0, :2]

    matrix = 3 * np.eye(2) + sk.blocks(vector, np.eye(2))[:, 0, :2].T
    gradient = jax.grad(lambda right: jax.scipy.sparse.linalg.gmres(operator, right, tol=1e-13)[0].sum())
    assert_allclose(gradient(np.ones(2)), np.linalg.inv(matrix).sum(axis=0), rtol=0, atol=1e-12)


@pytest.mark.parametrize("sk", [SK, REPULSION], ids=str)
def test_strict_promotion_of_ranks_and_types(jax, rng, sk):
    (vectors, integrals), mask = inputs(rng, sk, (2, 1), (3,)), np.array([True, False, True])

    def total(vectors, integrals):
        return tc.jax.blocks(sk, vectors, integrals, mask).sum()

    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        found = jax.grad(total)(vectors, integrals)
        packed = jax.jit(lambda given: tc.SlaterKoster("s", "sp").pack({"ss_sigma": 2, "sp_sigma": given}))(np.ones(2))
    expected = sk.contract(vectors, np.ones(sk.shape), integrals[mask], 0 * integrals[mask]).sum(axis=1, keepdims=True)
    assert_allclose(found, expected, rtol=0, atol=1e-12)
    assert_allclose(packed, [[2, 1], [2, 1]])


def test_every_matrix_product_asks_for_all_digits(jax, rng):
    """A CPU computes them all alike, so this reads the program that an accelerator would get."""
    rep = tc.Repulsion("p", "s", convention="e3nn")

    def total(vector, tensor):
        return jax.numpy.sin(tc.jax.blocks(rep, vector, rep.pack(tensor))).sum()

    with jax.default_matmul_precision("bfloat16"):
        export = jax.export.export(jax.jit(jax.hessian(total, (0, 1))), platforms=["cuda"])
        program = export(np.ones(3, np.float32), np.ones(rep.shape, np.float32)).mlir_module()
    products = [line for line in program.splitlines() if "stablehlo.dot_general" in line]
    assert len(products) > 10
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
