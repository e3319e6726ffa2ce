"""The public calls of an export. Their arguments follow from the operations' ports, and each language spells them."""

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

from ..ir.ports import TABLE_PORT, Port, Status
from ..layouts.plan import BLOCK, SETS, XYZ
from ..operations import blocks, fock, rotations, sets
from ..operations.definition import Operation

MESSAGES = {
    Status.OK: "no error",
    Status.BAD_BOND: "a bond vector is zero, NaN or infinite",
    Status.NOT_FINITE: "an integral or a weight is NaN or infinite, or a result could overflow",
    Status.BAD_ARGUMENT: "a basis was not exported, or an array, a table or an option is invalid",
    Status.BAD_FRAME: "the axes of a frame are not orthonormal",
}
HANDLES = ("basis", "repulsion", "multipole")  # the structures that stand for two bases


class Subject(NamedTuple):
    """What some calls work on, such as triangular tensors. It has several plans, and a call's handle picks one."""

    name: str
    handle: str  # the call's first argument: one of `HANDLES`, "l" for a shell, or none
    axes: tuple[str, ...] = ("row", "column")  # of a block that a call for one bond finds by strides; none if packed

    @property
    def has_tensors(self) -> bool:
        """Whether it works on tensors, whose drivers follow a plan and whose bulk calls need scratch memory."""
        return self.handle in ("repulsion", "multipole")


BASIS = Subject("basis", handle="basis")
ROTATION = Subject("rotation", handle="l")
AXES = Subject("axes", handle="")
SHELL_PAIR = Subject("shell_pair", handle="")  # its calls take two l, and pass a plan of those to the calls of `BASIS`
TENSOR = Subject("tensor", handle="repulsion")
TRIANGULAR = Subject("triangular", handle="repulsion", axes=())
PAIR_MATRIX = Subject("fock", handle="repulsion")  # for one bond, it lies within the matrix of a whole molecule
MULTIPOLE = Subject("multipole", handle="multipole", axes=("component", "row", "column"))


class Offer(NamedTuple):
    """An operation as an export offers it."""

    needs: str  # the names that must be among the export's `Options.features`
    subject: Subject
    operation: Operation
    bulk: str  # the name of the call for n bonds, if there is one
    single: str  # and of the call for one bond
    adds: bool = False  # the call for one bond adds to its output


OFFERS = (
    Offer("blocks", BASIS, blocks.blocks, "blocks", "one_block"),
    Offer("blocks", BASIS, blocks.blocks, "", "one_add_block", adds=True),
    Offer("blocks derivatives", BASIS, blocks.gradient, "gradient", "one_gradient"),
    Offer("blocks hessians", BASIS, blocks.hessian, "hessian", "one_hessian"),
    Offer("blocks derivatives", BASIS, blocks.contract, "contract", "one_contract"),
    Offer("blocks", BASIS, sets.sets, "", "one_sets"),
    Offer("blocks derivatives", BASIS, sets.sets_with_gradients, "", "one_sets_with_gradients"),
    Offer("blocks derivatives", BASIS, sets.sets_contract, "", "one_sets_contract"),
    Offer("blocks any_shells", SHELL_PAIR, blocks.blocks, "", "shell_block"),
    Offer("blocks derivatives any_shells", SHELL_PAIR, blocks.gradient, "", "shell_gradient"),
    Offer("blocks derivatives any_shells", SHELL_PAIR, blocks.contract, "", "shell_contract"),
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
    Offer("operators", MULTIPOLE, blocks.blocks, "multipole_blocks", "multipole_one_block"),
    Offer("operators derivatives", MULTIPOLE, blocks.gradient, "multipole_gradient", "multipole_one_gradient"),
    Offer("operators derivatives", MULTIPOLE, blocks.contract, "multipole_contract", "multipole_one_contract"),
)


class Argument(NamedTuple):
    """An argument of a public call, in no particular language. templates/export/twocenter.h.j2 explains each kind."""

    name: str
    kind: Literal[
        "handle", "shell", "bonds", "sets", "array", "number", "table", "first", "stride", "order", "work", "bad"
    ]
    port: Port = TABLE_PORT  # of an array, a number or a stride
    axis: int = 0  # of a stride: one of a block's, or the next, Cartesian one; of a shell or a first orbital: the atom


