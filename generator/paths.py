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


def transposition(width: int, precision: str) -> list[list[tuple[int, int, list[int]]]]:
    """The stages that transpose `width` vectors. Each lists its results: two of the vectors before it, and their lanes.

    Every shuffle is one instruction that spares its inputs: first zips within 128 bits, then unzips of 128-bit groups.
    """
    group = 128 // BITS[precision]
    starts = range(0, width, group)
    stages = []
    for _ in range(group.bit_length() - 1):
        zips = [[start + half + i // 2 + i % 2 * width for start in starts for i in range(group)] for half in (0, group // 2)]
        stages.append([(start + i // 2, start + i // 2 + group // 2, zips[i % 2]) for start in starts for i in range(group)])
    unzips = [[2 * start + odd * group + i for start in starts for i in range(group)] for odd in (0, 1)]
    for _ in range((width // group).bit_length() - 1):
        firsts = [2 * start % width + i for start in starts for i in range(group)]
        stages.append([(first, first + group, unzips[2 * index // width]) for index, first in enumerate(firsts)])
    return stages


def picking(wanted: Sequence[int]) -> tuple[list[int], list[int]]:
    """Two shuffles that pick one vector's lanes out of three vectors: from the first two, then from the third."""
    width = len(wanted)
    inner = [index if index < 2 * width else lane for lane, index in enumerate(wanted)]
    outer = [lane if index < 2 * width else index - width for lane, index in enumerate(wanted)]
    return inner, outer
