"""Formulas as text, in one of the languages "text", "latex", "c", "fortran" and "python"."""

import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from ..derive.formulas import Term

_POINT = {"c": ".0", "fortran": ".0d0"}  # makes a whole number a double


class Entry(NamedTuple):
    """One element of a table of formulas."""

    indices: tuple[int, int]  # its row and its column, from 0
    names: tuple[str, str]  # of their orbitals
    terms: list[Term]


class _CodePrinter(StrPrinter):
    """SymPy's printer, with one language's roots and powers, and with the positive terms of a sum first."""

    def __init__(self, language: str) -> None:
        super().__init__()
        self._language = language

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.exp == sp.S.Half:
            return f"sqrt({expr.base}{_POINT.get(self._language, '')})"
        base = self.parenthesize(expr.base, sp.printing.precedence.PRECEDENCE["Pow"])
        if self._language == "c":
            return "*".join([base] * expr.exp)
        return f"{base}{'^' if self._language == 'text' else '**'}{expr.exp}"

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        terms = sorted(expr.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())
        return _sum([self._print(term) for term in terms])


def _sum(terms: Sequence[str]) -> str:
    """The sum of some printed terms, each of which may start with a minus."""
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _term(term: Term, language: str) -> str:
    sign = "-" if term.number < 0 else ""
    size = term._replace(number=abs(term.number))
    return sign + (_latex_product(size) if language == "latex" else _code_product(size, language))


def _latex_product(term: Term) -> str:
    """A term with a positive number, in LaTeX."""
    number = [] if term.number == 1 else [sp.latex(term.number)]
    factors = [rf"\left({sp.latex(f)}\right)" if f.is_Add else sp.latex(f) for f in term.factors]
    shells, _, bond = term.integral.partition("_")
    return " ".join([*number, *factors, rf"V_{{{shells}\{bond}}}"])


def _code_product(term: Term, language: str) -> str:
    """A term with a positive number, in any other language."""
    printer = _CodePrinter(language)
    words = [f"({printer.doprint(f)})" if f.is_Add else printer.doprint(f) for f in term.factors]
    if term.number != 1:
        number = printer.doprint(term.number)
        if term.number.is_Rational and not term.number.is_Integer:
            number += _POINT.get(language, "")  # or the division would be of integers
        words.insert(0, number)
    return "*".join([*words, term.integral])


def expression(terms: Sequence[Term], language: str, lead: str = "") -> str:
    """The text of a sum of terms, after `lead`. Fortran's is broken into continued lines."""
    text = lead + _sum([_term(term, language) for term in terms])
    if language != "fortran":
        return text
    return " &\n    ".join(textwrap.wrap(text, 100, break_long_words=False, break_on_hyphens=False))


def _latex_name(name: str) -> str:
    """An orbital's name in LaTeX: dx2-y2 becomes d_{x^2-y^2}."""
    return re.sub(r"^(-?[a-z])(.+)", r"\1_{\2}", re.sub(r"(?<=[xyzr])([23])", r"^\1", name))


def _equation(entry: Entry, language: str) -> str:
    """One line of a table. In code, it assigns to an element of E and names the orbitals in a comment."""
    (i, j), (row, column), terms = entry
    lead, end = {
        "latex": (f"E_{{{_latex_name(row)},{_latex_name(column)}}} &= ", ""),
        "text": (f"E({row}, {column}) = ", ""),
        "c": (f"E[{i}][{j}] = ", f"; /* {row}, {column} */"),
        "fortran": (f"E({i + 1}, {j + 1}) = ", f" ! {row}, {column}"),
        "python": (f"E[{i}, {j}] = ", f"  # {row}, {column}"),
    }[language]
    return expression(terms, language, lead) + end


def table(entries: Sequence[Entry], language: str) -> str:
    """The text of a block, with one equation for each entry."""
    lines = [_equation(entry, language) for entry in entries]
    if language == "latex":
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
    return "\n".join(lines)
