"""The derivations as LaTeX sections. Each can be `\\input` alone, and defines no macro."""

from pommp_sym.publishing.theory import cases, discounting, examples, foundations
from pommp_sym.symbolic.derivation import Derivation

__all__ = ["after_notation", "fragments"]


def fragments() -> dict[str, str]:
    """Each section's file stem and LaTeX, in reading order."""
    return {
        "model": foundations.model(),
        "kernel": foundations.kernel(),
        "series": foundations.series(),
        "as-printed": examples.as_printed(),
        "closed-forms": examples.corrected(),
        "exact-cases": cases.exact_cases(),
        "optimality": cases.optimality(),
        "discounting": discounting.discounting(),
    }


def after_notation(derivation: Derivation) -> str:
    """A derivation that can be read alone: a section before it says what its symbols mean."""
    return f"\\section{{Notation}}\n{foundations.NOTATION}.\n\n{derivation.latex()}"
