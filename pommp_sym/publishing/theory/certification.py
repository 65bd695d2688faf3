"""The section that proves what proofs/checker/check.py relies on, and applies it to Table 2."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import groupby
from typing import NamedTuple

from pommp_sym.display.booktabs import centred, line, spanning, tabular
from pommp_sym.errors import CheckError
from pommp_sym.paper.models import paper_model
from pommp_sym.paper.printed import TableCell
from pommp_sym.proofs.search.certify import certify
from pommp_sym.publishing import floats

#: The paper says that it rounds to three decimals. It drops trailing zeros.
_ROUNDING = Decimal("0.0005")
_LAST_PLACE = Decimal("0.000001")
_WIDEST = 5e-5

_STATEMENT = r"""
A solver's error is an estimate. Here finitely many inequalities bound the least cost of \emph{any}
policy, and the best threshold. Let $\beta \leq 1$ be the discount and $K_r$ the cost of a repair.
Put $K' = K + (1 - g)K_r$, $d = m_2 - m_1 - (1 - \beta g)K_r$ and $\bar d = d/(1 - \beta g)$. A
policy with $A$ and $B$ discounted periods in and out of control \emph{saves} $(dA - K')/(A + B)$ a
period. If $s^*$ is the greatest saving, the least average cost is $\lambda^* = m_2 - s^*$ for
$\beta = 1$, and otherwise the least present value is $J^* = (m_2 - s^*)/(1 - \beta) - K - K_r$.

The odds of a fault, $r = (1 - q)/q$, start at $r_0 = (1 - g)/g$ and move to $r_0 + rL/g$, where $L
= f_2/f_1$. For a step $\varepsilon > 0$, take finitely many odds $r_j = r_0 e^{j\varepsilon}$, $j
\geq 0$, and finitely many ratios, $0$ and $e^{i\varepsilon}$. A \emph{placing} lowers each number,
by an amount that depends on it alone, to within the range of one of these sets, and then moves it
at random to one of its two neighbours there, keeping its mean. Fix one for each set. A number $y
\geq 0$ \emph{moves} the state $j$ thus: place $y$ on the ratios, giving $y'$, and then place $r_0 +
r_j y'/g$ on the odds.

Cut the observations into finitely many intervals. Each has probabilities $p_1$ and $p_2$ in and out
of control, and bounds $L^- \leq L \leq L^+$. Choose $p^+ \geq 0$ with
$p^+(L^+ - L^-) \leq p_2 - p_1 L^-$ and $p^+ \leq p_1$; where no $L^+$ is known, take
$p^+ = 0$. Write $\bar{E}_j$ for the mean after one move from $j$ if each interval gives
$y = L^+$ with probability $p^+$, and $y = L^-$ with probability $p_1 - p^+$. Write $E^1_j$ and
$E^2_j$ for it if each gives one $y$, near $p_2/p_1$, with probability $p_1$ or $p_2$: the same $y$,
and the same placing, for both.

\medskip\noindent\textbf{Theorem.}
\begingroup\itshape
\textup{(a)} If $g\bar d \leq K'$, never investigating is optimal, and
$s^* = (1 - \beta)(g\bar d - K')$. Otherwise $s^*$ is positive, is at least that number and
$gd - K'$, and the following hold.

\textup{(b)} For any numbers $v_j \geq 0$,
\begin{equation}
s^* \leq s^+ + \max(0,\, g v_0 - K'), \qquad
s^+ = \max\Bigl(0,\, \max_j \frac{d + \beta g \bar{E}_j v - v_j}{1 + r_j}\Bigr).
\label{pommp:proof:most}
\end{equation}

\textup{(c)} For any $n \geq 1$, and any numbers $v^1_j$ and $v^2_j$ that are zero for $j \geq n$,
with $u = g v^1 + (1 - g)v^2$,
\begin{equation}
s^* \geq s^- + \min(0,\, u_0 - K'), \qquad
s^- = \min_{j < n}\, \min\bigl(d + \beta E^1_j u - v^1_j,\; \beta E^2_j v^2 - v^2_j\bigr).
\label{pommp:proof:least}
\end{equation}

\textup{(d)} Let $0 < s_{\mathrm{lo}} \leq s^* \leq s_{\mathrm{hi}}$. The odds at the best threshold
are below $r$ if the broken line through the points $(r_j, U_j)$ is negative at $r$, where
\begin{equation}
U_j = d - s^+(1 + r_j) + \beta g \bar{E}_j v + \bar d \max(0,\, s^+/s_{\mathrm{lo}} - 1).
\label{pommp:proof:threshold}
\end{equation}
They are above $r$ if $d > s_{\mathrm{hi}}(1 + r)$, or if $s^- > 0$ and
$v^1_j + r v^2_j > \bar d \max(0,\, 1 - s^-/s_{\mathrm{hi}})$ for some $j < n$.
\endgroup

\medskip The intervals and the numbers $v$, $v^1$ and $v^2$ are a \emph{certificate}. We find them
in floating point, by policy iteration. That search needs no trust, since a poor certificate gives
bounds that are wide, but true. A separate program evaluates the bounds in the ball arithmetic of
the Arb library, from the model's exact decimals, and rounds them outward.
"""

# It names the theorem's parts and not its equations, so that it can go in another document.
_PROOF = r"""
\noindent\emph{Part \textup{(a)}.} An investigation at the belief $q \leq g$ costs $K + (1 - q)K_r$.
If no other follows, it lowers the later costs by $(g - q)(m_2 - m_1)/(1 - \beta g)$. Its net gain
is linear in $q$, is $g\bar d - K'$ at $q = 0$, and is $-K'$ at $q = g$. A policy's gain over never
investigating is the sum of these gains, discounted. So if $g\bar d \leq K'$, no policy gains.
Otherwise $d > 0$, and a long enough fixed interval has a positive saving. The two lower bounds are
the savings of never and of always investigating.

\medskip\noindent\emph{Part \textup{(b)}.} Charge $s \geq 0$ for each period, so that one in control
gains $d - s$, and one out of control $-s$. A way to stop has expected discounted gains $G_1$ and
$G_2$ from a start in and out of control, and so gains $(G_1 + rG_2)/(1 + r)$ from the odds $r$. Let
$w_N(r)$ be the supremum of $G_1 + rG_2$ over all ways to stop within $N$ periods, at once included.
It is convex, and since $G_2 \leq 0$ it does not increase. The next observation has the density
$(f_1 + r f_2)/(1 + r)$, and the next odds $r'$ have $1 + r' = (1 + rL)/g$. An observation with
$f_1(x) = 0$ reveals a fault, after which nothing can be gained. So $w_0 = 0$, and
\begin{equation}
w_{N+1}(r) = \max\Bigl(0,\; d - s\,(1 + r) + \beta g \int w_N(r_0 + rL/g)\, f_1(x)\, dx\Bigr),
\label{pommp:proof:step}
\end{equation}
with a sum in place of the integral for counts. Take $s = s^+$, and suppose that $w_N(r_j) \leq v_j$
for every $j$. On an interval, $w_N(r_0 + r_j L/g)$ lies under its chord from $L^-$ to $L^+$, and $L
f_1$ has the integral $p_2$. So moving the interval's mass to those two ends, keeping the mean of
$L$, cannot lower the integral in \eqref{pommp:proof:step}. Nor can a smaller $p^+$, nor $p^+ = 0$
where there is no $L^+$, nor, by Jensen's inequality, a placing. The integral is therefore at most
$\bar{E}_j v$, and by the choice of $s^+$, $w_{N+1}(r_j) \leq v_j$. By induction this holds for
every $N$.

A cycle starts at $1 + r_0 = 1/g$, so whatever went before, $dA - s^+(A + B) \leq g v_0$. Since
$A + B \geq 1$, no way to end a cycle saves more than the bound. With a discount that is enough, for
each investigation starts the same problem again. Without one, the first $N$ periods hold at most
$N$ cycles, and all but the last pay $K'$. Hence any policy expects to save at most
$Ns^+ + N\max(0, g v_0 - K') + K'$ in them. Divide by $N$.

\medskip\noindent\emph{Part \textup{(c)}.} As $s^* > 0$, we may take $s^- > 0$. Consider the rule
whose memory is the state $j$. It moves by the $y$ of the interval that it observes, and stops on
reaching a state $j \geq n$. This is a policy because neither $y$ nor the placing depends on whether
the process is in control. At the start of a period, let $H$ be $v^1_j$ if the process is in control
and $v^2_j$ if not. Charge $s^-$ a period. By its definition, the period's gain and $\beta$ times
the next $H$ have together a mean of at least $H$. Sum this over the periods, discounted, until the
rule stops. Since $H$ is bounded, $s^- > 0$, and the periods in control bring at most $\bar d$, the
discounted number of periods has a finite mean, and the last term vanishes. So from the state $j$
the rule has $G_1 \geq v^1_j$ and $G_2 \geq v^2_j$. From the state $0$ that gives
$dA - s^-(A + B) \geq u_0$, and again $A + B \geq 1$.

\medskip\noindent\emph{Part \textup{(d)}.} Let $U(r, s)$ be the supremum of $G_1 + rG_2$ at the
charge $s$, over all ways to stop after one period or more. It is convex in $r$ and in $s$, does not
increase with $s$, and $U(r, 0) \leq \bar d$. A policy is optimal if it runs on exactly while
$U(r, s^*) \geq 0$. Since $G_2 \leq -s^*$, this function falls strictly with $r$, and its root is
the odds at the best threshold. For $0 < s \leq s'$, convexity gives
\begin{equation}
s'\, U(r, s) \leq s\, U(r, s') + (s' - s) \bar d.
\label{pommp:proof:charge}
\end{equation}
By the proof of (b), $U(r_j, s^+) \leq d - s^+(1 + r_j) + \beta g \bar{E}_j v$, and between the
$r_j$ it lies under its chords. So where the broken line is negative, so is $U(r, s_{\mathrm{lo}})$:
at once if $s_{\mathrm{lo}} \geq s^+$, and otherwise by \eqref{pommp:proof:charge}. Then
$U(r, s^*) < 0$. By the proof of (c), $U(r, s^-) \geq v^1_j + r v^2_j$ for every $r$, since the rule
does not use the belief. So the last condition gives $U(r, s_{\mathrm{hi}}) > 0$ in the same way, as
does $d > s_{\mathrm{hi}}(1 + r)$ by running on for one period. Then
$U(r, s^*) > 0$.\hfill\rule{1ex}{1ex}

\medskip The checker finds $p_1$ and $p_2$ from the distribution functions, and $L^-$ and $L^+$ by
the mean value theorem.
"""


class Verdict(NamedTuple):
    """It is proved that `low` ≤ λ* ≤ `high`."""

    sigmas: tuple[int, int]
    printed: Decimal
    low: Decimal
    high: Decimal

    @property
    def too_low(self) -> bool:
        """Whether rounding cannot explain the printed cost. Otherwise λ* rounds to it."""
        if self.low > self.printed + _ROUNDING:
            return True
        if self.printed - _ROUNDING < self.low and self.high < self.printed + _ROUNDING:
            return False
        raise CheckError(
            f"for σ = {self.sigmas}, the bounds {self.low} and {self.high} prove neither that "
            f"{self.printed} is too low nor that it is correctly rounded"
        )


def verdict(case: TableCell) -> Verdict:
    """The solver's answer only chooses a width that should settle the question."""
    model, printed = paper_model(*case.sigmas), Decimal(case.printed_cost)
    margin = abs(case.exact.average_cost - float(printed + _ROUNDING)) - float(_LAST_PLACE)
    bounds = certify(model, min(_WIDEST, margin / (model.m2 - model.m1)))
    low = Decimal(repr(bounds.low)).quantize(_LAST_PLACE, ROUND_FLOOR)
    high = Decimal(repr(bounds.high)).quantize(_LAST_PLACE, ROUND_CEILING)
    return Verdict(case.sigmas, printed, low, high)


def certification(cases: Sequence[TableCell]) -> str:
    """The whole section. Each of its three parts also compiles without the others."""
    return (
        f"{statement()}\\subsection{{Proof of the theorem}}\n{proof()}"
        f"\\subsection{{The paper's Table 2}}\n{table_2_verdicts(cases)}"
    )


def statement() -> str:
    """The section's heading and its theorem."""
    return (
        "% Generated by pommp. Needs the packages amsmath and booktabs.\n"
        f"\\section{{A proof of the optimum}}\\label{{pommp:proof}}\n{_paragraphs(_STATEMENT)}"
    )


def proof() -> str:
    """The theorem's proof, with no heading."""
    return _paragraphs(_PROOF)


def table_2_verdicts(cases: Sequence[TableCell]) -> str:
    """What the theorem proves of the paper's Table 2, with no heading."""
    verdicts = [verdict(case) for case in cases]
    return _paragraphs(f"\n{_findings(verdicts)}\n\n{_table(verdicts)}")


def _paragraphs(text: str) -> str:
    return f"\\begingroup\\emergencystretch=3em{text}\\par\\endgroup\n"


def _findings(verdicts: Sequence[Verdict]) -> str:
    right = [f"${v.sigmas}$" for v in verdicts if not v.too_low]
    return (
        r"The paper rounds $\lambda^*$ to three decimals, so a printed cost is too low if "
        rf"$\lambda^*$ exceeds it by more than ${_ROUNDING}$. Table~\ref{{pommp:table-proof}} "
        f"proves this of {len(verdicts) - len(right)} of the {len(verdicts)} cells: no policy "
        "attains any cost that rounds to the printed one. It also proves that the cost is "
        rf"correctly rounded in the other {len(right)}, where $(\sigma_1, \sigma_2)$ is one of "
        f"{', '.join(right)}."
    )


def _table(verdicts: Sequence[Verdict]) -> str:
    rows: list[Sequence[str] | str] = []
    for _, block in groupby(verdicts, lambda v: v.sigmas[0]):
        for v in block:
            numbers = (*v.sigmas, f"{v.printed:.3f}", v.low, v.high, v.low - v.printed)
            finding = "too low" if v.too_low else "correctly rounded"
            rows.append([*(f"${number}$" for number in numbers), finding])
        rows.append(r"\addlinespace")
    headings = (r"$\sigma_1$", r"$\sigma_2$", "printed", "at least", "at most", "shortfall")
    head = [
        *spanning(("", 3), (r"$\lambda^*$", 2), ("", 2)),
        line(centred(*headings, "the printed cost is")),
    ]
    caption = (
        r"Proved bounds on $\lambda^*$ in the paper's Table~2, each about as narrow as its verdict "
        "needs. The shortfall is the lower bound less the printed cost."
    )
    return floats.table("table-proof", caption, tabular("rrrrrrl", head, rows[:-1]))
