"""The comments of an export to Fortran: what each public call does, and what each argument of a kernel holds."""

from .fortran_arguments import MEANINGS

SUMMARIES = {
    "one_block": "The Slater-Koster block of one bond. It may be a section of your matrix, and is written in place.",
    "one_add_block": "Adds the block of one bond to what is there, as for a sum over periodic images.",
    "one_gradient": "The derivatives of a block by the x, y and z of the bond vector.",
    "one_hessian": "The second derivatives of a block by the bond vector.",
    "one_contract": "The sum of weights times gradient, which is never formed. "
    "That is the force on A, and minus that on B.",
    "one_sets": "The blocks of several sets of integrals at one bond, such as those of H and of S.",
    "one_sets_with_gradients": "The blocks of several sets of integrals, and their derivatives by the bond vector.",
    "one_sets_contract": "As twoc_one_contract, summed over several sets. "
    "For H and S, the weights are the density matrix and minus the energy-weighted one.",
    "shell_block": "The block of one pair of shells, for a code that loops over those.",
    "shell_gradient": "The derivatives of that block by the bond vector.",
    "shell_contract": "As twoc_one_contract, for one pair of shells.",
    "one_project": "The integrals whose block is nearest to a given one, in the least-squares sense.",
    "one_to_local": "A block between the global orbitals, turned into the local frames of its two atoms.",
    "one_to_global": "A block between the orbitals of two local frames, turned into the global ones.",
    "rotation": "A shell's rotation matrix D for an orthonormal frame. Between two frames, a block is D_a^T block D_b.",
    "bond_axes": "A right-handed frame whose z lies along a bond.",
    "repulsion_one_triangular": "The repulsion integrals of one pair as the list (ij, kl) that NDDO codes keep, "
    "with kl fastest. Two indices on one atom have i >= j.",
    "repulsion_one_fock": "Adds one pair's J and K to the matrix of a whole molecule. "
    "J(i, j) sums (ij|kl) P(k, l), and K(i, k) sums (ij|kl) P(j, l).",
    "repulsion_one_fock_gradient": "The derivative by the bond vector of sum(left * fock), "
    "where fock is that of `right`.",
}

# By a parameter's name, less the digits at its end.
_OF_KERNELS = {
    "plan": "the plan of the bases",
    "shells": "the pairs of shells",
    "tensor": "the plan of the tensor",
    "sets": "how many sets there are",
    "code": "TWOC_OK, or why it failed",
    "first_a": "the row of A's first orbital, from 0",
    "first_b": "the row of B's first orbital, from 0",
    "bond": "the bond vector",
    "square": "the square of its length",
    "u": "the bond's direction",
    "r": "the bond's length",
    "inverse_r": "1 / r",
    "V": "integrals, or one of their derivatives",
    "dV": "the integrals' slopes",
    "ddV": "the integrals' curvatures",
    "couplings": "bond integrals between multipoles",
    "w": "an amplitude for each degree L",
    "T": "the moments",
    "Y": "harmonics at l*l + l + m, or what stands for them",
    "Y_p": "their derivatives along p",
    "Y_q": "their derivatives along q",
    "Y_pq": "their derivatives along both",
    "u_p": "the direction's component along p",
    "u_q": "the direction's component along q",
    "p_q": "1 if p and q are one axis, and else 0",
    "by_x": "the derivatives by x",
    "by_y": "the derivatives by y",
    "by_z": "the derivatives by z",
    "A": "the harmonics' stand-ins in a derivative",
    "C": "a coefficient for each harmonic",
    "p": "a Cartesian vector",
    "rate": "a sum's derivative by the length",
    "rates": "a sum's derivatives as the frame tilts",
    "degree": "the highest degree of a harmonic",
    "lmax": "the highest l",
    "cubic": "1 if f shells are the cubic ones",
    "cycled": "1 if the axes are (z, x, y)",
    "E": "the elements, row by row in the kernels' order",
    "adding": "1 to add, and 0 to overwrite",
    "R": "a 3 x 3 matrix, row by row",
    "D": "rotation matrices, row by row",
    "below": "the matrix of the degree below",
    "excess": "six numbers that should be zero",
    "x": "the numbers that it works on",
    "X": "a matrix, in the kernels' order",
    "P": "a density matrix",
    "F": "what a density or a tensor is multiplied with",
    "W": "each integral, scaled for J and for K",
    "out": "the result",
    "at": "the slots of a fiber",
    "count": "how many there are",
    "step": "how far apart the fibers start",
    "stride": "how far apart the numbers or the rows lie",
    "values": "the numbers to check",
    "flaw": "stays 0 if all pass",
    "t": "the position among the rows",
    "scale": "a factor for all weights",
    "weights": "a factor for each row or element",
    "is_in_tail": "whether the bond lies in the tail",
    "beyond": "how far past the last row it lies",
    "term": "the value of (ij|kl)",
    **dict.fromkeys("ijk", "an orbital of (ij|kl)"),
    "l": "an orbital of (ij|kl)",
}


def meaning_of(name: str) -> str:
    """What an argument of a kernel or of a driver holds."""
    return {**MEANINGS, **_OF_KERNELS}[name.rstrip("0123456789")]
