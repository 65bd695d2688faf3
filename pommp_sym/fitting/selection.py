"""Fit every family that the observations allow, and compare them by Akaike's criterion (AIC)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError
from pommp_sym.fitting.constraints import Constraints
from pommp_sym.fitting.cycles import Cycles
from pommp_sym.fitting.families import ESTIMABLE, Estimable, binomial
from pommp_sym.fitting.likelihood import OUT_OF_RANGE, Likelihood, fit_one_state
from pommp_sym.fitting.maximum import Summit, summits
from pommp_sym.fitting.starts import first_guesses
from pommp_sym.records import History
from pommp_sym.records.samples import Binomials, State, sized

#: A smaller difference in AIC is not a reason to change the family.
CLEAR_AIC = 4.0
#: The nominal chance of finding two states in a history that has one.
_FALSE_DISCOVERY = 0.001


@dataclass(frozen=True)
class Contender:
    """One family's maxima, highest first, and the log-likelihoods of two states and of one."""

    family: Estimable
    summits: list[Summit]
    two_states: float
    one_state: float

    @property
    def free(self) -> int:
        return int(self.summits[0].likelihood.directions.shape[1]) if self.summits else 0

    @property
    def aic(self) -> float:
        return 2 * self.free - 2 * self.two_states


def fit_families(history: History, cycles: Cycles, constraints: Constraints) -> list[Contender]:
    """Best first."""
    families = ESTIMABLE
    if cycles.sizes is not None:
        n = constraints.size or int(np.quantile(cycles.sizes, 0.5, method="lower"))
        families = {"binomial": binomial(cycles.sizes, n)}
    if constraints.family is not None:
        wanted = families[constraints.family]
        for index in cycles.seen[~wanted.admits(cycles.x)]:
            raise InputError(
                f"{history.place(index)} has {history.observations[index]:.15g}, but "
                f"{wanted.name} takes only {wanted.domain}; correct it, or choose another family"
            )
    guesses = first_guesses(cycles)
    counts = bool(ESTIMABLE["poisson"].admits(cycles.x).all())
    contenders = []
    for family in families.values():
        if family.admits(cycles.x).all():
            found = summits(Likelihood(cycles, family, constraints.held(family)), guesses)
            contenders.append(_scored(family, found, cycles, counts))
    return sorted(contenders, key=lambda contender: contender.aic)


def _scored(family: Estimable, found: list[Summit], cycles: Cycles, counts: bool) -> Contender:
    x, one_state, two_states = cycles.x, -np.inf, -np.inf
    with suppress(*OUT_OF_RANGE):
        f = family.distribution(fit_one_state(family, x, np.ones_like(x), {}, 1e-6))
        if f.values[0] < family.largest:
            one_state = float(_log_chance(sized(f, cycles.sizes), x, counts).sum())
    found = [
        summit
        for summit in found
        if all(f.values[0] < family.largest for f in summit.likelihood.distributions(summit.theta))
    ]
    if found:
        f1, f2 = found[0].likelihood.states(found[0].theta)
        chances = _log_chance(f1, x, counts), _log_chance(f2, x, counts)
        two_states = cycles.posterior(*chances, found[0].theta[-1]).log_likelihood
    return Contender(family, found, max(-np.inf, two_states), max(-np.inf, one_state))


def _log_chance(f: State, x: Array, counts: bool) -> Array:
    """A density cannot be compared with a Poisson's mass; the chance of rounding to x can."""
    if not counts or isinstance(f, Binomials) or f.discrete or f.spread > 100:
        return f.logpdf(x)
    k, inverse = np.unique(x, return_inverse=True)
    mass = np.where(k < f.mean, f.cdf(k + 0.5) - f.cdf(k - 0.5), f.sf(k - 0.5) - f.sf(k + 0.5))
    return np.where(mass > 0, np.log(mass), f.logpdf(k))[inverse]


def choose(contenders: list[Contender], constraints: Constraints) -> Contender:
    """The family asked for; otherwise the normal, unless another is clearly better."""
    by_name = {contender.family.name: contender for contender in contenders}
    if constraints.family is not None:
        return by_name[constraints.family]
    normal, best = by_name["normal"], contenders[0]
    if not normal.summits and best.family.name != "poisson":
        return normal  # there is no spread to estimate, which an exponential would only hide
    return normal if normal.aic <= best.aic + CLEAR_AIC else best


def distinguishable(chosen: Contender, contenders: list[Contender]) -> bool:
    """Whether two states explain the history clearly better than one.

    That must hold in the chosen family, and also between the best of all families, or a skewed
    history would pass for two normals. The ratio is not truly χ², so docs/fitting.md measures it.
    """
    own = chosen.two_states - chosen.one_state
    best = max(c.two_states for c in contenders) - max(c.one_state for c in contenders)
    extra = max(chosen.free - len(chosen.family.parameter_names), 1)
    return bool(2 * min(own, best) > special.chdtri(extra, _FALSE_DISCOVERY))
