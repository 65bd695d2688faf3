"""Where a 95% interval ends: at the θ whose likelihood has fallen far enough below the summit.

With few observations in a state the likelihood is far from a parabola, and 1.96 standard errors
either way miss the truth in one history in six.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from pommp_sym.distributions import Array
from pommp_sym.fitting.likelihood import OUT_OF_RANGE
from pommp_sym.fitting.maximum import Summit, ascend

#: With this many observations behind a parameter, its likelihood is a parabola.
_PLENTY = 500
#: In standard errors.
_PRECISION, _FURTHEST = 0.02, 30.0


def reach(summit: Summit, direction: Array, i: int, profile: bool) -> float:
    """How many steps of `direction`, which is one standard error, take θ[i] to its interval's end.

    With `profile`, the other parameters are fitted again at each trial.
    """
    posterior, size = summit.posterior, summit.likelihood.size
    counts = [*(weights.sum() for weights in posterior.weights), posterior.stays]
    # The states are hidden, so in simulations it takes three observations for a degree of freedom.
    quantile = float(special.stdtrit(max(counts[i // size] / 3, 2), 0.975))
    if (posterior.changes if i == 2 * size else counts[i // size]) > _PLENTY:
        return quantile
    inside, outside, steps = 0.0, _FURTHEST, quantile
    while outside - inside > _PRECISION:
        depth = _depth(summit, summit.theta + steps * direction, i if profile else None)
        if abs(depth - quantile) < _PRECISION:
            break
        inside, outside = (steps, outside) if depth < quantile else (inside, steps)
        # The depth is nearly proportional to the steps. Where it is not, bisect.
        guess = steps * min(quantile / max(depth, 0.1), 3)
        steps = guess if inside < guess < outside else (inside + outside) / 2
    return steps


def _depth(summit: Summit, theta: Array, held: int | None) -> float:
    """The root of twice the fall in log-likelihood: for a parabola, the standard errors."""
    likelihood = summit.likelihood
    try:
        trial = Summit(likelihood, theta, likelihood.posterior(theta))
        if held is not None and likelihood.directions.shape[1] > 1:
            # Holding one of two tied parameters holds the other.
            together = np.flatnonzero(likelihood.directions @ likelihood.directions[held])
            fixed = {**likelihood.held, **{j: theta[j] for j in together.tolist()}}
            trial = ascend(replace(trial, likelihood=replace(likelihood, held=fixed)), _PRECISION)
    except OUT_OF_RANGE:
        return math.inf
    return math.sqrt(2 * max(summit.height - trial.height, 0))
