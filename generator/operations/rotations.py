"""The operations on frames and rotation matrices, for the terms of a code that are not two-center integrals.

A frame comes as its three axes, one after the other. So they are the rows of the matrix that is read.
"""

from ..ir.drivers import PlanView
from ..ir.ports import Port
from ..ir.values import sign
from ..layouts.blocks import matrix_start
from ..layouts.plan import BLOCK, BLOCKS, ROTATIONS, XYZ
from . import checks
from .definition import VECTORS, Body, operation
from .frames import read_frame, symmetric_axes, turn_block

_AXES = Port("axes", (XYZ, XYZ))
_FRAMES = Port("axes_a", (XYZ, XYZ)), Port("axes_b", (XYZ, XYZ))
_GIVEN = Port("given", (BLOCK,))
_TURNED = Port("turned", (BLOCK,))
_MATRIX = Port("matrix", (BLOCK,))


@operation([ROTATIONS], [VECTORS], [_AXES], only_exported=True)
def bond_axes(body: Body, plan: PlanView) -> None:
    """A right-handed frame whose z lies along the bond."""
    bond = body.bond()
    axes = body.array("R", 9)
    body.call(symmetric_axes(), bond.u, axes)
    # These signs make it right-handed, and make it the global frame for a bond along +z.
    x_axis, y_axis = axes[:3], axes[3:6]
    body.assign({each: -each for each in x_axis} | {each: -sign(bond.u[2]) * each for each in y_axis})
    body.write(_AXES, axes)


@operation([ROTATIONS], [_AXES], [_MATRIX], only_exported=True)
def rotation(body: Body, plan: PlanView) -> None:
    """The matrix whose columns are a shell's orbitals in a frame, written in the global ones."""
    matrices = body.array("D", plan["tile"])
    read_frame(body, plan, _AXES, is_transposed=True, matrices=matrices)
    body.write(_MATRIX, matrices)


def _write_turned(body: Body, plan: PlanView, is_transposed: bool) -> None:
    length = matrix_start(plan["lmax"] + 1)
    matrices = body.array("D", 2 * length)
    tile = body.read(_GIVEN, "E")
    for atom, port in enumerate(_FRAMES):
        read_frame(body, plan, port, is_transposed, matrices.section(atom, length))
    body.call(turn_block(plan), matrices, tile)
    body.require(checks.finite(), tile)
    body.write(_TURNED, tile)


@operation([BLOCKS], [*_FRAMES, _GIVEN], [_TURNED], only_exported=True)
def to_local(body: Body, plan: PlanView) -> None:
    """A block between the orbitals of two local frames, from that between the global ones."""
    _write_turned(body, plan, is_transposed=False)


@operation([BLOCKS], [*_FRAMES, _GIVEN], [_TURNED], only_exported=True)
def to_global(body: Body, plan: PlanView) -> None:
    """A block between the global orbitals, from that between the orbitals of two local frames."""
    _write_turned(body, plan, is_transposed=True)
