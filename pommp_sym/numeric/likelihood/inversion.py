"""P(ℓ > value), by solving ℓ(x) = value on each branch and reading the distribution functions."""

import math
from collections.abc import Sequence

import numpy as np

from pommp_sym.distributions import Array, Distribution
from pommp_sym.errors import AccuracyError
from pommp_sym.numeric.bends import Singularity
from pommp_sym.numeric.likelihood.integrated import IntegratedTails
from pommp_sym.numeric.likelihood.law import Atoms, Law
from pommp_sym.numeric.likelihood.poles import Pole
from pommp_sym.numeric.likelihood.roots import bracket_roots
from pommp_sym.numeric.likelihood.scan import Branch, Scan

_SAME = 2e-13
_NEGLIGIBLE = 1e-14


class Inversion:
    def __init__(self, scan: Scan, tails: Sequence[Distribution | IntegratedTails] = ()) -> None:
        """`tails` replace the pair's own distribution functions."""
        self.scan, self._sources = scan, tails or scan.pair
        self._poles = [
            [pole for side in (0, -1) if (pole := Pole.at(branch, side, scan))]
            for branch in scan.branches
        ]
        #: The values of ℓ at the ends of branches. Those equal but for rounding are made equal.
        self.end_values: list[float] = []
        for branch in scan.branches:
            for end in (0, -1):
                branch.ell[end] = self._merged(float(branch.ell[end]))
        self._rising = [_rising(branch) for branch in scan.branches]
        self._ranges = [sorted(branch.ell[[0, -1]].tolist()) for branch in scan.branches]
        ends = self._tails(np.array([x for b in scan.branches for x in (b.start, b.stop)]))
        self._ends = [ends[..., i : i + 2] for i in range(0, ends.shape[-1], 2)]

    def _merged(self, value: float) -> float:
        for known in self.end_values:
            if abs(known - value) <= _SAME * max(1, abs(value)):
                return known
        self.end_values.append(value)
        return value

    def _tails(self, x: Array) -> Array:
        """Each F(x) as the sum of 0 or 1 and a signed tail, which keeps its digits."""
        result = np.zeros((2, 2, x.size))
        scan = self.scan
        for i, (f, median, (low, high)) in enumerate(
            zip(self._sources, scan.medians, scan.extents, strict=True)
        ):
            upper = x > median
            result[0, i] = upper
            for chosen, tail, sign in ((~upper, f.cdf, 1), (upper, f.sf, -1)):
                if chosen.any():
                    values = tail(x[chosen])
                    # Far out, SciPy's generic tails are quadrature noise or worse.
                    far = (x[chosen] <= low) | (x[chosen] >= high)
                    result[1, i, chosen] = sign * np.where(far & ~(abs(values) < 1e-17), 0, values)
        if np.isnan(result).any():
            raise AccuracyError(
                f"{scan.pair[0]} or {scan.pair[1]} has a distribution function that is NaN at "
                f"{x[np.isnan(result).any(axis=(0, 1))][0]:g}; check its parameters"
            )
        return result

    def roots(self, values: dict[int, Array]) -> tuple[Array, Array, Array]:
        """Two neighbouring x around each value of ℓ on each branch, and the share of the second."""
        brackets = []
        for index, ell in values.items():
            samples = self._rising[index]
            below = samples[1, 1:-1].searchsorted(ell, side="right")
            brackets.append(samples[:, [below, below + 1]])
        targets = np.concatenate(list(values.values()))
        return bracket_roots(self.scan.log_ratio, targets, *np.concatenate(brackets, axis=-1))

    def _survivals(self, values: list[Array]) -> list[Array]:
        """Each branch's part of P(ℓ > value), for that branch's values."""
        inside = [
            (low < ell) & (ell < high)
            for (low, high), ell in zip(self._ranges, values, strict=True)
        ]
        at_roots = np.empty((2, 2, 0))
        if any(chosen.any() for chosen in inside):
            left, right, share = self.roots({i: values[i][c] for i, c in enumerate(inside)})
            # Beside an unbounded density, even neighbouring doubles hold much probability.
            tails = self._tails(np.concatenate([left, right]))
            at_left, at_right = tails[..., : left.size], tails[..., left.size :]
            at_roots = at_left + share * (at_right - at_left)

        results = []
        for i, (branch, ell) in enumerate(zip(self.scan.branches, values, strict=True)):
            ends, count = self._ends[i][..., :: branch.direction], np.count_nonzero(inside[i])
            tails = np.where(ell < self._ranges[i][1], ends[..., :1], ends[..., 1:])
            tails[..., inside[i]], at_roots = at_roots[..., :count], at_roots[..., count:]
            for pole in self._poles[i]:
                close, masses = pole.masses(ell)
                tails[..., close] = self._ends[i][..., pole.side, None]
                tails[1][:, close] += masses * (-1 if pole.side else 1)
            results.append(branch.direction * (ends[..., 1:] - tails).sum(axis=0))
        return results

    def survival(self, ell: Array) -> Array:
        """Two rows: in control and out of control. Atoms are included."""
        return np.asarray(sum(self._survivals([ell] * len(self._ends))))

    def atoms(self) -> tuple[Atoms, Array]:
        """The atoms, and for each how far rounding scatters it.

        Where ℓ only tends to a limit it also looks flat, but a wider window then holds much more.
        """
        if not self.scan.flats:
            return Law.atoms, np.empty(0)
        blur: dict[float, float] = {}
        for value, noise in self.scan.flats:
            width = max(1e-12, 20 * noise)
            known = next((v for v in blur if abs(v - value) < 2 * max(width, blur[v])), value)
            blur[known] = max(width, blur.get(known, 0))
        values, widths = np.array(sorted(blur.items())).reshape(-1, 2).T
        windows = values + widths * np.array([-1000, -1, 1, 1000])[:, None]
        above = self.survival(windows.ravel()).reshape(2, 4, -1)
        masses, wider = above[:, 1] - above[:, 2], above[:, 0] - above[:, 3]
        real = masses.sum(axis=0) > np.maximum(0.95 * wider.sum(axis=0), 1e-12)
        return Atoms(values[real], masses[0, real], masses[1, real]), widths[real]

    def singularities(self) -> list[Singularity]:
        """At each end of a branch, the power law by which probability gathers there."""
        found: dict[float, Singularity] = {}
        probes = []
        for low, high in self._ranges:
            offsets = min(high - low, 1) * np.array([0, 1e-6, 4e-6, 0.2])
            up, down = (offsets * (abs(end) < self.scan.reach) for end in (low, high))
            probes.append(np.concatenate([low + up, high - down]))
        for (low, high), above in zip(self._ranges, self._survivals(probes), strict=True):
            for place, near in ((low, above[:, :4]), (high, above[:, 4:])):
                _, close, farther, weight = np.abs(near - near[:, :1]).sum(axis=0).tolist()
                if weight < _NEGLIGIBLE:
                    continue
                exponent = math.log(farther / close, 4) if min(close, farther) > 1e-13 else 3.0
                if abs(2 * exponent - round(2 * exponent)) < 0.02:
                    exponent = round(2 * exponent) / 2
                root = exponent % 1 != 0
                point = Singularity(
                    place, exponent, weight, root and place == high, root and place == low
                )
                found[place] = _combined(point, found.get(place, point))
        return list(found.values())


def _rising(branch: Branch) -> Array:
    """A branch's x and ℓ in the order of ℓ, with rounding noise flattened."""
    step = branch.direction
    return np.array([branch.x[::step], np.maximum.accumulate(branch.ell[::step])])


def _combined(one: Singularity, other: Singularity) -> Singularity:
    return Singularity(
        one.place,
        min(one.exponent, other.exponent),
        max(one.weight, other.weight),
        one.root_below or other.root_below,
        one.root_above or other.root_above,
    )
