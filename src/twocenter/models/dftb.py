"""The parameters of a DFTB set: a folder of `.skf` files."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from ase.units import Bohr, Hartree
from scipy.interpolate import PPoly

from ..formats import skf
from ..formats.skf import SkfFile, SkfSpline
from ..formats.skf_set import find_files, list_files
from ..formats.text import StrPath
from ..generator.shells import Shells, parse_shells
from ..kernels.table import RadialTable
from .parameters import CLOSEST, Floats, Pair, Parameters, Repulsive, Species

TAIL = 1.0  # bohr past the last row, within which a table falls to zero
NOTABLE_GAP = 1e-6  # hartree
_REPULSIVES = ("spline", "polynomial", None)


@dataclass(frozen=True)
class NamedFile:
    path: Path
    content: SkfFile


def read_parameters(folder: StrPath, shells: Mapping[str, Shells], repulsive: str | None) -> Parameters:
    if repulsive not in _REPULSIVES:
        raise ValueError(f"got repulsive={repulsive!r}; expected 'spline', 'polynomial' or None")
    bases = _bases(shells)
    files = _read_files(folder, list(bases))
    species = {name: _species(name, basis, files[name, name]) for name, basis in bases.items()}
    doubts = [note for file in files.values() for note in file.content.notes]
    doubts += [doubt for name, one in species.items() for doubt in _basis_doubts(name, one, files[name, name])]
    pairs, descending = {}, {}
    for (a, b), ab in files.items():
        ba = files[b, a]
        gap = 0.0 if a == b else disagreement(ab, ba, {*bases[a]} & {*bases[b]}, repulsive)
        # Both files hold the integrals between equal l, and the repulsive. DFTB+ takes those of the file that names
        # the atom with the lower index first; so do we, in both directions of the bond, which keeps H Hermitian.
        pairs[a, b] = _pair(bases[a], bases[b], ab, ba, ab, repulsive)
        if gap:
            descending[a, b] = _pair(bases[a], bases[b], ab, ba, ba, repulsive)
        if gap > NOTABLE_GAP and a < b:
            doubts.append(
                f"{ab.path} and {ba.path} disagree by up to {gap:.2g} where they should be equal, so results "
                "depend on the order of the atoms, as they do in DFTB+"
            )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return Parameters(str(folder), species, pairs, descending)


def _bases(shells: Mapping[str, Shells]) -> dict[str, tuple[int, ...]]:
    if not isinstance(shells, Mapping) or not all(isinstance(name, str) for name in shells):
        raise TypeError(f"got {shells!r} as shells; expected a mapping such as {{'Si': 'sp', 'H': 's'}}")
    bases = {name.capitalize(): parse_shells(basis) for name, basis in shells.items()}
    if not 0 < len(bases) == len(shells):
        raise ValueError(f"got {shells!r} as shells; expected at least one species, and each once")
    for name, basis in bases.items():
        if max(basis) >= len(skf.SHELLS) or len(set(basis)) < len(basis):
            raise ValueError(f"got the shells l = {basis} for {name}; .skf files hold one each of s, p, d and f")
    return bases


def _read_files(folder: StrPath, names: list[str]) -> dict[tuple[str, str], NamedFile]:
    there = list_files(folder)
    paths = {}
    for (a, b), path in find_files(there, names).items():
        if path is None:
            stems = [path.stem for path in there]
            # A full set has thousands of files: list those that bear on this pair.
            near = [stem for stem in stems if stem.lower().startswith((a.lower(), b.lower()))] if stems[60:] else []
            listed = ", ".join((near or stems)[:200]) or "no .skf files"
            raise ValueError(
                f"{folder} has no file for the pair {a}-{b}; it has {'among others ' * bool(near)}{listed}"
            )
        paths[a, b] = path
    return {(a, b): NamedFile(path, SkfFile.read(path, a == b)) for (a, b), path in paths.items()}


def _species(name: str, basis: tuple[int, ...], file: NamedFile) -> Species:
    letters = tuple(skf.SHELLS[l] for l in basis)
    if "f" in letters and "f" not in file.content.onsite:
        raise ValueError(f"{name} is given an f shell, but {file.path} is in the simple format, which has none")
    onsite = tuple(file.content.onsite[skf.SHELLS[l]] * Hartree for l in basis for _ in range(2 * l + 1))
    electrons = sum(file.content.occupations[letter] for letter in letters)
    return Species(basis, letters, tuple(range(len(onsite))), onsite, (0.0,) * len(basis), electrons)


def _basis_doubts(name: str, species: Species, file: NamedFile) -> Iterator[str]:
    filler = skf.count_filler(file.content)
    for letter, count in file.content.occupations.items():
        blank = not file.content.onsite[letter] and not file.content.overlap[f"{letter}{letter}_sigma"][filler:].any()
        if letter in species.shell_names and blank:
            yield f"{name} is given the {letter} shell, but {file.path} has only zeros for it"
        if letter not in species.shell_names and count:
            yield f"{name} is given no {letter} shell, so its {count:g} electrons in {file.path} are left out"


def disagreement(file_ab: NamedFile, file_ba: NamedFile, common: set[int], repulsive: str | None) -> float:
    """The largest difference between what the files A-B and B-A both hold. Unlike grids are refused."""
    ab, ba = file_ab.content, file_ba.content
    if (ab.step, skf.count_rows(ab)) != (ba.step, skf.count_rows(ba)):
        raise ValueError(
            f"{file_ab.path} has {skf.count_rows(ab) + 1} points with a step of {ab.step:g}, and {file_ba.path} has "
            f"{skf.count_rows(ba) + 1} with a step of {ba.step:g}; expected one grid for both"
        )
    start = max(skf.count_filler(ab), skf.count_filler(ba))
    labels = [f"{skf.SHELLS[l] * 2}_{bond}" for l in common for bond in skf.BONDS[: l + 1]]
    gaps = [
        abs(ours[label] - theirs[label])[start:].max()
        for ours, theirs in ((ab.hamiltonian, ba.hamiltonian), (ab.overlap, ba.overlap))
        for label in labels
        if label in ours and label in theirs
    ]
    (first, first_cutoff), (second, second_cutoff) = _repulsive(file_ab, repulsive), _repulsive(file_ba, repulsive)
    if first and second and first_cutoff and second_cutoff:
        distances = np.linspace(0.25, 1, 100) * max(first_cutoff, second_cutoff)
        gaps.append(abs(first(distances)[0] - second(distances)[0]).max() / Hartree)
    return float(max(gaps, default=0.0))


def _pair(
    basis_a: tuple[int, ...],
    basis_b: tuple[int, ...],
    ab: NamedFile,
    ba: NamedFile,
    leading: NamedFile,
    repulsive: str | None,
) -> Pair:
    step, rows = ab.content.step, skf.count_rows(ab.content)
    hamiltonian, overlap = [], []
    for la, lb in product(basis_a, basis_b):
        file = leading if la == lb else ab if la < lb else ba
        sign = (-1) ** (la + lb) if la > lb else 1
        for bond in skf.BONDS[: min(la, lb) + 1]:
            label = f"{skf.SHELLS[min(la, lb)]}{skf.SHELLS[max(la, lb)]}_{bond}"
            if label not in file.content.hamiltonian:
                raise ValueError(f"{file.path} is in the simple format, but an f shell needs its {label}")
            hamiltonian.append(sign * Hartree * file.content.hamiltonian[label])
            overlap.append(sign * file.content.overlap[label])

    # A bond is too short as soon as its interpolation would read a filler row.
    filler = max(skf.count_filler(ab.content), skf.count_filler(ba.content))
    first_row = filler + skf.STENCIL // 2 if filler else 1
    return Pair(
        cutoff=max((rows * step + TAIL) * Bohr, _repulsive(ab, repulsive)[1], _repulsive(ba, repulsive)[1]),
        shortest=max(CLOSEST, first_row * step * Bohr),
        hamiltonian=RadialTable(np.column_stack(hamiltonian), step * Bohr, tail=TAIL * Bohr),
        overlap=RadialTable(np.column_stack(overlap), step * Bohr, tail=TAIL * Bohr),
        repulsive=_repulsive(leading, repulsive)[0],
    )


def _repulsive(file: NamedFile, kind: str | None) -> tuple[Repulsive | None, float]:
    """A file's repulsive, and its cutoff in angstrom."""
    if kind is None:
        return None, 0.0
    if kind == "polynomial":
        *coefficients, cutoff = file.content.polynomial
        return partial(_polynomial, np.polynomial.Polynomial([0, 0, *coefficients]), cutoff), cutoff * Bohr
    if file.content.spline is None:
        return partial(_missing_spline, file.path), 0.0
    return partial(spline_repulsive, file.content.spline), float(np.max(file.content.spline.knots)) * Bohr


def spline_repulsive(spline: SkfSpline, distances: Floats) -> tuple[Floats, Floats]:
    r, knots = distances / Bohr, np.asarray(spline.knots)
    energies, slopes = np.zeros((2, len(r)))
    inner = r < knots[0]
    middle = ~inner & (r < knots[-1])
    a1, a2, a3 = np.asarray(spline.exponential)
    head = np.exp(a2 - a1 * r[inner])
    energies[inner], slopes[inner] = head + a3, -a1 * head
    pieces = PPoly(np.asarray(spline.coefficients).T[::-1], knots)
    energies[middle], slopes[middle] = pieces(r[middle]), pieces(r[middle], 1)
    return energies * Hartree, slopes * (Hartree / Bohr)


def _polynomial(polynomial: np.polynomial.Polynomial, cutoff: float, distances: Floats) -> tuple[Floats, Floats]:
    depth = np.maximum(cutoff - distances / Bohr, 0)
    return polynomial(depth) * Hartree, polynomial.deriv()(depth) * (-Hartree / Bohr)


def _missing_spline(path: Path, distances: Floats) -> tuple[Floats, Floats]:
    raise ValueError(
        f"{path} has no Spline section; pass repulsive='polynomial' to use its polynomial, or repulsive=None for none"
    )
