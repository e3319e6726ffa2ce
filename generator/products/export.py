"""An export: the same stages as for the extension, but for chosen bases, with an interface for C and Fortran."""

import re
from itertools import product
from typing import Any

from .. import compiler
from ..backends.c import CBackend, print_kernels
from ..backends.c.amalgamation import amalgamate, names_of_path, prefixed
from ..backends.c.paths import PATHS
from ..backends.c.plans import plan_function, plan_function_name
from ..backends.c.sets import SetsPrinter, from_tables, sets_store
from ..backends.c.single import SinglePrinter, block_copies
from ..backends.templates import render
from ..layouts.plan import MOST_SETS
from .export_calls import BASIS, PAIR_MATRIX, ROTATION, STATUSES, TRIANGULAR, Layout, PublicCall
from .export_contents import MOST_ON_STACK, Contents
from .export_fortran import FortranBackend, continued
from .export_options import DEFAULT_PREFIX, Options
from .export_signatures import declaration, single_parameters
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


def export_sources(options: Options) -> dict[str, str]:
    """The text of each file, by name."""
    files = {name: prefixed(text, options.prefix) for name, text in _files(Contents(options)).items()}
    return {name: continued(files[name]) if name.endswith(".f90") else files[name] for name in FILES if name in files}


def _files(contents: Contents) -> dict[str, str]:
    options, has_inline = contents.options, bool(contents.singles.drivers)
    module = "twocenter" if options.prefix == DEFAULT_PREFIX else "twoc_twocenter"
    fortran = FortranBackend(module, contents.calls, contents.factors_lmax is not None)
    parts = compiler.print_sources(contents.bulk, CBackend(is_extension=False), fortran)
    parts |= {"single.h": _single_calls(contents), "with_sets.h": _calls_with_sets(contents)}
    if contents.factors_lmax is not None:
        parts["factors.h"] = factors_source(contents.factors_lmax, options.precision)
    held: dict[str, Any] = {
        "blocks": contents.blocks,
        "tensors": contents.tensors,
        "factors_lmax": contents.factors_lmax,
    }
    held |= {"options": options, "kernels": options.kernels, "module": module, "has_inline": has_inline}
    files = {
        "twocenter.h": amalgamate(_header(contents, held), parts),
        "twocenter.c": _source(contents, parts),
        "twocenter.f90": parts["twocenter.f90"],
        "selftest.c": selftest_source(contents),
    }
    for name in ("example.c", "example.f90", "CMakeLists.txt", "README.md"):
        files[name] = render(f"export/{name}", **held)
    return files | ({"twocenter_inline.h": _inline_header(contents, parts)} if has_inline else {})


def _header(contents: Contents, held: dict[str, Any]) -> str:
    declarations: dict[str, list[str]] = {}
    for call in contents.calls:
        declarations.setdefault(call.generic_name.removeprefix("twoc_"), []).append(declaration(call))
    too_large = dict.fromkeys(
        member.bases
        for call in contents.calls
        for member in contents.members[call.layout]
        if not contents.serves(call, member)
    )
    limits = {"most_sets": MOST_SETS, "most_on_stack": MOST_ON_STACK, "too_large": too_large}
    return render("export/twocenter.h", declarations=declarations, **limits, **held)


def _single_calls(contents: Contents) -> str:
    """The calls for one bond that have their bases in their names."""
    singles, precision = [call for call in contents.calls if call.is_single], contents.options.precision
    own_headers = {TRIANGULAR: "packed.h", PAIR_MATRIX: "pair_matrix.h"}
    pieces = [f'#include "{name}"' for name in ("copies.h", *filter(None, map(own_headers.get, contents.members)))]
    for layout in (BASIS, ROTATION):
        reads = any(set(call.strided) & set(call.operation.inputs) for call in singles if call.layout is layout)
        pieces += [text for member in contents.members.get(layout, ()) for text in block_copies(member.plan, reads)]
    for call in singles:
        for _, plan, bases in contents.served(call):
            if call.has_sets:
                pieces += [from_tables(call, plan)] if call.from_table else []
                continue
            orbitals_a = len(bases.orbitals[0]) if bases else 0
            pieces.append(SinglePrinter(contents.driver(call, plan), call, plan, precision, orbitals_a).text())
    return "\n\n".join(pieces) + "\n"


