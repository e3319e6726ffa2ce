"""A basis applied to a structure."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from ase.units import Bohr
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..generator.layouts.operators import parse_rank
from ..integrals.atom import Integers
from ..integrals.quadrature import Floats
from ..integrals.shell import Shell
from ..kernels.arrays import broadcast_inputs, finite_array, finite_number
from ..pickling import Pickled, Record
from ..structure.assembly import Assembly
from ..structure.inputs import as_kpoint
from .fock_methods import FockMethods
from .multipoles import Multipoles, parse_origin
from .nabla import Nabla
from .operators import OneElectron
from .store import Store


class BasisSystem(Pickled):
    """The matrices of one structure in one basis, in hartree and bohr. `Basis.build` makes it.

    Orbitals run atom by atom, and then shell by shell. k is fractional, as for a model's `System`.
    """

    def __init__(self, store: Store, convention: str, assembly: Assembly, operators: Mapping[str, OneElectron]) -> None:
        self._store, self._convention, self._assembly, self._operators = store, convention, assembly, operators
        is_periodic = assembly.sites.pbc.any()
        self._fock = None if is_periodic else FockMethods(store, convention, assembly, operators["overlap"])
        self._multipoles = Multipoles(store, convention, assembly)

    def _to_record(self) -> Record:
        return {
            "store": self._store.to_record(),
            "convention": self._convention,
            "assembly": self._assembly.to_record(),
            "operators": {what: operator.to_record() for what, operator in self._operators.items()},
            "repulsion": self._fock.two_center.integrals if self._fock else {},
            "attributes": self._attributes_beside(
                "_store", "_convention", "_assembly", "_operators", "_fock", "_multipoles"
            ),
        }

    def _from_record(self, record: Record) -> None:
        store, convention = Store.from_record(record["store"]), record["convention"]
        assembly = Assembly.from_record(record["assembly"])
        operators = {
            what: OneElectron.from_record(operator, what, store, convention, assembly.bonds)
            for what, operator in record["operators"].items()
        }
        BasisSystem.__init__(self, store, convention, assembly, operators)
        if self._fock:
            self._fock.two_center.integrals.update(record["repulsion"])
        vars(self).update(record["attributes"])

    def __repr__(self) -> str:
        return f"<BasisSystem of {len(self.offsets) - 1} atoms and {self.size} orbitals>"

    @property
    def size(self) -> int:
        """The number of orbitals."""
        return self._assembly.sites.size

    @property
    def offsets(self) -> Integers:
        """The first orbital of each atom, and then the end of the last."""
        return self._assembly.offsets

    def overlap(self, k: ArrayLike = (0, 0, 0)) -> csr_array:
        """S(k), which is real at k = 0."""
        return self._matrix("overlap", k)

    def kinetic(self, k: ArrayLike = (0, 0, 0)) -> csr_array:
        """The kinetic energy T(k), which is real at k = 0."""
        return self._matrix("kinetic", k)

    def multipoles(self, rank: int, origin: ArrayLike | str = (0, 0, 0), k: ArrayLike = (0, 0, 0)) -> list[csr_array]:
        """The 2 rank + 1 matrices of the multipole of rank 1 to 4, in bohr and with no factor of the charge.

        Rank 1 is x, y, z, and any other sqrt(4 pi / (2 rank + 1)) r^rank Y_m in the order of m. `origin` is a point in
        angstrom. With "column", each element is about the atom of its column, or that atom's image.
        """
        return self._multipoles.matrices(parse_rank(rank), parse_origin(origin), as_kpoint(k))

    def nabla(self, k: ArrayLike = (0, 0, 0)) -> list[csr_array]:
        """The matrices of d/dx, d/dy and d/dz, in 1 / bohr. The momentum is -i times them."""
        phases, overlap = self._assembly.sites.phases(as_kpoint(k)), self._operators["overlap"]
        overlap.prepare(with_slopes=True)
        operator = Nabla(self._store, self._convention, self._assembly.bonds.names, overlap)
        return self._assembly.matrices(operator, phases)

    def gradient(
        self,
        overlap: Any = None,
        kinetic: Any = None,
        multipoles: Mapping[int, Any] | None = None,
        origin: ArrayLike | str = (0, 0, 0),
        k: ArrayLike = (0, 0, 0),
    ) -> tuple[Floats, Floats]:
        """Differentiate the sum of Re tr(weights matrix) by the positions in bohr, (atoms, 3), and by strain, (3, 3).

        Each argument holds the weights of its matrix, which may be any dense or sparse matrix. `multipoles` maps a rank
        to 2 rank + 1 of them. Strain is symmetric, and a point `origin` stays fixed.
        """
        assembly, point, k = self._assembly, parse_origin(origin), as_kpoint(k)
        given = {name: each for name, each in (("overlap", overlap), ("kinetic", kinetic)) if each is not None}
        terms = [(self._operators[name], assembly.weights(each, name)) for name, each in given.items()]
        of_multipoles = {} if multipoles is None else self._multipoles.weights(multipoles)

        for operator, _ in terms:
            operator.prepare(with_slopes=True)
        by_position, by_strain = assembly.gradient(terms, assembly.sites.phases(k)).total()
        if of_multipoles:
            more_by_position, more_by_strain = self._multipoles.gradient(of_multipoles, point, k).total()
            by_position, by_strain = by_position + more_by_position, by_strain + more_by_strain
        return by_position * Bohr, by_strain

    def fock(
        self,
        density: ArrayLike,
        coulomb: float = 1.0,
        exchange: float = -0.5,
        kinds: Iterable[str] | None = None,
        *,
        method: str | None = None,
        fitting: Mapping[str, Iterable[Shell]] | None = None,
    ) -> Floats:
        """coulomb * J + exchange * K of any real density (..., size, size), for a molecule.

        The `method` "fit" has the integrals of all centers, with each product of two orbitals fitted on their own two
        atoms. `fitting` may give the shells of the fitting functions, for some species or for all.
        "nddo" has the kind "aabb" between Loewdin's orbitals.
        "two-center" has the integrals on one atom, and those on two atoms of the given `kinds`. It is the default.
        """
        molecule = self._molecule()
        (matrix,) = self._densities({"density": density})
        factors = _factors(coulomb, exchange)
        return _finite(molecule.matrix(matrix, *factors, method, kinds, fitting))

    def fock_gradient(
        self,
        left: ArrayLike,
        right: ArrayLike,
        coulomb: float = 1.0,
        exchange: float = -0.5,
        kinds: Iterable[str] | None = None,
        *,
        method: str | None = None,
    ) -> Floats:
        """The derivative (..., atoms, 3) of sum(left * fock(right)) by the positions, in hartree per bohr.

        Only the method "two-center" has it.
        """
        molecule = self._molecule()
        first, second = self._densities({"left density": left, "right density": right})
        return _finite(molecule.gradient(first, second, *_factors(coulomb, exchange), method, kinds))

    def _matrix(self, name: str, k: ArrayLike) -> csr_array:
        phases, operator = self._assembly.sites.phases(as_kpoint(k)), self._operators[name]
        operator.prepare()
        return self._assembly.matrix(operator, phases)

    def _molecule(self) -> FockMethods:
        if self._fock is None:
            raise ValueError(
                "J and K are for molecules, but this structure is periodic; set atoms.pbc = False if it is one"
            )
        return self._fock

    def _densities(self, given: Mapping[str, ArrayLike]) -> list[Floats]:
        shaped = {name: (finite_array(each, name), (self.size, self.size)) for name, each in given.items()}
        return list(broadcast_inputs(shaped, dict.fromkeys(given, f": there are {self.size} orbitals"))[0].values())


def _factors(coulomb: float, exchange: float) -> tuple[float, float]:
    return finite_number(coulomb, "coulomb"), finite_number(exchange, "exchange")


def _finite(result: Floats) -> Floats:
    if not np.isfinite(result).all():
        raise ValueError("the result overflows; the densities or the factors are too large")
    return result
