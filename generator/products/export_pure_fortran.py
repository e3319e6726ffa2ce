"""The files of an export to Fortran alone: the calls for one bond of the C export's module, as pure procedures."""

import re
from typing import Any

from ..backends.c.amalgamation import prefixed
from ..backends.fortran import text
from ..backends.fortran.expressions import real
from ..backends.fortran.module import Module
from ..backends.fortran.one_bond import OneBondCall, OneBondPrinter, arguments_before_ports
from ..backends.fortran.printer import Printer
from ..backends.fortran.structures import constant_plans, derived_types
from ..backends.fortran.text import Declaration
from ..backends.library import Library
from ..backends.templates import render
from ..ir.analysis import records_of
from ..ir.drivers import Driver
from ..ir.passes.inlining import inline_short_kernels
from ..ir.ports import TABLE_PORT
from ..ir.values import PLAN, SHELLS, TABLE, TENSOR, Field
from ..layouts.plan import Plan
from ..layouts.tables import STENCIL
from .by_l import by_l_tables
from .export_calls import AXES, MESSAGES, PAIR_MATRIX, SHELL_PAIR, TRIANGULAR, PublicCall
from .export_contents import Case, Contents
from .export_description import described
from .export_options import Options
from .factors import factor_tables
from .fortran_arguments import MEANINGS, count_of_integrals, count_of_sets, dummy_of
from .fortran_glossary import SUMMARIES, meaning_of
from .fortran_selftest import fortran_selftest_source

FILES = ("twocenter.f90", "example.f90", "selftest.f90", "fpm.toml", "CMakeLists.txt", "README.md")

_STATUS = Declaration("integer, intent(out), optional", "status", "", MEANINGS["status"])


def fortran_sources(options: Options) -> dict[str, str]:
    """The text of each file, by name."""
    contents = Contents(options)
    description = described(contents)
    files = {
        "twocenter.f90": _module_source(contents, description),
        "example.f90": render("export/example.f90", **description),
        "selftest.f90": fortran_selftest_source(contents, description),
    }
    files |= {name: render(f"export_fortran/{name}", **description) for name in FILES if name not in files}
    files = {name: prefixed(source, options.prefix) for name, source in files.items()}
    return {name: text.continued(files[name]) if name.endswith(".f90") else files[name] for name in FILES}


def _module_source(contents: Contents, description: dict[str, Any]) -> str:
    procedures = _Procedures(contents)
    public = [procedures.public(call) for call in contents.calls]
    kernels = Library(procedures.drivers).kernels
    printed = [*procedures.printed, *(Printer(kernel, procedures.module, meaning_of).text() for kernel in kernels)]
    plans = map(contents.any.structure_in, contents.planned) if contents.any else ()
    return render(
        "export_fortran/module.f90",
        messages=MESSAGES,
        calls=contents.calls,
        plan_types=derived_types(plans),
        constants=procedures.module.constants,
        constant_plans=constant_plans(procedures.plans) if procedures.plans else [],
        public=public,
        procedures=printed,
        called=set(re.findall(r"\w+", "\n".join([*public, *printed]))),
        stencil=STENCIL,
        factors=factor_tables(contents.factors_lmax) if contents.factors_lmax else None,
        by_l=by_l_tables(contents.options.lmax) if "by_l" in contents.options.kernels else None,
        real=lambda number: real(str(number)),
        data_statements=lambda name, items: text.data_statements(name, [str(item) for item in items]),
        **description,
    )


