import pytest
import sympy as sp

import pommp_sym as ps
from pommp_sym.publishing.tex import compile_pdf, document
from pommp_sym.symbolic.latex import display, escape, tex
from pommp_sym.symbolic.notation import R, T, lam, rho, slope
from pommp_sym.symbols import K, g, m1, m2, qbar

u, v = sp.symbols("u v")
AWKWARD = r"a_b 100% $5 \input{x} #1 & ~^ <|> {x} é σ 中 --" + " " + "w" * 150


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (-g + 1, "1 - g"),
        (-qbar / (g - 1), r"\frac{\bar{q}}{1 - g}"),
        (K + (m1 - m2) * (g - 1), r"K + (1 - g)\,(m_{2} - m_{1})"),
        (lam * T / (1 - rho), r"\frac{\lambda\,E[T]}{1 - \rho}"),
        (sp.log(R + 1), r"\ln(1 + R)"),
        (slope, r"\frac{d \lambda}{d \bar{q}}"),
        (sp.Symbol("mu_1"), r"\mu_{1}"),
        (sp.Symbol("50%"), r"\text{\textit{50\%}}"),
    ],
)
def test_notation(expression, expected):
    assert tex(expression) == expected


@pytest.mark.tex
def test_long_formulas_and_awkward_names_compile_within_the_margins():
    wide = sp.expand((1 + u + v + g) ** 5)
    formulas = [wide, 1 / wide, sp.log(wide) ** 2, sp.exp(wide), sp.sqrt(wide) / 7**200, 2**wide]
    formulas += [sp.Integral(wide, (u, 0, g)), sp.Piecewise((wide, wide > 1), (0, True))]
    formulas += [sp.hyper((1, wide), (2,), wide), sp.Abs(wide) / (u * (1 + wide))]
    paragraph = rf"\begin{{flushleft}}{escape(AWKWARD)}\end{{flushleft}}"
    body = [paragraph, *(display([([(T, f)], f"f{i}")]) for i, f in enumerate(formulas))]
    odd = sp.Symbol(r"\input{x}_%$")
    body += [ps.derive_kernel(u * odd, v * sp.Symbol("rho") / 9).latex("a b}")]
    body += [ps.derive("exponential(c)", "exponential(mean_wait_2)").latex("clash")]
    assert r"\tilde{c}" in body[-1]
    source = "\\documentclass{article}\\usepackage{amsmath}\\begin{document}\n%s\n\\end{document}"
    for whole in (source % "\n".join(body), document("\n".join(body))):
        assert compile_pdf({"main.tex": whole}).problems == ()
