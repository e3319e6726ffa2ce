import pytest


@pytest.fixture(params=["compiled", "arrays"])
def torch(request, monkeypatch):
    """Runs a test on both routes. The second is the one that all devices but the CPU take."""
    import torch

    import twocenter.torch  # noqa: F401
    from twocenter.autodiff import torch_operators

    if request.param == "arrays":
        monkeypatch.setattr(torch_operators, "COMPILED_DEVICES", set())
    torch.manual_seed(0)
    torch.compiler.reset()
    return torch
