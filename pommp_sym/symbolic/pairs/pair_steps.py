"""The steps from a pair of densities to the numbers that its exact case depends on."""

import sympy
from sympy import Expr, Integral

from pommp_sym.symbolic.algebra import inverted, simplified
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.evaluation.values import Undefined
from pommp_sym.symbolic.notation import Letter, c, ell, gamma, p, w
from pommp_sym.symbolic.pairs.classification import Case
from pommp_sym.symbolic.pairs.pieces import Piece
from pommp_sym.symbolic.pairs.ratio import Branch
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.steps.integrals import add_integral
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory.constant_ratio import s1, s2
from pommp_sym.symbolic.theory.hermite_kernel import RATIO_DENSITY, delta
from pommp_sym.symbolic.theory.power_law import PowerLaw

#: Any positive number. Writing x or ell through it keeps a check inside their range.
_free = Letter("y", positive=True)
_DENSITY, _JACOBIAN = Letter("varphi(ell)"), Letter("f_1(x)/|L'(x)|")


def add_held(steps: Steps, pair: Pair) -> None:
    if pair.held:
        steps.say("Write")
    for letter, number in pair.held.items():
        steps.define(f"shape-{letter.name[2:]}", letter, number)


def _add_densities(steps: Steps, piece: Piece, tag: str) -> None:
    steps.say("For $x$ from ", piece.low, " to ", piece.high, ",")
    steps.say("the densities in and out of control, and their likelihood ratio, are")
    steps.define(f"f1{tag}", Letter("f_1(x)"), piece.f1)
    steps.define(f"f2{tag}", Letter("f_2(x)"), piece.f2)


def _add_ratio(steps: Steps, piece: Piece, ratio: Expr, tag: str) -> None:
    _add_densities(steps, piece, tag)
    sides = substitute(sympy.Tuple(piece.f2 / piece.f1, ratio), {piece.x: piece.place(_free)})
    steps.equal(f"ratio{tag}", *sides, shown=(Letter("L(x)"), ratio))


def add_shift(steps: Steps, case: Case) -> None:
    """Define δ, and show that L is lognormal. Logarithms keep a far tail within range."""
    (piece,) = case.pieces
    _add_densities(steps, piece, "")
    first, second = (sympy.expand_log(sympy.log(f), force=True) for f in (piece.f1, piece.f2))
    log_ratio = sympy.factor(sympy.expand(second - first))
    inside = {piece.x: piece.place(_free)}
    sides = substitute(sympy.Tuple(second - first, log_ratio), inside)
    steps.equal("ratio", *sides, shown=(Letter(r"\ln L(x)"), log_ratio))
    steps.say("In control, $\\ln L$ is normal with the standard deviation")
    steps.define("delta", delta, case.delta)
    steps.say(r"for by the Jacobian, the density of $L$ at $\ell = L(x)$ is")
    jacobian = first - sympy.log(abs(sympy.factor(log_ratio.diff(piece.x)))) - log_ratio
    claim = sympy.expand_log(sympy.log(RATIO_DENSITY)).subs(sympy.log(ell), log_ratio)
    sides = substitute(sympy.Tuple(sympy.expand_log(jacobian), claim), inside)
    steps.equal("density", *sides, shown=(_DENSITY, _JACOBIAN, RATIO_DENSITY))


def add_law(steps: Steps, case: Case) -> PowerLaw:
    """Define γ and c, and w and p if L can be 0."""
    several, below = len(case.branches) > 1, case.kind == "rising cost"
    law = PowerLaw(gamma, c, bounded_below=below)
    parts = []
    for number, branch in enumerate(case.branches, 1):
        tag = f"-{number}" if several else ""
        _add_ratio(steps, branch.piece, branch.ratio, tag)
        top, mass = (Letter(f"{s}_{{{number}}}", positive=True) if several else s for s in (c, w))
        reach = "has no upper bound" if below else "comes down to $0$"
        steps.say(f"So $L$ is monotone, and {reach}. Put")
        if number == 1:
            steps.define("gamma", gamma, branch.gamma)
        steps.define(f"top{tag}", top, branch.c)
        if case.covers[0] and not several:
            mass = sympy.S.One
        else:
            steps.define(f"share{tag}", mass, branch.w)
        _add_jacobian(steps, branch, law._replace(c=top, w=mass), case, tag)
        parts.append((top, mass))
    if several:
        steps.say(r"These add up to $\varphi(\ell) = {}$", law._replace(w=w).density)
        steps.say(f"{'above' if below else 'below'} $c$, with")
        steps.define("top", c, sympy.Min(*(branch.c for branch in case.branches)))
        shares = (mass * (c / top) ** law.exponent for top, mass in parts)
        steps.define("share", w, sympy.Add(*shares))
    if case.covers[0]:
        return law if case.has_one_bound else law._replace(w=w)
    steps.say("In control, $L$ is $0$ with probability")
    steps.define("restart", p, 1 - sympy.Add(*(mass for _, mass in parts)))
    return law._replace(w=w, p=p)


