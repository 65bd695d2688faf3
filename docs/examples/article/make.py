"""Write all that article.tex reads, in the current folder. Then run pdflatex on it twice."""

from pathlib import Path

import pommp_sym as ps

WIDTH = "8.5cm"
NOTATION = {"qbar": r"\pi_0", "q": r"\pi", "g": "p", "K": r"C_{\mathrm{I}}"}


def write(name, derivation, **options):
    text = derivation.latex(name, WIDTH, notation=NOTATION, **options)
    Path(f"{name}.tex").write_text(text, encoding="utf-8")


wear = ps.derive("weibull(k, a)", "weibull(k, b)", assume="b > a")
write("wear", wear, detail="result")

shift = ps.derive("normal(mu_0, sigma/sqrt(n))", "normal(mu_0 + delta*sigma, sigma/sqrt(n))")
write("shift", shift, detail="result", setting=False)

at = {"r_0": 0.05, "r_1": 0.3, "g": 0.9, "qbar": 0.5}
defects = ps.derive("bernoulli(r_0)", "bernoulli(r_1)", at=at)
write("defects", defects, detail="result", setting=False)

jams = ps.derive("exponential(tau)", "exponential(tau/2)", repair=True, discount=True)
write("jams", jams, detail="result", setting=False)

write("appendix", wear, setting=False)


def sample_of(n):
    sd = n**-0.5
    return ps.Model(f"normal(0, {sd})", f"normal(1, {sd})", g=0.95, K=20, m1=0, m2=10)


table = ps.sweep(sample_of(4), K=[10, 20, 40], g=[0.9, 0.95])
columns = ["K", "g", "threshold", "average_cost", "cycle_length"]
text = table.latex(columns=columns, digits=4, width=WIDTH, notation=NOTATION)
Path("optima.tex").write_text(text, encoding="utf-8")

ax = ps.plot.cost(sample_of(1), label="$n = 1$")
ps.plot.cost(sample_of(4), ax=ax, label="$n = 4$")
ps.plot.save(ax, "costs.pdf", notation=NOTATION)
