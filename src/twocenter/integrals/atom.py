"""The shells of one atom, as the integrators see them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..generator.layouts.shells import MAX_SHELLS
from .quadrature import Floats
from .radial import Gaussian, Radial
from .shell import Shell, measured

Integers = NDArray[np.intp]


class Channels:
    """The pairs (function, |m|) of some radial functions. Orbitals of opposite m share one: they differ only in phi."""

    def __init__(self, ls: Sequence[int]) -> None:
        counts = np.array(ls) + 1
        self.first: Integers = np.cumsum(counts) - counts
        self.function: Integers = np.repeat(np.arange(len(ls)), counts)
        self.l: Integers = np.array(ls)[self.function]
        self.m: Integers = np.arange(counts.sum()) - self.first[self.function]

    def __len__(self) -> int:
        return len(self.m)


@dataclass(frozen=True)
class Atom:
    shells: tuple[Shell, ...]

    @classmethod
    def of(cls, shells: Iterable[Shell] | Shell, name: str) -> "Atom":
        if isinstance(shells, Shell):
            return cls((shells,))
        if isinstance(shells, str | bytes | set | frozenset | dict) or not isinstance(shells, Iterable):
            raise TypeError(f"got {type(shells).__name__} as {name}; expected a list of Shell")
        listed = tuple(islice(shells, MAX_SHELLS + 1))
        if not 1 <= len(listed) <= MAX_SHELLS:
            count = f"more than {MAX_SHELLS}" if listed else "no"
            raise ValueError(f"{name} holds {count} shells; expected at least 1, and the limit is {MAX_SHELLS}")
        for index, shell in enumerate(listed):
            if not isinstance(shell, Shell):
                raise TypeError(f"got {type(shell).__name__} as {name}[{index}]; expected a Shell")
        return cls(listed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.shells,)

    @cached_property
    def functions(self) -> tuple[Radial, ...]:
        return tuple(measured(shell).radial for shell in self.shells)

    @cached_property
    def ls(self) -> tuple[int, ...]:
        return tuple(shell.l for shell in self.shells)

    @cached_property
    def channels(self) -> Channels:
        return Channels(self.ls)

    @cached_property
    def orbitals(self) -> Integers:
        """Three rows: the shell, the l and the m of each orbital."""
        return np.array([(shell, l, m) for shell, l in enumerate(self.ls) for m in range(-l, l + 1)]).T

    def channel_of(self, orbitals: Integers) -> Integers:
        shell, _, m = self.orbitals[:, orbitals]
        return self.channels.first[shell] + abs(m)

    @cached_property
    def core(self) -> float:
        return min(measured(shell).extent.core for shell in self.shells)

    @cached_property
    def density_reach(self) -> float:
        return max(measured(shell).extent.density_reach for shell in self.shells)

    @cached_property
    def reach(self) -> float:
        return max(measured(shell).extent.reach for shell in self.shells)

    @cached_property
    def cutoffs(self) -> Floats:
        """The radii at which a shell ends while it still matters. No panel may straddle one."""
        return np.unique([shell.cutoff for shell in self.shells if shell.cutoff <= measured(shell).extent.reach])

    @cached_property
    def jump(self) -> float:
        """The largest r^2 R(r) with which a shell ends at its cutoff."""
        ends = (abs(shell(shell.cutoff)) * shell.cutoff**2 for shell in self.shells if shell.cutoff < np.inf)
        return float(max(ends, default=0))

    @cached_property
    def gaussians(self) -> list[Gaussian]:
        """All functions, if all are Gaussian. Otherwise none."""
        found = [function for function in self.functions if isinstance(function, Gaussian)]
        return found if len(found) == len(self.shells) else []

    @cached_property
    def is_analytic(self) -> bool:
        return not any(len(function.knots) for function in self.functions)

    @cached_property
    def mesh_error(self) -> float:
        """An estimate of the error in the potentials and the moments of the shells' products."""
        return max(measured(shell).roughness.on_mesh for shell in self.shells)

    def radial(self, r: Floats) -> Floats:
        """R of each shell, on a new first axis."""
        return np.stack([function.value(r) for function in self.functions])
