"""Keeps BLAS on one thread. Its thread count changes the last bits of a product, and differs among workers."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401 (the controller sees only what is loaded, and NumPy and SciPy each have a BLAS)
from threadpoolctl import ThreadpoolController


class _Limit:
    """The setting is the whole process's, so the first caller makes it and the last one undoes it."""

    def __init__(self) -> None:
        self.controller = ThreadpoolController()
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.setting: Any = None


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.reset)


@contextmanager
def one_thread() -> Iterator[None]:
    with _limit.lock:
        if not _limit.callers:
            _limit.setting = _limit.controller.limit(limits=1, user_api="blas")
        _limit.callers += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.callers -= 1
            if not _limit.callers:
                _limit.setting.restore_original_limits()
