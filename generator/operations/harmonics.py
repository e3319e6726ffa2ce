"""The operation that gives the harmonics themselves."""

from ..ir.drivers import PlanView
from ..ir.ports import Port
from ..layouts.plan import BLOCK, HARMONICS
from .angular import count_to, harmonics_of
from .definition import VECTORS, Body, operation
from .frames import to_cubic

_VALUES = Port("harmonics", (BLOCK,))


@operation([HARMONICS], [VECTORS], [_VALUES])
def harmonics(body: Body, plan: PlanView) -> None:
    """The orthonormal real harmonics of the vectors' directions."""
    values = harmonics_of(body, plan, body.bond(), orthonormal=True)
    with body.when(plan["cubic"]):
        f_shell = values[count_to(2) :]
        body.call(to_cubic(), 1, f_shell)
    body.write(_VALUES, values)
