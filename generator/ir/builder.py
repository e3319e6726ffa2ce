"""The means to state functions in the IR.

What a plan fixes is worked out here, and what it leaves open becomes a loop or a branch. So one definition gives both
a fused driver and the one for any basis.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import sympy as sp

from ..layouts.plan import SUM, SUMS_AT_ONCE, PartKind
from . import nodes
from .drivers import PlanView
from .nodes import Assignment, Block, Function, Parameter, Role, Statement
from .ports import Port
from .values import EMPTY_SUM, PLAN, Array, Field, Flag, Index, Size, UniformSymbol, is_condition, is_known, is_uniform

_LONGEST_UNROLLED_FILL = 64


class Builder:
    """A function in the making. Each method adds a parameter or some statements to `function`."""

    def __init__(self, name: str, summary: str, inlined: bool = True) -> None:
        self.function = Function(name, summary, inlined)
        self._open_blocks = [self.function.body]

    # ---- Parameters ----

    def value(self, name: str) -> sp.Symbol:
        """A parameter that is a value."""
        self.function.parameters.append(Parameter(name, "value"))
        return sp.Symbol(name)

    def flag(self, name: str) -> Flag:
        """A parameter that is a condition."""
        self.function.parameters.append(Parameter(name, "flag"))
        return Flag(name)

    def index(self, name: str) -> Index:
        """A parameter that is a size."""
        self.function.parameters.append(Parameter(name, "index"))
        return Index(name)

    def slots(self, name: str, size: Size) -> Array:
        """A parameter that is a list of indices."""
        return self.array_parameter(Parameter(name, "slots", size))

    def reads(self, name: str, size: Size, role: Role = None) -> Array:
        """A parameter that is an array which the function leaves as it is."""
        return self.array_parameter(Parameter(name, "reads", size, role))

    def writes(self, name: str, size: Size, role: Role = None) -> Array:
        """A parameter that is an array which the function changes."""
        return self.array_parameter(Parameter(name, "writes", size, role))

    def array_parameter(self, parameter: Parameter) -> Array:
        """A parameter that is a list or an array of any kind."""
        self.function.parameters.append(parameter)
        return Array(parameter.name, parameter.size)

    # ---- Arithmetic ----

    def array(self, name: str, size: Size, role: Role = None, is_padded: bool = False) -> Array:
        """A new local array."""
        array = Array(name, size)
        self.emit(nodes.Allocate(array, is_padded, role))
        return array

    def define(self, name: str, expression: sp.Expr) -> sp.Symbol:
        """A name for a value or a condition. It is computed here, so SymPy cannot merge it into what uses it."""
        if is_condition(expression):
            symbol = Flag(name)
        else:
            symbol = UniformSymbol(name) if is_uniform(expression) else sp.Symbol(name)
        self.emit(nodes.Arithmetic([Assignment(symbol, expression, "define")]))
        return symbol

    def assign(self, values: Mapping[Any, Any] | Iterable[tuple[Any, Any]]) -> None:
        """Gives elements new values, all at once."""
        self.emit(nodes.Arithmetic([Assignment(target, sp.sympify(value)) for target, value in dict(values).items()]))

    def add(self, values: Mapping[Any, Any]) -> None:
        """Adds values to elements, all at once."""
        self.emit(nodes.Arithmetic([Assignment(target, value, "add") for target, value in values.items()]))

    def fill(self, array: Array, value: Any) -> None:
        """Gives all elements of an array one value."""
        if array.size == 1:
            self.assign({array[0]: value})
            return
        is_short = is_known(array.size) and array.size <= _LONGEST_UNROLLED_FILL
        with self.loop("i", array.size, unroll=_LONGEST_UNROLLED_FILL if is_short else 0) as i:
            self.assign({array[i]: value})

    def empty_sums(self, name: str, size: Size) -> Array:
        """A new local array that is ready to be added to."""
        array = self.array(name, size)
        self.fill(array, EMPTY_SUM)
        return array

    def call(self, function: Function, *arguments: Any) -> None:
        """Calls a kernel. An array that is known to be too short for it is refused."""
        given = list(zip(function.parameters, arguments, strict=True))
        indices = {Index(parameter.name): argument for parameter, argument in given if parameter.kind == "index"}
        for parameter, argument in given:
            if isinstance(argument, Array):
                needed = sp.sympify(parameter.size).subs(indices)
                if is_known(needed, argument.size) and needed > argument.size:
                    raise IndexError(f"{function.name} takes {needed} values as {parameter.name}, but got {argument}")
        self.emit(nodes.Call(function, arguments))

    def emit(self, statement: Statement) -> None:
        """Adds any statement to the innermost open block."""
        self._open_blocks[-1].append(statement)

    # ---- Control ----

    @contextmanager
    def _inside(self, block: Block) -> Iterator[None]:
        self._open_blocks.append(block)
        yield
        self._open_blocks.pop()

    @contextmanager
    def loop(self, name: str, stop: Size, start: Size = 0, unroll: int = 0) -> Iterator[Index]:
        """Opens a loop, and gives its counter."""
        loop = nodes.Loop(Index(name), start, stop, unroll, [])
        self.emit(loop)
        with self._inside(loop.body):
            yield loop.index

    @contextmanager
    def when(self, condition: Size | Port) -> Iterator[None]:
        """Opens a branch that all bonds take alike. One that is decided already is kept in line, or dropped."""
        block: Block = []
        if isinstance(condition, Port) or sp.sympify(condition).free_symbols:
            self.emit(nodes.When(condition, block))
        elif condition:
            block = self._open_blocks[-1]
        with self._inside(block):
            yield

    @contextmanager
    def when_any(self, condition: sp.Expr, is_rare: bool = False) -> Iterator[None]:
        """Opens a block that is passed over unless some bond meets the condition."""
        branch = nodes.WhenAny(condition, [], is_rare=is_rare)
        self.emit(branch)
        with self._inside(branch.body):
            yield

    @contextmanager
    def otherwise(self) -> Iterator[None]:
        """Opens the other block of the branch that was just closed, which must not have been decided already."""
        branch = self._open_blocks[-1][-1]
        if not isinstance(branch, nodes.When | nodes.WhenAny):
            raise ValueError(f"in {self.function.name}, `otherwise` follows no open question")
        with self._inside(branch.otherwise):
            yield

    def choose(self, selector: Size, options: Mapping[int, Any]) -> Iterator[Any]:
        """The options that a size may pick. What is stated for each goes into a case of its own."""
        if is_known(selector):
            yield options[int(selector)]
            return
        choice = nodes.Choose(selector, {number: [] for number in options})
        self.emit(choice)
        for number, option in options.items():
            with self._inside(choice.cases[number]):
                yield option

    @contextmanager
    def each_item(self, record: str, item: str, fields: Sequence[str]) -> Iterator[Any]:
        """Opens a loop over one of a record's lists, and gives the current item, with an attribute for each field."""
        loop = nodes.EachItem(record, item, [])
        self.emit(loop)
        with self._inside(loop.body):
            yield SimpleNamespace(**{name: Field(f"{item}.{name}") for name in fields})

    # ---- Following a plan ----

    def each_part(self, plan: PlanView, kind: PartKind) -> Iterator[Any]:
        """The parts of one of the plan's lists: each in turn if they are fixed, and else one, inside a loop."""
        if plan.parts is not None:
            yield from (plan.part(kind, index) for index in range(len(plan.parts[kind])))
            return
        with self.each_item(plan.record, kind.name, kind.fields) as part:
            yield part

    def each_kernel(self, plan: PlanView, kind: PartKind) -> Iterator[tuple[Any, Any]]:
        """As `each_part`, but gives (kernel, part) for each kernel that the part may name."""
        options = {kernel.number: kernel for kernel in plan.kernels[kind]}
        if not options:
            return
        for part in self.each_part(plan, kind):
            for kernel in self.choose(part.kernel, options):
                yield kernel, part

    def assign_sums(self, plan: PlanView, kind: PartKind, target: Array, value: Callable[[Any], sp.Expr]) -> None:
        """Fills the target with the plan's sums. Each adds up `value(part)` for some parts of a kind."""
        if plan.is_fused:
            values: dict[int, sp.Expr] = defaultdict(int)
            for each in self.each_part(plan, SUM):
                for index in range(each.first, each.first + SUMS_AT_ONCE * each.count, SUMS_AT_ONCE):
                    values[each.target] += each.factor * value(plan.part(kind, index))
            self.assign({target[index]: values[index] for index in range(target.size)})
            return
        self.fill(target, 0)
        with self.loop("group", Field(f"{PLAN}.sum_count") // SUMS_AT_ONCE) as group:
            sums = [plan.part(SUM, SUMS_AT_ONCE * group + place) for place in range(SUMS_AT_ONCE)]
            totals = self.array("totals", SUMS_AT_ONCE)
            self.assign(dict.fromkeys(totals, EMPTY_SUM))
            with self.loop("i", sums[0].count) as i:
                first = sums[0].first + SUMS_AT_ONCE * i
                self.add({total: value(plan.part(kind, first + place)) for place, total in enumerate(totals)})
            for each, total in zip(sums, totals, strict=True):
                self.add({target[each.target]: each.factor * total})
