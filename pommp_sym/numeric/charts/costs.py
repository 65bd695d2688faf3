"""The costs and run lengths of a chart, or of a threshold on a process that it does not expect."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pommp_sym.charts import Chart, Pair, centre_of, pair_of, statistic_of
from pommp_sym.costs import discount_factor, plain_costs
from pommp_sym.distributions import Array
from pommp_sym.distributions.location_scale import Normal
from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.numeric import policies
from pommp_sym.numeric.charts.chain import Chain, Recursion
from pommp_sym.numeric.charts.refinement import has_atoms, refined
from pommp_sym.numeric.charts.steps import observed_steps
from pommp_sym.numeric.policies import Periods
from pommp_sym.numeric.truth import belief_recursion
from pommp_sym.results import Characteristics, Result

METHOD = "spectral"
_NORMAL_TOLERANCE, _TOLERANCE, _BELIEF_TOLERANCE = 1e-9, 1e-5, 1e-3
# Densities converge so quickly that it costs little to go beyond the tolerance.
_AIM_FOR_NORMALS, _AIM_FOR_DENSITIES = 1e-10, 1e-6
_LEAST_ACCURATE_RUN_LENGTH = 1e-3


def chart_recursion(chart: Chart, believed: Pair, actual: Pair) -> Recursion:
    """The chart takes its side and its start from the pair that is `believed`."""
    side, origin, keep, floor, limit, tie = statistic_of(chart, believed)
    centre = centre_of(actual[0])
    first, second = (observed_steps(f, side, centre) for f in actual)
    drift, width = side * (centre - origin), min(first.width, second.width)
    if keep < 1:  # an average never falls below all that it has seen
        lowest = (min(first.lowest, second.lowest) + drift) / (1 - keep)
        floor = min(max(floor, min(lowest, 0)), limit) if keep else limit
    spread = max(first.width, second.width) / math.sqrt(1 - keep**2 or 1)
    return Recursion(
        carry=lambda z: keep * z + drift,
        before=lambda z: (z - drift) / (keep or 1),
        start=0.0,
        floor=floor,
        usual_floor=min(limit, 0) - 3 * spread,
        limit=limit,
        tie=max(tie, 1e-13 * width),
        steps=(first, second),
        width=width,
        is_walk=keep == 1 and floor == 0,
    )


def _recursion(model: Model, rule: Chart | Fraction, truth: Model) -> Recursion:
    if isinstance(rule, Fraction):
        return belief_recursion(model, rule, pair_of(truth))
    return chart_recursion(rule, pair_of(model), pair_of(truth))


def _accuracy(rule: Chart | Fraction, recursion: Recursion, truth: Model) -> tuple[float, float]:
    """The error that is accepted, and the one to aim for."""
    aim = _TOLERANCE if has_atoms(recursion) else _AIM_FOR_DENSITIES
    if isinstance(rule, Fraction):
        return _BELIEF_TOLERANCE, aim
    if all(isinstance(f, Normal) for f in pair_of(truth)):
        return _NORMAL_TOLERANCE, _AIM_FOR_NORMALS
    return _TOLERANCE, aim


def evaluate(
    model: Model, rule: Chart | Fraction, truth: Model, tolerance: float | None = None
) -> Result:
    """The rule believes `model`. The process and its costs are those of `truth`."""
    recursion = _recursion(model, rule, truth)
    accepted, aim = (tolerance, tolerance) if tolerance else _accuracy(rule, recursion, truth)
    fault, gap = float(1 - truth.exact.g), truth.m2 - truth.m1
    criteria = [False] if truth.discount is None else [False, True]
    periods: list[tuple[float, float]] = []

    def measure(chain: Chain) -> Array:
        """The two terms of each cost, which stay finite however long the cycle."""
        terms = []
        periods.clear()
        for discounted in criteria:
            A, B = chain.periods(fault, float(1 - discount_factor(truth, discounted)))
            K, m1, m2 = plain_costs(truth, discounted=discounted)
            periods.append((A, B))
            # The 0.01 asks something of the cycle's length, even where it is free.
            terms += [(float(K) / gap + 0.01) / (A + B), float(m2 - m1) / gap * A / (A + B)]
        return np.array(terms)

    terms, errors = refined(recursion, measure, np.full(2 * len(criteria), aim / 2))
    found = [
        Periods(A, B, float(errors[2 * i : 2 * i + 2].sum()), _length_error(A + B, *own))
        for i, (A, B) in enumerate(periods)
        for own in [(terms[2 * i], errors[2 * i])]
    ]
    error = max(each.error for each in found)
    if not math.isfinite(error):
        raise AccuracyError("the solver did not converge; check the rule's units, or simulate it")
    result = priced(truth, rule if isinstance(rule, Fraction) else None, *found)
    # Costs far above any possible saving make λ so large that m2 − m1 is below its rounding.
    if error > accepted * (1 if tolerance else max(1, terms.max())):
        raise AccuracyError(
            f"the error is {error:.1e} of m2 - m1, above the tolerance of {accepted:.1e}; the best "
            f"estimate is {result.average_cost:.12g}, and a larger tolerance accepts it",
            best=result,
        )
    return result


def _length_error(length: float, term: float, error: float) -> float:
    return float(length * error / term) if term else 0.0


def priced(
    truth: Model, threshold: Fraction | None, average: Periods, present: Periods | None = None
) -> Result:
    """As `policies.priced`, for a cycle that may also be endless."""
    result = policies.priced(truth, threshold, METHOD, average, present)
    if math.inf == average.B:
        result = replace(
            result,
            average_cost=truth.m2,
            cycle_cost=math.copysign(math.inf, truth.m2),
            policy="never",
            reason="out of control, no run of observations can reach the limit",
        )
    elif average.A + average.B < 1 + 1e-14:
        result = replace(result, policy="always", reason="every observation raises an alarm")
    size = max(abs(result.average_cost), abs(truth.m1), abs(truth.m2))
    return replace(result, error=result.error + 4 * math.ulp(size))


def run_lengths(
    model: Model, rule: Chart | Fraction, truth: Model, aim: float
) -> list[tuple[float, float]]:
    """In and out of control, each with its relative error, even if that is beyond `aim`."""
    logs, errors = refined(_recursion(model, rule, truth), _log_run_lengths, np.full(2, aim))
    return list(zip(np.exp(logs).tolist(), errors.tolist(), strict=True))


def _log_run_lengths(chain: Chain) -> Array:
    with np.errstate(all="ignore"):
        return np.log([chain.run_length(True), chain.run_length(False)])


def characteristics(model: Model, rule: Chart | Fraction, truth: Model) -> Characteristics:
    recursion, fault = _recursion(model, rule, truth), float(1 - truth.exact.g)
    _, aim = _accuracy(rule, recursion, truth)

    def measure(chain: Chain) -> Array:
        with np.errstate(all="ignore"):
            return np.append(np.log(chain.periods(fault)), _log_run_lengths(chain))

    logs, errors = refined(recursion, measure, np.full(4, aim if aim < _TOLERANCE else 10 * aim))
    A, B, in_control, out_of_control = np.exp(logs).tolist()
    false_alarm = max(policies.false_alarm_probability(fault / truth.g, A), 0.0)
    result = Characteristics(false_alarm, A, B, in_control, out_of_control, float(errors.max()))
    if not result.error <= _LEAST_ACCURATE_RUN_LENGTH:
        raise AccuracyError(
            f"the run lengths are good only to {result.error:.1e} of their size; "
            "try a less extreme limit",
            best=result,
        )
    return result
