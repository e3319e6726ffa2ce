"""The pipeline for an export: the same stages as for the extension, but for chosen bases, with a C interface."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from .conventions import CONVENTIONS
from .exported import DEFAULT_PREFIX, Basis, Options, Tensor
from .library import BLOCK_OPERATIONS, Drivers, Library, factor_tables
from .lower import lower
from .probes import Probes
from .render import render
from .repulsion_layout import KINDS, check_bases
from .shells import DEFAULT_LMAX, parse_shells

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
_MESSAGES = {
    "OK": "no error",
    "BAD_BOND": "a bond vector is zero, NaN or infinite",
    "NOT_FINITE": "an integral or a weight is NaN or infinite, or a derivative overflows",
    "BAD_ARGUMENT": "a basis was not exported, or an array, a table or an option is invalid",
}


def export_sources(options: Options) -> dict[str, str]:
    """The text of each file, by name."""
    convention, chosen = CONVENTIONS[options.convention], options.kernels
    shells = {l for pair in options.bases for basis in pair for l in parse_shells(basis)}
    cubic = any([convention.order(l).angular.cubic for l in shells])  # noqa: C419 (each order checks its l)
    bases = [Basis(a, b, convention) for a, b in options.bases if "blocks" in chosen]
    tensors = [
        Tensor(a, b, convention, kind) for (a, b), kind in product(options.bases, KINDS) if "repulsion" in chosen
    ]
    for tensor in tensors:
        check_bases(*tensor.shells, tensor.kind)

    derivatives, tables = "derivatives" in chosen, "tables" in chosen
    operations = BLOCK_OPERATIONS if derivatives else ("blocks",)
    drivers = [Drivers(basis.layout, operations) for basis in bases]
    library = Library(max(shells), drivers, bool(tensors), derivatives, tables, cubic, options.precision)
    lowered = [lower(kernel) for kernel in library.kernels()]

    calls = list(product(operations, (False, True)[: 1 + tables]))
    context = {
        "options": options,
        "convention": convention,
        "module": "twocenter" if options.prefix == DEFAULT_PREFIX else "twoc_twocenter",
        "bases": bases,
        "tensors": tensors,
        "calls": calls if bases else [],
        "repulsion_calls": [call for call in calls if tensors and call[0] in ("blocks", "contract")],
        "factors": factor_tables(max(DEFAULT_LMAX, *shells)) if "gaunt" in chosen else None,
        "probes": Probes(convention, derivatives, tables),
        "messages": _MESSAGES,
        "both_orders": _both_orders,
    }
    names = [name for name in FILES if bases or name != "twocenter_inline.h"]
    files = {
        name: _prefixed(render(f"export/{name}.j2", library, lowered, **context), options.prefix) for name in names
    }
    return {name: _continued(text) if name.endswith(".f90") else text for name, text in files.items()}


def _both_orders(values: Sequence[int], shape: Sequence[int]) -> list[list[int]]:
    return [np.reshape(values, shape).ravel(order).tolist() for order in ("C", "F")]


def _prefixed(text: str, prefix: str) -> str:
    return re.sub(
        r"(?<!--prefix )(?:\b|(?<=-D))(twoc|TWOC)_",
        lambda found: f"{prefix if found[1] == 'twoc' else prefix.upper()}_",
        text,
    )


def _continued(fortran: str) -> str:
    """Break the statements that are too long for Fortran, once the prefix has given them their length."""
    while long := re.search(r"^( *)(?![ !])(?=.{118})(.{1,100}(?:,|\.and\.|\))) ", fortran, re.MULTILINE):
        fortran = f"{fortran[: long.end()]}&\n{' ' * 8}{fortran[long.end() :]}"
    return fortran
