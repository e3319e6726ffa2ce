"""What an operation's caller sees of it: its ports, and the ways in which it can fail."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ..layouts.plan import BLOCK, INTEGRALS, SETS, XYZ


class Status(IntEnum):
    """The outcome of a call, with the number that C has for it."""

    OK = 0
    BAD_BOND = 1
    NOT_FINITE = 2
    BAD_ARGUMENT = 3
    BAD_FRAME = 4


@dataclass(frozen=True)
class Port:
    """An input or an output of an operation. It holds one row of numbers for each bond.

    `shape` names a row's axes, from layouts/plan.py: perhaps SETS, then any number of XYZ, and then perhaps INTEGRALS
    or BLOCK. The numbers along that last axis are a section of the row: a gradient's row has three sections, each a
    block. A row without such an axis is one section.
    """

    name: str
    shape: tuple[str, ...]
    label: str = ""  # what errors call it, if not its name
    singular: str = ""  # what a call for one bond calls it, if not its name
    is_radial: bool = False  # a table may stand for it
    is_optional: bool = False

    def __post_init__(self) -> None:
        first = (SETS,) if self.has_sets else ()
        last = (self.last_axis,) if self.last_axis else ()
        if self.shape != first + (XYZ,) * self.shape.count(XYZ) + last:
            raise ValueError(
                f"the port {self.name} has the axes {self.shape}; expected perhaps {SETS}, then any number of {XYZ}, "
                f"and then perhaps {INTEGRALS} or {BLOCK}"
            )

    @property
    def has_sets(self) -> bool:
        """Whether a bond has several rows, such as those of H and of S."""
        return SETS in self.shape

    @property
    def last_axis(self) -> str | None:
        """The axis that a section lies along: INTEGRALS, BLOCK, or none."""
        return next((axis for axis in self.shape if axis in (INTEGRALS, BLOCK)), None)

    @property
    def leading_axes(self) -> int:
        """The number of Cartesian axes that pick a section."""
        return self.shape.count(XYZ) if self.last_axis else 0

    @property
    def sections(self) -> int:
        """The number of sections in a row."""
        return int(3**self.leading_axes)


TABLE_PORT = Port("table", ())  # stands for all radial ports, where the caller gives a table
STATUS_PORT = Port("status", ())  # gets each bond's `Status`, where failures are recorded


class Signature(NamedTuple):
    """An operation's name and its ports."""

    name: str
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    is_of_molecule: bool = False  # the bonds are a molecule's pairs, and the results are summed

    def among_its_like(self, port: Port) -> int:
        """An input's place among those of its shape."""
        return [each for each in self.inputs if each.shape == port.shape].index(port)
