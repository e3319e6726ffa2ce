"""The kernels that check values. Each adds to `flaw` a zero if all values pass, and something else if one does not."""

from functools import cache

import sympy as sp

from ..ir.builder import Builder
from ..ir.nodes import Function
from ..ir.values import EMPTY_SUM, Array, AtMost, Constant, PrecisionConstant, Select
from ..layouts.plan import FRAME_TOLERANCE

_ZERO = Constant("0.0")  # a product with it is 0 for a finite number, and NaN for any other
_HEADROOM = Constant("65536.0")  # more than any kernel's sums can multiply a value by
# In float, the check has its own rounding.
_SQUARE_OF_FRAME_TOLERANCE = PrecisionConstant.of(FRAME_TOLERANCE**2, 1e-5**2)


def _check(name: str, summary: str) -> tuple[Builder, Array, sp.Symbol]:
    """A check's builder, its values, and its flaw."""
    f = Builder(f"check_{name}", f"Makes the flaw other than 0 unless each value is {summary}.")
    values = f.reads("values", f.index("count"))
    return f, values, f.writes("flaw", 1)[0]


def _sum_of_multiples(f: Builder, values: Array, factor: sp.Expr) -> sp.Symbol:
    """The sum of the values times a factor. It is made in two halves, so that fewer additions wait for each other."""
    even, odd = f.array("halves", 2)
    f.assign({even: EMPTY_SUM, odd: EMPTY_SUM})
    with f.loop("i", values.size // 2, unroll=16) as i:
        f.add({even: factor * values[2 * i], odd: factor * values[2 * i + 1]})
    with f.when(values.size % 2):
        f.add({even: factor * values[values.size - 1]})
    return f.define("total", even + odd)


@cache
def finite() -> Function:
    """The check that no value is NaN or infinite."""
    f, values, flaw = _check("finite", "finite")
    f.add({flaw: _sum_of_multiples(f, values, _ZERO)})
    return f.function


@cache
def moderate() -> Function:
    """The check of inputs that spares one of the results, which are many more."""
    f, values, flaw = _check("moderate", "so far from overflow that no kernel's sum reaches it")
    f.add({flaw: _ZERO * _sum_of_multiples(f, values, _HEADROOM)})
    return f.function


@cache
def negligible() -> Function:
    """The check of what should vanish for an orthonormal frame."""
    f, values, flaw = _check("negligible", "within the tolerance of a frame")
    with f.loop("i", values.size) as i:
        f.assign({flaw: Select(AtMost(values[i] ** 2, _SQUARE_OF_FRAME_TOLERANCE), flaw, 1)})
    return f.function


@cache
def not_negative() -> Function:
    """The check of distances."""
    f, values, flaw = _check("not_negative", "finite, and 0 or more")
    with f.loop("i", values.size) as i:
        f.add({flaw: Select(AtMost(0, values[i]), _ZERO * values[i], 1)})
    return f.function
