"""Shorter ways to write assignments that go along arrays: as a loop, or on whole sections."""

from collections.abc import Iterator, Sequence

import sympy as sp

from ...ir.analysis import mentions
from ...ir.nodes import Assignment, Loop, Statement
from ...ir.values import Array, Element, Index, is_known

_SHORTEST_RUN = 5  # assignments that become a loop, which takes four lines
_COUNTER = Index("m")


def sections_of(loop: Loop) -> dict[Element, Array]:
    """If a loop is one assignment to a section: the section that each of its elements stands for. Else nothing."""
    match loop.body:
        case [Assignment(Element() as target, value, "assign")] if loop.start == 0 and loop.index != _COUNTER:
            elements = [each for each in (target, *value.free_symbols) if isinstance(each, Element)]
            sections = {each: Array(each.array, loop.stop) for each in elements if each.index == loop.index}
            others = value.free_symbols - sections.keys()
            named = {each for symbol in others for each in mentions(Assignment(symbol, symbol))}
            reads_other_elements = any(isinstance(each, Element) and each.array == target.array for each in named)
            if target in sections and loop.index not in named and not reads_other_elements:
                return sections
    return {}


def with_loops(block: Sequence[Statement]) -> Iterator[Statement]:
    """A block with a loop for each long run of assignments that differ only by indices which count up.

    Sections would be shorter still. But gfortran does not unroll those at -O2, and the kernels take a third longer.
    """
    start = 0
    while start < len(block):
        loop = _run_at(block[start:])
        yield loop or block[start]
        start += loop.stop if loop else 1


def _run_at(block: Sequence[Statement]) -> Loop | None:
    match block:
        case [Assignment(Element() as target, value, _) as first, Assignment() as second, *_]:
            read = [each for each in value.free_symbols if isinstance(each, Element)]
        case _:
            return None
    moving = [target, *(each for each in read if _shifted(each, 1) in second.value.free_symbols)]
    if not is_known(*(each.index for each in moving)):
        return None

    def at(step: sp.Expr) -> Assignment:
        shifted = {each: _shifted(each, step) for each in moving}
        return first._replace(target=shifted[target], value=value.xreplace(shifted))

    length = 1
    while length < len(block) and block[length] == at(length):
        length += 1
    return Loop(_COUNTER, 0, length, unroll=length, body=[at(_COUNTER)]) if length >= _SHORTEST_RUN else None


def _shifted(element: Element, step: sp.Expr) -> Element:
    return Element.of(element.array, element.index + step)