class PublicCall(NamedTuple):
    """One function of an export's header."""

    offer: Offer
    is_single: bool  # for one bond
    from_table: bool

    @property
    def operation(self) -> Operation:
        """What it computes."""
        return self.offer.operation

    @property
    def subject(self) -> Subject:
        """What it works on."""
        return self.offer.subject

    @property
    def generic_name(self) -> str:
        """The name that the call shares with its variant for a table."""
        return f"twoc_{self.offer.single if self.is_single else self.offer.bulk}"

    @property
    def name(self) -> str:
        """Its name in C."""
        return f"{self.generic_name}_from_table" if self.from_table else self.generic_name

    @property
    def name_for_any_shells(self) -> str:
        """The name of the function that it calls for bases that are chosen as the program runs."""
        return f"{self.name.replace('twoc_shell_', 'twoc_one_')}_any"

    @property
    def adds(self) -> bool:
        """Whether it adds to its output."""
        return self.offer.adds and self.is_single

    @property
    def has_sets(self) -> bool:
        """Whether it takes several sets of integrals."""
        return any(port.has_sets for port in self.operation.inputs)

    @property
    def needs_work(self) -> bool:
        """Whether the caller gives it scratch memory."""
        return self.subject.has_tensors and not self.is_single

    @property
    def ports(self) -> list[Port]:
        """Its inputs and then its outputs, with `TABLE_PORT` in place of all that a table stands for."""
        inputs = (TABLE_PORT if self.from_table and port.is_radial else port for port in self.operation.inputs)
        return [*(port for port in dict.fromkeys(inputs) if not port.is_optional), *self.operation.outputs]

    def name_of(self, port: Port) -> str:
        """The name of a port's argument."""
        if port is TABLE_PORT and self.has_sets:
            return "tables"
        return port.singular if self.is_single and port.singular else port.name

    @property
    def strided(self) -> list[Port]:
        """The ports whose blocks are found by strides."""
        return [port for port in self.ports if BLOCK in port.shape and self.is_single and self.subject.axes]

    def strides_of(self, port: Port) -> list[str]:
        """The names of a port's strides: of its block's axes, and perhaps of its Cartesian one. Most have none."""
        if port not in self.strided:
            return []
        owner = f"{self.name_of(port)}_" if len(self.strided) > 1 else ""
        axes = (*self.subject.axes, "axis") if XYZ in port.shape else self.subject.axes
        return [f"{owner}{axis}_stride" for axis in axes]

    @property
    def arguments(self) -> list[Argument]:
        """All its arguments, in order."""
        return list(self._arguments())

    @property
    def data_arguments(self) -> list[Argument]:
        """Those of a bulk call that say what to compute, and not how."""
        return [each for each in self._arguments() if each.kind not in ("order", "work", "bad")]

    def _arguments(self) -> Iterator[Argument]:
        if self.subject.handle:
            yield Argument(self.subject.handle, "handle")
        if self.subject is SHELL_PAIR:
            yield from (Argument(f"l{name}", "shell", axis=atom) for atom, name in enumerate("ab"))
        if not self.is_single:
            yield Argument("n", "bonds")
        if self.has_sets:
            yield Argument(SETS, "sets")
        for port in self.ports:
            if port is TABLE_PORT:
                yield Argument(self.name_of(port), "table", port)
            else:
                yield Argument(self.name_of(port), "array" if port.shape else "number", port)
        if self.is_single and self.subject is PAIR_MATRIX:
            yield from (Argument(f"first_{name}", "first", axis=atom) for atom, name in enumerate("ab"))
        for port in self.strided:
            yield from (Argument(name, "stride", port, axis) for axis, name in enumerate(self.strides_of(port)))
        if not self.is_single:
            yield Argument("order", "order")
            if self.needs_work:
                yield Argument("work", "work")
            yield Argument("bad", "bad")


def public_calls(features: Collection[str], sorts: Collection[str]) -> list[PublicCall]:
    """The calls of an export with some `Options.features`, if they are of the sorts "bulk" or "one"."""
    offers = [offer for offer in OFFERS if set(offer.needs.split()) <= set(features)]
    calls = [PublicCall(offer, False, False) for offer in offers if offer.bulk and "bulk" in sorts]
    # Rotations have no bulk calls, so whoever asks for them means these.
    wanted = (offer for offer in offers if "one" in sorts or offer.needs == "rotations")
    calls += [PublicCall(offer, True, False) for offer in wanted if offer.single]

    def variants(call: PublicCall) -> list[PublicCall]:
        may_read_table = call.subject is not SHELL_PAIR and any(port.is_radial for port in call.operation.inputs)
        return [call, call._replace(from_table=True)] if may_read_table and "tables" in features else [call]

    return [variant for call in calls for variant in variants(call)]
