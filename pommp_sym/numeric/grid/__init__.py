"""The paper's numerical method: a discrete approximation (section 5) and a search (section 6)."""

from dataclasses import replace
from fractions import Fraction

from pommp_sym.model import Model
from pommp_sym.numeric.grid.chain import Chain
from pommp_sym.numeric.grid.devices import Grid
from pommp_sym.numeric.grid.fibonacci import fibonacci_search
from pommp_sym.numeric.policies import always_optimal
from pommp_sym.results import Result, SearchPoint

__all__ = ["Chain", "Grid", "fibonacci_search", "search_grid"]


def search_grid(
    model: Model, grid: Grid, digits: int | None = None, as_printed: bool = False
) -> Result:
    """The best threshold on the grid, with the trace of the search. `error` is left at 0."""
    chain = Chain(model, grid, digits)
    results: dict[Fraction, Result] = {}

    def average_cost(qbar: Fraction) -> object:
        results[qbar] = chain.evaluate(qbar)
        return results[qbar].average_cost

    points = fibonacci_search(average_cost, model.exact.g, grid.belief_step, as_printed)
    number = chain.number
    trace = tuple(SearchPoint(number(L), number(R), number(q), cost) for L, R, q, cost in points)
    best = min(results.values(), key=lambda result: result.average_cost)
    if best.policy == "always":
        best = always_optimal(model, best)
    return replace(best, trace=trace)
