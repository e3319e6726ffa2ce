"""Each MPI rank builds its own rows of one Hamiltonian, and together they find its highest eigenvalue.

    mpiexec -n 4 python rows_across_ranks.py

Without mpi4py it runs as one rank.
"""

from importlib.util import find_spec

import numpy as np
from ase.build import bulk
from scipy.sparse.linalg import LinearOperator, eigsh

import twocenter as tc

if find_spec("mpi4py"):
    from mpi4py.MPI import COMM_WORLD

    rank, ranks, gather = COMM_WORLD.rank, COMM_WORLD.size, COMM_WORLD.allgather
else:
    rank, ranks, gather = 0, 1, lambda part: [part]

# `repeat` numbers the atoms slab by slab, so a range of them is compact and has few neighbours outside it.
atoms = bulk("Si", a=5.431, cubic=True).repeat((8, 3, 3))
mine = range(rank * len(atoms) // ranks, (rank + 1) * len(atoms) // ranks)
system = tc.Model.builtin("silicon", spin_orbit=False).build(atoms, rows=mine)
rows = system.hamiltonian()
print(f"rank {rank} holds rows {system.rows.start} to {system.rows.stop - 1}: {rows.nnz:,} elements", flush=True)

# Every rank runs the same iteration on whole vectors. Only the matrix, which is far larger, is spread.
whole = LinearOperator((system.size, system.size), lambda vector: np.concatenate(gather(rows @ vector)), dtype=float)
start = np.random.default_rng(0).normal(size=system.size)
(highest,) = eigsh(whole, 1, which="LA", v0=start, return_eigenvectors=False)
if rank == 0:
    print(f"highest eigenvalue: {highest:.8f} eV")
