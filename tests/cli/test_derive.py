import json

import pytest

from pommp_sym.publishing import tex

PAIR = ["--in-control", "power(2, a)", "--out-of-control", "power(5, a)"]


def written(folder):
    return sorted(path.name for path in (folder / "derivations").iterdir())


@pytest.mark.tex
@pytest.mark.parametrize(("pair", "stem"), [(PAIR, "power-2-a-vs-power-5-a"), ([], "theory")])
def test_it_writes_a_document_that_compiles(pommp, tmp_path, pair, stem):
    run = pommp("derive", *pair, "--out", tmp_path)
    assert run.exit_code == 0
    assert "Warning" not in run.stderr
    assert "E[T]" in run.stdout
    assert written(tmp_path) == [f"{stem}.pdf", f"{stem}.tex"]


def test_without_tex_it_says_so_and_succeeds(pommp, tmp_path, monkeypatch):
    monkeypatch.setattr(tex, "has_pdflatex", lambda: False)
    run = pommp("derive", *PAIR, "--out", tmp_path, "--json")
    assert "qbar" in json.loads(run.stdout)["cycle_length"]
    assert "no PDF" in run.stderr
    assert written(tmp_path) == ["power-2-a-vs-power-5-a.tex"]
    source = (tmp_path / "derivations" / "power-2-a-vs-power-5-a.tex").read_text(encoding="utf-8")
    assert source.index("An investigation costs $K$") < source.index("Closed forms for")
    assert "lower thresholds" in source


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (PAIR[:2], "both"),
        (["--in-control", "normal(0, 1)", "--out-of-control", "normal(1, 2)"], "solve"),
        ([*PAIR, "--rank", "3"], "have no rank"),
        ([*PAIR, "--width", "wide"], "such as 8.5cm"),
        (["--repair", "5"], "need a pair"),
    ],
)
def test_a_refusal_writes_nothing(pommp, tmp_path, pair, words):
    run = pommp("derive", *pair, "--out", tmp_path)
    assert run.exit_code == 2
    assert words in run.stderr
    assert not list(tmp_path.iterdir())
