"""In a PDF, a heading and a sentence stay on the page of what they introduce."""

import os
import re
import shutil
import subprocess

import pytest
from test_reports import needs_tex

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
