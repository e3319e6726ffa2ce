"""A driver: an operation's body for some plans, around which a back end prints the loop over bonds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple

import sympy as sp
from numpy.typing import NDArray

from ..layouts.conventions import Order
from ..layouts.plan import BLOCK, INTEGRALS, MOST_SETS, NUMBERS, XYZ, PartKind, Plan
from .nodes import Block, Function, Placement
from .ports import Port, Signature
from .values import PLAN, SET_COUNT, Field, ItemField, Size, is_known


@dataclass(frozen=True, eq=False)
class PlanView:
    """What the generator knows of the plans that a driver will follow. The rest it reads from the plan as it runs."""

    name: str
    family: str
    limits: Mapping[str, int]  # the largest that some of the plan's numbers can be
    kernels: Mapping[PartKind, tuple[Any, ...]] = field(default_factory=dict)  # that each kind of part may name
    numbers: Mapping[str, Size] = field(default_factory=dict)  # that are fixed, or that stand for others
    parts: Mapping[PartKind, NDArray[Any]] | None = None  # if they are fixed
    fibers: Sequence[int] = ()  # if the parts are fixed
    placement: Placement | Literal["in order"] | None = None  # if it is fixed
    usual_placement: Placement | None = None  # if not: that of the convention which most callers have
    takes_frames: bool = False  # whether the caller may give local frames
    record: str = PLAN  # that holds the plan as the driver runs
    orders: Sequence[Order] = ()  # of each l, if that record holds no slots

    @property
    def is_fused(self) -> bool:
        """Whether the parts are built into the driver."""
        return self.parts is not None

    def __getitem__(self, name: str) -> Size:
        """One of the plan's numbers."""
        if name not in NUMBERS:
            raise KeyError(f"a plan has no number {name!r}")
        return self.numbers.get(name, Field(f"{self.record}.{name}"))

    def largest(self, size: Size) -> int:
        """The most that the size of an array can be, for which a back end without a workspace makes room."""
        bounds = {self[name]: limit for name, limit in self.limits.items() if not is_known(self[name])}
        known = {Field(f"{self.record}.{name}"): value for name, value in self.numbers.items() if is_known(value)}
        return int(sp.sympify(size).subs({**bounds, **known, SET_COUNT: MOST_SETS}))

    def part(self, kind: PartKind, index: Size) -> Any:
        """The part at an index of one of the plan's lists, with an attribute for each field."""
        if self.parts is None:
            return SimpleNamespace(**{name: ItemField.of(self.record, kind.name, index, name) for name in kind.fields})
        return SimpleNamespace(**dict(zip(kind.fields, self.parts[kind][index].tolist(), strict=True)))

    def section_length(self, port: Port) -> Size:
        """The count of numbers in one section of a port's row."""
        if port.last_axis is None:
            return 3 ** port.shape.count(XYZ)
        return self[{INTEGRALS: "integrals", BLOCK: "size"}[port.last_axis]]

    def with_numbers_of(self, plan: Plan) -> "PlanView":
        """This view for just one of its plans, whose numbers are then all known."""
        return replace(self, numbers=plan.numbers)

    def with_placement_of(self, plan: Plan) -> "PlanView":
        """This view for just one of its plans, whose numbers, slots and signs are then all known."""
        return replace(self, numbers=plan.numbers, placement=placement_of(plan))


def placement_of(plan: Plan) -> Placement:
    """The slots and the signs of a plan."""
    return Placement(tuple(plan.slots.tolist()), tuple(plan.signs.tolist()))


class Driver(NamedTuple):
    """An operation's signature, the plans that it is stated for, and what it does for one bond."""

    signature: Signature
    plan: PlanView
    function: Function

    def with_body(self, body: Block) -> "Driver":
        """The same driver with other statements."""
        return self._replace(function=replace(self.function, body=body))
