"""What an export holds: its calls, the plans of each, and the drivers that follow those."""

from functools import cached_property
from typing import Literal, NamedTuple

from .. import compiler
from ..backends.library import Library
from ..ir.analysis import allocations
from ..ir.drivers import Driver, PlanView
from ..ir.passes.target import Target
from ..layouts.blocks import rotation_plan
from ..layouts.bond_frame import LMAX as REPULSION_LMAX
from ..layouts.conventions import CONVENTIONS
from ..layouts.plan import Plan
from ..layouts.shells import DEFAULT_LMAX
from ..operations import dense, views
from ..operations.blocks import gradient
from ..operations.definition import Operation
from ..operations.interpolation import from_table
from .export_any_bases import AnyBases
from .export_bases import Exported, ExportedTensor, bases_of, operators_of
from .export_calls import (
    AXES,
    BASIS,
    HANDLES,
    MULTIPOLE,
    PAIR_MATRIX,
    ROTATION,
    SHELL_PAIR,
    TENSOR,
    TRIANGULAR,
    PublicCall,
    Subject,
    public_calls,
)
from .export_options import Options

MOST_ON_STACK = 2**16  # numbers of a call for one pair; all kinds of spdf stay below it
# Slots in the tile of such a call, if it is fused. They are those of sp, or of two d shells; spd gains nothing.
_LARGEST_FUSED = {TRIANGULAR: 160, PAIR_MATRIX: 64, MULTIPOLE: 225}
_DENSE_BLOCKS: dict[Subject, Literal["elements", "triangle", "matrix"]] = {
    TENSOR: "elements",
    TRIANGULAR: "triangle",
    PAIR_MATRIX: "matrix",
}


class Case(NamedTuple):
    """One of the plans of a subject that are made beforehand."""

    number: int  # that the handle holds
    plan: Plan
    bases: Exported | None = None


