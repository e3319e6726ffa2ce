"""The public calls of an export. Their arguments follow from the operations' ports, and each language spells them."""

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from ..ir.nodes import Port
from ..layouts.plan import BLOCK, SETS, XYZ
from ..operations import blocks, fock, rotations, sets
from ..operations.definition import Operation

TABLE = Port("table", ())
STATUSES = {
    "OK": "no error",
    "BAD_BOND": "a bond vector is zero, NaN or infinite",
    "NOT_FINITE": "an integral or a weight is NaN or infinite, or a result could overflow",
    "BAD_ARGUMENT": "a basis was not exported, or an array, a table or an option is invalid",
    "BAD_FRAME": "the axes of a frame are not orthonormal",
}


class Layout(NamedTuple):
    """The plans that some calls follow, of which their first argument picks one."""

    name: str
    handle: str  # that argument: a structure named after it, the l of a shell, or none
    is_strided: bool = True  # whether a call for one bond finds its blocks by strides


BASIS, ROTATION, AXES = Layout("basis", "basis"), Layout("rotation", "l"), Layout("axes", "")
TENSOR, TRIANGULAR = Layout("tensor", "repulsion"), Layout("triangular", "repulsion", is_strided=False)
PAIR_MATRIX = Layout("fock", "repulsion")  # for one bond, it lies within the matrix of a whole molecule


class Offer(NamedTuple):
    needs: str  # among an export's kernels
    layout: Layout
    operation: Operation
    bulk: str  # the name of the call for n bonds, if there is one
    single: str  # and for one bond
    adds: bool = False  # the call for one bond adds to its output


OFFERS = (
    Offer("blocks", BASIS, blocks.blocks, "blocks", "one_block"),
    Offer("blocks", BASIS, blocks.blocks, "", "one_add_block", adds=True),
    Offer("blocks derivatives", BASIS, blocks.gradient, "gradient", "one_gradient"),
    Offer("blocks derivatives", BASIS, blocks.hessian, "hessian", "one_hessian"),
    Offer("blocks derivatives", BASIS, blocks.contract, "contract", "one_contract"),
    Offer("blocks", BASIS, sets.sets, "", "one_sets"),
    Offer("blocks derivatives", BASIS, sets.sets_with_gradients, "", "one_sets_with_gradients"),
    Offer("project", BASIS, blocks.project, "project", "one_project"),
    Offer("frames", BASIS, rotations.to_local, "to_local", "one_to_local"),
    Offer("frames", BASIS, rotations.to_global, "to_global", "one_to_global"),
    Offer("rotations", ROTATION, rotations.rotation, "", "rotation"),
    Offer("rotations", AXES, rotations.bond_axes, "", "bond_axes"),
    Offer("repulsion", TENSOR, blocks.blocks, "repulsion_blocks", ""),
    Offer("repulsion derivatives", TENSOR, blocks.contract, "repulsion_contract", ""),
    Offer("repulsion", TRIANGULAR, blocks.blocks, "repulsion_triangular", "repulsion_one_triangular"),
    Offer("fock", PAIR_MATRIX, fock.fock, "repulsion_fock", "repulsion_one_fock", adds=True),
    Offer(
        "fock derivatives", PAIR_MATRIX, fock.fock_gradient, "repulsion_fock_gradient", "repulsion_one_fock_gradient"
    ),
)


class Argument(NamedTuple):
    name: str
    kind: Literal["handle", "bonds", "sets", "array", "number", "table", "first", "stride", "order", "work", "bad"]
    port: Port = TABLE  # of an array, a number or a stride
    axis: int = 0  # of a stride: rows, columns or Cartesian; of a first orbital: the atom


class PublicCall(NamedTuple):
    offer: Offer
    is_single: bool  # for one bond
    from_table: bool

    @property
    def operation(self) -> Operation:
        return self.offer.operation

    @property
    def layout(self) -> Layout:
        return self.offer.layout

    @property
    def generic_name(self) -> str:
        """The name that the call shares with its variant for a table."""
        return f"twoc_{self.offer.single if self.is_single else self.offer.bulk}"

    @property
    def name(self) -> str:
        return self.generic_name + "_from_table" * self.from_table

    @property
    def adds(self) -> bool:
        return self.offer.adds and self.is_single

    @property
    def has_sets(self) -> bool:
        return SETS in self.operation.outputs[0].shape

    @property
    def needs_work(self) -> bool:
        return self.layout.handle == "repulsion" and not self.is_single

    @property
    def ports(self) -> list[Port]:
        """With `TABLE` in place of all that a table stands for."""
        inputs = (TABLE if self.from_table and port.is_radial else port for port in self.operation.inputs)
        return [*(port for port in dict.fromkeys(inputs) if not port.is_optional), *self.operation.outputs]

    def name_of(self, port: Port) -> str:
        return "tables" if port is TABLE and self.has_sets else (self.is_single and port.single) or port.name

    @property
    def strided(self) -> list[Port]:
        return [port for port in self.ports if BLOCK in port.shape and self.is_single and self.layout.is_strided]

    def strides_of(self, port: Port) -> list[str]:
        owner = f"{self.name_of(port)}_" * (len(self.strided) > 1)
        return [f"{owner}{axis}_stride" for axis in ("row", "column", "axis")[: 2 + (XYZ in port.shape)]]

    @property
    def arguments(self) -> list[Argument]:
        return list(self._arguments())

    def _arguments(self) -> Iterator[Argument]:
        if self.layout.handle:
            yield Argument(self.layout.handle, "handle")
        if not self.is_single:
            yield Argument("n", "bonds")
        if self.has_sets:
            yield Argument(SETS, "sets")
        for port in self.ports:
            yield Argument(self.name_of(port), "table" if port is TABLE else "array" if port.shape else "number", port)
        if self.is_single and self.layout is PAIR_MATRIX:
            yield from (Argument(f"first_{name}", "first", axis=atom) for atom, name in enumerate("ab"))
        for port in self.strided:
            yield from (Argument(name, "stride", port, axis) for axis, name in enumerate(self.strides_of(port)))
        if not self.is_single:
            yield from [
                Argument("order", "order"),
                *[Argument("work", "work")] * self.needs_work,
                Argument("bad", "bad"),
            ]


def public_calls(kernels: Collection[str]) -> list[PublicCall]:
    return [
        PublicCall(offer, is_single, from_table)
        for is_single in (False, True)
        for offer in OFFERS
        if set(offer.needs.split()) <= set(kernels) and (offer.single if is_single else offer.bulk)
        for from_table in (False, True)
        if not from_table or ("tables" in kernels and any(port.is_radial for port in offer.operation.inputs))
    ]
