"""What the generator derived and Python needs to run, as constant arrays of the extension."""

from typing import Any, NamedTuple

from ..backends.templates import render
from ..derive.angular_momentum import angular_momentum
from ..derive.bond_integrals import axial_gaunt, monomials
from ..derive.harmonics import cubic_f
from ..derive.interpolation import as_polynomials
from ..derive.repulsion import repulsion_factors
from ..ir.rounding import nearest_double
from ..layouts.bond_frame import LMAX as REPULSION_LMAX
from ..layouts.forms import FORM_TERM, Forms


class _Table(NamedTuple):
    """A flat array, whose shape kernels/constants.py knows."""

    type: str  # in C
    name: str
    meaning: str
    values: list[Any]


def constants_sources(lmax: int, forms: Forms) -> dict[str, str]:
    """The texts of derived.h and derived.c, by name."""
    tables = [*_repulsion_tables(), *_angular_tables(lmax), *_integral_tables(lmax)]
    polynomials = list(map(nearest_double, as_polynomials()))
    tables.append(_Table("double", "table_polynomials", "See derive/interpolation.py.", polynomials))
    terms = {key: list(map(_initialiser, form.tolist())) for key, form in forms.items()}
    inputs = {"tables": tables, "forms": terms, "form_term": FORM_TERM}
    return {name: render(f"extension/{name}", **inputs) for name in ("derived.h", "derived.c")}


def _initialiser(fields: tuple[float, ...]) -> str:
    return "{" + ", ".join(map(str, fields)) + "}"


def _repulsion_tables() -> list[_Table]:
    sources, factors, matrices = repulsion_factors()
    multipoles = [value for matrix in matrices.values() for value in matrix.ravel().tolist()]
    return [
        _Table("int", "repulsion_sources", "See `dependence` in derive/repulsion.py.", sources.ravel().tolist()),
        _Table("double", "repulsion_factors", "Likewise.", factors.ravel().tolist()),
        _Table("double", "to_multipoles", "See derive/coupling.py; for each l1 <= l2, row by row.", multipoles),
    ]


def _angular_tables(lmax: int) -> list[_Table]:
    cubic = list(map(nearest_double, cubic_f()))
    momenta = [value.as_real_imag()[1] for l in range(lmax + 1) for matrix in angular_momentum(l) for value in matrix]
    return [
        _Table("double", "cubic_f", "The cubic harmonics of f in the standard ones.", cubic),
        _Table("double", "angular_momentum", "Lx, Ly and Lz over i, for each l.", list(map(nearest_double, momenta))),
    ]


def _integral_tables(lmax: int) -> list[_Table]:
    pairs = [(la, lb) for la in range(lmax + 1) for lb in range(la, 2 * lmax - la + 1)]
    gaunts = [nearest_double(value) for pair in pairs for value in axial_gaunt(*pair)]
    coefficients = [nearest_double(value) for l in range(REPULSION_LMAX + 1) for value in monomials(l)]
    return [
        _Table("double", "axial_gaunt", "See derive/bond_integrals.py; for la <= lb <= 2 lmax - la, by la.", gaunts),
        _Table("double", "monomials", "Likewise; for each l that repulsion integrals take.", coefficients),
    ]
