"""A kernel of straight-line arithmetic and calls, multiplied out into terms."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from ..nodes import Allocate, Arithmetic, Call, Function, Role
from ..rounding import split_number
from ..values import Element


class Place(NamedTuple):
    """An index in an array of the outermost kernel, which is known by its role."""

    role: Role
    position: int


class Term(NamedTuple):
    """A factor times the product of some sources, which goes into a target."""

    target: Place
    factor: float
    sources: list[Place]


def terms_of(function: Function) -> Iterator[Term]:
    """All terms that a kernel assigns, with its calls inlined. An index from a list counts as its place in the list."""
    return _terms(function, {parameter.name: Place(parameter.role, 0) for parameter in function.parameters})


def _terms(function: Function, parameters: Mapping[str, Place]) -> Iterator[Term]:
    """The terms of a kernel whose parameters start at the given places."""
    starts = dict(parameters)

    def place(array: str, index: int) -> Place:
        return Place(starts[array].role, starts[array].position + index)

    def place_of(element: sp.Expr) -> Place:
        if not isinstance(element, Element):
            raise ValueError(f"{function.name} is not a sum of products: it holds {element}")
        index = element.index.index if isinstance(element.index, Element) else element.index
        return place(element.array, int(index))

    for statement in function.body:
        match statement:
            case Allocate():
                starts[statement.array.name] = Place(statement.role, 0)
            case Call(callee, arguments):
                given = zip(callee.parameters, arguments, strict=True)
                yield from _terms(callee, {each.name: place(array.name, array.offset) for each, array in given})
            case Arithmetic():
                for target, value, _ in statement.assignments:
                    for term in sp.Add.make_args(value) if value else ():
                        factor, others = split_number(term)
                        yield Term(place_of(target), factor, list(map(place_of, others)))
            case _:
                raise ValueError(f"{function.name} is not straight-line arithmetic")
