"""The files of an export: the same stages as for the extension, but for chosen bases, with calls for C and Fortran."""

import re
from typing import Any

from ..backends import c
from ..backends.c.amalgamation import amalgamate, names_of_path, prefixed
from ..backends.c.paths import PATHS
from ..backends.c.plans import plan_function
from ..backends.c.printer import print_kernels
from ..backends.templates import render
from ..layouts.plan import MOST_SETS
from .export_calls import BASIS, MESSAGES, PublicCall, Subject
from .export_contents import MOST_ON_STACK, Contents
from .export_fortran import continued, wrapper_module
from .export_one_bond import calls_with_sets, plain_calls, plan_function_name, subjects_with_plans
from .export_options import DEFAULT_PREFIX, Options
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
    module = "twocenter" if options.prefix == DEFAULT_PREFIX else "twoc_twocenter"
    # These are put in place of the lines that include them.
    headers = c.sources(contents.bulk) | {"single.h": plain_calls(contents), "with_sets.h": calls_with_sets(contents)}
    if contents.factors_lmax is not None:
        headers["factors.h"] = factors_source(contents.factors_lmax, options.precision)
    description: dict[str, Any] = {
        "options": options,
        "kernels": options.kernels,
        "blocks": contents.blocks,
        "tensors": contents.tensors,
        "factors_lmax": contents.factors_lmax,
        "module": module,
        "has_inline": has_inline,
    }
    files = {
        "twocenter.h": amalgamate(_header(contents, description), headers),
        "twocenter.c": _source(contents, headers),
        "twocenter.f90": wrapper_module(module, contents.calls, options.precision, contents.factors_lmax is not None),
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
    too_large = dict.fromkeys(
        case.bases
        for call in contents.calls
        for case in contents.cases[call.subject]
        if not contents.serves(call, case)
    )
    limits = {"most_sets": MOST_SETS, "most_on_stack": MOST_ON_STACK, "too_large": too_large}
    return render("export/twocenter.h", declarations=declarations, **limits, **description)


def _plans(contents: Contents, subjects: list[Subject]) -> str:
    """The functions that give the plans of some subjects. Only Slater-Koster blocks have fused bulk drivers."""
    functions = (
        plan_function(plan_function_name(subject, case.plan), case.plan, fused=case.number if subject is BASIS else 0)
        for subject in subjects
        for case in contents.cases[subject]
    )
    return "".join(f"{function}\n\n" for function in functions)


def _source(contents: Contents, headers: Texts) -> str:
    bulk = [call for call in contents.calls if not call.is_single]
    subjects = list(dict.fromkeys(call.subject for call in bulk))
    only_for_singles = [kernel for kernel in contents.singles.kernels if kernel not in contents.bulk.kernels]
    own = {
        "plans.h": _plans(contents, subjects),
        "single_kernels.h": print_kernels(only_for_singles, contents.options.precision),
    }
    text = render(
        "export/twocenter.c",
        paths=PATHS,
        names=names_of_path(amalgamate(headers["body.h"], headers)) if bulk else [],
        messages={status.name: text for status, text in MESSAGES.items()},
        blocks=contents.blocks,
        tensors=contents.tensors,
        plans={each: [plan_function_name(each, case.plan) for case in contents.cases[each]] for each in subjects},
        calls=[_call_data(contents, call) for call in contents.calls],
        workspaces=list(dict.fromkeys((call.operation, call.subject) for call in bulk if call.needs_work)),
        tables=contents.has_tables,
        has_factors=contents.factors_lmax is not None,
    )
    return amalgamate(text, headers | own)


def _inline_header(contents: Contents, headers: Texts) -> str:
    subjects = subjects_with_plans(contents)
    own = {
        "plans.h": _plans(contents, subjects),
        "kernels.h": print_kernels(contents.singles.kernels, contents.options.precision),
    }
    body = render("export/inline_body.h", tables=contents.has_tables, has_plans=bool(subjects))
    code = _with_private_names(amalgamate(body, headers | own))
    code = re.sub(r"\b(INLINED|CALLED|TWOC_INLINED|TWOC_ENTRY)\b", "TWOC_QUALIFIER", code)
    singles = (call for call in contents.calls if call.is_single)
    entries = (f"{call.name}_{case.plan.name}" for call in singles for case in contents.served(call))
    return render("export/twocenter_inline.h", example=next(entries), code=code)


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
    if call.is_single and call.subject.handle in ("basis", "repulsion"):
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
