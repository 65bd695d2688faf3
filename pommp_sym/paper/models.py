"""The paper's example models."""

from pommp_sym.model import Model

#: The a of the uniform example.
WIDTH = 120


def paper_model(sigma1: int, sigma2: int) -> Model:
    """A case of Tables 1 and 2."""
    return Model(f"normal(100, {sigma1})", f"normal(120, {sigma2})", g="0.9", K=20)


def uniform_model(a: int = WIDTH) -> Model:
    """The paper's uniform example. It leaves f2 and the numbers open; these are our choice."""
    return Model(f"uniform(0, {a})", f"power(2, {a})", g="0.9", K=2)


def step_model() -> Model:
    """Two uniforms, whose λ is a step function on which the paper's search goes wrong."""
    return Model("uniform(0, 120)", "uniform(0, 160)", g="0.9", K=20)
