from pommp_sym.symbolic.latex.printer import as_product  # noqa: F401  # FORWARD
