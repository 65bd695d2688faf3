"""A threshold rule for counts as a finite automaton, which needs no arithmetic to follow.

Where the tree of `cases/counts` ends, the belief matters only through the two nodes that it lies
between. Those gaps are the states, and no automaton for the rule has fewer.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from pommp_sym.display.record import TabularRecord
from pommp_sym.display.table import Column, Table
from pommp_sym.errors import InputError
from pommp_sym.model import Model, checked_model, checked_threshold
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Number, Real, to_mpf
from pommp_sym.symbolic.cases.counts import Counts
from pommp_sym.symbolic.cases.counts.tree import Atom, Tree
from pommp_sym.symbolic.closed_form import forms_of, model_point
from pommp_sym.symbolic.origin import undefined_as_refusal
from pommp_sym.symbols import qbar

_DIGITS = 100
_INVESTIGATE = "investigate"


@dataclass(frozen=True, repr=False)
class Automaton(TabularRecord):
    """A rule as a table: in each state, where each observation leads.

    Attributes
    ----------
    threshold : float
        The rule acts exactly as this threshold on the belief does.
    observations : tuple of str
        The columns, such as "0", "1 to 2" and "3 or more".
    moves : tuple of tuple
        For each state and column, the next state, or None to investigate. States count from 1,
        where each cycle starts, and a higher one means a lower belief.

    Examples
    --------
    >>> model = ps.Model("bernoulli(0.05)", "bernoulli(0.3)", g=0.9, K=1)
    >>> ps.automaton(model, 0.5).moves
    ((2, 2), (2, None))
    """

    threshold: float
    observations: tuple[str, ...]
    moves: tuple[tuple[int | None, ...], ...]

    def rows(self) -> list[dict[str, Any]]:
        """One dict a state, with its number, and for each column a number or "investigate".

        Returns
        -------
        list of dict

        Examples
        --------
        >>> model = ps.Model("bernoulli(0.05)", "bernoulli(0.3)", g=0.9, K=1)
        >>> ps.automaton(model, 0.5).rows()[-1]
        {'state': 2, '0': 2, '1': 'investigate'}
        """
        return [
            {"state": state}
            | {
                seen: move or _INVESTIGATE
                for seen, move in zip(self.observations, row, strict=True)
            }
            for state, row in enumerate(self.moves, 1)
        ]

    def _table(self) -> Table:
        rows = self.rows()
        columns = [Column(name, [str(row[name]) for row in rows], words=True) for name in rows[0]]
        notes = [
            "Start in state 1, and again after each investigation. The column of each period's",
            f"observation gives the next state. This is the threshold {self.threshold:.12g}.",
        ]
        return Table(columns, notes)


def automaton(model: Model, threshold: Number | None = None) -> Automaton:
    """A rule for counts, as a table that an operator can follow.

    Parameters
    ----------
    model : Model
        Its likelihood ratio must have only atoms, as for counts or uniforms.
    threshold : number, optional
        By default, the optimum.

    Returns
    -------
    Automaton

    Raises
    ------
    InputError
        If the ratio has a density, the rule needs more than 3,000 states, or it is best never to
        investigate.

    Examples
    --------
    >>> model = ps.Model("poisson(0.5)", "poisson(3)", g=0.9, K=1)
    >>> ps.automaton(model, 0.7).rows()
    [{'state': 1, '0 to 1': 1, '2 or more': 'investigate'}]
    """
    forms = forms_of(checked_model(model))
    with working_digits(_DIGITS), undefined_as_refusal():
        # A constant ratio has formulas of its own, but it has a tree too.
        case = Counts.recognise(forms.cases[0].ratio)
        if case is None:
            raise InputError(
                f"the likelihood ratio of {forms.pair.label} is continuous, so no finite table "
                "holds its rule; use monitor, which follows the belief"
            )
        point = model_point(model)
        if threshold is not None:
            belief = to_mpf(checked_threshold(model, threshold))
        elif not (belief := forms.optimum(point).threshold):
            raise InputError("it is best never to investigate, which needs no table; see solve")
        tree = case.tree_at({**point, qbar: belief})
        observations, columns = zip(*_columns(tree, case), strict=True)
    return Automaton(float(belief), observations, tuple(zip(*columns, strict=True)))


def _columns(tree: Tree, case: Counts) -> list[tuple[str, tuple[int | None, ...]]]:
    """Neighbouring observations that always lead alike share one."""
    jumps = sorted(node.y for node in tree.nodes)
    # A state stands for the first t that reaches it. A midpoint might never be reached.
    reached, places = {0: 0 * tree.R}, [0]
    for place in places:
        for atom in tree.atoms:
            following = atom.z * (1 + reached[place])
            if following <= tree.R and (gap := bisect_left(jumps, following)) not in reached:
                reached[gap] = following
                places.append(gap)
    states = {place: state for state, place in enumerate(sorted(places), 1)}

    def leads(atom: Atom) -> tuple[int | None, ...]:
        return tuple(states.get(bisect_left(jumps, atom.z * (1 + reached[s]))) for s in states)

    spans = [
        (*map(case.ratio.regime.number, span), leads(atom))
        for atom in tree.atoms
        for span in atom.outcome.spans
    ]
    spans.sort(key=lambda span: span[:2])
    if tree.rest and tree.tail:
        spans[-1] = spans[-1][0], case.ratio.regime.number(tree.tail.last), spans[-1][2]
    runs = [list(run) for _, run in groupby(spans, key=lambda span: span[2])]
    return [(_heading(run[0][0], run[-1][1]), run[0][2]) for run in runs]


def _heading(low: Real, high: Real) -> str:
    first, last = (f"{float(end):.12g}" for end in (low, high))
    if last == "inf":
        return "any" if first == "-inf" else f"{first} or more"
    return first if low == high else f"{first} to {last}"
