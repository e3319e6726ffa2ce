"""From a model's parameters and a structure to an `AppliedModel`, with the checks of that structure."""

import warnings
from itertools import product

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike, NDArray

from ..structure.assembly import Assembly
from ..structure.bonds import Orbitals, PairRanges, find_bonds
from ..structure.inputs import name_atoms
from .applied import AppliedModel
from .parameters import Floats, Interaction, Parameters


def identify(
    parameters: Parameters, atoms: Atoms, labels: ArrayLike | None, source: str
) -> tuple[list[str], NDArray[np.int32]]:
    """The names of the structure's species, and each atom's index among them. The model must know all their pairs."""
    names, indices = name_atoms(atoms, labels, source, parameters.species, f"the model from {parameters.source}")
    for a, b in product(names, repeat=2):
        if (a, b) not in parameters.pairs:
            listed = ", ".join("-".join(pair) for pair in sorted(parameters.pairs) if pair[0] <= pair[1]) or "none"
            raise ValueError(
                f"{parameters.source} says nothing of the pair {a}-{b}; it has {listed}. "
                + parameters.advice.format(a=a, b=b)
            )
    return names, indices


def apply_model(
    parameters: Parameters,
    atoms: Atoms,
    names: list[str],
    indices: NDArray[np.int32],
    rows: range,
    frames: Floats | None,
    threads: int,
) -> AppliedModel:
    """`names` and `indices` are from `identify`. `rows` is a range of atoms, and `frames` is (atoms, 3, 3)."""
    species = [parameters.species[name] for name in names]
    orbitals = [Orbitals(name, one.shells, one.kept) for name, one in zip(names, species, strict=True)]
    ranges = PairRanges(
        shortest=np.array([[parameters.pairs[a, b].shortest for b in names] for a in names]),
        longest=np.array([[parameters.pairs[a, b].cutoff for b in names] for a in names]),
        has_descending=np.array([[(a, b) in parameters.descending for b in names] for a in names]),
    )
    bonds = find_bonds(atoms, indices, orbitals, ranges, "the model", rows, parameters.spins)
    assembly = Assembly(bonds, threads)
    interactions = [
        (parameters.descending if kind.is_descending else parameters.pairs)[names[kind.a], names[kind.b]]
        for kind in bonds.kinds
    ]
    _refuse_holes(assembly, interactions)
    _warn_of_lone_atoms(assembly, parameters.source, ranges.longest.max())

    counts = [one.electrons for one in species if one.electrons is not None]
    electrons = float(np.bincount(indices) @ counts) if len(counts) == len(species) else None
    local_frames = None if frames is None else frames[bonds.sites.atoms]
    applied = AppliedModel(assembly, species, interactions, local_frames, parameters.orthogonal, electrons)
    return applied.with_environment() if any(one.by_density for one in species) else applied


def _refuse_holes(assembly: Assembly, interactions: list[Interaction]) -> None:
    """Refuse a bond for whose length the model has no usable integrals."""
    if not any(pair.holes for pair in interactions):
        return
    for batch in assembly.batches():
        distances = batch.lengths()
        for hole in interactions[batch.kind].holes:
            inside = np.flatnonzero((hole.start <= distances) & (distances < hole.stop))
            if len(inside):
                who = " and ".join(map(assembly.bonds.describe, sorted(batch.ends[inside[0]])))
                raise ValueError(
                    f"atoms {who} are {distances[inside[0]]:.4g} angstrom apart, "
                    f"which needs a number that is unusable: {hole.cause}"
                )


def _warn_of_lone_atoms(assembly: Assembly, source: str, cutoff: float) -> None:
    alone = np.flatnonzero(assembly.bond_counts == 1) + assembly.sites.own.start
    if len(alone):
        first = int(alone[0])
        others = f" and {len(alone) - 1} more have" if len(alone) > 1 else " has"
        warnings.warn(
            f"atom {assembly.bonds.describe(first)}{others} no bond under the model from {source}, whose longest "
            f"cutoff here is {cutoff:.4g} angstrom",
            stacklevel=4,
        )
