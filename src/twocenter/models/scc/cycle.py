"""The iteration to self-consistent charges."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import SCFError
from scipy.linalg import LinAlgWarning
from scipy.optimize import NoConvergence, anderson
from scipy.sparse.linalg import LinearOperator, gmres

from ..applied import AppliedModel
from ..electrons import Electrons
from ..kpoints import Sample
from ..parameters import Floats
from .carriers import Carriers
from .electrostatics import Electrostatics
from .response import linear_response, smeared_response
from .settings import hubbard_derivatives

_PATIENCE = 40  # iterations of the mixer
_SLOSHING = 1e-3  # a residual that is still above this by then
_WIDTHS = 0.5 / 4.0 ** np.arange(12)  # eV
_ROUGHLY = 0.03  # the residual at which one of those widths hands over to the next
_ROUNDING = 1e-13  # of the energy, relative to the sum of the levels
_FUTILE = 8  # steps that gain neither in energy nor in the residual


class Converged(NamedTuple):
    """`system` has the potential of the carriers' `charges`. The rest is what they add to the band energy."""

    charges: Floats
    system: AppliedModel
    electrons: Electrons
    energy: float
    by_atom: Floats
    by_strain: Floats


class _Trial(NamedTuple):
    charges: Floats  # those that went in
    width: float
    system: AppliedModel
    electrons: Electrons
    residual: Floats  # those that came out, less those that went in

    @property
    def miss(self) -> float:
        return float(abs(self.residual).max())


def _mix(
    residual: Callable[[Floats], Floats], start: Floats, tolerance: float, iterations: int, share: float = 0.2
) -> Floats:
    """The root, or the last guess at it, by Anderson's method. The first step takes a `share` of the residual."""
    options = {"alpha": share, "M": 30, "line_search": None, "x_rtol": 1e100}
    with warnings.catch_warnings():
        # Late residuals are far smaller than early ones, which the mixer's solver takes for ill-conditioning.
        warnings.simplefilter("ignore", LinAlgWarning)
        try:
            return anderson(residual, start, f_tol=tolerance, maxiter=iterations, **options)
        except NoConvergence as failure:
            return failure.args[0]


