"""Which exact case a pair of densities belongs to, if any."""

from dataclasses import dataclass
from itertools import islice
from typing import Literal

import mpmath
import sympy
from sympy import Basic, Expr, Integral

from pommp_sym.errors import InputError
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.sampling import random_points
from pommp_sym.symbolic.evaluation.values import Undefined
from pommp_sym.symbolic.pairs.pieces import Piece, smooth_pieces
from pommp_sym.symbolic.pairs.ratio import Branch, NotSeparable, constant_ratio_on, power_law_on
from pommp_sym.symbolic.pairs.regime import Regime
from pommp_sym.symbolic.reading.densities import Density, Pair

_REGIMES = 12
_DIGITS = 80
_ELSEWHERE = "use solve or evaluate with the default method, which give numbers for any pair"


@dataclass(frozen=True)
class Case:
    kind: Literal["power law", "constant ratio", "no information", "perfect information"]
    regime: Regime
    #: Where both densities are positive, and whether that is all of each one's support.
    pieces: tuple[Piece, ...] = ()
    covers: tuple[bool, bool] = (False, False)
    branches: tuple[Branch, ...] = ()
    ratio: Expr = sympy.S.One

    @property
    def conditions(self) -> Basic:
        return self.regime.conditions


def classify(pair: Pair) -> Case:
    """Raises InputError, with the reason, if the pair has no closed form."""
    parameters = set(pair.back)
    points = list(islice(random_points(parameters, pair.conditions), _REGIMES if parameters else 1))
    if not points:
        raise InputError(f"no parameters were found for which {pair.label} exists; check them")
    found: list[Case] = []
    refusals: list[InputError] = []
    with working_digits(_DIGITS):
        for point in points:
            try:
                found.append(_bounded(pair, Regime(point, pair.held)))
            except _TooHard as refusal:
                refusals.insert(0, refusal)
                break
            except InputError as refusal:
                refusals.append(refusal)
                continue
            # The plainest case is that no observation proves the process to be in control.
            if found[-1].covers[0]:
                return found[-1]
    if not found:
        raise refusals[0]
    return max(found, key=lambda case: len(case.pieces))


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
    if f1.formula is None or f2.formula is None:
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

    branches = tuple(power_law_on(piece, regime) for piece in pieces)
    if any(regime.order(branch.gamma, branches[0].gamma) for branch in branches):
        raise NotSeparable(
            "the likelihood ratio follows different powers on different parts of its range, "
            "so the kernel is a sum of several products, which derive_kernel can take"
        )
    masses = (
        sum(b.w for b in branches),
        sum(b.w * b.c * b.gamma / (b.gamma + 1) for b in branches),
    )
    for density, covered, mass in zip((f1, f2), covers, masses, strict=True):
        _check_mass(density, regime, regime.number(mass) if covered else None)
    return Case("power law", regime, pieces, covers, branches)


def _without_formulas(f1: Density, f2: Density, regime: Regime) -> Case:
    gap = max(regime.order(f1.low, f2.high), regime.order(f2.low, f1.high))
    if gap > 0 or (gap == 0 and not (f1.discrete and f2.discrete)):
        return Case("perfect information", regime)
    # A long description is cut short, and one of a list of values leaves the values out.
    if f1 == f2 and not f1.label.endswith(("...", "()")):
        return Case("no information", regime, covers=(True, True))
    if f1.discrete or f2.discrete:
        raise NotSeparable("a count moves the belief to single values, so it has no density")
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
