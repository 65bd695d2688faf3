"""The exact cases that need no separable kernel, and what holds at the optimum of any model."""

from dataclasses import replace

from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic.proof.steps import Step
from pommp_sym.symbolic.theory import optimality as general
from pommp_sym.symbolic.theory import rules
from pommp_sym.symbolic.theory.constant_ratio import constant_ratio, s2

_STATED_ONCE = ("length", "cost", "average", "derivative")


def _periods_only(steps: tuple[Step, ...]) -> list[Step]:
    return [step for step in steps if step.name not in _STATED_ONCE]


def exact_cases() -> str:
    return section(
        "cases",
        "Other exact cases",
        "Each case below comes down to two numbers.",
        Shown(general.general_results().done[:3], "costs"),
        subsection("Two uniform distributions"),
        "Call an observation \\emph{quiet} if it lies where the two supports overlap. It does so "
        "with probability $s_1 > 0$ in control and $s_2 < 1$ out of control, and its likelihood "
        "ratio is then $s_2/s_1$. Any other observation reveals the state. A \\emph{run} starts at "
        "$q = g$ and lasts until an investigation, or until the belief is $g$ again.",
        Shown(_periods_only(constant_ratio(s2).done), "uniform"),
        "These hold for every $\\bar{q}$, and depend on it only through $n$. So $\\lambda$ is a "
        "step function, and two equal values of it need not bracket its minimum, as step~2 of the "
        "paper's search assumes.",
        subsection("Perfect information"),
        Shown(_periods_only(rules.perfect_information().steps), "perfect"),
        subsection("No information, and fixed intervals"),
        Shown([step for step in rules.no_information().steps if step.name != "cost"], "none"),
        subsection("The last-observation rule"),
        "The rule of Dittman and Prakash, as described by Aryanezhad, investigates when the latest "
        "observation passes a limit.",
        Shown(_periods_only(rules.last_observation().steps), "last"),
    )


def optimality() -> str:
    opening, _, average, *rest = general.general_results().done
    return section(
        "optimality",
        "Optimality",
        subsection("False alarms, and when never to investigate"),
        Shown([replace(average, opening=(*opening.opening, " with $E[T] = A + B$,")), *rest], ""),
        "",
        Shown(general.false_alarm_in_the_separable_family().done, "family"),
        subsection("The slope of the average cost"),
        Shown(general.derivative_in_general().done, "slope"),
    )
