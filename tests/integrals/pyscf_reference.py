"""Two atoms in PySCF, with its integrals put in our orbital order."""

import numpy as np
from pyscf import gto

import twocenter as tc

SPDF_A = [[0, [1.3, 0.4], [0.3, 0.7]], [1, [0.9, 1.0]], [2, [0.7, 1.0]], [3, [0.6, 1.0]]]
SPDF_B = [[0, [0.5, 1.0]], [1, [2.0, 0.3], [0.4, 0.8]], [2, [1.1, 1.0]], [3, [0.8, 1.0]]]


def shells_of(basis):
    return [
        tc.Shell.gaussian(l, np.array(rows)[:, 0], column) for l, *rows in basis for column in np.array(rows)[:, 1:].T
    ]


def bases(name):
    return (SPDF_A, SPDF_B) if name == "spdf" else (gto.load(name, "C"), gto.load(name, "O"))


class Dimer:
    def __init__(self, basis_a, basis_b, vector):
        self.vector = vector
        self.shells = {"a": shells_of(basis_a), "b": shells_of(basis_b)}
        atoms = [("X1", (0, 0, 0)), ("X2", vector)]
        self.molecule = gto.M(atom=atoms, basis={"X1": basis_a, "X2": basis_b}, unit="bohr")
        self.orbitals, start = {"a": [], "b": []}, 0
        for atom, shells in self.shells.items():
            for l in (shell.l for shell in shells):
                self.orbitals[atom] += [start + index for index in ((1, 2, 0) if l == 1 else range(2 * l + 1))]
                start += 2 * l + 1

    def part(self, tensor, atoms):
        return tensor[np.ix_(*(self.orbitals[atom] for atom in atoms))]

    def integral(self, name, atoms):
        return self.part(self.molecule.intor(name), atoms)

    def attraction(self, pair, nucleus):
        with self.molecule.with_rinv_origin(self.vector if nucleus == "b" else (0, 0, 0)):
            return -self.integral("int1e_rinv", pair)
