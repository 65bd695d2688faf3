"""A and B from a tree that ends, and the inequalities under which the tree keeps its shape."""

from collections.abc import Iterator
from functools import cache

import mpmath
import sympy
from sympy import Basic, Expr

from pommp_sym.errors import CheckError
from pommp_sym.process_state import working_digits
from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.cases.counts.outcomes import Outcome
from pommp_sym.symbolic.cases.counts.tree import (
    Atom,
    Tree,
    TreeSums,
    Weights,
    cumulative,
    remainders,
)
from pommp_sym.symbolic.evaluation.values import value
from pommp_sym.symbolic.latex import Prose
from pommp_sym.symbolic.notation import A, B, Letter, R, letters
from pommp_sym.symbolic.steps.narration import listed
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import visits
from pommp_sym.symbols import discount, g, qbar

SUMS = TreeSums(*(Letter(name, nonnegative=True) for name in TreeSums._fields))
#: A and B from the state R, and the length of a cycle that is out of control from there.
A_R, B_R, N_R = letters("A_R B_R N_R")
#: A and B are written out for a tree of so many nodes, if that takes so many operations.
SMALL_TREE, _SHORT = 6, 36


@cache
def balances() -> Steps:
    """From the sums over any tree to A and B."""
    steps, (Sigma_1, Sigma_3, rho_1, rho_2, rho_3) = Steps(), SUMS
    steps.say(
        "Let $A_R$ and $B_R$ be what $A$ and $B$ would be if the rule began at $t = R$, and $N_R$ "
        "the expected periods from there if the process were out of control. As functions of the "
        "starting state, the three are $0$ beyond $R$, and constant but for a fall at each $y_i$, "
        "by $w_{1,i} A_R$, $w_{1,i} B_R + w_{3,i} N_R$ and $w_{2,i} N_R$. "
        "One move from $R$ therefore gives"
    )
    equations = {
        "length": (N_R, 1 + rho_2 * N_R),
        "in-control": (A_R, g + rho_1 * A_R),
        "out-of-control": (B_R, (1 - g + rho_3) * N_R + rho_1 * B_R),
    }
    stated = {name: steps.premise(f"{name}-moves", *sides) for name, sides in equations.items()}
    steps.say("so that")
    for name, (unknown, _) in equations.items():
        (root,) = sympy.solve(stated[name] - unknown, unknown)
        steps.solve(f"{name}-from-R", unknown, (unknown, stated[name]), _over_positive(root))
    steps.say("Adding all the falls leads back to $t = 0$:")
    steps.premise("in-control-falls", A, Sigma_1 * A_R)
    steps.premise("out-of-control-falls", B, Sigma_1 * B_R + Sigma_3 * N_R)
    return steps


def _over_positive(root: Expr) -> Expr:
    """With 1 − ρ below the line, and not ρ − 1."""
    above, below = sympy.fraction(sympy.together(root))
    sign = below.subs(dict.fromkeys(SUMS, 0))
    return sympy.collect(sympy.expand(sign * above), N_R) / (sign * below)


def periods(tree: Tree, beta: Expr) -> Steps:
    """From the outcomes to A and B."""
    steps = Steps()
    visits.add_state(steps)
    chances = _add_outcomes(steps, tree)
    weights = _add_nodes(
        steps, tree, {k: (beta * p1, beta * p2) for k, (p1, p2) in chances.items()}
    )
    below = cumulative(chances[atom.number] for atom in tree.relevant)
    stays = [below[tree.staying(node)] for node in tree.nodes]
    steps.say(
        r"Sum the weights; and sum them again over the outcomes with $z_k(1 + R) \leq y_i$, which "
        "lead below $y_i$ from every state:"
    )
    sums = TreeSums.of(weights, [(beta * first, beta * second) for first, second in stays], g)
    for letter, total in zip(SUMS, sums, strict=True):
        steps.define(letter.name.replace("_", "-"), letter, total)
    _confirm_sums(steps, tree)
    steps.include(balances())
    if len(tree.nodes) <= SMALL_TREE:
        _write_out(steps)
    return steps


@working_digits(30)
def _confirm_sums(steps: Steps, tree: Tree) -> None:
    """They are definitions, which algebra does not check. So compare them with the numbers."""
    point = {**tree.point, discount: mpmath.mpf(1)}
    for letter, number in zip(SUMS, tree.sums(1), strict=True):
        if not mpmath.almosteq(value(letter, point, steps.definitions), number, 1e-20):
            raise CheckError(f"the formula for {letter} misses its value; use solve or evaluate")


def _shortest(formula: Expr) -> Expr:
    """The shape 1/(1 − ρ) is kept, unless factoring gains something."""
    formula = sympy.factor_terms(formula, clear=False)
    if formula.count_ops() > _SHORT:
        return formula
    return min(formula, factored(formula), key=sympy.count_ops)


