"""In a PDF, a heading and a sentence stay on the page of what they introduce, and all fits."""

import os
import re
import shutil
import subprocess

import pytest
from test_reports import needs_tex

from symrel.printing.text import escaped, name_latex
from symrel.reports.document import Document
from symrel.reports.drawings.geometry import Box
from symrel.reports.typesetting import typeset


@needs_tex
@pytest.mark.skipif(not (shutil.which("pdftotext") or os.environ.get("CI")), reason="no pdftotext")
def test_no_page_ends_with_an_introduction(tmp_path):
    document = Document("Pages")
    for i in range(120):
        document.add("Some words. " * (7 * (i % 11) + 1))
        document.section(f"first{i}x")
        last = f"last{i}x"
        if i % 5 == 0:
            document.equation("So" * (i % 2), ["a &= b", rf"a &= \text{{{last}}}"])
        elif i % 5 == 1:
            document.figure([Box(0j, 5, 3)], last)
        else:
            if i % 2:
                document.add("The table has")
            document.table("l", ["a"], [[last], *[["b"]] * (5 if i % 5 == 2 else 22)])
    result = typeset(document.latex())
    (pdf := tmp_path / "pages.pdf").write_bytes(result.pdf)
    pages = subprocess.check_output(["pdftotext", pdf, "-"], text=True).split("\f")
    firsts, lasts = ([re.findall(rf"{x}(\d+)x", y) for y in pages] for x in ("rst", "last"))
    assert firsts == lasts and sum(map(len, firsts)) == 120 and result.overflows == []


@needs_tex
def test_long_names_in_any_script_stay_on_the_page():
    names = [
        "Хранилище" * 9,
        "存储集群" * 15,
        "مضخة" * 15,
        "Їжўѓґ🔥",
        "x" * 120,
        "feed_north+" * 12,
    ]
    text = " ".join(map(escaped, names))
    document = Document(text)
    document.section(text)
    document.add(rf"{text} \textit{{{text}}} \texttt{{{text}}} \textbf{{{text}}}")
    document.table("lP{0.2}", ["a", "b"], [["tall", " ".join([text] * 4)]])
    for name in names:
        symbol = f"A_{{{name_latex(name[:28])}}}(t)"
        document.equation(text, [f"U &= {symbol} {symbol},", f"{symbol} &= {'a + ' * 12}b"])
    source = document.latex()
    assert typeset(source).overflows == [] and "Хранилище"[:4] in source.replace(
        r"\allowbreak{}", ""
    )
    assert min(map(float, re.findall(r"\\fit\{([-\d.]+)em", source)), default=99) > 30
    assert set(document.lacking_characters()) == set("存储集群مضخةґ🔥")
    assert Document(escaped("Диск λ é x₂")).lacking_characters() == ""


def test_in_a_table_words_are_not_shrunk_and_fractions_have_room():
    document = Document("Units")
    name = escaped("diesel_generator_1")
    document.table("P{0.2}l", ["a", "b"], [[name, "c"], ["d", r"$\frac{1}{T}$"], ["e", "f"]])
    body = document.latex().partition(r"\midrule")[2]
    assert r"\fit" not in body and r"diesel\_\allowbreak{}gen" in body
    assert body.count(r"\addlinespace") == 2
