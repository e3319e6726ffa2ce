"""The kernels: each function here states one piece of the mathematics in the intermediate form."""

from collections import defaultdict
from itertools import product

import sympy as sp

from .derive import blocks, harmonics, interpolation, rotation
from .derive.harmonics import orders
from .ir import Kernel
from .layout import Pair

_COMMON_LMAX = 3  # kernels that shells up to this l need are inlined


def harmonics_of_degree(l: int, orthonormal: bool = False) -> Kernel:
    name, norm = ("spherical", "orthonormal") if orthonormal else ("racah", "in Racah's norm")
    kernel = Kernel(f"{name}_{l}", f"The harmonics of degree {l}, {norm}, from the lower ones. Y[l*l + l + m] is Y_lm.")
    kernel.inlined = l <= 2 * _COMMON_LMAX
    u, values = kernel.reads("u").take(3), kernel.writes("Y")
    scale = harmonics.orthonormal_factor if orthonormal else lambda _: sp.S.One

    def lower(degree: int, m: int) -> sp.Expr:
        return scale(l) * (values[degree * degree + degree + m] / scale(degree) if degree else 1)

    for m in orders(l):
        kernel.assign(values[l * l + l + m], harmonics.recurrence(l, m, u, lower))
    return kernel


def derivatives_of_degree(l: int) -> Kernel:
    kernel = Kernel(f"differentiate_{l}", f"The derivatives of the solid harmonics of degree {l}, from degree {l - 1}.")
    kernel.inlined = l <= 2 * _COMMON_LMAX
    values = kernel.reads("Y")
    outputs = [kernel.writes(f"by_{axis}") for axis in "xyz"]
    for m, (axis, output) in product(orders(l), enumerate(outputs)):
        terms = (factor * values[l * l - l + a] for a, factor in harmonics.derivative(axis, l, m).items())
        kernel.assign(output[l * l + l + m], sp.Add(*terms))
    return kernel


def pull_of_degree(l: int) -> Kernel:
    kernel = Kernel(f"pull_{l}", f"Adds the gradient of a sum of the solid harmonics of degree {l}.")
    kernel.inlined = l <= 2 * _COMMON_LMAX
    values, total, gradient = kernel.reads("Y"), kernel.reads("total"), kernel.writes("gradient")
    for axis in range(3):
        terms = defaultdict(list)
        for m in orders(l):
            for a, factor in harmonics.derivative(axis, l, m).items():
                terms[values[l * l - l + a]].append(factor * total[l * l + l + m])
        kernel.add(gradient[axis], sp.Add(*(value * sp.Add(*factors) for value, factors in terms.items())))
    return kernel


def chain_force() -> Kernel:
    kernel = Kernel("chain_force", "The force, from the radial derivative and the gradient of the solid harmonics.")
    u, radial = kernel.reads("u").take(3), kernel.value("radial")
    force = blocks.force(u, radial, [kernel.value(f"by_{axis}") for axis in "xyz"])
    out = kernel.writes("force")
    for axis, value in enumerate(force):
        kernel.assign(out[axis], value)
    return kernel


def chain_rule(order: int) -> Kernel:
    directions = "pq"[:order]
    kernel = Kernel(
        f"chain_{order}",
        f"What multiplies each radial derivative when w(r) Y(u) is differentiated along {' and '.join(directions)}.",
    )
    degree = kernel.value("degree")
    along = [kernel.value(f"u_{direction}") for direction in directions]
    between = kernel.value("p_q") if order == 2 else sp.S.Zero
    solid = [kernel.value(name) for name in ("Y", "Y_p", "Y_q", "Y_pq")[: 2**order]]
    for k, value in enumerate(blocks.chain_rule(degree, solid, along, between)):
        kernel.assign(kernel.writes(f"out{k}")[0], value)
    return kernel


def moments_of_degree(l: int, order: int) -> Kernel:
    kernel = Kernel(f"moments{order}_{l}", f"The moments of degree {l}: radial weights times harmonics.")
    kernel.inlined = l <= 2 * _COMMON_LMAX
    terms = [(kernel.value(f"w{k}"), kernel.reads(f"Y{k}")) for k in range(order + 1)]
    moments = kernel.writes("T")
    for index in range(2 * l + 1):
        kernel.assign(moments[index], sp.Add(*(weight * values[l * l + index] for weight, values in terms)))
    return kernel


def overlap_of_degree(l: int) -> Kernel:
    kernel = Kernel(f"overlap_{l}", f"The product of moments with the harmonics of degree {l}.")
    kernel.inlined = l <= 2 * _COMMON_LMAX
    moments, values, out = kernel.reads("T"), kernel.reads("Y"), kernel.writes("out")
    kernel.assign(out[0], sp.Add(*(moments[index] * values[l * l + index] for index in range(2 * l + 1))))
    return kernel


def collect_of_degree(l: int) -> Kernel:
    kernel = Kernel(f"collect_{l}", f"Adds weighted moments to the coefficients of the harmonics of degree {l}.")
    kernel.inlined = l <= 2 * _COMMON_LMAX
    weight, moments, total = kernel.value("w"), kernel.reads("T"), kernel.writes("total")
    for index in range(2 * l + 1):
        kernel.add(total[l * l + index], weight * moments[index])
    return kernel


