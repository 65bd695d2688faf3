"""Time and memory of `pommp monitor` and `pommp fit` on long tables, as whole processes.

Run with `python -m tests.benchmarks.history`. Memory is the peak resident size, sampled. Give the
folder of another release to run each task there too.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import psutil

from pommp_sym.files.model_file import model_file_text
from tests.fitting.simulated import EXAMPLE, simulate

MILLION = 1_000_000


def measure(name, *arguments):
    run(name, arguments, Path(__file__).parents[2])
    for release in sys.argv[1:]:
        run(f"    in {release}", arguments, release)


def run(name, arguments, folder):
    started = time.perf_counter()
    command = [sys.executable, "-m", "pommp_sym", *map(str, arguments)]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    peak = cpu = 0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.01)
    elapsed = time.perf_counter() - started
    if process.returncode:
        raise SystemExit(process.stderr.read().decode(errors="replace"))
    print(f"{name:<52}{elapsed:6.1f} s{cpu:6.1f} s of CPU{peak / 1e6:6.0f} MB", flush=True)


def write_table(path, costs, marks, delimiter=",", spell="{:.2f}".format, encoding="utf-8"):
    times = np.datetime64("2000-01-01T00:00") + np.arange(len(costs))
    with path.open("w", encoding=encoding) as stream:
        print("time", "cost", "investigated", sep=delimiter, file=stream)
        for when, cost, mark in zip(times.astype(str), costs, marks, strict=True):
            print(when, spell(cost), "yes" if mark else "no", sep=delimiter, file=stream)


def write_fleet(path, costs, jitter=0):
    """Units of ten working days, which start on different days."""
    index = np.arange(len(costs))
    days = np.busday_offset("2024-01-01", index // 10 % 700 + index % 10)
    times = days + np.random.default_rng(0).integers(0, jitter + 1, len(days)).astype("m8[m]")
    rows = zip(index // 10, times.astype(str), costs, strict=True)
    path.write_text("unit,date,cost\n" + "".join(f"M{u},{t},{x:.2f}\n" for u, t, x in rows))


def in_euros(cost):
    return f"{cost:,.2f} €".translate(str.maketrans(",.", ".,"))


def write_workbook(path, costs, marks):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["cost", "investigated"])
    for row in zip(costs.round(2).tolist(), marks.astype(int).tolist(), strict=True):
        sheet.append(row)
    book.save(path)


def main():
    costs, marks = simulate(EXAMPLE, MILLION, seed=0, limit=1280, every=26)
    with tempfile.TemporaryDirectory() as folder:
        model, table = Path(folder, "model.toml"), Path(folder, "table")
        model.write_text(model_file_text(EXAMPLE), encoding="utf-8")
        write_table(table, costs, marks)
        measure("monitor, 1,000,000 rows, CSV", "monitor", model, table)
        measure("the same, with --json", "monitor", model, table, "--json")
        write_table(table, costs, marks, ";", in_euros, "utf-16")
        measure("monitor, 1,000,000 rows, UTF-16 with 1.234,50 EUR", "monitor", model, table)
        write_workbook(table, costs, marks)
        measure("monitor, 1,000,000 rows, xlsx", "monitor", model, table)

        write_fleet(table, costs[:200_000])
        measure("monitor, 20,000 units of 10 rows", "monitor", model, table, "--by", "unit")
        write_fleet(table, costs[:200_000], jitter=120)
        measure("the same, each at its own times of day", "monitor", model, table, "--by", "unit")

        costs, marks = costs[:100_000], marks[:100_000]
        write_table(table, costs, marks)
        measure("fit, 100,000 rows, every family", "fit", table, "--K", 500)
        write_table(table, np.random.default_rng(0).normal(1000, 60, len(marks)), marks)
        costs_given = ("--K", 500, "--m1", 0, "--m2", 100)
        measure("the same, with one state only (a flat likelihood)", "fit", table, *costs_given)


if __name__ == "__main__":
    main()
