"""The paper's numerical method: a discrete approximation (section 5) and a search (section 6).

Value iteration on the same grid is the rival that the paper races against.
"""

from dataclasses import replace
from fractions import Fraction
from operator import attrgetter

from pommp_sym.model import Model
from pommp_sym.numeric.grid.chain import Chain
from pommp_sym.numeric.grid.devices import Grid
from pommp_sym.numeric.grid.fibonacci import fibonacci_search
from pommp_sym.numeric.grid.value_iteration import iterate_values
from pommp_sym.numeric.policies import always_optimal
from pommp_sym.results import Result, SearchPoint

__all__ = ["Chain", "Grid", "fibonacci_search", "iterate_values", "search_grid"]


def search_grid(
    model: Model, grid: Grid, digits: int | None = None, as_printed: bool = False
) -> Result:
    """The best threshold on the grid, with the trace of the search. `error` is left at 0."""
    chain = Chain(model, grid, digits)
    results: dict[Fraction, Result] = {}

    criterion = attrgetter("average_cost" if model.discount is None else "discounted_cost")

    def measure(qbar: Fraction) -> object:
        results[qbar] = chain.evaluate(qbar)
        return criterion(results[qbar])

    points = fibonacci_search(measure, model.exact.g, grid.belief_step, as_printed)
    trace = tuple(
        SearchPoint(
            chain.number(L), chain.number(R), chain.number(qbar), results[qbar].average_cost
        )
        for L, R, qbar, _ in points
    )
    best = min(results.values(), key=criterion)
    if best.policy == "always":
        best = always_optimal(model, best)
    return replace(best, trace=trace)
