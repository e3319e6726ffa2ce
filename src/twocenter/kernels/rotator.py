"""What Slater-Koster blocks and repulsion tensors share: the way from a method's arguments to a bulk call."""

from typing import Any

from numpy.typing import ArrayLike

from .arrays import Array
from .batch import Input, Operation, run
from .native import ffi, lib
from .table import RadialTable

Integrals = ArrayLike | RadialTable
Frames = tuple[ArrayLike, ArrayLike]

_RADIAL = ("integrals", "slopes", "curvatures")
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_NO_TABLE = ffi.NULL


class Rotator:
    _plan: Any
    _labels: tuple[str, ...]
    _shape: tuple[int, ...]

    def __init__(self) -> None:
        self._operations: dict[tuple[Any, ...], Operation] = {}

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
        code: int,
        vectors: ArrayLike,
        radial: tuple[Any, ...],
        out: Array | None,
        threads: int | None,
        weights: tuple[Any, ...] = (),
        frames: Frames | None = None,
        along: tuple[Any, ...] = (),
    ) -> Array:
        """`radial` holds the integrals and as many derivatives as the operation needs. Tuples hold 0 or 1 arrays."""
        table = _NO_TABLE
        if radial and isinstance(radial[0], RadialTable):
            table, radial = self._read_table(*radial), ()
        elif len(radial) > 1:
            for name, value in zip(_RADIAL, radial, strict=False):
                if value is None:
                    raise TypeError(f"{name} are missing; pass zeros if there are none, or a RadialTable as integrals")
        axes = () if frames is None else _both_frames(frames)
        key = (code, len(radial), len(weights), len(axes), len(along))
        operation = self._operations.get(key) or self._operations.setdefault(key, self._operation(*key))
        return run(operation, (vectors, *radial, *weights, *axes, *along), table, out, threads)

    def _read_table(self, table: RadialTable, slopes: object = None, curvatures: object = None) -> Any:
        if slopes is not None or curvatures is not None:
            raise TypeError("got slopes or curvatures beside a RadialTable, which has its own; leave them out")
        if table._count != len(self._labels):
            raise ValueError(
                f"got a table of {table._count} integrals; expected {len(self._labels)}, one for each label"
            )
        return table._struct

    def _operation(self, code: int, radial: int, weights: int, frames: int, along: int) -> Operation:
        count = len(self._labels)
        inputs = [Input(lib.TWOC_VECTORS, "bond vectors", (3,))]
        inputs += [
            Input(lib.TWOC_INTEGRALS + k, _RADIAL[k], (count,), f": {count} for each bond, in the order of `labels`")
            for k in range(radial)
        ]
        inputs += [Input(lib.TWOC_WEIGHTS, "blocks" if code == lib.TWOC_PROJECT else "weights", self._shape)] * weights
        inputs += [Input(lib.TWOC_FRAME_A + k, f"axes of atom {'AB'[k]}", (3, 3)) for k in range(frames)]
        inputs += [Input(lib.TWOC_ALONG, "directions", (3,))] * along
        shapes = {
            lib.TWOC_GRADIENT: (3, *self._shape),
            lib.TWOC_HESSIAN: (3, 3, *self._shape),
            lib.TWOC_CONTRACT: (3,),
            lib.TWOC_REPULSION_CONTRACT: (3,),
            lib.TWOC_PROJECT: (count,),
            lib.TWOC_ADJOINT: (3 + count,),
        }
        return Operation.of(code, self._plan, inputs, shapes.get(code, self._shape))


def _both_frames(frames: object) -> tuple[Any, ...]:
    if not isinstance(frames, tuple | list) or len(frames) != 2:
        raise TypeError(f"got a {type(frames).__name__} as frames; expected a pair (axes_a, axes_b)")
    return tuple(_IDENTITY if axes is None else axes for axes in frames)
