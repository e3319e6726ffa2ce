"""The three methods for J and K of a molecule, and the warnings where one of them gives nonsense."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from ..generator.layouts.shells import KINDS
from ..integrals.quadrature import Floats
from ..integrals.shell import Shell
from ..kernels.sparse import Phases
from ..structure.assembly import Assembly
from .fitted_products import FittedProducts, Fitting, parse_fitting
from .fitted_sums import FittedSums
from .operators import OneElectron
from .store import Store
from .two_electron import TwoElectron, parse_kinds

_METHODS = ("fit", "nddo", "two-center")
_LEAST_EIGENVALUE = 1e-4  # of the overlap, for the fit; docs/basis.md has the trial
_MOST_OWN_OVERLAP = 0.5  # of two orbitals on one atom, for NDDO. A core stays below it, and a split valence does not.
_USERS_LEVEL = 5  # of the stack: this function, a method here, `matrix` or `gradient`, BasisSystem's, and its caller


class FockMethods:
    """J and K of one molecule. Each warning is given once."""

    def __init__(self, store: Store, convention: str, assembly: Assembly, overlap: OneElectron) -> None:
        self._store, self._convention, self._assembly, self._overlap_operator = store, convention, assembly, overlap
        self.two_center = TwoElectron(store, convention, assembly)
        self._fits: dict[Fitting, FittedSums] = {}  # only the latest, which may be large
        self._warned: set[str] = set()

    def matrix(
        self,
        density: Floats,
        coulomb: float,
        exchange: float,
        method: str | None,
        kinds: Iterable[str] | None,
        fitting: Mapping[str, Iterable[Shell]] | None,
    ) -> Floats:
        """coulomb * J + exchange * K, from the arguments of `BasisSystem.fock`."""
        _check_method(method, kinds, fitting)
        if method == "fit":
            return self._fit(parse_fitting(fitting, self._store)).matrix(density, coulomb, exchange)
        if method == "nddo":
            self._warn_if_shells_overlap()
            root = self._root_of_overlap
            return root @ self.two_center.matrix(root @ density @ root, coulomb, exchange, ["aabb"]) @ root
        return self.two_center.matrix(density, coulomb, exchange, self._kinds(method, kinds))

    def gradient(
        self,
        left: Floats,
        right: Floats,
        coulomb: float,
        exchange: float,
        method: str | None,
        kinds: Iterable[str] | None,
    ) -> Floats:
        """The derivative by the positions, from the arguments of `BasisSystem.fock_gradient`."""
        if isinstance(method, str) and method in ("fit", "nddo"):
            raise ValueError(f"the method {method!r} has no gradient; only 'two-center' has one")
        _check_method(method, kinds, None)
        return self.two_center.gradient(left, right, coulomb, exchange, self._kinds(method, kinds))

    def _kinds(self, method: str | None, kinds: Iterable[str] | None) -> list[str]:
        if method is None and kinds is None and self._assembly.sites.atom_count > 2:
            self._warn(
                "J and K leave out all integrals on three and four atoms, which puts excitations off by several eV; "
                "pass method='fit' to have them, or method='two-center' if you mean this"
            )
        return parse_kinds(KINDS if kinds is None else kinds)

    def _fit(self, fitting: Fitting) -> FittedSums:
        if (sums := self._fits.get(fitting)) is None:
            assembly = self._assembly
            products = FittedProducts(self._store, self._convention, assembly, fitting)
            sums = FittedSums(products, assembly.sites.size, assembly.threads, self._store.progress)
            self._fits = {fitting: sums}
            if (least := np.linalg.eigvalsh(self._normalised_overlap)[0]) < _LEAST_EIGENVALUE:
                self._warn(
                    f"the orbitals are nearly dependent: the overlap's lowest eigenvalue is {least:.1e}, and below "
                    f"{_LEAST_EIGENVALUE:g} the fit's error can give false low excitations; leave out diffuse shells"
                )
        return sums

    def _warn_if_shells_overlap(self) -> None:
        assembly = self._assembly
        for kind, name in enumerate(assembly.bonds.names):
            atom = np.argmax(assembly.sites.species == kind)
            own = slice(*assembly.offsets[atom : atom + 2])
            if (largest := abs(np.triu(self._normalised_overlap[own, own], 1)).max()) > _MOST_OWN_OVERLAP:
                self._warn(
                    f"two shells of {name} with one l overlap by {largest:.2f}, so Loewdin's orbitals are far from the "
                    "atom's own, and NDDO can be off by 10 eV or more; use a minimal basis, or method='fit'"
                )
                return

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            warnings.warn(message, stacklevel=_USERS_LEVEL)
            self._warned.add(message)

    @cached_property
    def _overlap(self) -> Floats:
        self._overlap_operator.prepare()
        overlap: Floats = self._assembly.matrix(self._overlap_operator, Phases()).toarray()
        return overlap

    @cached_property
    def _normalised_overlap(self) -> Floats:
        scales = self._overlap.diagonal() ** -0.5
        return scales[:, None] * self._overlap * scales

    @cached_property
    def _root_of_overlap(self) -> Floats:
        sizes, vectors = np.linalg.eigh(self._overlap)
        root: Floats = vectors * np.sqrt(np.maximum(sizes, 0)) @ vectors.T
        return root


def _check_method(method: object, kinds: object, fitting: object) -> None:
    if method is not None and (not isinstance(method, str) or method not in _METHODS):
        raise ValueError(f"unknown method {method!r}; expected one of {', '.join(map(repr, _METHODS))}")
    if kinds is not None and method in ("fit", "nddo"):
        raise ValueError(f"got kinds with the method {method!r}; they are for 'two-center'")
    if fitting is not None and method != "fit":
        raise ValueError("got fitting functions without method='fit', which they are for")
