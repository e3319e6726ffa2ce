"""The rotation matrices of shells: for blocks between local frames, and for the frame of a bond.

R is a 3 x 3 matrix, row by row. D is the matrix of one degree, or those of all degrees from 0, one after the other.
"""

from functools import cache
from itertools import combinations_with_replacement

import sympy as sp

from ..derive import harmonics, rotation
from ..ir.builder import Builder
from ..ir.drivers import PlanView
from ..ir.nodes import Function
from ..ir.ports import Port, Status
from ..ir.values import Array, sign
from ..layouts.blocks import matrix_start
from ..layouts.plan import PAIR, XYZ
from . import checks
from .angular import each_degree
from .bond import Bond
from .definition import Body

FRAMES = tuple(Port(f"axes_{atom.lower()}", (XYZ, XYZ), f"axes of atom {atom}", is_optional=True) for atom in "AB")

_F_SIZE = 7  # the orbitals of an f shell


@cache
def _rotation_of_degree(l: int) -> Function:
    f = Builder(f"rotation_{l}", f"The rotation matrix of degree {l}, from R and the one below.", inlined=l == 1)
    axes = sp.Matrix(3, 3, list(f.reads("R", 9)))
    below, out = f.reads("below", (2 * l - 1) ** 2), f.writes("D", (2 * l + 1) ** 2)

    def lower(a: int, b: int) -> sp.Expr:
        return below[(l - 1 + a) * (2 * l - 1) + l - 1 + b] if l > 1 else sp.S.One

    f.assign(zip(out, rotation.recurrence(l, axes, lower), strict=True))
    return f.function


def _fill_matrices(f: Builder, lmax: sp.Expr, limit: int, axes: Array, matrices: Array) -> None:
    """Fills D for all degrees up to `lmax`, which is at most `limit`."""
    f.assign({matrices[0]: 1})
    for l in each_degree(f, lmax, limit):
        f.call(_rotation_of_degree(l), axes, matrices[matrix_start(l - 1) :], matrices[matrix_start(l) :])


def _multiply_fiber(f: Builder, matrix: sp.Matrix) -> Function:
    """Ends a kernel with the parameters (stride, x), which multiplies the fiber x[0], x[stride], ... by a matrix."""
    stride = f.index("stride")
    fiber = f.writes("x", (matrix.rows - 1) * stride + 1)
    values = [fiber[m * stride] for m in range(matrix.rows)]
    f.assign(zip(values, matrix * sp.Matrix(values), strict=True))
    return f.function


@cache
def to_cubic() -> Function:
    """The kernel (stride, x) that takes a fiber of f orbitals from the standard ones to the cubic ones."""
    return _multiply_fiber(Builder("cubic_f", "The cubic harmonics of f from the standard ones."), harmonics.cubic_f())


@cache
def turn(l: int) -> Function:
    """The kernel (D, stride, x) that turns a fiber of one shell's orbitals."""
    size = 2 * l + 1
    f = Builder(f"turn_{l}", f"Multiplies a fiber of {size} values by the matrix D.")
    return _multiply_fiber(f, sp.Matrix(size, size, list(f.reads("D", size * size))))


@cache
def _sweep(kernel: Function) -> Function:
    """The kernel (..., count, step, stride, x) that applies a kernel (..., stride, x) to many fibers."""
    f = Builder(f"sweep_{kernel.name}", f"{kernel.name} for `count` fibers, which start `step` apart.", inlined=False)
    *leading, _, one_fiber = kernel.parameters
    others = [f.array_parameter(parameter) for parameter in leading]
    count, step, stride = f.index("count"), f.index("step"), f.index("stride")
    tile = f.writes("x", (count - 1) * step + one_fiber.size)
    with f.loop("fiber", count) as fiber:
        f.call(kernel, *others, stride, tile[fiber * step :])
    return f.function


def _make_columns_cubic(f: Builder, matrices: Array) -> None:
    """Multiplies the matrix of degree 3 from the left by that of the cubic harmonics."""
    f.call(_sweep(to_cubic()), _F_SIZE, 1, _F_SIZE, matrices[matrix_start(3) :])


def _make_rows_cubic(f: Builder, matrices: Array) -> None:
    """Multiplies it from the right by the transpose of that."""
    f.call(_sweep(to_cubic()), _F_SIZE, _F_SIZE, 1, matrices[matrix_start(3) :])


@cache
def _rotations(limit: int, is_transposed: bool) -> Function:
    name, of = ("rotations_transposed", "the transpose of R") if is_transposed else ("rotations", "R")
    f = Builder(f"{name}_up_to_{limit}", f"The matrices of {of}, row by row.", inlined=False)
    lmax, cubic = f.index("lmax"), f.index("cubic")
    axes, matrices = f.reads("R", 9), f.writes("D", matrix_start(lmax + 1))
    if is_transposed and limit:
        given, axes = axes, f.array("R_transposed", 9)
        f.assign({axes[3 * i + j]: given[3 * j + i] for i in range(3) for j in range(3)})
    _fill_matrices(f, lmax, limit, axes, matrices)
    if limit >= 3:
        with f.when(cubic):
            _make_columns_cubic(f, matrices)
            _make_rows_cubic(f, matrices)
    return f.function


