"""What the procedures of one Fortran module share: their names, and their constant arrays."""

from collections.abc import Sequence

from ...ir.nodes import Function
from .names import Names
from .text import data_statements

_LONGEST_PARAMETER = 1024  # items; a longer constructor might take more lines than a statement may


class Module:
    """A module in the making, in "double" or in "float"."""

    def __init__(self, precision: str) -> None:
        self.precision = precision
        self.names = Names()
        self._constants: dict[str, list[str]] = {}

    def name_of(self, function: Function) -> str:
        """The name of a kernel."""
        return self.names(function.name)

    def constant(self, wanted: str, values: Sequence[int], meaning: str) -> str:
        """Adds a list of whole numbers that counts from 0, unless it is there already, and gives its name."""
        name = self.names(wanted, (wanted, tuple(values)))
        array, items = f"{name}(0:{len(values) - 1})", list(map(str, values))
        if len(items) <= _LONGEST_PARAMETER:
            lines = [f"integer, parameter :: {array} = [{', '.join(items)}]"]
        else:
            lines = [f"integer :: {array}", *data_statements(name, items)]
        self._constants[name] = [f"! {meaning}", *lines]
        return name

    @property
    def constants(self) -> list[str]:
        """The lines that declare those lists."""
        return [line for lines in self._constants.values() for line in lines]
