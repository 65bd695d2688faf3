"""Scripts written against release 1.0.0, and the model files that it wrote."""

import json
import shlex
import shutil
import tomllib

import pytest
from openpyxl import Workbook
from pytest import approx

from tests.release import shapes
from tests.release.shapes import has_keys, starts_with

MODEL = "--in-control 'normal(100, 5)' --out-of-control 'normal(120, 5)' --g 0.9 --K 20"
GRID = "--method paper --truncation 4 --cost-step 0.1 --belief-step 0.05 --interpolation nearest"
TABLE = (
    "--column cost --investigated checked --rows 2:5 --order newest-first --empty-rows missing "
    "--delimiter semicolon --decimal comma --encoding cp1252"
)
# The optimum that the release found for each model file that it wrote.
OPTIMA = {
    "normal": 1061.129573,
    "gamma": 1061.78039,
    "lognormal": 1062.124049,
    "weibull": 1056.397059,
    "exponential": 4.824686612,
    "poisson": 3.851956905,
    "signal": 107.0193928,
}


@pytest.fixture
def run(pommp, files, tmp_path, monkeypatch):
    """A command's JSON, in a folder that has the released files."""
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        outcome = pommp(*shlex.split(line), "--json")
        assert outcome.exit_code == status, outcome.stderr
        return json.loads(outcome.stdout) if outcome.stdout else None

    return command


@pytest.mark.parametrize("name", OPTIMA)
def test_a_released_model_file_opens_whole(run, files, name):
    best = run(f"solve {name}.toml")
    assert best["average_cost"] == approx(OPTIMA[name], rel=1e-6)
    keys = tomllib.loads((files / f"{name}.toml").read_text(encoding="utf-8"))
    flags = (f"--{key.replace('_', '-')} '{value}'" for key, value in keys.items())
    assert run(f"solve {' '.join(flags)}") == best


def test_solve_and_evaluate(run):
    for settings in ("--tolerance 1e-7 --m1 0 --m2 20", GRID):
        has_keys(run(f"solve {MODEL} {settings}"), shapes.RESULT)
        has_keys(run(f"evaluate {MODEL} --threshold 0.5 {settings}"), shapes.RESULT)
    assert run(f"solve {MODEL} --K 1000 --digits 5")["average_cost"] == "120.0"
    found = run(
        "evaluate normal.toml --threshold 0.5 --method simulation --seed 1 --cycles 100 "
        "--characteristics"
    )
    has_keys(found, f"{shapes.RESULT} {shapes.CHARACTERISTICS}")
    assert found["error"] > 0.01  # the simulation's, and not that of the characteristics


def test_exit_statuses(run, pommp):
    assert run(f"solve {MODEL} --g 2", status=2) is None
    assert run(f"solve {MODEL} --tolerance 1e-30", status=1) is None
    assert pommp("--version").exit_code == pommp("-h").exit_code == 0


def test_derive(run, tmp_path):
    found = run("derive --in-control 'uniform(0, 1)' --out-of-control 'uniform(2, 3)' --out out")
    has_keys(found, f"{shapes.DERIVATION} steps")
    assert (tmp_path / "out/derivations/uniform-0-1-vs-uniform-2-3.tex").exists()


def test_verify(run):
    found = run(
        "verify --in-control 'uniform(0, 1)' --out-of-control 'uniform(2, 3)' --g 0.9 --K 2 "
        "--formula 1/g --quantity cycle_length --range 0.5 0.8",
        status=1,
    )
    has_keys(found, shapes.FORMULA_REPORT)
    has_keys(found["worst"], shapes.WORST)


def test_sweep_and_compare(run, tmp_path):
    outputs = "--tolerance 1e-7 --csv {0}.csv --latex {0}.tex --plot {0}.svg"
    found = run(
        f"sweep {MODEL} --vary K=1:100:2:log --vary sd=5,10 --jobs 1 --quantity cycle_length "
        f"--lines {outputs.format('grid')}"
    )
    has_keys(found, "varied points failed")
    starts_with(found["points"][0], f"K sd {shapes.POINT}")
    found = run(f"compare {MODEL} {outputs.format('rules')}")
    has_keys(found, "rules error")
    has_keys(found["rules"][0], shapes.RULE)
    assert len([*tmp_path.glob("grid.*"), *tmp_path.glob("rules.*")]) == 6


def test_fit(run):
    found = run("fit history.csv --K 500 --family normal --fix sd=70 --g 0.9 --out new.toml")
    has_keys(found, shapes.FIT)
    has_keys(found["model"], "in_control out_of_control g K m1 m2")
    has_keys(found["estimates"]["g"], shapes.ESTIMATE)
    has_keys(found["families"][0], shapes.FAMILY_SCORE)
    assert run("solve new.toml")["average_cost"] == approx(found["average_cost"])


def test_monitor(run, tmp_path):
    text = "café;cost;checked\na;121,5;no\n;;\nb;99,5;yes\nc;120,5;no\nd;5,5;no\n"
    (tmp_path / "table.csv").write_text(text, encoding="cp1252")
    found = run(f"monitor {MODEL} table.csv --threshold 0.5 --plot belief.svg {TABLE}")
    has_keys(found, shapes.MONITORING)
    assert (found["first_alarm"], found["cycle_alarm"], found["alarm_now"]) == (1, 4, True)
    assert (tmp_path / "belief.svg").exists()

    book = Workbook()
    for row in (["cost"], [1000], [1400]):
        book.active.append(row)
    book.copy_worksheet(book.active).title = "line"
    book.save(tmp_path / "book.xlsx")
    assert run("monitor normal.toml book.xlsx --sheet line")["first_alarm"] == 2
