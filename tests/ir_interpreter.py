"""A back end that runs a lowered driver for one bond, straight from the IR.

It shares nothing with the C templates, so whatever it gets right stands in the IR.
"""

import operator
from math import prod
from types import SimpleNamespace

import numpy as np
import sympy as sp

from twocenter.generator.ir import nodes, values
from twocenter.generator.ir.ports import TABLE_PORT, Port, Status

FUNCTIONS = {
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: prod(factors),
    sp.Pow: lambda base, exponent: np.float64(base) ** exponent,
    sp.floor: lambda x: np.floor(x + 1e-9),  # a third of a multiple of 3 may have been rounded down
    sp.Mod: operator.mod,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.Ge: operator.ge,
    values.Select: lambda where, yes, no: yes if where else no,
    values.Clamp: lambda x, low, high: min(x, high) if x > low else low,
    values.Floor: np.floor,
    values.Quotient: np.divide,
    values.Less: operator.lt,
    values.AtMost: operator.le,
    values.Equal: operator.eq,
    values.Both: lambda first, second: first and second,
    values.Not: operator.not_,
}


class FailureError(Exception):
    """Its argument is the status."""


def plan_record(plan):
    lists = {f"{kind.name}s": parts.view(np.recarray) for kind, parts in plan.parts.items()}
    counts = {f"{kind.name}_count": len(parts) for kind, parts in plan.parts.items()}
    return SimpleNamespace(**plan.numbers, **lists, **counts, slots=plan.slots, signs=plan.signs, fibers=plan.fibers)


def run_bond(driver, records, rows):
    """The status of one bond. `rows` has the flat row of each port that is given, and its outputs are filled in."""
    try:
        with np.errstate(all="ignore"):
            Frame(records, rows, {values.IS_OWN.name: True}).run(driver.function.body)
    except FailureError as failure:
        return failure.args[0]
    return Status.OK


class Frame:
    """One call of a function. `names` has its values, its arrays and the current items of lists."""

    def __init__(self, records, rows, names):
        self.records, self.rows, self.names = records, rows, records | names

    def named(self, name):
        owner, _, field = name.partition(".")
        return getattr(self.names[owner], field) if field else self.names[owner]

    def value(self, expression):
        match expression:
            case int() | sp.Rational():
                return float(expression)
            case values.Constant():
                return np.float64(expression.digits("double"))
            case values.AsReal():
                return self.value(expression.size)
            case values.Element():
                return self.named(expression.array)[self.size(expression.index)]
            case values.ItemField():
                items = self.named(f"{expression.owner}.{expression.item}s")
                return getattr(items[self.size(expression.index)], expression.field)
            case sp.Symbol():
                return self.named(expression.name)
        return FUNCTIONS[expression.func](*map(self.value, expression.args))

    def size(self, expression):
        return round(float(self.value(expression)))

    def array(self, array):
        return self.named(array.name)[self.size(array.offset) :]

    def run(self, block):
        for statement in block:
            self.step(statement)

    def step(self, statement):
        match statement:
            case nodes.Assignment(target, value, "define"):
                self.names[target.name] = self.value(value)
            case nodes.Assignment(target, value, action):
                before = self.value(target) if action == "add" else 0
                self.names[target.array][self.size(target.index)] = before + self.value(value)
            case nodes.Allocate(array):
                self.names[array.name] = np.full(self.size(array.size), np.nan)
            case nodes.Call(function, arguments):
                given = {
                    each.name: self.argument(each, value)
                    for each, value in zip(function.parameters, arguments, strict=True)
                }
                Frame(self.records, {}, given).run(function.body)
            case nodes.Loop(index, start, stop, _, body):
                for counter in range(self.size(start), self.size(stop)):
                    self.names[index.name] = counter
                    self.run(body)
            case nodes.EachItem(record, item, body):
                for current in self.named(f"{record}.{item}s"):
                    self.names[item] = current
                    self.run(body)
            case nodes.When(Port() as port, body, otherwise):
                is_given = "table" in self.records if port == TABLE_PORT else port in self.rows
                self.run(body if is_given else otherwise)
            case nodes.When(condition, body, otherwise) | nodes.WhenAny(condition, body, otherwise):
                self.run(body if self.value(condition) else otherwise)
            case nodes.WhenPlaced(placement, body, otherwise):
                plan = self.records["plan"]
                self.run(body if placement == (tuple(plan.slots), tuple(plan.signs)) else otherwise)
            case nodes.Choose(selector, cases):
                self.run(cases.get(self.size(selector), []))
            case nodes.TableRows():
                self.table_rows(statement)
            case nodes.Transfer():
                self.transfer(statement)
            case nodes.Fail(condition, status):
                if self.value(condition):
                    raise FailureError(status)
            case _:
                raise TypeError(f"{statement} is not lowered")

    def argument(self, parameter, given):
        if isinstance(given, values.Array):
            return self.array(given)
        if isinstance(given, list):
            return given
        return self.size(given) if parameter.kind == "index" else self.value(given)

    def table_rows(self, statement):
        is_scatter = isinstance(statement, nodes.Scatter)
        table = self.records["curves"].gradient if is_scatter else self.records["table"].values
        rows = table.reshape(-1, self.size(statement.stride))[int(self.value(statement.first)) :]
        for weights, sums in zip(statement.weights, statement.sums, strict=True):
            weights, sums = self.array(weights)[: weights.size], self.array(sums)[: self.size(sums.size)]
            if is_scatter:
                rows[: len(weights), : len(sums)] += np.outer(weights, sums) if self.value(statement.where) else 0
            elif isinstance(statement, nodes.SharedGather):
                combinations = np.array([list(map(self.value, row)) for row in statement.combinations])
                sums += weights @ (combinations @ rows[: combinations.shape[1], : len(sums)])
            else:
                sums[:] = weights @ rows[: len(weights), : len(sums)]

    def transfer(self, statement):
        length, array = self.size(statement.length), self.array(statement.array)
        section = self.rows[statement.port][self.size(statement.section) * length :]
        if statement.placement == "in order":
            slots, signs = range(length), [1] * length
        elif statement.placement == "by plan":
            slots, signs = self.records["plan"].slots, self.records["plan"].signs
        else:
            slots, signs = statement.placement
        for i in statement.piece or range(length):
            if isinstance(statement, nodes.Load):
                array[slots[i]] = signs[i] * section[i] + (array[slots[i]] if statement.adds else 0)
            else:
                section[i] = signs[i] * array[slots[i]] + (section[i] if statement.adds else 0)
