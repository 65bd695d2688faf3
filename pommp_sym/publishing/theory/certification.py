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

_THEORY = r"""
A solver's error is an estimate. Here we bound the least average cost $\lambda^*$ of \emph{any}
policy, with or without a threshold, by finitely many inequalities. Against never investigating, a
period in control saves $d = m_2 - m_1$ and an investigation costs $K$, so the best average saving
is $s^* = m_2 - \lambda^*$. (A repair cost only changes $K$ and $m_1$, and what follows holds for
$d \leq 0$ too.) The odds of a fault start at $r_0 = (1 - g)/g$ and move by $r' = r_0 + rL/g$, where
$L = f_2(x)/f_1(x)$.

\subsection{A finite chain}
Fix $\rho > 1$, the odds $r_j = r_0\rho^j$ for $0 \leq j \leq J$, and the ratios $0$ and $\rho^i$
for $-I \leq i \leq J$. To \emph{place} a number on either set, lower it by any amount that leaves
it within their range, and then move it at random to one of its two neighbours, keeping its mean.
By Jensen's inequality, placing cannot lower the mean of a convex function that does not increase.
A number $y \geq 0$ \emph{moves} the chain from state $j$ thus: place $y$ on the ratios, giving
$y'$, and then place $r_0 + r_j y'/g$ on the odds.

Cut the observations into finitely many intervals. Each has probabilities $p_1$ and $p_2$ in and out
of control, and bounds $a \leq L \leq b$. Choose $\pi$ with $0 \leq \pi \leq (p_2 - a p_1)/(b - a)$.
Where no such bounds are known, or a density vanishes, take $a = \pi = 0$. For numbers $v_j$ on the
states, we use three means of $v$ after one move from $j$:
\begin{itemize}
\item[$\bar{E}_j v$,] where each interval gives $y = b$ with probability $\pi$, and $y = a$ with
probability $p_1 - \pi$;
\item[$E^1_j v$,] where each interval gives one fixed $y$, near $p_2/p_1$, with probability $p_1$;
\item[$E^2_j v$,] where it gives the same $y$ with probability $p_2$.
\end{itemize}

\subsection{The bounds}
\noindent\textbf{Theorem.} \emph{For any numbers $v_j \geq 0$,}
\begin{equation}
s^* \leq s + \max(0,\, g v_0 - K), \qquad
s = \max\Bigl(0,\, \max_j \frac{d + g \bar{E}_j v - v_j}{1 + r_j}\Bigr).
\label{pommp:proof:most}
\end{equation}
\emph{For any $n \geq 1$ and any numbers $\alpha_j$ and $\beta_j$ that are zero for $j \geq n$, with
$\gamma = g\alpha + (1 - g)\beta$,}
\begin{equation}
s^* \geq c + \min(0,\, \gamma_0 - K), \qquad
c = \min_{j < n}\, \min\bigl(d + E^1_j \gamma - \alpha_j,\; E^2_j \beta - \beta_j\bigr).
\label{pommp:proof:least}
\end{equation}

\medskip\noindent\emph{Proof of \eqref{pommp:proof:most}.}
Charge $s$ for each period, so that one in control gains $d - s$, and one out of control $-s$. Let
$w_N(r)$ be $1 + r$ times the greatest expected gain from odds $r$, over all ways to stop within $N$
periods, at once included. One way gives $G_1 + r G_2$, where $G_1$ and $G_2$ are its expected gains
from a start in and out of control. Since $G_2 \leq 0$, the supremum $w_N$ is convex and does not
increase. The next observation has the density $(f_1 + r f_2)/(1 + r)$, and $1 + r' = (1 + rL)/g$.
An observation with $f_1(x) = 0$ reveals a fault, after which nothing can be gained. So $w_0 = 0$,
and
\begin{equation}
w_{N+1}(r) = \max\Bigl(0,\; d - s\,(1 + r) + g \int w_N(r_0 + rL/g)\, f_1(x)\, dx\Bigr),
\label{pommp:proof:step}
\end{equation}
with a sum in place of the integral for counts. Suppose that $w_N(r_j) \leq v_j$ for every $j$. On
an interval, $w_N(r_0 + r_j L/g)$ lies under its chord from $L = a$ to $L = b$, and $L f_1$ has the
integral $p_2$. So moving the interval's mass to $a$ and $b$, with the greatest $\pi$, cannot lower
the integral in \eqref{pommp:proof:step}. Nor can a smaller $\pi$, nor $a = \pi = 0$, nor placing.
The integral is therefore at most $\bar{E}_j v$, and by the choice of $s$,
$w_{N+1}(r_j) \leq v_j$. By induction this holds for every $N$.

A cycle starts at $1 + r_0 = 1/g$, so whatever went before, its expected gain is at most $g v_0$.
The first $N$ periods hold at most $N$ cycles, and all but the last pay $K$. Hence any policy
expects to save at most $Ns + N\max(0, g v_0 - K) + K$ in them. Divide by $N$.

\medskip\noindent\emph{Proof of \eqref{pommp:proof:least}.}
Take the policy whose memory is the chain. It starts at state $0$, moves by the $y$ of the interval
that it observes, and on reaching a state $j \geq n$ investigates and starts again. At the start of
period $t$, let $H_t$ be $\alpha_j$ if the process is in control and $\beta_j$ if not. Let $S_t$ be
the period's saving, less $K$ if it ends in an investigation. An investigation adds $\gamma_0 - K$
to the mean of $S_t + H_{t+1}$, where the definition of $c$ counts zero. So in each state
$S_t + H_{t+1} - H_t$ has a mean of at least $c + \min(0, \gamma_0 - K)$. Sum over $t$: the terms in
$H$ cancel, but for two, which are bounded.\hfill\rule{1ex}{1ex}

\medskip Never and always investigating add the bounds $s^* \geq 0$ and $s^* \geq gd - K$.

The intervals and the numbers $v$, $\alpha$ and $\beta$ are a \emph{certificate}. We find them in
floating point, by policy iteration on the chain. That search needs no trust, since a poor
certificate gives bounds that are wide, but true. A separate program then evaluates
\eqref{pommp:proof:most} and \eqref{pommp:proof:least} in the ball arithmetic of the Arb library,
from the model's exact decimals. It finds $p_1$ and $p_2$ from the distribution functions, and $a$
and $b$ by the mean value theorem, and it rounds the two ends outward.

\subsection{The paper's Table 2}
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
    proof = certify(model, min(_WIDEST, margin / (model.m2 - model.m1)))
    low = Decimal(repr(proof.low)).quantize(_LAST_PLACE, ROUND_FLOOR)
    high = Decimal(repr(proof.high)).quantize(_LAST_PLACE, ROUND_CEILING)
    return Verdict(case.sigmas, printed, low, high)


def certification(cases: Sequence[TableCell]) -> str:
    verdicts = [verdict(case) for case in cases]
    return (
        "% Generated by pommp. Needs the packages amsmath and booktabs.\n"
        "\\section{A proof of the optimum}\\label{pommp:proof}\n"
        f"\\begingroup\\emergencystretch=3em{_THEORY}{_findings(verdicts)}\n\n{_table(verdicts)}"
        "\\par\\endgroup\n"
    )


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
