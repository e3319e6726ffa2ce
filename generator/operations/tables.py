"""The operations that give a radial table's values at some distances, and their transposes."""

from ..ir.drivers import PlanView
from ..ir.passes.transposition import transposed_reading
from ..ir.ports import Port, Status
from ..ir.values import IS_OWN
from ..layouts.plan import INTEGRALS, TABLES
from ..layouts.tables import LINE
from . import checks
from .definition import Body, operation
from .interpolation import RADIAL_NAMES, read_table
from .roles import Role

_DISTANCES = Port("distances", ())
_VALUES = Port("values", (INTEGRALS,))
_WEIGHTS = Port("weights", (INTEGRALS,))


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


def _add_to_gradient(body: Body, order: int) -> None:
    """Adds the gradient of sum(weights * derivative) by a grid's rows to `gradient`, whose rows are whole lines."""
    distance, count = body.read(_DISTANCES, "r"), body.plan["integrals"]
    body.require(checks.not_negative(), distance, status=Status.BAD_BOND)
    of_lower_orders = [body.array(name, count) for name in RADIAL_NAMES[:order]]
    for each in of_lower_orders:
        body.fill(each, 0)
    weights = body.read(_WEIGHTS, RADIAL_NAMES[order])
    stride = (count + (LINE - 1)) // LINE * LINE
    kernel = transposed_reading(read_table(order), Role.INTEGRALS)
    body.call(kernel, distance[0], stride, count, *of_lower_orders, weights, IS_OWN)


@operation([TABLES], [_DISTANCES, _WEIGHTS], [])
def table_values_transposed(body: Body, plan: PlanView) -> None:
    """The gradient by a table's rows of a weighted sum of its values."""
    _add_to_gradient(body, 0)


@operation([TABLES], [_DISTANCES, _WEIGHTS], [])
def table_slopes_transposed(body: Body, plan: PlanView) -> None:
    """The gradient by a table's rows of a weighted sum of its slopes."""
    _add_to_gradient(body, 1)
