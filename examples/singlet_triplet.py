"""The Coulomb and exchange terms of an excitation in a diatomic molecule, and its singlet-triplet splitting.

Moving an electron from the orbital i to the orbital v costs, to first order, their energy difference and

    -J for the triplet,    -J + 2 K for the singlet,    with J = (ii|vv) and K = (iv|iv),

besides one-electron terms that both states share. These are the two-electron terms of equations 1.4 and 1.5 in
D. S. Jensen's thesis (Brigham Young University, 2007). The splitting is 2 K. The molecule here is H2 in a minimal
basis, whose two orbitals its symmetry fixes. `coulomb_and_exchange` takes the orbitals of any diatomic molecule.
"""

from itertools import product

import numpy as np
from ase.units import Bohr, Hartree

import twocenter as tc

Shells = list[tc.Shell]


def repulsion_tensor(a: Shells, b: Shells, distance: float) -> np.ndarray:
    """(ij|kl) among all orbitals of the molecule, A's first."""
    parts = {kind: tc.repulsion(a, b, distance, kind) for kind in ("aabb", "aaab", "abbb", "abab")}
    parts |= {"aaaa": tc.repulsion(a, a, 0, "aabb"), "bbbb": tc.repulsion(b, b, 0, "aabb")}
    on_a, on_b = len(parts["aaaa"]), len(parts["bbbb"])
    orbitals = {"a": slice(on_a), "b": slice(on_a, None)}
    tensor = np.empty((on_a + on_b,) * 4)
    for (kind, part), left, right in product(parts.items(), [(0, 1), (1, 0)], [(2, 3), (3, 2)]):
        for order in (left + right, right + left):
            tensor[tuple(orbitals[kind[axis]] for axis in order)] = part.transpose(order)
    return tensor


def coulomb_and_exchange(a: Shells, b: Shells, distance: float, i: np.ndarray, v: np.ndarray) -> tuple[float, float]:
    """J and K in hartree. `i` and `v` are the coefficients of two molecular orbitals, with the bond along z."""
    tensor = repulsion_tensor(a, b, distance)
    return tensor @ v @ v @ i @ i, tensor @ v @ i @ v @ i


def hydrogen_molecule(shell: tc.Shell, distance: float) -> tuple[float, float]:
    """J and K of the excitation from the bonding to the antibonding orbital."""
    (overlap,) = tc.overlap([shell], [shell], distance)
    bonding, antibonding = (np.array([1, sign]) / np.sqrt(2 + 2 * sign * overlap) for sign in (1, -1))
    return coulomb_and_exchange([shell], [shell], distance, bonding, antibonding)


def main() -> None:
    print("H2, sigma_g -> sigma_u, from 1s Slater orbitals with zeta = 1.24; energies in eV")
    print(*(f"{title:>12}" for title in ("d/angstrom", "J", "K", "triplet -J", "singlet 2K-J", "splitting")))
    for angstroms in (0.5, 0.741, 1.0, 1.5, 2.0, 3.0):
        j, k = Hartree * np.array(hydrogen_molecule(tc.Shell.slater(1, 0, 1.24), angstroms / Bohr))
        print(*(f"{value:12.4f}" for value in (angstroms, j, k, -j, 2 * k - j, 2 * k)))


if __name__ == "__main__":
    main()
