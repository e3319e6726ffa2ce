"""One kernel of each sort that the package makes, for `twocenter info --gpu`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ...generator.layouts.cuda_kernels import Variant
from ..repulsion import Repulsion
from ..rotator import Rotator, rotator_of
from ..slater_koster import SlaterKoster
from ..tensor_operator import TensorOperator
from .bloch import bloch_kernel, bloch_recipe
from .driver import Device
from .loading import Kernel, Recipe, recipe_of
from .molecules import molecule_kernel, molecule_variant
from .trials import bonds_kernel

_OF_AUTODIFF = ("blocks", "adjoint", "blocks_along", "adjoint_along", "blocks_along_twice")


class Sample(NamedTuple):
    """A kernel, with a name for people, and the function that loads it on a device and tries it there."""

    name: str
    recipe: Recipe
    load: Callable[[Device], Kernel]


def samples() -> Iterator[Sample]:
    """Every operation in each of its variants: for spd blocks, for sp tensors, and in part for spd tensors."""
    blocks, repulsion = rotator_of(SlaterKoster("spd", "spd")), Repulsion("sp", "sp")
    tensors = rotator_of(repulsion)
    for subject, rotator in (("spd", blocks), ("sp aabb", tensors)):
        for name in _OF_AUTODIFF:
            yield from (_of_bonds(subject, Variant(name, precision), rotator) for precision in ("double", "float"))
        yield _of_bonds(subject, Variant("blocks", from_table=True), rotator)

    yield _of_bonds("spd", Variant("project"), blocks)
    methods = [("spd", name, blocks) for name in ("gradient", "hessian", "contract")]
    methods += [("sp aabb", "contract", tensors), ("sp aabb", "fock", tensors.fock)]
    methods += [("spd aabb, triangular", "blocks", rotator_of(Repulsion("spd", "spd")).triangular)]
    methods += [("sp dipole", name, rotator_of(TensorOperator("sp", "sp", 1))) for name in ("blocks", "gradient")]
    for subject, name, rotator in methods:
        yield from (_of_bonds(subject, Variant(name, from_table=each), rotator) for each in (False, True))
    for name in ("blocks", "gradient", "hessian", "contract", "project"):
        yield _of_bonds("spd", Variant(name, with_frames=True), blocks)

    sums = {"Fock matrix": (False, False), "symmetric Fock matrix": (False, True), "Fock gradient": (True, False)}
    for name, (is_gradient, symmetric) in sums.items():
        load = partial(molecule_kernel, repulsion=repulsion, is_gradient=is_gradient, symmetric=symmetric, stream=None)
        yield Sample(
            f"sp aabb: a molecule's {name}", recipe_of(*molecule_variant(repulsion, is_gradient, symmetric)), load
        )
    for name, precision in (("Bloch sum", "double"), ("Bloch sum in float32", "float")):
        yield Sample(name, bloch_recipe(precision), partial(bloch_kernel, precision=precision, stream=None))


def _of_bonds(subject: str, variant: Variant, rotator: Rotator) -> Sample:
    notes = {"in float32": variant.precision == "float", "from a table": variant.from_table}
    notes["with frames"] = variant.with_frames
    name = " ".join([f"{subject}: {variant.operation}", *(note for note, holds in notes.items() if holds)])
    return Sample(
        name, recipe_of(variant, rotator), partial(bonds_kernel, variant=variant, rotator=rotator, stream=None)
    )
