"""The bases and the random bonds that the benchmarks share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import twocenter as tc

IN_CACHE = {"sp": 4096, "spd": 1024, "spdf": 256}  # about half a megabyte of blocks each
TABLE_ROWS, TABLE_STEP = 520, 0.02


@dataclass
class Workload:
    name: str
    sk: tc.SlaterKoster
    vectors: np.ndarray
    integrals: np.ndarray
    out: np.ndarray  # as NumPy allocates it, which is not on a cache line

    @property
    def n(self) -> int:
        return len(self.vectors)

    def random(self, *shape: int) -> np.ndarray:
        return np.random.default_rng(1).normal(size=(self.n, *shape))

    def table(self) -> tc.RadialTable:
        r = TABLE_STEP * np.arange(1, TABLE_ROWS + 1)[:, None]
        return tc.RadialTable(
            np.exp(-0.5 * r) * np.cos(np.linspace(0.2, 1, len(self.sk.labels)) * r), TABLE_STEP, tail=1.0
        )


def random_bonds(n: int) -> np.ndarray:
    """In every direction, and from 1 to 10 long, so that they read all of a table."""
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(n, 3))
    return vectors * (rng.uniform(1, 10, n) / np.linalg.norm(vectors, axis=1))[:, None]


def workloads(scale: int = 1, bonds: int | None = None) -> Iterator[Workload]:
    for name, count in IN_CACHE.items():
        sk, n = tc.SlaterKoster(name, name), bonds or scale * count
        integrals = np.random.default_rng(2).normal(size=(n, len(sk.labels)))
        yield Workload(name, sk, random_bonds(n), integrals, np.empty((n, *sk.shape)))


def shells_of_pyscf(name: str, element: str) -> list[tc.Shell]:
    """One of PySCF's basis sets, in its order."""
    from pyscf import gto

    contractions = [(l, np.transpose(rows)) for l, *rows in gto.load(name, element)]
    return [tc.Shell.gaussian(l, columns[0], each) for l, columns in contractions for each in columns[1:]]
