"""Rotation matrices and local frames, for the terms of a code that are not two-center integrals.

A frame comes as its three axes, one after the other. So they are the rows of the matrix that is read.
"""

from ..ir.builder import PlanView
from ..ir.nodes import Port, Sign
from ..layouts.blocks import matrix_start
from ..layouts.plan import BLOCK, BLOCKS, ROTATIONS, XYZ
from .definition import VECTORS, Body, operation
from .frames import read_frame, symmetric_axes, turn_block

_AXES = Port("axes", (XYZ, XYZ))
_FRAMES = Port("axes_a", (XYZ, XYZ)), Port("axes_b", (XYZ, XYZ))
_GIVEN, _TURNED, _MATRIX = (Port(name, (BLOCK,)) for name in ("given", "turned", "matrix"))


@operation([ROTATIONS], [VECTORS], [_AXES], only_exported=True)
def bond_axes(body: Body, plan: PlanView) -> None:
    """A right-handed frame whose z lies along the bond."""
    bond = body.bond()
    body.call(symmetric_axes(), bond.u, axes := body.array("R", 9))
    body.assign({each: -each for each in axes[:3]} | {each: -Sign.of(bond.u[2]) * each for each in axes[3:6]})
    body.write(_AXES, axes)


@operation([ROTATIONS], [_AXES], [_MATRIX], only_exported=True)
def rotation(body: Body, plan: PlanView) -> None:
    """The matrix whose columns are a shell's orbitals in a frame, written in the global ones."""
    read_frame(body, plan, _AXES, True, matrices := body.array("D", plan["tile"]))
    body.write(_MATRIX, matrices)


def _turn(body: Body, plan: PlanView, is_transposed: bool) -> None:
    length = matrix_start(plan["lmax"] + 1)
    matrices, tile = body.array("D", 2 * length), body.read(_GIVEN, "E")
    for atom, port in enumerate(_FRAMES):
        read_frame(body, plan, port, is_transposed, matrices.part(atom, length))
    body.call(turn_block(plan), matrices, tile)
    body.require("finite", tile)
    body.write(_TURNED, tile)


@operation([BLOCKS], [*_FRAMES, _GIVEN], [_TURNED], only_exported=True)
def to_local(body: Body, plan: PlanView) -> None:
    """A block between the orbitals of two local frames, from that between the global ones."""
    _turn(body, plan, False)


@operation([BLOCKS], [*_FRAMES, _GIVEN], [_TURNED], only_exported=True)
def to_global(body: Body, plan: PlanView) -> None:
    """The inverse of `to_local`."""
    _turn(body, plan, True)
