"""The paper's uniform example, from the true kernel. `theory/printed.py` has it as printed."""

from dataclasses import replace
from functools import cache

from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.derive import derive


@cache
def corrected_example() -> Derivation:
    """Uniform(0, a) against the density 2x/a², from the true kernel. It does not depend on a."""
    title = "The paper's uniform example, corrected (the true kernel)"
    return replace(derive("uniform(0, a)", "power(2, a)"), title=title)
