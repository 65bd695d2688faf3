"""The flags that choose a method and its settings."""

from collections.abc import Callable

import click

from pommp_sym.cli.options import Callback

_SETTINGS = (
    ("--digits", "N", "Compute N significant digits."),
    ("--tolerance", "T", "The largest error, as a fraction of m2 - m1."),
    ("--truncation", "Z", "Grid: neglect costs beyond Z standard deviations.  [default: 4.5]"),
    ("--cost-step", "H", "Grid: spacing of costs, in standard deviations.  [default: 0.01]"),
    ("--belief-step", "H", "Grid: spacing of beliefs.  [default: 0.01]"),
    ("--interpolation", "KIND", "Grid: linear or nearest.  [default: linear]"),
)


def method_options(*methods: str) -> Callable[[Callback], Callback]:
    """The first of `methods` is the default. The values are checked by the function called."""

    def decorate(callback: Callback) -> Callback:
        for flag, metavar, text in reversed(_SETTINGS):
            click.option(flag, metavar=metavar, help=text)(callback)
        listed = f"{', '.join(methods[:-1])} or {methods[-1]}."
        return click.option(
            "--method", default=methods[0], metavar="M", show_default=True, help=listed
        )(callback)

    return decorate
