"""The kernels of one pair of shells: its block, and the transposes of that.

A block is made in three linear steps: from the integrals V to the amplitudes w, one for each degree L; to the moments
T = w_L Y_LM; and by the Gaunt map to the block E, row by row. In a factored pair, the last amplitude multiplies the
first shell's harmonics instead. Those moments are the row factors of an outer product with the second shell's.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import sympy as sp

from ..derive import blocks
from ..ir.builder import Builder
from ..ir.nodes import Function
from ..ir.passes.transposition import transposed
from ..ir.values import Array
from ..layouts.blocks import ShellPair
from .angular import INLINED_LMAX, builder_for_degree, count_to
from .roles import Role

# ---- The three steps ----


@cache
def amplitudes(pair: ShellPair) -> Function:
    """The kernel (V, w)."""
    summary = f"The amplitude of each degree, from the {pair.name} bond integrals."
    f = Builder(f"amplitudes_{pair.name}", summary, inlined=pair.second.l <= INLINED_LMAX)
    integrals = _integrals(f, pair, "V")
    out = f.writes("w", len(pair.degrees), Role.AMPLITUDES)
    f.assign(zip(out, blocks.amplitude_map(pair) * sp.Matrix(list(integrals)), strict=True))
    return f.function


@cache
def moments(l: int, order: int) -> Function:
    """The kernel (w0, Y0, w1, Y1, ..., T) for one degree. A derivative of some order has that many more terms."""
    f = builder_for_degree(f"moments{order}", l, f"The moments of degree {l}: amplitudes times harmonics.")
    terms = [
        (f.reads(f"w{k}", 1, Role.AMPLITUDES)[0], f.reads(f"Y{k}", count_to(l), Role.HARMONICS))
        for k in range(order + 1)
    ]
    out = f.writes("T", 2 * l + 1, Role.MOMENTS)
    f.assign({out[m]: sp.Add(*(w * values[l * l + m] for w, values in terms)) for m in range(out.size)})
    return f.function


@cache
def gaunt_map(pair: ShellPair) -> Function:
    """The kernel (T, E), or for a factored pair (T, Y, E)."""
    return _gaunt_map(pair, f"gaunt_map_{pair.name}", "block", ["Y"] if pair.factored else [])


@cache
def _gaunt_map_by_product_rule(pair: ShellPair) -> Function:
    """The kernel (T, Y, A, E) for a factored pair's derivative, in which the outer product has become two."""
    return _gaunt_map(pair, f"gaunt_map1_{pair.name}", "block's derivative", ["Y", "A"])


def _gaunt_map(pair: ShellPair, name: str, what: str, column_names: list[str]) -> Function:
    """A Gaunt map with an outer product for each of the named parameters. Their row factors follow the moments."""
    f = Builder(name, f"The {pair.name} {what}, row by row, from its moments.", pair.second.l <= INLINED_LMAX)
    count, height, width = len(pair.moments), pair.first.size, pair.second.size
    all_moments = list(f.reads("T", _count_moments(pair, len(column_names)), Role.MOMENTS))
    moment_of = dict(zip(pair.moments, all_moments[:count], strict=True))
    outer_products = []
    for k, column_name in enumerate(column_names):
        harmonics = list(f.reads(column_name, count_to(pair.second.l), Role.HARMONICS))
        outer_products.append((all_moments[count + k * height :], harmonics[-width:]))

    def element(i: int, j: int) -> sp.Expr:
        terms = [factor * moment_of[moment] for moment, factor in blocks.moment_factors(pair, i, j).items()]
        terms += [blocks.outer_product(pair, i, j, rows, columns) for rows, columns in outer_products]
        return sp.Add(*terms)

    block = f.writes("E", height * width, Role.TILE)
    f.assign({block[i * width + j]: element(i, j) for i, j in product(range(height), range(width))})
    return f.function


