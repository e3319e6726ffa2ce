"""The pass that decides what a failed requirement does."""

import sympy as sp

from ..drivers import Driver
from ..nodes import Allocate, Arithmetic, Assignment, Block, Fail, Require, Statement, Store, rewritten
from ..ports import STATUS_PORT, Status
from ..values import Array, Both, Equal, Not, Select
from .target import Target

_STATUS = Array("first_failure", 1)


def lower_failures(driver: Driver, target: Target) -> Driver:
    """The driver with each `Require` as a return, or as an update of the bond's status.

    A recorded status is that of the bond's first failure. It goes to one more output, `STATUS_PORT`, and the other
    outputs of a failed bond are undefined.
    """
    if not target.records_failures:
        return driver.with_body(rewritten(driver.function.body, _returning))
    body: Block = [
        Allocate(_STATUS),
        Arithmetic([Assignment(_STATUS[0], sp.Integer(Status.OK))]),
        *rewritten(driver.function.body, _recording),
        Store(STATUS_PORT, _STATUS, section=0, length=1, placement="in order"),
    ]
    signature = driver.signature._replace(outputs=(*driver.signature.outputs, STATUS_PORT))
    return driver.with_body(body)._replace(signature=signature)


def _returning(statement: Statement) -> Block:
    if not isinstance(statement, Require):
        return [statement]
    return [Fail(Not(statement.condition), statement.status)]


def _recording(statement: Statement) -> Block:
    if not isinstance(statement, Require):
        return [statement]
    fails_first = Both(Equal(_STATUS[0], int(Status.OK)), Not(statement.condition))
    return [Arithmetic([Assignment(_STATUS[0], Select(fails_first, int(statement.status), _STATUS[0]))])]
