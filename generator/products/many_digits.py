"""Rotation matrices, table weights and derivatives with 60 digits, from which a self-test's probes are computed."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from ..derive import harmonics, interpolation, rotation
from ..layouts.tables import STENCIL

mp = mpmath.mp.clone()
mp.dps = 60
_STEP = mp.mpf(10) ** -15  # of the differences; second ones then keep 30 digits

Number = Any  # of mpmath
Vector = tuple[Number, ...]  # (3,)
Axes = tuple[Number, ...]  # (9,): an orthogonal matrix, row by row, whose columns are the axes


def evaluated(number: sp.Expr) -> Number:
    """The value of an exact number."""
    return mp.mpf(str(sp.N(number, mp.dps)))


def _function(arguments: Sequence[Any], expression: Any) -> Callable[..., Any]:
    """An expression as a function that keeps all digits."""
    return sp.lambdify(arguments, expression, [{"mpf": mp.mpf, "sqrt": mp.sqrt}, "mpmath"])


@cache
def cubic_f() -> Any:
    """The matrix (7, 7) whose rows are the cubic harmonics of f in the standard ones."""
    return np.reshape([evaluated(value) for value in harmonics.cubic_f()], (7, 7))


@cache
def _recurrence(l: int) -> Callable[..., Any]:
    """The function from the axes and the rotation matrix of degree l - 1 to that of degree l, all row by row."""
    size = 2 * l - 1
    axes, below = sp.Matrix(3, 3, sp.symbols("R:9")), sp.Matrix(size, size, sp.symbols(f"D:{size**2}"))
    matrix = rotation.recurrence(l, axes, lambda a, b: below[l - 1 + a, l - 1 + b])
    return _function([list(axes), list(below)], list(matrix))


@cache
def rotation_matrix(l: int, axes: Axes) -> Any:
    """The rotation matrix of a shell, (2l + 1, 2l + 1)."""
    if l == 0:
        return np.ones((1, 1), object)
    return np.reshape(_recurrence(l)(axes, rotation_matrix(l - 1, axes).flat), (2 * l + 1, -1))


@cache
def bond_axes(vector: Vector) -> Axes:
    """Right-handed axes whose z is along a bond. They are not those that the kernels choose."""
    z = np.array(vector) / mp.norm(vector)
    across = np.argmin(abs(z))
    x = np.eye(3, dtype=object)[across] - z[across] * z
    x /= mp.norm(list(x))
    y = z[[1, 2, 0]] * x[[2, 0, 1]] - z[[2, 0, 1]] * x[[1, 2, 0]]  # z cross x
    return tuple(np.array([x, y, z]).T.flat)


class Grid(NamedTuple):
    """The distances of a table's rows, and the length of the tail that follows the last."""

    points: int
    start: float
    step: float
    tail: float


@cache
def table_weights(grid: Grid, r: Number) -> dict[int, Number]:
    """The weight of each row that a table's reading at a distance takes, by row."""
    position = (r - grid.start) / grid.step
    centred = int(position) - (STENCIL // 2 - 1)
    first = min(max(centred, 0), grid.points - STENCIL)
    t = position - first - evaluated(interpolation.NODES[-1])
    s = (position - (grid.points - 1)) * grid.step / grid.tail
    weights = {}
    for row in range(STENCIL):
        inside, in_tail = _row_functions(grid, row)
        weights[first + row] = in_tail(s) if s > 0 else inside(t)
    return weights


@cache
def _row_functions(grid: Grid, row: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The weight of one of the eight rows as two functions: of t inside the table, and of s in its tail."""
    t, s = sp.symbols("t s")
    steps = sp.nsimplify(grid.tail / grid.step)
    ends = (interpolation.row_weight(row, k, t).subs(t, interpolation.NODES[-1]) for k in range(3))
    tail = sum(end * steps**k * interpolation.tail_weight(k, 0, s) for k, end in enumerate(ends))
    return _function([t], interpolation.row_weight(row, 0, t)), _function([s], tail)


def derivatives(function: Callable[[Vector], Number], bond: Sequence[float], order: int) -> list[Number]:
    """A function's value at a bond vector, and up to an order its 3 first and 9 second derivatives, by differences."""

    @cache
    def at(*shift: int) -> Number:
        return function(tuple(mp.mpf(x) + k * _STEP for x, k in zip(bond, shift, strict=True)))

    units = np.eye(3, dtype=int)
    values = [at(0, 0, 0)]
    if order >= 1:
        values += [(at(*p.tolist()) - at(*(-p).tolist())) / (2 * _STEP) for p in units]
    if order >= 2:
        for p, q in product(units, repeat=2):
            corners = [i * j * at(*(i * p + j * q).tolist()) for i, j in product((1, -1), repeat=2)]
            values.append(sum(corners) / (2 * _STEP) ** 2)
    return values
