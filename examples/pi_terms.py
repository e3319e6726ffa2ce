"""J = (ii|vv) and K = (iv|iv) of the lowest pi excitation of some hydrocarbons: python pi_terms.py [ORBITAL FILE].

The file holds carbon's p shell, in any format that `read_shells` takes. Without one, it is a Slater orbital.
"""

import sys

import numpy as np
from ase.build import molecule
from ase.units import Hartree

import twocenter as tc


def terms(basis: tc.Basis, name: str, method: str) -> tuple[float, float]:
    """J and K in eV, between the highest filled and the lowest empty orbital of extended Hueckel theory."""
    atoms = molecule(name)
    carbons = atoms[atoms.symbols == "C"]
    normal = np.linalg.svd(atoms.positions - atoms.positions[0])[2][-1]
    pi_orbitals = np.kron(np.eye(len(carbons)), normal[:, None])
    system = basis.build(carbons)
    # Between like orbitals, that theory's Hamiltonian is a linear function of the overlap, with the same eigenvectors.
    sizes, vectors = np.linalg.eigh(pi_orbitals.T @ system.overlap() @ pi_orbitals)
    middle = len(carbons) // 2
    v, i = (pi_orbitals @ vectors / np.sqrt(sizes)).T[middle - 1 : middle + 1]
    coulomb, exchange = (system.fock(np.outer(v, v), *factors, method=method) for factors in [(1, 0), (0, 1)])
    return Hartree * i @ coulomb @ i, Hartree * i @ exchange @ i


def main(files: list[str]) -> None:
    shells = tc.read_shells(files[0]) if files else [tc.Shell.slater(2, 1, 1.625)]
    basis = tc.Basis({"C": [shell for shell in shells if shell.l == 1][:1]}, "pyscf", tolerance=1e-5)
    print("in eV           J      K   triplet  singlet   J and K from two centers")
    for name in ("C2H4", "butadiene"):
        j, k = terms(basis, name, "fit")
        print(
            f"{name:12}{j:6.2f}{k:7.2f}{-j:9.2f}{2 * k - j:9.2f}",
            *(f"{each:9.2f}" for each in terms(basis, name, "two-center")),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
