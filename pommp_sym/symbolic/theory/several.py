"""Several processes that one investigation restarts: a fixed interval, and never investigating."""

from functools import cache

import sympy
from sympy import IndexedBase, Sum

from pommp_sym.symbolic.algebra import geometric
from pommp_sym.symbolic.notation import Letter, T, i, j, lam, n
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbols import K

count = Letter("N_p", integer=True, positive=True)
#: Every process's m2, as m[2, i], and saving.
m, S = IndexedBase("m"), IndexedBase("S")
#: Those of any one process.
g_i = Letter("g_i", positive=True)
m1_i, m2_i, saving, most_saving = (
    Letter(name, real=True) for name in ("m_{1,i}", "m_{2,i}", "S_i", "K_i")
)


@cache
def without_observations() -> Steps:
    """λ from each process's saving, which a fixed interval gives and a long one bounds."""
    steps, everyone = Steps(where=g_i < 1), (i, 1, count)
    steps.say(
        "If process $i$ saves $S_i$ in a cycle, against being out of control "
        "throughout, any rule has"
    )
    steps.premise("summed-costs", lam, Sum(m[2, i], everyone) + (K - Sum(S[i], everyone)) / T)

    steps.say("A fixed interval has $E[T] = n$ and")
    series = steps.premise("saving", saving, Sum((m2_i - m1_i) * g_i**j, (j, 1, n)))
    first = series.subs(n, 1).doit()
    steps.say("which sums to")
    steps.derive("interval", saving, series, first * geometric(g_i, n))

    steps.say("No rule saves more than an endless cycle, which saves")
    limit = steps.definitions[saving].subs(g_i**n, 0)
    steps.derive("most", most_saving, series.subs(n, sympy.oo), limit)
    steps.remark(
        r"So never investigating, at the cost $\sum_i m_{2,i}$, is optimal exactly when "
        r"$K \geq \sum_i K_i$."
    )
    return steps
