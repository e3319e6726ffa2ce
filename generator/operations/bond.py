"""A bond's direction and length, for vectors of any size that the floating-point type holds."""

from functools import cache
from typing import NamedTuple

import sympy as sp

from ..ir.builder import Builder
from ..ir.nodes import Function, Require
from ..ir.ports import Status
from ..ir.values import Array, Both, Equal, Less, Not, PrecisionConstant, Quotient, Select

# Between these, the square of a length and its reciprocal keep all their digits.
_SMALLEST_SQUARE = PrecisionConstant.of(1e-280, 1e-30)
_LARGEST_SQUARE = PrecisionConstant.of(1e280, 1e30)


class Bond(NamedTuple):
    """A measured bond: its direction u (3), its length r, and 1 / r."""

    u: Array
    length: sp.Symbol
    inverse: sp.Symbol


def _results(f: Builder) -> Bond:
    """The parameters that a measurement goes to."""
    return Bond(f.writes("u", 3), f.writes("r", 1)[0], f.writes("inverse_r", 1)[0])


def _values(bond: Bond) -> list[sp.Symbol]:
    return [*bond.u, bond.length, bond.inverse]


def _arrays(f: Builder, suffix: str = "") -> tuple[Bond, list[Array]]:
    """New arrays for a measurement: as a bond, and as a kernel's arguments."""
    u, length, inverse = f.array(f"u{suffix}", 3), f.array(f"r{suffix}", 1), f.array(f"inverse_r{suffix}", 1)
    return Bond(u, length[0], inverse[0]), [u, length, inverse]


def _is_extreme(square: sp.Expr) -> sp.Expr:
    return Not(Both(Less(_SMALLEST_SQUARE, square), Less(square, _LARGEST_SQUARE)))


@cache
def _measure() -> Function:
    f = Builder("measure", "The square of a vector's length, its direction u, its length r and the inverse of that.")
    vector, (square,) = f.reads("bond", 3), f.writes("square", 1)
    bond = _results(f)
    f.assign({square: sp.Add(*(each**2 for each in vector))})
    # This way the root and the division do not wait for each other.
    f.assign({bond.length: sp.sqrt(square)})
    f.assign({bond.inverse: bond.length / square})
    f.assign({direction: each * bond.inverse for direction, each in zip(bond.u, vector, strict=True)})
    return f.function


@cache
def _measure_scaled() -> Function:
    summary = "As measure, for a vector whose square overflows or underflows. If it is zero or not finite, u is NaN."
    f = Builder("measure_scaled", summary, inlined=False)
    vector = f.reads("bond", 3)
    bond = _results(f)
    (largest,) = f.array("largest", 1)
    f.assign({largest: 0})
    with f.loop("axis", 3) as axis:
        size = f.define("magnitude", Select(Less(vector[axis], 0), -vector[axis], vector[axis]))
        f.assign({largest: Select(Less(largest, size), size, largest)})
    f.assign({scaled: Quotient(each, largest) for scaled, each in zip(bond.u, vector, strict=True)})
    norm = f.define("norm", sp.sqrt(sp.Add(*(each**2 for each in bond.u))))
    f.assign({each: Quotient(each, norm) for each in bond.u})
    f.assign({bond.length: norm * largest})
    f.assign({bond.inverse: 1 / bond.length})
    return f.function


@cache
def _measure_again() -> Function:
    f = Builder(
        "measure_again", "Corrects extreme bonds. Others keep their bits, so no bond depends on its neighbours."
    )
    given, square = f.reads("bond", 3), f.value("square")
    bond = _results(f)
    is_extreme = f.define("is_extreme", _is_extreme(square))
    # Copies go to the call, so that the caller's arrays can stay in registers.
    vector = f.array("copied", 3)
    f.assign(zip(vector, given, strict=True))
    scaled, arguments = _arrays(f, "_scaled")
    f.call(_measure_scaled(), vector, *arguments)
    f.assign({old: Select(is_extreme, new, old) for old, new in zip(_values(bond), _values(scaled), strict=True)})
    return f.function


def measured(f: Builder, vector: Array) -> Bond:
    """The bond of a vector (3). One that is zero or not finite fails."""
    bond, arguments = _arrays(f)
    square = f.array("square", 1)
    f.call(_measure(), vector, square, *arguments)
    with f.when_any(_is_extreme(square[0]), is_rare=True):
        f.call(_measure_again(), vector, square[0], *arguments)
        is_a_number = Equal(bond.u[0], bond.u[0])
        f.emit(Require(is_a_number, Status.BAD_BOND))
    return bond
