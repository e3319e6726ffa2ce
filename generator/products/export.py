"""The files of an export: the same stages as for the extension, but for chosen bases, with calls for C and Fortran."""

import re
from collections.abc import Mapping
from typing import Any

from ..backends import c
from ..backends.c import structures
from ..backends.c.amalgamation import amalgamate, names_of_path, prefixed
from ..backends.c.bond_by_bond import workspace_of
from ..backends.c.paths import PATHS
from ..backends.c.plans import plan_function
from ..backends.c.printer import print_kernels
from ..backends.fortran.text import continued
from ..backends.library import Library
from ..backends.templates import render
from ..ir.nodes import Function, MovePair, walk
from .by_l import by_l_tables
from .export_calls import BASIS, HANDLES, MESSAGES, PublicCall, Subject
from .export_contents import Case, Contents
from .export_description import described
from .export_fortran import wrapper_module
from .export_one_bond import calls_bond_by_bond, calls_with_sets, plain_calls, plan_function_name, plans_of_singles
from .export_options import Options
from .export_signatures import declaration, parameters_without_handle
from .factors import factors_source
from .selftest import selftest_source

FILES = (
    "twocenter.h",
    "twocenter.c",
    "twocenter_inline.h",
    "twocenter.f90",
    "example.c",
    "example.f90",
    "selftest.c",
    "CMakeLists.txt",
    "README.md",
)

Texts = dict[str, str]  # of files, by name


def export_sources(options: Options) -> Texts:
    """The text of each file, by name."""
    files = {name: prefixed(text, options.prefix) for name, text in _files(Contents(options)).items()}
    return {name: continued(files[name]) if name.endswith(".f90") else files[name] for name in FILES if name in files}


def _files(contents: Contents) -> Texts:
    """The files, still with the default prefix."""
    options, has_inline = contents.options, bool(contents.singles.drivers)
    # These are put in place of the lines that include them.
    headers = c.sources(contents.bulk) | {"single.h": plain_calls(contents), "with_sets.h": calls_with_sets(contents)}
    if contents.factors_lmax is not None:
        headers["factors.h"] = factors_source(contents.factors_lmax, options.precision)
    if "by_l" in options.kernels:
        suffix = "f" if options.precision == "float" else ""
        headers["by_l.h"] = render("c/by_l.h", tables=by_l_tables(options.lmax), suffix=suffix)
    description = described(contents) | {"has_inline": has_inline}
    files = {
        "twocenter.h": amalgamate(_header(contents, description), headers),
        "twocenter.c": _source(contents, headers, description),
        "twocenter.f90": wrapper_module(contents, description),
        "selftest.c": selftest_source(contents),
    }
    for name in ("example.c", "example.f90", "CMakeLists.txt", "README.md"):
        files[name] = render(f"export/{name}", **description)
    if has_inline:
        files["twocenter_inline.h"] = _inline_header(contents, headers)
    return files


def _header(contents: Contents, description: dict[str, Any]) -> str:
    declarations: dict[str, list[str]] = {}
    for call in contents.calls:
        declarations.setdefault(call.generic_name.removeprefix("twoc_"), []).append(declaration(call))
    plans = map(contents.any.structure_in, contents.planned) if contents.any else ()
    return render("export/twocenter.h", declarations=declarations, plans=structures.declarations(plans), **description)


def _plans(cases: Mapping[Subject, list[Case]]) -> str:
    """The functions that give the plans of some cases. Only Slater-Koster blocks have fused bulk drivers."""
    functions = (
        plan_function(plan_function_name(subject, case.plan), case.plan, fused=case.number if subject is BASIS else 0)
        for subject, own in cases.items()
        for case in own
    )
    return "".join(f"{function}\n\n" for function in functions)


def _kernels(functions: list[Function], precision: str) -> str:
    """The C of some kernels, after what they need to move a pair of shells."""
    moves_pairs = any(isinstance(each, MovePair) for function in functions for each in walk(function.body))
    return ('#include "shell_pairs.h"\n' if moves_pairs else "") + print_kernels(functions, precision)