class Contents:
    """All that follows from an export's options, in no particular language."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.calls = public_calls(options.features, options.calls)
        self.blocks, self.tensors = bases_of(options)
        self.operators = operators_of(options)
        self.any = None if options.any_lmax is None else AnyBases(options.any_lmax, options.convention)
        self.factors_lmax = max(DEFAULT_LMAX, options.lmax) if "gaunt" in options.kernels else None
        self.has_tables = "tables" in options.kernels
        subjects = dict.fromkeys(call.subject for call in self.calls)
        self.handles = [handle for handle in HANDLES if any(each.handle == handle for each in subjects)]
        # These end in a plan, for shells that are chosen as the program runs.
        self.planned = [handle for handle in self.handles if self.any and handle != MULTIPOLE.handle]
        self.cases = {subject: self._cases(subject) for subject in subjects}
        self._views: dict[tuple[Subject, str], PlanView] = {}
        self._stated_drivers: dict[tuple[Operation, PlanView], Driver] = {}
        self._single_drivers: dict[tuple[PublicCall, str], Driver] = {}

    def _cases(self, subject: Subject) -> list[Case]:
        if subject is BASIS:
            return [Case(number, block.plan, block) for number, block in enumerate(self.blocks, 1)]
        if subject is MULTIPOLE:
            return [Case(number, operator.plan, operator) for number, operator in enumerate(self.operators, 1)]
        if subject is SHELL_PAIR:
            return []
        if subject is ROTATION:
            return [Case(l, rotation_plan(l, self.options.convention)) for l in range(self.options.lmax + 1)]
        if subject is AXES:
            return [Case(0, rotation_plan(0, CONVENTIONS["standard"])._replace(name="inline"))]
        return [Case(number, plan_of(subject, tensor), tensor) for number, tensor in enumerate(self.tensors, 1)]

    def _general_view(self, subject: Subject) -> PlanView:
        if subject is BASIS:
            return views.any_blocks(self.options.lmax)
        if subject is TENSOR:
            return views.any_tensors(REPULSION_LMAX)
        if subject is PAIR_MATRIX:
            return views.any_fock(REPULSION_LMAX, symmetric=False)
        return views.any_rotation(self.options.lmax)

    def _plans(self, subject: Subject) -> list[Plan]:
        """All that a subject's drivers may follow. Those of tensors also serve the operators."""
        operators = [each.plan for each in self.operators] if subject is TENSOR else []
        return [case.plan for case in self._cases(subject)] + operators

    def _view(self, call: PublicCall, plan: Plan) -> PlanView:
        """Tensors follow their plans, which keeps the code short. Only their smallest calls for one pair are fused."""
        is_small = call.is_single and plan.numbers["tile"] <= _LARGEST_FUSED.get(call.subject, 0)
        is_fused = not call.subject.has_tensors or (is_small and call.operation is not gradient)
        subject = TENSOR if call.subject in (TRIANGULAR, MULTIPOLE) else call.subject
        key = subject, plan.name if is_fused else ""
        if key not in self._views:
            general = self._general_view(subject)
            self._views[key] = views.fused(general, plan) if is_fused else views.narrowed(general, self._plans(subject))
        return self._views[key]

    def _stated(self, call: PublicCall, plan: Plan) -> Driver:
        key = call.operation, self._view(call, plan)
        if key not in self._stated_drivers:
            self._stated_drivers[key] = call.operation.on(key[1], loops_over_sets=not self.has_sets_in_lanes(call))
        return self._stated_drivers[key]

    def has_sets_in_lanes(self, call: PublicCall) -> bool:
        """Whether a call's cases put each set in a lane of a vector. Only an export with bulk calls has vectors."""
        return call.operation.outputs[0].has_sets and "bulk" in self.options.calls

    def single_driver(self, call: PublicCall, plan: Plan) -> Driver:
        """The lowered driver of a call for one bond. With sets in lanes, tables are read before it."""
        if (call, plan.name) not in self._single_drivers:
            stated = self._stated(call, plan)
            # In C, tensors and Fock matrices are too large to have each element's place written out.
            is_large = call.subject.handle == "repulsion" and self.options.language == "c"
            view = stated.plan.with_numbers_of(plan) if is_large else stated.plan.with_placement_of(plan)
            target = _single_target(call, call.from_table and not self.has_sets_in_lanes(call))
            self._single_drivers[call, plan.name] = compiler.lower(stated._replace(plan=view), target)
        return self._single_drivers[call, plan.name]

    def serves(self, call: PublicCall, case: Case) -> bool:
        """Whether a call has a case. One for a single pair leaves out the largest, as its scratch is on the stack."""
        if not call.is_single or call.subject.handle != "repulsion":
            return True
        driver = self._stated(call, case.plan)
        view = driver.plan.with_numbers_of(case.plan)
        return sum(view.largest(each.array.size) for each in allocations(driver.function)) <= MOST_ON_STACK

    def served(self, call: PublicCall) -> list[Case]:
        """The cases that a call has."""
        return [case for case in self.cases[call.subject] if self.serves(call, case)]

    def reads_plan(self, call: PublicCall, case: Case) -> bool:
        """Whether the C of a call for one bond needs its plan as it runs. Repulsion takes its slots from that."""
        return call.subject.handle == "repulsion" or not self._view(call, case.plan).is_fused

    @cached_property
    def any_drivers(self) -> dict[PublicCall, Driver]:
        """The lowered drivers for bases that are chosen as the program runs. Each takes one bond at a time.

        The bulk calls for blocks have none, as the vector paths follow any plan.
        """
        if not self.any:
            return {}
        convention, drivers = self.options.convention, {}
        of_blocks = views.any_shells(self.any.lmax, convention)
        for call in self.calls:
            if call.subject is BASIS and call.is_single:
                stated = call.operation.on(of_blocks, loops_over_sets=True)
            elif call.subject in _DENSE_BLOCKS:
                operation = dense.dense_triangular if call.subject is TRIANGULAR else dense.IN_PLACE_OF[call.operation]
                stated = operation.on(views.dense(self.any.repulsion_lmax, convention, _DENSE_BLOCKS[call.subject]))
            else:
                continue
            drivers[call] = compiler.lower(stated, _single_target(call, call.from_table))
        return drivers

    @cached_property
    def bulk(self) -> Library:
        """The drivers of the vector paths. Each takes a table or arrays."""
        calls = [call for call in self.calls if not call.is_single]
        stated = list(dict.fromkeys(self._stated(call, case.plan) for call in calls for case in self.served(call)))
        if self.any:
            view = views.in_convention(self.any.lmax, self.options.convention)
            operations = dict.fromkeys(call.operation for call in calls if call.subject is BASIS)
            stated += [operation.on(view) for operation in operations]
        target = Target(from_table if self.has_tables else None)
        return Library([compiler.lower(driver, target) for driver in stated], self.options.precision)

    @cached_property
    def singles(self) -> Library:
        """The drivers of the calls for one bond."""
        calls = (call for call in self.calls if call.is_single)
        drivers = [self.single_driver(call, case.plan) for call in calls for case in self.served(call)]
        drivers += [driver for call, driver in self.any_drivers.items() if call.is_single]
        return Library(drivers, self.options.precision)


def plan_of(subject: Subject, tensor: ExportedTensor) -> Plan:
    """A tensor's plan for one of the three subjects of repulsion."""
    if subject is TRIANGULAR:
        return tensor.triangular
    return tensor.fock if subject is PAIR_MATRIX else tensor.plan


def _single_target(call: PublicCall, reads_table: bool) -> Target:
    return Target(from_table if reads_table else None, needs_table=reads_table, adds=call.adds)
