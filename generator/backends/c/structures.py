"""The structures of layouts/any_bases.py, as C declares them."""

from collections.abc import Iterable

from ...layouts.any_bases import Member, Structure
from ..templates import comment
from .text import indented

_TYPES = {"int": "int", "short": "short", "byte": "signed char", "real": "twoc_real"}


def declarations(structures: Iterable[Structure]) -> str:
    """The typedefs of some structures and of all that they hold, each once."""
    parts = dict.fromkeys(part for structure in structures for part in structure.with_parts)
    return "\n\n".join(map(_typedef, parts))


def _typedef(structure: Structure) -> str:
    members = indented(map(_member, structure.members))
    return "\n".join([comment(structure.meaning), "typedef struct {", *members, f"}} twoc_{structure.name};"])


def _member(member: Member) -> str:
    kind = f"twoc_{member.type.name}" if isinstance(member.type, Structure) else _TYPES[member.type]
    names = (f"{name}[{member.length}]" if member.length else name for name in member.names.split())
    declaration = f"{kind} {', '.join(names)};"
    return f"{declaration} {comment(member.meaning)}" if member.meaning else declaration
