"""The derivations as LaTeX sections. Each can be `\\input` alone, and defines no macro."""

from pommp_sym.publishing.theory import cases, examples, foundations, thresholds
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
        "every-threshold": thresholds.bounded_above(),
        "rising-cost": thresholds.bounded_below(),
        "normals": thresholds.normals(),
        "exact-cases": cases.exact_cases(),
        "optimality": cases.optimality(),
        "discounting": cases.discounting(),
    }


def after_notation(derivation: Derivation, width: str | None = None) -> str:
    """Each range of a derivation, after a section that says what its symbols mean."""
    sections = (
        each.latex(f"derivation-{number}" if number > 1 else "derivation", width)
        for number, each in enumerate(derivation.ranges, 1)
    )
    return "\n".join([f"\\section{{Notation}}\n{foundations.NOTATION}.\n", *sections])
