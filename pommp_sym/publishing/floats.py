"""A table as a LaTeX float, with a caption and a label."""


def table(label: str, caption: str, tabular: str) -> str:
    """A fragment of its own."""
    return (
        "% Needs the package booktabs.\n\\begin{table}[tbp]\n\\centering\n"
        f"\\caption{{{caption}}}\n\\label{{pommp:{label}}}\n\\medskip\\small\n{tabular}\\end{{table}}\n"
    )
