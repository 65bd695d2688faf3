import json
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def table(tmp_path):
    """A CSV file with these columns."""

    def table(**columns):
        path = tmp_path / "table.csv"
        rows = [columns, *zip(*columns.values(), strict=True)]
        cells = [[f'"{cell}"' if "," in str(cell) else str(cell) for cell in row] for row in rows]
        path.write_text("".join(",".join(row) + "\n" for row in cells), encoding="utf-8")
        return path

    return table


@pytest.fixture
def answer(pommp):
    """A command's JSON. Each of its notes and warnings must be on standard error too."""

    def answer(*arguments):
        run = pommp(*arguments, "--json")
        assert run.exit_code == 0, run.stderr
        result = json.loads(run.stdout, parse_constant=pytest.fail)
        said = run.stderr.splitlines()
        for key, start in (("warnings", "Warning: "), ("notes", "Note: ")):
            assert [x.removeprefix(start) for x in said if x.startswith(start)] == result[key]
        return result

    return answer


@pytest.fixture
def watch(answer):
    """Monitor normal(100, 5) against normal(110, 5), at a given threshold so that it is quick."""
    return lambda path, *flags: answer(
        "monitor", CASES / "m.toml", path, "--threshold", 0.3, *flags
    )
