"""What a back end asks of the passes that lower a driver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

import sympy as sp

from ..nodes import Call
from ..values import Array

TableReader = Callable[[sp.Expr, Sequence[Array]], Call]  # fills arrays with the table's derivatives at a distance


class Pieces(Enum):
    """How a block moves between a port and its tile."""

    WHOLE = "all at once"
    PAIRS = "the elements of each pair of shells, beside that pair's kernel"
    STRETCHES = "likewise, but each piece is the next stretch of the row, which suits vectors"


@dataclass(frozen=True)
class Target:
    """The choices by which one driver becomes a bulk call, a call for one bond, or a kernel for a device."""

    table_reader: TableReader | None = None  # none if no table can be given
    needs_table: bool = False  # the radial ports do not exist
    adds: bool = False  # to the outputs, in place of overwriting them
    loads: Pieces = Pieces.WHOLE
    stores: Pieces = Pieces.WHOLE
    records_failures: bool = False  # a failed bond goes on, as a device's thread must, and its status is an output
