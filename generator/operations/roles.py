"""What the kernels' arrays hold. A pass finds an array by its role, and never by its name."""

from enum import Enum


class Role(Enum):
    """The meaning of an array, with the letter that the generated code usually has for it."""

    DIRECTION = "u or p: a Cartesian vector"
    HARMONICS = "Y: the harmonics of the bond's direction, or what stands in their place in a derivative"
    COEFFICIENTS = "C: a factor for each harmonic"
    INTEGRALS = "V: bond integrals or their derivatives; for a tensor's pairs, its couplings"
    COUPLINGS = "the bond integrals between multipoles, as they are made from a tensor's integrals"
    AMPLITUDES = "w: the factor w_L of each degree of a pair of shells"
    MOMENTS = "T: amplitudes times harmonics"
    TILE = "E or x: a block in the kernels' order, or one pair's stretch of it"
    RATE = "the derivative of a sum by the bond's length"
