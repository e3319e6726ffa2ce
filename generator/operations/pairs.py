"""The block of one pair of shells, and its transposes: integrals V to weights w, to moments T, to the block E.

A factored pair's last weight multiplies the first shell's harmonics. Those moments are the rows of its outer product.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import sympy as sp

from ..derive import blocks
from ..ir.builder import Builder
from ..ir.nodes import Array, Function
from ..ir.transposition import transposed
from ..layouts.blocks import ShellPair
from .angular import INLINED_LMAX, count_to, of_degree


def _size(pair: ShellPair) -> int:
    return pair.first.size * pair.second.size


@cache
def weights(pair: ShellPair) -> Function:
    f = Builder(f"weights_{pair.name}", f"The weight of each degree, from the {pair.name} bond integrals.")
    integrals, out = f.reads("V", len(pair.degrees)), f.writes("w", len(pair.degrees))
    f.assign(zip(out, blocks.amplitude_map(pair) * sp.Matrix(list(integrals)), strict=True))
    f.function.inlined = pair.second.l <= INLINED_LMAX
    return f.function


@cache
def moments(l: int, order: int) -> Function:
    f = of_degree(f"moments{order}", l, f"The moments of degree {l}: weights times harmonics.")
    terms = [(f.reads(f"w{k}", 1)[0], f.reads(f"Y{k}", count_to(l))) for k in range(order + 1)]
    out = f.writes("T", 2 * l + 1)
    f.assign({out[m]: sp.Add(*(weight * values[l * l + m] for weight, values in terms)) for m in range(2 * l + 1)})
    return f.function


def _count_moments(pair: ShellPair) -> int:
    return len(pair.moments) + pair.factored * pair.first.size


@cache
def gaunt_map(pair: ShellPair) -> Function:
    return _gaunt_map(pair, f"gaunt_map_{pair.name}", "block", ["Y"] * pair.factored)


@cache
def _gaunt_map_by_product_rule(pair: ShellPair) -> Function:
    return _gaunt_map(pair, f"gaunt_map1_{pair.name}", "block's derivative", ["Y", "A"])


def _gaunt_map(pair: ShellPair, name: str, what: str, columns: list[str]) -> Function:
    """Each of the `columns` has an outer product, whose rows are the next of the moments."""
    f = Builder(name, f"The {pair.name} {what}, row by row, from its moments.", pair.second.l <= INLINED_LMAX)
    count, height = len(pair.moments), pair.first.size
    all_moments = list(f.reads("T", count + len(columns) * height))
    given = dict(zip(pair.moments, all_moments[:count], strict=True))
    factors = [
        (all_moments[count + k * height :], list(f.reads(each, count_to(pair.second.l)))[-pair.second.size :])
        for k, each in enumerate(columns)
    ]
    block = f.writes("E", _size(pair))
    f.assign(
        (
            block[i * pair.second.size + j],
            sp.Add(
                *(c * given[moment] for moment, c in blocks.coupling(pair, i, j).items()),
                *(blocks.outer_product(pair, i, j, *each) for each in factors),
            ),
        )
        for i, j in product(range(height), range(pair.second.size))
    )
    return f.function


@cache
def _transpose(function: Function, source: str, target: str, adding: bool = False) -> Function:
    summary = f"{'Adds' if adding else 'Gives'} {source} from {target}, by the transpose of {function.name}."
    return transposed(function, f"{function.name}_to_{source}", summary, source, target, adding=adding)


def _stage(name: str, pair: ShellPair, summary: str) -> Builder:
    return Builder(f"{name}_{pair.name}", summary, inlined=pair.second.l < INLINED_LMAX)


def _harmonics(f: Builder, pair: ShellPair, name: str, role: str = "reads") -> Array:
    return getattr(f, role)(name, count_to(pair.highest_degree))


def _each_degree(pair: ShellPair, all_moments: Array) -> Iterator[tuple[int, int, Array]]:
    """The place of each degree among the weights, the degree, and its moments."""
    for place, l in enumerate(pair.moment_degrees):
        yield place, l, all_moments[pair.moments.index((l, -l)) :]
    if pair.factored:
        yield len(pair.moment_degrees), pair.first.l, all_moments[len(pair.moments) :]


def _weights_of(f: Builder, pair: ShellPair, integrals: Array, name: str) -> Array:
    f.call(weights(pair), integrals, out := f.array(name, len(pair.degrees)))
    return out


def _weigh_rows(f: Builder, pair: ShellPair, weighed: Array, values: Array, rows: Array) -> None:
    f.call(moments(pair.first.l, 0), weighed[len(pair.moment_degrees) :], values, rows)


@cache
def block(pair: ShellPair, order: int) -> Function:
    """A first derivative also takes the harmonics themselves, which a factored pair needs for the product rule."""
    assert order < 2 or not pair.factored
    what = ("The", "A first derivative of the", "A second derivative of the")[order]
    f = _stage(f"block{order}", pair, f"{what} {pair.name} block.")
    radial = [f.reads(f"V{k}", len(pair.degrees)) for k in range(order + 1)]
    angular = [_harmonics(f, pair, f"Y{k}") for k in range(order + 1)]
    values = _harmonics(f, pair, "Y") if order == 1 else angular[0]
    out = f.writes("E", _size(pair))
    if not pair.degrees:
        f.assign(dict.fromkeys(out, 0))
        return f.function
    weighed = [_weights_of(f, pair, integrals, f"w{k}") for k, integrals in enumerate(radial)]
    by_product_rule = pair.factored and order == 1
    all_moments = f.array("T", _count_moments(pair) + by_product_rule * pair.first.size)
    for place, l, part in _each_degree(pair, all_moments):
        f.call(
            moments(l, order), *(each for w, y in zip(weighed, angular, strict=True) for each in (w[place:], y)), part
        )
    if by_product_rule:
        _weigh_rows(f, pair, weighed[0], values, all_moments[_count_moments(pair) :])
        f.call(_gaunt_map_by_product_rule(pair), all_moments, values, angular[0], out)
    else:
        f.call(gaunt_map(pair), all_moments, *[values] * pair.factored, out)
    return f.function


def _by_weights(f: Builder, pair: ShellPair, values: Array, integrals: Array | None = None) -> Array:
    """The derivatives by the weights of sum(E * block). With integrals, those by the harmonics are added to C."""
    given = f.reads("E", _size(pair))
    all_moments, by_weights = f.array("T", _count_moments(pair)), f.array("by_w", len(pair.degrees))
    if integrals is not None:
        coefficients, weighed = _harmonics(f, pair, "C", "writes"), _weights_of(f, pair, integrals, "w")
    f.call(_transpose(gaunt_map(pair), "T", "E"), all_moments, *[values] * pair.factored, given)
    for place, l, part in _each_degree(pair, all_moments):
        if integrals is not None:
            f.call(_transpose(moments(l, 0), "Y0", "T", True), weighed[place:], coefficients, part)
        f.call(_transpose(moments(l, 0), "w0", "T"), by_weights[place:], values, part)
    if pair.factored and integrals is not None:
        _weigh_rows(f, pair, weighed, values, all_moments[len(pair.moments) :])
        f.call(_transpose(gaunt_map(pair), "Y", "E", True), all_moments, coefficients, given)
    return by_weights


@cache
def contraction(pair: ShellPair) -> Function:
    summary = f"Adds the share of the {pair.name} weights E to the harmonics' coefficients C and to their rate along r."
    f = _stage("contract", pair, summary)
    integrals, slopes = (f.reads(name, len(pair.degrees)) for name in ("V", "dV"))
    by_weights = _by_weights(f, pair, _harmonics(f, pair, "Y"), integrals)
    rates = _weights_of(f, pair, slopes, "dw")
    f.add({f.writes("rate", 1)[0]: sp.Add(*map(sp.Mul, rates, by_weights))})
    return f.function


@cache
def adjoint(pair: ShellPair) -> Function:
    f = _stage("adjoint", pair, f"As contract_{pair.name} at fixed integrals. by_V gets the derivatives by them.")
    integrals = f.reads("V", len(pair.degrees))
    by_weights = _by_weights(f, pair, _harmonics(f, pair, "Y"), integrals)
    f.call(_transpose(weights(pair), "V", "w"), f.writes("by_V", len(pair.degrees)), by_weights)
    return f.function


@cache
def projection(pair: ShellPair) -> Function:
    f = _stage("project", pair, f"The {pair.name} integrals that fit the block E best.")
    by_weights = _by_weights(f, pair, _harmonics(f, pair, "Y"))
    f.call(_transpose(weights(pair), "V", "w"), integrals := f.writes("V", len(pair.degrees)), by_weights)
    # The fit is the mean over the elements that hold an integral in the bond frame.
    f.assign({integrals[mu]: integrals[mu] / blocks.multiplicity(mu) for mu in range(1, integrals.size)})
    return f.function
