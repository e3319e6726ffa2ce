"""Recover the bond integrals of a small cluster from its eigenvalues, with PyTorch."""

import torch

import twocenter as tc
import twocenter.torch

torch.manual_seed(0)
torch.set_default_dtype(torch.float64)
sk = tc.SlaterKoster("sp", "sp")
positions = torch.tensor([[0, 0, 0], [1.4, 1.3, 1.4], [-1.3, -1.5, 1.3], [1.2, -1.4, -1.5], [-1.5, 1.2, -1.3]])
first, second = torch.triu_indices(len(positions), len(positions), offset=1)
vectors = positions[second] - positions[first]
on_site = torch.tensor([-4.2, 1.7, 1.7, 1.7]).repeat(len(positions)).diag()

# Packing one parameter at a time gives the matrix from the four parameters to the five integrals.
names = ["ss_sigma", "sp_sigma", "pp_sigma", "pp_pi"]
packing = torch.from_numpy(sk.pack(dict(zip(names, torch.eye(4).numpy(), strict=True))))


def eigenvalues(parameters: torch.Tensor) -> torch.Tensor:
    integrals = (2.35 / vectors.norm(dim=1, keepdim=True)) ** 2 * (parameters @ packing)
    upper = torch.zeros(len(positions), len(positions), 4, 4)
    upper[first, second] = twocenter.torch.blocks(sk, vectors, integrals)
    hopping = upper.transpose(1, 2).reshape(on_site.shape)
    return torch.linalg.eigvalsh(on_site + hopping + hopping.T)


truth = torch.tensor([-2.08, 2.48, 2.72, -0.72])
target = eigenvalues(truth)
start = truth * (1 + 0.2 * torch.randn(4))
parameters = start.clone().requires_grad_()
optimizer = torch.optim.LBFGS([parameters], max_iter=200, tolerance_change=1e-20, line_search_fn="strong_wolfe")


def loss() -> torch.Tensor:
    optimizer.zero_grad()
    value = (eigenvalues(parameters) - target).square().sum()
    value.backward()
    return value


optimizer.step(loss)
print(f"{'':10}{'start':>10}{'fitted':>12}{'true':>8}")
for name, *row in zip(names, start.tolist(), parameters.tolist(), truth.tolist(), strict=True):
    print("{:10}{:10.4f}{:12.6f}{:8.2f}".format(name, *row))
torch.testing.assert_close(parameters.detach(), truth, rtol=0, atol=1e-6)
