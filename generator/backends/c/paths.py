"""The vector paths, and the lane shuffles that move data between arrays and tiles at any width."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

BITS = {"double": 64, "float": 32}


class Path(NamedTuple):
    """One instruction set, for which all drivers are compiled."""

    name: str
    bits: int  # of one vector register; 0 for plain C
    guard: str  # true where the compiler can build it
    features: str = ""  # what it needs of the CPU

    @property
    def constant(self) -> str:
        """The name of its number in C."""
        return f"TWOC_{self.name.upper()}"

    def width(self, precision: str) -> int:
        """The bonds in one bundle."""
        return max(1, self.bits // BITS[precision])


PATHS = (
    Path("c99", 0, "1"),
    Path("vec128", 128, "TWOC_HAS_VECTORS"),
    Path("avx2", 256, "TWOC_HAS_AVX2", "avx2,fma"),
    Path("avx512", 512, "TWOC_HAS_AVX512", "avx512f,avx512dq,avx512vl,fma"),
)


Stage = list[tuple[int, int, list[int]]]  # for each result: two of the vectors before it, and which of their lanes


def _transposition(width: int, precision: str, halved: bool = False) -> list[Stage]:
    """The stages that transpose `width` vectors; with `halved`, those left after loading them as `_halves` says.

    Every shuffle is one instruction that spares its inputs: first zips within 128 bits, then unzips of 128-bit groups.
    """
    group = 128 // BITS[precision]  # lanes
    span = width // 2 if halved else width  # the vectors that are still to be mixed with each other
    zips = [_zipping(width, group) for _ in range(_log2(group))]
    unzips = [_unzipping(width, group, span) for _ in range(_log2(span // group))]
    return zips + unzips


def _log2(power_of_two: int) -> int:
    return power_of_two.bit_length() - 1


def _zipping(width: int, group: int) -> Stage:
    """The stage that takes lanes from two vectors in turn: from the lower half of each group, or from the upper."""
    starts = range(0, width, group)
    lower, upper = (
        [start + half + i // 2 + i % 2 * width for start in starts for i in range(group)] for half in (0, group // 2)
    )
    return [
        (start + i // 2, start + i // 2 + group // 2, upper if i % 2 else lower)
        for start in starts
        for i in range(group)
    ]


def _unzipping(width: int, group: int, span: int) -> Stage:
    """The stage that takes the even groups of two vectors, or the odd ones, within each `span` of vectors."""
    starts = range(0, width, group)
    even, odd = ([2 * start + shift + i for start in starts for i in range(group)] for shift in (0, group))
    stage = []
    for base, start, i in product(range(0, width, span), range(0, span, group), range(group)):
        first = base + 2 * start % span + i
        stage.append((first, first + group, even if 2 * start < span else odd))
    return stage


def _halves(width: int, precision: str) -> list[tuple[int, int, int]]:
    """The loads that do one stage of a transposition for free: for each, two rows and the column of their halves."""
    group = 128 // BITS[precision]
    rows = [start + i for start in range(0, width, 2 * group) for i in range(group)]
    return [(row, row + group, column) for column in (0, width // 2) for row in rows]


Picking = list[tuple[int, list[int]]]  # vectors, each with its shuffle with the result so far; the first needs none


def _picking(wanted: Sequence[int]) -> Picking:
    """The shuffles that pick one vector's lanes out of several vectors, whose lanes are numbered on."""
    width = len(wanted)
    first, *others = sorted({index // width for index in wanted})
    lanes = [index % width if index // width == first else lane for lane, index in enumerate(wanted)]
    steps: Picking = [(first, [])]
    for vector in others:
        taken = {lane: width + index % width for lane, index in enumerate(wanted) if index // width == vector}
        steps.append((vector, [taken.get(lane, lanes[lane]) for lane in range(width)]))
        lanes = list(range(width))
    return steps


def _lanes_of_axis(axis: int, width: int, parts: int) -> list[int]:
    """Where one axis of `width` triples lies in three vectors, each of whose `parts` has triples of its own."""
    lanes = width // parts
    places = [divmod(axis + 3 * triple, lanes) for triple in range(lanes)]
    return [vector * width + part * lanes + lane for part in range(parts) for vector, lane in places]


class Shuffles(NamedTuple):
    """What templates/c/shuffles.h.j2 needs for one path."""

    bits: int
    transposition: list[Stage]
    halves: list[tuple[int, int, int]]
    after_loading: list[Stage]
    halves_triples: bool
    unzipping: list[Picking]
    zipping: list[Picking]

    @classmethod
    def of(cls, path: Path, precision: str) -> "Shuffles":
        """The shuffles of a path that has vectors."""
        width, halved = path.width(precision), path.bits > 128
        halves_triples = path.bits == 256  # there, a shuffle across the halves is slow
        zipped = [index % 3 * width + index // 3 for index in range(3 * width)]
        return cls(
            path.bits,
            _transposition(width, precision),
            _halves(width, precision) if halved else [],
            _transposition(width, precision, halved),
            halves_triples,
            [_picking(_lanes_of_axis(axis, width, 2 if halves_triples else 1)) for axis in range(3)],
            [_picking(zipped[start : start + width]) for start in range(0, 3 * width, width)],
        )
