"""The intermediate form: kernels of straight-line arithmetic, in which every value is a vector across bonds."""

from dataclasses import dataclass, field

import sympy as sp


@dataclass(frozen=True)
class Parameter:
    """A value, or an array whose elements are `parameter[index]`."""

    name: str
    array: bool = True
    written: bool = False

    def __getitem__(self, index: int) -> sp.Symbol:
        return sp.Symbol(f"{self.name}[{index}]")

    def take(self, count: int) -> list[sp.Symbol]:
        return [self[index] for index in range(count)]


@dataclass(frozen=True)
class Statement:
    target: sp.Symbol
    value: sp.Expr
    action: str = "assign"  # or "add", or "define" for a new local value


@dataclass
class Kernel:
    """No statement may read an element that another one writes: lowering treats all values as independent."""

    name: str
    summary: str
    inlined: bool = True  # false for the high l, where a call costs nothing and inlining costs compile time
    parameters: list[Parameter] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)

    def value(self, name: str) -> sp.Symbol:
        self.parameters.append(Parameter(name, array=False))
        return sp.Symbol(name)

    def reads(self, name: str) -> Parameter:
        self.parameters.append(Parameter(name))
        return self.parameters[-1]

    def writes(self, name: str) -> Parameter:
        self.parameters.append(Parameter(name, written=True))
        return self.parameters[-1]

    def assign(self, target: sp.Symbol, value: sp.Expr) -> None:
        self.statements.append(Statement(target, value))

    def add(self, target: sp.Symbol, value: sp.Expr) -> None:
        self.statements.append(Statement(target, value, "add"))


@dataclass(frozen=True)
class Lowered:
    """A kernel after common-subexpression elimination, with its additions and multiplications counted."""

    kernel: Kernel
    operations_before: int
    operations_after: int


class Constant(sp.Symbol):
    """A positive number, named by its decimal digits. As a symbol, SymPy will not multiply it into a sum."""
