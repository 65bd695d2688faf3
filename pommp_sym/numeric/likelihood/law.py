"""What the solvers may ask about the law of ℓ.

It has a diffuse part, atoms at finite values, and masses at ℓ = −∞ (in control only) and ℓ = +∞
(out of control only). Out of control, any finite ℓ is e^ℓ times as likely as in control.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.numeric.arithmetic import Values
from pommp_sym.numeric.bends import Singularity


class Atoms(NamedTuple):
    """Increasing values of ℓ, and their probabilities in and out of control."""

    values: Array
    p1: Array
    p2: Array

    def survival(self, ell: Array) -> tuple[Array, Array]:
        first = np.searchsorted(self.values, ell, side="right")
        above1, above2 = (np.append(np.cumsum(p[::-1])[::-1], 0) for p in (self.p1, self.p2))
        return above1[first], above2[first]


class Law(ABC):
    diffuse = True
    #: The diffuse part lies between the first and last of these, and is smooth between neighbours.
    edges: Values = np.empty(0)
    #: For each piece between edges, the bend that makes its density smooth.
    bends: Values = np.empty(0)
    singularities: tuple[Singularity, ...] = ()
    atoms = Atoms(np.empty(0), np.empty(0), np.empty(0))
    #: In control, the probability of an observation that is strictly impossible out of control.
    zero_mass = 0.0
    #: The typical size of ℓ, up to about 1.
    step = 1.0
    #: An estimate of the probability that is misplaced.
    error = 0.0

    @abstractmethod
    def survival(self, ell: Values) -> tuple[Values, Values]:
        """P(ℓ > ell) in and out of control, without the finite atoms."""

    def direct_survival(self, ell: Values) -> tuple[Values, Values]:
        """`survival` with no table in between, and with relative accuracy in the upper tail."""
        return self.survival(ell)

    def density(self, piece: Values, t: Values, ell: Values) -> Values:
        """The in-control density in a piece's own variable t, which stands for `ell`."""
        raise TypeError(f"{type(self).__name__} has no density")
