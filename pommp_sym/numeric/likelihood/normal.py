"""The law of ℓ for N(0, 1) against N(shift, ratio²), where ℓ = a z² + b z + c.

Two lognormals have the same law. Both means lie on the rising side of the parabola; the other side
is its mirror image about the turning point.
"""

import math

import numpy as np
from scipy.special import ndtr

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError
from pommp_sym.numeric.arithmetic import Values
from pommp_sym.numeric.bends import Singularity
from pommp_sym.numeric.likelihood.law import Law

# In standard deviations: where a density becomes negligible, and what one Gauss rule resolves.
_TAIL = 8.4
_PIECE = 5.7
_UNDERFLOW = 40
_EXTREME = 1e50


class NormalLaw(Law):
    def __init__(self, shift: float, ratio: float) -> None:
        if not (shift < _EXTREME and 1 / _EXTREME < ratio < _EXTREME):
            raise InputError("the two normals differ by a factor above 1e50; check their units")
        self._shift, self._ratio = shift, ratio
        self._a = (ratio - 1) * (ratio + 1) / (2 * ratio**2)
        self._b = shift / ratio**2
        self._c = -shift * self._b / 2 - math.log(ratio)
        self._turn = -self._b / (2 * self._a) if self._a else -math.inf
        self._mirrored = abs(self._turn) < _UNDERFLOW * max(1, ratio) + shift

        z = self._cuts()
        self._middle, self._half = (z[1:] + z[:-1]) / 2, (z[1:] - z[:-1]) / 2
        self.edges = (self._a * z + self._b) * z + self._c
        self.bends = 2 * self._a * self._half / (2 * self._a * self._middle + self._b)
        self.step = min(1.0, math.hypot(self._b, math.sqrt(2) * self._a))
        if self._turn in (z[0], z[-1]):
            lowest = self._a > 0
            end = 0 if lowest else -1
            self.bends[end] = 1 if lowest else -1
            weight = math.exp(-(min(abs(self._turn), abs(self._turn - shift) / ratio) ** 2) / 2)
            place = float(self.edges[end])
            self.singularities = (Singularity(place, 0.5, weight, not lowest, lowest),)

    def _cuts(self) -> Array:
        """Values of z, close enough together to resolve whichever density is not negligible."""
        narrow, wide = sorted([(1.0, 0.0), (self._ratio, self._shift)])
        start, stop = (narrow[1] + side * _TAIL * narrow[0] for side in (-1, 1))
        low, high = min(start, wide[1] - _TAIL * wide[0]), max(stop, wide[1] + _TAIL * wide[0])
        low, high = (max(low, self._turn), high) if self._a >= 0 else (low, min(high, self._turn))
        cuts = [low]
        while cuts[-1] < high:
            z = cuts[-1]
            if start <= z < stop:
                z += _PIECE * narrow[0]
            else:
                # Between distant distributions nothing needs resolving.
                gap = wide[1] - _UNDERFLOW * wide[0] - z if z > stop else start - z
                empty = z > stop or z > wide[1] + _UNDERFLOW * wide[0]
                z += max(_PIECE * wide[0], gap if empty else 0)
                z = min(z, start) if cuts[-1] < start else z
            cuts.append(high if z > high - 0.05 * narrow[0] else z)
        return np.array(cuts)

    def density(self, piece: Values, t: Values, ell: Values) -> Values:
        half = self._half[piece]
        z = self._middle[piece] + half * t
        height = np.exp(-0.5 * z * z)
        if self._mirrored:
            height += np.exp(-0.5 * (2 * self._turn - z) ** 2)
        return height * (half / math.sqrt(2 * math.pi))

    def survival(self, ell: Values) -> tuple[Values, Values]:
        a, b, rise = self._a, self._b, ell - self._c
        discriminant = b * b + 4 * a * rise
        z = 2 * rise / (b + np.sqrt(np.abs(discriminant)) + 1e-300)
        if a:
            z = np.where(discriminant > 0, z, self._turn)
        above1, above2 = ndtr(-z), ndtr((self._shift - z) / self._ratio)
        if self._mirrored:
            side, z = math.copysign(1, a), 2 * self._turn - z
            above1 += side * ndtr(side * z)
            above2 += side * ndtr((z - self._shift) * (side / self._ratio))
        return above1, above2
