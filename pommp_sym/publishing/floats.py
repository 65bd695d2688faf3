"""Tables and figures as LaTeX floats, with captions and labels."""


def table(label: str, caption: str, tabular: str) -> str:
    """A fragment of its own."""
    return (
        "% Needs the package booktabs.\n\\begin{table}[tbp]\n\\centering\n"
        f"\\caption{{{caption}}}\n\\label{{pommp:{label}}}\n\\medskip\\small\n{tabular}\\end{{table}}\n"
    )


def figure(caption: str, *names: str) -> str:
    """One image, or two side by side, at their natural size. The first names the label."""
    images = r"\hfil".join(rf"\includegraphics{{{name}}}" for name in names)
    return (
        f"\\begin{{figure}}[htbp]\n\\centerline{{{images}}}\n"
        f"\\caption{{{caption}}}\n\\label{{pommp:figure-{names[0]}}}\n\\end{{figure}}\n"
    )


def half_figure(name: str, caption: str) -> str:
    """One of two figures that share a float. Its caption is narrower, to leave a gutter."""
    return (
        "\\begin{minipage}[t]{0.5\\linewidth}\\captionsetup{margin=3mm}\n"
        f"\\centerline{{\\includegraphics{{{name}}}}}\n"
        f"\\caption{{{caption}}}\n\\label{{pommp:figure-{name}}}\n\\end{{minipage}}"
    )


def see(name: str) -> str:
    return rf"Figure~\ref{{pommp:figure-{name}}}"
