"""Galerkin's method on adaptive linear cells, for a law of ℓ with atoms.

At a fixed threshold V then jumps, on a set of states that is usually dense, and the visits of the
belief are as rough. Galerkin's error is the product of the two roughnesses, cell by cell, so a few
hundred cells do what interpolation does with a hundred thousand.

In the excess odds t = e^s − 1, an atom moves t to a(1 + t), with a = e^ℓ/g. Seen from one state of
the process its probability does not depend on t, and U, a multiple of V, is linear between jumps:

    U(t) = reward(t) + Σ weight U(a (1 + t)),    over the atoms that stay within the threshold.
"""

from pommp_sym.numeric.spectral.cells.scheme import Cells

__all__ = ["Cells"]
