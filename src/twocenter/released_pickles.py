"""Opens the unversioned pickles of the commits 3bcd8bf and 67b76aa, which hold private objects.

Such a pickle names each class by its module, so these must stay where they are or get a stand-in here:

    models.parameters    Parameters, Species, Interaction, Hole      basis.store          Store
    models.laws          Laws, with `single`, and Scaled             integrals.atom       Atom
    models.repulsives    FileRepulsive and its two subclasses        integrals.piecewise  Piecewise
    models.sampling      PairFunction, ByDensity                     integrals.shell      from_record
    models.kpoints       Sample                                      formats.model_toml   Law, NeighbourShell
    formats.skf          SkfSpline                                   formats.repulsion_table  Segment, StoredTable

tests/test_pickles.py loads real pickles of both commits.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from types import MethodType, SimpleNamespace
from typing import Any

from .distance_laws import PARAMETERS
from .fock.molecules import FockBuilder
from .formats.model_toml import Law
from .kernels.table import RadialTable
from .models.calculator import Calculator
from .models.laws import Laws
from .models.model import Model
from .models.parameters import Interaction, Parameters
from .models.repulsives import FileRepulsive, PolynomialRepulsive, SplineRepulsive
from .pickling import versioned


def restore(target: object, attributes: dict[str, Any]) -> None:
    """Set up an object from the attributes that it had in either commit."""
    if isinstance(target, Calculator):
        _restore_calculator(target, attributes)
        return
    vars(target).update(attributes)
    if isinstance(target, Model) and "is_dftb" not in vars(attributes["_parameters"]):
        vars(target)["_parameters"] = _parameters_of_3bcd8bf(attributes["_parameters"])


def _restore_calculator(target: Calculator, attributes: dict[str, Any]) -> None:
    """What it did not have then gets its default."""
    Calculator.__init__(target, attributes["_model"], **attributes["parameters"])
    target.__dict__.update(attributes, parameters=target.parameters)


def _parameters_of_3bcd8bf(stored: Parameters) -> Parameters:
    pairs, descending = (
        {key: _interaction(pair, stored.source) for key, pair in listed.items()}
        for listed in (stored.pairs, stored.descending)
    )
    is_dftb = any(isinstance(pair.hamiltonian, RadialTable) for pair in pairs.values())
    return Parameters(stored.source, stored.species, pairs, descending, is_dftb)


def _interaction(pair: Any, source: str) -> Interaction:
    functions = (_function(each, source) for each in (pair.hamiltonian, pair.overlap, pair.repulsive))
    return Interaction(pair.cutoff, pair.shortest, *functions)


def _function(stored: Any, source: str) -> Any:
    """Today's form of a function of distance."""
    if isinstance(stored, partial):
        return stored.func(Path(source), *stored.args)
    if isinstance(stored, MethodType):
        return _function(stored.__self__, source).single
    if isinstance(stored, Laws):
        return replace(stored, parts=[part._replace(law=_law(part.law)) for part in stored.parts])
    return stored


def _law(stored: Law) -> Law:
    """Each parameter was an attribute."""
    return Law(stored.form, tuple(vars(stored)[name] for name in PARAMETERS[stored.form]))


def _polynomial(source: Path, polynomial: Any, cutoff: float) -> FileRepulsive:
    return PolynomialRepulsive(source, tuple(polynomial.coef[2:].tolist()), cutoff)


def _missing_spline(source: Path, path: Path) -> FileRepulsive:
    return FileRepulsive(path)


def _fock_builder(shells: Any, tables: Any, convention: Any) -> FockBuilder:
    """It was stored as a call of its class, which now refuses some of the tables that it took then."""
    builder = FockBuilder.__new__(FockBuilder)
    builder.__setstate__(versioned({"shells": shells, "tables": tables, "convention": convention}))
    return builder


# The first three were the functions of a `partial`. `_function` calls them with its arguments, to make a repulsive.
STAND_INS: dict[str, Any] = {
    "spline_repulsive": SplineRepulsive,
    "_polynomial": _polynomial,
    "_missing_spline": _missing_spline,
    "Pair": SimpleNamespace,
    "FockBuilder": _fock_builder,
}