@cache
def _excess() -> Function:
    f = Builder("excess_of_axes", "The upper triangle of R^T R - 1, which is zero if R is orthogonal.")
    axes = sp.Matrix(3, 3, list(f.reads("R", 9)))
    excess = axes.T * axes - sp.eye(3)
    upper = [excess[i, j] for i, j in combinations_with_replacement(range(3), 2)]
    f.assign(zip(f.writes("excess", len(upper)), upper, strict=True))
    return f.function


@cache
def turn_block(plan: PlanView) -> Function:
    """The kernel (D, E) that turns a tile in place. D holds all matrices of atom A, and then those of B."""
    f = Builder(f"turn_block_{plan.name}", "Turns rows and columns. B's matrices follow A's.", inlined=False)
    length = matrix_start(plan["lmax"] + 1)
    matrices, tile = f.reads("D", 2 * length), f.writes("E", plan["tile"])
    for pair, part in f.each_kernel(plan, PAIR):
        height, width = pair.first.size, pair.second.size
        # For the columns and then the rows: their shell's atom and l, their count, their step, and their stride.
        fibers = ((part.swapped, pair.first.l, width, 1, width), (1 - part.swapped, pair.second.l, height, width, 1))
        for atom, l, count, step, stride in fibers:
            if l:
                matrix = matrices[atom * length + matrix_start(l) :]
                f.call(_sweep(turn(l)), matrix, count, step, stride, tile[part.slot :])
    return f.function


def read_frame(body: Body, plan: PlanView, port: Port, is_transposed: bool, matrices: Array) -> None:
    """Fills D for the matrix R that a port holds, or for its transpose. One that is not orthogonal fails."""
    axes = body.read(port, f"R_{port.name}")
    excess = body.array(f"excess_{port.name}", 6)
    body.call(_excess(), axes, excess)
    body.require(checks.negligible(), excess, status=Status.BAD_FRAME)
    body.call(_rotations(plan.limits["lmax"], is_transposed), plan["lmax"], plan["cubic"], axes, matrices)


class LocalFrames:
    """The matrices of both atoms' frames, if the caller gives those. Only the driver for any two bases takes them."""

    def __init__(self, body: Body, plan: PlanView, to_local: bool) -> None:
        self._body, self._plan = body, plan
        self._are_possible = FRAMES[0] in body.inputs and plan.takes_frames
        if not self._are_possible:
            return
        length = matrix_start(plan["lmax"] + 1)
        self._matrices = body.array("D", 2 * length)
        for atom, port in enumerate(FRAMES):
            with body.when(port):
                read_frame(body, plan, port, to_local, self._matrices.section(atom, length))

    def turn(self, tile: Array) -> None:
        """Turns a tile in place, if there are frames."""
        if self._are_possible:
            with self._body.when(FRAMES[0]):
                self._body.call(turn_block(self._plan), self._matrices, tile)


@cache
def symmetric_axes() -> Function:
    """The kernel (u, R) of a frame whose z lies along the bond. It may be left-handed."""
    f = Builder("symmetric_axes", "A symmetric orthogonal matrix whose last column is u.")
    u, axes = f.reads("u", 3), f.writes("R", 9)
    pole = f.define("pole", sign(u[2]))
    inverse = f.define("inverse", 1 / (1 + pole * u[2]))
    f.assign(zip(axes, rotation.bond_axes(list(u), pole, inverse), strict=True))
    return f.function


class BondFrameMatrices:
    """A frame with the bond along z: its `axes` R, and the matrices D that take orbitals `into` it and `back`.

    R is symmetric, so those two are the same, but for cubic f shells.
    """

    def __init__(self, body: Body, plan: PlanView, bond: Bond) -> None:
        self.axes = body.array("R", 9)
        body.call(symmetric_axes(), bond.u, self.axes)
        self.into = self.back = body.array("D", matrix_start(plan["lmax"] + 1))
        _fill_matrices(body, plan["lmax"], plan.limits["lmax"], self.axes, self.into)
        if plan.limits["lmax"] < 3:
            return
        # In the bond frame, f shells are the standard ones in every convention.
        self.back = body.array("D_back", self.into.size)
        with body.loop("i", self.into.size) as i:
            body.assign({self.back[i]: self.into[i]})
        with body.when(plan["cubic"]):
            _make_rows_cubic(body, self.into)
            _make_columns_cubic(body, self.back)
