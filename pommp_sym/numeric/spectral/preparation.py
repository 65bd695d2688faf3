"""From a model to the solver's variables, and the choice of scheme."""

import math
from fractions import Fraction

from pommp_sym.costs import discount_factor, plain_costs
from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model, excess_odds
from pommp_sym.numeric.likelihood import Law, law_of
from pommp_sym.numeric.policies import cost_gap
from pommp_sym.numeric.spectral.collocation import Collocation
from pommp_sym.numeric.spectral.path import Path
from pommp_sym.numeric.spectral.problem import LONGEST_SPAN, Cycle, Problem, Scheme

_SMOOTH_TOLERANCE = 1e-9
_ATOMIC_TOLERANCE = 1e-6
_SHORTEST_SPAN = 1e-200


def span_of(model: Model, qbar: Fraction) -> float:
    excess = excess_odds(model.exact.g, qbar)
    if excess > math.exp(LONGEST_SPAN) or 0 < excess < _SHORTEST_SPAN:
        raise AccuracyError("the threshold is within 1e-200 of 0 or g; move it further inside")
    return math.log1p(excess)


def reach_for(span: float) -> float:
    """A size of ℓ beyond which the belief restarts or stops, whatever its state."""
    return max(100.0, 60 + span, 60 - math.log(span or 1))


def cycle_of(model: Model, span: float = 1.0, discounted: bool = False) -> Cycle:
    """For the long-run average, or else the present value, at thresholds up to about `span`."""
    g = model.exact.g
    law = law_of(model.in_control, model.out_of_control, reach_for(span))
    r0 = float((1 - g) / g)
    (K, m1, m2), unit = plain_costs(model, discounted=discounted), cost_gap(model)
    fading = float(1 - discount_factor(model, discounted))
    return Cycle(law, r0, -math.log1p(r0), float(K / unit), float((m2 - m1) / unit), fading=fading)


def default_tolerance(law: Law) -> float:
    return _ATOMIC_TOLERANCE if law.atoms.values.size else _SMOOTH_TOLERANCE


def scheme_for(problem: Problem, tolerance: float) -> Scheme:
    atoms, diffuse = problem.law.atoms.values.size, problem.law.diffuse
    if atoms <= 1 and not diffuse:
        return Path(problem)
    if not atoms:
        return Collocation(problem, tolerance)
    from pommp_sym.numeric.spectral.cells import Cells

    return Cells(problem, tolerance)
