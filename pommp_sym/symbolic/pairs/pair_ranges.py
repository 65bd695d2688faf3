"""Which formulas hold for a pair, and at which thresholds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import sympy
from sympy import Basic, Expr

from pommp_sym.symbolic.effort import SECOND
from pommp_sym.symbolic.evaluation.numbers import is_tame
from pommp_sym.symbolic.notation import P_F, A, B, T, c, gamma
from pommp_sym.symbolic.pairs import pair_steps
from pommp_sym.symbolic.pairs.classification import Case, classify
from pommp_sym.symbolic.ranges import Range
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import (
    hermite_costs,
    hermite_kernel,
    power_ranges,
    rising_cost,
    rules,
)
from pommp_sym.symbolic.theory.constant_ratio import constant_ratio, s2
from pommp_sym.symbolic.theory.optimality import false_alarm_probability
from pommp_sym.symbolic.theory.power_law import PowerLaw, is_elementary, lowest_after, power_law
from pommp_sym.symbols import g, qbar

Part = Callable[[], Steps]


def pair_ranges(pair: Pair, effort: float = SECOND, rank: int | None = None) -> tuple[Range, ...]:
    """The simplest formulas come first. Raises InputError, with the reason, if there are none.

    With no `effort`, the steps that are special to the pair are checked by numbers alone.
    """
    return tuple(
        replace(each, words=f"case {number}, {each.words}".strip(", ")) if number > 1 else each
        for number, case in enumerate(classify(pair), 1)
        for each in _Ranges(pair, case, effort).all(rank)
        if each.valid != sympy.false
    )


class _Ranges:
    """Those of one case. They all open with the same steps, from the densities to the law of L."""

    def __init__(self, pair: Pair, case: Case, effort: float) -> None:
        self._case, self._conditions = case, pair.conditions & case.conditions
        self._opening = Steps(self._conditions, effort)
        pair_steps.add_held(self._opening, pair)

    def all(self, rank: int | None) -> Iterator[Range]:
        case, opening = self._case, self._opening
        if case.kind == "power law":
            yield from self._bounded_above(pair_steps.add_law(opening, case))
        elif case.kind == "rising cost":
            yield from self._bounded_below(pair_steps.add_law(opening, case))
        elif case.kind == "normal":
            pair_steps.add_shift(opening, case)
            limit = self._range("", qbar <= g, hermite_kernel.expansion, hermite_costs.in_the_limit)
            if rank is None:
                yield limit
            else:
                parts = hermite_kernel.expansion, partial(hermite_costs.at_rank, rank)
                yield replace(self._range(f"at rank {rank}", qbar <= g, *parts), limit=limit)
        elif case.kind == "constant ratio":
            quiet = pair_steps.add_quiet_probabilities(opening, case)
            if self._conditions != sympy.true and not case.covers[1]:
                # Where the ends of the supports meet, the sums take another form.
                self._conditions &= opening.written_out(s2 < 1)
            yield self._range("", qbar <= g, partial(constant_ratio, quiet))
        elif case.kind == "perfect information":
            yield self._range("", qbar <= g, rules.perfect_information_steps)
        else:
            yield self._range("", qbar <= g, rules.no_information_steps)

    def _bounded_above(self, law: PowerLaw) -> Iterator[Range]:
        short = self._specialised(law)
        lowest = lowest_after(1, short.c)
        yield self._range("", (qbar >= lowest) & (qbar <= g), partial(power_law, short))
        if not self._case.has_one_bound:
            return
        if short.gamma == 1:
            second = lowest_after(2, short.c)
            between = (qbar >= second) & (qbar < lowest)
            yield self._range("two moves", between, partial(power_ranges.second_range, short))
            lowest = second
        # If L is never infinite, its mean is 1 in control, and so c > 1.
        always_reached = self._case.covers[1] or self._at_least_one(c)
        beyond = sympy.false if always_reached else power_ranges.past_fixed_point(c)
        lower = (qbar < lowest) & ~beyond
        yield self._range("lower thresholds", lower, partial(power_ranges.every_range, law))
        yield self._range("lowest thresholds", beyond, partial(power_ranges.out_of_reach, law))

    def _bounded_below(self, law: PowerLaw) -> Iterator[Range]:
        beyond = sympy.false if self._at_least_one(c) else power_ranges.past_fixed_point(c)
        memoryless = partial(rising_cost.memoryless, law, not self._case.covers[1])
        yield self._range("", beyond, memoryless)
        high = ~beyond & (qbar <= g)
        words = "" if beyond == sympy.false else "higher thresholds"
        yield self._range(words, high, partial(rising_cost.finite_sums, law))

    def _at_least_one(self, letter: Expr) -> bool:
        return bool((self._opening.written_out(letter) - 1).is_nonnegative)

    def _specialised(self, law: PowerLaw) -> PowerLaw:
        """Put in the numbers where that shortens the formulas."""
        exponent, top = map(self._opening.written_out, (gamma, c))
        if not is_elementary(exponent):
            return law
        return law._replace(gamma=exponent, c=top if is_tame(top) and exponent.is_Integer else c)

    def _range(self, words: str, thresholds: Basic, *parts: Part) -> Range:
        valid = self._opening.written_out(thresholds) & self._conditions
        write = partial(_written, self._opening, parts, self._conditions)
        return Range(self._case.kind, words, valid, write)


def _written(opening: Steps, parts: tuple[Part, ...], conditions: Basic) -> Steps:
    """The whole derivation, from the densities to the chance of a false alarm."""
    steps = Steps()
    # With no information, or perfect information, there is nothing to open with.
    for part in filter(lambda some: some.definitions, (opening, *(part() for part in parts))):
        steps.include(part)
    if B not in steps.definitions:
        steps.say("The expected periods out of control are")
        steps.define("periods-out-of-control", B, T - A)
    if P_F not in steps.definitions:
        steps.say("An investigation finds nothing wrong with probability")
        steps.premise("false-alarm", P_F, false_alarm_probability())
    steps.note_conditions("All of this assumes that", conditions)
    return steps
