"""Times calls against each other within one run."""

import time
from collections.abc import Callable
from math import prod
from statistics import median


def best_times(*calls: Callable[[], object], rounds: int = 500, burst: float = 0.0015) -> list[float]:
    """The seconds that each call takes. The calls take turns, and the quickest tenth of the rounds counts.

    Whole rounds are compared, since each call's own best time may come from a moment that the others never met.
    """
    repeats = []
    for call in calls:
        call()
        repeats.append(max(1, round(burst / _mean_time(call, 1))))
    times = [[_mean_time(call, count) for call, count in zip(calls, repeats, strict=True)] for _ in range(rounds)]
    quickest = sorted(times, key=prod)[: -(-rounds // 10)]
    return [median(column) for column in zip(*quickest, strict=True)]


def time_of(call: Callable[[], object]) -> float:
    """The seconds of a single call, for work that is too long to repeat often."""
    return _mean_time(call, 1)


def _mean_time(call: Callable[[], object], count: int) -> float:
    start = time.perf_counter()
    for _ in range(count):
        call()
    return (time.perf_counter() - start) / count


def heading(text: str) -> None:
    print(f"\n{text}\n{'-' * len(text)}", flush=True)


def faster(name: str, ours: float, theirs: float, count: int) -> None:
    print(f"{_times(name, ours, theirs, count)}: {theirs / ours:7.2f} times as fast")


def slower(name: str, ours: float, theirs: float, count: int) -> None:
    print(f"{_times(name, ours, theirs, count)}: {ours / theirs:7.2f} times the time")


def _times(name: str, ours: float, theirs: float, count: int) -> str:
    return f"{name:<22}{1e9 * ours / count:10.2f} ns a bond, against {1e9 * theirs / count:10.2f}"
