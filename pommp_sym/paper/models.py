"""The paper's example models."""

from pommp_sym.model import Model


def paper_model(sigma1: int, sigma2: int) -> Model:
    return Model(f"normal(100, {sigma1})", f"normal(120, {sigma2})", g="0.9", K=20)


def uniform_model(a: int = 120) -> Model:
    """The paper's uniform example. It leaves f2 and the numbers open; these are our choice."""
    return Model(f"uniform(0, {a})", f"power(2, {a})", g="0.9", K=2)
