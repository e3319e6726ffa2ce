"""Kernels as lists of terms, which is how the array back end takes them. The extension holds these as constants."""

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
HARMONIC = "Y"  # of one degree: from lower ones, and from the direction
AMPLITUDE = "w"  # of a pair: from its integrals
MOMENT = "T"  # of a pair: from its weights and the harmonics
ELEMENT = "E"  # of a pair: from its moments
DISTRIBUTION = "x"  # of a sweep's run: from its multipoles
STAGES = HARMONIC, AMPLITUDE, MOMENT, ELEMENT, DISTRIBUTION

Forms = Mapping[tuple[str, int], NDArray[Any]]  # the terms of a stage, for a degree or for a kernel's number
