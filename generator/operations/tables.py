"""The operations that give a radial table's values at some distances."""

from ..ir.drivers import PlanView
from ..ir.ports import Port, Status
from ..layouts.plan import INTEGRALS, TABLES
from . import checks
from .definition import Body, operation

_DISTANCES = Port("distances", ())
_VALUES = Port("values", (INTEGRALS,))


def _write_derivative(body: Body, order: int) -> None:
    distance = body.read(_DISTANCES, "r")
    body.require(checks.not_negative(), distance, status=Status.BAD_BOND)
    values = body.radial(order, distance[0], ports=())[order]
    body.require(checks.finite(), values)
    body.write(_VALUES, values)


@operation([TABLES], [_DISTANCES], [_VALUES])
def table_values(body: Body, plan: PlanView) -> None:
    """A table's integrals."""
    _write_derivative(body, 0)


@operation([TABLES], [_DISTANCES], [_VALUES])
def table_slopes(body: Body, plan: PlanView) -> None:
    """The first derivatives of a table's integrals."""
    _write_derivative(body, 1)


@operation([TABLES], [_DISTANCES], [_VALUES])
def table_curvatures(body: Body, plan: PlanView) -> None:
    """The second derivatives of a table's integrals."""
    _write_derivative(body, 2)
