"""The kernels that read a radial table, whose records layouts/tables.py describes.

Each works out which rows a bond needs and their weights, and gathers those rows. `order` is the highest derivative that
is wanted, and each derivative has an array of its own, with a value for each integral.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from ..derive import interpolation
from ..ir.builder import Builder
from ..ir.nodes import Call, Function, Gather, SharedGather
from ..ir.values import (
    CURVES,
    TABLE,
    Array,
    AsReal,
    AtMost,
    Both,
    Clamp,
    Field,
    Floor,
    ItemField,
    Less,
    Not,
    PrecisionConstant,
    Quotient,
    Select,
    Size,
)
from ..layouts.plan import TERM
from ..layouts.tables import MOST_POWERS, SEGMENT_FIELDS, STENCIL
from .roles import Role

RADIAL_NAMES = ("V", "dV", "ddV")  # of the arrays of integrals, slopes and curvatures

_START, _STEP, _TAIL, _POINTS = (Field(f"{TABLE}.{name}") for name in ("start", "step", "tail", "points"))
_STRIDE, _STOP, _POWERS = (Field(f"{CURVES}.{name}") for name in ("stride", "stop", "powers"))
_SEGMENT_COUNT = Field(f"{CURVES}.segment_count")
_EPSILON = PrecisionConstant.of(2.3e-16, 1.2e-7)
_END_ORDERS = range(3)  # the value, the slope and the curvature, which the tail continues
_DERIVATIVES = ("values", "values and slopes", "values, slopes and curvatures")


class _Grid(NamedTuple):
    """An even grid: the table's rows from `offset` to `offset + last`, which lie 1 / `per_step` apart."""

    per_step: sp.Expr
    offset: sp.Expr
    last: sp.Expr


def _results(f: Builder, order: int) -> list[Array]:
    """The parameters that a table's reading goes to, after one for their size."""
    count = f.index("count")
    return [f.writes(name, count, Role.INTEGRALS) for name in RADIAL_NAMES[: order + 1]]


@cache
def _row_weights(derivative: int) -> Function:
    summary = f"Each row's weight in derivative {derivative} by the step, t steps from the middle of the rows."
    f = Builder(f"row_weights{derivative}", summary)
    t, scale, weights = f.value("t"), f.value("scale"), f.writes("weights", STENCIL)
    f.assign({weights[row]: interpolation.row_weight(row, derivative, t) for row in range(STENCIL)})
    f.assign({weight: weight * scale for weight in weights})
    return f.function


