import on_gpu
import pytest


@pytest.fixture(params=["compiled", "arrays", pytest.param("cuda", marks=pytest.mark.needs("g++", "$TWOCENTER_SLOW"))])
def route(request):
    """The CPU's kernels; the array code, which serves on any device; and the CUDA kernels, in the emulator."""
    return request.param


@pytest.fixture
def torch(route, monkeypatch):
    """Runs a test on each route."""
    import torch

    import twocenter.torch  # noqa: F401
    from twocenter.autodiff import torch_operators

    if route == "arrays":
        monkeypatch.setattr(torch_operators, "COMPILED_DEVICES", set())
    if route == "cuda":
        on_gpu.emulated(monkeypatch)
    torch.manual_seed(0)
    torch.compiler.reset()
    return torch
