"""The operations. Importing a module here registers those that it defines."""

from . import adjoints, blocks, fock, harmonics, rotations, sets, tables
from .definition import OPERATIONS

__all__ = ["OPERATIONS", "adjoints", "blocks", "fock", "harmonics", "rotations", "sets", "tables"]
