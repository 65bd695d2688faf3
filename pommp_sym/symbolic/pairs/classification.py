"""Which exact case a pair of densities belongs to, if any."""

import math
from dataclasses import dataclass
from itertools import islice

import mpmath
import sympy
from sympy import Basic, Expr, Integral

from pommp_sym.errors import InputError
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.sampling import random_points, wide_points
from pommp_sym.symbolic.evaluation.values import Undefined, compare, value
from pommp_sym.symbolic.pairs.counts import shared_values
from pommp_sym.symbolic.pairs.pieces import Piece, smooth_pieces
from pommp_sym.symbolic.pairs.ratio import (
    Branch,
    NotSeparable,
    constant_ratio_on,
    normal_shift_on,
    power_law_on,
)
from pommp_sym.symbolic.pairs.regime import Regime
from pommp_sym.symbolic.ranges import Kind
from pommp_sym.symbolic.reading.densities import Density, Pair

_REGIMES = 12
_DIGITS = 80
_ELSEWHERE = "use solve or evaluate with the default method, which give numbers for any pair"


@dataclass(frozen=True)
class Case:
    kind: Kind
    regime: Regime
    #: Where both densities are positive, and whether that is all of each one's support.
    pieces: tuple[Piece, ...] = ()
    covers: tuple[bool, bool] = (False, False)
    branches: tuple[Branch, ...] = ()
    ratio: Expr = sympy.S.One
    #: For counts, the probability in control of the values that both states allow.
    shared: Expr = sympy.S.One
    delta: Expr = sympy.S.Zero

    @property
    def conditions(self) -> Basic:
        return self.regime.conditions

    @property
    def has_one_bound(self) -> bool:
        """Whether every branch ends at the same c, so that one power is the whole law."""
        with working_digits(_DIGITS):
            first, *others = (self.regime.number(branch.c) for branch in self.branches)
            return not any(compare(first, other) for other in others)


def classify(pair: Pair) -> list[Case]:
    """The case for each order of the parameters that has one, with the plainest first.

    Raises InputError, with the reason, if the pair has no closed form.
    """
    parameters = set(pair.back)
    points = list(islice(random_points(parameters, pair.conditions), _REGIMES if parameters else 1))
    if not all(symbol.is_nonnegative for symbol in parameters):  # a location may be negative
        points += islice(wide_points(parameters, pair.conditions), _REGIMES)
    if not points:
        raise InputError(f"no parameters were found for which {pair.label} exists; check them")
    found: list[Case] = []
    refusals: list[InputError] = []
    with working_digits(_DIGITS):
        for point in points:
            if any(value(case.conditions, point) for case in found):
                continue
            try:
                found.append(_bounded(pair, Regime(point, pair.held)))
            except _TooHard as refusal:
                refusals.insert(0, refusal)
                break
            except InputError as refusal:
                refusals.append(refusal)
    if not found:
        raise refusals[0]
    return sorted(found, key=_intricacy)


def _intricacy(case: Case) -> tuple[bool, float]:
    """It is plainest if the kernel separates, and no observation proves that all is well."""
    return case.kind == "rising cost", -math.inf if case.covers[0] else -len(case.pieces)


class _TooHard(InputError):
    """SymPy ran out of its allowance, and would again for other values of the parameters."""


def _bounded(pair: Pair, regime: Regime) -> Case:
    def work() -> Case:
        try:
            return _classify(pair, regime)
        except NotSeparable as reason:
            why = f"the kernel of {pair.label} does not separate: {reason}"
        except Undefined as reason:
            why = f"no closed form was found for {pair.label}, as {reason}"
        raise InputError(f"{why}; {_ELSEWHERE}")

    case = attempt(work, 2 * SECOND)
    if case is None:
        raise _TooHard(f"SymPy could not work out the kernel of {pair.label}; {_ELSEWHERE}")
    return case


