"""Compute the bands of a structure, print the gap, and write a plot or a CSV file.

The model is a TOML file, a built-in one (silicon, gaas, graphene), or a DFTB set. With --scc, a set's charges are
made self-consistent on a grid of k-points first. Energies are in eV. The gap is the smallest along the path.

examples:
  twocenter bands silicon.cif --model silicon --plot bands.png
  twocenter bands POSCAR --skf pbc-0-3 --shells Si=sp,H=s --path LGX --csv bands.csv
  twocenter bands SiC.cif --skf pbc-0-3 --shells Si=sp C=sp --scc --weights --plot bands.png
"""

import argparse
import os
import warnings
from typing import TYPE_CHECKING, Any

import twocenter as tc

from . import output
from .orbitals import parse_number

if TYPE_CHECKING:
    from ase import Atoms

    from ..models.band_path import BandPath

_GRID_DENSITY = 5.0  # k-points for each 1/angstrom
_MAX_POINTS = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("structure", metavar="STRUCTURE", help="any structure file that ASE reads")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--model", metavar="FILE|NAME", help="a TOML model, or the name of a built-in one")
    source.add_argument("--skf", metavar="DIR", help="a folder of .skf files")
    parser.add_argument("--shells", metavar="Si=sp", nargs="+", action="extend", help="each species' shells, for --skf")
    parser.add_argument("--no-spin-orbit", action="store_true", help="leave out a TOML model's spin-orbit coupling")
    parser.add_argument("--path", help="special points, such as LGX or GXW,KG (default: ASE's path for the lattice)")
    parser.add_argument("--points", metavar="N", type=int, default=400, help="k-points on the path (default: 400)")
    parser.add_argument("--plot", metavar="FILE", help="write a plot: .png, .svg or .pdf")
    parser.add_argument("--window", metavar=("LOW", "HIGH"), nargs=2, type=float, help="the plot's range of energy")
    parser.add_argument("--csv", metavar="FILE", help="write the k-points and all energies")
    parser.add_argument(
        "--weights",
        metavar="Ga:p",
        nargs="*",
        help="add the weights of species, atoms, shells or orbitals to the plot and the CSV (default: of each shell)",
    )
    charges = parser.add_argument_group("self-consistent charges")
    charges.add_argument("--scc", action="store_true", help="converge the charges on a grid before taking the path")
    charges.add_argument("--grid", metavar="N", nargs=3, type=int, help="that grid (default: 5 points per 1/angstrom)")
    charges.add_argument("--width", metavar="EV", type=float, help="kT of the smearing on the grid (default: 0.025)")
    charges.add_argument(
        "--shell-resolved",
        action=argparse.BooleanOptionalAction,
        help="give each shell its own charge and Hubbard value, as sets such as auorg demand",
    )
    charges.add_argument("--hubbard-derivatives", metavar="O=-0.1575", nargs="+", help="add the third order")
    charges.add_argument("--damping", metavar="EXPONENT", type=float, help="damp the pairs with hydrogen")


