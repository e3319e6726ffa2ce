"""A lowered driver as a loop over a run of a molecule's pairs. templates/extension/molecule_path.h moves their data."""

from ...ir import nodes
from ...ir.drivers import Driver
from ...layouts.plan import BLOCK, SYMMETRIC_FOCK, XYZ
from .bulk import BulkPrinter
from .expressions import pointer, size
from .text import Lines


class MoleculePrinter(BulkPrinter):
    """The printer of a driver whose job is a `twoc_pair_run`, for a plan from `layouts.fock.molecule_plan`.

    Its inputs are the pair's vector, blocks of the densities, and factors. Its one output is a block or a force.
    """

    next_bundle = "bundle_of_run(next, n)"

    def __init__(self, driver: Driver, precision: str) -> None:
        super().__init__(driver, precision)
        plan = driver.plan
        orbitals = f"{size(plan['orbitals_a'])}, {size(plan['orbitals_b'])}"
        self._layout = f"plan, {orbitals}, {plan.family == SYMMETRIC_FOCK:d}"

    def load(self, statement: nodes.Load) -> Lines:
        port, array = statement.port, statement.array
        which = self.signature.among_its_like(port)
        if port.shape == (XYZ,):
            yield f"TWOC_TRY(load_pair_vectors(job, bonds, {pointer(array)}));"
        elif port.shape == ():
            yield f"{self.value(array[0])} = pair_factor(job, bonds, {which});"
        elif port.shape == (BLOCK,) and statement.piece is None and not statement.adds:
            yield f"load_pair_blocks(job, bonds, {which}, {self._layout}, {pointer(array)});"
        else:
            raise self.refusal(f"this load of {port.name}")

    def store(self, statement: nodes.Store) -> Lines:
        port, array = statement.port, pointer(statement.array)
        if port.shape == (XYZ,):
            yield f"add_pair_forces(job, bonds, {array});"
        elif port.shape == (BLOCK,) and statement.piece is None:
            yield f"add_pair_blocks(job, bonds, {self._layout}, {array});"
        else:
            raise self.refusal(f"this store of {port.name}")
