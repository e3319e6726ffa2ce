"""From structures to matrices and levels in torch, and many k in NumPy, each against what users write by hand."""

import importlib.util
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import bulk, graphene
from timing import best_times, heading
from workload import TABLE_STEP, workloads

import twocenter as tc

SHELLS, CUTOFF = {"Ga": "spd", "As": "sp"}, 6.0


def gaas_batches() -> dict[str, tuple[tc.Bonds, Any]]:
    import torch

    cubic, rng = bulk("GaAs", "zincblende", 5.65, cubic=True), np.random.default_rng(0)
    cases = [(16, bulk("GaAs", "zincblende", 5.65), 20), (4, cubic, 10), (1, cubic.repeat(2), 1)]
    found = {}
    for count, atoms, points in cases:
        batch = [Atoms(atoms, positions=atoms.positions + rng.normal(0, 0.03, (len(atoms), 3))) for _ in range(count)]
        found[f"{count} of {len(atoms)} atoms at {points} k"] = (
            tc.Bonds(batch, SHELLS, CUTOFF),
            torch.tensor(rng.random((points, 3))),
        )
    return found


def leaves(bonds: tc.Bonds, all_labels: bool = False) -> tuple[Any, dict]:
    """Vectors and small integrals that take gradients."""
    import torch

    vectors = tc.torch.vectors(bonds, torch.tensor(bonds.positions)).requires_grad_()
    integrals = {}
    for (a, b), own in bonds.pairs.items():
        width = len(tc.SlaterKoster(SHELLS[a], SHELLS[b]).labels if all_labels else bonds.labels[a, b])
        integrals[a, b] = (0.01 * torch.randn(own.stop - own.start, width).double()).requires_grad_()
    return vectors, integrals


class ByHand:
    """`blocks` and `index_add`, with all indices made beforehand."""

    def __init__(self, bonds: tc.Bonds) -> None:
        import torch

        self.kernels = {pair: tc.SlaterKoster(*(SHELLS[name] for name in pair)) for pair in bonds.pairs}
        heights = np.empty(len(bonds.positions), int)
        for name, atoms in bonds.atoms.items():
            heights[atoms] = self.kernels[name, name].shape[0]
        self.bonds, self.size = bonds, int(bonds.sizes.max())
        rows = (np.cumsum(heights) - heights) % self.size
        shells = [[0, 1, 1, 1, 2, 2, 2, 2, 2] if height == 9 else [3, 4, 4, 4] for height in heights]
        self.shell_of = torch.tensor(np.concatenate(shells).reshape(-1, self.size))
        shifts, of_bond = np.unique(bonds.shifts, axis=0, return_inverse=True)
        elements, translations = [], []
        for pair, own in bonds.pairs.items():
            i, j = np.indices(self.kernels[pair].shape).reshape(2, 1, -1)
            row = bonds.structure[own, None] * self.size + rows[bonds.first[own], None] + i
            elements.append((row * self.size + rows[bonds.second[own], None] + j).ravel())
            translations.append(np.repeat(of_bond.ravel()[own], i.size))
        self.elements, self.translations = (torch.tensor(np.concatenate(each)) for each in (elements, translations))
        self.shifts, self.count = torch.tensor(shifts).double(), len(bonds.sizes) * self.size**2
        self.in_real_space = self.translations * self.count + self.elements

    def __call__(self, vectors: Any, integrals: dict, onsite: Any, kpoints: Any, through_real_space: bool) -> Any:
        import torch

        blocks = [
            tc.torch.blocks(self.kernels[pair], vectors[own], integrals[pair]) for pair, own in self.bonds.pairs.items()
        ]
        flat, angles = torch.cat([each.reshape(-1) for each in blocks]), 2 * np.pi * kpoints @ self.shifts.T
        if through_real_space:
            summed = flat.new_zeros(len(self.shifts) * self.count).index_add(0, self.in_real_space, flat)
            parts = [phases @ summed.reshape(-1, self.count) for phases in (angles.cos(), angles.sin())]
        else:
            terms = (phases[:, self.translations] * flat for phases in (angles.cos(), angles.sin()))
            parts = [flat.new_zeros(len(kpoints), self.count).index_add(1, self.elements, each) for each in terms]
        half = torch.complex(*parts).reshape(len(kpoints), -1, self.size, self.size).transpose(0, 1)
        by_shell = torch.cat(list(onsite.values())) if isinstance(onsite, dict) else flat.new_full((5,), onsite)
        diagonal = by_shell[self.shell_of]
        return half + half.mH + torch.diag_embed(diagonal)[:, None]


def there_and_back(function: Any, inputs: list, weights: Any) -> None:
    import torch

    results = function()
    torch.autograd.grad(results, inputs, [weights] * len(results))


