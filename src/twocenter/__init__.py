"""Two-center integrals for tight-binding codes: generated, exact and vectorised.

The names in `__all__` and the modules `twocenter.torch` and `twocenter.jax` are the public interface. All other modules
are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .basis.basis import Basis
    from .fock.molecules import FockBuilder
    from .formats.skf import SkfFile, SkfSpline
    from .formulas import formula
    from .integrals.convergence import AccuracyWarning
    from .integrals.multipoles import multipole
    from .integrals.one_electron import kinetic, nuclear_attraction, overlap
    from .integrals.reading import read_shells
    from .integrals.shell import Shell
    from .integrals.spherical import potential
    from .integrals.table import RepulsionTable
    from .integrals.two_electron import repulsion
    from .kernels.angular import gaunt, harmonics, phiphip, rotation
    from .kernels.repulsion import Repulsion
    from .kernels.slater_koster import SlaterKoster
    from .kernels.table import RadialTable
    from .kernels.tensor_operator import TensorOperator
    from .models.calculator import Calculator
    from .models.model import Model
    from .models.system import System
    from .structure.batch import Bonds

# Loaded on first use, so that those who only rotate blocks never wait for SymPy, SciPy or ASE.
_HOMES = {
    "AccuracyWarning": "integrals.convergence",
    "Basis": "basis.basis",
    "Bonds": "structure.batch",
    "Calculator": "models.calculator",
    "FockBuilder": "fock.molecules",
    "Model": "models.model",
    "RadialTable": "kernels.table",
    "Repulsion": "kernels.repulsion",
    "RepulsionTable": "integrals.table",
    "Shell": "integrals.shell",
    "SkfFile": "formats.skf",
    "SkfSpline": "formats.skf",
    "SlaterKoster": "kernels.slater_koster",
    "System": "models.system",
    "TensorOperator": "kernels.tensor_operator",
    "formula": "formulas",
    "gaunt": "kernels.angular",
    "harmonics": "kernels.angular",
    "kinetic": "integrals.one_electron",
    "multipole": "integrals.multipoles",
    "nuclear_attraction": "integrals.one_electron",
    "overlap": "integrals.one_electron",
    "phiphip": "kernels.angular",
    "potential": "integrals.spherical",
    "read_shells": "integrals.reading",
    "repulsion": "integrals.two_electron",
    "rotation": "kernels.angular",
}

__all__ = [
    "AccuracyWarning",
    "Basis",
    "Bonds",
    "Calculator",
    "FockBuilder",
    "Model",
    "RadialTable",
    "Repulsion",
    "RepulsionTable",
    "Shell",
    "SkfFile",
    "SkfSpline",
    "SlaterKoster",
    "System",
    "TensorOperator",
    "formula",
    "gaunt",
    "harmonics",
    "kinetic",
    "multipole",
    "nuclear_attraction",
    "overlap",
    "phiphip",
    "potential",
    "read_shells",
    "repulsion",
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
