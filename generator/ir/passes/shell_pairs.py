"""The pass that moves a block pair by pair, where its shells are known only as the code runs.

Each transfer becomes the call of a kernel that takes the caller's block, and that all drivers share. If the tile is
only filled or only read by one loop over the pairs, the moves go into that loop. Then there is no tile, and each pair's
elements can stay in registers.
"""

from functools import cache
from typing import Any, Literal

from ...layouts.plan import PAIR
from ..analysis import arrays_in
from ..builder import Builder
from ..drivers import Driver, PlanView
from ..nodes import (
    Allocate,
    Block,
    Call,
    CallersBlock,
    Choose,
    EachItem,
    Function,
    Load,
    MovePair,
    Parameter,
    Statement,
    Store,
    walk,
    with_blocks,
)
from ..values import SHELLS, Array, Field, Index
from .target import Target

# With the last, the kernel takes a flag, so a call that adds and one that overwrites share all their code.
Move = Literal["load", "store", "add", "store_or_add"]

_BLOCK, _ADDING = "block", Index("adding")
_SUMMARIES = {
    "load": "takes each pair's elements from the block",
    "store": "stores each pair's elements in the block",
    "add": "adds each pair's elements to the block",
    "store_or_add": "stores each pair's elements in the block, or adds them",
}


def move_by_shell_pairs(driver: Driver, target: Target) -> Driver:
    """The driver with no transfer "by plan", if its plan is the record `shells`."""

    def moved(block: Block) -> Block:
        block = [with_blocks(statement, moved) for statement in block]
        for transfer in [each for each in block if isinstance(each, Load | Store) and each.placement == "by plan"]:
            block = _replaced(block, transfer, driver.plan)
        return block

    return driver.with_body(moved(driver.function.body)) if driver.plan.record == SHELLS else driver


def _replaced(block: Block, transfer: Load | Store, plan: PlanView) -> Block:
    """The block with a call in place of one transfer."""
    move = _move_of(transfer)
    last_arguments = [CallersBlock(transfer.port, transfer.section), *([int(transfer.adds)] if "_or_" in move else [])]
    users = [place for place, statement in enumerate(block) if transfer.array.name in arrays_in(statement)]
    here = next(place for place in users if block[place] is transfer)
    replacements: dict[int, Block] = {here: [Call(_moving_tile(plan, move), [transfer.array, *last_arguments])]}

    there = users[-1] if move == "load" else users[min(1, len(users) - 1)]
    call = block[there]
    is_only_user = len(users) == 3 and isinstance(block[users[0]], Allocate) and there != here
    between = walk(block[min(here, there) + 1 : max(here, there)])
    keeps_order = not any(isinstance(each, Store) for each in between) if move == "load" else there == here - 1
    if is_only_user and keeps_order and isinstance(call, Call) and _loops_over_pairs(call.function):
        place = list(call.arguments).index(transfer.array)
        kernel = _with_moves(call.function, call.function.parameters[place], plan, move)
        others = [argument for argument in call.arguments if argument != transfer.array]
        replacements = {users[0]: [], here: [], there: [Call(kernel, [*others, *last_arguments])]}
    return [new for place, statement in enumerate(block) for new in replacements.get(place, [statement])]


def _move_of(transfer: Load | Store) -> Move:
    if isinstance(transfer, Load):
        return "load"
    if transfer.port.sections == 1:
        return "store_or_add"
    return "add" if transfer.adds else "store"


def _loops_over_pairs(function: Function) -> bool:
    """Whether a kernel is one loop over the pairs, which makes one call for each."""
    match function.body:
        case [EachItem(item=PAIR.name, body=[Choose(cases=cases)])]:
            return all(len(case) == 1 and isinstance(case[0], Call) for case in cases.values())
    return False


def _add_block_parameters(f: Builder, move: Move) -> None:
    f.function.parameters.append(Parameter(_BLOCK, "reads block" if move == "load" else "writes block"))
    if move == "store_or_add":
        f.index(_ADDING.name)


def _move(f: Builder, plan: PlanView, pair: Any, elements: Array, move: Move) -> None:
    """States the move of the current pair, whose kernel is `pair`."""
    row, column, swapped = (Field(f"{PAIR.name}.{name}") for name in ("row", "column", "swapped"))
    orders = plan.orders[pair.first.l], plan.orders[pair.second.l]

    def statement(action: Literal["load", "store", "add"]) -> Statement:
        return MovePair(action, _BLOCK, elements, *orders, row, column, 0 if pair.first == pair.second else swapped)

    if move != "store_or_add":
        f.emit(statement(move))
        return
    with f.when(_ADDING):
        f.emit(statement("add"))
    with f.otherwise():
        f.emit(statement("store"))


@cache
def _moving_tile(plan: PlanView, move: Move) -> Function:
    """The kernel (E, block) that moves a whole tile."""
    f = Builder(f"{move}_tile_{plan.name}", f"For a whole tile, {_SUMMARIES[move]}.", inlined=False)
    tile = f.writes("E", plan["tile"]) if move == "load" else f.reads("E", plan["tile"])
    _add_block_parameters(f, move)
    for pair, part in f.each_kernel(plan, PAIR):
        _move(f, plan, pair, tile[part.slot : part.slot + pair.first.size * pair.second.size], move)
    return f.function


@cache
def _with_moves(function: Function, tile: Parameter, plan: PlanView, move: Move) -> Function:
    """A kernel that loops over the pairs, with a block in place of its tile."""
    summary = f"{function.summary.removesuffix('.')}. It {_SUMMARIES[move]}."
    f = Builder(f"{move}_{function.name}", summary, inlined=False)
    f.function.parameters += [parameter for parameter in function.parameters if parameter != tile]
    _add_block_parameters(f, move)
    (cases,) = (each.cases for each in walk(function.body) if isinstance(each, Choose))
    for pair, _ in f.each_kernel(plan, PAIR):
        (call,) = cases[pair.number]
        assert isinstance(call, Call)
        elements = f.array(f"{tile.name}_{pair.name}", pair.first.size * pair.second.size)
        if move == "load":
            _move(f, plan, pair, elements, move)
        f.call(call.function, *(elements if each.name == tile.name else each for each in call.arguments))
        if move != "load":
            _move(f, plan, pair, elements, move)
    return f.function
