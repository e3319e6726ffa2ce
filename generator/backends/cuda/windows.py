"""The pieces of a block, gathered into stretches of its row that a warp can move with coalesced accesses.

The pairs of one shell of atom A fill some whole rows of the block, and so one stretch of the port's row. Their pieces
meet in shared memory, and that window of the row moves at once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...ir.nodes import Block, Transfer, walk
from ...layouts.cuda_kernels import WARP


class Window(NamedTuple):
    """A stretch of a section, and the transfers of the pieces that make it up, in their order."""

    start: int
    width: int
    pieces: tuple[Transfer, ...]


def windows_in(body: Block) -> list[Window]:
    """The windows of all pieces in a body. Narrow ones are joined, as far as the widest takes as much memory anyway."""
    sections = [list(_narrowest(pieces)) for pieces in _sections(body)]
    widest = max([WARP, *(window.width for windows in sections for window in windows)])
    return [window for windows in sections for window in _joined(windows, widest)]


def _sections(body: Block) -> Iterator[list[Transfer]]:
    """The transfers that make up each section that moves in pieces."""
    pieces: list[Transfer] = []
    moved = 0
    for statement in walk(body):
        if isinstance(statement, Transfer) and statement.piece is not None:
            pieces.append(statement)
            moved += len(statement.piece)
            if moved == statement.length:
                yield pieces
                pieces, moved = [], 0


def _narrowest(pieces: Sequence[Transfer]) -> Iterator[Window]:
    """Windows that end wherever the pieces so far leave no gap."""
    start = first = moved = end = 0
    for place, transfer in enumerate(pieces):
        assert transfer.piece
        moved, end = moved + len(transfer.piece), max(end, max(transfer.piece) + 1)
        if moved == end:
            yield Window(start, end - start, tuple(pieces[first : place + 1]))
            start, first = end, place + 1


def _joined(windows: Sequence[Window], widest: int) -> list[Window]:
    joined = [windows[0]]
    for window in windows[1:]:
        last = joined[-1]
        if last.width + window.width <= widest:
            joined[-1] = Window(last.start, last.width + window.width, last.pieces + window.pieces)
        else:
            joined.append(window)
    return joined
