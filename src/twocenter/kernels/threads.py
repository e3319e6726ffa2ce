"""Spreads chunks of a batch over threads. They live for one call, so nothing is left to break after a fork."""

import _thread
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_ITEMS_IN_A_WAVE = 16  # for each thread


def default_threads() -> int:
    if text := os.environ.get("TWOCENTER_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"TWOCENTER_THREADS is {text!r}; expected a whole number, 1 or more")
        return int(text)
    # OpenMP allows a list, one count for each level of nesting. A value that we cannot read is not ours to refuse.
    text = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if text.isdecimal() and int(text) >= 1:
        return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count_threads(threads: object) -> int:
    """The number that a caller's `threads=` asks for."""
    if threads is None:
        return default_threads()
    if isinstance(threads, bool) or not isinstance(threads, Integral):
        raise TypeError(f"got threads={threads!r}; expected a whole number or None")
    if int(threads) < 1:
        raise ValueError(f"got threads={threads}; expected 1 or more")
    return int(threads)


def run_chunks(work: Callable[[int], Result | None], chunks: int, threads: int) -> Result | None:
    """Calls work(0), work(1), ... until one gives a failure. Returns the first failure, or None."""
    remaining = iter(range(chunks))
    lock = _thread.allocate_lock()
    failures: dict[int, Result] = {}
    errors: list[BaseException] = []

    def drain() -> None:
        try:
            while not failures and not errors:
                with lock:
                    chunk = next(remaining, None)
                if chunk is None:
                    return
                if failure := work(chunk):
                    failures[chunk] = failure
        except BaseException as error:
            errors.append(error)

    def help_out(running: _thread.LockType) -> None:
        drain()
        running.release()

    helpers = []
    try:
        for _ in range(min(threads, chunks) - 1):
            running = _thread.allocate_lock()
            running.acquire()
            try:
                # threading.Thread would wait here until the thread runs, which is as long as a small chunk takes.
                _thread.start_new_thread(help_out, (running,))
            except RuntimeError:
                break  # the system allows no more threads; those that run do the rest
            helpers.append(running)
        drain()
    except BaseException as error:
        errors.append(error)
    # Also after Ctrl-C: no thread may go on writing to the output once the call is over.
    for running in helpers:
        running.acquire()
    if errors:
        raise errors[0]
    return failures[min(failures)] if failures else None


def map_in_order(function: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Iterator[Result]:
    """Results come in order, so that their sums do not depend on the threads; and in waves, which bounds the memory."""
    results: dict[int, Result] = {}
    size = _ITEMS_IN_A_WAVE * threads if threads > 1 else 1

    def work(first: int, place: int) -> None:
        results[first + place] = function(items[first + place])

    for first in range(0, len(items), size):
        count = min(size, len(items) - first)
        run_chunks(partial(work, first), count, threads)
        yield from map(results.pop, range(first, first + count))
