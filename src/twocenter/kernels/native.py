"""The compiled extension, and the vector path that it runs."""

import os

import twocenter

from ..generator.layouts.shells import LARGEST_LMAX

try:
    from ._native import ffi, lib
except ModuleNotFoundError as error:
    raise ImportError("twocenter's extension is not built; run `make build` or `pip install .`") from error

__all__ = ["ffi", "lib"]

LMAX: int = lib.twoc_lmax
AVAILABLE_PATHS: list[str] = [ffi.string(name).decode() for name in lib.twoc_path_names][: lib.twoc_best_path() + 1]


def _chosen_path() -> int:
    name = os.environ.get("TWOCENTER_SIMD", "").strip().lower() or AVAILABLE_PATHS[-1]
    if name not in AVAILABLE_PATHS:
        raise ValueError(f"TWOCENTER_SIMD is {name!r}, but the vector paths here are {', '.join(AVAILABLE_PATHS)}")
    return AVAILABLE_PATHS.index(name)


path = _chosen_path()


def check_limit(l: int, what: str = "shells", multiple: int = 1) -> None:
    """Refuse an l above `multiple` times the generated limit."""
    if l > multiple * LMAX:
        needed = -(-l // multiple)
        advice = (
            f"to raise the limit, run `make generate LMAX={needed}` and `make build`, or install with "
            f"TWOCENTER_LMAX={needed}"
            if needed <= LARGEST_LMAX
            else f"no build goes past l = {multiple * LARGEST_LMAX}, which `make generate LMAX={LARGEST_LMAX}` reaches"
        )
        raise ValueError(f"got l = {l}, but {what} go up to l = {multiple * LMAX} in this build; {advice}")


def describe() -> list[str]:
    """What `twocenter info` says of this installation."""
    from .threads import default_threads

    return [
        f"twocenter {twocenter.__version__}",
        f"vector path: {AVAILABLE_PATHS[path]} (TWOCENTER_SIMD may be {', '.join(AVAILABLE_PATHS)})",
        f"shells: up to l = {LMAX}",
        f"threads: {default_threads()}",
    ]