def _interpolate(
    f: Builder, position: sp.Expr, grid: _Grid, is_wanted: sp.Expr, stride: Size, out: list[Array]
) -> None:
    """Fills `out` from the polynomial through the rows nearest to a position, in steps. Unwanted bonds get zeros."""
    shift = f.define("shift", grid.offset - (STENCIL // 2 - 1))  # from the position to its first row
    first_row = f.define("first_row", Clamp(position + shift, grid.offset, grid.offset + grid.last - (STENCIL - 1)))
    first = f.define("first", Floor(first_row) - grid.offset)
    from_middle = f.define("from_middle", position - first - sp.Rational(STENCIL - 1, 2))
    scale = f.define("scale", Select(is_wanted, 1, 0))
    all_weights = f.array("weights", len(out) * STENCIL)
    weights = [all_weights.section(k, STENCIL) for k in range(len(out))]
    for k, own in enumerate(weights):
        f.call(_row_weights(k), from_middle, scale * grid.per_step**k, own)
    f.emit(Gather(first_row, stride, weights, out))


@cache
def _add_tail(order: int) -> Function:
    f = Builder(f"add_tail{order}", "Adds the quintic that takes the last row's value, slope and curvature to zero.")
    is_in_tail, beyond, stride = f.flag("is_in_tail"), f.value("beyond"), f.index("stride")
    out = _results(f, order)
    share = f.define("share", Clamp(Quotient(beyond, _TAIL), 0, 1))
    steps = f.define("steps", _TAIL / _STEP)
    scale = f.define("scale", Select(is_in_tail, 1, 0))
    weights = [f.array(f"weights{k}", len(_END_ORDERS)) for k in range(order + 1)]
    for k, own in enumerate(weights):
        if k:
            scale = f.define(f"scale{k}", Quotient(scale, _TAIL))
        f.assign({own[end]: scale * steps**end * interpolation.tail_weight(end, k, share) for end in _END_ORDERS})
    t = sp.Symbol("t")
    at_last_row = [
        [interpolation.row_weight(row, end, t).subs(t, interpolation.NODES[-1]) for row in range(STENCIL)]
        for end in _END_ORDERS
    ]
    f.emit(SharedGather(_POINTS - STENCIL, stride, weights, out, at_last_row))
    return f.function


@cache
def read_table(order: int) -> Function:
    """The kernel (r, stride, count, V, ...) that reads one even grid with its tail."""
    f = Builder(f"read_table{order}", f"The table's {_DERIVATIVES[order]} at the distance r.", inlined=False)
    r, stride = f.value("r"), f.index("stride")
    out = _results(f, order)
    last = f.define("last", AsReal.of(_POINTS - 1))
    reach = f.define("reach", _START + last * _STEP)
    per_step = f.define("per_step", 1 / _STEP)
    # The last row itself belongs to the table, however it was rounded. A step taken as the difference of two
    # distances has their rounding error, and each row adds that again.
    rounding = f.define("rounding", reach * _EPSILON)
    slack = f.define("slack", 2 * rounding + Clamp(last * rounding, 0, _STEP / 64))
    is_past = f.define("is_past", Less(reach + slack, r))
    position = f.define("position", (Select(is_past, reach, r) - _START) * per_step)
    _interpolate(f, position, _Grid(per_step, sp.S.Zero, last), Not(is_past), stride, out)
    is_in_tail = f.define("is_in_tail", Both(is_past, Less(r, reach + _TAIL)))
    with f.when_any(is_in_tail):
        f.call(_add_tail(order), is_in_tail, r - reach, stride, out[0].size, *out)
    return f.function


@cache
def _read_segments(order: int) -> Function:
    f = Builder(
        f"read_segments{order}", "Reads the even grid that holds the distance. Bonds that none holds get zeros."
    )
    is_inside, distance = f.flag("is_inside"), f.value("distance")
    out = _results(f, order)
    r = f.define("r", Select(is_inside, distance, 0))
    own = {name: f.array(name, 1)[0] for name in SEGMENT_FIELDS}
    f.assign({own[name]: ItemField.of(CURVES, "segment", 0, name) for name in own})
    with f.loop("i", _SEGMENT_COUNT, start=1) as i:
        segment = {name: ItemField.of(CURVES, "segment", i, name) for name in own}
        is_reached = f.define("is_reached", AtMost(segment["start"], r))
        with f.when_any(is_reached):
            f.assign({own[name]: Select(is_reached, segment[name], own[name]) for name in own})
    position = f.define("position", (r - own["start"]) * own["per_step"])
    _interpolate(f, position, _Grid(own["per_step"], own["offset"], own["last"]), is_inside, _STRIDE, out)
    return f.function


@cache
def _add_series(order: int) -> Function:
    f = Builder(f"add_series{order}", "Adds the series in 1/r. An inverse of 0 adds nothing.")
    inverse = f.value("inverse_r")
    out = _results(f, order)
    # powers[k][n] is derivative k of r^-n.
    powers = [f.array(f"powers{k}", MOST_POWERS + 1) for k in range(order + 1)]
    (power,) = f.array("power", 1)
    f.assign({power: inverse})
    with f.loop("n", _POWERS + 1, start=1) as n:
        f.assign({powers[0][n]: power, power: power * inverse})
        for k in range(1, order + 1):
            f.assign({powers[k][n]: powers[k - 1][n] * inverse * AsReal.of(1 - n - k)})
    with f.each_item(CURVES, TERM.name, TERM.fields) as term:
        f.add({each[term.target]: term.factor * own[term.source] for each, own in zip(out, powers, strict=True)})
    return f.function


@cache
def read_curves(order: int) -> Function:
    """The kernel (r, count, V, ...) that reads segments and their series, or else one even grid."""
    f = Builder(f"read_curves{order}", f"The curves' {_DERIVATIVES[order]} at the distance r.", inlined=False)
    r = f.value("r")
    out = _results(f, order)
    count = out[0].size
    with f.when(_SEGMENT_COUNT):
        is_inside = f.define("is_inside", Less(r, _STOP))
        with f.when_any(is_inside):
            f.call(_read_segments(order), is_inside, r, count, *out)
        with f.otherwise():
            for each in out:
                f.fill(each, 0)
        with f.when_any(Not(is_inside)):
            f.call(_add_series(order), Select(is_inside, 0, 1 / r), count, *out)
    with f.otherwise():
        f.call(read_table(order), r, _STRIDE, count, *out)
    return f.function


def from_table(distance: sp.Expr, arrays: Sequence[Array]) -> Call:
    """The `TableReader` of an export, whose table is one even grid with no gaps between its rows."""
    count = arrays[0].size
    return Call(read_table(len(arrays) - 1), (distance, count, count, *arrays))


def from_curves(distance: sp.Expr, arrays: Sequence[Array]) -> Call:
    """The `TableReader` of the extension."""
    return Call(read_curves(len(arrays) - 1), (distance, arrays[0].size, *arrays))
