"""`Shell`: one radial function, and the 2l + 1 orbitals that share it."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..formats.orbitals import fireball
from ..formats.orbitals.common import Orbital
from ..formats.text import StrPath, read_text
from ..pickling import Pickled, Record
from . import inputs
from .extent import Extent, measure
from .quadrature import Floats
from .radial import Gaussian, Numeric, Radial, Slater
from .roughness import Roughness


class Measured:
    """A shell's radial function, with what is measured of it on first use."""

    def __init__(self, radial: Radial) -> None:
        self.radial = radial

    @cached_property
    def extent(self) -> Extent:
        return measure(self.radial)

    @cached_property
    def roughness(self) -> Roughness:
        return Roughness(self.radial, self.extent)


class Shell(Pickled):
    """The orbitals R(r) Y_lm, m = -l..l, of one radial function. Units are bohr and hartree.

    Make one with `slater`, `gaussian`, `numeric` or `from_fireball`. Shells are immutable, and are equal if they
    were made from equal numbers.
    """

    def __init__(self, radial: Radial) -> None:
        if not isinstance(radial, Radial):
            raise TypeError("make a shell with Shell.slater, Shell.gaussian, Shell.numeric or Shell.from_fireball")
        self._radial, self._measured = radial, Measured(radial)

    @classmethod
    def slater(cls, n: ArrayLike, l: int, zeta: ArrayLike, coefficients: ArrayLike | None = None) -> "Shell":
        """r**(n-1) exp(-zeta r), normalised.

        For a sum, give lists as `n` or `zeta`, and the `coefficients` of the normalised terms. The sum is normalised.
        """
        return cls(Slater(n, l, zeta, coefficients))

    @classmethod
    def gaussian(cls, l: int, exponents: ArrayLike, coefficients: ArrayLike | None = None) -> "Shell":
        """A sum of r**l exp(-exponent r**2). The coefficients are of normalised primitives; the sum is normalised."""
        return cls(Gaussian(l, exponents, coefficients))

    @classmethod
    def numeric(cls, l: int, r: ArrayLike, values: ArrayLike) -> "Shell":
        """R(r) as given on any increasing grid, and zero past it. It is not normalised; a norm far from 1 warns."""
        shell = cls(Numeric(l, r, values))
        _check_norm(shell, "", stacklevel=3)
        return shell

    @classmethod
    def from_fireball(cls, path: StrPath) -> "Shell":
        """The shell in one of FIREBALL's `.wf` files."""
        (element,) = fireball.read(read_text(path, fireball.MAX_BYTES), path)
        return from_file(element.orbitals[0], path)

    @property
    def l(self) -> int:  # noqa: E743
        return self._radial.l

    @property
    def cutoff(self) -> float:
        """The radius past which R is zero: infinite for Slater and Gaussian shells."""
        return self._radial.cutoff

    @property
    def norm(self) -> float:
        """The integral of R(r)**2 r**2."""
        return self._measured.extent.norm

    def _at(self, r: ArrayLike, function: Callable[[Floats], Floats]) -> Floats:
        radii = inputs.not_negative(r, "r")
        inside = radii <= min(20 * self._radial.horizon, self.cutoff)
        return np.where(inside, function(np.where(inside, radii, self._radial.horizon)), 0.0)[()]

    def __call__(self, r: ArrayLike) -> Floats:
        """R(r)."""
        return self._at(r, self._radial.value)

    def derivative(self, r: ArrayLike) -> Floats:
        """dR/dr."""
        return self._at(r, self._radial.slope)

    def laplacian(self, r: ArrayLike) -> Floats:
        """R'' + 2 R'/r - l(l+1) R/r**2, which times Y_lm is the orbital's Laplacian. For Slater shells."""
        return self._at(r, _slater(self).laplacian)

    def fourier(self, k: ArrayLike) -> Floats:
        """F(k), where the integral of exp(i k.r) R Y_lm is `i**l F(k) Y_lm(k/|k|)`. For Slater shells."""
        return _slater(self).fourier(inputs.not_negative(k, "k"))[()]

    def one_center_overlap(self, other: "Shell") -> float:
        """The overlap of two orbitals of equal m on one atom. For Slater shells."""
        return self._one_center(Slater.overlap, other)

    def one_center_kinetic(self, other: "Shell") -> float:
        """The kinetic integral of two orbitals of equal m on one atom. For Slater shells."""
        return self._one_center(Slater.kinetic, other)

    def one_center_coulomb(self, other: "Shell") -> float:
        """The integral of `a(r) b(r') / |r - r'|` for two orbitals of equal m on one atom. For Slater shells.

        Each orbital is itself the charge here. For the repulsion of products of orbitals, see `twocenter.repulsion`.
        """
        return self._one_center(Slater.coulomb, other)

    def _one_center(self, integral: Callable[[Slater, Slater], float], other: "Shell") -> float:
        first, second = _slater(self), _slater(other)
        return integral(first, second) if first.l == second.l else 0.0

    @cached_property
    def _identity(self) -> tuple[str | bytes, ...]:
        return self._radial.form, *(np.asarray(value).tobytes() for value in self._radial.parameters().values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shell) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def _to_record(self) -> Record:
        return to_record(self)

    def _from_record(self, record: Record) -> None:
        Shell.__init__(self, _radial_from_record(record))

    def __repr__(self) -> str:
        if isinstance(self._radial, Numeric):
            return f"<numeric Shell: l={self.l}, {len(self._radial.r)} samples, cutoff {self.cutoff:g} bohr>"
        arguments = ", ".join(f"{name}={value}" for name, value in self._radial.parameters().items())
        return f"Shell.{self._radial.form}({arguments})"


def measured(shell: Shell) -> Measured:
    """What stands behind a shell. As a method, this would be part of the public interface."""
    return shell._measured  # noqa: SLF001


def _slater(shell: Shell) -> Slater:
    radial = measured(shell).radial if isinstance(shell, Shell) else None
    if not isinstance(radial, Slater):
        raise TypeError(f"this closed form is for Slater shells; got {shell!r}")
    return radial


def _check_norm(shell: Shell, place: str, stacklevel: int) -> None:
    if abs(shell.norm - 1) > 0.05:
        warnings.warn(
            f"{place}the shell's norm, the integral of R(r)**2 r**2, is {shell.norm:.6g} and not 1: "
            "are the values r R(r) instead of R(r), or in the wrong unit of length?",
            stacklevel=stacklevel,
        )


def from_file(orbital: Orbital, path: StrPath) -> Shell:
    """The shell of an orbital that a reader found. Errors and warnings name its file."""
    try:
        shell = from_record({"form": orbital.form, **orbital.arguments})
    except ValueError as error:
        place = f"{path}, line {orbital.line}" if orbital.line else path
        raise ValueError(f"{place}: {error}") from None
    if orbital.form == "numeric":
        _check_norm(shell, f"{path}: ", stacklevel=4)
    return shell


def to_record(shell: Shell) -> Record:
    """The shell as plain data, from which `from_record` makes an equal one."""
    radial = measured(shell).radial
    return {"form": radial.form, **radial.parameters()}


def from_record(record: Record) -> Shell:
    return Shell(_radial_from_record(record))


def _radial_from_record(record: Record) -> Radial:
    for form in (Slater, Gaussian, Numeric):
        if record.get("form") == form.form:
            return form(**{name: value for name, value in record.items() if name != "form"})
    raise ValueError("a shell's form must be slater, gaussian or numeric")
