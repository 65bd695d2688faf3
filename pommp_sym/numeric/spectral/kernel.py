"""Quadrature for E[f(s′); s′ ≤ span], where f is smooth in each panel's own variable.

From each state, the range of ℓ is cut at the law's edges and wherever s′ crosses a panel's edge.
Each part gets a Gauss rule in the law's variable, bent once more towards the panel's anchor, so
that a square root in the law and one in f are both removed.
"""

from typing import NamedTuple

import numpy as np

from pommp_sym.numeric import bends
from pommp_sym.numeric.arithmetic import Values, bits_of, chebyshev_terms, exp, gauss_rule, log1p
from pommp_sym.numeric.spectral.mesh import Mesh
from pommp_sym.numeric.spectral.problem import Problem

# s′ is about e^y for y below this, and the rules can grow as that term fades.
_BEND_OF_SOFTPLUS = 1.5


class Order(NamedTuple):
    """Terms in a panel, points in a Gauss rule, and cuts below the bend of log(1 + e^y)."""

    terms: int
    points: int
    depths: tuple[float, ...]


class Quadrature(NamedTuple):
    """A column for each part, ordered by the state that it starts from, then by panel."""

    row: Values
    panel: Values
    weights: Values
    states: Values


def lowest_y(mesh: Mesh, order: Order) -> Values:
    """Below this, s′ cannot be told from 0."""
    return min(mesh.y_edges[-1], _BEND_OF_SOFTPLUS) - order.depths[-1]


def quadrature(problem: Problem, mesh: Mesh, s: Values, order: Order) -> Quadrature:
    law, shift = problem.law, problem.log_g - s
    lowest = lowest_y(mesh, order)
    y_cuts = [*(lowest + (order.depths[-1] - depth) for depth in order.depths), *mesh.y_edges]
    cuts = np.empty((s.size, len(y_cuts) + law.edges.size), dtype=s.dtype)
    cuts[:, : len(y_cuts)] = shift[:, None] + np.array(y_cuts)
    cuts[:, len(y_cuts) :] = law.edges
    cuts = np.maximum(cuts, np.maximum(shift + lowest, law.edges[0])[:, None])
    cuts = np.minimum(cuts, np.minimum(shift + y_cuts[-1], law.edges[-1])[:, None])
    cuts.sort(axis=1)
    row, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    low, high, shift = cuts[row, column], cuts[row, column + 1], shift[row]

    middle = (low + high) / 2
    piece = np.searchsorted(law.edges[1:-1], middle)
    panel = np.searchsorted(mesh.y_edges[:-1], middle - shift)
    law_map = law.edges[piece], law.edges[piece + 1], law.bends[piece]
    nodes, weights = gauss_rule(order.points, bits_of(s[0]))
    nodes, weights = nodes[:, None], weights[:, None]

    if mesh.anchored.any():
        anchor = shift + mesh.y_anchors[panel]
        t_low, t_high, t_anchor = bends.to_unit(np.array([low, high, anchor]), *law_map)
        real = mesh.anchored[panel] & bends.reaches(anchor, *law_map)
        part = t_low, t_high, bends.bend_towards(t_anchor, t_low, t_high) * real
        t, weights = bends.from_unit(nodes, *part), weights * bends.stretch(nodes, *part)
    else:
        t_low, t_high = bends.to_unit(np.array([low, high]), *law_map)
        half = (t_high - t_low) / 2
        t, weights = half * nodes + (t_low + half), half * weights

    ell = bends.from_unit(t, *law_map)
    ratio, (first, second) = exp(ell), problem.mix(s)
    weights = weights * law.density(piece, t, ell) * (first[row] + second[row] * ratio)
    return Quadrature(row, panel, weights, log1p(ratio * exp(-shift)))


def expectations(problem: Problem, mesh: Mesh, s: Values, order: Order) -> Values:
    """E[T_n(t(s′)); s′ in the panel], by state, panel and n."""
    result = np.zeros((s.size * mesh.size, order.terms), dtype=s.dtype)
    most_parts = mesh.size + len(order.depths) + problem.law.edges.size
    chunk = max(
        1, (2**19 if s.dtype == object else 2**21) // (most_parts * order.points * order.terms)
    )
    for start in range(0, s.size, chunk):
        row, panel, weights, states = quadrature(problem, mesh, s[start : start + chunk], order)
        if row.size:
            t = bends.to_unit(states, mesh.edges[panel], mesh.edges[panel + 1], mesh.bends[panel])
            moments = chebyshev_terms(t, order.terms, weights).sum(axis=1)
            places = (start + row) * mesh.size + panel
            firsts = np.flatnonzero(np.diff(places, prepend=-1))
            result[places[firsts]] = np.add.reduceat(moments, firsts, axis=1).T
    return result.reshape(s.size, mesh.size, order.terms)