def run(arguments: argparse.Namespace) -> None:
    from ..formats.structure import read_structure
    from ..models.band_path import band_path
    from ..models.weights import choose_groups, levels_and_weights
    from .band_plot import plot_bands

    if arguments.plot:
        output.check_plot(arguments.plot)
    output.check_destinations([arguments.csv, arguments.plot], _inputs(arguments))
    if arguments.window and not -1e30 < arguments.window[0] < arguments.window[1] < 1e30:
        raise ValueError("--window expects two finite energies, the lower first")
    if not 2 <= arguments.points <= _MAX_POINTS:
        raise ValueError(f"got --points {arguments.points}; expected from 2 to the limit of {_MAX_POINTS}")
    settings = _scc_settings(arguments)
    atoms, labels = read_structure(arguments.structure)
    if labels and arguments.skf is not None:
        atoms.info["sites"] = labels
    model = _read_model(arguments, atoms)
    if labels and arguments.skf is None:
        atoms.info["sites"] = _known_labels(labels, atoms, model)
    _drop_moments_and_charges(atoms)
    system = model.build(atoms)
    path = band_path(atoms, arguments.path, arguments.points)
    groups = {} if arguments.weights is None else choose_groups(system, arguments.weights)
    note = "DFTB without self-consistent charges"
    if arguments.scc:
        system, note = _converge(model, atoms, system, settings)

    with output.progress(len(path.kpoints), "k-points") as bar:

        def report(done: int, total: int) -> None:
            bar.update(done * len(path.kpoints) // total - bar.n)

        if groups:
            energies, found = levels_and_weights(system, path.kpoints, list(groups.values()), report)
            weights = dict(zip(groups, found.swapaxes(0, 1), strict=True))
        else:
            energies, weights = system.eigenvalues(path.kpoints, progress=report), {}

    formula = atoms.get_chemical_formula()
    where = f"{len(path.kpoints)} k-points on {path.text}" if path.text else "not periodic"
    print(f"{formula}: {system.size} orbitals, {where}")
    if arguments.skf:
        print(note)
    top = _report_gap(energies, system, model.spins, path)
    if arguments.csv:
        _write_csv(arguments.csv, path, {"": energies} | {f" {name}": values for name, values in weights.items()})
    if arguments.plot:
        plot_bands(arguments.plot, formula, path, energies, weights, top, arguments.window)


def _drop_moments_and_charges(atoms: "Atoms") -> None:
    """Left on the atoms, they would get the calculator's warnings too, whose advice is for Python."""
    from ..structure.annotations import initial_net_charge

    if atoms.get_initial_magnetic_moments().any():
        warnings.warn("the structure's magnetic moments are ignored: there is no spin polarisation", stacklevel=1)
    if total := initial_net_charge(atoms):
        warnings.warn(f"the structure's charges add up to {total:g}, but it is taken as neutral", stacklevel=1)
    atoms.set_initial_magnetic_moments(None)
    atoms.set_initial_charges(None)


def _write_csv(name: str, path: "BandPath", columns: dict[str, Any]) -> None:
    """`columns` have a value for each k-point and band, under what follows the band's number in the header."""
    bands = [f"band {band + 1}{suffix}" for suffix, values in columns.items() for band in range(values.shape[1])]
    rows = (
        [float(path.distances[index]), *k.tolist(), path.name(index)]
        + [value for values in columns.values() for value in values[index].tolist()]
        for index, k in enumerate(path.kpoints)
    )
    output.write_csv(name, ["distance", "k1", "k2", "k3", "point", *bands], rows)


def _scc_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("grid", "width", "shell_resolved", "hubbard_derivatives", "damping")
    given = {name: getattr(arguments, name) for name in names}
    settings = {name: value for name, value in given.items() if value is not None}
    if settings and not arguments.scc:
        raise ValueError(f"--{next(iter(settings)).replace('_', '-')} goes with --scc")
    if "hubbard_derivatives" in settings:
        if arguments.shell_resolved:
            raise ValueError("--shell-resolved does not go with the third order of --hubbard-derivatives")
        texts = _by_species(settings["hubbard_derivatives"], "--hubbard-derivatives", "value, such as O=-0.1575")
        settings["hubbard_derivatives"] = {name: parse_number(text) for name, text in texts.items()}
    return {"kpts": settings.pop("grid", {"density": _GRID_DENSITY, "even": True}), **settings}


def _converge(
    model: "tc.Model", atoms: "Atoms", system: "tc.System", settings: dict[str, Any]
) -> "tuple[tc.System, str]":
    from ase.calculators.calculator import SCFError

    from ..models.scc.carriers import unlike_shells
    from ..models.system import applied_model_of

    is_undecided = not settings.keys() & {"shell_resolved", "hubbard_derivatives"}
    if is_undecided and (unlike := unlike_shells(applied_model_of(system))):
        advice = "give --shell-resolved if the set's README asks for that, or --no-shell-resolved to go on"
        warnings.warn(f"{unlike}; {advice}", stacklevel=1)
    calculator = tc.Calculator(model, scc=True, **{"shell_resolved": False, **settings})
    try:
        system = calculator.get_system(atoms)
    except SCFError as error:
        raise ValueError(f"{str(error).partition(';')[0]}; a larger --width may help") from None
    charges, count = calculator.get_charges(), len(calculator.get_bz_k_points())
    grid = f" on {count} k-points" * bool(atoms.pbc.any())
    return system, f"self-consistent charges{grid}: from {charges.min():z.4f} to {charges.max():z.4f}"


def _inputs(arguments: argparse.Namespace) -> list[Any]:
    from ..formats.skf_set import list_files
    from ..models.model import BUILTIN

    if arguments.skf is not None:
        return [arguments.structure, *(list_files(arguments.skf) if os.path.isdir(arguments.skf) else ())]
    return [arguments.structure, arguments.model, *BUILTIN.values()]


def _known_labels(labels: list[str], atoms: "Atoms", model: "tc.Model") -> list[str]:
    """Where a TOML model does not tell an element's atoms apart, its one species serves for all their labels."""
    species = model.orbitals
    pairs = dict.fromkeys(zip(labels, atoms.symbols, strict=True))
    stand_ins = {label: element for label, element in pairs if label.capitalize() not in species and element in species}
    if stand_ins:
        listed = ", ".join(f"{label} counts as {element}" for label, element in stand_ins.items())
        warnings.warn(f"the model has no species for some labels of the structure, so {listed}", stacklevel=1)
    return [stand_ins.get(label, label) for label in labels]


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


def _by_species(words: list[str], option: str, example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in " ".join(words).replace(",", " ").split():
        name, _, value = word.partition("=")
        if not name or not value:
            raise ValueError(f"got {word!r} in {option}; expected a species and its {example}")
        if values.setdefault(name.capitalize(), value) != value:
            raise ValueError(f"{option} names {name} twice")
    return values


def _shells(words: list[str], atoms: "Atoms") -> dict[str, str]:
    from ..structure.annotations import per_atom

    shells = _by_species(words, "--shells", "shells, such as Si=sp")
    sites = per_atom(atoms, "sites")[0]
    needed = sorted({str(name).capitalize() for name in (atoms.symbols if sites is None else sites)})
    if missing := [name for name in needed if name not in shells]:
        raise ValueError(f"--skf needs the shells of {', '.join(missing)}, as in --shells {missing[0]}=sp")
    return {name: shells[name] for name in needed}


def _report_gap(energies: Any, system: "tc.System", spins: int, path: "BandPath") -> float | None:
    """Print the gap, and return its lower edge if it has one."""
    from ..models.gap import filled_bands, refine_gap

    if system.electrons is None:
        print("gap: unknown, as the model does not give `electrons` for each species")
        return None
    filled = filled_bands(system.electrons, spins)
    if (found := refine_gap(path, energies, filled, system.eigenvalues)) is None:
        print(f"gap: none, as the electrons fill {filled:g} of {energies.shape[1]} bands")
        return None
    gap, kpoints = found
    if gap.width < 0:
        print(f"gap: none, as bands {round(filled)} and {round(filled) + 1} overlap by {-gap.width:.4f} eV")
        return None
    kind = (", direct" if gap.is_direct else ", indirect") if path.text else ""
    print(f"gap: {gap.width:.4f} eV{kind}" if gap.width else "gap: 0 eV, the bands touch")
    for title, (energy, point) in (("highest filled", gap.highest_filled), ("lowest empty", gap.lowest_empty)):
        coordinates = ", ".join(f"{round(k, 4):zg}" for k in kpoints[point])
        name = path.name(point) if point < len(path.kpoints) else ""
        place = f" at {name or 'k'} = ({coordinates})" if path.text else ""
        print(f"{title}: {energy:z.4f} eV{place}")
    return gap.highest_filled.energy
