"""Cuts a library of Gaussian bases into entries, each as strictly spelled as the Basis Set Exchange needs it.

Published files have titles, whole numbers, several bases for one element, and now and then a damaged element.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..text import StrPath, quote
from .common import Lines

_STARS = "****"
_CENTERS = re.compile(r"(?:-?[A-Za-z]{1,3} )+0|-?[A-Za-z]{1,2}")
_TURBOMOLE_GROUPS = ("$basis", "$jbas", "$jkbas", "$cbas")  # the first of these that a file has is read


class Entry(NamedTuple):
    """One basis of one element, as the text of a file that holds nothing else."""

    names: tuple[str, ...]
    line: int
    text: str
    fault: str | None = None


class _Row(NamedTuple):
    line: int
    fields: list[str]

    @property
    def text(self) -> str:
        return " ".join(self.fields)


def _rows(text: str, path: StrPath, comment: str) -> list[_Row]:
    lines = Lines(re.sub(f"[{comment}].*", "", text), path)
    return [_Row(lines.number, fields) for fields in lines]


def _sections(rows: list[_Row], starts: list[int]) -> list[list[_Row]]:
    return [rows[start:stop] for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False)]


def _starts_with_number(row: _Row) -> bool:
    return re.match(r"[-+\u2212]?[.0-9]", row.text) is not None


def _with_points(row: _Row, path: StrPath, first: int = 0) -> str:
    """The row with a decimal point in each number, from the field `first` on."""
    place = Lines("", path, row.line)
    numbers = [place.real(field, "an exponent or a coefficient") for field in row.fields[first:]]
    return " ".join([*row.fields[:first], *(f"{number:.17e}" for number in numbers)])


def gaussian94(text: str, path: StrPath) -> Iterator[Entry]:
    rows = _rows(text, path, "!")
    starts = [index for index, row in enumerate(rows) if _CENTERS.fullmatch(row.text)]
    _refuse_stray_shells(rows[: starts[0]] if starts else rows, path)
    for head, *body in _sections(rows, starts):
        is_core_potential = len(body) > 2 and body[2].text.isdecimal() and not _starts_with_number(body[1])
        has_no_shells = bool(body) and body[0].text == _STARS
        if has_no_shells:
            _refuse_stray_shells(body, path)
        if is_core_potential or has_no_shells:
            continue
        try:
            shells, fault = _gaussian94_shells(head, body, path), None
        except ValueError as error:
            shells, fault = "", str(error)
        for center in head.fields:
            if center != "0":
                symbol = center.removeprefix("-").capitalize()
                yield Entry((symbol,), head.line, f"H 0\n{shells}\n{_STARS}", fault)


def _gaussian94_shells(head: _Row, body: list[_Row], path: StrPath) -> str:
    end = next((index for index, row in enumerate(body) if row.text == _STARS), None)
    if end is None:
        last = body[-1] if body else head
        raise Lines("", path, last.line).error(f"the shells of {head.fields[0]} end without their {_STARS}")
    _refuse_stray_shells(body[end:], path)
    # A shell starts with its letters, the number of its rows, and a scale.
    return "\n".join(_with_points(row, path, first=0 if _starts_with_number(row) else 2) for row in body[:end])


def _refuse_stray_shells(rows: list[_Row], path: StrPath) -> None:
    """Titles may stand between the elements, but numbers there would be lost."""
    for row in rows:
        if len(row.fields) > 1 and re.fullmatch(r"[-+.0-9dDeE ]+", row.text):
            raise Lines("", path, row.line).error(f"expected an element first, as in 'C 0', found {quote(row.text)}")


def turbomole(text: str, path: StrPath) -> Iterator[Entry]:
    rows = _rows(text, path, "#")
    if not rows or rows[-1].text.lower() != "$end":
        raise Lines("", path, rows[-1].line if rows else 1).error("the file ends before its $end")
    groups = _sections(rows, [index for index, row in enumerate(rows) if row.text.startswith("$")])
    held = {group[0].fields[0].lower() for group in groups}
    wanted = next((name for name in _TURBOMOLE_GROUPS if name in held), None)
    for heading, *group in groups:
        if heading.fields[0].lower() == wanted:
            yield from _turbomole_entries(group, path)


def _turbomole_entries(group: list[_Row], path: StrPath) -> Iterator[Entry]:
    """An entry is a star, its names, another star, and its shells. One more star ends the group."""
    if group and group[0].text != "*":
        raise Lines("", path, group[0].line).error(f"expected a star, found {quote(group[0].text)}")
    parts = _sections(group, [index for index, row in enumerate(group) if row.text == "*"])
    if parts and (len(parts) % 2 == 0 or len(parts[-1]) > 1):
        raise Lines("", path, group[-1].line).error("expected a star before and after each name, and after the shells")
    for (star, *titles), (_, *body) in zip(parts[::2], parts[1::2], strict=False):
        if not titles:
            raise Lines("", path, star.line).error("expected an element and the name of its basis after this star")
        symbol = titles[0].fields[0].capitalize()
        labels = ["_".join([symbol, *title.fields[1:]]) for title in titles]
        shells = "\n".join(_turbomole_row(row, path) for row in body)
        yield Entry((symbol, *labels), titles[0].line, f"$basis\n*\nh basis\n*\n{shells}\n*\n$end")


def _turbomole_row(row: _Row, path: StrPath) -> str:
    if row.fields[-1].isalpha():
        return row.text
    is_numbered = len(row.fields) == 3
    return _with_points(row, path, first=1 if is_numbered else 0)


def cp2k(text: str, path: StrPath) -> Iterator[Entry]:
    rows = _rows(text, path, "#!")
    starts = [index for index, row in enumerate(rows) if not _starts_with_number(row)]
    _refuse_stray_shells(rows[: starts[0]] if starts else rows, path)
    for head, *body in _sections(rows, starts):
        symbol = head.fields[0].capitalize()
        names = (symbol, *(f"{symbol}_{name}" for name in head.fields[1:]))
        try:
            sets, fault = _cp2k_sets(head, body, path), None
        except ValueError as error:
            sets, fault = "", str(error)
        yield Entry(names, head.line, f"H basis\n{sets}", fault)


def _cp2k_sets(head: _Row, body: list[_Row], path: StrPath) -> str:
    """The number of sets, and for each a heading and its rows. The Basis Set Exchange would drop any further ones."""
    place, rows = Lines("", path, head.line), iter(body)

    def take(what: str, count: int) -> _Row:
        row = next(rows, None)
        if row is None or len(row.fields) < count:
            raise place.error(f"the basis of {head.fields[0]} ends before {what}")
        place.number = row.line
        return row

    sets = place.integer(take("the number of sets", 1).fields[0], "the number of sets", 1, 999)
    spelled = [str(sets)]
    for _ in range(sets):
        heading = take("the heading of a set", 5)
        # The names of the shells may follow.
        spelled.append(" ".join(field for field in heading.fields if field.isdecimal()))
        for _ in range(place.integer(heading.fields[3], "the number of exponents", 1, 999)):
            spelled.append(_with_points(take("an exponent and its coefficients", 2), path))
    if surplus := next(rows, None):
        raise Lines("", path, surplus.line).error(f"found more than the {sets} sets that the header promises")
    return "\n".join(spelled)
