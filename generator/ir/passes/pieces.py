"""The pass that moves a block in pieces, between the kernels of its pairs of shells.

Each element is then loaded just before its first use, or stored just after it is made. That keeps fewer values alive,
and lets memory traffic overlap the arithmetic.

It needs a known placement, and a call next to the transfer that consists only of further calls, each of which declares
the stretch of the tile that it touches. Any other transfer stays whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from typing import NamedTuple

from ..analysis import arrays_in
from ..drivers import Driver
from ..nodes import Block, Call, Load, Placement, Statement, Store, Transfer, WhenPlaced, walk, with_blocks
from ..values import Array, is_known
from .target import Pieces, Target


class _Step(NamedTuple):
    """Some calls, and the slots of the tile that they touch."""

    calls: list[Call]
    slots: set[int]


def move_in_pieces(driver: Driver, target: Target) -> Driver:
    """The driver with its blocks loaded and stored as the target asks."""

    def split(block: Block) -> Block:
        block = [with_blocks(statement, split) for statement in block]
        for transfer in [statement for statement in block if isinstance(statement, Load | Store)]:
            pieces = target.loads if isinstance(transfer, Load) else target.stores
            if pieces is not Pieces.WHOLE:
                block = _split_transfer(block, transfer, pieces, driver.plan.usual_placement)
        return block

    return driver.with_body(split(driver.function.body))


def _split_transfer(block: Block, transfer: Load | Store, pieces: Pieces, usual: Placement | None) -> Block:
    """The block with one transfer and its call interleaved, if they can be."""
    if isinstance(transfer.placement, Placement):
        placement = transfer.placement
    elif usual and transfer.placement == "by plan" and transfer.port.sections == 1:
        placement = usual  # for several sections, a second copy of the code would not be worth its time to compile
    else:
        return block

    here = next(place for place, statement in enumerate(block) if statement is transfer)
    there = _first_reader(block, here) if isinstance(transfer, Load) else here - 1
    call = block[there] if 0 <= there < len(block) else None
    if not isinstance(call, Call) or not (steps := _steps(call, transfer, pieces)):
        return block

    interleaved = list(_interleaved(steps, replace(transfer, placement=placement), placement, pieces))
    if placement is not transfer.placement:
        whole: Block = [transfer, call] if isinstance(transfer, Load) else [call, transfer]
        interleaved = [WhenPlaced(placement, interleaved, whole)]
    replacements: dict[int, Block] = {here: [], there: interleaved}
    return [new for place, statement in enumerate(block) for new in replacements.get(place, [statement])]


def _first_reader(block: Block, load: int) -> int:
    """The place of the first statement that a load must precede. A store is one, as it may write the same memory."""
    transfer = block[load]
    assert isinstance(transfer, Load)
    for place in range(load + 1, len(block)):
        has_store = any(isinstance(inner, Store) for inner in walk([block[place]]))
        if has_store or transfer.array.name in arrays_in(block[place]):
            return place
    return len(block)


def _steps(outer: Call, transfer: Load | Store, pieces: Pieces) -> list[_Step]:
    """The calls that a call consists of, in the order in which to make them; or none if it cannot be taken apart."""
    calls = _inner_calls(outer)
    touched = [_slots_touched(call, transfer.array) for call in calls]
    steps = [_Step([call], slots) for call, slots in zip(calls, touched, strict=True) if slots is not None]
    if len(steps) < len(calls) or not any(step.slots for step in steps):
        return []
    is_disjoint = sum(len(step.slots) for step in steps) == len(set().union(*(step.slots for step in steps)))
    may_reorder = isinstance(transfer, Store) and is_disjoint and _arrays_written(outer) == {transfer.array.name}
    if may_reorder and pieces is Pieces.STRETCHES:
        return _grouped_by_kernel(steps)
    return steps


def _inner_calls(outer: Call) -> list[Call]:
    """The calls that make up the callee, with the caller's names for the arrays; or none if it holds anything else."""
    calls = [statement for statement in outer.function.body if isinstance(statement, Call)]
    given = dict(zip((parameter.name for parameter in outer.function.parameters), outer.arguments, strict=True))
    arguments = [argument for call in calls for argument in call.arguments]
    only_passes_arrays = all(
        isinstance(each, Array) and each.name in given and is_known(each.offset) for each in arguments
    )
    if len(calls) < len(outer.function.body) or not only_passes_arrays:
        return []
    return [Call(call.function, [given[each.name][each.offset :] for each in call.arguments]) for call in calls]


def _slots_touched(call: Call, tile: Array) -> set[int] | None:
    """The slots of the tile that a call may read or write, or None if only a plan knows them."""
    slots: set[int] = set()
    for parameter, argument in zip(call.function.parameters, call.arguments, strict=True):
        if argument.name == tile.name:
            start = argument.offset - tile.offset
            if not is_known(start, parameter.size):
                return None
            slots.update(range(start, start + parameter.size))
    return slots


def _arrays_written(call: Call) -> set[str]:
    given = zip(call.function.parameters, call.arguments, strict=True)
    return {argument.name for parameter, argument in given if parameter.kind == "writes"}


def _grouped_by_kernel(steps: Sequence[_Step]) -> list[_Step]:
    """Independent steps, with those of one kernel joined. So a pair of shells and its transpose are made together."""
    kernels = [step.calls[0].function for step in steps]

    def first_use(step: _Step) -> int:
        return kernels.index(step.calls[0].function)

    groups = (list(group) for _, group in groupby(sorted(steps, key=first_use), first_use))
    return [
        _Step([call for step in group for call in step.calls], {slot for step in group for slot in step.slots})
        for group in groups
    ]


def _interleaved(steps: list[_Step], transfer: Transfer, placement: Placement, pieces: Pieces) -> Iterator[Statement]:
    """The steps, each with the piece that must be loaded before it, or that can be stored after it."""
    assert isinstance(transfer, Load | Store)
    is_load = isinstance(transfer, Load)
    touching = [[number for number, step in enumerate(steps) if slot in step.slots] for slot in placement.slots]
    # For each element of the block, the step at which it moves.
    if is_load:
        turns = [min(numbers, default=len(steps) - 1) for numbers in touching]
    else:
        turns = [max(numbers, default=0) for numbers in touching]
    if pieces is Pieces.STRETCHES:
        # An element is loaded with any later one of the row, and stored only once all earlier ones are.
        turns = list(accumulate(turns[::-1], min))[::-1] if is_load else list(accumulate(turns, max))

    for number, step in enumerate(steps):
        piece = tuple(element for element, turn in enumerate(turns) if turn == number)
        moves = [replace(transfer, piece=piece)] if piece else []
        yield from [*moves, *step.calls] if is_load else [*step.calls, *moves]