def _source(contents: Contents, headers: Texts, description: dict[str, Any]) -> str:
    in_bulk = [call for call in contents.calls if not call.is_single and contents.cases[call.subject]]
    subjects = list(dict.fromkeys(call.subject for call in in_bulk))
    without_vectors = Library([*contents.singles.drivers, *contents.any_drivers.values()]).kernels
    precision, has_paths = contents.options.precision, bool(contents.bulk.drivers)
    own = {
        "plans.h": _plans(plans_of_singles(contents) | {subject: contents.cases[subject] for subject in subjects}),
        "single_kernels.h": _kernels(
            [each for each in without_vectors if each not in contents.bulk.kernels], precision
        ),
        "looped.h": calls_bond_by_bond(contents),
    }
    in_work = (len(workspace_of(driver)) for call, driver in contents.any_drivers.items() if not call.is_single)
    text = render(
        "export/twocenter.c",
        paths=PATHS if has_paths else (),
        names=names_of_path(amalgamate(headers["body.h"], headers)) if has_paths else [],
        messages={status.name: text for status, text in MESSAGES.items()},
        has_plans=bool(own["plans.h"]),
        has_lanes=bool(headers["with_sets.h"]),
        plans={each: [plan_function_name(each, case.plan) for case in contents.cases[each]] for each in subjects},
        calls=[_call_data(contents, call) for call in contents.calls],
        workspaces=list(dict.fromkeys((call.operation, call.subject) for call in in_bulk if call.needs_work)),
        tensors_in_work=max(in_work, default=0),
        **description,
    )
    return amalgamate(text, headers | own)


def _inline_header(contents: Contents, headers: Texts) -> str:
    cases = plans_of_singles(contents)
    own = {
        "plans.h": _plans(cases),
        "kernels.h": _kernels(contents.singles.kernels, contents.options.precision),
    }
    body = render("export/inline_body.h", tables=contents.has_tables, has_plans=bool(cases))
    code = _with_private_names(amalgamate(body, headers | own))
    code = re.sub(r"\b(INLINED|CALLED|TWOC_INLINED|TWOC_ENTRY)\b", "TWOC_QUALIFIER", code)
    singles = (call for call in contents.calls if call.is_single)
    entries = (f"{call.name}_{case.plan.name}" for call in singles for case in contents.served(call))
    planned = (call for call in contents.any_drivers if call.is_single)
    return render("export/twocenter_inline.h", example=next(entries, ""), planned=next(planned, None), code=code)


def _with_private_names(code: str) -> str:
    """The code with a prefix on all its own names. A header cannot rename by macros, which reach into a user's code."""
    names = "|".join([*names_of_path(code), "twoc_is_table", "twoc_bond_length"])
    comment_or_name = rf"/\*(?s:.*?)\*/|\b({names})\b"

    def renamed(found: re.Match[str]) -> str:
        return f"twoc_inline_{found[1].removeprefix('twoc_')}" if found[1] else found[0]

    return re.sub(comment_or_name, renamed, code)


def _call_data(contents: Contents, call: PublicCall) -> dict[str, Any]:
    """What twocenter.c.j2 needs of a call."""
    places = {port: f"inputs[{k}]" for k, port in enumerate(call.operation.inputs)}
    places |= {port: f"outputs[{k}]" for k, port in enumerate(call.operation.outputs)}
    addresses = {each.port: each.name for each in call.arguments if each.kind == "array"}
    addresses |= {each.port: f"&{each.name}" for each in call.arguments if each.kind == "number"}
    job = [".n = n", *(f".{place}.data = {addresses[port]}" for port, place in places.items() if port in addresses)]
    if call.needs_work:
        job.append(".work = work")
    pointers = [each.name for each in call.arguments if each.kind in ("array", "table")]
    if call.is_single and call.subject.handle in HANDLES:
        pointers.insert(0, call.subject.handle)
    return {
        "call": call,
        "declaration": declaration(call),
        "cases": contents.served(call),
        "pointers": pointers,
        "job": job,
        "shared": sum(1 << k for k, port in enumerate(call.operation.inputs) if not port.shape),
        "arguments": list(parameters_without_handle(call)),
    }
