"""Two families of functions whose derivatives, forward and backward, are again members of the families.

With directions p1 ... pk, which may be none:

    blocks(vectors, integrals, *p)            the blocks, differentiated by the vectors along each direction
    adjoint(vectors, integrals, weights, *p)  the gradients of sum(weights * that) by the vectors and by the integrals

Vectors and directions are (..., 3), integrals (..., nint), and weights have the shape of the blocks. Both families are
linear in the weights and in each direction, and do not depend on the directions' order. None stands for zero.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from ..templates.python.runtime import leading_shape
from .kernels import kernel_of

Arrays = Sequence[Any]
Shape = tuple[int, ...]

VECTORS, INTEGRALS, WEIGHTS = range(3)  # places among a member's inputs


class Member(NamedTuple):
    """One function of the two families."""

    is_adjoint: bool
    directions: int
    # Only the call that a user makes may refuse integrals that are not finite. In a derivative a tangent or a
    # cotangent takes their place, and mixed precision counts on getting an infinite one back.
    is_checked: bool = False

    @property
    def is_compiled(self) -> bool:
        """Whether the compiled kernels have it."""
        return Member(self.is_adjoint, self.directions) in OPERATIONS

    @property
    def operation(self) -> str:
        """The name of its compiled operation."""
        return OPERATIONS[Member(self.is_adjoint, self.directions)]

    @property
    def input_names(self) -> list[str]:
        """The names of its inputs, in their order."""
        fixed = ["vectors", "integrals", "weights"] if self.is_adjoint else ["vectors", "integrals"]
        return fixed + [f"direction{k}" for k in range(self.directions)]

    def directions_among(self, inputs: Arrays) -> Arrays:
        """Those of its inputs that are directions."""
        return inputs[len(inputs) - self.directions :]

    def in_compiled_order(self, inputs: Arrays) -> tuple[Any, ...]:
        """Its inputs as the compiled operation takes them: vectors, directions, any weights, and integrals."""
        weights = [inputs[WEIGHTS]] if self.is_adjoint else []
        return inputs[VECTORS], *self.directions_among(inputs), *weights, inputs[INTEGRALS]

    def input_shapes(self, key: str) -> dict[str, Shape]:
        """The shape of each input for one bond, by its name."""
        kernel = kernel_of(key)
        not_vectors = {"integrals": (len(kernel.labels),), "weights": kernel.shape}
        return {name: not_vectors.get(name, (3,)) for name in self.input_names}

    def output_shapes(self, key: str) -> list[Shape]:
        """The shape of each output for one bond."""
        kernel = kernel_of(key)
        return [(3,), (len(kernel.labels),)] if self.is_adjoint else [kernel.shape]

    def leading_shape(self, key: str, inputs: Arrays) -> Shape:
        """The shape that the inputs' leading axes broadcast to."""
        shapes = self.input_shapes(key)
        return leading_shape(**{name: (each, shapes[name]) for name, each in zip(shapes, inputs, strict=True)})


OPERATIONS = {
    Member(False, 0): "blocks",
    Member(False, 1): "blocks_along",
    Member(False, 2): "blocks_along_twice",
    Member(True, 0): "adjoint",
    Member(True, 1): "adjoint_along",
}


class Rules(NamedTuple):
    """The derivatives of all members in one array library, in which `evaluate` gives a member's outputs."""

    evaluate: Callable[[Member, Arrays], Arrays]

    def tangents(self, member: Member, inputs: Arrays, changes: Arrays) -> list[Any]:
        """The change of each output, for a change of each input."""
        same, next_higher = (Member(member.is_adjoint, member.directions + more) for more in (0, 1))
        terms = []
        for place, change in enumerate(changes):
            if change is None:
                continue
            if place == VECTORS:
                outputs = self.evaluate(next_higher, [*inputs, change])
            else:
                outputs = self.evaluate(same, [*inputs[:place], change, *inputs[place + 1 :]])
            if member.is_adjoint and place == INTEGRALS:
                outputs = [outputs[0], None]  # the gradient by the integrals does not depend on them
            terms.append(outputs)
        count = 2 if member.is_adjoint else 1
        return [_total([term[k] for term in terms]) for k in range(count)]

    def gradients(self, member: Member, inputs: Arrays, cotangents: Arrays, wanted: Sequence[bool]) -> list[Any]:
        """The gradient of sum(cotangents * outputs) by each input, or None where it is not wanted."""
        if not member.is_adjoint:
            vectors, integrals, *directions = inputs
            with_weights = [vectors, integrals, cotangents[0], *directions]
            found = self._of_weighted_sum(with_weights, [*wanted[:WEIGHTS], False, *wanted[WEIGHTS:]])
            del found[WEIGHTS]
            return found
        # The cotangent of the gradient by the vectors acts as a further direction. That of the gradient by the
        # integrals takes their place.
        direction, in_place_of_integrals = cotangents
        first = self._of_weighted_sum([*inputs, direction], [*wanted, False])[:-1]
        second = self._of_weighted_sum(
            [inputs[VECTORS], in_place_of_integrals, *inputs[WEIGHTS:]], [wanted[VECTORS], False, *wanted[WEIGHTS:]]
        )
        return [_total(both) for both in zip(first, second, strict=True)]

    def _of_weighted_sum(self, inputs: Arrays, wanted: Sequence[bool]) -> list[Any]:
        """The wanted gradients of sum(weights * blocks) by vectors, integrals, weights and each direction."""
        found: list[Any] = [None] * len(inputs)
        if any(each is None for each in inputs):
            return found
        vectors, integrals, _, *directions = inputs
        if wanted[VECTORS] or wanted[INTEGRALS]:
            found[VECTORS], found[INTEGRALS] = self.evaluate(Member(True, len(directions)), inputs)
        if wanted[WEIGHTS]:
            (found[WEIGHTS],) = self.evaluate(Member(False, len(directions)), [vectors, integrals, *directions])
        for place in range(WEIGHTS + 1, len(inputs)):
            if wanted[place]:
                others = [*inputs[:place], *inputs[place + 1 :]]
                found[place], _ = self.evaluate(Member(True, len(directions) - 1), others)
        return [each if is_wanted else None for each, is_wanted in zip(found, wanted, strict=True)]


def _total(terms: Arrays) -> Any:
    """The sum of terms, any of which may be None."""
    present = [term for term in terms if term is not None]
    return reduce(add, present) if present else None