def weights(pair: Pair) -> Kernel:
    kernel = Kernel(f"weights_{pair.name}", f"The weight of each degree, from the {pair.name} bond integrals.")
    kernel.inlined = pair.second.l <= _COMMON_LMAX
    integrals, out = kernel.reads("V").take(len(pair.degrees)), kernel.writes("w")
    for index, value in enumerate(blocks.weight_map(pair) * sp.Matrix(integrals)):
        kernel.assign(out[index], value)
    return kernel


def unweight(pair: Pair) -> Kernel:
    kernel = Kernel(f"unweight_{pair.name}", f"The transpose of weights_{pair.name}.")
    overlaps, out = kernel.reads("overlaps").take(len(pair.degrees)), kernel.writes("V")
    for mu, value in enumerate(blocks.weight_map(pair).T * sp.Matrix(overlaps)):
        kernel.assign(out[mu], value)
    return kernel


def _elements(pair: Pair) -> list[dict[tuple[int, int], sp.Expr]]:
    return [blocks.coupling(pair, i, j) for i, j in product(range(pair.first.size), range(pair.second.size))]


def spread(pair: Pair) -> Kernel:
    kernel = Kernel(f"spread_{pair.name}", f"The {pair.name} block, row by row, from its moments: the Gaunt map.")
    kernel.inlined = pair.second.l <= _COMMON_LMAX
    moments = dict(zip(pair.moments, kernel.reads("T").take(len(pair.moments)), strict=True))
    block = kernel.writes("E")
    for index, factors in enumerate(_elements(pair)):
        kernel.assign(block[index], sp.Add(*(factor * moments[moment] for moment, factor in factors.items())))
    return kernel


def gather(pair: Pair) -> Kernel:
    kernel = Kernel(f"gather_{pair.name}", f"The moments of a {pair.name} block: the transpose of the Gaunt map.")
    kernel.inlined = pair.second.l <= _COMMON_LMAX
    block, moments = kernel.reads("E"), kernel.writes("T")
    terms = defaultdict(list)
    for index, factors in enumerate(_elements(pair)):
        for moment, factor in factors.items():
            terms[moment].append(factor * block[index])
    # Moments of one M read the same elements, so they stand together.
    for index, moment in sorted(enumerate(pair.moments), key=lambda item: item[1][::-1]):
        kernel.assign(moments[index], sp.Add(*terms[moment]))
    return kernel


def rotation_of_degree(l: int) -> Kernel:
    kernel = Kernel(f"rotation_{l}", f"The rotation matrix of degree {l}, from R and the one below. All are row-major.")
    kernel.inlined = False
    axes = sp.Matrix(3, 3, kernel.reads("R").take(9))
    below = kernel.reads("below") if l > 1 else None
    out = kernel.writes("D")

    def lower(a: int, b: int) -> sp.Expr:
        return below[(l - 1 + a) * (2 * l - 1) + l - 1 + b] if below else sp.S.One

    for index, value in enumerate(rotation.recurrence(l, axes, lower)):
        kernel.assign(out[index], value)
    return kernel


def bond_axes() -> Kernel:
    kernel = Kernel("bond_axes", "Axes whose z is u, as columns. pole is the sign of u[2], inverse 1 / (1 + |u[2]|).")
    axes = rotation.bond_axes(kernel.reads("u").take(3), kernel.value("pole"), kernel.value("inverse"))
    out = kernel.writes("R")
    for index, value in enumerate(axes):
        kernel.assign(out[index], value)
    return kernel


def tilt_of_degree(l: int) -> Kernel:
    kernel = Kernel(f"tilt_{l}", f"Adds the rate at which W.T changes as T, of degree {l}, tilts from z to x and to y.")
    left, right = (sp.Matrix(kernel.reads(name).take(2 * l + 1)) for name in "WT")
    out = kernel.writes("rate")
    for axis in range(2):
        kernel.add(out[axis], sp.expand(left.dot(rotation.generator(l, 2, axis) * right)))
    return kernel


def cubic_f() -> Kernel:
    kernel = Kernel("cubic_f", "The cubic harmonics of f, from the standard ones.")
    standard, out = kernel.reads("standard").take(7), kernel.writes("cubic")
    for index, value in enumerate(harmonics.cubic_f() * sp.Matrix(standard)):
        kernel.assign(out[index], value)
    return kernel


def row_weights(order: int) -> Kernel:
    kernel = Kernel(f"row_weights_{order}", f"Each row's weight in derivative {order}, t steps from their middle.")
    t, out = kernel.value("t"), kernel.writes("weights")
    for row in range(interpolation.ROWS):
        kernel.assign(out[row], interpolation.row_weight(row, order, t))
    return kernel


def table_end() -> Kernel:
    kernel = Kernel("table_end", "The value and two derivatives by step at the last of the rows.")
    rows, out = kernel.reads("rows").take(interpolation.ROWS), kernel.writes("end")
    t = sp.Symbol("t")
    for order in range(3):
        factors = (interpolation.row_weight(k, order, t).subs(t, interpolation.NODES[-1]) for k in range(len(rows)))
        kernel.assign(out[order], sp.Add(*map(sp.Mul, factors, rows)))
    return kernel


def tail_weights(order: int) -> Kernel:
    kernel = Kernel(
        f"tail_weights_{order}", f"The weights of table_end in derivative {order} of a tail, at 0 <= s <= 1."
    )
    s, steps, out = kernel.value("s"), kernel.value("steps"), kernel.writes("weights")
    for given in range(3):
        kernel.assign(out[given], steps**given * interpolation.tail_weight(given, order, s))
    return kernel
