"""One BLAS thread for the length of a design.

NumPy, SciPy and Slycot each bring a thread pool, and the pools starve each other when calls
alternate between them. One thread also makes the gain independent of the number of cores.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

# Below this order BLAS stays on one thread by itself.
_SMALL = 12


@cache
def _pools() -> Any:
    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """The limit is process-wide: the first caller in sets it, the last one out restores it."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.callers = 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.callers:
                self.limit = _pools().limit(limits=1)
            self.callers += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.callers -= 1
            if not self.callers:
                self.limit.restore_original_limits()


_ONE_THREAD, _UNLIMITED = _OneThread(), nullcontext()


def one_thread(order: int) -> AbstractContextManager[None]:
    """The context in which to work on matrices of this order."""
    return _ONE_THREAD if order >= _SMALL else _UNLIMITED
