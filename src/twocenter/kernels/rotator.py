"""What Slater-Koster blocks and tensors share: the way from a method's arguments to a bulk call."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike, DTypeLike

from ..generator.layouts.cuda_kernels import fingerprint
from ..generator.layouts.plan import BLOCKS, Plan
from ..pickling import Pickled
from .arrays import Array, Shape
from .batch import QuickBlocks, quick_blocks, run, run_carefully
from .calls import BoundCall, bind
from .curves import Curves, Tabulated, curves_of
from .gpu.arrays import has_gpu_array
from .native import ffi
from .plans import to_c
from .precision import DOUBLE, SINGLE, parse_dtype

Integrals = ArrayLike | Tabulated
Frames = tuple[ArrayLike, ArrayLike]

_RADIAL = ("integrals", "slopes", "curvatures")
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_NO_TABLE = ffi.NULL


class Rotator:
    """The operations for one plan, by name. The plan is made when it is first needed.

    `count` is the number of integrals, and `meaning` explains the shape of a block in errors. `key` is the text of the
    arguments that make a public class with this plan, if there is one.
    """

    def __init__(self, make_plan: Callable[[], Plan], count: int, meaning: str = "", key: str = "") -> None:
        self.key = key
        self._make_plan, self._count, self._meaning = make_plan, count, meaning
        self._calls: dict[tuple[Any, ...], BoundCall] = {}

    @cached_property
    def plan(self) -> Plan:
        """The plan, as the generator lays it out."""
        return self._make_plan()

    @cached_property
    def fingerprint(self) -> str:
        """What tells its plan from others in the cache of CUDA kernels."""
        return fingerprint(self.plan)

    @cached_property
    def _double_plan(self) -> Any:
        return to_c(self.plan)

    @cached_property
    def _quick_blocks(self) -> QuickBlocks:
        return quick_blocks(self.bind("blocks", 2))

    @cached_property
    def _single_plan(self) -> Any:
        """The plan for the float32 kernels, or None if there are none for it."""
        has_kernels = self.plan.family == BLOCKS and self.plan.numbers["lmax"] <= SINGLE.symbol("lmax")
        return to_c(self.plan, SINGLE) if has_kernels else None

    def run(
        self,
        name: str,
        leading: tuple[Any, ...],
        radial: tuple[Any, ...],
        out: Array | None,
        threads: int | None,
        frames: Frames | None = None,
        dtype: DTypeLike | None = None,
    ) -> Array:
        """An operation's result. `leading` are its inputs before the integrals, and `radial` the rest."""
        if name == "blocks" and frames is None and dtype is None:
            result = self._quick_blocks(leading[0], radial[0], out, threads) if radial else None
            if result is not None:
                return result
        table = None
        if radial and isinstance(radial[0], Tabulated):
            table, radial = self._checked_curves(*radial), ()
        elif len(radial) > 1:
            for what, value in zip(_RADIAL, radial, strict=False):
                if value is None:
                    raise TypeError(f"{what} are missing; pass zeros if there are none, or a RadialTable as integrals")
        values = leading + radial if frames is None else leading + radial + _both_frames(frames)
        is_single = dtype is not None and parse_dtype(dtype) is SINGLE
        if has_gpu_array(values, out):
            from .gpu import bonds

            return bonds.run(self, name, values, table, out, is_single)
        curves = _NO_TABLE if table is None else table.pointer
        if is_single:
            return self._run_single(name, values, curves, out, threads, in_double=frames is not None)[0]
        key = (name, len(values), curves is not _NO_TABLE, False)
        return run(self._calls.get(key) or self.bind(*key), values, curves, out, threads)[0]

    def results(
        self, name: str, values: tuple[Any, ...], is_single: bool, threads: int, out: Array | None = None
    ) -> list[Array]:
        """All results of an operation, from arrays for all of its inputs. The first may go to `out`."""
        if is_single:
            return self._run_single(name, values, _NO_TABLE, out, threads, in_double=False)
        return run(self.bind(name, len(values)), values, _NO_TABLE, out, threads)

    def bind(self, name: str, given: int, from_table: bool = False, is_single: bool = False) -> BoundCall:
        """The call of an operation with its first `given` inputs, not counting those that a table stands for."""
        key = (name, given, from_table, is_single)
        if key not in self._calls:
            plan, precision = (self._single_plan, SINGLE) if is_single else (self._double_plan, DOUBLE)
            self._calls[key] = bind(name, plan, self.plan.shape, given, from_table, self._meaning, precision)
        return self._calls[key]

    def _run_single(
        self, name: str, values: tuple[Any, ...], curves: Any, out: Array | None, threads: int | None, in_double: bool
    ) -> list[Array]:
        """Results in float32. What its kernels cannot do is computed in float64, and rounded."""
        from_table = curves is not _NO_TABLE
        if self._single_plan is not None and not from_table and not in_double:
            try:
                return run(self.bind(name, len(values), is_single=True), values, curves, out, threads)
            except (ValueError, FloatingPointError):
                pass  # A number may be out of their range. Any other error comes again below.
        return run_carefully(self.bind(name, len(values), from_table), values, curves, out, threads, SINGLE.dtype)

    def _checked_curves(self, table: Tabulated, slopes: object = None, curvatures: object = None) -> Curves:
        if slopes is not None or curvatures is not None:
            raise TypeError("got slopes or curvatures beside a RadialTable, which has its own; leave them out")
        curves = curves_of(table)
        if curves.count != self._count:
            raise ValueError(f"got a table of {curves.count} integrals; expected {self._count}, one for each label")
        return curves


Own = TypeVar("Own", bound=Rotator, covariant=True)


class Rotating(Pickled, Generic[Own]):
    """What `SlaterKoster`, `Repulsion` and `TensorOperator` have in common."""

    _rotator: Own  # of their blocks
    _labels: tuple[str, ...]
    _shape: Shape

    @property
    def labels(self) -> tuple[str, ...]:
        """One name for each integral."""
        return self._labels

    @property
    def shape(self) -> Shape:
        """The shape of one bond's block."""
        return self._shape


def rotator_of(kernel: Rotating[Own]) -> Own:
    """The operations on a kernel's blocks. As a method, this would be part of the public interface."""
    return kernel._rotator  # noqa: SLF001


def _both_frames(frames: object) -> tuple[Any, ...]:
    if not isinstance(frames, tuple | list) or len(frames) != 2:
        raise TypeError(f"got a {type(frames).__name__} as frames; expected a pair (axes_a, axes_b)")
    return tuple(_IDENTITY if axes is None else axes for axes in frames)
