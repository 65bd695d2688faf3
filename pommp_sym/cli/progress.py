"""Progress on standard error: a bar in a terminal, and a few plain lines anywhere else."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pommp_sym.cli.output import note
from pommp_sym.display.progress import Progress

_LINES = 10
#: Seconds before a bar appears, so that a quick command does not flicker.
_PATIENCE = 1


@contextmanager
def counting(what: str, *, logged: bool = True) -> Iterator[Progress]:
    """Unless it is `logged`, it says nothing outside a terminal."""
    if not sys.stderr.isatty():

        def line(done: int, total: int) -> None:
            if logged and done * _LINES % total < _LINES:
                note(f"{done:,} of {total:,} {what}")

        yield line
        return

    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(
        what, *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = bar.add_task(what, total=None)
    opening = threading.Timer(_PATIENCE, bar.start)
    opening.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        opening.cancel()
        opening.join()
        bar.live.stop()
