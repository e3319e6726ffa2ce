"""The pass for a language whose compilers cannot be told to inline, and that warns of an unused parameter.

It works on lowered kernels. One that is plain arithmetic goes in place of its call, if it is short or its caller has no
loop and no branch. The others lose the parameters that they do not use.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

import sympy as sp

from ..analysis import mentions
from ..drivers import Driver
from ..nodes import Allocate, Assignment, Block, Call, Function, MovePair, Statement, blocks_in, rewritten, walk
from ..values import Array, Element, is_known

_LONGEST_INLINED = 9  # assignments; the moments of an f shell's pairs have that many


def inline_short_kernels(driver: Driver) -> Driver:
    """A lowered driver after this pass, with all that it calls."""
    return driver._replace(function=_streamlined(driver.function))


@cache
def _streamlined(function: Function) -> Function:
    names = (f"s{number}" for number in count())
    is_straight = not any(map(blocks_in, function.body))

    def rule(statement: Statement) -> Block:
        if not isinstance(statement, Call):
            return [statement]
        callee = _streamlined(statement.function)
        given = dict(zip((each.name for each in statement.function.parameters), statement.arguments, strict=True))
        is_worth_it = callee.inlined and (is_straight or len(callee.body) <= _LONGEST_INLINED)
        is_plain = all(isinstance(each, Assignment) for each in callee.body) and _takes_plain_values(callee, given)
        if not callee.body or (is_worth_it and is_plain):
            return [*_substituted(callee, given, names)]
        return [Call(callee, [given[parameter.name] for parameter in callee.parameters])]

    body = rewritten(function.body, rule)
    if is_straight:
        body = _without_passing_names(body)
    used = {each.array if isinstance(each, Element) else each.name for one in body for each in mentions(one)}
    used |= {statement.block for statement in walk(body) if isinstance(statement, MovePair)}
    sizes = (sp.sympify(parameter.size or 0) for parameter in function.parameters if parameter.name in used)
    used |= {symbol.name for size in sizes for symbol in size.free_symbols}
    return replace(function, body=body, parameters=[each for each in function.parameters if each.name in used])


def _without_passing_names(block: Block) -> Block:
    """Straight-line code in which `t = x` and then `E[1] = t` become `E[1] = x`, and E[1] then stands for t."""
    if not all(isinstance(each, Assignment | Allocate) for each in block):
        return block
    changes = Counter(each.target for each in block if isinstance(each, Assignment))
    if not all(is_known(target.index) for target in changes if isinstance(target, Element)):
        return block  # two names may then be one element
    shorter: Block = []
    elements: dict[sp.Symbol, Element] = {}
    for statement in block:
        match shorter[-1:], statement:
            case [Assignment(name, value, "define")], Assignment(target, same, "assign") if (
                same == name and changes[target] == 1
            ):
                shorter[-1], elements[name] = Assignment(target, value), target
            case _, Assignment():
                shorter.append(statement._replace(value=statement.value.xreplace(elements)))
            case _:
                shorter.append(statement)
    return shorter


def _takes_plain_values(callee: Function, given: dict[str, Any]) -> bool:
    """Whether each value may stand for its parameter: it takes no work, and the kernel does not change it."""
    written = {given[each.name].name for each in callee.parameters if each.kind == "writes"}
    values = [given[each.name] for each in callee.parameters if each.kind in ("value", "flag")]
    return all(value.is_Atom and not (isinstance(value, Element) and value.array in written) for value in values)


def _substituted(callee: Function, given: dict[str, Any], names: Iterator[str]) -> Iterator[Assignment]:
    """A kernel's assignments in its caller's terms. What it defines takes the next `names`."""
    defined: dict[str, sp.Symbol] = {}

    def own(symbol: sp.Symbol) -> sp.Expr:
        if not isinstance(symbol, Element):
            return sp.sympify(defined.get(symbol.name, given.get(symbol.name, symbol)))
        index, array = changed(symbol.index), given.get(symbol.array)
        if array is None:
            return Element.of(symbol.array, index)
        return array[index] if isinstance(array, Array) else sp.Integer(array[index])

    def changed(expression: Any) -> Any:
        expression = sp.sympify(expression)
        return expression.xreplace({symbol: own(symbol) for symbol in expression.free_symbols})

    for statement in callee.body:
        assert isinstance(statement, Assignment)
        target, value, action = statement
        if action == "define":
            defined[target.name] = type(target)(next(names))
        yield Assignment(own(target), changed(value), action)
