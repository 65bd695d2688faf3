"""Settings that belong to the whole process: mpmath's precision, warning filters and rcParams.

Their libraries save a setting and restore it later, which goes wrong when two threads take turns.
So whatever changes one, or relies on it, holds one lock. With only one, no order can deadlock.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore warnings in this block."""
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
