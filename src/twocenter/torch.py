"""Blocks, the matrices of structures, and their levels and energies for PyTorch, on any device and with derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np

try:
    import torch
except ModuleNotFoundError as error:
    raise ImportError("twocenter.torch needs PyTorch, which `pip install torch` adds") from error

from .autodiff import interpolation, solvers, torch_operators
from .autodiff import matrices as assembling
from .autodiff.kernels import Kernel, check_kernel, key_of, lenient
from .autodiff.torch_backend import BACKEND
from .kernels.packing import pack_named
from .kernels.slater_koster import SlaterKoster
from .kernels.traced import Kept
from .structure.batch import Bonds
from .templates.python.runtime import library_of, masked

__all__ = ["blocks", "density", "eigenvalues", "free_energy", "interpolate", "matrices", "pack", "vectors"]


def blocks(
    sk: Kernel, vectors: torch.Tensor, integrals: torch.Tensor, mask: torch.Tensor | None = None, *, check: bool = True
) -> torch.Tensor:
    """The `blocks` of a SlaterKoster, a Repulsion or a TensorOperator, for vectors (..., 3) and integrals (..., nint).

    The tensors are of float32 or float64. Under autocast, those of half precision are cast up to float32.

    The derivative by `vectors` is at fixed integrals. Compute the integrals from the bond lengths in torch, and
    autograd adds their slopes. Where `mask` is false, the block and all its derivatives are zero, whatever the inputs.

    A bad bond is a ValueError. With `check=False` it gives NaN instead, and the call never waits for a GPU.
    """
    key = key_of(sk) if check else lenient(key_of(sk))
    if not isinstance(vectors, torch.Tensor):
        raise TypeError(f"got a {type(vectors).__name__} as vectors; expected a torch.Tensor")
    vectors = _in_full_precision(vectors, "vectors")
    integrals = _in_full_precision(_beside(vectors, integrals, "integrals"), "integrals")
    if vectors.dtype != integrals.dtype:
        vectors, integrals = vectors.double(), integrals.double()
    if mask is not None:
        mask = _beside(vectors, mask, "mask")
    result: torch.Tensor = masked(partial(torch_operators.blocks, key), vectors, integrals, mask, len(sk.labels))
    return result


def pack(sk: Kernel, ab: Any, ba: Mapping[str, Any] | None = None) -> torch.Tensor:
    """The integrals (..., nint) that `sk.pack` gives, but always as a tensor, also where nothing trains.

    For a SlaterKoster, `ab` and `ba` map names such as "sp_sigma" to numbers, arrays or tensors. For the others, `ab`
    is the tensor in the bond frame. The result has the device and the widest type of the tensors given, and is at
    least of float32. If none is given, it is of float64 and on the CPU.
    """
    check_kernel(sk)
    if isinstance(sk, SlaterKoster):
        packed = pack_named(*sk.shells, _kept(ab), _kept(ba))
    elif ba is None:
        packed = sk.pack(_kept(ab))
    else:
        raise TypeError(f"got ba for a {type(sk).__name__}; expected only its tensor in the bond frame")
    if not isinstance(packed, torch.Tensor):
        return torch.from_numpy(packed)
    return packed.to(torch.promote_types(packed.dtype, torch.float32))


def vectors(bonds: Bonds, positions: torch.Tensor, cells: torch.Tensor | None = None) -> torch.Tensor:
    """The bond vectors (bonds, 3), from positions (atoms, 3), and from cells (structures, 3, 3) or the bonds' own."""
    return cast(torch.Tensor, assembling.vectors(BACKEND, bonds, positions, cells))


def interpolate(
    values: torch.Tensor, distances: torch.Tensor, step: float, start: float | None = None, tail: float = 0.0
) -> torch.Tensor:
    """A table's values (points, columns) at distances (...), as a `RadialTable` reads them: (..., columns).

    It has derivatives by the values and by the distances. `start` is `step` unless given.
    """
    return cast(torch.Tensor, interpolation.interpolate(BACKEND, values, distances, step, start, tail))


