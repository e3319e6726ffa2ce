"""Jinja's set-up, and the filters that break long lines. A template sees only the inputs that its caller names."""

import re
import textwrap
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = Path(__file__).resolve().parents[2] / "templates"
COLUMNS = 120

_GLUE = "\0"  # stands for a space at which no line may break
_DEEPEST_CONTINUATION = 48


def _filled(text: str, first_indent: str, later_indent: str, width: int = COLUMNS) -> str:
    return textwrap.fill(
        text,
        width,
        initial_indent=first_indent,
        subsequent_indent=later_indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def numbers(values: Iterable[Any], suffix: str = "", indent: int = 4) -> str:
    """The lines inside an initialiser, with a suffix and a comma after each value. No value is broken."""
    items = " ".join(f"{value}{suffix},".replace(" ", _GLUE) for value in values)
    return _filled(items, " " * indent, " " * indent).replace(_GLUE, " ")


def wrapped(code: str, indent: int = 0) -> str:
    """A statement that starts at some indent, broken after commas and before the terms of a sum if it is too long."""
    width = COLUMNS - 4
    if indent + len(code) <= width:
        return code
    head = re.split(r"[({]| \+?= ", code)[0]
    continuation = indent + min(len(head) + 1, _DEEPEST_CONTINUATION)
    glued = re.sub(r"(?<!,) (?![-+|&])", _GLUE, code)
    return _filled(glued, " " * indent, " " * continuation, width).lstrip().replace(_GLUE, " ")


def comment(text: str) -> str:
    """A C comment of as many lines as the text needs."""
    return _filled(text, "/* ", " * ", COLUMNS - 3) + " */"


def _listed(text: str, label: str, margin: str = " *") -> str:
    """The lines of a labelled list within a comment, which is C's unless its lines start with another `margin`."""
    return _filled(text, f"{margin}   {label}", f"{margin}   " + " " * len(label))


def _formatted(value: object, pattern: str) -> str:
    """A pattern with the value in place of its %s. Jinja's own `format` cannot be mapped over values."""
    return pattern % (value,)


def _literal(value: str | int) -> str:
    """A name or a whole number as C and Fortran both write it. A name holds no quote and no backslash."""
    return f'"{value}"' if isinstance(value, str) else str(value)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(numbers=numbers, wrapped=wrapped, comment=comment, listed=_listed, formatted=_formatted)
    environment.filters.update(literal=_literal)
    return environment


def render(template: str, **inputs: Any) -> str:
    """The text of a template, which is named without its `.j2`. Blank lines come singly, or in Python in twos."""
    text = _environment().get_template(f"{template}.j2").render(inputs)
    widest_gap = "\n\n\n" if template.endswith(".py") else "\n\n"
    return re.sub(f"{widest_gap}\n+", widest_gap, text).strip("\n") + "\n"


def plain_files(folder: str) -> dict[str, str]:
    """The text of each C file in a folder of templates that does not vary, by name."""
    return {path.name: path.read_text(encoding="utf-8") for path in sorted((TEMPLATES / folder).glob("*.[ch]"))}