def _add_jacobian(steps: Steps, branch: Branch, law: PowerLaw, case: Case, tag: str) -> None:
    piece, direction = branch.piece, 1 if branch.rising else -1
    shape = simplified(branch.ratio / branch.c)
    inverse = inverted(shape, piece.x, ell / law.c, _negative_parts(shape, piece, case))
    if inverse is None:
        steps.say(r"In control, the density of $L$ at $\ell = L(x)$, with its Jacobian, is")
        jacobian = direction * piece.f1 / branch.ratio.diff(piece.x)
        claim = substitute(law.density, {ell: law.c * shape})
        sides = substitute(sympy.Tuple(jacobian, claim), {piece.x: piece.place(_free)})
        steps.equal(f"density{tag}", *sides, shown=(_DENSITY, _JACOBIAN, law.density))
        return
    within = {ell: law.c * sympy.exp(_free if law.bounded_below else -_free)}
    steps.say(
        r"Inverting $L(x) = \ell$ and applying the Jacobian gives the density of $L$ in control:"
    )
    there = substitute(law.c * shape, {piece.x: substitute(inverse, within)})
    steps.equal(f"inverse{tag}", there, within[ell], shown=(Letter("x(ell)"), inverse))
    jacobian = direction * substitute(piece.f1, {piece.x: inverse}) * inverse.diff(ell)
    sides = substitute(sympy.Tuple(jacobian, law.density), within)
    meaning = Letter(r"f_1(x)\left|\frac{dx}{d ell}\right|")
    steps.equal(f"density{tag}", *sides, shown=(_DENSITY, meaning, law.density))


def _negative_parts(expression: Expr, piece: Piece, case: Case) -> set[Expr]:
    negative = set()
    for power in expression.atoms(sympy.Pow):
        for part in power, power.base:
            try:
                if piece.values(part, case.regime)[0] < 0:
                    negative.add(part)
            except Undefined:
                continue
    return negative


def add_quiet_probabilities(steps: Steps, case: Case) -> Expr:
    """Define s1 and s2. Returns s2, or 1 if every observation out of control is quiet."""
    for number, piece in enumerate(case.pieces, 1):
        _add_ratio(steps, piece, case.ratio, f"-{number}" if len(case.pieces) > 1 else "")
    if not case.pieces:
        steps.say("At each value that both states allow, the likelihood ratio $f_2/f_1$ is")
        steps.define("ratio", Letter("L"), case.ratio)
    steps.say(
        "Call such an observation quiet; any other reveals the state. A run lasts from belief $g$ "
        "until an investigation, or until the belief is $g$ again. In and out of control, an "
        "observation is quiet with the probabilities"
    )
    if case.covers[0] or case.covers[1]:
        steps.define("quiet-in-control", s1, 1 if case.covers[0] else 1 / case.ratio)
    elif not case.pieces:
        steps.derive("quiet-in-control", s1, case.shared, case.shared.doit(), show_left=True)
    else:
        integrals = [Integral(piece.f1, (piece.x, piece.low, piece.high)) for piece in case.pieces]
        add_integral(steps, "quiet-in-control", s1, sympy.Add(*integrals))
    quiet = sympy.S.One if case.covers[1] else simplified(case.ratio * steps.definitions[s1])
    steps.derive("quiet-out-of-control", s2, case.ratio * s1, quiet)
    return sympy.S.One if case.covers[1] else s2
