"""Tables 1 and 2 of Aryanezhad's paper, as printed, and the same cases computed afresh."""

from fractions import Fraction
from itertools import product
from typing import NamedTuple

from pommp_sym import api
from pommp_sym.numeric.grid import Chain, Grid, search_grid
from pommp_sym.paper.models import paper_model
from pommp_sym.results import Result

SIGMAS = (5, 10, 15, 20, 30)

#: q̄ and λ(q̄) in the order of the search, for σ1 = σ2 = 5. The first λ has a misprint.
TABLE_1 = (
    ("0.56", "194.232697"),
    ("0.34", "104.218552"),
    ("0.22", "104.240692"),
    ("0.43", "104.216278"),
    ("0.35", "104.217819"),
    ("0.48", "104.219757"),
    ("0.40", "104.216049"),
    ("0.38", "104.216202"),
    ("0.41", "104.215988"),
    ("0.42", "104.216064"),
)
_MISPRINTS = {"194.232697": "104.232697"}

#: λ* and q*: a row for each σ1, and in it a pair for each σ2.
TABLE_2 = (
    "104.216 0.41   104.547 0.43   104.76  0.45   104.816 0.46   104.707 0.45",
    "105.251 0.40   105.542 0.44   105.7   0.48   105.753 0.49   105.543 0.49",
    "105.885 0.41   106.427 0.44   106.59  0.48   106.623 0.51   106.412 0.52",
    "105.981 0.41   106.728 0.44   107.153 0.47   107.289 0.50   107.176 0.54",
    "105.885 0.41   106.651 0.44   107.279 0.46   107.73  0.48   108.09  0.52",
)


class Measurement(NamedTuple):
    """A row of Table 1. `intended` is the printed λ without its misprint."""

    threshold: str
    printed: str
    intended: float
    on_grid: float
    exact: Result


class TableCell(NamedTuple):
    """A cell of Table 2."""

    sigmas: tuple[int, int]
    printed_cost: str
    printed_threshold: str
    on_grid: Result
    exact: Result


def intended(printed: str) -> float:
    """A value of Table 1, without its misprint."""
    return float(_MISPRINTS.get(printed, printed))


def table_1() -> list[Measurement]:
    model = paper_model(5, 5)
    chain = Chain(model, Grid())
    return [
        Measurement(
            qbar,
            printed,
            intended(printed),
            chain.evaluate(Fraction(qbar)).average_cost,
            api.evaluate(model, qbar),
        )
        for qbar, printed in TABLE_1
    ]


def table_2() -> list[TableCell]:
    numbers = " ".join(TABLE_2).split()
    cases = []
    for sigmas, cost, qbar in zip(
        product(SIGMAS, SIGMAS), numbers[::2], numbers[1::2], strict=True
    ):
        model = paper_model(*sigmas)
        cases.append(TableCell(sigmas, cost, qbar, search_grid(model, Grid()), api.solve(model)))
    return cases
