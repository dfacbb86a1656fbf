"""A progress bar that appears, and costs anything, only once a call has run for two seconds."""

import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from time import perf_counter
from typing import Any, TypeVar

DELAY = 2.0

Item = TypeVar("Item")


class Progress:
    """The scope of one public call. An inner scope leaves the bar to the outer one."""

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self.start = perf_counter()
        self.bar: Any = None

    def __enter__(self) -> None:
        self.token = _current.set(_current.get() or self)

    def __exit__(self, *exception: object) -> None:
        _current.reset(self.token)
        if self.bar is not None:
            self.bar.close()

    def show(self, stage: str, done: int, total: int) -> None:
        if not self.enabled or perf_counter() - self.start < DELAY:
            return
        if self.bar is None:
            terminal = sys.stderr is not None and sys.stderr.isatty()
            if not (terminal or "ipykernel" in sys.modules):
                self.enabled = False
                return
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
            self.bar = tqdm(
                desc=stage, total=total, initial=done, leave=False, miniters=0, bar_format=layout
            )
        self.bar.desc, self.bar.total, self.bar.n = stage, total, done
        self.bar.update(0)


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


def advance(stage: str, done: int = 0, total: int = 1) -> None:
    """Say how far the present stage of the work has come."""
    scope = _current.get()
    if scope is not None:
        scope.show(stage, done, total)


def track(items: Sequence[Item], stage: str) -> Iterator[Item]:
    """Iterate, and advance with each item."""
    for done, item in enumerate(items):
        advance(stage, done, len(items))
        yield item
