"""The likeliest paths of atoms, which are followed exactly so that the cells need not resolve them.

Forwards from the start, they give the heaviest visits. Backwards from the threshold, they give the
largest jumps of U.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.numeric.spectral.cells.moves import Moves

_MOST_ATOMS = 100
# Repeats of the likeliest atom that are taken at once. A rare defect makes very long runs.
_RUN = 24
# No path is followed that is this much less likely than an even share among those wanted.
_FAINT = 0.02


class _Maps(NamedTuple):
    """t goes to slope × t + offset."""

    slopes: Array
    offsets: Array
    weights: Array


def visits(moves: Moves, top: float, tilt: float, most: int) -> tuple[Array, Array]:
    """States that paths from t = 0 reach, and their weights. U is about as large as 1 + tilt t."""
    growths, weights = _heaviest(moves, tilt)
    return _walk(_Maps(growths, growths, weights), 0.0, top, lambda t: 1 + tilt * t, most)


def jumps(moves: Moves, top: float, tilt: float, most: int) -> Array:
    """States from which atoms lead exactly to `top`."""
    growths, weights = _heaviest(moves, tilt)
    maps = _Maps(1 / growths, np.full_like(growths, -1), weights)
    return _walk(maps, top, top, lambda t: (1 + tilt * top) / (1 + tilt * t), most)[0]


def _heaviest(moves: Moves, tilt: float) -> tuple[Array, Array]:
    """In falling order."""
    order = np.argsort(-moves.weights * (1 + tilt * moves.growths))[:_MOST_ATOMS]
    return moves.growths[order], moves.weights[order]


def _walk(
    maps: _Maps, start: float, top: float, size: Callable[[Array], Array], most: int
) -> tuple[Array, Array]:
    """At most `most` states in [0, top], `start` among them, with the largest weight × size."""
    found, seeds = np.empty((3, 0)), np.array([[start], [1.0], [1.0]])
    if not maps.slopes.size:
        return seeds[0], seeds[1]
    bar = _FAINT / most

    def step(paths: Array, by: _Maps) -> Array:
        """Three rows: the state, its weight, and its importance."""
        t, weights = paths[0, :, None] * by.slopes + by.offsets, paths[1, :, None] * by.weights
        importance = weights * size(t)
        kept = (importance > bar) & (t >= 0) & (t <= top)
        return np.array([t[kept], weights[kept], importance[kept]])

    with np.errstate(all="ignore"):
        repeats = np.arange(_RUN + 1)
        slopes = maps.slopes[0] ** repeats
        offsets = maps.offsets[0] * np.append(0, np.cumsum(slopes[:-1]))
        runs = np.array([slopes, offsets, maps.weights[0] ** repeats])
        short_runs, full_run = _Maps(*runs[:, :-1]), _Maps(*runs[:, -1:])
        others = _Maps(*(column[1:] for column in maps))
        for _ in range(most):
            reached = step(seeds, short_runs)
            found = np.concatenate([found, reached], axis=1)
            if found.shape[1] > most:
                bar = min(np.partition(found[2], -most - 1)[-most - 1], 0.999)
                found, reached = found[:, found[2] > bar], reached[:, reached[2] > bar]
            seeds = np.concatenate([step(seeds, full_run), step(reached, others)], axis=1)
            if not seeds.size or found.shape[1] > most:
                break
    return found[0, :most], found[1, :most]
