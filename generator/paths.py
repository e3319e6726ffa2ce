"""The vector paths, and the lane shuffles that move data between arrays and tiles at any width."""

from collections.abc import Sequence
from typing import NamedTuple

BITS = {"double": 64, "float": 32}


class Path(NamedTuple):
    name: str
    bits: int  # of one vector register; 0 for plain C
    guard: str  # true where the compiler can build it
    features: str = ""  # what it needs of the CPU

    def width(self, precision: str) -> int:
        """The bonds in one tile."""
        return max(1, self.bits // BITS[precision])


PATHS = (
    Path("c99", 0, "1"),
    Path("vec128", 128, "TWOC_HAS_VECTORS"),
    Path("avx2", 256, "TWOC_HAS_X86", "avx2,fma"),
    Path("avx512", 512, "TWOC_HAS_X86", "avx512f,avx512dq,avx512vl,fma"),
)


def transposition(width: int, precision: str) -> list[tuple[int, int, list[int], list[int]]]:
    """The steps (i, j, lanes for i, lanes for j) that transpose `width` vectors, each from vectors i and j together."""
    steps = []
    distance = 1
    while distance < width:
        low = [width + lane - distance if lane & distance else lane for lane in range(width)]
        high = [width + lane if lane & distance else lane + distance for lane in range(width)]
        steps += [(i, i + distance, low, high) for i in range(width) if not i & distance]
        distance *= 2
    return steps


def picking(wanted: Sequence[int]) -> tuple[list[int], list[int]]:
    """Two shuffles that pick one vector's lanes out of three vectors: from the first two, then from the third."""
    width = len(wanted)
    inner = [index if index < 2 * width else lane for lane, index in enumerate(wanted)]
    outer = [lane if index < 2 * width else index - width for lane, index in enumerate(wanted)]
    return inner, outer
