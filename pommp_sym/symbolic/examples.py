"""The paper's uniform example both ways, and the two rules that are compared with a threshold."""

from dataclasses import replace
from functools import cache

from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.derive import derive
from pommp_sym.symbolic.theory.printed import printed_example
from pommp_sym.symbolic.theory.rules import fixed_interval, last_observation

__all__ = ["corrected_example", "fixed_interval", "last_observation", "printed_example"]


@cache
def corrected_example() -> Derivation:
    """Uniform(0, a) against the density 2x/a², from the true kernel. It does not depend on a."""
    title = "The paper's uniform example, corrected (the true kernel)"
    return replace(derive("uniform(0, a)", "power(2, a)"), title=title)
