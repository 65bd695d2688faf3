"""Progress on standard error: a bar in a terminal, and a few plain lines anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pommp_sym.cli.output import note
from pommp_sym.display.progress import Progress

_LINES = 10


@contextmanager
def counting(what: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():

        def line(done: int, total: int) -> None:
            if done * _LINES % total < _LINES:
                note(f"{done:,} of {total:,} {what}")

        yield line
        return

    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    with progress.Progress(what, *columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
