import io
import subprocess
import sys

import exact_derivatives
import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.needs("module:torch")

SK, REPULSION = tc.SlaterKoster("sp", "pd"), tc.Repulsion("sp", "p", "aaab", "mopac")


def inputs(torch, sk, of_vectors=(3,), of_integrals=(3,), dtype=None):
    vectors = torch.randn(*of_vectors, 3, dtype=dtype or torch.float64) + torch.tensor([0.0, 0, 2])
    return vectors.requires_grad_(), torch.randn(*of_integrals, len(sk.labels), dtype=vectors.dtype, requires_grad=True)


@pytest.mark.parametrize(
    ("sk", "of_vectors", "of_integrals"),
    [
        (tc.SlaterKoster("spd", "sp"), (3,), (3,)),
        (tc.SlaterKoster("sp", "sp"), (9,), ()),
        (tc.SlaterKoster("f", "ps", "cubic"), (), (2,)),
        (tc.SlaterKoster("d", "p", "e3nn"), (2, 1), (2,)),
        (tc.SlaterKoster("p", "i", "abacus"), (), ()),
        (tc.Repulsion("sp", "s"), (2,), ()),
        (tc.Repulsion("p", "d", "abab", "e3nn"), (), ()),
        (tc.TensorOperator("sp", "p", 2, "e3nn"), (2,), ()),
        (REPULSION, (2,), (2,)),
    ],
    ids=str,
)
def test_values_and_two_derivatives_in_both_modes(torch, sk, of_vectors, of_integrals):
    def blocks(*given):
        return tc.torch.blocks(sk, *given)

    tensors = inputs(torch, sk, of_vectors, of_integrals)
    assert_allclose(blocks(*tensors).detach(), sk.blocks(*(each.detach() for each in tensors)), rtol=0, atol=1e-13)
    assert torch.autograd.gradcheck(blocks, tensors, check_forward_ad=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(blocks, tensors, check_fwd_over_rev=True, fast_mode=True)


def test_the_third_derivative_of_the_sp_element(torch):
    vector = torch.tensor([1.0, 2, 2], dtype=torch.float64, requires_grad=True)
    value = tc.torch.blocks(tc.SlaterKoster("s", "p"), vector, 1 / vector.norm()[None])[0, 2]
    for _ in range(3):
        value = torch.autograd.grad(value, vector, create_graph=True)[0][0]
    assert value.item() == pytest.approx(-102 / 6561, abs=1e-15)


@pytest.mark.parametrize("vector", exact_derivatives.VECTORS)
@pytest.mark.parametrize(
    "modes", ["a", "f", "aa", "ff", "fr", "rf", "aaa", "fff", "rfr", "frf", "aaaa", "ffff", "rrfr"]
)
def test_derivatives_to_the_fourth_in_any_mix_of_modes(torch, vector, modes):
    """Each letter is torch.autograd, or torch.func in forward or in reverse mode."""
    integrals = tuple(np.linspace(-1, 2, len(SK.labels)).tolist())
    weights = torch.randn(SK.shape, dtype=torch.float64)

    def differentiated(function, mode, direction):
        return {
            "a": lambda v: torch.autograd.grad(function(v), v, create_graph=True)[0] @ direction,
            "f": lambda v: torch.func.jvp(function, (v,), (direction,))[1],
            "r": lambda v: torch.func.grad(function)(v) @ direction,
        }[mode]

    def function(v):
        return (weights * tc.torch.blocks(SK, v, v.new_tensor(integrals) / v.square().sum().sqrt())).sum()

    for mode, direction in zip(modes, torch.tensor(exact_derivatives.DIRECTIONS), strict=False):
        function = differentiated(function, mode, direction)
    expected = (weights.numpy() * exact_derivatives.along(*SK.shells, integrals, vector, len(modes))).sum()
    found = function(torch.tensor(vector, dtype=torch.float64, requires_grad="a" in modes))
    assert found.item() == pytest.approx(expected, abs=1e-11)


def test_the_gradient_of_a_second_derivative_by_every_input(torch):
    """Differences check the rules for the cotangents of cotangents."""

    def gradients(vectors, integrals, weights, along, instead):
        first = torch.autograd.grad(
            tc.torch.blocks(SK, vectors, integrals), (vectors, integrals), weights, create_graph=True
        )
        return torch.autograd.grad(first, (vectors, integrals, weights), (along, instead), create_graph=True)

    weights = torch.randn(3, *SK.shape, dtype=torch.float64, requires_grad=True)
    given = (*inputs(torch, SK), weights, *inputs(torch, SK))
    assert torch.autograd.gradcheck(gradients, given, fast_mode=True)


class Energy:
    """A function of several bonds, with its gradient and its Hessian from the NumPy kernels."""

    def __init__(self, torch, n=3):
        self.vectors, self.integrals = (each.detach() for each in inputs(torch, SK, (n,), ()))
        self.weights = torch.randn(SK.shape, dtype=torch.float64)
        r = self.vectors.norm(dim=1, keepdim=True)
        radial = [self.integrals * r**2, self.integrals * 2 * r, self.integrals * 2]
        self.value = (SK.blocks(self.vectors, radial[0]) * self.weights.numpy()).sum()
        self.gradient = SK.contract(self.vectors, self.weights, *radial[:2])
        self.hessian = np.einsum("npqab,ab,nm->npmq", SK.hessian(self.vectors, *radial), self.weights, np.eye(n))

    def __call__(self, vectors):
        radial = self.integrals * vectors.square().sum(-1, keepdim=True)
        return (self.weights * tc.torch.blocks(SK, vectors, radial)).sum()


def test_autograd_functional(torch):
    energy, direction = Energy(torch), torch.randn(3, 3, dtype=torch.float64)
    functional = torch.autograd.functional
    for product in (functional.hvp, functional.vhp):
        assert_allclose(
            product(energy, energy.vectors, direction)[1], np.tensordot(energy.hessian, direction), atol=1e-12
        )
    assert_allclose(functional.jvp(energy, energy.vectors, direction)[1], (energy.gradient * direction.numpy()).sum())
    for vectorize in (False, True):
        assert_allclose(functional.hessian(energy, energy.vectors, vectorize=vectorize), energy.hessian, atol=1e-12)


def test_the_transforms_of_func(torch):
    energy, func = Energy(torch), torch.func
    for gradient in (func.grad, func.jacrev, func.jacfwd):
        assert_allclose(gradient(energy)(energy.vectors), energy.gradient, atol=1e-12)
    assert_allclose(func.hessian(energy)(energy.vectors), energy.hessian, atol=1e-12)
    assert_allclose(func.jacfwd(func.jacfwd(energy))(energy.vectors), energy.hessian, atol=1e-12)
    assert_allclose(func.vmap(func.grad(energy))(energy.vectors), energy.gradient, atol=1e-12)


@pytest.mark.parametrize("sk", [SK, REPULSION], ids=str)
def test_vmap_over_either_input_and_any_axis(torch, sk):
    vectors, integrals = (each.detach() for each in inputs(torch, sk, (4, 2), (4,)))

    def mapped(*axes):
        return torch.func.vmap(lambda *given: tc.torch.blocks(sk, *given), axes)

    assert_allclose(mapped(0, 0)(vectors, integrals), sk.blocks(vectors, integrals[:, None]), atol=1e-13)
    assert_allclose(mapped(1, None)(vectors, integrals), sk.blocks(vectors.transpose(0, 1), integrals), atol=1e-13)
    assert_allclose(mapped(None, 1)(vectors, integrals.T), sk.blocks(vectors, integrals[:, None, None]), atol=1e-13)


def test_the_cpu_takes_the_compiled_kernels_for_two_derivatives(monkeypatch):
    import torch

    import twocenter.torch  # noqa: F401
    from twocenter.autodiff import torch_routes

    monkeypatch.delattr(torch_routes, "array_code")
    energy = Energy(torch)
    for inner in (torch.func.jacrev, torch.func.jacfwd):
        for outer in (torch.func.jacrev, torch.func.jacfwd):
            assert_allclose(outer(inner(energy))(energy.vectors), energy.hessian, atol=1e-12)


@pytest.mark.parametrize(
    "backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.needs("g++", "$TWOCENTER_SLOW"))]
)
def test_compile_makes_one_graph_for_any_number_of_bonds(torch, backend, monkeypatch, tmp_path):
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))  # the cache cannot tell the routes apart

    def blocks(vectors, integrals, mask):
        return tc.torch.blocks(SK, vectors, integrals, mask).sin()

    compiled = torch.compile(blocks, fullgraph=True, backend=backend, dynamic=True)
    for n in (7, 11):
        tensors, mask = inputs(torch, SK, (n,), (n,)), torch.arange(n) != 2
        ours, eager = (each(*tensors, mask) for each in (compiled, blocks))
        torch.testing.assert_close(ours, eager, rtol=0, atol=1e-13)
        torch.testing.assert_close(*(torch.autograd.grad(each.sum(), tensors) for each in (ours, eager)))


