"""What Slater-Koster blocks and repulsion tensors share: the way from a method's arguments to a bulk call."""

from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from ..generator.layouts.plan import Plan
from .arrays import Array
from .batch import run, run_carefully
from .calls import BoundCall, Tabulated, bind
from .native import ffi
from .plans import to_c
from .precision import DOUBLE, SINGLE, parse_dtype

Integrals = ArrayLike | Tabulated
Frames = tuple[ArrayLike, ArrayLike]

_RADIAL = ("integrals", "slopes", "curvatures")
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_NO_TABLE = ffi.NULL


class Rotator:
    _plan: Any
    _single_plan: Any = None  # if there are float32 kernels for these shells
    _labels: tuple[str, ...]
    _shape: tuple[int, ...]
    _meaning = ""  # of that shape, for errors

    def __init__(self) -> None:
        self._calls: dict[tuple[Any, ...], BoundCall] = {}

    @property
    def labels(self) -> tuple[str, ...]:
        """One name for each integral."""
        return self._labels

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one bond's block."""
        return self._shape

    def _run(
        self,
        name: str,
        leading: tuple[Any, ...],
        radial: tuple[Any, ...],
        out: Array | None,
        threads: int | None,
        frames: Frames | None = None,
        dtype: DTypeLike | None = None,
    ) -> Array:
        """`leading` are the operation's inputs before the integrals. `radial` are those, and their derivatives."""
        curves = _NO_TABLE
        if radial and isinstance(radial[0], Tabulated):
            curves, radial = self._read_table(*radial), ()
        elif len(radial) > 1:
            for what, value in zip(_RADIAL, radial, strict=False):
                if value is None:
                    raise TypeError(f"{what} are missing; pass zeros if there are none, or a RadialTable as integrals")
        values = leading + radial if frames is None else leading + radial + _both_frames(frames)
        if dtype is not None and parse_dtype(dtype) is SINGLE:
            return self._run_single(name, values, curves, out, threads, in_double=frames is not None)[0]
        key = (name, len(values), curves is not _NO_TABLE, False)
        return run(self._calls.get(key) or self._bind(*key), values, curves, out, threads)[0]

    def _run_single(
        self, name: str, values: tuple[Any, ...], curves: Any, out: Array | None, threads: int | None, in_double: bool
    ) -> list[Array]:
        """Results in float32. What its kernels cannot do is computed in float64, and rounded."""
        from_table = curves is not _NO_TABLE
        if self._single_plan is not None and not from_table and not in_double:
            try:
                return run(self._bind(name, len(values), is_single=True), values, curves, out, threads)
            except (ValueError, FloatingPointError):
                pass  # A number may be out of their range. Any other error comes again below.
        return run_carefully(self._bind(name, len(values), from_table), values, curves, out, threads, SINGLE.dtype)

    def _results(
        self, name: str, values: tuple[Any, ...], is_single: bool, threads: int, out: Array | None = None
    ) -> list[Array]:
        """All results of an operation, from arrays for all of its inputs."""
        if is_single:
            return self._run_single(name, values, _NO_TABLE, out, threads, in_double=False)
        return run(self._bind(name, len(values)), values, _NO_TABLE, out, threads)

    def _bind(self, name: str, given: int, from_table: bool = False, is_single: bool = False) -> BoundCall:
        key = (name, given, from_table, is_single)
        if key not in self._calls:
            plan, precision = (self._single_plan, SINGLE) if is_single else (self._plan, DOUBLE)
            self._calls[key] = bind(name, plan, self._shape, given, from_table, self._meaning, precision)
        return self._calls[key]

    def _read_table(self, table: Tabulated, slopes: object = None, curvatures: object = None) -> Any:
        if slopes is not None or curvatures is not None:
            raise TypeError("got slopes or curvatures beside a RadialTable, which has its own; leave them out")
        curves = table._curves
        if curves.count != len(self._labels):
            raise ValueError(
                f"got a table of {curves.count} integrals; expected {len(self._labels)}, one for each label"
            )
        return curves.pointer


class PlanRotator(Rotator):
    """Follows a plan that a public class keeps beside its own."""

    def __init__(self, plan: Plan, labels: tuple[str, ...], meaning: str = "") -> None:
        super().__init__()
        self._plan, self._labels, self._shape, self._meaning = to_c(plan), labels, plan.shape, meaning


# What `autodiff/` needs of a SlaterKoster or a Repulsion. As methods, these would be part of the public interface.


def key_of(rotator: Any) -> str:
    """The text of the arguments that make it again."""
    return rotator._key


def plan_of(rotator: Any) -> Plan:
    """The plan of its blocks."""
    return rotator._layout()


def results_of(
    rotator: Rotator, name: str, values: tuple[Any, ...], is_single: bool, threads: int, out: Array | None = None
) -> list[Array]:
    """All results of an operation, from arrays for all of its inputs."""
    return rotator._results(name, values, is_single, threads, out)


def _both_frames(frames: object) -> tuple[Any, ...]:
    if not isinstance(frames, tuple | list) or len(frames) != 2:
        raise TypeError(f"got a {type(frames).__name__} as frames; expected a pair (axes_a, axes_b)")
    return tuple(_IDENTITY if axes is None else axes for axes in frames)
