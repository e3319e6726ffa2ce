"""Refuse work that cannot fit in memory before it starts, as the system would otherwise kill the process."""

import os
import re
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 2**26


def require_memory(size: float, what: str, advice: str) -> None:
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise ValueError(f"{what} needs about {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free; {advice}")


def available_memory() -> float:
    """The least that the machine, the process's control groups and its address-space limit leave, in bytes."""
    bounds = [float("inf")]
    with suppress(OSError, ValueError, AttributeError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        bounds += _numbers("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024)
        used = sum(_numbers("/proc/self/status", r"VmSize:\s*(\d+)", 1024))
        bounds += [limit - used for limit in _numbers("/proc/self/limits", r"Max address space\s+(\d+)")]
        for group in re.findall(r"^0::(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE):
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError):
                    used = sum(_numbers(f"/sys/fs/cgroup{level}/memory.stat", r"^anon (\d+)"))
                    bounds += [limit - used for limit in _numbers(f"/sys/fs/cgroup{level}/memory.max", r"\d+")]
    return max(min(bounds), 0)


def _numbers(path: str, pattern: str, unit: int = 1) -> list[int]:
    return [int(digits) * unit for digits in re.findall(pattern, Path(path).read_text(), re.MULTILINE)]
