"""A figure in the user's letters. Only our words change, since the user's are in them already."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from pommp_sym.display.booktabs import in_notation
from pommp_sym.errors import InputError, shown
from pommp_sym.plot.canvas import kept_on, words_of


@contextmanager
def renamed(figure: Figure, notation: Mapping[str, str] | None) -> Iterator[None]:
    """For this block only, so that the figure can be saved again in other letters."""
    ours = {} if notation is None else _rewritten(figure, notation)
    before = {text: text.get_text() for text in ours}
    try:
        for text, words in ours.items():
            text.set_text(words)
        yield
    finally:
        for text, words in before.items():
            text.set_text(words)


def _rewritten(figure: Figure, notation: Mapping[str, str]) -> dict[Text, str]:
    rewrite = in_notation(notation)
    labels = [s.title for ax in figure.axes for s in kept_on(ax, "series") if s.label]
    # A legend's entry may be the user's label and then a name of ours.
    label_first = re.compile("|".join([*(f"{re.escape(label)}(?:$|: )" for label in labels), ""]))
    rewritten = {}
    for text in words_of(figure):
        words = text.get_text()
        if words in kept_on(figure, "our_words") and text.get_parse_math():
            ours = label_first.sub("", words, count=1)
            rewritten[text] = words.removesuffix(ours) + rewrite(ours)
            try:
                MathTextParser("path").parse(rewrite(ours) or " ")
            except ValueError:
                raise InputError(
                    f"Matplotlib cannot draw {shown(rewrite(ours))}; choose a simpler notation"
                ) from None
    return rewritten
