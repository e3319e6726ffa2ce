"""A batch of generalised eigenproblems, checked and solved without derivatives."""

from typing import Any, NamedTuple

import numpy as np

from .backend import Backend
from .spectral_rules import adjoint


class Eigenproblem(NamedTuple):
    """Checked matrices of one type and shape. `is_own`, which broadcasts to (..., n), tells the rows that count."""

    backend: Backend
    h: Any
    s: Any
    is_own: Any

    @classmethod
    def of(cls, backend: Backend, h: Any, s: Any, sizes: Any) -> "Eigenproblem":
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
