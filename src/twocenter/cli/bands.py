"""Compute the bands of a structure, print the gap, and write a plot or a CSV file.

The model is a TOML file, a built-in one (silicon, gaas, graphene), or a DFTB set. DFTB is without self-consistent
charges. Energies are in eV. The gap is that of the k-points on the path.

examples:
  twocenter bands silicon.cif --model silicon --plot bands.png
  twocenter bands POSCAR --skf pbc-0-3 --shells Si=sp,H=s --path LGX --csv bands.csv
"""

import argparse
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import twocenter as tc

from . import output

if TYPE_CHECKING:
    from ase import Atoms

_MAX_POINTS = 100_000
_TOUCHING = 1e-6  # eV: band edges nearer than this have no gap


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("structure", metavar="STRUCTURE", help="any structure file that ASE reads")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--model", metavar="FILE|NAME", help="a TOML model, or the name of a built-in one")
    source.add_argument("--skf", metavar="DIR", help="a folder of .skf files (no self-consistent charges)")
    parser.add_argument("--shells", metavar="Si=sp", nargs="+", action="extend", help="each species' shells, for --skf")
    parser.add_argument("--no-spin-orbit", action="store_true", help="leave out a TOML model's spin-orbit coupling")
    parser.add_argument("--path", help="special points, such as LGX or GXW,KG (default: ASE's path for the lattice)")
    parser.add_argument("--points", metavar="N", type=int, default=400, help="k-points on the path (default: 400)")
    parser.add_argument("--plot", metavar="FILE", help="write a plot: .png, .svg or .pdf")
    parser.add_argument("--window", metavar=("LOW", "HIGH"), nargs=2, type=float, help="the plot's range of energy")
    parser.add_argument("--csv", metavar="FILE", help="write the k-points and all energies")


