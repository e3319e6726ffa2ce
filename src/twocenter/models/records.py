"""A model's parameters as plain data for pickles, and back. A change here needs a new `pickling.VERSION`."""

from pathlib import Path
from types import MethodType
from typing import Any

from ..formats.model_toml import Law, NeighbourShell
from ..pickling import Record
from .laws import Laws, Scaled
from .parameters import Hole, Interaction, Parameters, Species
from .repulsives import FileRepulsive, PolynomialRepulsive, SplineRepulsive
from .sampling import ByDensity, PairFunction

_SPECIES_FIELDS = (
    *("shells", "shell_names", "kept", "onsite", "spin_orbit"),
    *("electrons", "hubbard", "shell_hubbard", "shell_electrons", "mixing"),
)
_PAIR_FUNCTIONS = ("hamiltonian", "overlap", "repulsive", "density")


def parameters_to_record(parameters: Parameters) -> Record:
    return {
        "source": parameters.source,
        "species": {name: species_to_record(one) for name, one in parameters.species.items()},
        "pairs": {key: interaction_to_record(pair) for key, pair in parameters.pairs.items()},
        "descending": {key: interaction_to_record(pair) for key, pair in parameters.descending.items()},
        "is_dftb": parameters.is_dftb,
        "is_changed": parameters.is_changed,
        "advice": parameters.advice,
    }


def parameters_from_record(record: Record) -> Parameters:
    return Parameters(
        source=record["source"],
        species={name: species_from_record(one) for name, one in record["species"].items()},
        pairs={key: interaction_from_record(pair) for key, pair in record["pairs"].items()},
        descending={key: interaction_from_record(pair) for key, pair in record["descending"].items()},
        is_dftb=record["is_dftb"],
        is_changed=record["is_changed"],
        advice=record["advice"],
    )


def species_to_record(species: Species) -> Record:
    numbers = {name: getattr(species, name) for name in _SPECIES_FIELDS}
    return {**numbers, "by_density": _function_to_record(species.by_density)}


def species_from_record(record: Record) -> Species:
    numbers = {name: record[name] for name in _SPECIES_FIELDS}
    return Species(**numbers, by_density=_function_from_record(record["by_density"]))


def interaction_to_record(pair: Interaction) -> Record:
    functions = {name: _function_to_record(getattr(pair, name)) for name in _PAIR_FUNCTIONS}
    holes = [tuple(hole) for hole in pair.holes]
    return {"cutoff": pair.cutoff, "shortest": pair.shortest, "holes": holes, **functions}


def interaction_from_record(record: Record) -> Interaction:
    functions = {name: _function_from_record(record[name]) for name in _PAIR_FUNCTIONS}
    holes = tuple(Hole(*hole) for hole in record["holes"])
    return Interaction(record["cutoff"], record["shortest"], holes=holes, **functions)


def _function_to_record(function: Any) -> Any:
    """A tuple that starts with the function's form. None and a `RadialTable` stand for themselves."""
    match function:
        case Laws():
            return "laws", _laws_to_record(function)
        case MethodType(__self__=Laws() as laws):
            return "single law", _laws_to_record(laws)
        case SplineRepulsive(path, spline):
            return "spline", str(path), spline
        case PolynomialRepulsive(path, coefficients, reach):
            return "polynomial", str(path), coefficients, reach
        case FileRepulsive(path):
            return "no spline", str(path)
        case PairFunction(table):
            return "column", table
        case ByDensity(name, table, unit, lowest, is_trusted):
            return "by density", name, table, unit, lowest, is_trusted
    return function


def _function_from_record(record: Any) -> Any:
    match record:
        case "laws", laws:
            return _laws_from_record(laws)
        case "single law", laws:
            return _laws_from_record(laws).single
        case "spline", path, spline:
            return SplineRepulsive(Path(path), spline)
        case "polynomial", path, coefficients, reach:
            return PolynomialRepulsive(Path(path), coefficients, reach)
        case "no spline", path:
            return FileRepulsive(Path(path))
        case "column", table:
            return PairFunction(table)
        case "by density", name, table, unit, lowest, is_trusted:
            return ByDensity(name, table, unit, lowest, is_trusted)
    return record


def _laws_to_record(laws: Laws) -> Record:
    return {
        "name": laws.name,
        "length": laws.length,
        "width": laws.width,
        "shells": [(shell.cutoff, shell.smooth_from) for shell in laws.shells],
        "parts": [(part.shell, part.law.form, part.law.parameters, part.columns, part.values) for part in laws.parts],
    }


def _laws_from_record(record: Record) -> Laws:
    # The parts hold all values, so the shells need only their ranges.
    shells = [NeighbourShell(cutoff, smooth_from, {}, {}, None) for cutoff, smooth_from in record["shells"]]
    parts = [
        Scaled(shell, Law(form, parameters), columns, values)
        for shell, form, parameters, columns, values in record["parts"]
    ]
    return Laws(record["name"], shells, record["length"], record["width"], parts)
