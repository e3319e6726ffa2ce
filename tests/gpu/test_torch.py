"""torch on a GPU. tests/autodiff also runs all its tests of torch through the emulator."""

import warnings

import numpy as np
import on_gpu
import pytest
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.kernels.gpu import driver

torch = pytest.importorskip("torch", reason="the Python module torch is not installed")
pytestmark = pytest.mark.needs("g++")

import twocenter.torch  # noqa: E402
from twocenter.autodiff import gpu as fallback  # noqa: E402
from twocenter.autodiff import torch_routes  # noqa: E402

SK = tc.SlaterKoster("sp", "pd")


def tensors(rng, device, sk=SK, n=40, dtype=torch.float64):
    arrays = rng.normal(size=(n, 3)), rng.normal(size=(n, len(sk.labels))), rng.normal(size=(n, *sk.shape))
    return [torch.tensor(each, dtype=dtype, device=device, requires_grad=True) for each in arrays]


def forces(vectors, integrals, weights, sk=SK, **options):
    energy = (tc.torch.blocks(sk, vectors, integrals, **options) * weights).sum()
    return torch.autograd.grad(energy, vectors, create_graph=True)[0]


def on_host(*given):
    return [each.numpy(force=True) for each in given]


def expected_forces(vectors, integrals, weights, sk=SK):
    vectors, integrals, weights = on_host(vectors, integrals, weights)
    return sk.contract(vectors, weights, integrals, 0 * integrals)


@pytest.mark.parametrize("sk", [SK, tc.Repulsion("pd", "p"), tc.TensorOperator("sp", "sp", 1)], ids=str)
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-12), (torch.float32, 1e-4)])
def test_training_on_forces_takes_only_kernels(gpu, rng, monkeypatch, sk, dtype, tolerance):
    given = tensors(rng, gpu.kind, sk, dtype=dtype)
    _, integrals, weights = on_host(*given)
    for route in ("array_code", "_on_cpu"):
        monkeypatch.setattr(torch_routes, route, None)
    found = forces(*given, sk)
    assert (found.dtype, found.device.type) == (dtype, gpu.kind)
    expected = expected_forces(*given, sk)
    assert_allclose(*on_host(found), expected, rtol=0, atol=tolerance * abs(expected).max())
    # The forces are linear in the integrals and in the weights.
    _, *gradients = on_host(*torch.autograd.grad(found.sum(), given))
    for gradient, values in zip(gradients, (integrals, weights), strict=True):
        assert_allclose((gradient * values).sum(), expected.sum(), atol=tolerance * abs(expected).sum())


def test_without_the_check_nothing_waits_and_a_bad_bond_gives_nan(gpu, rng, monkeypatch):
    given = tensors(rng, gpu.kind)
    expected = expected_forces(*given)
    forces(*given)
    given[0].data[35], expected[35] = 0, np.nan
    with pytest.raises(ValueError, match="the bond vector at index 35 is zero"):
        forces(*given)
    with monkeypatch.context() as patch:
        for wait in ("numpy", "item", "__bool__", "cpu"):
            patch.setattr(torch.Tensor, wait, None)
        found = forces(*given, check=False)
    assert_allclose(*on_host(found), expected, rtol=0, atol=1e-11)


def test_integrals_past_the_range_of_float32s_kernels_are_an_error(gpu, rng):
    vectors, integrals, _ = tensors(rng, gpu.kind, dtype=torch.float32)
    with pytest.raises(ValueError, match=r"the integrals reach 1e\+36, .* use float64"):
        tc.torch.blocks(SK, vectors, 0 * integrals + 1e36)


def test_the_kernels_run_on_the_current_stream(emulator, rng):
    forces(*tensors(rng, "cpu"))
    emulator.device.streams.clear()
    forces(*tensors(rng, "cpu"))
    assert emulator.device.streams == [on_gpu.TORCH_STREAM] * 2


