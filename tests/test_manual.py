"""The manual's examples run, its links lead somewhere, and its reference is current."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symrel as sr
from symrel.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = ROOT / "docs" / "reference"
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def headings(page):
    return re.findall(r"^#+ (.*)", prose(page), re.M)


def anchors(page):
    """The names by which GitHub links to a page's headings."""
    return [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings(page)]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "derivations", tmp_path / "derivations")
    monkeypatch.chdir(tmp_path)
    assert all(block.startswith(">>> ") for block in blocks(page, "python"))
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "python")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=FLAGS).run(examples).failed == 0
    for block in blocks(page, "toml"):
        Path("example.toml").write_text(block, "utf-8")
        sr.load("example.toml")
    for example in "".join(blocks(page, "console")).split("$ symrel ")[1:]:
        line, _, expected = example.partition("\n")
        assert main(shlex.split(line)) == 0
        assert doctest.OutputChecker().check_output(
            expected, output := capsys.readouterr().out, FLAGS
        ), output


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_a_file_and_to_one_heading(page):
    broken = []
    for file, anchor in set(re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose(page))):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchors(target).count(anchor) != 1):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\((docs/[^)#]+\.md)", prose(ROOT / "README.md")))
    assert {name_of(page) for page in (ROOT / "docs").glob("*.md")} <= listed


def check_reference(folder):
    command = [sys.executable, ROOT / "scripts" / "reference", "--check", "--folder", folder]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_reference_is_current():
    done = check_reference(REFERENCE)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_stale_reference_is_noticed_and_left_alone(tmp_path):
    page = shutil.copytree(REFERENCE, tmp_path / "reference") / "errors.md"
    page.write_text("old")
    done = check_reference(page.parent)
    assert done.returncode == 1 and "errors.md is stale" in done.stderr
    assert page.read_text() == "old"


def test_the_reference_has_every_public_name_and_member():
    titles = " ".join(text for page in REFERENCE.glob("*.md") for text in headings(page))
    names = {*sr.__all__, "verify"}
    for kind in (getattr(sr, name) for name in sr.__all__):
        if isinstance(kind, type) and not issubclass(kind, Exception):
            names |= {name for name in dir(kind) if not name.startswith("_")}
    assert names - set(re.findall(r"(\w+)(?=`|,)", titles)) == set()
