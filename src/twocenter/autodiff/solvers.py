"""`eigenvalues`, `free_energy` and `density`, from the library's own solver."""

from typing import Any

from .backend import Backend
from .eigenproblem import Eigenproblem
from .filling import Filling
from .spectral_rules import Densities, Levels, Trace


def eigenvalues(backend: Backend, h: Any, s: Any, sizes: Any) -> Any:
    """See `twocenter.torch.eigenvalues`."""
    problem = Eigenproblem.of(backend, h, s, sizes)
    if not backend.is_differentiated(problem.h, problem.s):
        return problem.solve(with_states=False)[0]
    return backend.follow(Levels(), problem.h, problem.s, *problem.solve(with_states=True))[0]


def free_energy(
    backend: Backend, h: Any, s: Any, electrons: Any, width: Any, sizes: Any, weights: Any, spins: int
) -> Any:
    """See `twocenter.torch.free_energy`."""
    filled = Filling(Eigenproblem.of(backend, h, s, sizes), electrons, width, weights, spins)
    # The free energy is stationary in the Fermi level, so one step makes its first three derivatives right.
    level = filled.fermi_level(steps=1)
    return filled.width * filled.total(Trace(0), level) + level * filled.electrons


def density(backend: Backend, h: Any, s: Any, electrons: Any, width: Any, sizes: Any, weights: Any, spins: int) -> Any:
    """See `twocenter.torch.density`."""
    problem = Eigenproblem.of(backend, h, s, sizes)
    filled = Filling(problem, electrons, width, weights, spins, needs_states=True)
    found = backend.follow(Densities(0), *filled.in_kt(filled.fermi_level(steps=2)))[0]
    return 2 // spins * found.reshape(problem.h.shape)