@cache
def _transpose(kernel: Function, source: Role, target: Role, adding: bool = False) -> Function:
    """The transpose of one of the steps, from the array that it wrote back to one that it read."""
    source_name, target_name = (kernel.parameter_for(role).name for role in (source, target))
    summary = f"{'Adds' if adding else 'Gives'} {source_name} from {target_name}, by the transpose of {kernel.name}."
    return transposed(kernel, f"{kernel.name}_to_{source_name}", summary, source, target, adding=adding)


# ---- What the kernels of a whole pair share ----


def _builder(name: str, pair: ShellPair, summary: str) -> Builder:
    return Builder(f"{name}_{pair.name}", summary, inlined=pair.second.l < INLINED_LMAX)


def _integrals(f: Builder, pair: ShellPair, name: str) -> Array:
    return f.reads(name, len(pair.degrees), Role.INTEGRALS)


def _harmonics(f: Builder, pair: ShellPair, name: str) -> Array:
    return f.reads(name, count_to(pair.highest_degree), Role.HARMONICS)


def _count_moments(pair: ShellPair, outer_products: int) -> int:
    return len(pair.moments) + outer_products * pair.first.size


def _each_degree(pair: ShellPair, all_moments: Array) -> Iterator[tuple[int, int, Array]]:
    """For each amplitude: its index, the degree of the harmonics that it multiplies, and where those moments start."""
    for place, l in enumerate(pair.moment_degrees):
        yield place, l, all_moments[pair.moments.index((l, -l)) :]
    if pair.factored:
        yield len(pair.moment_degrees), pair.first.l, all_moments[len(pair.moments) :]


def _amplitudes_of(f: Builder, pair: ShellPair, integrals: Array, name: str) -> Array:
    out = f.array(name, len(pair.degrees), Role.AMPLITUDES)
    f.call(amplitudes(pair), integrals, out)
    return out


def _make_row_factors(f: Builder, pair: ShellPair, all_amplitudes: Array, harmonics: Array, out: Array) -> None:
    """Fills `out` with the row factors of a factored pair's outer product."""
    f.call(moments(pair.first.l, 0), all_amplitudes[len(pair.moment_degrees) :], harmonics, out)


def _columns(pair: ShellPair, harmonics: Array) -> list[Array]:
    """The arguments that a Gaunt map takes between the moments and the block."""
    return [harmonics] if pair.factored else []


# ---- The kernels of a whole pair ----


@cache
def block(pair: ShellPair, order: int) -> Function:
    """The kernel (V0, V1, ..., Y0, Y1, ..., E) of a block, or of its derivative of some order.

    Vk is derivative k of the integrals, and Yk what `angular_factors` gives for it. A first derivative also takes the
    harmonics Y themselves, before E, which a factored pair needs for the product rule.
    """
    assert order < 2 or not pair.factored
    what = ("The", "A first derivative of the", "A second derivative of the")[order]
    f = _builder(f"block{order}", pair, f"{what} {pair.name} block.")
    radial = [_integrals(f, pair, f"V{k}") for k in range(order + 1)]
    angular = [_harmonics(f, pair, f"Y{k}") for k in range(order + 1)]
    harmonics = _harmonics(f, pair, "Y") if order == 1 else angular[0]
    out = f.writes("E", pair.first.size * pair.second.size, Role.TILE)
    if not pair.degrees:
        f.assign(dict.fromkeys(out, 0))
        return f.function

    all_amplitudes = [_amplitudes_of(f, pair, integrals, f"w{k}") for k, integrals in enumerate(radial)]
    outer_products = order + 1 if pair.factored else 0
    all_moments = f.array("T", _count_moments(pair, outer_products), Role.MOMENTS)
    for place, l, own_moments in _each_degree(pair, all_moments):
        terms = [(w[place:], values) for w, values in zip(all_amplitudes, angular, strict=True)]
        f.call(moments(l, order), *(array for term in terms for array in term), own_moments)
    if outer_products == 2:
        _make_row_factors(f, pair, all_amplitudes[0], harmonics, all_moments[_count_moments(pair, 1) :])
        f.call(_gaunt_map_by_product_rule(pair), all_moments, harmonics, angular[0], out)
    else:
        f.call(gaunt_map(pair), all_moments, *_columns(pair, harmonics), out)
    return f.function


