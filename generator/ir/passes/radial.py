"""The pass that decides where the integrals come from: from their ports, or from a table."""

from ..drivers import Driver
from ..nodes import Block, Read, ReadRadial, Statement, When, rewritten
from ..ports import TABLE_PORT
from .target import Target


def lower_radial(driver: Driver, target: Target) -> Driver:
    """The driver with each `ReadRadial` as reads of its ports, a call of the table's reader, or a branch with both."""

    def lowered(statement: Statement) -> Block:
        if not isinstance(statement, ReadRadial):
            return [statement]
        ports = () if target.needs_table else statement.ports
        from_ports: Block = [Read(port, array) for port, array in zip(ports, statement.arrays, strict=False)]
        if target.table_reader is None:
            if not from_ports:
                raise ValueError(f"{driver.function.name} needs a table, but its target reads none")
            return from_ports
        from_table: Block = [target.table_reader(statement.distance, statement.arrays)]
        return [When(TABLE_PORT, from_table, from_ports)] if from_ports else from_table

    return driver.with_body(rewritten(driver.function.body, lowered))
