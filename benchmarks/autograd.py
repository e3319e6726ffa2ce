"""Forward and backward through our kernels, against the same formulas in plain torch with autograd."""

import importlib.util
from collections.abc import Callable
from itertools import product
from typing import Any

from timing import best_times, faster, heading
from workload import random_bonds

import twocenter as tc


def plain_blocks(sk: tc.SlaterKoster) -> Callable[[Any, Any], Any]:
    """The printed table as tensor operations, with common subexpressions shared."""
    import sympy as sp
    import torch

    formulas = [tc.formula(row, column) for row, column in product(*sk.orbitals)]
    numeric = [formula.xreplace({r: r.n() for r in formula.atoms(sp.Pow) if r.is_number}) for formula in formulas]
    table = sp.lambdify(sp.symbols(["l", "m", "n", *sk.labels]), numeric, modules="math", cse=True)

    def blocks(vectors: Any, integrals: Any) -> Any:
        cosines = vectors / vectors.norm(dim=1, keepdim=True)
        return torch.stack(table(*cosines.unbind(1), *integrals.unbind(1)), dim=1).view(-1, *sk.shape)

    return blocks


def main(n: int = 10_000) -> None:
    if not importlib.util.find_spec("torch"):
        print("\nSkipped the comparison with autograd: torch is not installed.")
        return
    import torch

    import twocenter.torch

    heading(f"forward and backward for {n} spd bonds, against plain torch")
    torch.set_num_threads(1)
    sk = tc.SlaterKoster("spd", "spd")
    plain = plain_blocks(sk)
    vectors = torch.tensor(random_bonds(n), requires_grad=True)
    integrals = torch.randn(n, len(sk.labels), dtype=torch.float64, requires_grad=True)
    weights = torch.randn(n, *sk.shape, dtype=torch.float64)

    def ours() -> Any:
        return torch.autograd.grad(twocenter.torch.blocks(sk, vectors, integrals), (vectors, integrals), weights)

    def theirs() -> Any:
        return torch.autograd.grad(plain(vectors, integrals), (vectors, integrals), weights)

    torch.testing.assert_close(ours(), theirs(), rtol=0, atol=1e-11)
    faster("float64", *best_times(ours, theirs, rounds=10, burst=0.1), n)