@dataclass(frozen=True)
class _Path:
    """k-points, how far along the path each lies in 1/angstrom, and the special points' places and names."""

    kpoints: Any
    distances: Any
    ticks: list[float]
    names: list[str]
    text: str

    def name(self, index: int) -> str:
        """Two special points share a distance where the path jumps; the earlier k-point takes the first."""
        here = self.distances[index]
        names = [name for tick, name in zip(self.ticks, self.names, strict=True) if abs(tick - here) < 1e-9]
        return names[-1 if index and here == self.distances[index - 1] else 0] if names else ""

    def describe(self, index: int) -> str:
        coordinates = ", ".join(f"{round(k, 4) + 0.0:g}" for k in self.kpoints[index])
        return f" at {self.name(index) or 'k'} = ({coordinates})" if self.text else ""


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        output.check_plot(arguments.plot)
    if arguments.csv:
        output.check_destination(arguments.csv)
    if arguments.window and not -1e30 < arguments.window[0] < arguments.window[1] < 1e30:
        raise ValueError("--window expects two finite energies, the lower first")
    atoms = _read_structure(arguments.structure)
    model = _read_model(arguments, atoms)
    system = model.build(atoms)
    path = _path(atoms, arguments.path, arguments.points)

    with output.progress(len(path.kpoints), "k-points") as bar:
        energies = system.eigenvalues(
            path.kpoints, progress=lambda done, total: bar.update(done * len(path.kpoints) // total - bar.n)
        )

    formula = atoms.get_chemical_formula()
    where = f"{len(path.kpoints)} k-points on {path.text}" if path.text else "not periodic"
    print(f"{formula}: {system.size} orbitals, {where}")
    if arguments.skf:
        print("DFTB without self-consistent charges")
    top = _report_gap(energies, None if system.electrons is None else system.electrons * model.spins / 2, path)
    if arguments.csv:
        header = ["distance", "k1", "k2", "k3", "point", *(f"band {band + 1}" for band in range(system.size))]
        rows = (
            [float(path.distances[index]), *path.kpoints[index].tolist(), path.name(index), *levels.tolist()]
            for index, levels in enumerate(energies)
        )
        output.write_csv(arguments.csv, header, rows)
    if arguments.plot:
        _plot(arguments.plot, formula, path, energies, top, arguments.window)


def _read_structure(name: str) -> "Atoms":
    import ase.io

    if not os.path.exists(name):
        raise ValueError(f"the structure file {name} does not exist")
    try:
        return ase.io.read(name, index=-1, do_not_split_by_at_sign=True)  # type: ignore[return-value]
    except Exception as error:  # ASE's readers fail with errors of every type
        raise ValueError(f"ASE cannot read a structure from {name}: {type(error).__name__}: {error}") from None


def _read_model(arguments: argparse.Namespace, atoms: "Atoms") -> "tc.Model":
    from ..models.model import BUILTIN

    if arguments.skf is not None:
        return tc.Model.from_skf(arguments.skf, _shells(arguments.shells or [], atoms))
    if arguments.shells:
        raise ValueError("--shells goes with --skf; a TOML model names its own shells")
    if os.path.exists(arguments.model) and not os.path.isdir(arguments.model):
        return tc.Model.from_toml(arguments.model, spin_orbit=not arguments.no_spin_orbit)
    if arguments.model.lower() not in BUILTIN:
        raise ValueError(f"--model {arguments.model} is neither a file nor a built-in model: {', '.join(BUILTIN)}")
    return tc.Model.builtin(arguments.model, spin_orbit=not arguments.no_spin_orbit)


def _shells(words: list[str], atoms: "Atoms") -> dict[str, str]:
    shells: dict[str, str] = {}
    for word in " ".join(words).replace(",", " ").split():
        name, _, letters = word.partition("=")
        if not name or not letters:
            raise ValueError(f"got {word!r} in --shells; expected a species and its shells, such as Si=sp")
        if shells.setdefault(name.capitalize(), letters) != letters:
            raise ValueError(f"--shells names {name} twice")
    needed = sorted({str(name).capitalize() for name in set(atoms.arrays.get("sites", atoms.symbols))})
    if missing := [name for name in needed if name not in shells]:
        raise ValueError(f"--skf needs the shells of {', '.join(missing)}, as in --shells {missing[0]}=sp")
    return {name: shells[name] for name in needed}


def _path(atoms: "Atoms", text: str | None, count: int) -> _Path:
    import numpy as np
    from ase.dft.kpoints import parse_path_string

    if not 2 <= count <= _MAX_POINTS:
        raise ValueError(f"got --points {count}; expected from 2 to the limit of {_MAX_POINTS}")
    if not atoms.pbc.any():
        if text:
            raise ValueError("got --path, but the structure is not periodic")
        return _Path(np.zeros((1, 3)), np.zeros(1), [], [], "")
    try:
        default = atoms.cell.bandpath(npoints=0, pbc=atoms.pbc)
    except Exception as error:  # as above
        cell = f"the cell {atoms.cell.array.tolist()} with pbc = {atoms.pbc.tolist()}"
        raise ValueError(f"ASE finds no k path for {cell}: {type(error).__name__}: {error}") from None
    text = "".join(text.upper().replace("\u0393", "G").replace("|", ",").replace("-", " ").split()) if text else None
    legs = parse_path_string(text or default.path)
    known = default.special_points
    if any(len(leg) < 2 or not set(leg) <= set(known) for leg in legs) or not legs:
        raise ValueError(
            f"got --path {text}; expected runs of two or more of this lattice's {', '.join(sorted(known))}"
        )

    # ASE's own spacing can drop a special point next to a short segment, and the gap often lies at one.
    reciprocal = 2 * np.pi * atoms.cell.complete().reciprocal().array
    corners = [np.array([known[name] for name in leg], float) for leg in legs]
    lengths = [np.linalg.norm(np.diff(points, axis=0) @ reciprocal, axis=1) for points in corners]
    if min(map(min, lengths)) == 0:
        raise ValueError(f"got --path {text}, which has the same point twice in a row")
    total, spare = sum(map(sum, lengths)), max(count - sum(map(len, legs)), 0)
    kpoints, distances, ticks = [], [], []
    start = 0.0
    for points, steps in zip(corners, lengths, strict=True):
        places = start + np.concatenate([[0], np.cumsum(steps)])
        counts = np.diff(np.rint(places / total * spare)).astype(int) + 1
        along = [np.linspace(places[n], places[n + 1], counts[n], endpoint=False) for n in range(len(steps))]
        distances.append(np.concatenate([*along, places[-1:]]))
        kpoints.append(np.column_stack([np.interp(distances[-1], places, axis) for axis in points.T]))
        ticks += places.tolist()
        start = places[-1]
    names = [name for leg in legs for name in leg]
    return _Path(np.concatenate(kpoints), np.concatenate(distances), ticks, names, text or default.path)


def _report_gap(energies: Any, filled: float | None, path: _Path) -> float | None:
    """Print the gap above `filled` bands, and return its lower edge if it has one."""
    if filled is None:
        print("gap: unknown, as the model does not give `electrons` for each species")
        return None
    bands = round(filled)
    if abs(filled - bands) > 1e-6 or not 0 < bands < energies.shape[1]:
        print(f"gap: none, as the electrons fill {filled:g} of {energies.shape[1]} bands")
        return None
    valence, conduction = energies[:, bands - 1], energies[:, bands]
    top, bottom = valence.argmax(), conduction.argmin()
    gap = conduction[bottom] - valence[top]
    if gap < -_TOUCHING:
        print(f"gap: none, as bands {bands} and {bands + 1} overlap by {-gap:.4f} eV")
        return None
    if gap < _TOUCHING:
        print("gap: 0 eV, the bands touch")
    else:
        kind = ", direct" if (conduction - valence).min() < gap + _TOUCHING else ", indirect"
        print(f"gap: {gap:.4f} eV{kind if path.text else ''}")
    print(f"highest filled: {round(valence[top], 4) + 0.0:.4f} eV{path.describe(top)}")
    print(f"lowest empty: {round(conduction[bottom], 4) + 0.0:.4f} eV{path.describe(bottom)}")
    return float(valence[top])


def _plot(name: str, title: str, path: _Path, energies: Any, top: float | None, window: list[float] | None) -> None:
    import numpy as np

    with output.plot(name) as figure:
        axes = figure.subplots()
        if path.text:
            jumps = np.flatnonzero(np.diff(path.distances) == 0) + 1
            for distances, levels in zip(np.split(path.distances, jumps), np.split(energies, jumps), strict=True):
                axes.plot(distances, levels, color="tab:blue", linewidth=1)
            axes.set_xlim(0, path.distances[-1])
        else:
            axes.hlines(energies[0], 0, 1, color="tab:blue", linewidth=1)
        labels: dict[float, list[str]] = {}
        for tick, point in zip(path.ticks, path.names, strict=True):
            labels.setdefault(tick, []).append("\u0393" if point == "G" else point)
        axes.set_xticks(list(labels), ["|".join(names) for names in labels.values()])
        axes.grid(axis="x", color="0.8")
        if top is not None:
            axes.axhline(top, color="0.4", linestyle="--", linewidth=0.8)
        if window:
            axes.set_ylim(*window)
        elif top is not None:  # s* and d shells add bands far above those that a model is fitted to
            axes.set_ylim(top=min(axes.get_ylim()[1], max(top + 12, energies[energies > top].min(initial=np.inf) + 5)))
        axes.set(title=title, ylabel="energy (eV)")
