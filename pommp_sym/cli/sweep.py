"""`pommp sweep`"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pommp_sym.cli.exports import export, export_flags
from pommp_sym.cli.options import json_option, model_options
from pommp_sym.cli.output import show
from pommp_sym.cli.progress import counting
from pommp_sym.errors import InputError, PommpError, shown
from pommp_sym.scalars import whole

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pommp_sym.model import Model

_MOST_JOBS = 61  # the limit on Windows
_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


@click.command("sweep")
@model_options()
@click.option("--vary", multiple=True, metavar="NAME=VALUES", help="Repeat it to make a grid.")
@click.option("--jobs", default="1", metavar="N", help="Use N cores; 0 for all.  [default: 1]")
@click.option("--tolerance", metavar="T", help="The largest error, as a fraction of m2 - m1.")
@export_flags
@click.option(
    "--quantity",
    default="average_cost",
    metavar="NAME",
    help="What to plot: average_cost (the default), threshold, cycle_length or discounted_cost.",
)
@click.option("--lines", is_flag=True, help="Plot a grid as lines, not as a heat map.")
@json_option
def command(
    model: "Model",
    vary: tuple[str, ...],
    jobs: str,
    tolerance: str | None,
    exports: dict[str, Path],
    quantity: str,
    lines: bool,
    as_json: bool,
) -> None:
    """Solve a model over lists or a grid of parameter values.

    NAME is g, K, m1, m2, repair, discount, or a distribution's parameter such as
    out_of_control.sd; a bare sd sets it in both. VALUES is a list such as 10,20,40, or
    LOW:HIGH:COUNT, or LOW:HIGH:COUNT:log.
    If a point fails, the others are still given, and the exit status is 1.

    \b
    Example:
      pommp sweep model.toml --vary K=5:40:8 --vary g=0.8,0.9,0.95 --csv grid.csv --plot grid.pdf
    """
    from pommp_sym.studies.sweep import sweep
    from pommp_sym.studies.variables import find_variables, read_values

    varied = _varied(vary)
    if "plot" in exports:
        from pommp_sym.plot.sweeps import check_drawable

        sizes = [len(read_values(text, shown(name))) for name, text in varied.items()]
        parameters = [parameter.name for parameter in find_variables(model, varied)]
        discounted = model.discount is not None or "discount" in parameters
        check_drawable(sizes, quantity, lines, discounted)
    elif lines or quantity != "average_cost":
        raise InputError("--quantity and --lines shape a plot; add --plot IMAGE, or leave them out")
    workers = whole(jobs, "--jobs", 0, _MOST_JOBS) or min(os.cpu_count() or 1, _MOST_JOBS)
    with _pool(workers) as executor, counting("models") as progress:
        result = sweep(model, varied, executor=executor, progress=progress, tolerance=tolerance)
    show(result, as_json=as_json)
    export(
        result,
        exports,
        lambda: import_module("pommp_sym.plot").sweep(result, quantity=quantity, lines=lines),
    )
    if failures := result.failures:
        raise PommpError(
            f"{len(failures):,} of {len(result.points):,} points failed; "
            f"the first because {failures[0].failure}"
        )


def _varied(flags: tuple[str, ...]) -> dict[str, str]:
    if not flags:
        raise InputError("nothing is varied; add --vary NAME=VALUES, such as --vary K=10,20,40")
    varied: dict[str, str] = {}
    for flag in flags:
        name, equals, values = flag.partition("=")
        if not equals:
            raise InputError(f"--vary is {shown(flag)}; write NAME=VALUES, such as K=10,20,40")
        if name in varied:
            raise InputError(f"{shown(name)} is varied twice; give its values once")
        varied[name] = values
    return varied


@contextmanager
def _pool(workers: int) -> Iterator["Executor | None"]:
    if workers == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    # The matrices are small, so threads within each worker would only get in one another's way.
    added = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        with ProcessPoolExecutor(workers, get_context("spawn")) as executor:
            try:
                yield executor
            except KeyboardInterrupt:  # or the pool would finish what it has queued
                for worker in active_children():
                    worker.terminate()
                raise
    finally:
        for name in added:
            del os.environ[name]