class Cycle:
    """The search for one structure's charges. `occupy` fills the states of a system at a given `width`."""

    def __init__(
        self,
        system: AppliedModel,
        atoms: Atoms,
        zone: Sample,
        occupy: Callable[..., Electrons],
        settings: Mapping[str, Any],
    ) -> None:
        self._system, self._zone, self._occupy = system, zone, occupy
        self._carriers = carriers = Carriers(system, bool(settings["shell_resolved"]))
        by_species = hubbard_derivatives(settings["hubbard_derivatives"], system.names)
        derivatives = by_species[system.species_of_atom[carriers.atoms]]
        self._field = Electrostatics(atoms, carriers.hubbard, derivatives, settings["damping"], carriers.atoms)
        self._tolerance, self._limit, self._width, self._net_charge = (
            settings[name] for name in ("tolerance", "max_iterations", "width", "charge")
        )
        self._last: _Trial | None = None
        self._count = 0

    def converge(self, guess: Floats | None) -> Converged:
        """The quickest means first: Newton's steps across a gap, then the mixer, and last the climb that is sure.

        `guess` has the carriers' charges in a similar structure. It is ignored if those were other carriers.
        """
        count = len(self._carriers)
        even = np.full(count, self._net_charge / count)
        charges = even if guess is None or len(guess) != count else guess + (even - guess.mean())

        before = np.inf
        while self._tolerance < (miss := self._try(charges).miss) < before / 2:
            if (improved := self._step_across_gap(self._try(charges))) is None:
                break
            charges, before = improved, miss
        if miss > self._tolerance:
            charges = _mix(self._residual, charges, self._tolerance, _PATIENCE)
        if self._tolerance < self._try(charges).miss <= _SLOSHING:
            charges = _mix(self._residual, charges, self._tolerance, _PATIENCE, share=0.1)
        if self._try(charges).miss > max(_SLOSHING, self._tolerance):
            # At a wider smearing the charges change less abruptly. Each width gives the guess for the next.
            charges = even
            for width in _WIDTHS[1.5 * self._width < _WIDTHS]:
                charges = self._climb(charges, width, _ROUGHLY)
        trial = self._try(self._climb(charges, self._width, self._tolerance))
        gradient = self._field.gradient(-trial.charges)
        return Converged(trial.charges, trial.system, trial.electrons, self._charge_energy(trial.charges), *gradient)

    def _charge_energy(self, charges: Floats) -> float:
        """What the charges that went in add to the band energy. The sum's error is of second order in the residual."""
        counted_twice = float(self._field.potential(-charges) @ (self._carriers.neutral - charges))
        return self._field.energy(-charges) - counted_twice

    def _energy(self, charges: Floats, width: float) -> float:
        return self._try(charges, width).electrons.filling.free_energy + self._charge_energy(charges)

    def _residual(self, charges: Floats) -> Floats:
        return self._try(charges).residual

    def _try(self, charges: Floats, width: float | None = None) -> _Trial:
        """One iteration, unless it is the last one over again. By default it has the width that was asked for."""
        width = self._width if width is None else width
        if self._last and self._last.width == width and np.array_equal(self._last.charges, charges):
            return self._last
        self._last = None  # the states of all k-points may take much of the memory
        self._count += 1
        if self._count == self._limit:
            width = self._width  # so that the error below reports a true residual
        system = self._system.with_potential(self._carriers.spread(self._field.potential(-charges)))
        electrons = self._occupy(system, width=width)
        residual = self._carriers.neutral - self._carriers.add_up(electrons.populations) - charges
        self._last = trial = _Trial(charges.copy(), width, system, electrons, residual)
        if self._count >= self._limit and not trial.miss <= self._tolerance:
            advice = f"raise max_iterations, which ended the search; {max(5 * self._limit, 200)} should be ample"
            raise self._failure(trial, advice)
        return trial

    def _failure(self, trial: _Trial, advice: str) -> SCFError:
        atom = self._carriers.atoms[abs(trial.residual).argmax()]
        return SCFError(
            f"the charges did not converge in {self._count} iterations: the residual is {trial.miss:.2g} "
            f"on atom {atom}, and the tolerance is {self._tolerance:g}; {advice}"
        )

    def _step_across_gap(self, trial: _Trial) -> Floats | None:
        """Better charges for a large insulator, by Newton's method. Other systems get None."""
        if (respond := linear_response(trial.system, self._zone, trial.electrons, self._carriers)) is None:
            return None
        potential = self._field.potential(-trial.charges)

        def residual(step: Floats) -> Floats:
            change = self._field.potential(-trial.charges - step) - potential
            return trial.residual - step + (respond(change) if step.any() else 0)

        # Past this, the terms of second order or the rounding would decide.
        enough = max(trial.miss * np.clip(trial.miss / 50, 1e-5, 0.01), self._tolerance / 5)
        return trial.charges + _mix(residual, np.zeros_like(potential), enough, 40)

    def _climb(self, charges: Floats, width: float, tolerance: float) -> Floats:
        """Self-consistent charges at a width, by Newton's steps, each cut back until the energy rises.

        As a function of the charges that go in, the energy of second order is concave, and its maximum is the
        solution. So this cannot oscillate, as a mixer does when a level crosses the Fermi level at each step.
        """
        least, futile = np.inf, 0
        while not (miss := self._try(charges, width).miss) <= tolerance:
            if futile == _FUTILE:
                raise self._failure(self._try(charges), self._advice_at_standstill(least))
            rounding = _ROUNDING * abs(self._try(charges, width).electrons.energies[0]).sum()
            energy = self._energy(charges, width)
            step, slope = self._newton_step(self._try(charges, width))
            while (gain := self._energy(charges + step, width) - energy) < 0.1 * slope - rounding:
                # The top of the parabola that has this slope and this gain.
                share = np.clip(slope / max(slope - gain, rounding) / 2, 0.1, 0.5)
                step, slope = share * step, share * slope
            futile = 0 if gain > rounding or miss < least / 2 else futile + 1
            charges, least = charges + step, min(least, miss)
        return charges

    def _newton_step(self, trial: _Trial) -> tuple[Floats, float]:
        """The change of the charges that would end the residual, and the energy's slope along that change."""
        respond = smeared_response(trial.system, self._zone, trial.electrons, self._carriers)

        def potential_drop(step: Floats) -> Floats:
            return self._field.potential_change(-trial.charges, step)

        size = len(trial.charges)
        jacobian = LinearOperator((size, size), lambda step: step + respond(potential_drop(step)), dtype=float)
        step = gmres(jacobian, trial.residual, rtol=1e-3, restart=200, maxiter=1)[0]
        return step, float(trial.residual @ potential_drop(step))

    def _advice_at_standstill(self, least: float) -> str:
        """`least` is the smallest residual that was reached. A tiny one is all that rounding allows."""
        if least < _SLOSHING:
            return f"more iterations will not help, so raise the tolerance to {10 ** np.ceil(np.log10(10 * least)):g}"
        return "more iterations will not help, but a larger width may"