def matrices(
    bonds: Bonds,
    vectors: torch.Tensor,
    integrals: Mapping[tuple[str, str], torch.Tensor],
    onsite: float | torch.Tensor | Mapping[str, Any],
    kpoints: Any = None,
    spin_orbit: Mapping[str, Any] | None = None,
) -> torch.Tensor:
    """The matrices of a batch: real (structures, n, n), or at fractional k-points complex (structures, nk, n, n).

    `integrals` maps each of `bonds.pairs` to (its bonds, its labels). `onsite` is one number for all orbitals, or maps
    each species to (shells,), (its atoms, shells) or matrices (1 or its atoms, orbitals, orbitals). `kpoints` are
    (nk, 3) or (structures, nk, 3). `spin_orbit` maps species to each shell's lambda, and makes the matrices complex.
    Rows and columns past a structure's own size are zero. The result has the precision of the vectors.
    """
    return cast(torch.Tensor, assembling.matrices(BACKEND, bonds, vectors, integrals, onsite, kpoints, spin_orbit))


def eigenvalues(h: torch.Tensor, s: torch.Tensor | None = None, sizes: Any = None) -> torch.Tensor:
    """The levels (..., n) of Hermitian matrices (..., n, n) with their overlaps, ascending.

    With `sizes`, (structures,), the rows past each are left out. Their levels are 0, and come last.
    """
    return cast(torch.Tensor, solvers.eigenvalues(BACKEND, h, s, sizes))


def free_energy(
    h: torch.Tensor,
    s: torch.Tensor | None,
    electrons: Any,
    width: Any,
    sizes: Any = None,
    weights: Any = None,
    spins: int = 1,
) -> torch.Tensor:
    """The band energy less TS of each structure, (structures,), with Fermi smearing of the `width` kT.

    `electrons` is one number, or one for each structure. The k-points' `weights`, (nk,) or (structures, nk), are scaled
    to a sum of 1. A state holds two electrons, or one with `spins=2`.
    """
    return cast(torch.Tensor, solvers.free_energy(BACKEND, h, s, electrons, width, sizes, weights, spins))


def density(
    h: torch.Tensor,
    s: torch.Tensor | None,
    electrons: Any,
    width: Any,
    sizes: Any = None,
    weights: Any = None,
    spins: int = 1,
) -> torch.Tensor:
    """The density matrices of the same filling, with the shape of `h`. They hold occupations but no weights."""
    return cast(torch.Tensor, solvers.density(BACKEND, h, s, electrons, width, sizes, weights, spins))


def _kept(given: Any) -> Any:
    """The argument of `pack`, with each tensor in it marked so that it stays one."""
    if isinstance(given, Mapping):
        return {name: _kept(value) for name, value in given.items()}
    return Kept(given) if isinstance(given, torch.Tensor) else given


def _in_full_precision(tensor: torch.Tensor, name: str) -> torch.Tensor:
    """The tensor in float32 or float64. Half precision is cast up under autocast, and any other type is refused."""
    if tensor.dtype not in (torch.float32, torch.float64):
        tensor = library_of(tensor).widened(tensor)
        if tensor.dtype != torch.float32:
            raise TypeError(f"{name} have the type {tensor.dtype}; expected float32 or float64")
    return tensor


def _beside(vectors: torch.Tensor, given: object, name: str) -> torch.Tensor:
    """A tensor on the device of the vectors. NumPy's arrays, such as those of `sk.pack`, are copied there."""
    if type(given) is np.ndarray:
        tensor = torch.as_tensor(given.copy())
        dtype = vectors.dtype if tensor.is_floating_point() else tensor.dtype
        return tensor.to(vectors.device, dtype, non_blocking=vectors.is_cuda)
    if not isinstance(given, torch.Tensor):
        raise TypeError(f"got a {type(given).__name__} as {name}; expected a torch.Tensor")
    if given.device != vectors.device:
        raise ValueError(
            f"got {name} on the device {given.device}, but vectors on {vectors.device}; expected one device"
        )
    return given
