"""The operations, and the kernels that they call. Importing a module here registers the operations that it defines."""

from . import adjoints, blocks, dense, fock, harmonics, rotations, sets, tables
from .definition import OPERATIONS

__all__ = ["OPERATIONS", "adjoints", "blocks", "dense", "fock", "harmonics", "rotations", "sets", "tables"]
