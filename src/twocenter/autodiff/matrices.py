"""`vectors` and `matrices`: from a batch's positions to its bond vectors, and from its integrals to its matrices."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np

from ..kernels.bloch import BlochShapes
from ..structure.batch import Bonds, parts_of
from ..structure.batch_arrays import Arrays
from ..structure.layout import AtomGroup, BondGroup, Layout, Pair
from . import matrix_inputs
from .backend import Backend
from .bloch_map import BlochMap


def vectors(backend: Backend, bonds: Bonds, positions: Any, cells: Any) -> Any:
    """See `twocenter.torch.vectors`."""
    layout, arrays = parts_of(bonds)
    positions = backend.given(positions, "positions")
    cells = backend.own(arrays.cells, positions) if cells is None else backend.given(cells, "cells", positions)
    matrix_inputs.require_shape(positions, "positions", (sum(layout.counts.atoms), 3))
    matrix_inputs.require_shape(cells, "cells", (layout.counts.structures, 3, 3))

    def own(array: Any) -> Any:
        return backend.own(array, positions)

    shifts = backend.converted(own(arrays.shifts), positions.dtype)
    translations = (shifts[:, :, None] * backend.take(cells, own(arrays.structure))).sum(1)
    found = backend.take(positions, own(arrays.second)) - backend.take(positions, own(arrays.first)) + translations
    return backend.xp.where(own(arrays.mask)[:, None], found, 1) if layout.counts.is_padded else found


def matrices(
    backend: Backend,
    bonds: Bonds,
    vectors: Any,
    integrals: Mapping[Pair, Any],
    onsite: Any,
    kpoints: Any,
    spin_orbit: Any,
) -> Any:
    """See `twocenter.torch.matrices`."""
    layout, arrays = parts_of(bonds)
    given = matrix_inputs.checked(backend, layout, vectors, integrals, onsite, kpoints, spin_orbit)
    batch = _Batch(backend, layout, arrays, given.vectors)
    flat = batch.flat_blocks(given.integrals, given.onsite)
    parts = backend.apply(BlochMap(layout.sum), flat, batch.phases(given.kpoints), batch.own(arrays.places))
    # The blocks are fewer than the matrices' elements, but those that only pad may hold anything.
    matrix_inputs.refuse_bad_numbers(backend, given, parts if layout.counts.is_padded else flat)

    found = parts[..., 0] if given.kpoints is None else backend.as_complex(parts)
    if layout.counts.spins == 2:
        found = batch.with_spin(found, given.spin_orbit)
    return found[:, 0] if given.kpoints is None else found


class _Batch:
    """The steps of `matrices`. All arrays get the type and the device of the vectors."""

    def __init__(self, backend: Backend, layout: Layout, arrays: Arrays, vectors: Any) -> None:
        self._backend, self._layout, self._arrays, self._vectors = backend, layout, arrays, vectors

    def own(self, array: Any) -> Any:
        return self._backend.own(array, self._vectors)

    def flat_blocks(self, integrals: Mapping[Pair, Any], onsite: Any) -> Any:
        """The blocks of all bonds and all atoms, in the order of the sum."""
        vectors, bases = self._vectors, self._layout.bases
        if bases.is_reordered:
            vectors = self._backend.take(vectors, self.own(self._arrays.bond_order))
        groups = [
            (group, shape)
            for group, shape in zip(bases.bond_groups, self._layout.sum.segments, strict=False)
            if shape[0]
        ]
        of_groups = [self._all_integrals(group, integrals) for group, _ in groups]
        keyed = [(group.key, shape) for group, shape in groups]
        return self._backend.flat_blocks(keyed, vectors, of_groups, self._own_blocks(onsite))

    def _all_integrals(self, group: BondGroup, integrals: Mapping[Pair, Any]) -> Any:
        """Those of a group's bonds, as its kernel takes them."""
        runs = []
        for width, given in groupby([integrals[pair] for pair in group.pairs], key=lambda each: each.shape[1]):
            run = self._joined(list(given))
            if width < group.integrals:
                run = run[:, self.own(group.like_sources)] * self.own(group.like_signs[None])
            runs.append(run)
        return self._joined(runs)

    def _own_blocks(self, onsite: Any) -> list[Any]:
        """Half the own blocks of each group of atoms, (atoms, n * n), as the sum adds their adjoints."""
        backend, groups, found, start = self._backend, self._layout.bases.atom_groups, [], 0
        for group, (count, size, _) in zip(groups, self._layout.sum.segments[-len(groups) :], strict=True):
            if not isinstance(onsite, dict):
                found.append(backend.xp.broadcast_to(onsite * self.own(group.half_unit), (count, size * size)))
            elif len(group.names) > 1 and all(name in onsite and onsite[name].ndim == 1 for name in group.names):
                levels = backend.xp.stack([onsite[name] for name in group.names])
                by_species = backend.matmul(levels, self.own(group.halves))
                found.append(backend.take(by_species, self.own(self._arrays.kinds[start : start + count])))
            else:
                found += [self._of_species(group, name, onsite[name]) for name in group.names if name in onsite]
            start += count
        return found

    def _of_species(self, group: AtomGroup, name: str, given: Any) -> Any:
        elements = len(group.half_unit[0])
        if given.ndim == 3:
            halves = given.reshape(len(given), elements) / 2
        else:
            halves = self._backend.matmul(given, self.own(group.halves))
        return self._backend.xp.broadcast_to(halves, (self._layout.atoms[name], elements))

    def phases(self, kpoints: Any) -> Any:
        """exp(2 pi i k.T) as the sum takes it, (translations, points, parts). Without k it is 1, and real."""
        backend, xp, arrays = self._backend, self._backend.xp, self._arrays
        if kpoints is None:
            return self.own(np.ones((len(arrays.phase_rows), 1, 1)))
        is_shared = kpoints.ndim == 2  # by all structures
        known = backend.numbers(kpoints, may_wait=False) if is_shared else None
        if known is not None and isinstance(arrays.translations, np.ndarray) and not backend.is_differentiated(kpoints):
            with np.errstate(invalid="ignore"):  # an infinite k gets its own error later
                factors = np.exp(1j * (arrays.translations @ known.T))  # NumPy is quicker for so few numbers
            return self.own(factors[arrays.phase_rows[:, 1], :, None].view(float))
        translations, rows = self.own(arrays.translations), self.own(arrays.phase_rows)
        if is_shared:
            angles = backend.matmul(translations, kpoints.T)
        else:
            own_points, own_translations = backend.take(kpoints, rows[:, 0]), backend.take(translations, rows[:, 1])
            angles = backend.matmul(own_points, own_translations[..., None])[..., 0]
        phases = xp.stack([xp.cos(angles), xp.sin(angles)], axis=2)
        return backend.take(phases, rows[:, 1]) if is_shared else phases

    def with_spin(self, matrices: Any, spin_orbit: Mapping[str, Any] | None) -> Any:
        """The matrices (structures, points, n, n) with each orbital twice, and with any spin-orbit coupling."""
        backend, (structures, points, size, _) = self._backend, matrices.shape
        both = backend.converted(self.own(np.eye(2).reshape(1, 1, 1, 2, 1, 2)), matrices.dtype)
        doubled = (matrices[:, :, :, None, :, None] * both).reshape(structures, points, 2 * size, 2 * size)
        if spin_orbit is None:
            return doubled
        coupling = self._spin_orbit(spin_orbit)
        return backend.converted(doubled, coupling.dtype) + coupling

    def _spin_orbit(self, strengths: Mapping[str, Any]) -> Any:
        """lambda L.sigma, (structures, 1, 2 n, 2 n). It is a sum too: of real parts, and of imaginary ones times i."""
        backend, layout, xp = self._backend, self._layout, self._backend.xp
        groups = layout.bases.atom_groups
        segments = tuple((count, 2 * rows, 2 * columns) for count, rows, columns in layout.sum.segments[-len(groups) :])
        halves: list[list[Any]] = [[], []]
        for group in groups:
            for name in group.names:
                given = strengths[name] if name in strengths else self.own(np.zeros(group.shells))
                by_shell = xp.broadcast_to(given.reshape(-1, group.shells), (layout.atoms[name], group.shells))
                by_row = by_shell[:, self.own(np.repeat(group.shell_of, 2)), None]
                for of_part, matrix in zip(halves, group.spin_orbit, strict=True):
                    of_part.append((by_row * self.own(matrix[None] / 2)).reshape(-1))
        own_places = self.own(self._arrays.places)[sum(layout.counts.bonds) :]
        places = own_places * self.own(np.array([[1, 2, 2, 0]], np.intc))
        places = xp.concat([places, places + self.own(np.array([[0, 0, 0, 1]], np.intc))])
        shapes = BlochShapes(segments + segments, layout.counts.structures, 2 * layout.counts.size)
        parts = backend.apply(BlochMap(shapes), xp.concat(halves[0] + halves[1]), self.own(np.eye(2)[:, None]), places)
        return backend.as_complex(parts)

    def _joined(self, arrays: list[Any]) -> Any:
        return self._backend.xp.concat(arrays) if len(arrays) > 1 else arrays[0]
