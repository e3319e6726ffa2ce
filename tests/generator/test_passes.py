"""The passes, each on its own, and whole operations after all of them with nothing but the IR."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from ir_interpreter import plan_record, run_bond
from ir_programs import PLAN, VIEW
from numpy.testing import assert_allclose

import twocenter as tc
from twocenter.generator import compiler
from twocenter.generator.derive.repulsion import repulsion_factors
from twocenter.generator.ir import nodes
from twocenter.generator.ir.analysis import in_workspace, records_of, scratch_size, with_callees
from twocenter.generator.ir.builder import Builder
from twocenter.generator.ir.drivers import PlanView
from twocenter.generator.ir.passes.arithmetic import in_order
from twocenter.generator.ir.passes.expansion import Place, terms_of
from twocenter.generator.ir.passes.failures import lower_failures
from twocenter.generator.ir.passes.radial import lower_radial
from twocenter.generator.ir.passes.target import Pieces, Target
from twocenter.generator.ir.passes.transposition import transposed, transposed_reading
from twocenter.generator.ir.ports import STATUS_PORT, TABLE_PORT, Port, Status
from twocenter.generator.ir.values import Constant
from twocenter.generator.layouts.blocks import ShellPair, block_plan
from twocenter.generator.layouts.bond_frame import RepulsionFrame
from twocenter.generator.layouts.conventions import CONVENTIONS
from twocenter.generator.layouts.fock import fock_plan
from twocenter.generator.layouts.shells import Angular
from twocenter.generator.layouts.tensors import tensor_plan
from twocenter.generator.operations import (
    OPERATIONS,
    angular,
    blocks,
    fock,
    frames,
    interpolation,
    pairs,
    tables,
    views,
)
from twocenter.generator.operations.roles import Role

DF = ShellPair(Angular(2), Angular(3))


def values_of(symbols):
    return {symbol: sp.sin(index + 1.0) for index, symbol in enumerate(sorted(symbols, key=str))}


@pytest.mark.parametrize(
    "function",
    [pairs.gaunt_map(DF), angular.harmonics_of_degree(5, True), frames.turn(2), frames.to_cubic()],
    ids=lambda function: function.name,
)
def test_lowering_keeps_every_value_also_in_place(function):
    (arithmetic,) = function.body
    given = values_of(set().union(*(each.value.free_symbols for each in arithmetic.assignments)))
    known = dict(given)
    for target, value, _ in in_order(arithmetic, (sp.Symbol(f"t{n}") for n in count())):
        known[target] = float(value.xreplace(known | {each: float(each.name) for each in value.atoms(Constant)}))
    for target, value, _ in arithmetic.assignments:
        assert known[target] == pytest.approx(float(value.xreplace(given)), abs=1e-14)


@pytest.mark.parametrize("pair", [DF, DF._replace(twisted=True)], ids=str)
def test_the_transposed_function_has_the_transposed_matrix(pair):
    def matrix(function):
        assignments = sorted(
            (each for each in function.body[0].assignments if each.value), key=lambda each: each.target.index
        )
        values = sp.Matrix([each.value for each in assignments])
        return np.array(values.jacobian(sorted(values.free_symbols, key=lambda each: each.index)), float)

    forward = pairs.gaunt_map(pair)
    backward = transposed(forward, "backward", "", Role.MOMENTS, Role.TILE)
    assert (matrix(backward) == matrix(forward).T).all()
    assert [each.kind for each in backward.parameters] == ["writes", "reads"]


def test_a_transpose_takes_the_other_parameters_as_constants():
    f = Builder("affine", "")
    (x0, x1), (a, b), (y0, y1) = f.reads("x", 2, "source"), f.reads("c", 2), f.writes("y", 2, "target")
    f.assign({y0: a * (x0 + 2 * x1) + b, y1: a * x0})
    (step,) = transposed(f.function, "", "", "source", "target").body
    assert {each.target: each.value for each in step.assignments} == {x0: a * (y0 + y1), x1: 2 * a * y0}


@pytest.mark.parametrize("other", [0, 1])
def test_what_is_not_linear_has_no_transpose(other):
    f = Builder("square", "")
    x = f.reads("x", 2, "source")
    f.assign({f.writes("y", 1, "target")[0]: x[0] * x[other]})
    with pytest.raises(ValueError, match="square is not linear in x"):
        transposed(f.function, "", "", "source", "target")


def test_an_array_that_is_too_small_is_refused_as_it_is_stated():
    f = Builder("caller", "")
    with pytest.raises(IndexError, match="gaunt_map_df takes 35 values as E"):
        f.call(pairs.gaunt_map(DF), f.array("T", 21), f.array("E", 40)[6:])
    with pytest.raises(IndexError, match="outside x"):
        f.array("x", 3)[3]


def test_scratch_counts_what_is_not_on_the_stack():
    f, plan = Builder("driver", ""), PlanView("any", "", {})
    f.array("small", 9)
    f.array("large", 1000)
    with f.loop("p", 3):
        f.array("open", plan["integrals"], is_padded=True)
    assert scratch_size(in_workspace(f.function, 512), 8) == 1008 + plan["integrals"]


def test_two_functions_cannot_share_a_name():
    with pytest.raises(ValueError, match="two functions are named twin"):
        with_callees([Builder("twin", "").function, Builder("twin", "").function])


def test_a_pass_finds_an_array_by_its_role_whatever_its_name():
    f = Builder("oddly_named", "")
    (given,), (result,) = f.reads("T", 1, Role.INTEGRALS), f.writes("V", 1, Role.MOMENTS)
    f.assign({result: 3 * given})
    assert list(terms_of(f.function)) == [(Place(Role.MOMENTS, 0), 3, [Place(Role.INTEGRALS, 0)])]
    assert transposed(f.function, "", "", Role.INTEGRALS, Role.MOMENTS).body[0].assignments[0][:2] == (
        given,
        3 * result,
    )
    with pytest.raises(ValueError, match=r"oddly_named has 0 parameters with the role Role\.TILE"):
        transposed(f.function, "", "", Role.TILE)


@pytest.mark.parametrize(("change", "message"), [("assign", "overwrites"), ("add", "computes with")])
def test_a_reading_that_is_not_linear_in_the_table_has_no_transpose(change, message):
    f = Builder("changed", "")
    r, values = f.value("r"), f.writes("V", 1, Role.INTEGRALS)
    f.call(interpolation.read_table(0), r, 1, 1, values)
    getattr(f, change)({values[0]: values[0] ** 2})
    with pytest.raises(ValueError, match=f"changed {message} what it has read"):
        transposed_reading(f.function, Role.INTEGRALS)


def test_a_kernel_gets_the_records_that_it_or_its_callees_read():
    assert records_of(pairs.gaunt_map(DF)) == ()
    assert records_of(frames.turn_block(views.any_blocks(1))) == ("plan",)
    assert records_of(interpolation.read_table(1)) == ("table",)
    assert records_of(interpolation.read_curves(1)) == ("table", "curves")


@pytest.mark.parametrize("shape", [("block", "xyz"), ("integrals", "block"), ("xyz", "sets"), ("spin",)])
def test_a_port_whose_axes_no_back_end_can_move_is_refused(shape):
    with pytest.raises(ValueError, match="the port odd has the axes"):
        Port("odd", shape)


def statements(driver, kind):
    return [each for each in nodes.walk(driver.function.body) if isinstance(each, kind)]


def test_the_integrals_come_from_where_the_target_says():
    stated, reader = blocks.contract.on(VIEW), interpolation.from_table

    def sources(target):
        lowered = lower_radial(stated, target)
        ports = [read.port.name for read in statements(lowered, nodes.Read) if read.port.is_radial]
        reads_table = any(call.function is interpolation.read_table(1) for call in statements(lowered, nodes.Call))
        asks = any(branch.condition == TABLE_PORT for branch in statements(lowered, nodes.When))
        return ports, reads_table, asks

    assert sources(Target()) == (["integrals", "slopes"], False, False)
    assert sources(Target(reader)) == (["integrals", "slopes"], True, True)
    assert sources(Target(reader, needs_table=True)) == ([], True, False)
    with pytest.raises(ValueError, match="needs a table"):
        lower_radial(tables.table_values.on(views.any_table()), Target())


def test_a_failure_returns_or_is_recorded():
    stated = blocks.blocks.on(VIEW)
    returning, recording = (lower_failures(stated, Target(records_failures=each)) for each in (False, True))
    assert [each.status for each in statements(returning, nodes.Fail)] == [Status.BAD_BOND, Status.NOT_FINITE]
    assert statements(recording, nodes.Fail | nodes.Require) == []
    assert recording.signature.outputs == (*stated.signature.outputs, STATUS_PORT)


@pytest.mark.parametrize(
    ("operation", "target", "pieces"),
    [
        # The elements of an sp block lie as: ss, 3 of sp; and then three times ps, 3 of pp.
        (blocks.blocks, Target(stores=Pieces.PAIRS), [[0], [1, 2, 3], [4, 8, 12], [5, 6, 7, 9, 10, 11, 13, 14, 15]]),
        (blocks.blocks, Target(stores=Pieces.STRETCHES), [[0], [1, 2, 3, 4], list(range(5, 16))]),
        (blocks.gradient, Target(stores=Pieces.STRETCHES), [[0], [1, 2, 3, 4], list(range(5, 16))]),
        (blocks.contract, Target(loads=Pieces.PAIRS), [[0], [1, 2, 3], [4, 8, 12], [5, 6, 7, 9, 10, 11, 13, 14, 15]]),
        (blocks.contract, Target(loads=Pieces.STRETCHES), [[0], [1, 2, 3], list(range(4, 13)), [13, 14, 15]]),
    ],
)
def test_a_block_moves_shell_pair_by_shell_pair(operation, target, pieces):
    lowered = compiler.lower(operation.on(VIEW.with_placement_of(PLAN)), target)
    assert [list(each.piece) for each in statements(lowered, nodes.Transfer) if each.piece] == pieces


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.name)
def test_the_passes_leave_only_what_a_printer_knows(operation):
    general = [views.any_blocks(1), views.any_tensors(1), views.any_fock(1, False), views.any_harmonics(2)]
    block = "matrix" if "fock" in operation.name else "elements"
    general += [views.any_shells(1, CONVENTIONS["siesta"]), views.dense(1, CONVENTIONS["siesta"], block)]
    for view in (*general, views.any_table(), views.any_rotation(1)):
        if view.family in operation.families:
            stated = operation.on(view, loops_over_sets=True)
            functions = with_callees([compiler.lower(stated, Target(interpolation.from_curves)).function])
            assert all(isinstance(each, nodes.Lowered) for function in functions for each in nodes.walk(function.body))


def interpreted(operation, view, plan, *inputs, table=None):
    """The first output of one bond, flat."""
    reader = interpolation.from_table if table else None
    driver = compiler.lower(operation.on(view), Target(reader))
    records = {"plan": plan_record(plan)}
    if table:
        grid = {name: getattr(table, name) for name in ("values", "start", "step", "tail")}
        records["table"] = SimpleNamespace(**grid, points=len(table.values))
    ports = [port for port in operation.inputs if not (table and port.is_radial)]
    rows = {port: np.ravel(given) for port, given in zip(ports, inputs, strict=False)}
    (output,) = operation.outputs
    numbers = view.with_numbers_of(plan)
    rows[output] = np.empty(output.sections * numbers.section_length(output))
    assert run_bond(driver, records, rows) == Status.OK
    return rows[output]


@pytest.mark.parametrize("convention", ["e3nn", "siesta", "cubic"])
def test_the_ir_alone_gives_the_blocks_that_c_gives(rng, convention):
    sk, plan = tc.SlaterKoster("fs", "p", convention), block_plan([3, 0], [1], CONVENTIONS[convention])
    view = views.narrowed(views.any_blocks(3), [plan])
    table = tc.RadialTable(rng.normal(size=(9, len(sk.labels))), 0.25, tail=1.0)
    axes = np.linalg.qr(rng.normal(size=(2, 3, 3)))[0]
    weights = rng.normal(size=sk.shape)
    for vector in ([1.0, -0.5, 0.25], [1.0, 2.0, -1.5]):  # in the table, and in its tail
        found = interpreted(blocks.hessian, view, plan, vector, *axes, table=table)
        assert_allclose(found, sk.hessian(vector, table, frames=tuple(axes)).ravel(), rtol=1e-11, atol=1e-11)
        found = interpreted(blocks.contract, view, plan, vector, weights, table=table)
        assert_allclose(found, sk.contract(vector, weights, table), rtol=1e-11, atol=1e-11)


def test_the_ir_alone_gives_the_tensors_and_the_fock_matrices_that_c_gives(rng):
    rep, frame = tc.Repulsion("sp", "p", "aaab"), RepulsionFrame([0, 1], [1], "aaab", repulsion_factors())
    vector, integrals, density = rng.normal(size=3), rng.normal(size=len(rep.labels)), rng.normal(size=(7, 7))
    tensor, matrix = (make(frame, CONVENTIONS["standard"]) for make in (tensor_plan, fock_plan))
    found = interpreted(blocks.blocks, views.any_tensors(1), tensor, vector, integrals)
    assert_allclose(found, rep.blocks(vector, integrals).ravel(), rtol=0, atol=1e-13)
    found = interpreted(fock.fock, views.any_fock(1, False), matrix, vector, density, 1.0, -0.5, integrals)
    assert_allclose(found, rep.fock(vector, integrals, density).ravel(), rtol=0, atol=1e-13)
