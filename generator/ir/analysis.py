"""What follows from functions without running them: what they call, what they read, and how much memory they need."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from functools import cache
from typing import Any

import sympy as sp

from . import nodes
from .nodes import Allocate, Call, Function, Statement, walk
from .values import CURVES, RECORDS, TABLE, Array, AsReal, Element, Field, ItemField, Size, is_known

_OWNED = Field, Array, Element  # what may belong to a record, whose name then precedes a dot


def with_callees(functions: Iterable[Function]) -> list[Function]:
    """The functions and all that they call, each once, and each before its callers."""
    found: dict[str, Function] = {}

    def visit(function: Function) -> None:
        if function.name not in found:
            for statement in walk(function.body):
                if isinstance(statement, Call):
                    visit(statement.function)
            found[function.name] = function
        if found[function.name] is not function:
            raise ValueError(f"two functions are named {function.name}")

    for function in functions:
        visit(function)
    return list(found.values())


def mentions(statement: Statement) -> Iterator[sp.Symbol | Array]:
    """The symbols and the arrays that a statement names, and those inside it, also within indices."""
    if isinstance(statement, nodes.Assignment):
        return _mentions([statement.target, statement.value])
    return _mentions([getattr(statement, each.name) for each in fields(statement)])


def _mentions(thing: Any) -> Iterator[sp.Symbol | Array]:
    match thing:
        case Array():
            yield thing
            yield from _mentions(thing.offset)
        case Element() | ItemField():
            yield thing
            yield from _mentions(thing.index)
        case AsReal():
            yield from _mentions(thing.size)
        case sp.Symbol():
            yield thing
        case sp.Basic():
            yield from _mentions(thing.args)
        case list() | tuple():
            for each in thing:
                yield from _mentions(each)
        case dict():
            yield from _mentions(list(thing.values()))
        case _ if isinstance(thing, Statement):
            yield from mentions(thing)


def arrays_in(statement: Statement) -> set[str]:
    """The names of the arrays that a statement reads or writes."""
    named = list(mentions(statement))
    whole = {each.name for each in named if isinstance(each, Array)}
    return whole | {each.array for each in named if isinstance(each, Element)}


@cache
def records_of(function: Function) -> tuple[str, ...]:
    """The records that a kernel or its callees read, which a printer must pass to it."""
    owners: set[str] = set()
    for statement in function.body:
        owners |= {each.name.partition(".")[0] for each in mentions(statement) if isinstance(each, _OWNED)}
    for statement in walk(function.body):
        match statement:
            case Call():
                owners.update(records_of(statement.function))
            case nodes.EachItem():
                owners.add(statement.record)
            case nodes.Gather() | nodes.SharedGather():
                owners.add(TABLE)
            case nodes.Scatter():
                owners.add(CURVES)
    return tuple(record for record in RECORDS if record in owners)


def allocations(function: Function) -> list[Allocate]:
    """The function's own arrays."""
    return [statement for statement in walk(function.body) if isinstance(statement, Allocate)]


def loads_in_place(function: Function) -> dict[str, nodes.Load]:
    """The loads that need no copy, by their array's name: each fills a whole array in order, which is only read."""
    changes: list[str] = []
    loads = {}
    for statement in walk(function.body):
        match statement:
            case nodes.Load(array=array):
                changes.append(array.name)
                if statement.placement == "in order" and not statement.adds and array.offset == 0:
                    loads[array.name] = statement
            case nodes.Assignment(target=Element() as target):
                changes.append(target.array)
            case Call():
                given = zip(statement.function.parameters, statement.arguments, strict=True)
                changes += [argument.name for parameter, argument in given if parameter.kind == "writes"]
            case nodes.TableRows():
                changes += [array.name for array in statement.sums]
    sizes = {each.array.name: each.array.size for each in allocations(function)}
    return {name: load for name, load in loads.items() if changes.count(name) == 1 and sizes[name] == load.length}


def in_workspace(function: Function, largest_local: float) -> list[Allocate]:
    """The arrays that cannot be local variables: those whose size only a plan knows, and those that are too large."""
    return [each for each in allocations(function) if not is_known(each.array.size) or each.array.size > largest_local]


def scratch_size(arrays: Iterable[Allocate], padding: Size) -> Size:
    """The count of values that the arrays take together, where a padded one takes `padding` more."""
    return sum(each.array.size + (padding if each.is_padded else 0) for each in arrays)
