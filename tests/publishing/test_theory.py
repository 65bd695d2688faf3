import re

import pytest

from pommp_sym import CheckError
from pommp_sym.publishing.tex import compile_pdf, document
from pommp_sym.publishing.theory import fragments


def test_each_fragment_stands_alone():
    seen = []
    for source in fragments().values():
        labels = re.findall(r"\\label\{(.*?)\}", source)
        assert set(re.findall(r"\\(?:eq)?ref\{(.*?)\}", source)) <= set(labels)
        assert source.startswith("%") and "amsmath" in source.partition("\n")[0]
        assert not re.search(r"\\(?:def|let|(?:re)?newcommand)\b|@(?!\{\})|- g \+ 1", source)
        seen += labels
    assert len(seen) == len(set(seen))
    assert all(label.startswith("pommp:") for label in seen)


@pytest.mark.tex
def test_the_fragments_fit_a_plain_article_with_only_amsmath_and_booktabs():
    body = "\n".join(fragments().values())
    opening = r"\documentclass{article}\usepackage{amsmath,booktabs}\begin{document}"
    source = f"{opening}\n{body}\\end{{document}}"
    assert compile_pdf({"main.tex": source}).problems == ()


@pytest.mark.tex
def test_compiling_is_reproducible_and_reports_problems():
    source = {"sub/main.tex": document(r"\noindent\hbox to 1cm{much too wide} \ref{missing}")}
    first, second = (compile_pdf(source, "sub/main.tex") for _ in range(2))
    assert first.pdf == second.pdf
    assert [problem.split()[0] for problem in first.problems] == ["Overfull", "LaTeX"]
    with pytest.raises(CheckError, match="Undefined control sequence"):
        compile_pdf({"main.tex": document(r"\nonsense")})
