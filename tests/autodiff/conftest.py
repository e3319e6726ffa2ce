import on_gpu
import pytest
from autodiff import libraries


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


@pytest.fixture
def jax(route, monkeypatch):
    """The same for JAX, in float64."""
    import jax
    import jax.export

    import twocenter.jax  # noqa: F401
    from twocenter.autodiff import jax_primitive

    jax.config.update("jax_enable_x64", True)
    if route != "cuda":
        monkeypatch.setattr(jax_primitive, "is_usable", lambda: route == "compiled")
        yield jax
        return
    on_gpu.emulated(monkeypatch)
    _forget_kernels()
    yield jax
    _forget_kernels()


def _forget_kernels():
    """What JAX has lowered for the CPU's kernels must not serve the emulator, nor the reverse."""
    import twocenter.jax
    from twocenter.autodiff import jax_backend, jax_primitive

    for jitted in (twocenter.jax._blocks, jax_primitive._JITTED, jax_backend._blocks, jax_backend._JITTED):
        jitted.clear_cache()


@pytest.fixture(params=[pytest.param(name, marks=pytest.mark.needs(f"module:{name}")) for name in ("torch", "jax")])
def xp(request, route):
    """Each library on each route, as libraries.py has them."""
    return getattr(libraries, f"of_{request.param}")(request.getfixturevalue(request.param))
