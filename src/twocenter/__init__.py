"""Two-center integrals for tight-binding codes: generated, exact and vectorised.

The names in `__all__` and the module `twocenter.torch` are the public interface. All other modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .kernels.angular import gaunt, harmonics, phiphip, rotation
    from .kernels.repulsion import Repulsion
    from .kernels.slater_koster import SlaterKoster
    from .kernels.table import RadialTable

# Loaded on first use, so that those who only rotate blocks never wait for SymPy, SciPy or ASE.
_HOMES = {
    "RadialTable": "kernels.table",
    "Repulsion": "kernels.repulsion",
    "SlaterKoster": "kernels.slater_koster",
    "gaunt": "kernels.angular",
    "harmonics": "kernels.angular",
    "phiphip": "kernels.angular",
    "rotation": "kernels.angular",
}

__all__ = [
    "RadialTable",
    "Repulsion",
    "SlaterKoster",
    "gaunt",
    "harmonics",
    "phiphip",
    "rotation",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
