"""Web pages in Chromium: nothing runs off a window or a sheet of paper, and brackets grow."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from systems import DU

import symrel as sr
from symrel.declarations.conditions import quoted
from symrel.printing.text import escaped
from symrel.reports.document import Document
from symrel.reports.drawings.geometry import Box
from symrel.reports.writing import document_of

pytestmark = pytest.mark.skipif(
    not (shutil.which("chromium") or os.environ.get("CI")), reason="no chromium"
)

NAMES = ["<script>x</script>", "停止 & $5", "مضخة", "насос 🔥", "x" * 40]
NARROW, WIDE, A4 = 360, 1100, 627  # pixels; the last is a sheet within its margins

# The pages run no script. This one holds each in a frame, and measures it from outside.
MEASURE = """
onload = async () => {
  const found = [];
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, root = page.documentElement;
    root.scrollWidth;
    await page.fonts.ready;
    const all = selector => [...page.querySelectorAll(selector)];
    const box = x => x.getBoundingClientRect();
    const scrolls = x => getComputedStyle(x).overflowX == "auto";
    const boxes = all("main > *, .scroll, figcaption").filter(scrolls);
    const words = x => x.textContent.slice(0, 60);
    const outside = x => box(x).left < -1 || box(x).right > root.clientWidth + 1;
    found.push({
      sideways: root.scrollWidth - root.clientWidth,
      outside: all("math, svg, table").filter(x => outside(x) && !boxes.some(y => y.contains(x)))
        .map(words),
      scrolling: boxes.filter(x => x.scrollWidth > x.clientWidth + 1).map(words),
      clipped: boxes.filter(x => x.scrollHeight > x.clientHeight + 2).map(words),
      fonts: [...page.fonts].filter(x => x.status == "loaded").map(x => x.family),
      scripts: all("script").length,
      title: page.title,
      brackets: all("mtable").filter(x => x.previousSibling?.textContent == "[")
        .map(x => box(x.previousSibling).height / box(x).height),
      pictures: all("svg").map(x => box(x).top),
      type: Math.min(99, ...all("svg text").filter(x => box(x).width).map(x =>
        parseFloat(getComputedStyle(x).fontSize) * x.getScreenCTM().a)),
      cells: all("td").filter(x => box(x).width).map(x => x.dataset.label ?? ""),
    });
  }
  document.body.textContent = JSON.stringify(found);
};
"""


def chromium(folder, page, *options):
    (file := folder / "page.html").write_text(page, encoding="utf-8")
    command = [
        "chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        f"--user-data-dir={folder / 'profile'}", *options, file.as_uri(),
    ]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.insert(1, "--no-sandbox")  # or it does not start
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


def measure(folder, pages):
    """What the script finds for each name of a page and each width."""
    keys = [(name, width) for name in pages for width in (NARROW, WIDE, A4)]
    frames = []
    for name, width in keys:
        page = pages[name].replace("@media print", "@media all") if width == A4 else pages[name]
        style = f"width:{width}px;height:800px;border:0"
        frames.append(f'<iframe style="{style}" srcdoc="{html.escape(page)}"></iframe>')
    outer = f'<!DOCTYPE html><meta charset="utf-8"><script>{MEASURE}</script>{"".join(frames)}'
    options = "--hide-scrollbars", "--virtual-time-budget=20000", "--dump-dom"
    body = re.search("<body>(.*)</body>", chromium(folder, outer, *options), re.S)[1]
    return dict(zip(keys, json.loads(html.unescape(body)), strict=True))


def wide_things():
    document = Document(escaped(" ".join(NAMES)))
    terms = " + ".join(rf"\lambda_{{{i}}} \mu" for i in range(22))
    document.add(rf"Long: ${terms}$, and unbreakable: $\frac{{{terms}}}{{2}}$.")
    document.equation("A fraction", [rf"f &= \frac{{{terms}}}{{2}}", rf"g &= \left({terms}\right)"])
    matrix = r" \\ ".join([r"\displaystyle \frac{a}{b} & c"] * 5)
    document.equation("A matrix", [rf"Q &= \begin{{bmatrix}} {matrix} \end{{bmatrix}}"])
    document.table("l" * 9, ["heading"] * 9, [["$0.12345$"] * 9])
    document.figures([[Box(0j, 7, 2)], [Box(0j, 18, 2)]], "Two pictures.")
    return document


def phone_things():
    """A fault tree and a table of results, both of which fill a sheet's width."""
    names = [f"Pressure sensor {i}" for i in range(6)]
    pairs = (f"{quoted(a)} & {quoted(b)}" for a, b in zip(names[::2], names[1::2]))
    system = sr.System(dict.fromkeys(names, sr.Component("lambda", "mu")), fails=" | ".join(pairs))
    document = document_of(system, measures="cut_sets")
    formula = r"$\displaystyle \approx \frac{a b c d e f g h (a + b + c + d + e + f)}{2}$"
    row = ["mean unavailability", "$U$", r"$1.23456 \cdot 10^{-7}$", formula, r"$-8\%$"]
    document.table("llllr", ["measure", "", "value", "formula", "error"], [row], small=True)
    return document


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    units = dict.fromkeys(NAMES, sr.Component("lambda", "mu"))
    system = sr.System(units, fails=f"at_least(2, {', '.join(map(quoted, NAMES))})")
    pages = {
        "chain": document_of(DU).html(),
        "system": document_of(system, {"lambda": 0.01, "mu": 1}).html(),
        "phone": phone_things().html(),
        "wide": (wide := wide_things().html()),
        "unstyled": re.sub("<style>.*</style>", "", wide, flags=re.S),
    }
    return measure(tmp_path_factory.mktemp("frames"), pages)


