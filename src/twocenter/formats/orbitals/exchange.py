"""Gaussian bases through the Basis Set Exchange: by name, and in the formats that it parses."""

from types import ModuleType
from typing import Any

import numpy as np

from ..text import StrPath, quote
from . import libraries
from .common import Element, Orbital, last_line, refuse_cut_number
from .gaussian import contractions

_ENTRIES = {"gaussian94": libraries.gaussian94, "turbomole": libraries.turbomole, "cp2k": libraries.cp2k}


def read(text: str, path: StrPath, *, form: str) -> list[Element]:
    """`form` is the Basis Set Exchange's name for the format."""
    exchange = _exchange(f"{path}: this format")
    refuse_cut_number(text, path)
    if form not in _ENTRIES:
        return _parse(exchange, text, form, f"{path}, line {last_line(text)} or before")
    elements = [_element(exchange, entry, form, path) for entry in _ENTRIES[form](text, path)]
    # A damaged element need not stop the use of the others, but a file that is cut short has lost some.
    if elements and elements[-1].fault:
        raise ValueError(elements[-1].fault)
    return elements


def by_name(name: str) -> list[Element]:
    exchange = _exchange(f"there is no file {name}, and a basis by name")
    try:
        return _elements(exchange.get_basis(name), exchange)
    except KeyError:
        raise FileNotFoundError(f"{name} is neither a file nor the name of a Gaussian basis") from None


def _exchange(what: str) -> ModuleType:
    try:
        import basis_set_exchange
    except ModuleNotFoundError:
        raise ValueError(f"{what} needs the Basis Set Exchange, which `pip install basis_set_exchange` adds") from None
    module: ModuleType = basis_set_exchange
    return module


def _parse(exchange: ModuleType, text: str, form: str, place: str) -> list[Element]:
    try:
        return _elements(exchange.read_formatted_basis_str(text, form), exchange)
    except Exception as error:  # its readers raise all kinds
        raise ValueError(f"{place}: the basis is cut short or damaged: {quote(str(error), 120)}") from None


def _element(exchange: ModuleType, entry: libraries.Entry, form: str, path: StrPath) -> Element:
    if entry.fault:
        return Element(entry.names, [], entry.line, entry.fault)
    try:
        (element,) = _parse(exchange, entry.text, form, f"{path}, line {entry.line} or after")
    except ValueError as error:
        return Element(entry.names, [], entry.line, str(error))
    return Element(entry.names, [each._replace(line=entry.line) for each in element.orbitals], entry.line)


def _elements(basis: dict[str, Any], exchange: ModuleType) -> list[Element]:
    elements = []
    for number, own in basis["elements"].items():
        orbitals: list[Orbital] = []
        for shell in own.get("electron_shells", []):
            exponents, columns = np.array(shell["exponents"], float), np.array(shell["coefficients"], float)
            orbitals += contractions(shell["angular_momentum"], exponents, columns, line=0)
        elements.append(Element((exchange.lut.element_sym_from_Z(number, normalize=True),), orbitals, 0))
    return elements