def _classify(pair: Pair, regime: Regime) -> Case:
    f1, f2 = pair.f1, pair.f2
    if f1.source is not None and f1.source == f2.source:
        return Case("no information", regime, covers=(True, True))
    if f1.discrete and f2.discrete:
        return _of_counts(f1, f2, regime)
    if f1.formula is None or f2.formula is None or f1.discrete or f2.discrete:
        return _without_formulas(f1, f2, regime)
    overlap = smooth_pieces(f1, f2, regime)
    pieces = tuple(piece for piece in overlap if piece.f1 != 0 and piece.f2 != 0)
    covers = (
        _spans(overlap, f1, regime) and all(p.f2 != 0 or p.f1 == 0 for p in overlap),
        _spans(overlap, f2, regime) and all(p.f1 != 0 or p.f2 == 0 for p in overlap),
    )
    ratios = [constant_ratio_on(piece, regime) for piece in pieces]
    if any(ratio is not None for ratio in ratios) or not pieces:
        if None in ratios or any(regime.order(ratio, ratios[0]) for ratio in ratios):
            raise NotSeparable(
                "the likelihood ratio f2/f1 is constant on a part of its range only, "
                "so the belief jumps to single values that depend on the belief before"
            )
        for density in (f1, f2):
            _check_mass(density, regime)
        if not pieces:
            return Case("perfect information", regime)
        if all(covers):
            return Case("no information", regime, pieces, covers)
        return Case("constant ratio", regime, pieces, covers, ratio=ratios[0])

    if len(pieces) == 1 and all(covers) and (shift := normal_shift_on(pieces[0], regime)):
        for density, mass in zip((f1, f2), shift.masses, strict=True):
            if not density.normalised:
                _check_mass(density, regime, pieces[0].values(sympy.powsimp(mass), regime)[0])
        return Case("normal", regime, pieces, covers, delta=shift.delta)

    first, *others = branches = tuple(power_law_on(piece, regime) for piece in pieces)
    if any(
        branch.bounded_below != first.bounded_below or regime.order(branch.gamma, first.gamma)
        for branch in others
    ):
        raise NotSeparable(
            "the likelihood ratio follows different powers on different parts of its range, "
            "so the kernel is a sum of several products, which derive_kernel can take"
        )
    masses = sum(b.w for b in branches), sum(b.mass_out_of_control for b in branches)
    for density, covered, mass in zip((f1, f2), covers, masses, strict=True):
        _check_mass(density, regime, regime.number(mass) if covered else None)
    kind: Kind = "rising cost" if first.bounded_below else "power law"
    case = Case(kind, regime, pieces, covers, branches)
    if first.bounded_below and not case.has_one_bound:
        raise NotSeparable(
            "the likelihood ratio has different least values on different parts of its range"
        )
    return case


def _of_counts(f1: Density, f2: Density, regime: Regime) -> Case:
    shared = shared_values(f1, f2, regime)
    if shared is None:
        return Case("perfect information", regime)
    kind: Kind = "no information" if all(shared.covers) else "constant ratio"
    return Case(kind, regime, covers=shared.covers, ratio=shared.ratio, shared=shared.mass)


def _without_formulas(f1: Density, f2: Density, regime: Regime) -> Case:
    if max(regime.order(f1.low, f2.high), regime.order(f2.low, f1.high)) >= 0:
        return Case("perfect information", regime)
    if f1.discrete or f2.discrete:
        raise NotSeparable("one is a count, so it has no density to compare with the other's")
    unknown = f1 if f1.formula is None else f2
    raise Undefined(f"{unknown.label} has no formula here (derive also takes a SymPy density)")


def _spans(overlap: list[Piece], density: Density, regime: Regime) -> bool:
    if not overlap:
        return False
    ends = ((overlap[0].low, density.low), (overlap[-1].high, density.high))
    return not any(regime.order(a, b) for a, b in ends)


def _check_mass(density: Density, regime: Regime, mass: Real | None = None) -> None:
    if mass is None and density.normalised:
        return
    if mass is None:
        with working_digits(20):
            mass = sum(
                regime.number(Integral(piece.f1, (piece.x, piece.low, piece.high)))
                for piece in smooth_pieces(density, density, regime)
            )
    if abs(mass - 1) > 1e-11:
        raise InputError(
            f"{density.label} integrates to {mpmath.nstr(mass, 12)}, not 1; "
            "correct its constant or its support"
        )