@pytest.mark.parametrize("name", ["chain", "system", "phone", "wide"])
@pytest.mark.parametrize("width", [NARROW, WIDE, A4])
def test_nothing_runs_off_the_page(found, name, width):
    page = found[name, width]
    assert (page["sideways"], page["outside"], page["clipped"], page["scripts"]) == (0, [], [], 0)
    assert "Report Math" in page["fonts"]


def test_an_overflow_would_be_seen(found):
    page = found["unstyled", NARROW]
    assert page["sideways"] > 0 and page["outside"]


def test_a_wide_window_needs_no_scrolling(found):
    assert found["chain", WIDE]["scrolling"] == found["system", WIDE]["scrolling"] == []
    assert found["wide", NARROW]["scrolling"]


def test_a_phone_shows_a_tree_and_the_results_whole_and_legibly(found):
    page = found["phone", NARROW]
    assert page["scrolling"] == [] and 8 < page["type"] < 99 and page["cells"][-1] == "error"


def test_the_title_is_the_users_text(found):
    assert found["wide", WIDE]["title"] == " ".join(NAMES)


def test_brackets_grow_to_their_matrix(found):
    assert found["wide", WIDE]["brackets"] == [pytest.approx(1, abs=0.1)]


def test_a_narrow_window_stacks_pictures(found):
    first, second = found["wide", NARROW]["pictures"]
    assert second - first > 70
    first, second = found["wide", WIDE]["pictures"]
    assert abs(second - first) < 40


@pytest.mark.skipif(not (shutil.which("pdftotext") or os.environ.get("CI")), reason="no pdftotext")
def test_paper_keeps_together_what_belongs_together(tmp_path):
    document = Document("Sheets")
    for i in range(24):
        document.add("Some words. " * (9 * (i % 7) + 1))
        document.section(f"first{i}x")
        if i % 3 == 0:
            document.equation("So", [*["a &= b"] * 6, rf"a &= \text{{last{i}x}}"])
        elif i % 3 == 1:
            document.add("The table has")
            document.table("l", ["a"], [*[["b"]] * 6, [f"last{i}x"]])
        else:
            document.figure([Box(0j, 5, 4)], f"last{i}x")
    document.page_break()
    document.add("alone")
    pdf = tmp_path / "page.pdf"
    chromium(tmp_path, document.html(), "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    sheets = subprocess.check_output(["pdftotext", pdf, "-"], text=True).split("\f")[:-1]
    firsts, lasts = ([re.findall(rf"{x}(\d+)x", y) for y in sheets] for x in ("first", "last"))
    assert firsts == lasts and sum(map(len, firsts)) == 24 and len(sheets) > 5
    assert sheets[-1].split() == ["alone", str(len(sheets))]
