"""The pipeline, one call a stage: derive, lower, render. build/ compiles what it writes."""

from .derive.harmonics import cubic_f
from .derive.repulsion import dependence
from .ir import Lowered
from .library import Library, factor_tables
from .lower import lower, nearest_double
from .paths import PATHS
from .render import render
from .repulsion_layout import LMAX as REPULSION_LMAX
from .shells import LARGEST_LMAX


def extension_sources(lmax: int) -> tuple[dict[str, str], str]:
    """The files of the Python extension by name, and a report of the operations in each kernel."""
    if not 0 <= lmax <= LARGEST_LMAX:
        raise ValueError(f"got LMAX={lmax}; expected 0 to {LARGEST_LMAX}")
    library = Library.for_any_basis(lmax)

    derived = library.kernels()
    tables = {
        "factors": factor_tables(lmax),
        "dependence": dependence(REPULSION_LMAX),
        "cubic_f": [nearest_double(value) for value in cubic_f()],
    }

    lowered = [lower(kernel) for kernel in derived]

    names = ("interface.h", "interface.c", "internal.h", "sparse.h", "sparse.c")
    files = {name: render(f"extension/{name}.j2", library, lowered, **tables) for name in names}
    files |= {f"path_{path.name}.c": render("extension/path.c.j2", library, lowered, path=path) for path in PATHS}
    return files, _report(lowered)


def _report(kernels: list[Lowered]) -> str:
    rows = [(each.kernel.name, each.operations_before, each.operations_after) for each in kernels]
    rows.append(("total", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    header = f"{'additions and multiplications':<30}{'before CSE':>11}{'after CSE':>11}\n"
    return header + "".join(f"{name:<30}{before:>11}{after:>11}\n" for name, before, after in rows)
