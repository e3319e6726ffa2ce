"""A batch of a crystal, a wire and a molecule, and a model's road through twocenter.torch or twocenter.jax."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from ase import Atoms
from toy_models import SHELLS, carbide, write_toy_set

import twocenter as tc

KPOINTS = np.array([(0, 0, 0), (0.1, 0.3, -0.2), (0.5, -0.25, 0.4)])
WEIGHTS = np.array([1.0, 2.0, 1.5])
WIDTH = 0.2
SPIN_ORBIT = {"Ti": [0, 0.11, 0.07], "C": [0, 0.03]}


def structures():
    wire = carbide((1, 1, 2), pbc=(False, False, True), seed=1)
    molecule = Atoms("CTiC", [(0, 0, 0), (1.2, 1.1, 1.0), (2.6, 0.1, 1.9)])
    return [carbide(), wire, molecule]


@cache
def toy_model(spins=1):
    with tempfile.TemporaryDirectory() as folder:
        return tc.Model.from_skf(write_toy_set(Path(folder)), SHELLS, spin_orbit=SPIN_ORBIT if spins == 2 else None)


def bonds_of(model, batch, **options):
    tables = model.tables()
    return tc.Bonds(batch, tables["shells"], tables["cutoff"], spins=model.spins, **options)


def read(library, tables, bonds, vectors):
    """Each pair's values, from tables by pair."""
    lengths = (vectors * vectors).sum(1) ** 0.5
    return {
        pair: library.interpolate(table.values, lengths[bonds.pairs[pair]], table.step, table.start, table.tail)
        for pair, table in tables.items()
    }


def hamiltonian_and_overlap(library, tables, bonds, vectors, kpoints=KPOINTS):
    hopping = read(library, tables["hopping"], bonds, vectors)
    h = library.matrices(bonds, vectors, hopping, tables["onsite"], kpoints, tables["spin_orbit"])
    if tables["overlap"] is None:
        return h, None
    return h, library.matrices(bonds, vectors, read(library, tables["overlap"], bonds, vectors), 1.0, kpoints)


def electrons_of(model, batch):
    return [model.build(atoms).electrons for atoms in batch]
