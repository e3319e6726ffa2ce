"""The electrons of a batch of eigenproblems: the Fermi level, and sums over the filled levels."""

from typing import Any

import numpy as np

from .eigenproblem import Eigenproblem
from .spectral_rules import Trace, grand_potential

_COLDEST = 1e-7  # stands in for a width of zero, as in the calculator
_FAR = 1e3  # in kT: a level this far above the Fermi level is empty
_SECTIONS = 16  # into which each step cuts the range of the Fermi level


class Filling:
    """A problem with its electrons. Its matrices are (structures, points, n, n), and its numbers (structures,)."""

    def __init__(
        self, problem: Eigenproblem, electrons: Any, width: Any, weights: Any, spins: int, needs_states: bool = False
    ) -> None:
        backend, shape = problem.backend, tuple(problem.h.shape)
        if len(shape) not in (3, 4) or not shape[1]:
            raise ValueError(f"got h of shape {shape}; expected (structures, n, n) or (structures, nk, n, n)")
        if spins not in (1, 2):
            raise ValueError(f"got spins={spins!r}; expected 1 or 2")
        self._backend, xp = backend, backend.xp
        real, points = xp.real(problem.h), shape[1] if len(shape) == 4 else 1
        self.electrons = self._numbers(electrons, "electrons", real, shape[:1])
        self.width = xp.clip(self._numbers(width, "width", real, shape[:1]), _COLDEST, None)
        shares = self._numbers(1 if weights is None else weights, "weights", real, (shape[0], points))
        if (sums := backend.numbers(shares.sum(1), may_wait=False)) is not None and not sums.all():
            raise ValueError(f"the weights of structure {sums.argmin()} are all zero")
        self._weights = 2 // spins * shares / shares.sum(1)[:, None]
        self._is_differentiated = backend.is_differentiated(problem.h, problem.s, self.electrons, self.width, shares)

        levels, states = problem.solve(needs_states or self._is_differentiated)
        is_own = xp.ones_like(levels) > 0 if problem.is_own is None else xp.broadcast_to(problem.is_own, levels.shape)
        arrays = problem.h, problem.s, problem.unit(), levels, states, is_own
        self._h, self._s, self._unit, self._levels, self._states, self._is_own = (
            each if each is None or len(shape) == 4 else each[:, None] for each in arrays
        )
        self._refuse_too_many(2 // spins)
        self._level = self._search()

    def _numbers(self, given: Any, name: str, like: Any, shape: tuple[int, ...]) -> Any:
        """A user's numbers, which are finite and not negative, for all structures or for each."""
        array = self._backend.given(given, name, like)
        if tuple(array.shape) not in (shape, shape[1:], ()):
            raise ValueError(
                f"got {name} of shape {tuple(array.shape)}; expected {shape[1:] or 'one number'} or {shape}"
            )
        known = self._backend.numbers(array, may_wait=False)
        if known is not None and not (is_good := (known >= 0) & (known < np.inf)).all():
            raise ValueError(f"got {known.flat[is_good.argmin()]} in {name}; expected finite numbers, 0 or more")
        return self._backend.xp.broadcast_to(array, shape)

    def _refuse_too_many(self, capacity: int) -> None:
        counts, rows = self._backend.numbers(self.electrons), self._backend.numbers(self._is_own[:, 0].sum(1))
        if counts is not None and rows is not None and (is_over := counts > capacity * rows).any():
            place = is_over.argmax()
            raise ValueError(f"structure {place} has {counts[place]:g} electrons, but holds {capacity * rows[place]}")

    def _depths(self, level: Any) -> Any:
        """The levels in kT above Fermi levels (..., structures), as constants: (..., structures, points, n)."""
        fixed, leading = self._backend.without_derivative, [1] * (level.ndim - 1)
        levels = self._levels.reshape(*leading, *self._levels.shape)
        depths = (levels - fixed(level)[..., None, None]) / fixed(self.width).reshape(*leading, -1, 1, 1)
        return self._backend.xp.where(self._is_own.reshape(levels.shape), depths, _FAR)

    def _search(self) -> Any:
        """The Fermi level, in a fixed number of steps, so that nothing waits for a GPU."""
        backend, xp, fixed = self._backend, self._backend.xp, self._backend.without_derivative
        levels, width, count, weights = self._levels, fixed(self.width), fixed(self.electrons), fixed(self._weights)
        eps = float(xp.finfo(levels.dtype).eps)
        # In a gap the count is flat. The levels for a trace fewer and a trace more electrons lie on either side of it.
        trace = 30 * eps * xp.clip(count, 1, None)
        targets = xp.stack([count - trace, count + trace])[None]
        lowest = xp.amin(levels, (1, 2)) - 50 * width
        span = xp.amax(levels, (1, 2)) + 50 * width - lowest
        low, cuts = xp.stack([lowest, lowest]), backend.own(np.arange(1.0, _SECTIONS)[:, None, None], levels)
        for _ in range(round(np.log(eps) / -np.log(_SECTIONS)) + 1):
            span = span / _SECTIONS
            occupations = backend.sigmoid(-self._depths(low[None] + cuts * span[None, None]))
            is_below = (occupations.sum(-1) * weights[None, None]).sum(-1) < targets
            low = low + backend.converted(is_below, low.dtype).sum(0) * span[None]
        return (low[0] + low[1] + span) / 2

    def fermi_level(self, steps: int) -> Any:
        """The Fermi level, with as many right derivatives as `steps`. Each is one of Newton's that moves nothing."""
        backend, level, fixed = self._backend, self._level, self._backend.without_derivative
        rates = -grand_potential(backend, self._depths(level), 2).sum(-1)
        slope = fixed((rates * self._weights).sum(1) / self.width) + float(backend.xp.finfo(level.dtype).eps) ** 2
        for _ in range(steps if self._is_differentiated else 0):
            surplus = self.total(Trace(1), level) - self.electrons
            level = level - (surplus - fixed(surplus)) / slope
        return level

    def in_kt(self, level: Any) -> tuple[Any, Any, Any, Any]:
        """A rule's inputs, for the Hamiltonian (h - level s) / kT."""
        level_of = self._backend.converted(level, self._h.dtype)[:, None, None, None]
        width = self._backend.converted(self.width, self._h.dtype)[:, None, None, None]
        scaled = (self._h - level_of * (self._unit if self._s is None else self._s)) / width
        return scaled, self._s, self._depths(level), self._states

    def total(self, trace: Trace, level: Any) -> Any:
        """A trace's weighted sum over the points, (structures,)."""
        if self._is_differentiated:
            (by_point,) = self._backend.follow(trace, *self.in_kt(level))
        else:
            by_point = grand_potential(self._backend, self._depths(level), trace.order).sum(-1)
        return (by_point * self._weights).sum(1)
