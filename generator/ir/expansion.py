"""A function of straight-line arithmetic and calls, multiplied out into terms."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from .lowering import split_number
from .nodes import Allocate, Arithmetic, Array, Call, Element, Function

Place = tuple[str, int]  # an array of the outermost function, and an index


class Term(NamedTuple):
    target: Place
    factor: float
    sources: list[Place]  # which are multiplied


def terms_of(function: Function, arguments: Mapping[str, Array] | None = None) -> Iterator[Term]:
    """What the function assigns, with its calls inlined. An index from a list counts as its place in the list."""

    def outermost(array: Array) -> Array:
        given = (arguments or {}).get(array.name)
        return Array(given.name, array.size, given.offset + array.offset) if given else array

    def place(element: Element) -> Place:
        index = element.index.index if isinstance(element.index, Element) else element.index
        array = outermost(Array(element.array, 1, int(index)))
        return array.name, array.offset

    for statement in function.body:
        if isinstance(statement, Call):
            names = (parameter.name for parameter in statement.function.parameters)
            yield from terms_of(statement.function, dict(zip(names, map(outermost, statement.arguments), strict=True)))
        elif isinstance(statement, Arithmetic):
            for target, value, _ in statement.assignments:
                for term in sp.Add.make_args(value) if value else ():
                    factor, others = split_number(term)
                    if not all(isinstance(other, Element) for other in others):
                        raise ValueError(f"{function.name} is not a sum of products: it holds {term}")
                    yield Term(place(target), factor, sorted(map(place, others)))
        elif not isinstance(statement, Allocate):
            raise ValueError(f"{function.name} is not straight-line arithmetic")
