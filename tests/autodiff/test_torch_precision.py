"""Mixed precision, and the global settings that lower the precision of torch's matrix products."""

from contextlib import nullcontext

import lowered_precision
import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.needs("module:torch")

SK, REPULSION = tc.SlaterKoster("spd", "spd"), tc.Repulsion("sp", "p", "aaab", "e3nn")


def inputs(torch, sk, n=5):
    vectors = torch.randn(n, 3) + torch.tensor([0.0, 0, 2])
    return vectors.requires_grad_(), torch.randn(n, len(sk.labels), requires_grad=True)


def assert_single_precision(single, double):
    assert str(single.dtype) == "torch.float32"
    assert_allclose(single.detach(), double.detach(), rtol=0, atol=3e-6 * double.abs().max().item())


@pytest.mark.parametrize("lowered", lowered_precision.CONTEXTS)
def test_the_contexts_do_lower_a_product(lowered):
    import torch

    matrix = torch.linspace(1, 2, 64).reshape(8, 8)
    with lowered():
        product = matrix @ matrix
    assert (product - matrix @ matrix).abs().max() > 1e-3


@pytest.mark.parametrize("sk", [SK, REPULSION], ids=str)
@pytest.mark.parametrize("lowered", lowered_precision.CONTEXTS)
@pytest.mark.parametrize("when", ["always", "only backward"])
def test_three_derivatives_keep_the_digits_of_float32(torch, sk, lowered, when):
    def results(tensors, forward, backward):
        with forward():
            found = [tc.torch.blocks(sk, *tensors)]
        with backward():
            for _ in range(3):
                weights = torch.arange(found[-1].numel()).reshape(found[-1].shape) % 7 - 3
                found += torch.autograd.grad((weights * found[-1]).sum(), tensors[::-1], create_graph=True)
        return found

    tensors = inputs(torch, sk)
    singles = results(tensors, lowered if when == "always" else nullcontext, lowered)
    doubles = results([each.double() for each in tensors], nullcontext, nullcontext)
    for single, double in zip(singles, doubles, strict=True):
        assert_single_precision(single, double)


@pytest.mark.parametrize("lowered", lowered_precision.CONTEXTS)
def test_so_do_forward_mode_and_the_packing_of_a_tensor(torch, lowered):
    def blocks(vectors, tensor):
        return tc.torch.blocks(REPULSION, vectors, REPULSION.pack(tensor))

    def results(*given):
        return torch.func.jvp(blocks, given, (given[0].flip(0), given[1].flip(0)))

    vectors, integrals = (each.detach() for each in inputs(torch, REPULSION))
    tensor = torch.tensor(REPULSION.blocks([0, 0, 1], integrals), dtype=torch.float32)
    with lowered():
        singles = results(vectors, tensor)
    for single, double in zip(singles, results(vectors.double(), tensor.double()), strict=True):
        assert_single_precision(single, double)


@pytest.mark.parametrize("half", ["float16", "bfloat16"])
def test_autocast_casts_half_precision_up(torch, half):
    half = getattr(torch, half)
    halves = [each.detach().to(half).requires_grad_() for each in inputs(torch, SK)]
    singles = [each.detach().float().requires_grad_() for each in halves]
    expected = tc.torch.blocks(SK, *singles)
    for given in (halves, [singles[0], halves[1]], [halves[0], singles[1]]):
        with torch.autocast("cpu", half):
            blocks = tc.torch.blocks(SK, *given)
        torch.testing.assert_close(blocks, expected, rtol=0, atol=0)
    found, wanted = torch.autograd.grad(blocks.sum(), halves[0]), torch.autograd.grad(expected.sum(), singles[0])
    assert torch.equal(found[0], wanted[0].to(half))


