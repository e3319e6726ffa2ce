"""The printer of a plan as a Python function on whole arrays, which calls the steps of templates/python/runtime.py."""

from collections.abc import Iterator
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...layouts.forms import HARMONIC, Forms
from ...layouts.maps import maps_of
from ...layouts.plan import BLOCKS, PAIR, SUM, SWEEP, TENSORS, TERM, Indices, Plan
from .steps import Gather, Step, bands_of, steps_of

_FAMILIES = BLOCKS, TENSORS
_PART_KINDS = PAIR, TERM, SUM, SWEEP  # those that `maps_of` follows


class ArrayFunction(NamedTuple):
    """The source of a function of vectors (..., 3) and integrals (..., nint) that gives a plan's blocks."""

    name: str
    text: str
    constants: dict[str, NDArray[Any]]  # by their names in the text: matrices of factors, and lists of indices


def print_function(name: str, plan: Plan, forms: Forms) -> ArrayFunction:
    """The function for a plan of blocks or of tensors. Anything that it cannot print right is a ValueError."""
    if not name.isidentifier() or iskeyword(name):
        raise ValueError(f"got {name!r} as the name of a function; expected an identifier of Python")
    if plan.family not in _FAMILIES:
        raise ValueError(f"the array code cannot print a plan of {plan.family}; expected {' or '.join(_FAMILIES)}")
    for kind, parts in plan.parts.items():
        if len(parts) and kind not in _PART_KINDS:
            raise ValueError(f"the array code cannot print the part {kind.name!r} of the plan {plan.name!r}")
    printer = _Printer(name, plan, forms)
    lines = [f"def {name}(vectors, integrals):", *(f"    {line}" for line in printer.body())]
    return ArrayFunction(name, "\n".join(lines) + "\n", printer.constants)


