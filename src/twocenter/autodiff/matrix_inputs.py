"""The checks of what users give to `matrices`."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..structure.layout import Layout, Pair
from .backend import Backend


class Inputs(NamedTuple):
    """The arguments of `matrices`, as arrays of one library, one type and one device."""

    vectors: Any
    integrals: dict[Pair, Any]
    onsite: Any  # one number, or a dict by species that may lack those with no atom
    kpoints: Any
    spin_orbit: dict[str, Any] | None


def checked(
    backend: Backend, layout: Layout, vectors: Any, integrals: Any, onsite: Any, kpoints: Any, spin_orbit: Any
) -> Inputs:
    vectors = backend.given(vectors, "vectors")
    require_shape(vectors, "vectors", (sum(layout.counts.bonds), 3))
    if isinstance(onsite, Mapping):
        onsite = _by_species(backend, layout, onsite, "onsite", vectors)
        for name, count in layout.atoms.items():
            if count and name not in onsite:
                raise ValueError(f"onsite lacks the species {name}")
    else:
        onsite = backend.given(onsite, "onsite", vectors)
        if onsite.ndim:
            raise ValueError(f"got onsite of shape {tuple(onsite.shape)}; expected one number, or a dict by species")
    if spin_orbit is not None:
        if layout.counts.spins != 2:
            raise ValueError("got spin_orbit for bonds without spin; make them with spins=2")
        spin_orbit = _by_species(backend, layout, spin_orbit, "spin_orbit", vectors)
    if kpoints is not None:
        kpoints = backend.given(getattr(kpoints, "kpts", kpoints), "kpoints", vectors)
        structures, shape = layout.counts.structures, tuple(kpoints.shape)
        if len(shape) < 2 or shape[-1] != 3 or shape[:-2] not in ((), (structures,)):
            raise ValueError(f"got kpoints of shape {shape}; expected (nk, 3) or ({structures}, nk, 3)")
    return Inputs(vectors, _integrals(backend, layout, integrals, vectors), onsite, kpoints, spin_orbit)


def require_shape(array: Any, name: str, *shapes: tuple[int, ...]) -> None:
    if tuple(array.shape) not in shapes:
        expected = " or ".join(map(str, dict.fromkeys(shapes)))
        raise ValueError(f"got {name} of shape {tuple(array.shape)}; expected {expected}")


def _require_keys(given: Any, name: str, known: Collection[Any]) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(
            f"got a {type(given).__name__} as {name}; expected a dict with keys such as {next(iter(known))!r}"
        )
    for key in given:
        if key not in known:
            raise ValueError(
                f"{name} has the key {key!r}, which the bonds lack; they have {', '.join(map(repr, known))}"
            )


def _integrals(backend: Backend, layout: Layout, given: Any, like: Any) -> dict[Pair, Any]:
    _require_keys(given, "integrals", layout.bonds)
    found = {}
    for group in layout.bases.bond_groups:
        for pair in group.pairs:
            if pair not in given:
                raise ValueError(f"integrals lacks the pair {pair}, which has {layout.bonds[pair]} bonds")
            found[pair] = array = backend.given(given[pair], layout.bases.names[pair], like)
            count, labels = layout.bonds[pair], layout.bases.labels[pair]
            if array.shape not in ((count, len(labels)), (count, group.integrals)):
                or_all = f", or all {group.integrals} of SlaterKoster" * (group.integrals > len(labels))
                raise ValueError(
                    f"got integrals[{pair}] of shape {tuple(array.shape)}; expected {(count, len(labels))}: "
                    f"for each of its {count} bonds, the labels {', '.join(labels)}{or_all}"
                )
    return found


def _by_species(backend: Backend, layout: Layout, given: Any, what: str, like: Any) -> dict[str, Any]:
    _require_keys(given, what, layout.atoms)
    found = {}
    for group in layout.bases.atom_groups:
        for name in group.names:
            if name in given:
                place, atoms, size = f"{what}['{name}']", layout.atoms[name], len(group.shell_of)
                found[name] = backend.given(given[name], place, like)
                matrices = [(1, size, size), (atoms, size, size)] if what == "onsite" else []
                require_shape(found[name], place, (group.shells,), (atoms, group.shells), *matrices)
    return found


def refuse_bad_numbers(backend: Backend, given: Inputs, made: Any) -> None:
    """Names the input that has put NaN into `made`, where that needs no wait for a GPU and no tracer minds."""
    others = [made, given.kpoints, *(given.spin_orbit or {}).values()]
    numbers = [backend.numbers(each, may_wait=False) for each in others if each is not None]
    if all(each is None or np.isfinite(each).all() for each in numbers):
        return
    vectors = backend.numbers(given.vectors)
    if vectors is not None and not (is_good := vectors.any(axis=1) & np.isfinite(vectors).all(axis=1)).all():
        bond = is_good.argmin()
        raise ValueError(f"the bond vector at index {bond} is {vectors[bond].tolist()}; expected a finite direction")
    for name, array in _named(given):
        if (values := backend.numbers(array)) is not None and not np.isfinite(values).all():
            place = np.argwhere(~np.isfinite(values))[0].tolist()
            raise ValueError(f"{name} holds NaN or infinity{f' at {place}' if place else ''}; expected finite numbers")
    raise ValueError("the blocks overflow; the integrals are too large")


def _named(given: Inputs) -> Iterator[tuple[str, Any]]:
    for name, value in given._asdict().items():
        if isinstance(value, dict):
            yield from ((f"{name}[{key!r}]", array) for key, array in value.items())
        elif value is not None:
            yield name, value