def matrices_and_levels(name: str, bonds: tc.Bonds, kpoints: Any) -> None:
    import torch

    (vectors, hopping), (_, overlap), by_hand = leaves(bonds, True), leaves(bonds, True), ByHand(bonds)
    onsite = {"Ga": torch.randn(3).double(), "As": torch.randn(2).double()}

    def ours() -> list:
        return [tc.torch.matrices(bonds, vectors, *each, kpoints) for each in ((hopping, onsite), (overlap, 1.0))]

    def theirs(way: bool) -> list:
        return [by_hand(vectors, *each, kpoints, way) for each in ((hopping, onsite), (overlap, 1.0))]

    h, s = (each.detach().requires_grad_() for each in ours())
    for way in (False, True):
        torch.testing.assert_close(theirs(way)[0], h)
    inputs = [vectors, *hopping.values(), *overlap.values()]
    calls = [ours, partial(theirs, False), partial(theirs, True)]
    mine, *others = best_times(
        *(partial(there_and_back, each, inputs, torch.randn_like(h)) for each in calls), rounds=20
    )

    def by_cholesky() -> list:
        factors = torch.linalg.cholesky(s)
        half = torch.linalg.solve_triangular(factors, h, upper=False)
        return [torch.linalg.eigvalsh(torch.linalg.solve_triangular(factors, half.mH, upper=False))]

    calls, weights = [lambda: [tc.torch.eigenvalues(h, s)], by_cholesky], torch.randn(h.shape[:-1]).double()
    levels, their_levels = best_times(*(partial(there_and_back, each, [h, s], weights) for each in calls), rounds=10)
    print(f"{name:24} matrices {1e3 * mine:6.2f} ms: {min(others) / mine:5.2f} times as fast;", end=" ")
    print(f"eigenvalues {1e3 * levels:6.1f} ms: {their_levels / levels:5.2f} times as fast", flush=True)


def many_pairs() -> None:
    import torch

    calls, rng = [], np.random.default_rng(0)
    for names in (["C"], ["B", "C", "N", "O", "F", "Si"]):
        grid = 1.5 * np.array(list(product(range(3), range(3), range(4)))) + rng.normal(0, 0.1, (36, 3))
        first, second = (each[:600] for each in np.triu_indices(36, 1))
        bonds = tc.Bonds.from_pairs(Atoms(np.resize(names, 36), grid), dict.fromkeys(names, "sp"), first, second)
        vectors = tc.torch.vectors(bonds, torch.tensor(grid)).requires_grad_()
        integrals = {
            pair: torch.randn(own.stop - own.start, len(bonds.labels[pair])).double().requires_grad_()
            for pair, own in bonds.pairs.items()
        }
        onsite = {name: torch.randn(2).double().requires_grad_() for name in names}
        build = partial(tc.torch.matrices, bonds, vectors, integrals, onsite)
        inputs = [vectors, *integrals.values(), *onsite.values()]
        calls.append(partial(there_and_back, lambda build=build: [build()], inputs, torch.randn_like(build())))
    one, many = best_times(*calls, rounds=200)
    print(
        f"600 sp bonds over 21 pairs of species: {1e3 * many:.2f} ms, which is {many / one:.2f} times that of one pair"
    )


def tables() -> None:
    import torch

    for w in workloads(bonds=20_000):
        table, weights = w.table(), w.random(*w.sk.shape)
        vectors, values = (torch.tensor(each, requires_grad=True) for each in (w.vectors, table.values))

        def ours(w: Any = w, vectors: Any = vectors, values: Any = values) -> list:
            return [
                tc.torch.blocks(w.sk, vectors, tc.torch.interpolate(values, vectors.norm(dim=1), TABLE_STEP, tail=1.0))
            ]

        mine, *compiled = best_times(
            partial(there_and_back, ours, [vectors, values], torch.tensor(weights)),
            partial(w.sk.blocks, w.vectors, table, threads=1),
            partial(w.sk.contract, w.vectors, weights, table, threads=1),
            rounds=30,
        )
        print(f"{w.name:5} interpolate and blocks: {mine / sum(compiled):.2f} times the compiled blocks and contract")


def many_points() -> None:
    heading("System.eigenvalues at many k, against three lines of NumPy on real_space()")
    cases = [("graphene", graphene(vacuum=5), 5000), ("gaas", bulk("GaAs", "zincblende", 5.6532), 300)]
    for name, atoms, count in cases:
        system, points = tc.Model.builtin(name).build(atoms), np.random.default_rng(0).random((count, 3))
        by_shift = system.real_space()[0]
        shifts, blocks = np.array(list(by_shift)), np.array([each.toarray() for each in by_shift.values()])

        def by_hand(points: Any = points, shifts: Any = shifts, blocks: Any = blocks) -> Any:
            return np.linalg.eigvalsh(np.tensordot(np.exp(2j * np.pi * points @ shifts.T), blocks, 1))

        np.testing.assert_allclose(system.eigenvalues(points), by_hand(), atol=1e-10)
        calls = partial(system.eigenvalues, points), by_hand, partial(system.k_derivatives, points)
        ours, theirs, slopes = best_times(*calls, rounds=20)
        print(f"{name:9}{count:5} k: {ours / theirs:.2f} times the time;", end=" ")
        print(f"k_derivatives takes {1e6 * slopes / count:.1f} microseconds for each")


def main() -> None:
    many_points()
    if not importlib.util.find_spec("torch"):
        print("\nSkipped the structures in torch, as that is not installed.")
        return
    import torch

    import twocenter.torch  # noqa: F401

    torch.set_num_threads(1)
    heading("H and S of GaAs in torch, there and back, against blocks with index_add and against eigvalsh")
    for name, case in gaas_batches().items():
        matrices_and_levels(name, *case)
    many_pairs()
    tables()
