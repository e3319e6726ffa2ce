"""J and K with all centers, from the fit of each product on its own two atoms.

With T(ij, P) the coefficients on the atom of i, a product ij is the sum of T(ij, P) P and T(ji, P) P. So the sums go
atom by atom. Each step takes some of one atom's functions P, and their integrals W(kl, P) with all fitted products:

    K(ik) += T(ij, P) D(jl) W(kl, P)    for i on that atom
    K(ik) += T(ji, P) D(jl) W(kl, P)    for j on that atom

W does not depend on the density D, so a whole stack of those shares it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import blas
from ..integrals.quadrature import Floats
from ..kernels.threads import map_in_order
from ..parallel import Progress
from ..structure.memory import available_memory, require_memory
from .fitted_products import Coefficients, FittedProducts

_MOST_IN_AN_ARRAY = 2**23  # numbers, in each of the few arrays of a step
_ARRAYS_OF_A_STEP = 4
_MOST_KEPT = 2**26  # numbers of W that a small molecule keeps from call to call


class _Step(NamedTuple):
    """Some of the fitting functions of one atom."""

    atom: int
    functions: range  # among the atom's own


class FittedSums:
    """J and K of one molecule with `size` orbitals."""

    def __init__(self, products: FittedProducts, size: int, threads: int, progress: Progress | None) -> None:
        self._products, self._size, self._threads, self._progress = products, size, threads, progress
        self._steps = list(self._split_into_steps())
        self._keeps = size * size * products.size <= min(_MOST_KEPT, available_memory() / 8 / 4)
        self._kept: dict[_Step, tuple[Floats, Floats | None]] = {}

    def matrix(self, density: Floats, coulomb: float, exchange: float) -> Floats:
        """coulomb * J + exchange * K of densities (..., size, size)."""
        stack = density.reshape(-1, self._size, self._size)
        require_memory(3 * stack.nbytes, f"J and K of {len(stack):,} densities", "give fewer at a time")
        threads = int(max(1, min(self._threads, available_memory() / 2 // (8 * _MOST_IN_AN_ARRAY * _ARRAYS_OF_A_STEP))))
        fock = np.zeros(stack.shape)
        with blas.one_thread():
            charges = coulomb * self._charges(stack)

            def rows_of(step: _Step) -> tuple[Floats, Floats | None]:
                own = self._coefficients(step)
                metric, integrals = self._integrals(step, with_products=exchange != 0)
                half_of_j = np.tensordot(charges @ metric, own.values, (1, 2))
                return half_of_j, None if integrals is None or not exchange else _exchange(own, integrals, stack)

            for done, (half_of_j, of_k) in enumerate(map_in_order(rows_of, self._steps, threads)):
                rows, columns, _ = self._products.coefficients[self._steps[done].atom]
                fock[:, rows, columns] += half_of_j
                fock[:, columns, rows] += half_of_j.mT
                if of_k is not None:
                    fock[:, columns] += exchange * of_k
                if self._progress:
                    self._progress(done + 1, len(self._steps))
        return fock.reshape(density.shape)

    def _split_into_steps(self) -> Iterator[_Step]:
        most = max(_MOST_IN_AN_ARRAY // self._size**2, 1)
        for atom, own in enumerate(self._products.coefficients):
            count = own.values.shape[2]
            for part in np.array_split(np.arange(count), -(-count // most)):
                yield _Step(atom, range(part[0], part[-1] + 1))

    def _coefficients(self, step: _Step) -> Coefficients:
        own = self._products.coefficients[step.atom]
        return own._replace(values=own.values[..., step.functions.start : step.functions.stop])

    def _charges(self, stack: Floats) -> Floats:
        """The densities in the fitting functions, (densities, functions)."""
        both, coefficients = stack + stack.mT, self._products.coefficients
        return np.hstack([np.tensordot(both[:, rows, columns], own, 2) for rows, columns, own in coefficients])

    def _integrals(self, step: _Step, with_products: bool) -> tuple[Floats, Floats | None]:
        """Those of a step's functions P: the metric (Q, P), and if asked for W as (k, l, P)."""
        metric, integrals = self._kept.get(step, (None, None))
        if metric is None:
            metric = self._products.metric(step.atom)[:, step.functions.start : step.functions.stop]
        if integrals is None and with_products:
            integrals = self._with_products(metric)
        if self._keeps:
            self._kept[step] = metric, integrals
        return metric, integrals

    def _with_products(self, metric: Floats) -> Floats:
        half = np.zeros((self._size, self._size, metric.shape[1]))
        for own, functions in zip(self._products.coefficients, self._products.functions, strict=True):
            half[own.rows, own.columns] = np.tensordot(own.values, metric[functions], 1)
        return half + half.swapaxes(0, 1)


def _exchange(own: Coefficients, integrals: Floats, stack: Floats) -> Floats:
    """A step's share of K in the rows `own.columns`, which start with the atom's own: (densities, those rows, size)."""
    (orbitals, _, functions), size = own.values.shape, len(integrals)
    flat = integrals.reshape(size, -1)
    shares = np.empty((len(stack), len(own.columns), size))
    at_once = max(_MOST_IN_AN_ARRAY // (orbitals * size * functions), 1)
    for start in range(0, len(stack), at_once):
        densities, share = stack[start : start + at_once], shares[start : start + at_once]
        with_integrals = (densities[:, own.rows].reshape(-1, size) @ flat).reshape(-1, orbitals, size, functions)
        np.sum(own.values @ with_integrals.mT, axis=1, out=share)
        with_coefficients = densities[:, None, own.columns].mT @ own.values  # (densities, i, l, P)
        share[:, :orbitals] += (with_coefficients.reshape(-1, flat.shape[1]) @ flat.T).reshape(-1, orbitals, size)
    return shares
