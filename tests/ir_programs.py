"""Small programs in the IR that every back end must run right, each with its results from plain NumPy.

All follow one plan, whose convention has signs and cycled axes. Arrays have the bond first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

import numpy as np
import reference
import sympy as sp
from numpy.polynomial import Polynomial
from scipy.interpolate import BPoly

from twocenter.generator.ir.builder import Builder
from twocenter.generator.ir.drivers import Driver
from twocenter.generator.ir.nodes import Require
from twocenter.generator.ir.passes.target import Pieces, Target
from twocenter.generator.ir.passes.transposition import transposed_reading
from twocenter.generator.ir.ports import Port, Signature, Status
from twocenter.generator.ir.values import IS_OWN, AsReal, AtMost, Both, Clamp, Equal, Floor, Less, Not, Quotient, Select
from twocenter.generator.layouts.blocks import block_plan
from twocenter.generator.layouts.conventions import CONVENTIONS
from twocenter.generator.layouts.plan import BLOCK, INTEGRALS, SETS, XYZ
from twocenter.generator.operations import checks, interpolation, pairs, views
from twocenter.generator.operations.angular import harmonics_of
from twocenter.generator.operations.bond import measured
from twocenter.generator.operations.definition import Body
from twocenter.generator.operations.roles import Role
from twocenter.generator.operations.tiles import all_pairs, tile_of

PLAN = block_plan([0, 1], [0, 1], CONVENTIONS["siesta"]._replace(cycled=True))
VIEW = views.fused(views.any_blocks(1), PLAN)
COUNT = PLAN.numbers["integrals"]
SIGNS = np.outer([1, -1, 1, -1], [1, -1, 1, -1])  # of that convention
CYCLE = [2, 0, 1]

NUMBER, VECTOR, MATRIX, ROW, A_BLOCK = (), (XYZ,), (XYZ, XYZ), (INTEGRALS,), (BLOCK,)
PROGRAMS = []


def shape_of(port):
    return sum(({XYZ: (3,), INTEGRALS: (COUNT,), BLOCK: PLAN.shape, SETS: ()}[axis] for axis in port.shape), ())


def positive(rng, n, shapes):
    return [rng.uniform(0.5, 3, (n, *shape)) for shape in shapes]


@dataclass
class Program:
    name: str
    define: Callable  # of a body, and of each port
    inputs: list
    outputs: list
    expected: Callable  # gives the outputs from the inputs
    arrays: Callable = positive
    target: Target = field(default_factory=Target)
    table: SimpleNamespace | None = None  # the records `table` and `curves` in one
    failure: Status | None = None  # of the last bond
    scales: tuple = ()  # for each result, the size of the terms that it sums, if that is not 1
    expected_gradient: Callable | None = None

    def stated(self, view, with_sets=False):
        first = (SETS,) if with_sets else ()
        inputs = tuple(Port(f"input{k}", first + shape) for k, shape in enumerate(self.inputs))
        outputs = tuple(Port(f"output{k}", first + shape) for k, shape in enumerate(self.outputs))
        body = Body(f"run_{self.name}", "", view, inputs)
        self.define(body, *inputs, *outputs)
        return Driver(Signature(self.name, inputs, outputs), view, body.function)


def program(inputs, outputs, expected, **options):
    def register(define):
        PROGRAMS.append(Program(define.__name__, define, inputs, outputs, expected, **options))
        return PROGRAMS[-1]

    return register


def variant(original, suffix, **changes):
    PROGRAMS.append(replace(original, name=f"{original.name}_{suffix}", **changes))


def write_row(body, port, values, *axes):
    row = body.array(f"row_{port.name}", COUNT)
    body.assign(zip(row, values, strict=True))
    body.write(port, row, *axes)


def columns(*values):
    return [np.stack(np.broadcast_arrays(*values), axis=-1)]


# ---- Expressions ----


@program([NUMBER], [ROW], lambda r: columns(r**1.5, r**0.5, r**-2.5, (1 + r) ** -2, np.sqrt(2 * r + 1)))
def powers(body, given, out):
    (r,) = body.read(given, "x")
    write_row(
        body, out, [r ** sp.Rational(3, 2), sp.sqrt(r), r ** -sp.Rational(5, 2), (1 + r) ** -2, sp.sqrt(2 * r + 1)]
    )


@program([NUMBER, NUMBER], [ROW], lambda a, b: columns(-(a**2), a - (b - a) * b, -a / (3 * b), np.pi / 7, -1))
def signs_and_fractions(body, first, second, out):
    (a,), (b,) = body.read(first, "a"), body.read(second, "b")
    write_row(body, out, [-(a**2), a - (b - a) * b, -a / (3 * b), sp.pi / 7, -1])


@program(
    [NUMBER, NUMBER],
    [ROW],
    lambda a, b: columns(
        np.maximum(a, b), np.where(a < b, 2, -a), np.clip(a, 1, 2), np.floor(4 * b), (a + 1) / (a * b)
    ),
)
def primitives(body, first, second, out):
    (a,), (b,) = body.read(first, "a"), body.read(second, "b")
    is_less = Less(a, b)  # it stands twice, so CSE names it
    write_row(
        body, out, [Select(is_less, b, a), Select(is_less, 2, -a), Clamp(a, 1, 2), Floor(4 * b), Quotient(a + 1, a * b)]
    )


@program(
    [NUMBER],
    [ROW],
    lambda x: columns(x <= 1, ~(x > 1), x != x, (x > 0) & (x < 2), np.where(x == x, np.clip(x, 0.5, 2), 0.5)),
    arrays=lambda rng, n, _: [np.resize([np.nan, 1, 0.25, 3, -np.inf], n)],
)
def conditions_with_nan(body, given, out):
    (x,) = body.read(given, "x")
    tests = [AtMost(x, 1), Not(Less(1, x)), Not(Equal(x, x)), Both(Less(0, x), Less(x, 2))]
    write_row(body, out, [*(Select(test, 1, 0) for test in tests), Clamp(x, sp.S.Half, 2)])


# ---- Control ----


@program([ROW], [ROW], lambda x: [np.roll(x, 1, axis=1) + x])
def assignments_at_once(body, given, out):
    x = body.read(given, "x")
    body.assign({x[k]: x[(k - 1) % COUNT] + x[k] for k in range(COUNT)})
    body.write(out, x)


def expected_loops(x):
    sums = [sum(x[:, (i + j) % COUNT] * (j // 2 + 1) for j in range(i, COUNT)) for i in range(COUNT)]
    return columns(-sums[0], 2 * sums[1], sums[2] + 1, 2 * sums[3], sums[4] + 1)


@program([ROW], [ROW], expected_loops)
def loops_and_branches(body, given, out):
    x, sums = body.read(given, "x"), body.empty_sums("sums", COUNT)
    with body.loop("i", COUNT) as i:
        with body.loop("j", COUNT, start=i) as j:
            body.add({sums[i]: x[(i + j) % COUNT] * AsReal.of(j // 2 + 1)})
        with body.when(sp.Eq(i, 0)):
            body.assign({sums[i]: -sums[i]})
        with body.otherwise():
            for change in body.choose(i % 2, {0: sums[i] + 1, 1: 2 * sums[i]}):
                body.assign({sums[i]: change})
    body.write(out, sums)


@program([ROW], [ROW], lambda x: [np.where(x[:, :1] > 2, x[:, ::-1], x)])
def a_kernel_for_some_bonds(body, given, out):
    kernel = Builder("reverse_where", "", inlined=False)
    where, slots, values = kernel.flag("where"), kernel.slots("at", COUNT), kernel.writes("x", COUNT)
    kernel.assign(
        {values[slot]: Select(where, values[slots[COUNT - 1 - k]], values[slot]) for k, slot in enumerate(slots)}
    )
    x = body.read(given, "x")
    is_large = body.define("is_large", Less(2, x[0]))
    with body.when_any(is_large):
        body.call(kernel.function, is_large, list(range(COUNT)), x)
    body.write(out, x)


# ---- Ports ----


@program([VECTOR, MATRIX], [ROW, MATRIX], lambda v, m: [np.c_[v[:, CYCLE], m[:, 2, 0], m[:, 1, 2]], m * v[:, None]])
def cartesian_axes(body, vectors, matrices, own, scaled):
    v, m = body.read(vectors, "v"), body.read(matrices, "m")
    write_row(body, own, [*v, m[1], m[6]])
    body.assign({m[3 * i + j]: m[3 * i + j] * v[j] for i in range(3) for j in range(3)})
    body.write(scaled, m)


@program([(XYZ, BLOCK)], [(XYZ, BLOCK)], lambda blocks: [blocks[:, [1, 2, 0]] * np.array([2, 3, 1])[:, None, None]])
def sections_of_blocks(body, given, out):
    with body.loop("p", 3) as p:
        tile = body.read(given, "E", (p + 1) % 3)
        with body.loop("i", tile.size) as i:
            body.assign({tile[i]: tile[i] * AsReal.of(p + 1)})
        body.write(out, tile, p)


@program([(XYZ, INTEGRALS)], [(XYZ, XYZ, INTEGRALS)], lambda x: [x[:, :, None] - 2 * x[:, None]])
def sections_of_rows(body, given, out):
    with body.loop("p", 3) as p, body.loop("q", 3) as q:
        first, second = body.read(given, "first", p), body.read(given, "second", q)
        write_row(body, out, [a - 2 * b for a, b in zip(first, second, strict=True)], p, q)


@program([A_BLOCK, ROW], [A_BLOCK, ROW], lambda block, row: [block, row], target=Target(adds=True))
def stores_that_add(body, blocks, rows, out_blocks, out_rows):
    body.write(out_blocks, body.read(blocks, "E"))
    body.write(out_rows, body.read(rows, "x"))


# ---- A bond, and its failures ----


def lengths(v):
    largest = abs(v).max(axis=1)
    return largest * np.linalg.norm(v / largest[:, None], axis=1)


def of_any_length(rng, n, shapes):
    """The extreme ones have squares that float32 cannot hold."""
    return [rng.normal(size=(n, 3)) * np.resize([1, 1e-30, 1, 1, 1e30, 1], (n, 1))]


@program(
    [VECTOR],
    [VECTOR, NUMBER, NUMBER],
    lambda v: [v / lengths(v)[:, None], lengths(v), 1 / lengths(v)],
    arrays=of_any_length,
    scales=(1, 0, 0),
)
def measuring(body, vectors, directions, distances, inverses):
    bond = measured(body, body.read(vectors, "bond"))
    body.write(directions, bond.u)
    results = body.array("results", 2)
    body.assign({results[0]: bond.length, results[1]: bond.inverse})
    body.write(distances, results[:1])
    body.write(inverses, results[1:])


def with_last(vector):
    return lambda rng, n, shapes: [np.r_[rng.normal(size=(n - 1, 3)), [vector]]]


variant(measuring, "zero", arrays=with_last([0, 0, 0]), failure=Status.BAD_BOND)
variant(measuring, "nan", arrays=with_last([1, np.nan, 0]), failure=Status.BAD_BOND)


def expected_statuses(x):
    statuses = np.select([~np.isfinite(x).all(axis=1), x[:, 0] > 2], [Status.NOT_FINITE, Status.BAD_FRAME], Status.OK)
    return [x, statuses]


def with_some_infinite(rng, n, shapes):
    (x,) = positive(rng, n, shapes)
    x[1::3, :2] = np.inf
    return [x]


@program([ROW], [ROW], expected_statuses, arrays=with_some_infinite, target=Target(records_failures=True))
def recorded_failures(body, given, out):
    x = body.read(given, "x")
    body.require(checks.finite(), x)
    body.emit(Require(AtMost(x[0], 2), Status.BAD_FRAME))
    body.write(out, x)


# ---- Blocks in pieces ----


def expected_blocks(v, integrals):
    return [SIGNS * [reference.block([0, 1], [0, 1], *each) for each in zip(v[:, CYCLE], integrals, strict=True)]]


@program([VECTOR, ROW], [A_BLOCK], expected_blocks)
def block(body, vectors, integrals, out):
    bond = measured(body, body.read(vectors, "bond"))
    body.write(out, tile_of(body, body.plan, [body.read(integrals, "V")], [harmonics_of(body, body.plan, bond)]))


def expected_fits(v, blocks):
    units = np.stack([expected_blocks(v, np.tile(unit, (len(v), 1)))[0] for unit in np.eye(COUNT)], axis=1)
    return [np.einsum("nkij,nij->nk", units, blocks) / np.einsum("nkij,nkij->nk", units, units)]


@program([VECTOR, A_BLOCK], [ROW], expected_fits)
def fit(body, vectors, blocks, out):
    tile, fitted = body.read(blocks, "E"), body.array("V", COUNT)
    harmonics = harmonics_of(body, body.plan, measured(body, body.read(vectors, "bond")))
    body.call(all_pairs(body.plan, pairs.projection), harmonics, tile, fitted)
    body.write(out, fitted)


for pieces in (Pieces.PAIRS, Pieces.STRETCHES):
    variant(block, f"by_{pieces.name.lower()}", target=Target(stores=pieces))
    variant(fit, f"by_{pieces.name.lower()}", target=Target(loads=pieces))


# ---- Tables ----


def table_of(rows, tail=0.0, segments=(), terms=(), stop=0.0):
    """A table whose even grid starts at 0.75, with a step of 0.125."""
    return SimpleNamespace(
        values=np.random.default_rng(rows).uniform(0.5, 1, (rows, COUNT)).cumsum(axis=0) / rows,
        points=rows,
        start=0.75,
        step=0.125,
        tail=tail,
        stride=COUNT,
        segments=[SimpleNamespace(start=a, per_step=b, offset=c, last=d) for a, b, c, d in segments],
        segment_count=len(segments),
        terms=[SimpleNamespace(target=a, source=b, factor=c) for a, b, c in terms],
        term_count=len(terms),
        powers=max((power for _, power, _ in terms), default=0),
        stop=stop,
    )


EVEN = table_of(11, tail=0.5)  # the distances reach from before its start to past its tail
SEGMENTED = table_of(
    21, segments=[(0, 8, 0, 8), (1, 8, 9, 11)], terms=[(0, 1, 2.0), (3, 4, -1.5), (0, 3, 0.5)], stop=2.375
)


def row_weights(table, r, order):
    """The weight of each row in a derivative at one distance, (rows,)."""
    weights = np.zeros(table.points)
    whole = SimpleNamespace(start=table.start, per_step=1 / table.step, offset=0, last=table.points - 1)
    grid = next((each for each in table.segments[::-1] if each.start <= r), whole)
    end = grid.start + grid.last / grid.per_step
    first = int(np.clip(np.floor((r - grid.start) * grid.per_step) - 3, 0, grid.last - 7))
    distances = grid.start + (first + np.arange(8)) / grid.per_step
    for row, unit in enumerate(np.eye(8), grid.offset + first):
        polynomial = Polynomial.fit(distances, unit, 7)
        if r <= end:
            weights[row] = polynomial.deriv(order)(r)
        elif r < end + table.tail:
            at_end = [polynomial.deriv(k)(end) for k in range(3)]
            weights[row] = BPoly.from_derivatives([end, end + table.tail], [at_end, [0, 0, 0]])(r, order)
    return weights


def read_by_hand(table, distances, order):
    results = np.array([row_weights(table, r, order) for r in distances]) @ table.values
    r = sp.Symbol("r")
    for term in table.terms:
        series = sp.lambdify(r, sp.diff(term.factor * r**-term.source, r, order))(distances)
        results[:, term.target] += np.where(distances >= table.stop, series, 0)
    return results


def table_programs(name, table, reader, kernel, strides):
    def read(body, distances, *outputs):
        (r,) = body.read(distances, "r")
        for port, array in zip(outputs, body.radial(2, r, ports=()), strict=True):
            body.write(port, array)

    def expected(r):
        return [read_by_hand(table, r, order) for order in range(3)]

    def read_transposed(body, distances, by_values, by_slopes, out):
        r, given = body.read(distances, "r"), [body.read(by_values, "V"), body.read(by_slopes, "dV")]
        body.call(transposed_reading(kernel(1), Role.INTEGRALS), r[0], *strides, COUNT, *given, IS_OWN)
        body.write(out, r)

    def gradient(r, *given):
        return sum(np.array([row_weights(table, each, k) for each in r]).T @ given[k] for k in range(2))

    scales = [abs(row_weights(table, 0.5, order)).sum() for order in range(3)]  # at the shortest distance
    PROGRAMS.append(
        Program(name, read, [NUMBER], [ROW] * 3, expected, target=Target(reader), table=table, scales=scales)
    )
    PROGRAMS.append(
        Program(
            f"{name}_transposed",
            read_transposed,
            [NUMBER, ROW, ROW],
            [NUMBER],
            lambda r, *_: [r],
            table=table,
            scales=(1, scales[1]),
            expected_gradient=gradient,
        )
    )


table_programs("even_table", EVEN, interpolation.from_table, interpolation.read_table, [COUNT])
table_programs("segmented_table", SEGMENTED, interpolation.from_curves, interpolation.read_curves, [])
