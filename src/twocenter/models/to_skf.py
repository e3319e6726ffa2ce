"""A model's parameters as a DFTB set."""

import re
import warnings
from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from pathlib import Path
from typing import Any

import numpy as np
from ase.data import atomic_masses, atomic_numbers
from ase.units import Bohr, Hartree
from scipy.interpolate import CubicHermiteSpline

from ..formats import skf
from ..formats.elements import element_of
from ..formats.skf_content import EXTENDED_LABELS, SIMPLE_LABELS
from ..formats.text import StrPath
from ..formats.writing import write_all
from ..generator.layouts.shells import BONDS
from ..generator.layouts.tables import STENCIL
from ..kernels.table import RadialTable
from ..structure.bonds import ROUNDING
from ..structure.operators import DistanceFunction
from .dftb import TAIL
from .parameters import CLOSEST, Floats, Interaction, Parameters, Species
from .repulsives import SplineRepulsive

_STEP = 0.01  # bohr
_NOTABLE_ERROR = 1e-4  # between the rows, in eV or as an overlap; relative for values above 1
_SHORTEST_CHECKED = 0.4  # angstrom; no bond is shorter, and a steep law outruns any grid there


def write_set(parameters: Parameters, folder: StrPath) -> None:
    for obstacle in _obstacles(parameters):
        raise ValueError(f".skf files cannot hold this model: {obstacle}")
    paths = {(a, b): Path(folder, f"{a}-{b}.skf") for a, b in product(parameters.species, repeat=2)}
    texts: dict[StrPath, list[str]] = {
        path: [skf.render(_file(parameters, *pair), path)] for pair, path in paths.items()
    }
    for a, b in combinations_with_replacement(parameters.species, 2):
        for loss in _losses(parameters, a, b):
            warnings.warn(f"the .skf files of {a}-{b} differ from the model: {loss}", stacklevel=3)
    Path(folder).mkdir(parents=True, exist_ok=True)
    write_all(texts)


def _obstacles(parameters: Parameters) -> Iterator[str]:
    if parameters.is_dftb and not parameters.is_changed:
        yield "it was read from such files, and sampling it again would lose what they hold; copy those"
    for name, one in parameters.species.items():
        if not re.fullmatch(r"\w+", name):
            yield f"the species {name!r} cannot stand in a file's name"
        if one.by_density:
            yield f"the on-site energies of {name} follow its density"
        if max(one.shells) >= len(skf.SHELLS) or len(set(one.shells)) < len(one.shells):
            yield f"{name} has the shells {' '.join(one.shell_names)}, and they hold one each of s, p, d and f"
        if len(one.kept) < one.side or len(set(zip(one.shell_of, one.onsite, strict=True))) > len(one.shells):
            yield f"{name} has a shell that is not whole, or whose orbitals differ in energy"
        if one.mixing is not None:
            yield f"{name} has an on-site matrix"
        if any(one.spin_orbit):
            yield f"{name} has spin-orbit coupling"
        if one.electrons is None:
            yield f"it does not give the electrons of {name}"
    for a, b in product(parameters.species, repeat=2):
        if (a, b) not in parameters.pairs:
            yield f"it says nothing of the pair {a}-{b}"
        elif holes := parameters.pairs[a, b].holes:
            yield holes[0].cause
        elif parameters.pairs[a, b].cutoff / Bohr > _STEP * (skf.MAX_ROWS - 3 * STENCIL):
            yield f"the cutoff of {a}-{b} needs more than the limit of {skf.MAX_ROWS} rows"


def _losses(parameters: Parameters, a: str, b: str) -> Iterator[str]:
    """Where a reader of the files, which interpolates between their rows, will not get the model's values."""
    pair = parameters.pairs[a, b]
    if _own_step(pair) is None:
        yield from _losses_of_integrals(pair, len(_slots(parameters, a, b)))
    if pair.repulsive and not isinstance(pair.repulsive, SplineRepulsive):
        cubics = _cubics(pair)
        between = (cubics.x[1:] + cubics.x[:-1]) / 2 * Bohr
        between = between[(between >= _SHORTEST_CHECKED) & (between <= pair.cutoff)]
        read, exact = cubics(between / Bohr) * Hartree, pair.repulsive(between)[0]
        yield from _misses("repulsive", " eV", between, read[:, None], exact[:, None])


def _losses_of_integrals(pair: Interaction, width: int) -> Iterator[str]:
    if pair.shortest > CLOSEST:
        yield (
            f"its table starts at {pair.shortest:.4g} angstrom, and the files must start at zero. They are filled in "
            "below that, so shorter bonds get made-up values, where the model refuses them"
        )
    rows = _distances(pair)
    start = max(pair.shortest + STENCIL * _STEP * Bohr, _SHORTEST_CHECKED)
    between = (rows[1:] + rows[:-1])[rows[:-1] >= start] / 2
    for name, radial, unit in (("hopping", pair.hamiltonian, " eV"), ("overlap", pair.overlap, "")):
        if radial is not None:
            read = RadialTable(_sampled(pair, radial, rows, width), _STEP * Bohr)(between, threads=1)
            yield from _misses(name, unit, between, read, _sampled(pair, radial, between, width))