def _by_amplitudes(f: Builder, pair: ShellPair, integrals: Array | None = None) -> Array:
    """A new array with the derivatives of sum(E * block) by the amplitudes. It adds the parameters Y and E.

    With `integrals` it also adds the parameter C, and adds to that the derivatives by the harmonics.
    """
    harmonics = _harmonics(f, pair, "Y")
    given = f.reads("E", pair.first.size * pair.second.size, Role.TILE)
    by_moments = f.array("T", _count_moments(pair, 1 if pair.factored else 0))
    by_amplitudes = f.array("by_w", len(pair.degrees))
    if integrals is not None:
        coefficients = f.writes("C", harmonics.size, Role.COEFFICIENTS)
        all_amplitudes = _amplitudes_of(f, pair, integrals, "w")

    f.call(_transpose(gaunt_map(pair), Role.MOMENTS, Role.TILE), by_moments, *_columns(pair, harmonics), given)
    for place, l, own in _each_degree(pair, by_moments):
        if integrals is not None:
            to_harmonics = _transpose(moments(l, 0), Role.HARMONICS, Role.MOMENTS, adding=True)
            f.call(to_harmonics, all_amplitudes[place:], coefficients, own)
        f.call(_transpose(moments(l, 0), Role.AMPLITUDES, Role.MOMENTS), by_amplitudes[place:], harmonics, own)
    if pair.factored and integrals is not None:
        # The outer product also depends on the harmonics through its columns.
        _make_row_factors(f, pair, all_amplitudes, harmonics, by_moments[len(pair.moments) :])
        f.call(_transpose(gaunt_map(pair), Role.HARMONICS, Role.TILE, adding=True), by_moments, coefficients, given)
    return by_amplitudes


def _by_integrals(f: Builder, pair: ShellPair, by_amplitudes: Array, name: str) -> Array:
    """A new parameter, which gets the derivatives by the integrals."""
    out = f.writes(name, len(pair.degrees), Role.INTEGRALS)
    f.call(_transpose(amplitudes(pair), Role.INTEGRALS, Role.AMPLITUDES), out, by_amplitudes)
    return out


@cache
def contraction(pair: ShellPair) -> Function:
    """The kernel (V, dV, Y, E, C, rate) of a pair's share of a force."""
    summary = f"Adds the share of the {pair.name} weights E to the harmonics' coefficients C and to their rate along r."
    f = _builder("contract", pair, summary)
    integrals, slopes = _integrals(f, pair, "V"), _integrals(f, pair, "dV")
    by_amplitudes = _by_amplitudes(f, pair, integrals)
    slopes_of_amplitudes = _amplitudes_of(f, pair, slopes, "dw")
    (rate,) = f.writes("rate", 1, Role.RATE)
    f.add({rate: sp.Add(*map(sp.Mul, slopes_of_amplitudes, by_amplitudes))})
    return f.function


@cache
def adjoint(pair: ShellPair) -> Function:
    """The kernel (V, Y, E, C, by_V) of a pair's share of a backward pass."""
    f = _builder("adjoint", pair, f"As contract_{pair.name} at fixed integrals. by_V gets the derivatives by them.")
    by_amplitudes = _by_amplitudes(f, pair, _integrals(f, pair, "V"))
    _by_integrals(f, pair, by_amplitudes, "by_V")
    return f.function


@cache
def projection(pair: ShellPair) -> Function:
    """The kernel (Y, E, V) that undoes `block`."""
    f = _builder("project", pair, f"The {pair.name} integrals that fit the block E best.")
    integrals = _by_integrals(f, pair, _by_amplitudes(f, pair), "V")
    # The fit is the mean over the elements that hold an integral in the bond frame.
    f.assign({integrals[mu]: integrals[mu] / blocks.multiplicity(mu) for mu in range(1, integrals.size)})
    return f.function
