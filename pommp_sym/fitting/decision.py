"""The best threshold, to the accuracy that a history needs."""

from collections.abc import Callable

from pommp_sym.model import Model
from pommp_sym.results import Result, best_within

#: As a fraction of m2 − m1. No history pins a model down so closely.
SUFFICIENT_ERROR = 1e-4


def sufficient(model: Model, compute: Callable[[], Result]) -> Result:
    """The solver's result, or its best estimate if that misses only an accuracy beyond our need."""
    return best_within(SUFFICIENT_ERROR * (model.m2 - model.m1), compute)
