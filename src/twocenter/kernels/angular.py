"""Real harmonics, their rotation matrices, and the Gaunt and phiphip factors."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.bases import orbital_count
from ..generator.layouts.blocks import harmonics_plan
from ..generator.layouts.conventions import Convention, ConventionLike, parse_convention
from ..generator.layouts.shells import Shells, parse_shells
from ..masks import refuse_masked
from .arrays import Array
from .batch import run
from .calls import BoundCall, bind
from .constants import cubic_f
from .native import check_limit, ffi, lib
from .plans import to_c
from .slater_koster import SlaterKoster


def harmonics(
    lmax: int,
    vectors: ArrayLike,
    convention: ConventionLike = "standard",
    *,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """The orthonormal real harmonics (..., (lmax + 1)**2) of the vectors' directions, for l = 0 to lmax."""
    cached = type(lmax) is int and type(convention) is str
    call = (_harmonics_call if cached else _harmonics_call.__wrapped__)(lmax, convention)
    return run(call, (vectors,), ffi.NULL, out, threads)[0]


@lru_cache(maxsize=256)
def _harmonics_call(lmax: int, convention: ConventionLike) -> BoundCall:
    if isinstance(lmax, bool) or not isinstance(lmax, int | np.integer):
        raise TypeError(f"got lmax={lmax!r}; expected a whole number")
    if lmax < 0:
        raise ValueError(f"got lmax={lmax}; expected 0 or more")
    check_limit(int(lmax), "harmonics", multiple=2)
    plan = harmonics_plan(int(lmax), parse_convention(convention))
    return bind("harmonics", to_c(plan), plan.shape, 1)


def rotation(
    shells: Shells, axes: ArrayLike, convention: ConventionLike = "standard", *, threads: int | None = None
) -> Array:
    """The matrices D (..., n, n) whose columns are the orbitals of a local frame, written in the global orbitals.

    `axes` (..., 3, 3) holds the local x, y and z as columns, and may be improper. A block between two frames is
    `D_a.T @ block @ D_b`.
    """
    ls = parse_shells(shells)
    # The block of an atom with itself is the identity. Turning only its columns leaves D.
    identity = [i == j for (i, la), (j, lb) in product(enumerate(ls), repeat=2) for _ in range(min(la, lb) + 1)]
    return SlaterKoster(ls, ls, convention).blocks((0, 0, 1), identity, (np.eye(3), axes), threads=threads)


def standard_to_convention(shells: Sequence[int], convention: Convention) -> Array:
    """The matrix whose rows are the convention's orbitals, written in the standard ones."""
    size = orbital_count(shells)
    matrix, start = np.zeros((size, size)), 0
    for angular, indices, signs in map(convention.order, shells):
        rows = cubic_f() if angular.cubic else np.eye(angular.size)
        end = start + angular.size
        matrix[start:end, start:end] = np.array(signs)[:, None] * rows[list(indices)]
        start = end
    return matrix @ rotation(shells, np.eye(3)[[2, 0, 1]]) if convention.cycled else matrix


def gaunt(l1: ArrayLike, m1: ArrayLike, l2: ArrayLike, m2: ArrayLike, l3: ArrayLike, m3: ArrayLike) -> Array:
    """The integral over the sphere of three real harmonics. Integer arrays broadcast."""
    arguments = _integers(l1=l1, m1=m1, l2=l2, m2=m2, l3=l3, m3=m3)
    l, m = arguments[..., ::2], arguments[..., 1::2]
    if (wrong := np.argwhere(abs(m) > l)).size:
        *index, which = wrong[0].tolist()
        place = f" at {index}" if index else ""
        raise ValueError(
            f"got l{which + 1} = {l[*index, which]} and m{which + 1} = {m[*index, which]}{place}; expected |m| <= l"
        )
    _, middle, highest = np.sort(l.reshape(-1, 3)).max(axis=0, initial=0).tolist()
    check_limit(middle, "the two lower l of a Gaunt coefficient")
    check_limit(highest, "harmonics", multiple=2)
    return _look_up(lib.twoc_gaunt_many, arguments)


def phiphip(m: ArrayLike, ma: ArrayLike, mb: ArrayLike, mc: ArrayLike, md: ArrayLike) -> Array:
    """(2 - delta_m0) / pi^2 times the double integral of Phi_ma Phi_mb cos(m (phi - phi')) Phi'_mc Phi'_md.

    Phi_m is `sqrt(2) sin(|m| phi)`, 1 or `sqrt(2) cos(m phi)`, for m < 0, m = 0 or m > 0. Integer arrays broadcast.
    """
    arguments = _integers(m=m, ma=ma, mb=mb, mc=mc, md=md)
    if (lowest := arguments[..., 0].min(initial=0)) < 0:
        raise ValueError(f"got m = {lowest}; expected 0 or more, as the sum over m runs from 0")
    check_limit(int(abs(arguments[..., 1:]).max(initial=0)), "the orbitals of phiphip")
    return _look_up(lib.twoc_phiphip_many, arguments)


def _integers(**named: ArrayLike) -> NDArray[np.intc]:
    """The arguments, broadcast and stacked along a last axis."""
    arrays = [np.asarray(value) for value in named.values()]
    for name, array in zip(named, arrays, strict=True):
        refuse_masked(named[name], name)
        if array.size and array.dtype.kind not in "iu":
            raise TypeError(f"got {name} of type {array.dtype}; expected integers")
        if array.size and not -(2**31) < int(array.min()) <= int(array.max()) < 2**31:
            raise ValueError(f"got {name} from {array.min()} to {array.max()}; expected 32-bit integers")
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(*arrays), axis=-1, dtype=np.intc, casting="unsafe"))


def _look_up(function: Callable[..., Any], arguments: NDArray[np.intc]) -> Array:
    out = np.empty(arguments.shape[:-1])
    function(out.size, ffi.from_buffer("int[]", arguments), ffi.from_buffer("double[]", out))
    found: Any = out[()]  # a scalar for scalar arguments
    return found
