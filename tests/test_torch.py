import numpy as np
import pytest
from numpy.testing import assert_allclose

import twocenter as tc

pytestmark = pytest.mark.needs("module:torch")


@pytest.fixture
def torch():
    import torch

    import twocenter.torch  # noqa: F401

    torch.manual_seed(0)
    return torch


def inputs(torch, sk, of_vectors, of_integrals, dtype=None):
    vectors = torch.randn(*of_vectors, 3, dtype=dtype or torch.float64) + torch.tensor([0.0, 0, 2])
    return vectors.requires_grad_(), torch.randn(*of_integrals, len(sk.labels), dtype=vectors.dtype, requires_grad=True)


@pytest.mark.parametrize(
    ("arguments", "of_vectors", "of_integrals"),
    [
        (("spd", "sp"), (3,), (3,)),
        (("sp", "sp"), (9,), ()),
        (("f", "ps", "cubic"), (), (2,)),
        (("d", "p", "e3nn"), (2, 1), (2,)),
        (("p", "i", "abacus"), (), ()),
    ],
)
def test_first_and_second_derivatives(torch, arguments, of_vectors, of_integrals):
    sk = tc.SlaterKoster(*arguments)
    tensors = inputs(torch, sk, of_vectors, of_integrals)
    assert torch.autograd.gradcheck(lambda *given: tc.torch.blocks(sk, *given), tensors)
    assert torch.autograd.gradgradcheck(lambda *given: tc.torch.blocks(sk, *given), tensors)


def test_forces_can_be_trained_on(torch):
    sk = tc.SlaterKoster("sp", "sp")
    vectors, strengths = inputs(torch, sk, (4,), ())

    def forces(strengths):
        integrals = strengths * torch.exp(-vectors.norm(dim=1, keepdim=True))
        return torch.autograd.grad(tc.torch.blocks(sk, vectors, integrals).sin().sum(), vectors, create_graph=True)[0]

    assert torch.autograd.gradcheck(forces, strengths)


def test_float32_stays_float32(torch):
    sk = tc.SlaterKoster("spd", "spd")
    vectors, integrals = inputs(torch, sk, (5,), (5,), torch.float32)
    blocks = tc.torch.blocks(sk, vectors, integrals)
    blocks.sum().backward()
    assert blocks.dtype == vectors.grad.dtype == integrals.grad.dtype == torch.float32
    expected = sk.contract(vectors.detach(), np.ones(sk.shape), integrals.detach(), np.zeros(14))
    assert_allclose(vectors.grad, expected, rtol=1e-6)


def test_bad_tensors(torch):
    sk = tc.SlaterKoster("s", "s")
    with pytest.raises(ValueError, match="vectors are on the device meta"):
        tc.torch.blocks(sk, torch.ones(3, device="meta"), torch.ones(1))
    with pytest.raises(TypeError, match="float32 or float64"):
        tc.torch.blocks(sk, torch.ones(3), torch.ones(1, dtype=torch.complex64))
    with pytest.raises(TypeError, match="list as vectors"):
        tc.torch.blocks(sk, [0, 0, 1], torch.ones(1))
