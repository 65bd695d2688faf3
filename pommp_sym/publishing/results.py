"""The document's section of numerical results, which ties the tables and figures together."""

from collections.abc import Sequence

from pommp_sym import api
from pommp_sym.paper.corrected import corrected_example
from pommp_sym.paper.models import WIDTH, uniform_model
from pommp_sym.paper.printed import TableCell
from pommp_sym.publishing.floats import figure, half_figure, see
from pommp_sym.publishing.gallery import ILLUSTRATED
from pommp_sym.publishing.tables import upper_limit
from pommp_sym.studies.comparison import Comparison
from pommp_sym.symbolic.closed_form import ModelFormula

_CASE = rf"$\sigma_1 = {ILLUSTRATED[0]}$ and $\sigma_2 = {ILLUSTRATED[1]}$"


def numerical_results(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> str:
    parts = [
        r"\section{Numerical results}\label{pommp:results}",
        _methods(),
        _example(),
        _normal_cases(cases),
        _by_the_series(),
        _optimum(cases),
        _rules(cases, comparisons),
    ]
    return "\n\n".join(parts)


def _methods() -> str:
    return (
        "\\subsection{Two methods}\n"
        "The paper's cases have normal costs, with means $100$ and $120$ and standard deviations "
        r"$\sigma_1$ and $\sigma_2$, and with $g = 0.9$ and $K = 20$. With unequal deviations "
        "there is no closed form, so we solve them in two ways. "
        r"The \emph{paper's grid} keeps the costs within $4.5$ standard deviations of each mean, "
        "spaces them $0.01$ of the smaller deviation apart, and shares each new belief linearly "
        r"between states $0.01$ apart; a Fibonacci search then finds $\bar q^*$. "
        r"The \emph{spectral} method solves the continuous problem by piecewise Chebyshev "
        r"collocation in the log-odds, with a panel edge at each kink of the solution, and takes "
        r"$\bar q^*$ as the root of $h$. We call its results exact: their estimated error is below "
        "the last digit shown.\n\n"
        f"{see('grid-convergence')} shows both converging. The error of the grid falls with the "
        "square of its step, and that of the spectral method geometrically, down to rounding."
        "\n\n"
        + figure(
            rf"The error in $\lambda$ at the optimal threshold, for {_CASE}. Left: the paper's "
            "grid, with a new belief shared linearly between two states or moved to the nearest; "
            "the paper's step is $10^{-2}$, and the tails are kept to $8$ standard deviations. "
            "Right: the spectral method, against its own finest result.",
            "grid-convergence",
            "spectral-convergence",
        )
    )


def _example() -> str:
    model = uniform_model().replace(K=20)
    best = api.solve(model, method="closed-form", digits=20)
    lowest, _ = ModelFormula(corrected_example(), model, a=WIDTH).span()
    return (
        "\\subsection{The uniform example}\n"
        rf"Take $a = {WIDTH}$ and $g = {model.g:g}$. The separable formula holds for "
        rf"$\bar q \geq {lowest:.4f}$, and {see('uniform-example')} sets it beside the printed one "
        rf"and a simulation of the hidden process. With the paper's $K = {model.K:g}$ the optimum "
        r"lies below that range, where the formulas of Section~\ref{pommp:every} give "
        rf"$\bar q^* = {float(best.threshold):.12f}$ and "
        rf"$\lambda^* = {float(best.average_cost):.12f}$."
        "\n\n"
        + figure(
            "The uniform example. Left: the cycle length as printed and as corrected; simulation "
            rf"follows the corrected curve. Right: the average cost for $K = {model.K:g}$, and its "
            "distance from the spectral solution, drawn no lower than one unit of rounding. The "
            "kernel separates in the shaded range.",
            "uniform-example",
            "closed-form",
        )
    )


def _by_the_series() -> str:
    return (
        "\\subsection{The paper's tables from its own theorem}\n"
        r"Where $\sigma_1 = \sigma_2$, the series of Section~\ref{pommp:normals} needs neither a "
        r"grid of beliefs nor a search. Tables~\ref{pommp:table-1-series} "
        r"and~\ref{pommp:table-2-series} give its limit, and its error when cut at a low rank."
        "\n\n\\input{table-1-series}\n\\input{table-2-series}"
    )


def _normal_cases(cases: Sequence[TableCell]) -> str:
    cost = max(abs(case.on_grid.average_cost - case.exact.average_cost) for case in cases)
    return (
        "\\subsection{The paper's tables}\n"
        rf"Table~\ref{{pommp:table-1}} and {see('search')} repeat the paper's search for its "
        rf"first case, and Table~\ref{{pommp:table-2}} and {see('table-2')} give all "
        rf"${len(cases)}$ optima. The largest error of the paper's grid is ${cost:.5f}$. The "
        r"printed costs are all below the exact ones (Section~\ref{pommp:errata}, item~8). "
        f"{see('benchmark')} shows what accuracy costs in time.\n\n"
        "\\input{table-1}\n"
        "\\begin{figure}[tbp]\n"
        + half_figure(
            "search",
            r"The search for $\sigma_1 = \sigma_2 = 5$. Below, each measurement lies in its region "
            "of uncertainty, which starts as $(0, g)$. The first printed value is shown as "
            "intended.",
        )
        + "%\n"
        + half_figure(
            "benchmark",
            r"The largest error over Table~\ref{pommp:table-2} against the time for one case, from "
            "a recorded benchmark. The third solver is general relative value iteration.",
        )
        + "\n\\end{figure}\n\\input{table-2}\n"
        + figure(
            "The exact optimum of the paper's cases, and the shortfall of the printed cost.",
            "table-2",
        )
    )


def _optimum(cases: Sequence[TableCell]) -> str:
    (best,) = (case.exact for case in cases if case.sigmas == ILLUSTRATED)
    return (
        "\\subsection{One case in detail}\n"
        rf"For {_CASE}, the best threshold is $\bar q^* = {best.threshold:.4f}$, at a cost of "
        rf"$\lambda^* = {best.average_cost:.4f}$, and an investigation comes every "
        rf"${best.cycle_length:.2f}$ periods on average. The cost is flat near its minimum, but "
        f"its slope crosses zero cleanly ({see('cost')}), which is why we solve for the root. "
        f"{see('path')} shows the policy at work, and {see('sensitivity')} how the optimum moves "
        "with the model. The threshold depends on the costs only through $K/(m_2 - m_1)$, so "
        "its curves for those two mirror each other. With a discount, the future that an "
        f"investigation buys is worth less, and the threshold is lower ({see('discounting')}).\n\n"
        + figure(f"The average cost and its slope, for {_CASE}.", "cost", "derivative")
        + figure(
            f"A simulated run of the optimal policy, for {_CASE}. The belief is shown after each "
            "period's cost; an investigation follows when it is below the threshold.",
            "path",
        )
        + figure(
            f"The optimum for {_CASE}, as one quantity at a time is halved or doubled. The spread "
            "is both standard deviations together; $m_2 - m_1$ changes with the observations held "
            "fixed.",
            "sensitivity",
        )
        + figure(
            rf"The discounted optimum for {_CASE}. As $\beta \to 1$, the threshold and "
            r"$(1 - \beta)J$ tend to those of the long-run average, which the thin lines mark. "
            r"The dashed curve is the long-run average $\lambda$ of the discounted threshold.",
            "discounting",
        )
    )


def _rules(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> str:
    def losses(name: str) -> list[float]:
        return [rules.defined(name).loss for rules in comparisons]

    def span(name: str) -> str:
        return f"${min(losses(name)):.2f}$ to ${max(losses(name)):.2f}$"

    limit = losses("last_observation")
    widening = [x for x, case in zip(limit, cases, strict=True) if case.sigmas[0] <= case.sigmas[1]]
    worst = limit.index(max(limit))
    sigma1, sigma2 = cases[worst].sigmas
    band = comparisons[worst]["last_observation_region"]
    ((low, high),) = band.region or ()
    return (
        "\\subsection{Simpler rules}\n"
        rf"Table~\ref{{pommp:table-rules}} and {see('comparison')} give the exact loss of five "
        rf"rules that need no belief. The best fixed interval loses {span('fixed_interval')} a "
        rf"period, and a $3\sigma$ limit {span('three_sigma')}. The best limit on the last cost, "
        "the rule of Dittman and Prakash as described by Aryanezhad, loses at most "
        rf"${max(widening):.2f}$ while $\sigma_1 \leq \sigma_2$. It does worse when the cost is "
        "steadier out of control, for a very high cost is then a sign of being in control. At "
        rf"$\sigma_1 = {sigma1}$ and $\sigma_2 = {sigma2}$, investigating above "
        rf"${upper_limit(comparisons[worst]):.1f}$ loses ${limit[worst]:.2f}$, but doing so only "
        rf"between ${low:.1f}$ and ${high:.1f}$ loses ${band.loss:.2f}$."
        "\n\n"
        + figure(f"What each rule loses in a period, for {_CASE}.", "comparison")
        + "\\input{table-rules}\n"
    )
