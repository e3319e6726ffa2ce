"""`eigenvalues`, `free_energy` and `density`, from the library's own solver."""

from typing import Any, NamedTuple

import numpy as np

from .backend import Backend
from .spectral_rules import Densities, Levels, Trace, adjoint, grand_potential

_COLDEST = 1e-7  # stands in for a width of zero, as in the calculator
_FAR = 1e3  # in kT: a level this far above the Fermi level is empty
_SECTIONS = 16  # into which each step cuts the range of the Fermi level


def eigenvalues(backend: Backend, h: Any, s: Any, sizes: Any) -> Any:
    """See `twocenter.torch.eigenvalues`."""
    problem = _Problem.of(backend, h, s, sizes)
    if not backend.is_differentiated(problem.h, problem.s):
        return problem.solve(with_states=False)[0]
    return backend.follow(Levels(), problem.h, problem.s, *problem.solve(with_states=True))[0]


def free_energy(
    backend: Backend, h: Any, s: Any, electrons: Any, width: Any, sizes: Any, weights: Any, spins: int
) -> Any:
    """See `twocenter.torch.free_energy`."""
    filled = _Filled(_Problem.of(backend, h, s, sizes), electrons, width, weights, spins)
    # The free energy is stationary in the Fermi level, so one step makes its first three derivatives right.
    level = filled.fermi_level(steps=1)
    return filled.width * filled.total(Trace(0), level) + level * filled.electrons


def density(backend: Backend, h: Any, s: Any, electrons: Any, width: Any, sizes: Any, weights: Any, spins: int) -> Any:
    """See `twocenter.torch.density`."""
    problem = _Problem.of(backend, h, s, sizes)
    filled = _Filled(problem, electrons, width, weights, spins, needs_states=True)
    found = backend.follow(Densities(0), *filled.in_kt(filled.fermi_level(steps=2)))[0]
    return 2 // spins * found.reshape(problem.h.shape)


