"""The numbers v, α and β of a certificate, with d as the unit of money, so that K is k."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pommp_sym.distributions import Array
from pommp_sym.proofs.search.chain import Balance, LatticeChain

_MOST_POLICIES = 30


class Values(NamedTuple):
    """`slack` is what the check will take from the bound `saving`, for equations left unmet."""

    values: Array
    saving: float
    slack: float


def best_values(
    chain: LatticeChain, odds: Array, g: float, k: float, guess: Array, tolerance: float
) -> Values:
    """v, by policy iteration on the number of states from which to run on."""
    v, saving = guess, 0.0
    n = max(1, int(np.count_nonzero(v)))
    tried: set[int] = set()
    while n not in tried and len(tried) < _MOST_POLICIES:
        tried.add(n)
        balance = Balance(
            later=lambda x: g * chain.expected(x),
            rough=g * chain.likeliest_moves(n),
            reward=np.ones(n),
            time=1 + odds[:n],
            start=g * np.eye(1, n)[0],
            k=k,
        )
        running, saving = balance.solve(v[:n], saving, tolerance)
        v = np.pad(running, (0, len(odds) - n))
        n = max(1, int(np.count_nonzero(1 + g * chain.expected(v) > saving * (1 + odds))))
    v = np.maximum(v, 0)
    rate = np.max((1 + g * chain.expected(v) - v) / (1 + odds))
    return Values(v, saving, float(rate - saving + max(0, g * v[0] - k)))


def rule_values(
    in_control: LatticeChain,
    out_of_control: LatticeChain,
    n: int,
    g: float,
    k: float,
    tolerance: float,
) -> Values:
    """α and β, as two rows, for the rule that investigates from state n on."""

    def later(x: Array) -> Array:
        alpha, beta = x[:n], x[n:]
        return np.append(
            in_control.expected(g * alpha + (1 - g) * beta), out_of_control.expected(beta)
        )

    balance = Balance(
        later=later,
        rough=sparse.block_diag(
            [g * in_control.likeliest_moves(n), out_of_control.likeliest_moves(n)]
        ),
        reward=np.repeat([1.0, 0.0], n),
        time=np.ones(2 * n),
        start=np.outer([g, 1 - g], np.eye(1, n)).ravel(),
        k=k,
    )
    x, saving = balance.solve(np.zeros(2 * n), 0.0, tolerance)
    rate = np.min(balance.reward + later(x) - x)
    return Values(
        x.reshape(2, n), saving, float(saving - rate + max(0, k - float(balance.start @ x)))
    )
