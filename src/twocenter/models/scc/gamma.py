"""How far the Coulomb energy gamma of two atoms' charges falls short of 1 / r. Units are bohr and hartree.

Each charge is a Slater density, exp(-tau r) with tau = 16 U / 5. The usual closed form divides by the cube of the
difference of the two tau^2, and loses all its digits when they are nearly equal. It is a third divided difference of
exp(-tau r) / tau^2 over tau^2, and so equals an average of the third derivative, whose terms are all positive.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import roots_sh_legendre

from ...kernels.table import RadialTable
from ..parameters import Floats

HUBBARD_LIMITS = 0.02, 3.0
_ALIKE = 3.125e-6  # DFTB+ takes Hubbard values that are nearer than this as one
_NEGLIGIBLE = 1e-11
_NUDGE = 1e-30j  # a step along the imaginary axis gives a derivative with no cancellation


def shortfall(u_a: complex, u_b: complex, damping: float | None, r: Floats) -> Any:
    """1 - r gamma(r), for two Hubbard values. `damping` is the exponent of the factor for pairs with hydrogen."""
    a, b = 3.2 * u_a, 3.2 * u_b
    t, weights = roots_sh_legendre(24 + round(12 * np.sqrt(abs(a / b) + abs(b / a))))
    tau = a + t * (b - a)
    shares = weights * t * (1 - t) * (tau + a) * (tau + b) * tau / (a + b) ** 3 * (a * b / tau**2) ** 4 / 4
    z = np.multiply.outer(r, tau)
    plain = ((48 + z * (33 + z * (9 + z))) * np.exp(-z) * shares).sum(axis=-1)
    return plain if damping is None else plain * np.exp(-(((u_a + u_b) / 2) ** damping) * r * r)


def on_one_atom(u_a: Floats, u_b: Floats) -> Floats:
    """Gamma itself at r = 0. It is U for two equal Hubbard values."""
    reduced = u_a * u_b / (u_a + u_b)
    return 1.6 * reduced * (1 + reduced / (u_a + u_b))


@lru_cache(maxsize=256)
def shortfall_table(u_a: float, u_b: float, damping: float | None) -> RadialTable:
    """The shortfall, and its derivatives by the two Hubbard values, as far as it matters."""
    step = 0.025 / max(u_a, u_b)
    r = step * np.arange(12 / min(u_a, u_b) / step)
    by_a, by_b = shortfall(u_a + _NUDGE, u_b, damping, r), shortfall(u_a, u_b + _NUDGE, damping, r)
    values, slopes = by_a.real, np.array([by_a.imag, by_b.imag]) / _NUDGE.imag
    if abs(u_a - u_b) < _ALIKE:
        # Third-order sets were fitted with both densities changing at once here, though only one's damping does.
        plain = shortfall(u_a + _NUDGE, u_b, None, r)
        slopes += values / plain.real * plain.imag / _NUDGE.imag
    rows = np.flatnonzero(values > _NEGLIGIBLE * r)[-1] + 8
    return RadialTable(np.vstack([values, slopes]).T[:rows], step, start=0.0)
