"""What a back end is given: lowered drivers, and all that they call."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..ir.analysis import with_callees
from ..ir.drivers import Driver, PlanView
from ..ir.nodes import Call, Function, Statement, walk
from ..ir.ports import Signature


@dataclass(frozen=True, eq=False)
class Library:
    """Lowered drivers that are compiled together, in "double" or in "float"."""

    drivers: Sequence[Driver]
    precision: str = "double"

    @cached_property
    def signatures(self) -> list[Signature]:
        """The operations that the drivers are for, each once. They are numbered from 0."""
        return list(dict.fromkeys(driver.signature for driver in self.drivers))

    @cached_property
    def fused(self) -> list[PlanView]:
        """The plans that are built in. They are numbered from 1."""
        return list(dict.fromkeys(driver.plan for driver in self.drivers if driver.plan.is_fused))

    @cached_property
    def kernels(self) -> list[Function]:
        """All functions that the drivers call, each before its callers."""
        calls = (statement for driver in self.drivers for statement in walk(driver.function.body))
        return with_callees(statement.function for statement in calls if isinstance(statement, Call))

    @cached_property
    def statements(self) -> list[Statement]:
        """Every statement of the drivers and the kernels, from which a back end sees what support they need."""
        functions = [*self.kernels, *(driver.function for driver in self.drivers)]
        return [statement for function in functions for statement in walk(function.body)]

    def holds(self, *kinds: type) -> bool:
        """Whether any statement is of one of these classes."""
        return any(isinstance(statement, kinds) for statement in self.statements)
