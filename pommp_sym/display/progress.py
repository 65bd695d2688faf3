"""How a long run tells its caller how far it has come."""

from collections.abc import Callable

from pommp_sym.errors import InputError, shown

#: Called with the parts that are done, and their total.
Progress = Callable[[int, int], object]


def checked_progress(progress: Progress | None) -> Progress:
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {shown(progress)}; give a function of (done, total)")
    return (lambda done, total: None) if progress is None else progress