class _Procedures:
    """The procedures that are printed from the operations: each public call, and the drivers that it picks from."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.module = Module(contents.options.precision)
        self.drivers: list[Driver] = []
        self.printed: list[str] = []
        self.plans: dict[str, Plan] = {}  # that the drivers read, by the name of their constant
        self._for_any_shells: dict[str, tuple[Driver, OneBondCall]] = {}

    def public(self, call: PublicCall) -> str:
        """The text of a call. It checks its arguments, and calls the driver of its bases."""
        dummies = [dummy for argument in call.arguments if (dummy := dummy_of(call, argument))]
        tests = [test for dummy in dummies for test in dummy.tests]
        if call.from_table:
            is_table = f"is_table({call.name_of(TABLE_PORT)}, {count_of_integrals(call)})"
            tests.append(f"all({is_table})" if call.has_sets else is_table)
        variables = ["integer :: code"]
        if call.subject is SHELL_PAIR:
            tests = ["min(la, lb) >= 0", "max(la, lb) <= lmax", *tests]
            variables.append("type(shells_type) :: shells")
            work = ["call plan_one_pair(shells, la, lb)", self._any_shells(call)]
        else:
            work = self._choice(call)
        body = ["code = TWOC_BAD_ARGUMENT", *text.branch(" .and. ".join(tests), work), "call finish(code, status)"]
        declarations = [*(dummy.declaration for dummy in dummies), _STATUS]
        summary = SUMMARIES[call.offer.single] + (" The integrals come from a table." if call.from_table else "")
        return text.subroutine(summary, f"pure subroutine {call.name}", declarations, variables, body)

    def _choice(self, call: PublicCall) -> list[str]:
        cases = {str(case.number): self._listed(call, case) for case in self._contents.served(call)}
        if call in self._contents.any_drivers:
            cases["any_shells"] = self._any_shells(call)
        if call.subject is AXES or list(cases) == ["any_shells"]:
            return list(cases.values())
        selector = call.subject.handle + ("" if call.subject.handle == "l" else "%number")
        lines = [line for number, calling in cases.items() for line in (f"case ({number})", f"  {calling}")]
        return [f"select case ({selector})", *lines, "end select"]

    def _listed(self, call: PublicCall, case: Case) -> str:
        """The statement that calls the driver of one case."""
        plan, driver = case.plan, self._contents.single_driver(call, case.plan)
        constant = ""
        if PLAN in records_of(driver.function):
            constant = self.module.names(f"plan_{call.subject.name}_{plan.name}")
            self.plans[constant] = plan
        own = OneBondCall(
            name=self.module.names(f"{call.name.removeprefix('twoc_')}_{plan.name}"),
            ports=_ports(call),
            shape=(len(plan.slots),) if call.subject is TRIANGULAR else plan.shape,
            plan_name=f"{call.subject.name}_{plan.name}",
            orbitals_a=len(case.bases.orbitals[0]) if case.bases and call.subject is PAIR_MATRIX else 0,
        )
        return _calling(call, self._added(driver, own), own, constant)

    def _any_shells(self, call: PublicCall) -> str:
        """The statement that calls the driver for any shells. A call for one pair of shells finds it printed."""
        name = call.name_for_any_shells.removeprefix("twoc_")
        if name not in self._for_any_shells:
            is_matrix = call.subject is PAIR_MATRIX
            own = OneBondCall(
                name=self.module.names(name),
                ports=_ports(call),
                shape=(Field(f"{TENSOR}.triangle"),)
                if call.subject is TRIANGULAR
                else (Field(f"{TENSOR}.orbitals"),) * 2,
                orbitals_a=Field(f"{TENSOR}.a%orbitals") if is_matrix else 0,
            )
            self._for_any_shells[name] = self._added(self._contents.any_drivers[call], own), own
        return _calling(call, *self._for_any_shells[name])

    def _added(self, driver: Driver, own: OneBondCall) -> Driver:
        driver = inline_short_kernels(driver)
        self.drivers.append(driver)
        self.printed.append(OneBondPrinter(driver, own, self.module, meaning_of).text())
        return driver


def _ports(call: PublicCall) -> dict[Any, str]:
    return {port: call.name_of(port) for port in call.ports if port is not TABLE_PORT}


def _calling(call: PublicCall, driver: Driver, own: OneBondCall, plan: str = "") -> str:
    """The statement by which a public call calls a driver. `plan` is the constant that it reads, if any."""
    leading = {
        PLAN: plan,
        TABLE: call.name_of(TABLE_PORT),
        SHELLS: "shells" if call.subject is SHELL_PAIR else "basis%shells",
        TENSOR: "repulsion%tensor",
    }
    arguments = [leading.get(name) or count_of_sets(call) for name in arguments_before_ports(driver)]
    arguments += own.ports.values()
    if call.subject is PAIR_MATRIX:
        arguments += ["first_a - 1", "first_b - 1"]
    return f"call {own.name}({', '.join(arguments)}, code)"
