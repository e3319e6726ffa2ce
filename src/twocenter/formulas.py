"""The direction-cosine formulas, as SymPy expressions and as printed tables."""

from itertools import product
from typing import NamedTuple

import sympy as sp

from .generator.derive.formulas import Term, element
from .generator.derive.shortening import COSINES
from .generator.layouts.conventions import Convention, parse_convention
from .generator.layouts.shells import LETTERS, Angular, parse_orbital
from .generator.products import formula_text
from .kernels.native import check_limit

Orbital = str | tuple[int, int]


def formula(row: Orbital, column: Orbital) -> sp.Expr:
    """The element between an orbital on A and one on B, in the direction cosines l, m, n and the bond integrals.

    An orbital is a name such as "px", "d3z2-r2" or "zx", or (l, m). The integrals are symbols named as in
    `SlaterKoster.labels`. The expression holds where l^2 + m^2 + n^2 = 1.
    """
    return sp.Add(*(term.expression for term in element(_orbital(row), _orbital(column))))


def _orbital(orbital: Orbital) -> tuple[Angular, int]:
    angular, index = parse_orbital(orbital)
    check_limit(angular.l)
    return angular, index


class _Slot(NamedTuple):
    name: str
    orbital: tuple[Angular, int]
    sign: int


def _is_shell(text: str) -> bool:
    return len(text) == 1 and text in LETTERS[: LETTERS.index("x")]


def _slots(text: str, convention: Convention) -> list[_Slot]:
    if not _is_shell(text):
        angular, index = _orbital(text)
        return [_Slot(LETTERS[angular.l] + angular.suffixes[index], (angular, index), 1)]
    check_limit(l := LETTERS.index(text))
    angular, indices, signs = convention.order(l)
    names = convention.orbital_names([l])
    return [_Slot(name, (angular, index), sign) for name, index, sign in zip(names, indices, signs, strict=True)]


def printed(rows: str, columns: str, language: str, convention_name: str = "standard") -> str:
    """The bare formula of two orbitals; or a table, if either is a shell, which the convention then orders."""
    convention = parse_convention(convention_name)
    rows, columns = rows.strip().lower(), columns.strip().lower()
    slots = _slots(rows, convention), _slots(columns, convention)
    single = len(slots[0]) == len(slots[1]) == 1
    if convention.name != "standard" and not (_is_shell(rows) and _is_shell(columns)):
        raise ValueError(f"got {rows!r} and {columns!r} with a convention; it orders whole shells, such as 'p' and 'd'")
    l, m, n = COSINES
    axes = {l: n, m: l, n: m} if convention.cycled else {}
    entries = []
    for (i, row), (j, column) in product(*map(enumerate, slots)):
        terms = [
            Term(row.sign * column.sign * number, tuple(factor.xreplace(axes) for factor in factors), integral)
            for number, factors, integral in element(row.orbital, column.orbital)
        ]
        entries.append(formula_text.Entry((i, j), (row.name, column.name), terms))
    return formula_text.expression(entries[0].terms, language) if single else formula_text.table(entries, language)
