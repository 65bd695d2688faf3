"""Observations that fit neither state: often a slip of the keyboard, or the wrong column."""

from collections.abc import Iterable

import numpy as np

from pommp_sym.distributions import Distribution
from pommp_sym.files.tables import History

#: The chance that a history which does follow the model is said to hold a stray, roughly.
_FALSE_WARNING = 1e-4


def strays(states: Iterable[Distribution], history: History) -> tuple[str, ...]:
    """A warning, if there are any."""
    x = history.observations
    tail = np.array([_FALSE_WARNING / len(x)])
    stray = ~np.isnan(x)
    for f in states:
        stray &= (x < f.ppf(tail)) | (x > f.isf(tail))
    if not stray.any():
        return ()
    first = int(stray.argmax())
    others = f", nor {stray.sum() - 1:,} more" if stray.sum() > 1 else ""
    return (
        f"neither state explains the {x[first]:.10g} in {history.place(first)}{others}; "
        "check the value, the column and its units",
    )
