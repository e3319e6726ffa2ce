"""The parameters of a DFTB set: a folder of `.skf` files."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path

import numpy as np
from ase.units import Bohr, Hartree

from ..formats import skf
from ..formats.skf_set import find_files, list_files
from ..formats.text import StrPath
from ..generator.layouts.shells import BONDS, Shells, parse_shells
from ..generator.layouts.tables import STENCIL
from ..kernels.table import RadialTable
from ..pickling import former_names
from .doubts import NamedFile, disagreement, file_doubts, range_separation_doubts
from .parameters import CLOSEST, Floats, Hole, Interaction, Parameters, Species

TAIL = 1.0  # bohr past the last row, within which a table falls to zero
_REPULSIVES = ("spline", "polynomial", None)

__getattr__ = former_names(__name__, "spline_repulsive", "_polynomial", "_missing_spline")


def read_parameters(folder: StrPath, shells: Mapping[str, Shells], repulsive: str | None) -> Parameters:
    if repulsive not in _REPULSIVES:
        raise ValueError(f"got repulsive={repulsive!r}; expected 'spline', 'polynomial' or None")
    bases = _bases(shells)
    files = _read_files(folder, list(bases), with_spline=repulsive == "spline")
    species = {name: _species(name, basis, files[name, name]) for name, basis in bases.items()}
    doubts = [doubt for file in files.values() for doubt in file_doubts(file, repulsive)]
    doubts += range_separation_doubts(files.values())
    doubts += [doubt for name, one in species.items() for doubt in _basis_doubts(name, one, files[name, name])]
    pairs, descending = {}, {}
    for (a, b), ab in files.items():
        ba = files[b, a]
        gaps = disagreement(ab, ba, {*bases[a]} & {*bases[b]}, repulsive)
        # Both files hold the integrals between equal l, and the repulsive. DFTB+ takes those of the file that names
        # the atom with the lower index first; so do we, in both directions of the bond, which keeps H Hermitian.
        pairs[a, b] = _pair(bases[a], bases[b], ab, ba, ab, repulsive)
        if any(gaps):
            descending[a, b] = _pair(bases[a], bases[b], ab, ba, ba, repulsive)
        if a < b:
            doubts += gaps.doubts(ab.path, ba.path)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return Parameters(str(folder), species, pairs, descending, is_dftb=True)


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


def _read_files(folder: StrPath, names: list[str], with_spline: bool) -> dict[tuple[str, str], NamedFile]:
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
    return {(a, b): NamedFile(path, skf.read(path, a == b, with_spline)) for (a, b), path in paths.items()}


def _species(name: str, basis: tuple[int, ...], file: NamedFile) -> Species:
    letters = tuple(skf.SHELLS[l] for l in basis)
    if "f" in letters and "f" not in file.content.onsite:
        raise ValueError(f"{name} is given an f shell, but {file.path} is in the simple format, which has none")
    for letter, part in product(letters, ("onsite", "occupations")):
        if not skf.is_usable(value := getattr(file.content, part)[letter]):
            raise ValueError(
                f"{file.path}: the on-site line has {value} for the {letter} shell; "
                f"expected a finite number within the limit of {skf.MAX_VALUE:g}"
            )
    onsite = tuple(file.content.onsite[skf.SHELLS[l]] * Hartree for l in basis for _ in range(2 * l + 1))
    occupations = tuple(file.content.occupations[letter] for letter in letters)
    return Species(
        shells=basis,
        shell_names=letters,
        kept=tuple(range(len(onsite))),
        onsite=onsite,
        spin_orbit=(0.0,) * len(basis),
        electrons=sum(occupations),
        hubbard=file.content.hubbard[skf.SHELLS[min(basis)]],
        shell_hubbard=tuple(file.content.hubbard[letter] for letter in letters),
        shell_electrons=occupations,
    )


def _basis_doubts(name: str, species: Species, file: NamedFile) -> Iterator[str]:
    filler = skf.count_filler(file.content)
    for letter, count in file.content.occupations.items():
        blank = not file.content.onsite[letter] and not file.content.overlap[f"{letter}{letter}_sigma"][filler:].any()
        if letter in species.shell_names and blank:
            yield f"{name} is given the {letter} shell, but {file.path} has only zeros for it"
        if letter not in species.shell_names and count > 0:
            yield f"{name} is given no {letter} shell, so its {count:g} electrons in {file.path} are left out"


def _pair(
    basis_a: tuple[int, ...],
    basis_b: tuple[int, ...],
    ab: NamedFile,
    ba: NamedFile,
    leading: NamedFile,
    repulsive: str | None,
) -> Interaction:
    step, rows = ab.content.step, skf.count_rows(ab.content)
    hamiltonian, overlap = [], []
    for la, lb in product(basis_a, basis_b):
        file = leading if la == lb else ab if la < lb else ba
        sign = (-1) ** (la + lb) if la > lb else 1
        for bond in BONDS[: min(la, lb) + 1]:
            label = f"{skf.SHELLS[min(la, lb)]}{skf.SHELLS[max(la, lb)]}_{bond}"
            if label not in file.content.hamiltonian:
                raise ValueError(f"{file.path} is in the simple format, but an f shell needs its {label}")
            hamiltonian.append((file.path, f"the Hamiltonian's {label}", sign * file.content.hamiltonian[label]))
            overlap.append((file.path, f"the overlap's {label}", sign * file.content.overlap[label]))

    # A bond is too short as soon as its interpolation would read a filler row.
    filler = max(skf.count_filler(ab.content), skf.count_filler(ba.content))
    first_row = filler + STENCIL // 2 if filler else 1
    shortest = max(CLOSEST, first_row * step * Bohr)
    (h_table, h_holes), (s_table, s_holes) = _table(hamiltonian, Hartree, step), _table(overlap, 1.0, step)
    reaches = [each.cutoff for file in (ab, ba) if (each := file.repulsive(repulsive))]
    return Interaction(
        cutoff=max([(rows * step + TAIL) * Bohr, *reaches]),
        shortest=shortest,
        hamiltonian=h_table,
        overlap=s_table,
        repulsive=leading.repulsive(repulsive),
        holes=tuple(hole for hole in sorted(h_holes + s_holes) if hole.stop > shortest),
    )


def _table(columns: list[tuple[Path, str, Floats]], unit: float, step: float) -> tuple[RadialTable, list[Hole]]:
    """A number that is unusable spoils only the distances whose interpolation reads its row."""
    values = np.column_stack([column for _, _, column in columns])
    usable = skf.is_usable(values)
    holes = []
    for row in np.flatnonzero(~usable.all(axis=1)) + 1:
        path, label, column = columns[usable[row - 1].argmin()]
        start = 0 if row <= STENCIL else row - STENCIL // 2
        stop = np.inf if row > len(values) - STENCIL else row + STENCIL // 2
        holes.append(
            Hole(start * step * Bohr, stop * step * Bohr, f"{path} has {column[row - 1]} as {label} in row {row}")
        )
    return RadialTable(np.where(usable, values, 0) * unit, step * Bohr, tail=TAIL * Bohr), holes