class _Printer:
    """The lines of one function's body, and the constants that they have named so far.

    The variables are those of docs/method.md: the harmonics Y, the amplitudes w, the moments T and the elements E.
    """

    def __init__(self, name: str, plan: Plan, forms: Forms) -> None:
        self.constants: dict[str, NDArray[Any]] = {}
        self._name, self._plan, self._forms = name, plan, forms
        self._maps = maps_of(plan, forms)

    def body(self) -> Iterator[str]:
        """All lines, without their indentation."""
        yield f"bonds = Bonds(vectors, integrals, {self._plan.numbers['integrals']})"
        yield "# The harmonics of each degree, from the two below."
        yield "Y0 = bonds.ones"
        for l in range(1, self._maps.degrees[-1] + 1):
            yield self._harmonics(l)
        yield "# The amplitudes are linear in the integrals, and the block in their products with the harmonics."
        yield "w = bonds.integrals"
        yield from self._steps("w", steps_of(self._maps.to_amplitudes))
        to_block = steps_of(self._maps.to_block)
        if len(to_block) == 1 and isinstance(to_block[0], np.ndarray):
            yield from self._block_in_bands(to_block[0])
        else:
            yield from self._moments("E", np.arange(len(self._maps.degrees)))
            yield from self._steps("E", to_block)
            yield f"return bonds.blocks({self._plan.shape}, E.T)"

    def _block_in_bands(self, matrix: NDArray[np.float64]) -> Iterator[str]:
        """The lines for a block that is a matrix (elements, moments) times the moments. Each band forms its own."""
        degrees = self._maps.degrees
        amplitude_of_moment = np.repeat(np.arange(len(degrees)), 2 * degrees + 1)
        names = []
        for number, rows in enumerate(bands_of(matrix)):
            band = matrix[rows]
            amplitudes = np.unique(amplitude_of_moment[band.any(axis=0)])
            factors = self._factors(band[:, np.isin(amplitude_of_moment, amplitudes)])
            yield from self._moments("T", amplitudes)
            yield f"E{number} = bonds.dense_by_bond({factors}, T)"
            names.append(f"E{number}")
        yield f"return bonds.blocks({self._plan.shape}, {', '.join(names)})"

    def _moments(self, variable: str, amplitudes: Indices) -> Iterator[str]:
        """The lines that multiply the amplitudes with these ascending numbers by the harmonics of their degrees."""
        degrees = self._maps.degrees
        # Weights of one degree that follow one another are one slice.
        starts_anew = (np.diff(amplitudes) > 1) | (np.diff(degrees[amplitudes]) > 0)
        yield f"{variable} = bonds.joined("
        for together in np.split(amplitudes, 1 + np.flatnonzero(starts_anew)):
            first, last = together[0], together[-1]
            yield f"    bonds.products(w[{first}:{last + 1}], Y{degrees[first]}),"
        yield ")"

    def _harmonics(self, l: int) -> str:
        """The line for the harmonics of one degree: the direction times those of l - 1, plus those of l - 2."""
        size = 2 * l + 1
        from_below = np.zeros((size, 3, size - 2))
        from_two_below = np.zeros((size, max(size - 4, 0)))
        for target, harmonic, axis, factor in self._forms[HARMONIC, l].tolist():
            row = _place_in_degree(target, l)
            if axis == -1:
                from_two_below[row, _place_in_degree(harmonic, l - 2)] += factor
            elif axis in range(3):
                given_axis = (axis + 2) % 3 if self._plan.numbers["cycled"] else axis
                from_below[row, given_axis, _place_in_degree(harmonic, l - 1)] += factor
            else:
                raise ValueError(f"the array code cannot print a harmonic of degree {l} that reads the axis {axis}")
        products = f"bonds.products(bonds.direction, Y{l - 1})" if l > 1 else "bonds.direction"
        line = f"Y{l} = bonds.dense({self._factors(from_below.reshape(size, -1))}, {products})"
        if from_two_below.any():
            line += f" + bonds.dense({self._factors(from_two_below)}, Y{l - 2})"
        return line

    def _steps(self, variable: str, steps: list[Step]) -> Iterator[str]:
        """The lines that apply the steps to a variable, one after the other."""
        for step in steps:
            if isinstance(step, np.ndarray):
                yield f"{variable} = bonds.dense({self._factors(step)}, {variable})"
            elif len(step) == 1:
                yield f"{variable} = {self._gather(step[0], variable)}"
            else:
                yield f"{variable} = bonds.joined("
                for gather in step:
                    yield f"    {self._gather(gather, variable)},"
                yield ")"

    def _gather(self, gather: Gather, variable: str) -> str:
        """The expression for a gather from a variable."""
        if len(gather.factors) == 1 and (gather.factors == 1).all():
            return f"bonds.taken({self._indices(gather.rows)}, {variable})"
        return f"bonds.sparse({self._factors(gather.factors)}, {self._indices(gather.rows)}, {variable})"

    def _factors(self, matrix: NDArray[np.float64]) -> str:
        """The name of a new constant that holds this matrix."""
        if not np.isfinite(matrix).all():
            raise ValueError(f"the array code cannot print the plan {self._plan.name!r}: a factor is not finite")
        return self._named(np.ascontiguousarray(matrix, np.float64))

    def _indices(self, rows: Indices) -> str:
        """The name of a new constant that holds these indices, as one list."""
        return self._named(np.ascontiguousarray(rows, np.intp).ravel())

    def _named(self, values: NDArray[Any]) -> str:
        name = f"{self._name.upper()}_{len(self.constants)}"
        self.constants[name] = values
        return name


def _place_in_degree(harmonic: int, l: int) -> int:
    """The place of a harmonic among those of the degree l, from its place among those of all degrees."""
    place = harmonic - l * l
    if place not in range(2 * l + 1):
        raise ValueError(f"the array code cannot print a recurrence with the harmonic {harmonic} as one of degree {l}")
    return place
