"""The law of a count in a sample whose size varies from period to period."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from pommp_sym.distributions import Array, Distribution, Family, Role
from pommp_sym.errors import InputError


class Binomials(NamedTuple):
    """One binomial distribution for each observation, with its own size."""

    sizes: Array
    p: float
    discrete: bool = True

    @property
    def mean(self) -> Array:
        return self.sizes * self.p

    def logpdf(self, x: Array) -> Array:
        k, n = np.clip(np.floor(x), 0, self.sizes), self.sizes
        log_choose = -np.log1p(n) - special.betaln(n - k + 1, k + 1)
        log_mass = log_choose + special.xlogy(k, self.p) + special.xlog1py(n - k, -self.p)
        return np.where(k == x, log_mass, -np.inf)

    def cdf(self, x: Array) -> Array:
        return np.where(x < 0, 0, self._tail(special.betaincc, x, beyond=1))

    def sf(self, x: Array) -> Array:
        return np.where(x < 0, 1, self._tail(special.betainc, x, beyond=0))

    def _tail(self, function: np.ufunc, x: Array, beyond: float) -> Array:
        k = np.clip(np.floor(x), 0, self.sizes - 1)
        return np.where(x >= self.sizes, beyond, function(k + 1, self.sizes - k, self.p))

    def __str__(self) -> str:
        return f"binomial(its size, {self.p:.6g})"


#: The distribution of each observation in one state.
State: TypeAlias = Distribution | Binomials


def sized(f: Distribution, sizes: Array | None) -> State:
    """`f`, for samples of these sizes."""
    if sizes is None:
        return f
    if (p := _having(Role.PROBABILITY, f)) is None:
        raise InputError(f"--size is for a binomial model, and {f} is not one; leave it out")
    return Binomials(sizes, p)


def sample_size(f: Distribution) -> int | None:
    return None if (n := _having(Role.TRIALS, f)) is None else int(n)


def _having(role: Role, f: Distribution) -> float | None:
    """The value of the parameter with this role."""
    values = dict(zip(f.roles.values(), f.values, strict=True)) if isinstance(f, Family) else {}
    return values.get(role)