def _calls_with_sets(contents: Contents) -> str:
    pieces = ['#include "sets.h"', *(sets_store(block.plan) for block in contents.blocks)] if contents.blocks else []
    for call, block in product(contents.calls, contents.blocks):
        if call.has_sets and not call.from_table:
            pieces.append(
                SetsPrinter(contents.driver(call, block.plan), call, block.plan, contents.options.precision).text()
            )
    return "".join(f"{piece}\n\n" for piece in pieces)


def _plans(contents: Contents, layouts: list[Layout]) -> str:
    return "".join(
        f"{plan_function(layout, member.plan, member.number * (layout is BASIS))}\n\n"
        for layout in layouts
        for member in contents.members[layout]
    )


def _source(contents: Contents, parts: dict[str, str]) -> str:
    bulk = [call for call in contents.calls if not call.is_single]
    layouts = list(dict.fromkeys(call.layout for call in bulk))
    own_kernels = [each for each in contents.singles.kernels if each not in contents.bulk.kernels]
    added = {
        "plans.h": _plans(contents, layouts),
        "single_kernels.h": print_kernels(own_kernels, contents.options.precision),
    }
    text = render(
        "export/twocenter.c",
        paths=PATHS,
        names=names_of_path(amalgamate(parts["body.h"], parts)) if bulk else [],
        statuses=STATUSES,
        blocks=contents.blocks,
        tensors=contents.tensors,
        plans={each: [plan_function_name(each, member.plan) for member in contents.members[each]] for each in layouts},
        calls=[_call_data(contents, call) for call in contents.calls],
        workspaces=list(dict.fromkeys((call.operation, call.layout) for call in bulk if call.needs_work)),
        tables=contents.has_tables,
        has_factors=contents.factors_lmax is not None,
    )
    return amalgamate(text, parts | added)


def _inline_header(contents: Contents, parts: dict[str, str]) -> str:
    """A header cannot rename by macros, which would reach into the user's code."""
    layouts = [layout for layout in (TRIANGULAR, PAIR_MATRIX) if layout in contents.members]
    own = {
        "plans.h": _plans(contents, layouts),
        "kernels.h": print_kernels(contents.singles.kernels, contents.options.precision),
    }
    code = amalgamate(render("export/inline_body.h", tables=contents.has_tables, has_plans=bool(layouts)), parts | own)
    names = "|".join([*names_of_path(code), "twoc_is_table"])
    code = re.sub(
        rf"/\*(?s:.*?)\*/|\b({names})\b",
        lambda found: f"twoc_inline_{found[1].removeprefix('twoc_')}" if found[1] else found[0],
        code,
    )
    code = re.sub(r"\b(INLINED|CALLED|TWOC_INLINED|TWOC_ENTRY)\b", "TWOC_QUALIFIER", code)
    entries = (
        f"{call.name}_{each.plan.name}" for call in contents.calls if call.is_single for each in contents.served(call)
    )
    return render("export/twocenter_inline.h", example=next(entries), code=code)


def _call_data(contents: Contents, call: PublicCall) -> dict[str, Any]:
    """What twocenter.c.j2 needs of a call."""
    places = {port: f"inputs[{k}]" for k, port in enumerate(call.operation.inputs)}
    places |= {port: f"outputs[{k}]" for k, port in enumerate(call.operation.outputs)}
    given = [each for each in call.arguments if each.kind in ("array", "number")]
    return {
        "call": call,
        "declaration": declaration(call),
        "members": contents.served(call),
        "pointers": [each.name for each in call.arguments if each.kind in ("array", "table")],
        "job": [f".{places[each.port]}.data = {'&' * (each.kind == 'number')}{each.name}" for each in given],
        "shared": sum(1 << k for k, port in enumerate(call.operation.inputs) if not port.shape),
        "arguments": list(single_parameters(call)),
    }