def test_an_exported_program_runs_in_another_process(torch, tmp_path):
    class Module(torch.nn.Module):
        def forward(self, vectors, integrals):
            return tc.torch.blocks(REPULSION, vectors, integrals)

    bonds = {0: torch.export.Dim("bonds")}
    program = torch.export.export(Module(), inputs(torch, REPULSION), dynamic_shapes=(bonds, bonds))
    torch.export.save(program, saved := io.BytesIO())
    script = (
        "import io, sys, torch, twocenter.torch;"
        "module = torch.export.load(io.BytesIO(sys.stdin.buffer.read())).module();"
        f"print(module(torch.ones(7, 3).double(), torch.ones(7, {len(REPULSION.labels)}).double()).sum().item())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=saved.getvalue())
    assert float(printed) == pytest.approx(REPULSION.blocks(np.ones((7, 3)), np.ones(len(REPULSION.labels))).sum())


@pytest.mark.parametrize("reentrant", [False, True])
def test_checkpointing(torch, reentrant):
    from torch.utils.checkpoint import checkpoint

    energy = Energy(torch)
    vectors = energy.vectors.clone().requires_grad_()
    checkpoint(energy, vectors, use_reentrant=reentrant).backward()
    assert_allclose(vectors.grad, energy.gradient, atol=1e-12)


def test_tracers_see_the_operator(torch):
    from torch.fx.experimental.proxy_tensor import make_fx

    def blocks(*given):
        return tc.torch.blocks(SK, *given)

    traced_with, others = inputs(torch, SK), inputs(torch, SK)
    for traced in (make_fx(blocks)(*traced_with), torch.jit.trace(blocks, traced_with, check_trace=False)):
        torch.testing.assert_close(traced(*others), blocks(*others))


def test_meta_tensors(torch):
    vectors, integrals = (each.detach().to("meta").requires_grad_() for each in inputs(torch, SK, (5, 1), (2,)))
    blocks = tc.torch.blocks(SK, vectors, integrals)
    assert (blocks.shape, blocks.device.type) == ((5, 2, *SK.shape), "meta")
    assert [each.shape for each in torch.autograd.grad(blocks.sum(), (vectors, integrals))] == [
        vectors.shape,
        integrals.shape,
    ]
    with pytest.raises(ValueError, match=r"integrals of shape \(2, 3\)"):
        tc.torch.blocks(SK, vectors, integrals[:, :3])


def test_inference_mode_and_autocast_leave_no_trace(torch):
    sk = tc.SlaterKoster("pp", "ds")
    tensors = inputs(torch, sk, dtype=torch.float32)
    with torch.inference_mode():
        expected = tc.torch.blocks(sk, *tensors)
    with torch.autocast("cpu"):
        blocks = tc.torch.blocks(sk, *tensors)
    blocks.sum().backward()
    assert torch.equal(blocks, expected)


def test_a_masked_bond_is_zero_to_every_order(torch):
    vectors, integrals = (each.detach() for each in inputs(torch, SK, (4,), (4,)))
    vectors[1], vectors[2], integrals[2] = 0, torch.nan, torch.inf
    tensors, mask = (vectors.requires_grad_(), integrals.requires_grad_()), torch.tensor([True, False, False, True])
    blocks = tc.torch.blocks(SK, *tensors, mask=mask)
    assert not blocks[~mask].any()
    assert_allclose(blocks.detach()[mask], SK.blocks(vectors.detach()[mask], integrals.detach()[mask]), atol=1e-13)
    value = blocks.square().sum((1, 2)).sqrt() @ torch.ones(4, dtype=torch.float64)  # its slope at zero is NaN
    for _ in range(3):
        gradients = torch.autograd.grad(value + blocks.sin().sum(), tensors, create_graph=True)
        assert all(each[mask].all() and each.isfinite().all() and not each[~mask].any() for each in gradients)
        value = gradients[0].square().sum()


@pytest.mark.parametrize("sk", [tc.SlaterKoster("spd", "spd"), tc.SlaterKoster("g", "p"), REPULSION], ids=str)
def test_float32_stays_float32(torch, sk):
    def results(vectors, integrals):
        blocks = tc.torch.blocks(sk, vectors, integrals)
        first = torch.autograd.grad(blocks.sin().sum(), (vectors, integrals), create_graph=True)
        return blocks, *first, *torch.autograd.grad(first[0].sum(), (vectors, integrals))

    tensors = inputs(torch, sk, (5,), (5,), torch.float32)
    for single, double in zip(results(*tensors), results(*(each.double() for each in tensors)), strict=True):
        assert single.dtype == torch.float32
        assert_allclose(single.detach(), double.detach(), rtol=0, atol=3e-6 * double.abs().max().item())
    assert tc.torch.blocks(sk, tensors[0], tensors[1].double()).dtype == torch.float64


def test_no_bonds(torch):
    tensors = inputs(torch, SK, (0,), ())
    blocks = tc.torch.blocks(SK, *tensors)
    assert blocks.shape == (0, *SK.shape)
    assert not torch.autograd.grad(blocks.sum(), tensors)[1].any()


def test_a_bad_bond_is_named(torch):
    vectors, integrals = (each.detach() for each in inputs(torch, SK))
    vectors[2] = 0
    for function in (
        lambda v: tc.torch.blocks(SK, v, integrals),
        torch.func.vmap(lambda v: tc.torch.blocks(SK, v, integrals[0])),
    ):
        with pytest.raises(ValueError, match="index 2 is zero"):
            function(vectors)
    with pytest.raises(ValueError, match="index 2 is zero"):
        torch.func.grad(lambda v: tc.torch.blocks(SK, v, integrals).sum())(vectors)


def test_bad_tensors(torch):
    sk, vector, integral = tc.SlaterKoster("s", "s"), torch.ones(3), torch.ones(1)
    for error, message, arguments in [
        (ValueError, "integrals on the device cpu, but vectors on meta", (sk, vector.to("meta"), integral)),
        (TypeError, "float32 or float64", (sk, vector, integral.to(torch.complex64))),
        (TypeError, "float32 or float64", (sk, vector.half(), integral)),
        (TypeError, "list as vectors", (sk, [0, 0, 1], integral)),
        (TypeError, "str as sk", ("sp", vector, integral)),
        (ValueError, r"vectors of shape \(2,\)", (sk, vector[:2], integral)),
        (TypeError, "mask of the type torch.float32", (sk, vector, integral, integral)),
        (ValueError, "leading axes of mask", (sk, torch.ones(2, 3), integral, vector > 0)),
    ]:
        with pytest.raises(error, match=message):
            tc.torch.blocks(*arguments)


def test_pack_keeps_what_trains(torch):
    sk = tc.SlaterKoster("sp", "sp")

    def packed(strength):
        return sk.pack({"ss_sigma": -2.0, "sp_sigma": strength, "pp_sigma": 3 * strength, "pp_pi": np.array([1.0, 2])})

    strength, slopes = torch.tensor(1.5, requires_grad=True), [[0, 1, -1, 3, 0]] * 2
    assert packed(strength).dtype == torch.float32
    assert_allclose(packed(strength).detach(), packed(1.5))
    assert_allclose(torch.autograd.functional.jacobian(packed, strength), slopes)
    assert_allclose(torch.func.jacfwd(packed)(strength.detach()), slopes)
    assert type(packed(strength.detach())) is np.ndarray
    assert tc.torch.blocks(sk, torch.ones(3), packed(1.5)).dtype == torch.float32
    with pytest.warns(UserWarning, match="same integral but differ"):
        tc.SlaterKoster("s", "s").pack({"ss_sigma": strength}, {"ss_sigma": 2 * strength})

    (_, integrals), along_z = inputs(torch, REPULSION), torch.tensor([0.0, 0, 1])
    again = REPULSION.pack(tc.torch.blocks(REPULSION, along_z, integrals))
    assert_allclose(again.detach(), integrals.detach(), atol=1e-14)
    assert_allclose(torch.autograd.grad(again.sum(), integrals)[0], 1, atol=1e-14)


def test_pack_compiles(torch):
    sk, fixed = tc.SlaterKoster("s", "sp"), np.array([1.0, 2.0])

    def blocks(vectors, strength):
        trained = sk.pack({"ss_sigma": -2.0, "sp_sigma": strength})
        return tc.torch.blocks(sk, vectors, trained) * tc.torch.blocks(sk, vectors, fixed)

    given = torch.ones(3), torch.tensor(1.5, requires_grad=True)
    torch.testing.assert_close(torch.compile(blocks, fullgraph=True, backend="aot_eager")(*given), blocks(*given))
