import on_gpu
import pytest
from emulator.device import Platform

from twocenter.autodiff import gpu as fallback


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """An emulator that has loaded nothing, with an empty cache, in a process that has given no warning."""
    monkeypatch.setenv("TWOCENTER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(fallback, "_said", set())
    return on_gpu.emulated(monkeypatch, Platform())


@pytest.fixture
def emulator(monkeypatch):
    """The emulator, even on a machine with a GPU, for tests that look inside."""
    return on_gpu.emulated(monkeypatch)