def _write_out(steps: Steps) -> None:
    first, second = (_shortest(steps.written_out(each)) for each in (A, B))
    if max(first.count_ops(), second.count_ops()) <= _SHORT:
        steps.say("Written out, these are")
        steps.derive("in-control", A, A, first)
        steps.derive("out-of-control", B, B, second)


def _add_outcomes(steps: Steps, tree: Tree) -> dict[int, tuple[Expr, Expr]]:
    """Returns the letters for the two probabilities of each, by its number."""
    atoms = sorted(tree.relevant, key=lambda atom: atom.number)
    steps.say(*_outcomes_in_words(atoms))
    steps.say(
        "Outcome $k$ has the probability $P_1(k)$ in control and $P_2(k)$ out of control, and "
        "takes $t$ to $z_k(1 + t)$. Here"
    )
    chances = {}
    for atom in atoms:
        k, (_, *masses) = atom.number, atom.outcome
        first, second = chances[k] = tuple(
            steps.define(f"chance-{j}-{k}", Letter(f"P_{j}({k})", nonnegative=True), mass)
            for j, mass in enumerate(masses, 1)
        )
        if masses[0] != 0:
            steps.define(f"factor-{k}", _factor(atom), second / (g * first))
    if tree.rest and tree.rest_falls:
        steps.remark(f"Those after outcome {tree.rest.number} have smaller $z_k$ still.")
        others = (pair for k, pair in chances.items() if k != tree.rest.number)
        chances[tree.rest.number] = remainders(others)
    elif len(atoms) < len(tree.atoms) or tree.rest:
        steps.remark("The other outcomes have larger $z_k$ still.")
    return chances


def _outcomes_in_words(atoms: list[Atom]) -> Prose:
    if all(atom.outcome.spans == ((atom.number, atom.number),) for atom in atoms):
        return ("The outcomes are the counts.",)

    def values(outcome: Outcome) -> Prose:
        if outcome.p1 == 0 or outcome.p2 == 0:
            return (f"any $x$ that is impossible {'in' if outcome.p1 == 0 else 'out of'} control",)
        spans = [
            ("$x = {}$", low) if low == high else ("$x$ from ", low, " to ", high)
            for low, high in outcome.spans
        ]
        return listed(spans, last=" or ")

    each = [(f"outcome {atom.number} be ", *values(atom.outcome)) for atom in atoms]
    return "Let ", *listed(each, "; ", "; and "), "."


def _add_nodes(steps: Steps, tree: Tree, chances: dict[int, tuple[Expr, Expr]]) -> list[Weights]:
    """Returns the weights of each node."""
    weights, has_children = [Weights()], len(tree.nodes) > 1
    steps.say(
        r"Grow a tree backwards from $y_0 = R$, with the weights $w_{1,0} = w_{2,0} = 1$ and "
        "$w_{3,0} = 0$. "
        r"A node $y_i$ has a child for each outcome that leads onto it from a state in $[0, R)$.",
        " The nodes after the root are" if has_children else " In this range the root has none.",
    )
    for i, (_, parent, atom) in enumerate(tree.nodes[1:], 1):
        steps.define(f"y-{i}", _place(i), _place(parent) / _factor(atom) - 1)
        child = weights[parent].child(*chances[atom.number], g)
        named = (
            steps.define(f"w-{j}-{i}", Letter(f"w_{{{j},{i}}}", nonnegative=True), weight)
            for j, weight in enumerate(child, 1)
        )
        weights.append(Weights(*named))
    return weights


def _factor(atom: Atom) -> Letter:
    return Letter(f"z_{atom.number}", real=True)


def _place(node: int) -> Letter:
    return Letter(f"y_{node}", real=True) if node else R


def inequalities(tree: Tree) -> Iterator[Basic]:
    """Given the order of the ratios, these keep each outcome's part at each node.

    That a child lies below R follows, for otherwise its own path would repeat without end.
    """
    yield qbar <= g
    if tree.gap[1] == 0:
        yield qbar >= g
    if tree.tail and not tree.rest and tree.tail.last.free_symbols:
        yield tree.tail.last <= max(tree.atoms, key=lambda atom: atom.number).outcome.spans[0][0]
    for i, node in enumerate(tree.nodes):
        staying, within = tree.staying(node), tree.within(node)
        if staying and tree.atoms[staying - 1].outcome.p2 != 0:
            yield _factor(tree.atoms[staying - 1]) * (1 + R) <= _place(i)
        if within > staying:
            yield _factor(tree.atoms[within - 1]) <= _place(i)
        if within < len(tree.atoms) and tree.atoms[within].outcome.p1 != 0:
            yield _place(i) < _factor(tree.atoms[within])
