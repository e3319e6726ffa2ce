"""Forms: kernels multiplied out into lists of terms, for the array back end. The extension holds them as constants."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from .plan import PartKind

FORM_TERM = PartKind(
    "form_term",
    "Adds to a value a multiple of one value, or of the product of two. A `second` of -1 stands for none.",
    ("target", "first", "second", "factor"),
)

# The stages of the operation `blocks`. Each is named for the array that it writes.
HARMONIC = "Y"  # the harmonics of one degree, from lower ones and the direction
AMPLITUDE = "w"  # a pair's amplitudes, from its integrals
MOMENT = "T"  # a pair's moments, from its amplitudes and the harmonics
ELEMENT = "E"  # the elements of a pair's block, from its moments
DISTRIBUTION = "x"  # the distributions in one fiber, from its multipoles

# An array (terms,) of `FORM_TERM` for each stage and kernel. A kernel goes by its degree or its number in a plan.
Forms = Mapping[tuple[str, int], NDArray[Any]]
