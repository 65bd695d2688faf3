"""mpmath's names, loaded on first use, since most runs need only doubles."""

from typing import Any


def __getattr__(name: str) -> Any:
    import mpmath

    return getattr(mpmath, name)
