"""Numbers that the generator derived, from the extension, so that using them needs no SymPy."""

from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts import bond_frame
from ..generator.layouts.forms import FORM_TERM
from ..generator.layouts.tables import STENCIL
from .arrays import Array
from .native import LMAX, check_limit, ffi, lib


def _array(table: Any, dtype: type = np.float64) -> NDArray[Any]:
    array: NDArray[Any] = np.frombuffer(ffi.buffer(table), dtype)
    array.flags.writeable = False
    return array


def cubic_f() -> Array:
    """The matrix (7, 7) whose rows are the cubic harmonics of f, written in the standard ones."""
    return _array(lib.twoc_cubic_f).reshape(7, 7)


def angular_momentum(l: int) -> NDArray[np.complex128]:
    """The matrices <m|L|n> of Lx, Ly and Lz."""
    check_limit(l)
    start, size = sum(3 * (2 * lower + 1) ** 2 for lower in range(l)), 2 * l + 1
    return 1j * _array(lib.twoc_angular_momentum)[start : start + 3 * size * size].reshape(3, size, size)


@cache
def axial_gaunt() -> Array:
    """gaunt(la, m, lb, m, L, 0) times Y_L0 on the z axis, as (la, lb, m, L), for m >= 0 and la + lb <= 2 LMAX."""
    top, rest = 2 * LMAX, _array(lib.twoc_axial_gaunt)
    table = np.zeros((top + 1, top + 1, LMAX + 1, top + 1))
    for la in range(LMAX + 1):
        for lb in range(la, top - la + 1):
            matrix, rest = np.split(rest, [(la + 1) ** 2])
            table[[la, lb], [lb, la], : la + 1, lb - la : lb + la + 1 : 2] = matrix.reshape(la + 1, la + 1)
    table.flags.writeable = False
    return table


def monomials(l: int) -> Array:
    """The coefficients of x^i y^j z^k in r^l Y_lm, as (m, i, j, k), for an l that repulsion integrals take."""
    sizes = [(2 * each + 1) * (each + 1) ** 3 for each in range(l + 1)]
    return _array(lib.twoc_monomials)[sum(sizes[:-1]) : sum(sizes)].reshape(2 * l + 1, l + 1, l + 1, l + 1)


def table_polynomials() -> Array:
    """The weights of a table's rows, (4, powers, rows): between the rows, and three terms in the tail."""
    return _array(lib.twoc_table_polynomials).reshape(4, STENCIL, STENCIL)


@cache
def repulsion_factors() -> bond_frame.RepulsionFactors:
    """The factors with which repulsion integrals are laid out."""
    matrices, rest = {}, _array(lib.twoc_to_multipoles)
    for l1, l2 in combinations_with_replacement(range(bond_frame.LMAX + 1), 2):
        size = (2 * l1 + 1) * (2 * l2 + 1)
        matrices[l1, l2], rest = rest[: size * size].reshape(size, size), rest[size * size :]
    sources = _array(lib.twoc_repulsion_sources, np.intc).reshape(-1, 2).astype(np.intp)
    return bond_frame.RepulsionFactors(sources, _array(lib.twoc_repulsion_factors).reshape(-1, 2), matrices)


@cache
def forms() -> dict[tuple[str, int], NDArray[Any]]:
    """The terms of each form, by its stage and its number; see layouts/forms.py."""

    def terms_of(form: Any) -> NDArray[Any]:
        return np.frombuffer(ffi.buffer(form.terms, form.term_count * FORM_TERM.dtype.itemsize), FORM_TERM.dtype).copy()

    return {(ffi.string(form.stage).decode(), form.number): terms_of(form) for form in lib.twoc_forms}
