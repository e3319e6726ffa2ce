"""The transposes of linear kernels: of arithmetic, and of the reading of a table."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import sympy as sp

from ..analysis import with_callees
from ..nodes import (
    Allocate,
    Arithmetic,
    Assignment,
    Block,
    Call,
    Function,
    Gather,
    Parameter,
    Role,
    Scatter,
    SharedGather,
    Statement,
    blocks_in,
    walk,
    with_blocks,
)
from ..values import IS_OWN, Array, AsReal, Element


def transposed(
    function: Function, name: str, summary: str, source: Role, target: Role = None, *, adding: bool = False
) -> Function:
    """The kernel from `target` to `source`, where the given one is linear from `source` to `target`.

    Its other parameters count as constants, and all keep their places. A term that holds only those drops out.
    Without a `target`, both work in place, and may take several steps, each of which overwrites just what it reads.
    With `adding`, the result is added to `source`.
    """
    steps = [statement for statement in function.body if isinstance(statement, Arithmetic)]
    if len(steps) < len(function.body) or (target is not None and len(steps) > 1):
        raise ValueError(f"{function.name} is not straight-line arithmetic")

    read = function.parameter_for(source)
    changed = {read: read._replace(kind="writes")}
    if target is not None:
        written = function.parameter_for(target)
        changed[written] = written._replace(kind="reads")
    parameters = [changed.get(parameter, parameter) for parameter in function.parameters]
    body: Block = [_transposed_step(function.name, step, read.name, adding) for step in reversed(steps)]
    return Function(name, summary, function.inlined, parameters, body)


def _transposed_step(kernel: str, step: Arithmetic, source: str, adding: bool) -> Arithmetic:
    def sources_in(term: sp.Expr) -> list[Element]:
        return [each for each in term.free_symbols if isinstance(each, Element) and each.array == source]

    # For each element of the source and each factor: the results that hold their product.
    uses: dict[Element, dict[sp.Expr, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    first_use: dict[Element, int] = {}
    for position, (result, value, _) in enumerate(step.assignments):
        for term in sp.Add.make_args(value):
            elements = sources_in(term)
            for element in elements:
                factor = term / element if len(elements) == 1 else term.diff(element)  # dividing is much quicker
                if sources_in(factor):
                    raise ValueError(f"{kernel} is not linear in {source}: it holds {term}")
                uses[element][factor].append(result)
                first_use.setdefault(element, position)

    # Results that read the same values stand together, which keeps those in registers.
    order = sorted(uses, key=lambda element: (first_use[element], len(element.name), element.name))
    return Arithmetic([Assignment(each, _sum(uses[each]), "add" if adding else "assign") for each in order])


def _sum(values_by_factor: dict[sp.Expr, list[sp.Expr]]) -> sp.Expr:
    """The sum of all products. Values whose factor is one variable are added first; lowering does that for numbers."""
    terms = []
    for factor, values in values_by_factor.items():
        terms += [factor * sp.Add(*values)] if factor.is_Symbol else [factor * value for value in values]
    return sp.Add(*terms)


@cache
def transposed_reading(function: Function, role: Role) -> Function:
    """The transpose, by the table's values, of a kernel that fills its parameters of some role from the table.

    It reads those parameters, works out the same weights, and adds to the table's gradient. What the kernel adds that
    is not from the table drops out. One more parameter, the last, is the flag of the bonds that count.
    """
    results = {parameter.name for parameter in function.parameters if parameter.role == role}

    def transposed_block(block: Block) -> Block:
        gathered = False
        statements: Block = []
        for statement in block:
            if gathered and _overwrites(statement, results):
                raise ValueError(f"{function.name} overwrites what it has read from the table")
            gathered = gathered or _gathers(statement)
            statements += transposed_statement(statement)
        return statements

    def transposed_statement(statement: Statement) -> Block:
        match statement:
            case Gather():
                return [Scatter(statement.first, statement.stride, statement.weights, statement.sums, IS_OWN)]
            case SharedGather():
                return _shared_scatter(statement)
            case Call() if any(parameter.role == role for parameter in statement.function.parameters):
                callee = transposed_reading(statement.function, role)
                return [Call(callee, [*statement.arguments, IS_OWN])] if _gathers(statement) else []
            case Arithmetic():
                if any(_is_in(each, results) for step in statement.assignments for each in step.value.free_symbols):
                    raise ValueError(f"{function.name} computes with what it has read from the table")
                kept = [each for each in statement.assignments if not _is_in(each.target, results)]
                return [Arithmetic(kept)] if kept else []
        changed = with_blocks(statement, transposed_block)
        is_emptied = blocks_in(changed) and not any(blocks_in(changed))
        return [] if is_emptied else [changed]

    parameters = [each._replace(kind="reads") if each.role == role else each for each in function.parameters]
    return replace(
        function,
        name=f"{function.name}_transposed",
        summary=f"Adds to the table's gradient, by the transpose of {function.name}.",
        parameters=[*parameters, Parameter(IS_OWN.name, "flag")],
        body=transposed_block(function.body),
    )


def _shared_scatter(gather: SharedGather) -> Block:
    """The transpose of a shared gather: a plain scatter, whose weights have the combinations multiplied in."""
    combinations = sp.Matrix(gather.combinations)
    merged = [Array(f"row_weights{k}", combinations.cols) for k in range(len(gather.weights))]
    assignments = [
        Assignment(element, value)
        for rows, weights in zip(merged, gather.weights, strict=True)
        for element, value in zip(rows, combinations.T * sp.Matrix(list(weights)), strict=True)
    ]
    scatter = Scatter(AsReal.of(gather.first), gather.stride, merged, gather.sums, IS_OWN)
    return [*map(Allocate, merged), Arithmetic(assignments), scatter]


def _is_in(symbol: sp.Symbol, arrays: set[str]) -> bool:
    return isinstance(symbol, Element) and symbol.array in arrays


def _gathers(statement: Statement) -> bool:
    """Whether a statement reads the table's rows, itself or through a call."""
    inner = list(walk([statement]))
    for callee in with_callees(each.function for each in inner if isinstance(each, Call)):
        inner += walk(callee.body)
    return any(isinstance(each, Gather | SharedGather) for each in inner)


def _overwrites(statement: Statement, results: set[str]) -> bool:
    """Whether a statement gives one of the results a new value, and does not only add to it."""
    for inner in walk([statement]):
        match inner:
            case Gather() if any(array.name in results for array in inner.sums):
                return True
            case Arithmetic() if any(_is_in(t, results) and action != "add" for t, _, action in inner.assignments):
                return True
            case Call():
                given = zip(inner.function.parameters, inner.arguments, strict=True)
                own = {each.name for each, array in given if isinstance(array, Array) and array.name in results}
                if any(_overwrites(each, own) for each in inner.function.body):
                    return True
    return False
