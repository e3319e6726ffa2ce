"""The layout of C text: indents, braces and whole functions."""

import re
from collections.abc import Iterable, Iterator, Mapping

from ..templates import comment, wrapped

Lines = Iterator[str]
Parameters = Mapping[str, str]  # each name with the type that precedes it, such as "const vec *"

_LONGEST_ONE_LINER = 100


def indented(lines: Iterable[str]) -> list[str]:
    """The lines, one level deeper."""
    return [f"    {line}" for line in lines]


def braced(head: str, lines: Iterable[str]) -> list[str]:
    """A loop or a branch. A short statement stands on the head's own line, without braces."""
    inside = list(lines)
    is_short = len(inside) == 1 and len(head + inside[0]) < _LONGEST_ONE_LINER
    if is_short and not inside[0].startswith(("if", "vec", "const")):
        return [f"{head} {inside[0]}"]
    return [f"{head} {{", *indented(inside), "}"]


def branch(test: str, body: Iterable[str], otherwise: Iterable[str]) -> list[str]:
    """An `if`, with an `else` unless that would be empty."""
    others = indented(otherwise)
    if not others:
        return braced(f"if ({test})", body)
    return [f"if ({test}) {{", *indented(body), "} else {", *others, "}"]


def head(start: str, parameters: Parameters) -> str:
    """A function's head, from all that precedes its parameters."""
    return f"{start}({', '.join(kind + name for name, kind in parameters.items())})"


def definition(summary: str, start: str, parameters: Parameters, lines: Iterable[str]) -> str:
    """A whole function, with its summary as a comment if it has one."""
    body = list(lines)
    used = set(re.findall(r"\w+", "\n".join(body)))
    unused = [f"(void){name}" for name in parameters if name not in used]
    if unused:
        body.insert(0, f"{', '.join(unused)};")
    text = [wrapped(head(start, parameters)), "{", *map(_wrapped_in_place, indented(body)), "}"]
    return "\n".join([comment(summary), *text] if summary else text)


def _wrapped_in_place(line: str) -> str:
    code = line.lstrip()
    indent = len(line) - len(code)
    return " " * indent + wrapped(code, indent)
