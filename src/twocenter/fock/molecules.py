"""`FockBuilder`: checks a molecule and its densities, and explains a pair that fails."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from math import dist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..generator.layouts.bases import orbital_count
from ..generator.layouts.conventions import ConventionLike, parse_convention
from ..generator.layouts.shells import Shells, parse_shells
from ..kernels.arrays import Array, check_out, finite_array, finite_number, leading_axes, real_array
from ..kernels.gpu.arrays import has_gpu_array
from ..kernels.molecule import Molecule, PairError, Pairings
from ..kernels.table import RadialTable
from ..kernels.threads import count_threads
from ..pickling import Pickled, Record
from .tables import interactions_of

if TYPE_CHECKING:
    from ..integrals.table import RepulsionTable


class FockBuilder(Pickled):
    """The two-center part of J and K for whole molecules, and its gradient. It has no units of its own.

    `shells` gives each species its basis, and `tables` the integrals of each (species, species, kind). A table also
    serves the two species in the other order, where "aaab" and "abbb" change places.
    If some arrays of a call are CuPy's or CUDA tensors of torch, so is its result.
    """

    def __init__(
        self,
        shells: Mapping[Any, Shells],
        tables: Mapping[tuple[Any, Any, str], "RadialTable | RepulsionTable"],
        convention: ConventionLike = "standard",
    ) -> None:
        for name, given in (("shells", shells), ("tables", tables)):
            if not isinstance(given, Mapping):
                raise TypeError(f"got a {type(given).__name__} as {name}; expected a dictionary")
            if not given:
                raise ValueError(f"got no {name}; expected some for each species")
        self._set_up(shells, tables, convention, is_stored=False)

    def _set_up(
        self, shells: Mapping[Any, Shells], tables: Mapping[Any, Any], convention: ConventionLike, is_stored: bool
    ) -> None:
        self._bases = {species: parse_shells(basis) for species, basis in shells.items()}
        self._tables, self._convention = dict(tables), parse_convention(convention).spelling
        self._interactions = interactions_of(self._bases, self._tables, self._convention, is_stored)
        self._numbers = {species: number for number, species in enumerate(self._bases)}
        numbered = {(self._numbers[a], self._numbers[b]): each for (a, b), each in self._interactions.items()}
        self._pairings = Pairings(len(self._bases), numbered)
        self._latest: Molecule | None = None

    def matrix(
        self,
        species: Iterable[Hashable],
        positions: ArrayLike,
        density: ArrayLike,
        coulomb: float = 1.0,
        exchange: float = -0.5,
        symmetric: bool = False,
        out: Array | None = None,
        *,
        rows: range | slice | None = None,
        threads: int | None = None,
    ) -> Array:
        """The sum of `Repulsion.fock` over all pairs of atoms: (..., orbitals, orbitals), atom by atom.

        With `symmetric`, only the density's lower triangle is read. `rows` keeps the pairs whose later atom is in it.
        """
        densities = {"density": density}
        return self._sum(species, positions, densities, coulomb, exchange, bool(symmetric), out, rows, threads)

    def gradient(
        self,
        species: Iterable[Hashable],
        positions: ArrayLike,
        left: ArrayLike,
        right: ArrayLike,
        coulomb: float = 1.0,
        exchange: float = -0.5,
        out: Array | None = None,
        *,
        rows: range | slice | None = None,
        threads: int | None = None,
    ) -> Array:
        """The derivative (..., atoms, 3) of sum(left * matrix(right)) by the positions."""
        densities = {"left density": left, "right density": right}
        return self._sum(species, positions, densities, coulomb, exchange, False, out, rows, threads)

    def _sum(
        self,
        species: Iterable[Hashable],
        positions: ArrayLike,
        densities: dict[str, ArrayLike],
        coulomb: float,
        exchange: float,
        symmetric: bool,
        out: Array | None,
        rows: range | slice | None,
        threads: int | None,
    ) -> Array:
        molecule, threads = self._molecule(species), count_threads(threads)
        atoms, size = len(molecule.species), molecule.size
        factors = finite_number(coulomb, "coulomb"), finite_number(exchange, "exchange")
        is_wanted = _wanted(rows, atoms)
        given = {"positions": positions, **densities}
        cores = {"positions": (atoms, 3)} | dict.fromkeys(densities, (size, size))
        meanings = dict.fromkeys(densities, f": the {atoms} atoms have {size} orbitals")
        meanings["positions"] = ": one row for each of the species"
        core = (size, size) if len(densities) == 1 else (atoms, 3)
        on_cpu = partial(self._sum_one, molecule, factors, symmetric, is_wanted, threads)
        if has_gpu_array(given.values(), out):
            from .on_gpu import Request, sum_on_gpu

            request = Request(molecule, cores, meanings, core, factors, symmetric, is_wanted)
            return sum_on_gpu(request, given, out, on_cpu)

        arrays = {"positions": finite_array(positions, "positions")}
        arrays |= {name: real_array(density, name) for name, density in densities.items()}
        lead = leading_axes(arrays, cores, meanings)
        if out is None:
            out = np.empty(lead + core)
        else:
            check_out(out, lead + core, arrays)
        for index in np.ndindex(lead):
            own = {name: np.broadcast_to(array, lead + cores[name])[index] for name, array in arrays.items()}
            on_cpu(own, index, out[index])
        return out

    def _sum_one(
        self,
        molecule: Molecule,
        factors: tuple[float, float],
        symmetric: bool,
        is_wanted: NDArray[np.bool_],
        threads: int,
        arrays: dict[str, NDArray[Any]],
        index: tuple[int, ...],
        out: Array,
    ) -> None:
        """Fills `out` for the positions and the densities at one index of the leading axes."""
        densities = {name: np.require(array, np.float64, ["C", "A"]) for name, array in arrays.items()}
        positions = densities.pop("positions")
        try:
            molecule.run(positions, list(densities.values()), factors, symmetric, is_wanted, out, threads)
        except PairError as error:
            read = {name: np.tril(each) if symmetric else each for name, each in densities.items()}
            raise self._explained(molecule, positions, read, index, *error.args) from None

    def _molecule(self, species: Iterable[Hashable]) -> Molecule:
        if isinstance(species, str | set | Mapping) or not isinstance(species, Iterable):
            raise TypeError(f"got {species!r} as the species; expected a list with one for each atom")
        listed = species.tolist() if isinstance(species, np.ndarray) else list(species)
        found = [self._numbers.get(each, -1) if isinstance(each, Hashable) else -1 for each in listed]
        if -1 in found:
            atom = found.index(-1)
            raise ValueError(
                f"atom {atom} has the species {listed[atom]!r}; expected one of {', '.join(map(repr, self._bases))}"
            )
        numbers, latest = np.array(found, np.intp), self._latest
        if latest is not None and np.array_equal(numbers, latest.species):
            return latest
        self._check_tables(listed)
        sizes = np.array([orbital_count(basis) for basis in self._bases.values()])
        self._latest = latest = Molecule(self._pairings, numbers, sizes[numbers])
        return latest

    def _check_tables(self, species: list[Hashable]) -> None:
        last = {each: atom for atom, each in enumerate(species)}
        for a in last:
            first = species.index(a)
            for b, atom in last.items():
                if first < atom and (a, b) not in self._interactions:
                    kinds = ", ".join(each.kernel.kind for each in next(iter(self._interactions.values())))
                    raise ValueError(
                        f"there is no table for {(a, b)}, which atoms {first} and {atom} need; expected {kinds}"
                    )

    def _explained(
        self,
        molecule: Molecule,
        positions: Array,
        densities: dict[str, Array],
        index: tuple[int, ...],
        is_too_long: bool,
        earlier: int,
        later: int,
    ) -> ValueError:
        a, b = (list(self._bases)[number] for number in molecule.species[[earlier, later]])
        where = f" at index {list(index)}" if index else ""
        pair = f"atoms {earlier} ({a}) and {later} ({b}){where}"
        if np.array_equal(positions[earlier], positions[later]):
            return ValueError(f"{pair} are on one spot, {positions[later].tolist()}; expected distinct positions")
        distance = dist(positions[earlier], positions[later])
        if is_too_long:
            end = min(each.longest for each in self._interactions[a, b])
            return ValueError(
                f"{pair} are {distance:.10g} apart, beyond the end of their aabb table at {end:.10g}; that kind falls "
                "only as 1/d, so give a longer RadialTable, or a RepulsionTable"
            )
        for name, density in densities.items():
            finite_array(density, name + where)
        largest = max(abs(density).max() for density in densities.values())
        return ValueError(
            f"the result of {pair} overflows; they are {distance:.3g} apart, and a density reaches {largest:.3g}"
        )

    def _to_record(self) -> Record:
        return {"shells": self._bases, "tables": self._tables, "convention": self._convention}

    def _from_record(self, record: Record) -> None:
        self._set_up(record["shells"], record["tables"], record["convention"], is_stored=True)

    def __repr__(self) -> str:
        return f"<FockBuilder: {len(self._tables)} tables for {', '.join(map(str, self._bases))}>"


def _wanted(rows: range | slice | None, atoms: int) -> NDArray[np.bool_]:
    if rows is None or isinstance(rows, slice):
        rows = range(atoms)[rows or slice(None)]
    if not isinstance(rows, range):
        raise TypeError(f"got a {type(rows).__name__} as rows; expected a range of atoms")
    if rows and not (0 <= rows[0] < atoms and 0 <= rows[-1] < atoms):
        raise ValueError(f"got rows={rows}; expected atoms from 0 to {atoms - 1}")
    is_wanted = np.zeros(atoms, bool)
    is_wanted[np.arange(rows.start, rows.stop, rows.step)] = True
    return is_wanted
