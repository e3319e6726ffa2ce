import numpy as np
import pytest

from twocenter.kernels import native


@pytest.fixture(params=native.AVAILABLE_PATHS)
def path(request, monkeypatch):
    """Runs a test on each vector path that this machine has."""
    monkeypatch.setattr(native, "path", native.AVAILABLE_PATHS.index(request.param))


@pytest.fixture
def rng():
    return np.random.default_rng(1954)