def _misses(name: str, unit: str, distances: Floats, read: Floats, exact: Floats) -> Iterator[str]:
    """The largest notable difference, if there is one. `read` and `exact` are (distances, columns)."""
    errors = abs(read - exact)
    errors[errors <= _NOTABLE_ERROR * np.maximum(abs(exact), 1)] = 0
    if errors.any():
        yield (
            f"its {name} has a step or a kink at {distances[errors.max(axis=1).argmax()]:.2f} angstrom, which their "
            f"grid cannot hold. Bonds within {STENCIL // 2 * _STEP * Bohr:.2f} angstrom of that get errors of about "
            f"{errors.max():.2g}{unit}; make it smooth there"
        )


def _distances(pair: Interaction) -> Floats:
    """Those of the rows, in angstrom. Rows of zeros follow the cutoff, so that the tail which readers add is zero."""
    return _STEP * Bohr * np.arange(1.0, max(pair.cutoff, pair.shortest) / Bohr / _STEP + 2 * STENCIL)


def _slots(parameters: Parameters, a: str, b: str) -> list[tuple[int, int, int]]:
    """The two l and the bond's mu of each of a pair's integrals."""
    shells = product(parameters.species[a].shells, parameters.species[b].shells)
    return [(la, lb, mu) for la, lb in shells for mu in range(min(la, lb) + 1)]


def _sampled(pair: Interaction, radial: RadialTable | DistanceFunction | None, distances: Floats, width: int) -> Floats:
    """The integrals (distances, width) at rising distances: constant below the shortest bond, zero past the cutoff."""
    values = np.zeros((len(distances), width))
    if radial is not None:
        inside = np.maximum(distances[distances <= pair.cutoff], pair.shortest)
        values[: len(inside)] = radial(inside) if isinstance(radial, RadialTable) else radial(inside, False)[0]
    return values


def _own_step(pair: Interaction) -> float | None:
    """The step in bohr, if the pair's two tables have one grid and a DFTB set's tail. They then need no sampling."""
    h, s = pair.hamiltonian, pair.overlap
    if not isinstance(h, RadialTable) or not isinstance(s, RadialTable) or h.values.shape != s.values.shape:
        return None
    is_of_set = (
        h.start == h.step == s.start == s.step
        and h.tail == s.tail == TAIL * Bohr
        and h.cutoff <= pair.cutoff + ROUNDING
    )
    return float(f"{h.step / Bohr:.14g}") if is_of_set else None


def _file(parameters: Parameters, a: str, b: str) -> skf.SkfFile:
    pair, first, second = parameters.pairs[a, b], parameters.species[a], parameters.species[b]
    slots, step = _slots(parameters, a, b), _own_step(pair)
    labels = EXTENDED_LABELS if 3 in first.shells + second.shells else SIMPLE_LABELS

    def columns(radial: Any, unit: float) -> dict[str, Floats]:
        values = radial.values if step else _sampled(pair, radial, _distances(pair), len(slots))
        named = {label: np.zeros(len(values)) for label in labels}
        for (la, lb, mu), column in zip(slots, values.T, strict=True):
            if la <= lb:  # the file B-A holds the others
                named[f"{skf.SHELLS[la]}{skf.SHELLS[lb]}_{BONDS[mu]}"] = column / unit
        if step:  # rows of ones mark the bonds that are too short
            for column in named.values():
                column[: max(round(pair.shortest / radial.step) - STENCIL // 2, 0)] = 1
        return named

    atom = _atom(a, first) if a == b else {}
    hamiltonian, overlap = columns(pair.hamiltonian, Hartree), columns(pair.overlap, 1)
    return skf.SkfFile(step or _STEP, hamiltonian, overlap, spline=_spline(pair), **atom)


def _atom(name: str, species: Species) -> dict[str, Any]:
    """The electrons fill the lowest shells first, unless the species has those of each shell."""
    energies = {species.shells[shell]: energy for shell, energy in zip(species.shell_of, species.onsite, strict=True)}
    occupations, left = {}, species.electrons or 0.0
    for l in sorted(energies, key=energies.__getitem__):
        occupations[skf.SHELLS[l]] = min(left, 4 * l + 2)
        left -= occupations[skf.SHELLS[l]]
    letters = [skf.SHELLS[l] for l in species.shells]
    hubbard = dict.fromkeys(occupations, species.hubbard or 0.0)
    return {
        "onsite": {skf.SHELLS[l]: energy / Hartree for l, energy in energies.items()},
        "hubbard": hubbard | dict(zip(letters, species.shell_hubbard, strict=False)),
        "occupations": occupations | dict(zip(letters, species.shell_electrons, strict=False)),
        "mass": atomic_masses[atomic_numbers[element_of(name)]],
    }


def _cubics(pair: Interaction) -> CubicHermiteSpline:
    """The repulsive in bohr and hartree."""
    start, stop = pair.shortest / Bohr, max(pair.cutoff, 2 * pair.shortest) / Bohr
    knots = np.linspace(start, stop, int((stop - start) / _STEP) + 3 if pair.repulsive else 3)
    energies, slopes = pair.repulsive(knots * Bohr) if pair.repulsive else np.zeros((2, 3))
    return CubicHermiteSpline(knots, energies / Hartree, slopes * Bohr / Hartree)


def _spline(pair: Interaction) -> skf.SkfSpline:
    if isinstance(pair.repulsive, SplineRepulsive):
        return pair.repulsive.spline
    cubics = _cubics(pair)
    knots, coefficients = cubics.x, cubics.c[::-1].T
    energy, slope = coefficients[0, :2]
    # The model ends where the exponential begins, which only has to join it.
    height = max(-slope, 1e-30)
    exponential = [1.0, knots[0] + np.log(height), energy - height]
    return skf.SkfSpline(exponential, knots, np.pad(coefficients, ((0, 0), (0, 2))))
