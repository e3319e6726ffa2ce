"""`read_shells`: an atom's shells from another code's file."""

import os
import re
from collections import Counter
from functools import partial

import numpy as np

from ..formats.detect import ORBITAL_CODES, orbital_format
from ..formats.orbitals import abacus, dftb, exchange, fireball, nwchem, openmx, siesta
from ..formats.orbitals.common import MAX_BYTES, Element, Orbital, last_line
from ..formats.text import StrPath, quote, read_text
from ..generator.layouts.shells import LETTERS
from .shell import Shell, from_file

# The Basis Set Exchange reads the other formats.
_READERS = {
    "siesta xml": siesta.read_xml,
    "siesta": siesta.read,
    "abacus": abacus.read,
    "openmx": openmx.read,
    "dftb": dftb.read,
    "nwchem": nwchem.read,
    "fireball columns": fireball.read_columns,
    "fireball": fireball.read,
}
_CHOICE = re.compile(rf"(?:[{LETTERS[:7]}][0-9]{{1,2}})+")


def read_shells(path: StrPath, element: str | None = None, *, choice: str | None = None) -> list[Shell]:
    """The shells in another code's file of orbitals or of a Gaussian basis, in the file's order.

    `path` may also be the name of a Gaussian basis, such as "cc-pVDZ". `element` picks one where there are several, and
    is otherwise checked. A `choice` such as "s2p1" keeps the first two s shells and the first p shell.
    """
    for name, given in (("element", element), ("choice", choice)):
        if not isinstance(given, str | None):
            raise TypeError(f"got {given!r} as the {name}; expected text")
    if choice is not None and not _CHOICE.fullmatch(choice.lower()):
        raise ValueError(f"got {quote(choice)} as the choice; expected letters with their counts, such as 's2p1'")
    orbitals, shells = _only(elements_in(path), element, path).orbitals, []
    for orbital in orbitals if choice is None else _chosen(orbitals, choice.lower(), path):
        shells.append(from_file(orbital, path))  # a comprehension would be a frame of its own for the warnings
    return shells


def elements_in(path: StrPath) -> list[Element]:
    if isinstance(path, str) and not os.path.lexists(path) and _may_be_a_name(path):
        return [each for each in exchange.by_name(path) if each.orbitals]
    text = read_text(path, MAX_BYTES)
    elements = [each for each in _read(text, path) if each.orbitals or each.fault]
    if not elements:
        raise ValueError(f"{path}, line {last_line(text)}: found no orbitals up to here, where the file ends")
    return elements


def _may_be_a_name(path: str) -> bool:
    """A basis has no suffix, and slashes only between brackets, as in cc-pVDZ(fi/sf/fw)."""
    return not re.search(r"[/\\]|\.[A-Za-z]", re.sub(r"\([^()]*\)", "", path))


def _read(text: str, path: StrPath) -> list[Element]:
    if form := orbital_format(path, text):
        return _READERS.get(form, partial(exchange.read, form=form))(text, path)
    if not text.strip():
        return []
    # FIREBALL's older form has no sure mark, so it is what nothing else is.
    try:
        return fireball.read(text, path)
    except ValueError as error:
        raise ValueError(
            f"{path}: the format is none that we know, which are those of {', '.join(ORBITAL_CODES)}. "
            f"As FIREBALL's, it fails at {error}"
        ) from None


def _only(elements: list[Element], wanted: str | None, path: StrPath) -> Element:
    matches = [
        each for each in elements if wanted is None or not each.names or wanted.lower() in map(str.lower, each.names)
    ]
    # Some published libraries hold an element twice over.
    if matches and all(_is_copy(each, matches[0]) for each in matches[1:]):
        if matches[0].fault:
            raise ValueError(matches[0].fault)
        return matches[0]
    line = (matches[1] if matches else elements[0]).line
    place = f"{path}, line {line}" if line else str(path)
    held = dict.fromkeys(each.names[0] for each in elements)
    if not matches:
        raise ValueError(f"{place}: there is no element {quote(wanted or '')}, only {', '.join(held)}")
    if wanted is None and len(held) > 1:
        raise ValueError(f"{place}: there is more than one element; name one of {', '.join(held)}")
    labels = dict.fromkeys(each.names[:2][-1] for each in matches)
    advice = f"as the element, name one of {', '.join(labels)}" if len(labels) > 1 else "expected each element once"
    raise ValueError(f"{place}: {matches[0].names[0]} stands here a second time; {advice}")


def _is_copy(one: Element, other: Element) -> bool:
    return (one.names, len(one.orbitals)) == (other.names, len(other.orbitals)) and all(
        np.array_equal(value, theirs.arguments[name])
        for ours, theirs in zip(one.orbitals, other.orbitals, strict=True)
        for name, value in ours.arguments.items()
    )


def _chosen(orbitals: list[Orbital], choice: str, path: StrPath) -> list[Orbital]:
    wanted: Counter[int] = Counter()
    for letter, count in re.findall(r"(\D)(\d+)", choice):
        wanted[LETTERS.index(letter)] += int(count)
    held, kept = Counter[int](), []
    for orbital in orbitals:
        l = orbital.arguments["l"]
        held[l] += 1
        if held[l] <= wanted[l]:
            kept.append(orbital)
    if wanted - held or not kept:
        listed = "".join(f"{LETTERS[l]}{count}" for l, count in sorted(held.items()))
        raise ValueError(f"{path}: cannot choose {choice}; expected some of its shells, which are {listed}")
    return kept
