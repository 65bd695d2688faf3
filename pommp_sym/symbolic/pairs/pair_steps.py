"""The steps from a pair of densities to the numbers that its exact case depends on."""

import sympy
from sympy import Expr, Integral

from pommp_sym.symbolic.algebra import inverted, simplified
from pommp_sym.symbolic.effort import SECOND
from pommp_sym.symbolic.evaluation.numbers import is_tame, substitute
from pommp_sym.symbolic.evaluation.values import Undefined
from pommp_sym.symbolic.latex import inline
from pommp_sym.symbolic.notation import Letter, c, ell, gamma, p, slope, w
from pommp_sym.symbolic.pairs.classification import Case
from pommp_sym.symbolic.pairs.pieces import Piece
from pommp_sym.symbolic.pairs.ratio import Branch
from pommp_sym.symbolic.proof.integrals import add_integral
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.theory import rules
from pommp_sym.symbolic.theory.constant_ratio import constant_ratio, s1, s2
from pommp_sym.symbolic.theory.power_law import PowerLaw, is_elementary, power_law

#: Any positive number. Writing x or ell through it keeps a check inside their range.
_free = Letter("y", positive=True)


def pair_steps(pair: Pair, case: Case, effort: float = SECOND) -> Steps:
    """The whole derivation, from the densities to dλ/dq̄.

    With no `effort`, the steps that are special to the pair are checked by numbers alone.
    """
    steps = Steps(pair.conditions & case.conditions, effort)
    if pair.held:
        steps.say("Write")
    for letter, number in pair.held.items():
        steps.define(f"shape-{letter.name[2:]}", letter, number)
    if case.kind == "power law":
        steps.include(power_law(_add_law(steps, case)))
    elif case.kind == "constant ratio":
        steps.include(constant_ratio(_add_quiet_probabilities(steps, case)))
    else:
        perfect = case.kind == "perfect information"
        steps.include(
            rules.perfect_information_steps() if perfect else rules.no_information_steps()
        )
        steps.definitions[slope] = sympy.S.Zero
    return steps


def _add_ratio(steps: Steps, piece: Piece, ratio: Expr, tag: str) -> None:
    steps.say(
        f"For $x$ from {inline(piece.low)} to {inline(piece.high)}, the densities in and out of "
        "control, and their likelihood ratio, are"
    )
    steps.define(f"f1{tag}", Letter("f_1(x)"), piece.f1)
    steps.define(f"f2{tag}", Letter("f_2(x)"), piece.f2)
    sides = substitute(sympy.Tuple(piece.f2 / piece.f1, ratio), {piece.x: piece.place(_free)})
    steps.equal(f"ratio{tag}", *sides, shown=(Letter("L(x)"), ratio))


def _add_law(steps: Steps, case: Case) -> PowerLaw:
    several = len(case.branches) > 1
    parts = []
    for number, branch in enumerate(case.branches, 1):
        tag = f"-{number}" if several else ""
        _add_ratio(steps, branch.piece, branch.ratio, tag)
        top, mass = (Letter(f"{s}_{{{number}}}", positive=True) if several else s for s in (c, w))
        steps.say("So $L$ is monotone, and comes down to $0$. Put")
        if number == 1:
            steps.define("gamma", gamma, branch.gamma)
        steps.define(f"top{tag}", top, branch.c)
        if case.covers[0] and not several:
            mass = sympy.S.One
        else:
            steps.define(f"share{tag}", mass, branch.w)
        _add_jacobian(steps, branch, PowerLaw(gamma, top, mass), case, tag)
        parts.append((top, mass, branch))
    weight = parts[0][1]
    if several:
        steps.say(r"These add up to $\varphi(\ell) = w\gamma\ell^{\gamma - 1}/c^\gamma$ below $c$:")
        steps.define("top", c, sympy.Min(*(branch.c for branch in case.branches)))
        shares = (mass * (c / top) ** gamma for top, mass, _ in parts)
        weight = steps.define("share", w, sympy.Add(*shares))
    restart = sympy.S.Zero
    if not case.covers[0]:
        steps.say("In control, $L$ is $0$ with probability")
        restart = steps.define("restart", p, 1 - sympy.Add(*(mass for _, mass, _ in parts)))
    return _specialised(PowerLaw(gamma, c, weight, restart), steps)


def _specialised(law: PowerLaw, steps: Steps) -> PowerLaw:
    """Put in the numbers where that shortens the formulas."""
    exponent, top = (steps.written_out(letter) for letter in law[:2])
    if not is_elementary(exponent):
        return law
    return law._replace(gamma=exponent, c=top if is_tame(top) and exponent.is_Integer else c)


def _add_jacobian(steps: Steps, branch: Branch, law: PowerLaw, case: Case, tag: str) -> None:
    piece, direction = branch.piece, 1 if branch.rising else -1
    shape = simplified(branch.ratio / branch.c)
    inverse = inverted(shape, piece.x, ell / law.c, _negative_parts(shape, piece, case))
    name = Letter("varphi(ell)")
    if inverse is None:
        steps.say(r"In control, the density of $L$ at $\ell = L(x)$, with its Jacobian, is")
        jacobian = direction * piece.f1 / branch.ratio.diff(piece.x)
        claim = substitute(law.density, {ell: law.c * shape})
        sides = substitute(sympy.Tuple(jacobian, claim), {piece.x: piece.place(_free)})
        steps.equal(f"density{tag}", *sides, shown=(name, Letter("f_1(x)/|L'(x)|"), law.density))
        return
    below_top = {ell: law.c * sympy.exp(-_free)}
    steps.say(
        r"Inverting $L(x) = \ell$ and applying the Jacobian gives the density of $L$ in control:"
    )
    there = substitute(law.c * shape, {piece.x: substitute(inverse, below_top)})
    steps.equal(f"inverse{tag}", there, below_top[ell], shown=(Letter("x(ell)"), inverse))
    jacobian = direction * substitute(piece.f1, {piece.x: inverse}) * inverse.diff(ell)
    sides = substitute(sympy.Tuple(jacobian, law.density), below_top)
    meaning = Letter(r"f_1(x)\left|\frac{dx}{d ell}\right|")
    steps.equal(f"density{tag}", *sides, shown=(name, meaning, law.density))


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


def _add_quiet_probabilities(steps: Steps, case: Case) -> Expr:
    """Define s1 and s2. Returns s2, or 1 if every observation out of control is quiet."""
    for number, piece in enumerate(case.pieces, 1):
        _add_ratio(steps, piece, case.ratio, f"-{number}" if len(case.pieces) > 1 else "")
    steps.say(
        "Call such an observation quiet; any other reveals the state. A run lasts from belief $g$ "
        "until an investigation, or until the belief is $g$ again. In and out of control, an "
        "observation is quiet with the probabilities"
    )
    if case.covers[0] or case.covers[1]:
        steps.define("quiet-in-control", s1, 1 if case.covers[0] else 1 / case.ratio)
    else:
        integrals = [Integral(piece.f1, (piece.x, piece.low, piece.high)) for piece in case.pieces]
        add_integral(steps, "quiet-in-control", s1, sympy.Add(*integrals))
    quiet = sympy.S.One if case.covers[1] else simplified(case.ratio * steps.definitions[s1])
    steps.derive("quiet-out-of-control", s2, case.ratio * s1, quiet)
    return sympy.S.One if case.covers[1] else s2
