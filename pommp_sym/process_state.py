"""Settings that belong to the whole process: mpmath's precision, warning filters and rcParams.

Their libraries save a setting and restore it later, which goes wrong when two threads take turns.
So whatever changes one, or relies on it, holds one lock. With only one, no order can deadlock.
"""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.RLock()


def _renew_lock() -> None:
    """A forked worker may inherit the lock from a thread that it does not have."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def exclusive() -> Iterator[None]:
    """Keep our other threads out of the settings. As a decorator, write `@exclusive()`."""
    with _lock:
        yield


@contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """mpmath's working precision, for this block."""
    import mpmath

    with _lock, mpmath.workdps(digits):
        yield


class _ThisThread:
    """Stands for the pattern in a warning filter, and matches whatever this thread says."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._thread


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore the warnings of this block, but not those of the caller's other threads."""
    with _lock, warnings.catch_warnings():
        if getattr(sys.flags, "context_aware_warnings", False):
            # From Python 3.14 the block may have filters of its own, apart from `warnings.filters`.
            warnings.simplefilter("ignore")
        else:
            filters: Any = warnings.filters
            filters.insert(0, ("ignore", _ThisThread(), Warning, None, 0))
        yield
