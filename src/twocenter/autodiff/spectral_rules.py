"""Functions of the solution of h C = s C e, with derivatives that stay finite where levels meet.

Each rule takes (h, s, e, C), where s may be None. The solution is a constant that was found before, so that nothing is
solved twice. A rule's derivatives are written with other rules, and so they can be differentiated again. With
H = C* dh C and S = C* ds C, the levels change by the diagonal of H - e S.
"""

from dataclasses import dataclass
from typing import Any

from .backend import Arrays, Backend


def adjoint(matrices: Any) -> Any:
    return matrices.conj().mT


def _hermitian_part(matrices: Any) -> Any:
    return (matrices + adjoint(matrices)) / 2


def _into_states(backend: Backend, states: Any, change: Any) -> Any:
    """C* change C, of the change's Hermitian part. None gives 0."""
    if change is None:
        return 0
    return backend.matmul(adjoint(states), backend.matmul(_hermitian_part(change), states))


def _from_states(backend: Backend, states: Any, matrices: Any) -> Any:
    """C matrices C*."""
    return backend.matmul(backend.matmul(states, matrices), adjoint(states))


def _from_weights(backend: Backend, states: Any, weights: Any) -> Any:
    """The same for diagonal matrices, (..., n)."""
    return backend.matmul(states * backend.converted(weights, states.dtype)[..., None, :], adjoint(states))


def _solution(backend: Backend, inputs: Arrays) -> tuple[Any, ...]:
    """The levels and the states, as functions of h and s."""
    return backend.follow(States(), *inputs) if backend.is_differentiated(*inputs[:2]) else tuple(inputs[2:])


def _real_product(backend: Backend, first: Any, second: Any, axes: Any) -> Any:
    """The real part of conj(first) * second, summed over some axes."""
    return backend.xp.real(first.conj() * second).sum(axes)


@dataclass(frozen=True)
class Levels:
    """The levels alone, whose first derivatives need none of the states."""

    def value(self, backend: Backend, *inputs: Any) -> tuple[Any, ...]:
        return (inputs[2] * 1,)

    def tangents(self, backend: Backend, inputs: Arrays, dh: Any, ds: Any) -> tuple[Any, ...]:
        levels, states = _solution(backend, inputs)
        change = _real_product(backend, states, backend.matmul(dh, states), -2)
        if ds is not None:
            change = change - levels * _real_product(backend, states, backend.matmul(ds, states), -2)
        return (change,)

    def gradients(self, backend: Backend, inputs: Arrays, cotangents: Arrays) -> tuple[Any, Any]:
        (levels, states), (weights,) = _solution(backend, inputs), cotangents
        by_s = None if inputs[1] is None else _from_weights(backend, states, -levels * weights)
        return _from_weights(backend, states, weights), by_s


@dataclass(frozen=True)
class States:
    """The levels and the states. Among levels that are equal, the states change only so as to stay orthonormal."""

    def value(self, backend: Backend, *inputs: Any) -> tuple[Any, ...]:
        return inputs[2] * 1, inputs[3] * 1

    def tangents(self, backend: Backend, inputs: Arrays, dh: Any, ds: Any) -> tuple[Any, ...]:
        levels, states = _solution(backend, inputs)
        energies, inverse_gaps, halves = self._factors(backend, levels, states)
        of_s = _into_states(backend, states, ds)
        shifts = _into_states(backend, states, dh) - of_s * energies
        by_level = backend.xp.real(backend.xp.linalg.diagonal(shifts))
        return by_level, backend.matmul(states, inverse_gaps * shifts - halves * of_s)

    def gradients(self, backend: Backend, inputs: Arrays, cotangents: Arrays) -> tuple[Any, Any]:
        levels, states = _solution(backend, inputs)
        energies, inverse_gaps, halves = self._factors(backend, levels, states)
        by_level, by_state = cotangents
        mixing = 0 if by_state is None else backend.matmul(adjoint(states), by_state)
        shifts = inverse_gaps * mixing + (0 if by_level is None else backend.xp.diag_embed(by_level))
        by_h = _from_states(backend, states, _hermitian_part(shifts))
        if inputs[1] is None:
            return by_h, None
        return by_h, -_from_states(backend, states, _hermitian_part(shifts * energies + halves * mixing))

    def _factors(self, backend: Backend, levels: Any, states: Any) -> list[Any]:
        """In the type of the states: each column's level; 1 over the gaps, or 0; and 1/2 where levels are equal."""
        xp = backend.xp
        gaps = levels[..., None, :] - levels[..., :, None]
        scale = xp.amax(abs(backend.without_derivative(levels)), -1)[..., None, None]
        is_equal = abs(gaps) <= 100 * xp.finfo(levels.dtype).eps * scale
        inverse_gaps = xp.where(is_equal, 0, 1 / xp.where(is_equal, 1, gaps))
        halves = backend.converted(is_equal, levels.dtype) / 2
        return [backend.converted(each, states.dtype) for each in (levels[..., None, :], inverse_gaps, halves)]


