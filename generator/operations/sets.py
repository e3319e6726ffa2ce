"""The operations for several sets of integrals at one bond, such as those of H and of S.

Their bodies are stated for one set. A back end runs them for all sets at once, as it would for a bundle of bonds.
"""

from dataclasses import replace

from ..ir.drivers import PlanView
from ..ir.ports import Port
from ..layouts.plan import BLOCK, BLOCKS, SETS, XYZ
from . import checks
from .angular import angular_factors, derivatives_of, harmonics_of
from .blocks import unrolling_of_axes
from .definition import RADIAL, VECTORS, Body, operation
from .tiles import tile_of, with_factored_pairs

_RADIAL = [replace(port, shape=(SETS, *port.shape)) for port in RADIAL[:2]]
_BLOCKS = Port("blocks", (SETS, BLOCK))
_GRADIENTS = Port("gradients", (SETS, XYZ, BLOCK))
_LENGTH = Port("length", ())


@operation([BLOCKS], [VECTORS, _RADIAL[0]], [_BLOCKS], only_exported=True)
def sets(body: Body, plan: PlanView) -> None:
    """The block of each set."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    radial = body.radial(0, bond.length, _RADIAL)
    body.require(checks.moderate(), *radial)
    harmonics = harmonics_of(body, factored, bond)
    body.write(_BLOCKS, tile_of(body, factored, radial, [harmonics]))


@operation([BLOCKS], [VECTORS, *_RADIAL], [_BLOCKS, _GRADIENTS], only_exported=True)
def sets_with_gradients(body: Body, plan: PlanView) -> None:
    """The block of each set, and its derivatives by the bond vector."""
    factored = with_factored_pairs(plan)
    bond = body.bond()
    integrals, slopes = body.radial(1, bond.length, _RADIAL)
    over_r = body.array("V_over_r", integrals.size)
    with body.loop("i", over_r.size, unroll=16) as i:
        body.assign({over_r[i]: integrals[i] * bond.inverse})
    body.require(checks.moderate(), integrals, slopes, over_r)
    harmonics = harmonics_of(body, factored, bond)
    body.write(_BLOCKS, tile_of(body, factored, [integrals], [harmonics]))
    first = derivatives_of(body, factored, harmonics, "dY")
    with body.loop("p", 3, unroll=unrolling_of_axes(plan)) as p:
        factors = angular_factors(body, factored, "A", [bond.u[p]], [harmonics, first(p)])
        body.write(_GRADIENTS, tile_of(body, factored, [over_r, slopes], [*factors, harmonics]), p)


@operation([BLOCKS], [VECTORS], [_LENGTH], only_exported=True)
def bond_length(body: Body, plan: PlanView) -> None:
    """The bond's length, at which the table of each set is read."""
    bond = body.bond()
    length = body.array("distance", 1)
    body.assign({length[0]: bond.length})
    body.write(_LENGTH, length)
