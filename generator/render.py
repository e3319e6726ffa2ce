"""From lowered kernels to text: the formatter of expressions, and what the templates can see."""

import re
import textwrap
from collections.abc import Iterable
from functools import cache
from pathlib import Path as File
from typing import Any

import jinja2
import sympy as sp

from .derive.blocks import multiplicity
from .derive.harmonics import orthonormal_factor
from .ir import Constant, Lowered
from .library import Library
from .lower import nearest_double
from .paths import PATHS, Path, halves, picking, transposition

TEMPLATES = File(__file__).resolve().parents[1] / "templates"
FRAME_TOLERANCE = 1e-6  # of R^T R - 1; frames in single precision pass


def _arithmetic(expression: sp.Expr, suffix: str) -> str:
    if expression.is_Symbol:
        return expression.name + suffix * isinstance(expression, Constant)
    if expression.is_Integer:
        return str(expression)
    if expression.is_Add:
        # Plain values and positive terms lead, so that each later product can fuse with its addition.
        terms = sorted(expression.args, key=lambda term: (_negative(term), term.is_Mul, _natural(term)))
        return " + ".join(_arithmetic(term, suffix) for term in terms).replace("+ -", "- ")
    if _negative(expression):
        return "-" + _factor(-expression, suffix)
    if expression.is_Pow:
        return " * ".join([_factor(expression.base, suffix)] * int(expression.exp))
    factors = sorted(expression.args, key=lambda factor: (not isinstance(factor, Constant), _natural(factor)))
    return " * ".join(_factor(factor, suffix) for factor in factors)


def _negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _natural(expression: sp.Expr) -> list[tuple[int, str]]:
    return sorted((len(s.name), s.name) for s in expression.free_symbols if not isinstance(s, Constant))


def _factor(expression: sp.Expr, suffix: str) -> str:
    text = _arithmetic(expression, suffix)
    return f"({text})" if expression.is_Add else text


@cache
def _expression(expression: sp.Expr, suffix: str) -> str:
    text = _arithmetic(expression, suffix)
    return text if _natural(expression) else f"splat@({text})"


def _numbers(values: Iterable[float], suffix: str = "") -> str:
    """The inside of a C initialiser."""
    text = " ".join(f"{value!r}{suffix}," for value in values)
    return textwrap.fill(text, 120, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)


def _wrapped(code: str, indent: int = 0) -> str:
    """A long call or declaration, broken after commas and aligned with its opening bracket."""
    hanging = " " * (indent + min(len(re.split(r"[({]", code)[0]) + 1, 48))
    words = re.sub(r"(?<!,) ", "\0", code)
    return (
        textwrap.fill(
            words,
            116,
            initial_indent=" " * indent,
            subsequent_indent=hanging,
            break_long_words=False,
            break_on_hyphens=False,
        )
        .lstrip()
        .replace("\0", " ")
    )


def _commented(text: str, label: str) -> str:
    lead = " *   "
    return textwrap.fill(
        text, 120, initial_indent=lead + label, subsequent_indent=lead + " " * len(label), break_on_hyphens=False
    )


def _names(parameters: str) -> list[str]:
    return re.findall(r"(\w+)(?:,|$)", parameters)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        extensions=["jinja2.ext.do"],
    )
    environment.filters.update(
        expression=_expression, numbers=_numbers, wrapped=_wrapped, commented=_commented, names=_names
    )
    environment.globals.update(
        paths=PATHS,
        halves=halves,
        multiplicity=multiplicity,
        picking=picking,
        transposition=transposition,
        frame_tolerance=FRAME_TOLERANCE,
        y00=nearest_double(orthonormal_factor(0)),
    )
    return environment


def render(template: str, library: Library, kernels: list[Lowered], **context: Any) -> str:
    """Fill in a template. It sees the library's attributes by their names, and `path_code`."""
    context |= {name: getattr(library, name) for name in dir(library) if not name.startswith("_")}
    context |= {"kernels": kernels, "suffix": "f" if library.precision == "float" else ""}

    def path_code(path: Path, template: str = "core/path.c.j2", naming: str = "", **changes: Any) -> str:
        """Code for one path, in which each `name@` becomes `name_avx2`, say, or what `naming` makes of it."""
        width = path.width(library.precision)
        text = (
            _environment()
            .get_template(template)
            .render(
                context | changes,
                path=path,
                width=width,
                padded=lambda count: -(-count // width) * width,
            )
        )
        return re.sub(r"(\w+)@", naming or rf"\1_{path.name}", text)

    text = _environment().get_template(template).render(context, path_code=path_code)
    return re.sub(r"\n{3,}", "\n\n", text).rstrip() + "\n"