def test_so_it_does_in_a_graph_that_was_traced_without_it(torch):
    from torch.fx.experimental.proxy_tensor import make_fx

    def blocks(vectors, matrix):
        return tc.torch.blocks(SK, vectors, vectors @ matrix)

    given = inputs(torch, SK, 3)
    graph = make_fx(blocks)(*given)
    with torch.autocast("cpu", torch.bfloat16):
        torch.testing.assert_close(graph(*given), blocks(*given), rtol=0, atol=0)


@pytest.mark.parametrize("trains", [False, True])
def test_pack_takes_bfloat16(torch, trains):
    first, second = (torch.tensor(1.5, dtype=torch.bfloat16, requires_grad=trains) for _ in range(2))
    assert tc.SlaterKoster("s", "s").pack({"ss_sigma": first}, {"ss_sigma": second}).tolist() == [1.5]
    assert tc.Repulsion("s", "s", convention="e3nn").pack(first.reshape(1, 1, 1, 1)).tolist() == [1.5]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("fault", ["inf", "nan", "overflow"])
def test_a_cotangent_that_is_not_finite_is_passed_on_and_spares_the_other_bonds(torch, dtype, fault):
    dtype = getattr(torch, dtype)
    vectors, integrals = (each.to(dtype) for each in inputs(torch, SK))
    tensors = vectors / 100, integrals
    weights = torch.randn(5, *SK.shape, dtype=dtype, requires_grad=True)
    blocks = tc.torch.blocks(SK, *tensors)
    first = torch.autograd.grad(blocks, tensors, weights, create_graph=True)
    others = torch.arange(5) != 3
    derivatives = [(blocks, tensors[0]), (first[0], tensors[0]), (first[0], weights)]
    if fault != "overflow":  # the next is a block, which is no larger than its integrals
        derivatives.append((first[1], weights))

    for output, by in derivatives:
        sound = torch.ones_like(output)
        faulty = sound.clone()
        faulty[3] = torch.finfo(dtype).max if fault == "overflow" else float(fault)
        found, expected = (torch.autograd.grad(output, by, each, retain_graph=True)[0] for each in (faulty, sound))
        assert not found[3].isfinite().all()
        assert_allclose(found[others], expected[others], rtol=0, atol=3e-6 * expected.abs().max().item())


def test_so_is_such_a_tangent(torch):
    vectors, integrals = (each.detach() for each in inputs(torch, SK, 2))
    change = integrals * torch.tensor([[1], [torch.inf]])
    blocks, tangent = torch.func.jvp(lambda given: tc.torch.blocks(SK, vectors, given), (integrals,), (change,))
    assert_single_precision(tangent[0], blocks[0])
    assert not tangent[1].isfinite().any()
    with pytest.raises(ValueError, match="integrals"):
        tc.torch.blocks(SK, vectors, change)


def test_a_derivative_alone_still_names_a_zero_bond():
    import torch

    import twocenter.torch  # noqa: F401
    from twocenter.autodiff.kernels import key_of

    vectors, integrals = (each.detach() for each in inputs(torch, SK))
    vectors[2] = 0
    with pytest.raises(ValueError, match="index 2 is zero"):
        torch.ops.twocenter.adjoint(key_of(SK), vectors, integrals, torch.ones(SK.shape))


def test_grad_scaler_skips_the_steps_that_overflow_and_then_trains(torch):
    vectors = inputs(torch, SK)[0].detach()
    network = torch.nn.Linear(1, len(SK.labels))
    optimizer = torch.optim.SGD(network.parameters(), lr=0.1)
    scaler = torch.amp.GradScaler("cpu", init_scale=2.0**127, backoff_factor=2.0**-60)
    losses = []
    for _ in range(4):
        optimizer.zero_grad()
        with torch.autocast("cpu", torch.float16):
            loss = 10 * tc.torch.blocks(SK, vectors, network(vectors.norm(dim=1, keepdim=True))).square().mean()
        scaler.scale(loss).backward()
        scaler.step(optimizer)
        scaler.update()
        losses.append(loss.item())
    assert scaler.get_scale() == 2.0**7
    assert np.sign(np.diff(losses)).tolist() == [0, 0, -1]
