"""The model, its kernel, and the series that sums a separable one."""

from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic.theory import bayes, finite_rank
from pommp_sym.symbolic.theory import series as separable_series
from pommp_sym.symbolic.theory.kernel import true_kernel

#: Two paragraphs, without the last full stop.
NOTATION = (
    "A process is either in control or out of control, and its state is not seen. Each period "
    "yields an observation $x$, with density $f_1$ in control and $f_2$ out of control, and costs "
    "$m_1$ or $m_2 > m_1$ on average. After a period in control the process stays so with "
    "probability $g$; once out of control, it stays out. An investigation costs $K$ and puts "
    "it right.\n\n"
    "The \\emph{belief} $q$ is the probability that a period starts in control. It is $g$ "
    "after an investigation, and the policy with threshold $\\bar{q}$ investigates as soon as "
    "$q < \\bar{q}$. A cycle between investigations lasts $T \\geq 1$ periods and costs $C$, "
    "with $K$ included. The aim is the least long-run average cost $\\lambda = E[C]/E[T]$"
)


def model() -> str:
    return section(
        "model",
        "The model",
        "We follow M.~Aryanezhad's paper on a two-state maintenance process (Iran University of "
        "Science and Technology, received September 1988), called ``the paper'' below. "
        f"{NOTATION}, the paper's equation~(2).\n",
        Shown(bayes.update().steps.done, ""),
    )


def kernel() -> str:
    return section(
        "kernel",
        "The kernel",
        "The belief is a Markov chain, and its kernel $P$ is the density of the next state given "
        "the present one. Let $L = f_2/f_1$ be the likelihood ratio of an observation, and "
        "$\\varphi$ the density of $L$ in control. Where $L$ is monotone, "
        "$\\varphi(\\ell) = f_1(x)\\,|dx/d\\ell|$ at the $x$ with $L(x) = \\ell$; where it is not, "
        "the branches add. Out of control the density of $L$ is $\\ell\\varphi(\\ell)$.\n",
        Shown(true_kernel().done, ""),
    )


def series() -> str:
    steps = separable_series.separable().done
    return section(
        "series",
        "The series",
        "In this section $P$ is any kernel on the beliefs $[\\bar{q}, g]$ at which the process "
        "runs on, and $C(u)$ is the cost of a period that starts at $u$.",
        subsection("A separable kernel"),
        Shown(steps, ""),
        subsection("A kernel of finite rank"),
        "If $P(u, v) = \\sum_i \\eta_i(u)\\,\\theta_i(v)$, the number $\\rho$ becomes a matrix "
        "$M$, and $P^n(u, v) = \\eta(u)^\\top M^{n-1}\\theta(v)$. We write out rank two.",
        Shown(finite_rank.generic(2).done, "rank"),
    )