def grand_potential(backend: Backend, x: Any, order: int) -> Any:
    """One derivative of -log(1 + exp(-x)), for a level x in kT above the Fermi level. The first is its occupation."""
    if order == 0:
        return -backend.xp.logaddexp(backend.xp.zeros_like(x), -x)
    filled, empty = backend.sigmoid(-x), backend.sigmoid(x)
    return [filled, -filled * empty, filled * empty * (empty - filled)][order - 1]


@dataclass(frozen=True)
class Trace:
    """The sum of one derivative of the grand potential over the levels: for order 1, the number of electrons."""

    order: int

    def value(self, backend: Backend, *inputs: Any) -> tuple[Any, ...]:
        return (grand_potential(backend, inputs[2], self.order).sum(-1),)

    def tangents(self, backend: Backend, inputs: Arrays, dh: Any, ds: Any) -> tuple[Any, ...]:
        slopes = backend.follow(Densities(self.order), *inputs)
        return (sum(_real_product(backend, *both, (-2, -1)) for both in zip(slopes, (dh, ds), strict=False)),)

    def gradients(self, backend: Backend, inputs: Arrays, cotangents: Arrays) -> tuple[Any, Any]:
        slopes = [each * cotangents[0][..., None, None] for each in backend.follow(Densities(self.order), *inputs)]
        return slopes[0], None if inputs[1] is None else slopes[1]


@dataclass(frozen=True)
class Densities:
    """The gradients of that trace by h and by any s. For order 0 they are the density, and minus it times energy."""

    order: int

    def value(self, backend: Backend, *inputs: Any) -> tuple[Any, ...]:
        _, s, levels, states = inputs
        weights = grand_potential(backend, levels, self.order + 1)
        by_h = _from_weights(backend, states, weights)
        return (by_h,) if s is None else (by_h, _from_weights(backend, states, -levels * weights))

    def tangents(self, backend: Backend, inputs: Arrays, dh: Any, ds: Any) -> tuple[Any, ...]:
        levels, states = _solution(backend, inputs)
        plain, once, twice = (backend.converted(each, states.dtype) for each in self._differences(backend, levels))
        of_h, of_s = _into_states(backend, states, dh), _into_states(backend, states, ds)
        by_h = _from_states(backend, states, plain * of_h - once * of_s)
        return (by_h,) if inputs[1] is None else (by_h, _from_states(backend, states, twice * of_s - once * of_h))

    def gradients(self, backend: Backend, inputs: Arrays, cotangents: Arrays) -> tuple[Any, Any]:
        # These are second derivatives of one function, so the map is its own transpose.
        found = self.tangents(backend, inputs, cotangents[0], None if inputs[1] is None else cotangents[1])
        return found[0], None if inputs[1] is None else found[1]

    def _differences(self, backend: Backend, levels: Any) -> tuple[Any, Any, Any]:
        """The divided differences (..., n, n) of the weights g, of e g and of e^2 g. Near levels take the slope."""
        xp = backend.xp

        def mean(values: Any) -> Any:
            return (values[..., None, :] + values[..., :, None]) / 2

        weights, middles = grand_potential(backend, levels, self.order + 1), mean(levels)
        gaps = levels[..., None, :] - levels[..., :, None]
        is_near = abs(gaps) < float(xp.finfo(levels.dtype).eps) ** (1 / 3)  # where both ways lose as many digits
        apart = (weights[..., None, :] - weights[..., :, None]) / xp.where(is_near, 1, gaps)
        plain = xp.where(is_near, grand_potential(backend, middles, self.order + 2), apart)
        once = middles * plain + mean(weights)
        return plain, once, middles * once + mean(levels * weights)