class _Problem(NamedTuple):
    """Checked matrices of one type and shape. `is_own`, which broadcasts to (..., n), tells the rows that count."""

    backend: Backend
    h: Any
    s: Any
    is_own: Any

    @classmethod
    def of(cls, backend: Backend, h: Any, s: Any, sizes: Any) -> "_Problem":
        h = backend.given(h, "h", may_be_complex=True)
        shape = tuple(h.shape)
        if len(shape) < 2 or shape[-1] != shape[-2] or not shape[-1]:
            raise ValueError(f"got h of shape {shape}; expected square matrices, (..., n, n)")
        if s is not None:
            s = backend.given(s, "s", may_be_complex=True)
            if tuple(s.shape) != shape:
                raise ValueError(f"got s of shape {tuple(s.shape)}; expected that of h, {shape}")
            dtype = backend.common_type(h, s)
            h, s = backend.converted(h, dtype), backend.converted(s, dtype)
        if sizes is None:
            return cls(backend, h, s, None)
        real = backend.xp.real(h)
        sizes = backend.given(sizes, "sizes", real)
        if len(shape) < 3 or tuple(sizes.shape) != shape[:1]:
            raise ValueError(f"got sizes of shape {tuple(sizes.shape)} for h of shape {shape}; expected (structures,)")
        known = backend.numbers(sizes, may_wait=False)
        if known is not None and not (is_good := np.isin(known, np.arange(1, shape[-1] + 1))).all():
            raise ValueError(f"got sizes[{is_good.argmin()}] = {known[is_good.argmin()]:g}; expected 1 to {shape[-1]}")
        is_own = backend.own(np.arange(float(shape[-1]))[None], real) < sizes[:, None]
        return cls(backend, h, s, is_own.reshape(shape[0], *[1] * (len(shape) - 3), shape[-1]))

    def solve(self, with_states: bool) -> tuple[Any, Any]:
        """The levels and any states, as constants. Those that only pad are zero, and come last."""
        backend, xp = self.backend, self.backend.xp
        h, factors, has_failed = self._padded(self.h, 0), None, False
        if self.s is not None:
            factors, has_failed = backend.cholesky(self._padded(self.s, 1))
            h = backend.solve_triangular(factors, adjoint(backend.solve_triangular(factors, h, False)), False)
        is_bad = ~xp.isfinite(h.sum((-2, -1))) | has_failed
        if self._is_known_to_be_good(is_bad):
            is_bad = None
        else:
            h = xp.where(is_bad[..., None, None], 0, h)
        if self.is_own is not None:
            above_all_levels = 2 * xp.amax(abs(h).sum(-1), -1) + 1
            h = self._padded(h, backend.converted(above_all_levels, h.dtype)[..., None, None])
        levels, states = xp.linalg.eigh(h) if with_states else (xp.linalg.eigvalsh(h), None)
        if with_states and factors is not None:
            states = backend.solve_triangular(adjoint(factors), states, True)
        if is_bad is not None:
            levels = xp.where(is_bad[..., None], np.nan, levels)
        if self.is_own is not None:
            levels = xp.where(self.is_own, levels, 0)
            states = None if states is None else self._padded(states, 0)
        return levels, states

    def _padded(self, matrices: Any, diagonal: Any) -> Any:
        """The matrices as constants, with a multiple of the unit matrix in the rows and columns that do not count."""
        backend, matrices = self.backend, self.backend.without_derivative(matrices)
        if self.is_own is None:
            return matrices
        is_own = self.is_own[..., None, :] & self.is_own[..., :, None]
        return backend.xp.where(is_own, matrices, diagonal * self.unit())

    def unit(self) -> Any:
        """The unit matrix, with the type and as many axes as h."""
        backend, size = self.backend, self.h.shape[-1]
        unit = backend.own(np.eye(size).reshape(*[1] * (self.h.ndim - 2), size, size), backend.xp.real(self.h))
        return backend.converted(unit, self.h.dtype)

    def _is_known_to_be_good(self, is_bad: Any) -> bool:
        """Raises for a matrix that cannot be solved. Traced code cannot know."""
        if (known := self.backend.numbers(is_bad)) is None or not known.any():
            return known is not None
        index = tuple(np.argwhere(known)[0].tolist())
        names = ("structure", "k") if len(index) <= 2 else ("index",) * len(index)
        place = " and ".join(f"{name} {each}" for name, each in zip(names, index, strict=False)) or "its only structure"
        for name, matrices in (("h", self.h), ("s", self.s)):
            if matrices is not None and not bool(self.backend.xp.isfinite(self._padded(matrices, 0)[index]).all()):
                raise ValueError(f"{name} holds NaN or infinity for {place}; expected finite numbers")
        advice = ", or its rows are padded, for which pass `sizes`" * (self.is_own is None)
        raise ValueError(
            f"the overlap is not positive definite for {place}: atoms are too close, or the overlaps too large{advice}"
        )


class _Filled:
    """A problem with its electrons. Its matrices are (structures, points, n, n), and its numbers (structures,)."""

    def __init__(
        self, problem: _Problem, electrons: Any, width: Any, weights: Any, spins: int, needs_states: bool = False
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
        fixed, levels = (
            self._backend.without_derivative,
            self._levels.reshape(*[1] * (level.ndim - 1), *self._levels.shape),
        )
        width = fixed(self.width).reshape(*[1] * (level.ndim - 1), -1, 1, 1)
        return self._backend.xp.where(
            self._is_own.reshape(levels.shape), (levels - fixed(level)[..., None, None]) / width, _FAR
        )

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
        level_of, width = (
            self._backend.converted(each, self._h.dtype)[:, None, None, None] for each in (level, self.width)
        )
        scaled = (self._h - level_of * (self._unit if self._s is None else self._s)) / width
        return scaled, self._s, self._depths(level), self._states

    def total(self, trace: Trace, level: Any) -> Any:
        """A trace's weighted sum over the points, (structures,)."""
        if self._is_differentiated:
            (by_point,) = self._backend.follow(trace, *self.in_kt(level))
        else:
            by_point = grand_potential(self._backend, self._depths(level), trace.order).sum(-1)
        return (by_point * self._weights).sum(1)