def test_the_methods_take_tensors_and_record_no_gradient(gpu, rng):
    vectors, integrals, weights = tensors(rng, gpu.kind)
    found = SK.contract(vectors, weights.mT.contiguous().mT, integrals, np.zeros(len(SK.labels)))
    assert (found.device.type, found.requires_grad) == (gpu.kind, False)
    assert_allclose(*on_host(found), expected_forces(vectors, integrals, weights), rtol=0, atol=1e-11)
    assert SK.blocks(vectors.bfloat16(), integrals.long(), dtype="f").dtype == torch.float32
    with pytest.raises(TypeError, match="from both CuPy and torch"):
        SK.blocks(vectors, gpu.cupy.asarray(np.ones(len(SK.labels))))
    with pytest.raises(ValueError, match="integrals on the device meta, but bond vectors on"):
        SK.blocks(vectors, integrals.to("meta"))

    builder = tc.FockBuilder({"H": "s"}, {("H", "H", "aabb"): tc.RadialTable(rng.normal(size=(20, 1)), 1.0)})
    arrays = vectors[:4], weights[0, :, :4]
    assert_allclose(
        *on_host(builder.matrix(["H"] * 4, *arrays)), builder.matrix(["H"] * 4, *on_host(*arrays)), atol=1e-13
    )


def refuse(error):
    def method(*_):
        raise error

    return method


@pytest.mark.parametrize(
    ("method", "fault", "cause"),
    [
        ("compiler", property(refuse(driver.GpuError("there is no NVRTC"))), "there is no NVRTC"),
        ("compile", refuse(driver.GpuError("it does not compile")), "kernel of blocks .* does not compile"),
        ("launch", lambda *_: None, "kernel of blocks .* it reported None"),
        ("allocate", refuse(MemoryError("too little free memory")), "too little free memory"),
        ("is_capturing", lambda *_: True, "while a CUDA graph is captured"),
    ],
)
def test_the_array_code_steps_in_and_says_so_once(fresh, rng, monkeypatch, method, fault, cause):
    monkeypatch.setattr(type(fresh.device), method, fault, raising=False)
    given = tensors(rng, "cpu")
    with pytest.warns(UserWarning, match=f"uses its array code on this GPU.*{cause}") as caught:
        results = [forces(*given) for _ in range(2)]
    assert len(caught) == 1
    assert_allclose(*on_host(results[1]), expected_forces(*given), rtol=0, atol=1e-11)


def test_so_it_does_for_a_derivative_alone(fresh, rng, monkeypatch):
    given = tensors(rng, "cpu")
    tc.torch.blocks(SK, *given[:2])
    monkeypatch.setattr(type(fresh.device), "compile", refuse(driver.GpuError("no more")))
    with pytest.warns(UserWarning, match="kernel of adjoint"):
        assert_allclose(*on_host(forces(*given)), expected_forces(*given), rtol=0, atol=1e-11)


def test_and_for_a_basis_that_is_too_large(fresh, rng, monkeypatch):
    monkeypatch.setattr(fallback, "LARGEST_TILE", 31)
    with pytest.warns(UserWarning, match=r"SlaterKoster\(.* is too large for a CUDA kernel"):
        forces(*tensors(rng, "cpu"))
    assert fresh.device.streams == []


def test_the_switch_chooses_the_array_code_without_a_word(fresh, rng, monkeypatch):
    monkeypatch.setenv("TWOCENTER_CUDA", "0")
    with warnings.catch_warnings(action="error", category=UserWarning):
        forces(*tensors(rng, "cpu"))
    assert fresh.device.streams == []


@pytest.mark.needs("a GPU")
def test_a_cuda_graph_of_both_passes(rng):
    given, new = tensors(rng, "cuda"), tensors(rng, "cuda")
    stream, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
    stream.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(stream):
        forces(*given)
    with warnings.catch_warnings(action="error", category=UserWarning), torch.cuda.graph(graph, stream=stream):
        found = forces(*given)
    for old, values in zip(given, new, strict=True):
        old.data.copy_(values)
    graph.replay()
    assert_allclose(*on_host(found), expected_forces(*new), rtol=0, atol=1e-11)
