"""The search for a counterexample: many thresholds in one model, then a few in many models.

Each trial has three outcomes: the formula holds, it fails, or the solver cannot tell.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import NamedTuple

from pommp_sym.errors import InputError
from pommp_sym.verification.claim import Term
from pommp_sym.verification.domain import (
    Domain,
    Range,
    room,
    runs,
    spread,
)
from pommp_sym.verification.models import NEAR, Setting, Shares, Variation
from pommp_sym.verification.reference import (
    Reference,
    last_good,
    nearest_optimum,
    optimal_threshold,
    reference,
)

#: By default a formula holds where it agrees to this, or to the solver's error if that is larger.
TOLERANCE = 1e-9
# The solver's error excuses no more than the first of these, and beyond the second tells nothing.
_MOST_EXCUSED, _USELESS = 1e-5, 1e-3
# A failure that is within this many of the solver's errors is confirmed by a finer solution.
_SUSPICIOUS = 100
_POINTS = 33
_POINTS_IN_OTHER_MODELS = 4
_NEARBY_MODELS, _DISTANT_MODELS = 10, 32
# A draw may make no model, or miss the domain.
_DRAWS_A_MODEL = 6
_BISECTIONS = 12
_MOST_EDGES = 6
_EDGE_WIDTH = Fraction(1, 1000)
_PINNED_REACH = 1e-3


class CheckedPoint(NamedTuple):
    """`formula` is None, and `difference` infinite, where the formula has no real value."""

    threshold: float
    formula: float | None
    numerical: float
    difference: float
    tolerance: float

    @property
    def holds(self) -> bool:
        return bool(self.difference <= self.tolerance)


class Trial(NamedTuple):
    """`error` is the solver's. Unless `decided`, it is too large to tell whether `point` holds."""

    setting: Setting
    threshold: Fraction
    point: CheckedPoint
    error: float
    decided: bool

    @property
    def holds(self) -> bool:
        return self.decided and self.point.holds

    @property
    def fails(self) -> bool:
        return self.decided and not self.point.holds


@dataclass(frozen=True)
class Judge:
    """`tolerance` is the user's, if there is one."""

    formula: Term
    quantity: str
    tolerance: float | None

    @property
    def wanted(self) -> float:
        return self.tolerance or TOLERANCE

    def trial(self, setting: Setting, threshold: Fraction) -> Trial:
        claimed = self.formula.at(setting.values, threshold)

        def against(true: Reference) -> Trial:
            difference = _difference(claimed, true)
            allowed, decided = self._allowed(difference, true.error)
            point = CheckedPoint(float(threshold), claimed, true.value, difference, allowed)
            return Trial(setting, threshold, point, true.error, decided)

        if self.quantity == "threshold":
            return against(nearest_optimum(setting.model, claimed))
        first = against(reference(setting.model, self.quantity, threshold, finer=False))
        close = self.wanted < first.point.difference < _SUSPICIOUS * max(first.error, TOLERANCE)
        if close or not first.decided:
            return against(reference(setting.model, self.quantity, threshold, finer=True))
        return first

    def _allowed(self, difference: float, error: float) -> tuple[float, bool]:
        """The largest difference that holds, and whether the solver's error leaves that clear."""
        if self.tolerance is not None:
            clear = error <= max(abs(difference - self.tolerance), self.tolerance / 10)
            return self.tolerance, clear and math.isfinite(error)
        excused = min(error, _MOST_EXCUSED) if difference > TOLERANCE else 0
        allowed = max(TOLERANCE, excused)
        return allowed, error <= _USELESS if difference <= allowed else error < difference


def _difference(claimed: float | None, true: Reference) -> float:
    if claimed == true.value:  # a run length may be infinite
        return 0.0
    return math.inf if claimed is None else abs(claimed - true.value) / true.scale


