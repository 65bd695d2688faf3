"""The values that a discrete distribution can take."""

import numpy as np

from pommp_sym.distributions.base import Array, Distribution
from pommp_sym.errors import InputError

MOST_VALUES = 4_000_000


def values_within(distribution: Distribution, low: float, high: float) -> Array:
    """Its values, `tidied`, from `low`, which must be one of them, to `high`."""
    listed = distribution.listed_values
    if listed is not None:
        return tidied(listed[(low <= listed) & (listed <= high)])
    if not high - low < MOST_VALUES:
        raise InputError(
            f"{distribution} spreads over more than {MOST_VALUES:,} values; "
            "use a continuous distribution of the same shape"
        )
    return tidied(low + np.arange(round(high - low) + 1.0))


def tidied(values: Array) -> Array:
    """Without the rounding of a fractional shift, so that equal values compare equal."""
    with np.errstate(all="ignore"):
        # Ten decimals, or ten digits of a small number.
        scale = 10 ** np.clip(9 - np.floor(np.log10(np.abs(values))), 10, 300)
        return np.where(values == np.floor(values), values, np.round(values * scale) / scale)
