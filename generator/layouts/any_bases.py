"""The plans of bases that an export learns only as it runs, and their limits.

Such a plan is made by `twoc_basis_init` or `twoc_repulsion_init`, and lies in the handle, so it holds no pointer and
has a fixed size. Its structures stand here once, and C and Fortran print them. Everything counts from 0.
"""

from math import isqrt
from typing import Literal, NamedTuple

MOST_SHELLS = 16  # on one atom; triple zeta for a lanthanide has that many
MOST_ELEMENTS = 4096  # of a block; a tile of them lies on the stack

REPULSION_LMAX = 2
MOST_ORBITALS = 16  # on one atom, for repulsion; a whole tensor lies on the stack
MOST_REPULSION_INTEGRALS = 4096
MOST_IMAGES = 4  # that the symmetry of one kind makes of an element


def most_elements(lmax: int) -> int:
    """The most elements of a block whose shells go up to an l."""
    return min(MOST_ELEMENTS, (MOST_SHELLS * (2 * lmax + 1)) ** 2)


def most_integrals(lmax: int) -> int:
    """A bound on the bond integrals of such a block.

    A pair of shells with n elements has at most (sqrt(n) + 1) / 2, and the sum of the roots is largest if all are
    equal.
    """
    pairs = MOST_SHELLS**2
    return (isqrt(pairs * most_elements(lmax)) + pairs) // 2


class Member(NamedTuple):
    """A member of a structure: a number, another structure, or an array of either."""

    type: "Literal['int', 'short', 'byte', 'real'] | Structure"
    names: str  # of all members that share this declaration, with blanks between them
    meaning: str = ""
    length: int = 0  # of an array


class Structure(NamedTuple):
    """A structure, as both languages declare it."""

    name: str
    meaning: str
    members: tuple[Member, ...]

    @property
    def with_parts(self) -> list["Structure"]:
        """The structures that it holds, each once and before its holder, and then itself."""
        held = (member.type for member in self.members if isinstance(member.type, Structure))
        return list(dict.fromkeys([*(part for each in held for part in each.with_parts), self]))


_ATOM = Structure(
    "atom",
    "The shells of one atom.",
    (Member("int", "shells orbitals", "how many it has"), Member("int", "l", "of each shell", MOST_SHELLS)),
)

_PAIR = Structure(
    "shells_pair",
    "A shell of A and one of B.",
    (
        Member("int", "kernel", "which takes the lower l as its rows"),
        Member("int", "swapped", "whether that one is on B"),
        Member("int", "integral slot", "where its integrals start, and its stretch of a tile"),
        Member("int", "row column", "where it starts in the block"),
    ),
)

SHELLS_STRUCTURE = Structure(
    "shells",
    "The plan of a Slater-Koster block.",
    (
        Member(_ATOM, "a b"),
        Member("int", "integrals size", "for each bond, and elements of a block"),
        Member("int", "lmax cubic", "the highest l, and whether that is a cubic f shell"),
        Member("int", "degree factored_degree", "of the highest harmonic, for plain and for factored pairs"),
        Member("int", "pair_count"),
        Member(_PAIR, "pairs", length=MOST_SHELLS**2),
    ),
)

_INTEGRAL = Structure(
    "tensor_integral",
    "An independent element of the tensor in the bond frame.",
    (
        Member("byte", "i j k l", "its standard orbitals"),
        Member("short", "first", "of its relations"),
        Member("byte", "count", "of those"),
        Member("byte", "copies", "how often the images reach each element"),
    ),
)

_RELATION = Structure(
    "tensor_relation",
    "An element that holds a multiple of an integral.",
    (Member("int", "i j k l", "its orbitals, less the integral's"), Member("real", "factor")),
)

_IMAGE = Structure(
    "tensor_image",
    "An exchange of indices that leaves the tensor as it is.",
    (Member("int", "i j k l", "the stride that it gives each index"),),
)

_SWEEP_MEMBERS = (
    Member("int", "l first", "the shell, and where its first fiber starts"),
    Member("int", "stride", "of its axis; so many fibers follow one another"),
    Member("int", "layers step", "how many such runs there are, and how far apart"),
)
_SWEEP = Structure("tensor_sweep", "The fibers of one shell along one axis of the tensor.", _SWEEP_MEMBERS)
_MATRIX_SWEEP = Structure("tensor_matrix_sweep", "The same for a matrix over both atoms' orbitals.", _SWEEP_MEMBERS)


def tensor_structure(relations: int) -> Structure:
    """The plan of a repulsion tensor, with room for so many relations."""
    return Structure(
        "tensor",
        "The plan of a repulsion tensor.",
        (
            Member(_ATOM, "a b"),
            Member("int", "lmax orbitals", "of both atoms together"),
            Member("int", "shape starts", "of each index: its orbitals, and its first among both atoms'", 4),
            Member("int", "rows columns", "of the triangular matrix"),
            Member("int", "elements triangle matrix", "of the tensor, of that matrix, and of a density"),
            Member("int", "row_places column_places", "where each lies in the tensor", MOST_ORBITALS**2),
            Member("int", "integral_count image_count sweep_count matrix_sweep_count"),
            Member(_INTEGRAL, "integrals", length=MOST_REPULSION_INTEGRALS),
            Member(_RELATION, "relations", length=relations),
            Member(_IMAGE, "images", length=MOST_IMAGES),
            Member(_SWEEP, "sweeps", length=4 * MOST_SHELLS),
            Member(_MATRIX_SWEEP, "matrix_sweeps", length=4 * MOST_SHELLS),
        ),
    )
