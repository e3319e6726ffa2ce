"""The matrices of d/dx, d/dy and d/dz in one structure, as an operator that assembly takes."""

from collections.abc import Iterator

import numpy as np
from ase.units import Bohr

from ..generator.layouts.conventions import parse_convention
from ..integrals.one_center import nabla_block
from ..integrals.quadrature import Floats
from ..kernels.angular import standard_to_convention
from ..kernels.sparse import Integers
from ..structure.operators import Batch, Operator, OwnElements, whole_block
from .operators import OneElectron
from .store import Store


class Nabla(Operator):
    """An orbital moves with its atom, so a bond's blocks are minus the gradient of its overlap by the bond vector."""

    name, components = "momentum", 3

    def __init__(self, store: Store, convention: str, names: list[str], overlap: OneElectron) -> None:
        self._store, self._convention, self._names, self._overlap = store, convention, names, overlap

    def write_blocks(self, batch: Batch, blocks: Floats) -> None:
        np.multiply(self._overlap.block_gradients(batch), -Bohr, out=blocks.swapaxes(0, 1))

    def own_elements(self, species: int, atoms: Integers) -> Iterator[OwnElements]:
        atom = self._store.atoms[self._names[species]]
        standard = self._store.once(("own block", self._names[species], "nabla"), lambda: nabla_block(atom))
        to_own = standard_to_convention(atom.ls, parse_convention(self._convention))
        yield whole_block((to_own @ standard @ to_own.T).reshape(3, 1, -1))
