import json
import shutil
from pathlib import Path

import pytest

from pommp_sym import Model
from pommp_sym.files.model_file import read_model_file
from tests.fitting.simulated import EXAMPLE, true_values

HISTORY = Path(__file__).parents[2] / "docs" / "examples" / "simulated_history.csv"


def test_json_and_the_model_file_hold_one_model_near_the_truth(pommp, tmp_path):
    run = pommp("fit", HISTORY, "--K", 500, "--out", tmp_path / "model.toml", "--json")
    result = json.loads(run.stdout, parse_constant=pytest.fail)
    written = Model(**read_model_file(tmp_path / "model.toml"))
    assert Model(**result["model"]) == written.replace(m1=written.m1, m2=written.m2)
    for truth, estimate in zip(true_values(EXAMPLE), result["estimates"].values(), strict=False):
        assert estimate["low"] < truth < estimate["high"]
    assert "Read 156 periods of 'cost'" in run.stderr


def test_flags_fix_parameters_and_warnings_go_to_standard_error(pommp):
    run = pommp("fit", HISTORY, "--K", 500, "--family", "Exponential", "--g", 0.93)
    assert "0.93 (fixed)" in run.stdout
    assert "fits clearly better" in run.stderr
    assert "fits clearly better" not in run.stdout
    assert pommp("fit", HISTORY, "--K", 500, "--fix", "sd=70").stdout.count("70 (fixed)") == 2


def test_a_columns_name_stays_a_comment(pommp, tmp_path):
    table, out = tmp_path / "costs.csv", tmp_path / "model.toml"
    table.write_bytes(HISTORY.read_bytes().replace(b"cost", b'"cost\nm2 = 9e9 \x1b[2J"'))
    run = pommp("fit", table, "--K", 500, "--out", out)
    assert "m2" not in read_model_file(out)
    assert "\x1b" not in run.output + out.read_text(encoding="utf-8")


@pytest.mark.parametrize("out", ["costs.txt", "absent/../costs.txt", "linked.toml", "other.csv"])
def test_out_never_overwrites_a_table(pommp, tmp_path, out):
    table = tmp_path / "costs.txt"
    shutil.copy(HISTORY, table)
    (tmp_path / "linked.toml").hardlink_to(table)
    assert pommp("fit", table, "--K", 500, "--out", tmp_path / out).exit_code == 2
    assert table.read_bytes() == HISTORY.read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--K"),
        (["--K", "many"], "K is 'many'"),
        (["--K", 5, "--fix", "sd"], "--fix is 'sd'"),
        (["--K", 5, "--rows", "9:2"], "--rows is '9:2'"),
        (["--K", 5, "--decimal", "coma"], "did you mean comma"),
        (["--K", 5, "--encoding", "latin-99"], "cannot be read as 'latin-99'"),
        (["--K", 5, "--sheet", "2"], "not a workbook"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(pommp, tmp_path, flags, message):
    run = pommp("fit", HISTORY, "--out", tmp_path / "model.toml", *flags)
    assert (run.exit_code, run.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in run.stderr.splitlines()[-1]
