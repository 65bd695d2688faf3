"""The note's section on counts: the tree, one Bernoulli pair, and how often the tree ends."""

import csv
import math
from pathlib import Path

import sympy
from sympy import Rational

from pommp_sym import api
from pommp_sym.errors import CheckError
from pommp_sym.model import Model
from pommp_sym.publishing.theory.section import Section, Shown, section
from pommp_sym.symbolic.automaton import automaton
from pommp_sym.symbolic.cases.counts.steps import balances
from pommp_sym.symbolic.cases.counts.tree import MOST_NODES, Weights
from pommp_sym.symbolic.derive import derive
from pommp_sym.symbolic.latex import Typesetter
from pommp_sym.symbolic.notation import Letter, letters
from pommp_sym.symbolic.steps.narration import listed
from pommp_sym.symbols import g

#: Written by `python -m tests.benchmarks.counts --record`.
SURVEY = Path(__file__).with_suffix(".csv")
_EXAMPLE = {"p_1": "0.05", "p_2": "0.3", "g": "0.9", "qbar": "0.5"}


def counts_section() -> Section:
    """Raises CheckError if the solver does not confirm the example."""
    example = derive("bernoulli(p_1)", "bernoulli(p_2)", at=_EXAMPLE)
    numbers = {s: Rational(_EXAMPLE[s.name]) for s in (g, *example.parameters.values())}
    periods = sympy.Tuple(example.periods_in_control, example.periods_out_of_control).subs(numbers)
    first, second = (f"bernoulli({_EXAMPLE[p]})" for p in ("p_1", "p_2"))
    model = Model(first, second, _EXAMPLE["g"], K=1)
    solved = api.characteristics(model, _EXAMPLE["qbar"])
    found = solved.periods_in_control, solved.periods_out_of_control
    if not all(map(math.isclose, periods, found)):
        raise CheckError(f"the tree gives A and B as {periods}, but the solver {found}")
    _, tabular = automaton(model, _EXAMPLE["qbar"]).latex().split("\n", 1)
    whole = section(
        "counts",
        "Counts",
        _tree(),
        Shown(balances().done),
        "The formulas hold as long as the tree keeps its shape. The belief then matters only "
        "through the two nodes that $t$ lies between, so the rule is a finite automaton: Sondik's "
        "finitely transient policy, as described by Aryanezhad.\n",
        Shown(example.steps, "example")
        .between("in-control", "out-of-control")
        .saying(
            "in-control",
            "Let an item fail with probability $p_1$ in control and $p_2 > p_1$ out of control. If "
            r"$z_0(1 + R) \leq R$ and $z_1 \leq R < z_1(1 + z_0)$, the root has one child, and",
        ),
        _prose(
            r"That is so for $p_1 = {p_1}$, $p_2 = {p_2}$, $g = {g}$ and $\bar{{q}} = {qbar}$, "
            "where $A = {{}}$".format(**_EXAMPLE),
            periods[0],
            " and $B = {}$",
            periods[1],
            ". The spectral solver agrees to nine digits. The automaton starts in state 1, and "
            "moves by the count of failures:",
        ),
        f"\\begin{{center}}\\small\n{tabular}\\end{{center}}",
        _survey(),
    )
    return whole._replace(
        latex=whole.latex.replace("package amsmath", "packages amsmath and booktabs")
    )


def _prose(*parts: str | sympy.Basic) -> str:
    return Typesetter().prose(parts)


def _tree() -> str:
    """The recursion is the one from which numbers and formulas are computed."""
    child = Weights(*letters("w_1 w_2 w_3")).child(Letter("f_1(x)"), Letter("f_2(x)"), g)
    return _prose(
        r"Let $L$ have only atoms, as for a count $x$, which takes $t$ to $z_x(1 + t)$ with "
        r"$z_x = L(x)/g$. Grow a tree backwards from a root at $y = R$, with the weights "
        r"$(w_1, w_2, w_3) = (1, 1, 0)$. Each $x$ for which $y/z_x - 1$ lies in $[0, R)$ gives a "
        "child there, with the weights ",
        *listed([(weight,) for weight in child]),
        r". If the tree ends, sum over its nodes $i$: $\Sigma_j = \sum w_{j,i}$, "
        r"$\rho_1 = g\sum w_{1,i}\pi_{1,i}$, $\rho_2 = \sum w_{2,i}\pi_{2,i}$ and "
        r"$\rho_3 = g\sum w_{3,i}\pi_{1,i}$, where $\pi_{j,i}$ is the probability under $f_j$ "
        r"that $z_x(1 + R) \leq y_i$.",
    )


def _survey() -> str:
    with SURVEY.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    each = (
        "{ended} of {models} {family} pairs (median {median_nodes} nodes)".format(**row)
        for row in rows
    )
    return _prose(
        "The tree need not end. At the optima of seeded random models, it ended within "
        f"{MOST_NODES:,} nodes for ",
        *listed([(words,) for words in each]),
        ". This casts doubt on the paper's remark that such methods are finite whenever the costs "
        "take finitely many values, though it is no proof against it.",
    )
