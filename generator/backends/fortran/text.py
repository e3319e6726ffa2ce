"""The layout of Fortran text: indents, comments, continued lines, declarations and whole procedures."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..templates import COLUMNS

Lines = Iterator[str]

_LONGEST_ONE_LINER = 100
_ITEMS_IN_A_STATEMENT = 200  # of a `data` statement, which keeps it far below the limit of 255 lines


class Declaration(NamedTuple):
    """A dummy argument, with what it means."""

    type: str  # with its attributes
    name: str
    shape: str = ""  # such as "(0:2)"
    meaning: str = ""


def indented(lines: Iterable[str]) -> list[str]:
    """The lines, one level deeper."""
    return [f"  {line}" if line else line for line in lines]


def comment(text: str) -> list[str]:
    """The lines of a comment on a procedure or a type."""
    return textwrap.wrap(text, COLUMNS - 2, initial_indent="! ", subsequent_indent="! ", break_on_hyphens=False)


def branch(test: str, body: Iterable[str], otherwise: Iterable[str] = ()) -> list[str]:
    """An `if`, which takes one line if it holds one short statement."""
    inside, others = list(body), list(otherwise)
    if not inside:
        return branch(f".not. ({test})", others) if others else []
    is_short = len(inside) == 1 and len(test + inside[0]) < _LONGEST_ONE_LINER
    if is_short and not others and not inside[0].startswith("if "):
        return [f"if ({test}) {inside[0]}"]
    return [f"if ({test}) then", *indented(inside), *(["else", *indented(others)] if others else []), "end if"]


def loop(counter: str, first: str, last: str, body: Iterable[str], unroll: int = 0) -> list[str]:
    """A `do` loop. Only gfortran reads the hint to unroll it."""
    hint = [f"!GCC$ unroll {unroll}"] if unroll > 1 else []
    return [*hint, f"do {counter} = {first}, {last}", *indented(body), "end do"]


def declared(declarations: Iterable[Declaration]) -> list[str]:
    """A line for each declaration, with their comments below one another where there is room."""
    codes = [(f"{each.type} :: {each.name}{each.shape}", each.meaning) for each in declarations]
    room = COLUMNS - len("    ") - len("  ! ")
    width = max((len(code) for code, _ in codes), default=0)
    return [
        f"{code.ljust(min(width, room - len(meaning)))}  ! {meaning}" if meaning else code for code, meaning in codes
    ]


def subroutine(
    summary: str, start: str, dummies: Sequence[Declaration], variables: Iterable[str], body: Iterable[str]
) -> str:
    """A whole subroutine, from all that precedes its arguments. `variables` are the lines that declare its own."""
    head = f"{start}({', '.join(each.name for each in dummies)})"
    inside = [*declared(dummies), *variables, *body]
    return "\n".join(indented([*comment(summary), head, *indented(inside), "end subroutine"]))


def data_statements(name: str, items: Sequence[str]) -> list[str]:
    """The statements that give their values to the items of a list that counts from 0."""
    starts = range(0, len(items), _ITEMS_IN_A_STATEMENT)
    chunks = ((start, items[start : start + _ITEMS_IN_A_STATEMENT]) for start in starts)
    return [f"data {name}({start}:{start + len(chunk) - 1}) / {', '.join(chunk)} /" for start, chunk in chunks]


def continued(text: str) -> str:
    """The text with each statement that is too long broken. Only the prefix of its names settles their length."""
    return "\n".join(line for whole in text.split("\n") for line in _pieces(whole))


def _pieces(line: str) -> Lines:
    """A statement in pieces. Strings stay whole, and a comment at its end may stand out."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    while len(line) > COLUMNS:
        masked = re.sub(r'"[^"]*"', lambda string: "_" * len(string[0]), line)
        code = masked.partition("!")[0].rstrip()
        if len(code) <= COLUMNS or not (end := _best_break(code[: COLUMNS - 1])):
            break
        yield f"{line[:end]}&"
        line = indent + line[end:]
    yield line


def _best_break(code: str) -> int:
    """Where to end a line: after a comma or an operator in its second half, within as few brackets as can be."""
    ends = [found.end() for found in re.finditer(r"(,|\.and\.|\.or\.|//| [-+=]|\)(?= [a-z])) ", code)]
    late = [end for end in ends if end > COLUMNS // 2] or ends[-1:]
    return max(late, key=lambda end: (code.count(")", 0, end) - code.count("(", 0, end), end), default=0)
