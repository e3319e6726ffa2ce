"""What an export holds: its calls, the plans of each, and the drivers that follow those."""

from functools import cached_property
from typing import NamedTuple

from .. import compiler
from ..backends.c.single import known_size
from ..backends.library import Library
from ..ir.builder import PlanView
from ..ir.nodes import Allocate, walk
from ..layouts.blocks import rotation_plan
from ..layouts.bond_frame import LMAX as REPULSION_LMAX
from ..layouts.conventions import CONVENTIONS
from ..layouts.plan import Plan
from ..layouts.shells import DEFAULT_LMAX
from ..operations import views
from ..operations.definition import Driver, Operation
from .export_bases import ExportedBlock, ExportedTensor, bases_of
from .export_calls import AXES, BASIS, PAIR_MATRIX, ROTATION, TENSOR, TRIANGULAR, Layout, PublicCall, public_calls
from .export_options import Options

MOST_ON_STACK = 2**16  # numbers of a call for one pair; all kinds of spdf stay below it
_LARGEST_FUSED = {TRIANGULAR: 160, PAIR_MATRIX: 64}  # tiles of such a call: those of sp; spd gains nothing


class Member(NamedTuple):
    """One of the plans of a layout."""

    number: int  # that the handle holds
    plan: Plan
    bases: ExportedBlock | ExportedTensor | None = None


class Contents:
    def __init__(self, options: Options) -> None:
        self.options, self.calls = options, public_calls(options.kernels)
        self.blocks, self.tensors = bases_of(options)
        self.factors_lmax = max(DEFAULT_LMAX, options.lmax) if "gaunt" in options.kernels else None
        self.has_tables = "tables" in options.kernels
        self.members = {layout: self._members(layout) for layout in dict.fromkeys(call.layout for call in self.calls)}
        self._views: dict[tuple[Layout, str], PlanView] = {}
        self._drivers: dict[tuple[Operation, PlanView], Driver] = {}

    def _members(self, layout: Layout) -> list[Member]:
        if layout is BASIS:
            return [Member(number, block.plan, block) for number, block in enumerate(self.blocks, 1)]
        if layout is ROTATION:
            return [Member(l, rotation_plan(l, self.options.convention)) for l in range(self.options.lmax + 1)]
        if layout is AXES:
            return [Member(0, rotation_plan(0, CONVENTIONS["standard"])._replace(name="inline"))]
        plan = "plan" if layout is TENSOR else layout.name
        return [Member(number, getattr(each, plan), each) for number, each in enumerate(self.tensors, 1)]

    def _view(self, layout: Layout, plan: Plan, is_single: bool) -> PlanView:
        """Repulsion follows its plan, which keeps the code short. Only the smallest calls for one pair are fused."""
        is_fused = layout.handle != "repulsion" or (is_single and plan.numbers["tile"] <= _LARGEST_FUSED[layout])
        key = (TENSOR if layout is TRIANGULAR else layout, plan.name * is_fused)
        if key not in self._views:
            general = {
                BASIS: views.any_blocks(self.options.lmax),
                TENSOR: views.any_tensors(REPULSION_LMAX),
                PAIR_MATRIX: views.any_fock(REPULSION_LMAX, symmetric=False),
            }.get(key[0], views.any_rotation(self.options.lmax))
            all_plans = (member.plan for member in self.members[layout])
            self._views[key] = views.fused(general, plan) if is_fused else views.narrowed(general, all_plans)
        return self._views[key]

    def driver(self, call: PublicCall, plan: Plan) -> Driver:
        key = call.operation, self._view(call.layout, plan, call.is_single)
        if key not in self._drivers:
            self._drivers[key] = call.operation.on(key[1])
        return self._drivers[key]

    def serves(self, call: PublicCall, member: Member) -> bool:
        """A call for one pair has its scratch memory on the stack, so it leaves out the largest bases."""
        if not call.is_single or call.layout.handle != "repulsion":
            return True
        arrays = (
            each.array for each in walk(self.driver(call, member.plan).function.body) if isinstance(each, Allocate)
        )
        return sum(known_size(array.size, member.plan) for array in arrays) <= MOST_ON_STACK

    def served(self, call: PublicCall) -> list[Member]:
        return [member for member in self.members[call.layout] if self.serves(call, member)]

    def _library(self, is_single: bool) -> Library:
        calls = (call for call in self.calls if call.is_single == is_single)
        drivers = dict.fromkeys(self.driver(call, member.plan) for call in calls for member in self.served(call))
        return compiler.library_of(list(drivers), self.has_tables, self.options.precision)

    @cached_property
    def bulk(self) -> Library:
        return self._library(is_single=False)

    @cached_property
    def singles(self) -> Library:
        return self._library(is_single=True)