@dataclass(frozen=True)
class CounterexampleSearch:
    judge: Judge
    variation: Variation
    domain: Domain

    def trials(self) -> list[Trial]:
        """Those of the first model come first, in order of threshold."""
        setting, ranges = self._first_model()
        thresholds = self._many(setting, ranges)
        for threshold in thresholds:  # an enormous formula is refused before any slow work
            self.judge.formula.at(setting.values, threshold)
        trials = [self.judge.trial(setting, threshold) for threshold in thresholds]
        for draw, model in enumerate(islice(self._other_models(), self._wanted)):
            trials += self._few(*model, draw)
        distinct: dict[tuple[Fraction, ...], Trial] = {}
        for trial in trials:
            values = sorted(trial.setting.values.items())
            distinct.setdefault((trial.threshold, *(number for _, number in values)), trial)
        return list(distinct.values())

    def starts_in_domain(self) -> bool:
        """Whether the formula is claimed at any threshold of the given model."""
        try:
            return bool(self._ranges(self.variation.given()))
        except InputError:
            return False

    def _first_model(self) -> tuple[Setting, list[Range]]:
        """The given model, or else the first in which the domain has any threshold."""
        try:
            given, refusal = self.variation.given(), None
        except InputError as error:
            given, refusal = None, error
        drawn = (self._setting(shares, NEAR) for shares in self._draws())
        for setting in filter(None, chain([given], drawn)):
            refusal = None
            if ranges := self._ranges(setting):
                return setting, ranges
        raise refusal or InputError(
            "no point that was tried lies in the claimed domain, so nothing was checked; "
            "correct the condition or range, or vary the model to where it is met"
        )

    def holds_on(self, trials: list[Trial]) -> list[Range]:
        """The parts of the first model's ranges in which it held, from that model's trials."""
        setting = trials[0].setting
        parts = []
        for low, high in self._ranges(setting):
            holding = {t.threshold: t.holds for t in trials if low <= t.threshold <= high}
            turns = [(a, b) for a, b in pairwise(holding) if holding[a] != holding[b]]
            for turn in turns if len(turns) <= _MOST_EDGES else ():
                good, bad = turn if holding[turn[0]] else turn[::-1]
                width = abs(good - bad) / 2**_BISECTIONS
                edge = last_good(good, bad, lambda q: self.judge.trial(setting, q).holds, width)
                holding[edge] = True
            parts += runs(sorted(holding), [holding[place] for place in sorted(holding)])
        return parts

    @property
    def _wanted(self) -> int:
        if self.variation.wide:
            return _DISTANT_MODELS
        return _NEARBY_MODELS if self.variation.near else 0

    def _draws(self) -> Iterator[Shares]:
        return islice(self.variation.shares(), _DRAWS_A_MODEL * self._wanted)

    def _ranges(self, setting: Setting | None) -> list[Range]:
        if setting is None:
            return []
        if self.judge.quantity != "threshold":
            return self.domain.ranges(setting.values)
        optimum = optimal_threshold(setting.model)
        return [(optimum, optimum)] if self.domain.admits(setting.values, optimum) else []

    def _many(self, setting: Setting, ranges: list[Range]) -> list[Fraction]:
        thresholds = set()
        for low, high in ranges:
            thresholds |= set(spread(low, high, max(3, _POINTS // len(ranges))))
            thresholds |= self.domain.telling(self.judge.formula, setting.values, low, high)
        return sorted(thresholds)

    @property
    def _reach(self) -> float:
        """Within a range, g stays until a threshold is chosen, since its room depends on that."""
        return NEAR if self.domain.follows_model or self.judge.quantity == "threshold" else 0

    def _other_models(self) -> Iterator[tuple[Shares, Setting, list[Range]]]:
        """The first few draws that fall outside the domain are brought back to its edge."""
        inside, edges = None, 0
        for shares in self._draws():
            setting = self._setting(shares, self._reach)
            if ranges := self._ranges(setting):
                inside = shares
            elif setting and inside and edges < _MOST_EDGES:
                shares, edges = self._edge(inside, shares), edges + 1
                setting = self._setting(shares, self._reach)
                ranges = self._ranges(setting)
            if setting and ranges:
                yield shares, setting, ranges

    def _edge(self, inside: Shares, outside: Shares) -> Shares:
        def moved(way: Fraction) -> Shares:
            return {name: share + (outside[name] - share) * way for name, share in inside.items()}

        def is_inside(way: Fraction) -> bool:
            return bool(self._ranges(self._setting(moved(way), self._reach)))

        return moved(last_good(Fraction(0), Fraction(1), is_inside, _EDGE_WIDTH))

    def _few(
        self, shares: Shares, setting: Setting, ranges: list[Range], draw: int
    ) -> Iterator[Trial]:
        """The ends of each range, and some thresholds between."""
        g = setting.values["g"]
        for low, high in ranges:
            for threshold in spread(low, high, _POINTS_IN_OTHER_MODELS, draw):
                if self._reach:
                    yield self.judge.trial(setting, threshold)
                elif low < high:
                    yield from self._best(shares, threshold, room(g, threshold, (low, high)))
                else:
                    # A single threshold may lie on an edge, and then only one side can hold.
                    reach = _PINNED_REACH * float(min(1 - g, g - threshold))
                    yield from self._best(shares, threshold, reach, -reach)

    def _best(self, shares: Shares, threshold: Fraction, *reaches: float) -> list[Trial]:
        settings = filter(None, (self._setting(shares, reach) for reach in reaches))
        trials = [
            self.judge.trial(setting, threshold)
            for setting in settings
            if self.domain.admits(setting.values, threshold)
        ]
        return sorted(trials, key=lambda trial: not trial.holds)[:1]

    def _setting(self, shares: Shares, reach: float) -> Setting | None:
        try:
            return self.variation.setting(shares, reach)
        except InputError:
            return None
