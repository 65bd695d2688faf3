"""The cost of a repair in a closed form: the same formulas, with the costs of `costs.py`."""

import sympy
from sympy import Expr

from pommp_sym.costs import Costs, reduced
from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.values import Point
from pommp_sym.symbolic.notation import P_F, C, Letter
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbols import K, g, m1, m2


def folded_in(point: Point, repair: Real) -> Point:
    """The point of the plain model. It has only those costs that `point` has."""
    given = Costs(*(point.get(symbol, 0) for symbol in (K, m1, m2)))
    plain = zip((K, m1, m2), reduced(given, point[g], repair, 1), strict=True)
    return {**point, **{symbol: cost for symbol, cost in plain if symbol in point}}


def with_repair(plain: Steps, repair: Expr) -> Steps:
    """The same steps, and last ones that put K′ and m1′ in place of K and m1."""
    primed = {K: Letter("K'", real=True), m1: Letter("m_1'", real=True)}
    costs = reduced(Costs(K, m1, m2), g, repair, sympy.S.One)
    more = Steps(given={name: form.xreplace(primed) for name, form in plain.definitions.items()})
    more.say("Now let an investigation that finds a fault cost ", repair, " more. Put")
    more.define("repair-K", primed[K], costs.K)
    more.define("repair-m1", primed[m1], costs.m1)
    more.say("With these for $K$ and $m_1$ in every formula above, a cycle has the right cost,")
    more.equal("repair", C, plain.definitions[C] + repair * (1 - P_F))
    steps = Steps()
    steps.include(plain)
    steps.include(more)
    return steps
