"""States functions in the intermediate form.

What a plan fixes is worked out here, and what it leaves open becomes a loop or a branch. So one definition gives both
a fused driver and the one for any basis.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import sympy as sp
from numpy.typing import NDArray

from ..layouts.plan import NUMBERS, SUM, SUMS_AT_ONCE, PartKind
from . import nodes
from .nodes import (
    EMPTY_SUM,
    Array,
    Assignment,
    Field,
    Function,
    Index,
    Parameter,
    PartField,
    Port,
    Size,
    Statement,
    is_known,
)


@dataclass(frozen=True, eq=False)
class PlanView:
    """What the generator knows of the plans that a driver will follow."""

    name: str
    family: str  # of operations
    limits: Mapping[str, int]  # the largest value of some of the numbers
    kernels: Mapping[PartKind, tuple[Any, ...]] = field(default_factory=dict)  # that the parts may name
    numbers: Mapping[str, Size] = field(default_factory=dict)  # that are fixed, or stand for others
    parts: Mapping[PartKind, NDArray[Any]] | None = None  # if they are fixed
    fibers: Sequence[int] = ()  # likewise
    usual_slots: Sequence[int] = ()  # those of the convention that most callers have, if that has no signs

    @property
    def is_fused(self) -> bool:
        return self.parts is not None

    def __getitem__(self, name: str) -> Size:
        if name not in NUMBERS:
            raise KeyError(f"a plan has no number {name!r}")
        return self.numbers.get(name, Field(f"plan.{name}"))

    def part(self, kind: PartKind, index: Size) -> Any:
        if self.parts is None:
            return SimpleNamespace(**{name: PartField.of(kind, index, name) for name in kind.fields})
        return SimpleNamespace(**dict(zip(kind.fields, self.parts[kind][index].tolist(), strict=True)))


class Builder:
    """Collects the parameters and the statements of `function`."""

    def __init__(self, name: str, summary: str, inlined: bool = True) -> None:
        self.function = Function(name, summary, inlined)
        self._open = [self.function.body]

    def value(self, name: str) -> sp.Symbol:
        self.function.parameters.append(Parameter(name, "value"))
        return sp.Symbol(name)

    def index(self, name: str) -> Index:
        self.function.parameters.append(Parameter(name, "index"))
        return Index(name)

    def slots(self, name: str, size: Size) -> Array:
        """A list of indices."""
        self.function.parameters.append(Parameter(name, "slots", size))
        return Array(name, size)

    def reads(self, name: str, size: Size) -> Array:
        self.function.parameters.append(Parameter(name, "reads", size))
        return Array(name, size)

    def writes(self, name: str, size: Size) -> Array:
        self.function.parameters.append(Parameter(name, "writes", size))
        return Array(name, size)

    def array(self, name: str, size: Size, is_loaded: bool = False) -> Array:
        self.emit(nodes.Allocate(array := Array(name, size), is_loaded))
        return array

    def assign(self, values: Mapping[Any, Any] | Iterable[tuple[Any, Any]]) -> None:
        self.emit(nodes.Arithmetic([Assignment(target, sp.sympify(value)) for target, value in dict(values).items()]))

    def add(self, values: Mapping[Any, Any]) -> None:
        self.emit(nodes.Arithmetic([Assignment(target, value, "add") for target, value in values.items()]))

    def fill(self, array: Array, value: Any) -> None:
        if array.size == 1:
            self.assign({array[0]: value})
            return
        with self.loop("i", array.size, unroll=64 if is_known(array.size) and array.size <= 64 else 0) as i:
            self.assign({array[i]: value})

    def call(self, function: Function, *arguments: Any) -> None:
        given = list(zip(function.parameters, arguments, strict=True))
        indices = {Index(parameter.name): argument for parameter, argument in given if parameter.role == "index"}
        for parameter, argument in given:
            if isinstance(argument, Array):
                needed = sp.sympify(parameter.size).subs(indices)
                if is_known(needed, argument.size) and needed > argument.size:
                    raise IndexError(f"{function.name} takes {needed} values as {parameter.name}, but got {argument}")
        self.emit(nodes.Call(function, arguments))

    def emit(self, statement: Statement) -> None:
        self._open[-1].append(statement)

    @contextmanager
    def _inside(self, body: list[Statement]) -> Iterator[None]:
        self._open.append(body)
        yield
        self._open.pop()

    @contextmanager
    def loop(self, name: str, stop: Size, start: Size = 0, unroll: int = 0) -> Iterator[Index]:
        self.emit(loop := nodes.Loop(Index(name), start, stop, unroll, []))
        with self._inside(loop.body):
            yield loop.index

    @contextmanager
    def when(self, condition: Any) -> Iterator[None]:
        body: list[Statement] = []
        if isinstance(condition, Port) or sp.sympify(condition).free_symbols:
            self.emit(nodes.When(condition, body))
        elif condition:
            body = self._open[-1]
        with self._inside(body):
            yield

    def choose(self, selector: Size, options: Mapping[int, Any]) -> Iterator[Any]:
        """Gives the options that the selector may pick, each inside its own case."""
        if is_known(selector):
            yield options[int(selector)]
            return
        self.emit(choice := nodes.Choose(selector, {number: [] for number in options}))
        for number, option in options.items():
            with self._inside(choice.cases[number]):
                yield option

    def each_part(self, plan: PlanView, kind: PartKind) -> Iterator[Any]:
        if plan.parts is not None:
            yield from (plan.part(kind, index) for index in range(len(plan.parts[kind])))
            return
        self.emit(loop := nodes.EachPart(kind, []))
        with self._inside(loop.body):
            yield SimpleNamespace(**{name: Field(f"{kind.name}.{name}") for name in kind.fields})

    def each_kernel(self, plan: PlanView, kind: PartKind) -> Iterator[tuple[Any, Any]]:
        """Gives the parts of a list, each with the kernel that it names."""
        options = {kernel.number: kernel for kernel in plan.kernels[kind]}
        for part in self.each_part(plan, kind) if options else ():
            yield from ((kernel, part) for kernel in self.choose(part.kernel, options))

    def assign_sums(self, plan: PlanView, kind: PartKind, target: Array, value: Callable[[Any], sp.Expr]) -> None:
        """Fills the target with the plan's sums of a value for each part."""
        if plan.is_fused:
            values: dict[int, sp.Expr] = defaultdict(int)
            for each in self.each_part(plan, SUM):
                for index in range(each.first, each.first + SUMS_AT_ONCE * each.count, SUMS_AT_ONCE):
                    values[each.target] += each.factor * value(plan.part(kind, index))
            self.assign({target[index]: values[index] for index in range(target.size)})
            return
        self.fill(target, 0)
        with self.loop("group", Field("plan.sum_count") // SUMS_AT_ONCE) as group:
            sums = [plan.part(SUM, SUMS_AT_ONCE * group + place) for place in range(SUMS_AT_ONCE)]
            totals = self.array("totals", SUMS_AT_ONCE)
            self.assign(dict.fromkeys(totals, EMPTY_SUM))
            with self.loop("i", sums[0].count) as i:
                first = sums[0].first + SUMS_AT_ONCE * i
                self.add({total: value(plan.part(kind, first + place)) for place, total in enumerate(totals)})
            for each, total in zip(sums, totals, strict=True):
                self.add({target[each.target]: each.factor * total})
