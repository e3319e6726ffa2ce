"""What the C printers cannot print right, they refuse. test_back_ends.py runs what they do print."""

import pytest
import sympy as sp
from ir_programs import VIEW

from twocenter.generator import compiler
from twocenter.generator.backends.c import expressions
from twocenter.generator.backends.c.printer import Printer
from twocenter.generator.ir.builder import Builder
from twocenter.generator.ir.drivers import Driver
from twocenter.generator.ir.passes.arithmetic import lowered
from twocenter.generator.ir.passes.target import Target
from twocenter.generator.ir.ports import Port, Signature
from twocenter.generator.ir.values import Flag, Index, Less, Select
from twocenter.generator.operations.definition import Body

r, i = sp.Symbol("r"), Index("i")


@pytest.mark.parametrize(
    "value",
    [
        r ** sp.Rational(1, 3),
        2**r,
        r**r,
        sp.sin(r),
        sp.Abs(r),
        sp.Max(r, 1),
        sp.oo * r,
        r + i,  # an index must be made a value first
        Less(r, 1),
        r * Flag("is_near"),
        Select(r, 1, 0),
    ],
    ids=str,
)
def test_a_value_with_no_right_spelling_is_refused(value):
    f = Builder("odd", "")
    f.assign({f.writes("out", 1)[0]: value})
    with pytest.raises(ValueError, match=r"C has no spelling for|the IR has no meaning for"):
        Printer(lowered(f.function), "double").text()


@pytest.mark.parametrize("size", [i / 2, 1 / i, sp.sqrt(i), r, sp.Max(i, 1), sp.Float(1.5)], ids=str)
def test_a_size_that_is_not_whole_is_refused(size):
    with pytest.raises(ValueError, match="as a size"):
        expressions.size(size)


def test_a_statement_that_is_not_lowered_is_refused():
    f = Builder("stated", "")
    f.assign({f.writes("out", 1)[0]: f.value("r") / 3})
    with pytest.raises(ValueError, match="in stated, Printer cannot print a statement of the kind Arithmetic"):
        Printer(f.function, "double").text()


def test_a_port_with_several_blocks_cannot_be_read_as_one():
    port = Port("gradient", ("xyz", "block"))
    body = Body("whole", "", VIEW, [port])
    body.read(port, "E")
    with pytest.raises(ValueError, match="gradient has 1 leading axes, but got 0 indices"):
        compiler.lower(Driver(Signature("whole", (port,), ()), VIEW, body.function), Target())
