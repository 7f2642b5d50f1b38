"""A document as a web page: users' text stays text, and formulas keep their meaning."""

import re
import unicodedata
from html.parser import HTMLParser
from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from test_reports import MODELS, SYSTEMS, VALUES, needs_tex

from symrel.papers.document import comparison
from symrel.printing.text import escaped, name_latex
from symrel.printing.widths import width
from symrel.reports.document import Document
from symrel.reports.drawings.geometry import Box, Math, Text
from symrel.reports.typesetting import typeset
from symrel.reports.writers.lines import pieces
from symrel.reports.writers.mathml import mathml
from symrel.reports.writers.prose import prose
from symrel.reports.writing import document_of

ELEMENTS = (
    "html head meta title style body main header h1 h2 h3 h4 p div span a b i em code small br bdi "
    "table thead tbody tr th td figure figcaption svg g path rect text foreignobject "
    # MathML Core
    "math mrow mi mn mo mtext mspace msub msup msubsup munder mover munderover mfrac msqrt mroot "
    "mtable mtr mtd mstyle mpadded mphantom"
)
TAGS = set(ELEMENTS.split())


class Page(HTMLParser):
    """The elements and the text of a page, whose tags must be balanced."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.texts, self.open = set(), [], {}, []
        self.feed(source)
        assert self.open == []

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes
        self.open += [tag] * (tag not in ("meta", "br"))

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        for tag in set(self.open):
            self.texts[tag] = self.texts.get(tag, "") + data


def faults(source, backslashes=False):
    page = Page(source)
    anchors = {f"#{value}" for name, value in page.attributes if name == "id"}
    return [
        *(page.tags - TAGS),
        *(x for name, x in page.attributes if name in ("href", "src") and x not in anchors),
        *(x for name, x in page.attributes if name == "mathvariant" and x != "normal"),
        *(name for name, _ in page.attributes if re.match("on|column|rowlines", name)),
        *re.findall(r"url\((?!data:)|@import", page.texts["style"]),
        *re.findall(r"\[U\+|&#" + r"|\\.*|\$" * (not backslashes), page.texts["body"]),
    ]


DOCUMENTS = {
    **{x: lambda x=x: document_of(MODELS[x]()) for x in ("odd names", "races", "possibilistic")},
    **{x: lambda x=x: document_of(SYSTEMS[x](), VALUES) for x in ("every rule", "tested")},
    "a paper": lambda: comparison("du2017"),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_page_is_whole_and_needs_nothing_else(name):
    source = DOCUMENTS[name]().html()
    assert "<math" in source and faults(source, backslashes=name == "odd names") == []


@pytest.mark.parametrize(
    "fault", ["<script></script>", "<merror></merror>", r"\frac", '<a href="#equation-1"></a>']
)
def test_a_fault_would_be_seen(fault):
    assert faults(Document("a").html().replace("<main>", f"<main>{fault}"))


AWKWARD = [
    *"<>&\"'`$\\{}[]%#^_~*-, λΩ≤",
    "[U+505C]",
    "停",
    "₂",
    "（",
    "</math>",
    r"\text{",
    "&amp;",
]
TEXTS = st.lists(
    st.sampled_from(AWKWARD) | st.characters(categories=["L", "N", "P", "S"]), max_size=12
).map(lambda x: " ".join(unicodedata.normalize("NFC", f"{''.join(x)}.").split()))


@settings(max_examples=150)
@given(TEXTS)
@example("<script>alert('x')</script> & \"$5\" \\input{x} --- ``a'' </title>")
@example("Αντλία ψύξης, насос, 停止（一）, مضخة الماء, 👩‍🔧, CO₂ ½ ㎏ ［U+505C] ＼｛")
def test_users_text_stays_text(words):
    document = Document(text := escaped(words))
    document.section(text)
    document.add(rf"\textit{{{text}}}")
    document.table("l", [""], [[text]])
    document.equation("", [rf"&\text{{{text}}}"])
    document.figure([Text(0j, words, 3)], "")
    page = Page(document.html())
    assert page.tags <= TAGS
    assert {page.texts[tag] for tag in ("title", "h1", "h2", "i", "td", "text")} == {words}
    [name] = fromstring(mathml(rf"{{{name_latex(words)}}}"))
    assert "".join(name.itertext()).replace("\xa0", " ") == words


def test_a_control_character_keeps_its_code_point():
    assert prose(escaped("a\x00\u202e\ud800")) == "a[U+0000][U+202E][U+D800]"


@pytest.mark.parametrize(
    "text",
    [r"\textsc{a}", r"$\unknown x$", r"$\text{\unknown}$", "a & b", "50%", "{a", "$a", "a_1"],
)
def test_what_is_not_understood_is_an_error(text):
    with pytest.raises(ValueError, match=r"cannot show|missing"):
        prose(text)


@pytest.mark.parametrize(
    ("latex", "part"),
    [
        (r"\mathcal{D} \mathcal{F} \mathbf{1}", "<mi>𝒟</mi><mi>ℱ</mi><mn>𝟏</mn>"),
        (r"\mathrm{d} \Delta", '<mi mathvariant="normal">d</mi><mi mathvariant="normal">Δ</mi>'),
        ("a - b", '<mo lspace="0.22em" rspace="0.22em">−</mo>'),
        ("a = - b", '<mo lspace="0" rspace="0">−</mo>'),
        ("e^{a + b}", '<mo lspace="0" rspace="0">+</mo>'),
        ("2 ex", "<mi>e</mi><mi>x</mi>"),
        (r"\lim_{t} x", "<munder>"),
        (r"\left(\sum_{i}^{n} x\right)", "<munderover>"),
        (r"\begin{bmatrix} \displaystyle \frac{a}{b} \end{bmatrix}", "</mfrac></mstyle>"),
        (r"\begin{array}{c|l} a & b \\ \hline c & d \end{array}", '<mtd class="over before">'),
        (r"\begin{cases} a & b \\[2pt] c & d \end{cases}", '<mtr><mtd class="left"><mi>c</mi>'),
        (r"\begin{aligned} a &= b \\ &= c \end{aligned}", '<mtd class="right"><mi>a</mi>'),
    ],
)
def test_mathematics_is_what_browsers_draw(latex, part):
    assert part in mathml(latex)


ATOMS = [r"\lambda_{1} \mu", "12", r"\text{a + (b}", r"x \rightarrow y", "G^{*}(s)"]
FORMS = [
    "A + B", "A - B", "A = -B", r"A, \quad B", r"\frac{A}{B}", "[A]^{-1} (B)",
    r"\left(A\right)^{2} \left(B\right)", r"e^{A} \left\lfloor B \right\rfloor",
    r"\begin{cases} A & B \\ 0 & 1 \end{cases}", r"\sum_{i} A \exp\left(B\right)",
]  # fmt: skip


def random_formula(random, depth):
    if not depth:
        return random.choice(ATOMS)
    return re.sub("[AB]", lambda _: random_formula(random, depth - 1), random.choice(FORMS))


@settings(max_examples=100)
@given(st.randoms(use_true_random=False), st.integers(1, 4))
def test_breaking_a_formula_changes_no_symbol_and_no_space(random, depth):
    def tokens(source):
        leaves = (x for x in fromstring(mathml(source)).iter() if x.text)
        return [(x.text, x.get("lspace"), x.get("rspace")) for x in leaves]

    latex = random_formula(random, depth)
    parts = [piece for clause in pieces(latex) for piece in clause]
    assert [x for piece in parts for x in tokens(piece)] == tokens(latex)


def test_a_term_is_kept_whole_and_a_product_breaks_with_a_sign():
    term = r"1764 \lambda_{\mathrm{disk}} \, \mathrm{rebuild\_time} G(6 \lambda) G(7 \lambda)"
    assert ["".join(x).strip() for x in pieces(f"{term} + {term}")] == [term, f"{{}}+ {term}"]
    assert "&shy;" in prose(f"${term}$")
    for other in "a + " * 30 + "b", r"1234567890\," * 5, r"\sum_{" + "i j " * 20 + r"} \frac{a}{b}":
        assert "&shy;" not in prose(f"${other}$")


def test_a_name_in_any_script_counts_for_its_width():
    assert width(name_latex("диск")) == pytest.approx(width(name_latex("dusk")), rel=0.15)
    assert width(name_latex("交换机")) == pytest.approx(3, rel=0.15)


def test_a_sentence_breaks_between_words():
    [clause] = pieces(r"\quad (\text{a sum of 45 exponential terms, which are too many})")
    words = ["".join(fromstring(mathml(piece)).itertext()).replace("\xa0", " ") for piece in clause]
    assert (
        len(words) > 2 and "".join(words) == "(a sum of 45 exponential terms, which are too many)"
    )


def test_equations_are_numbered_and_cited():
    document = Document("")
    numbers = [document.equation("", ["a &= b"], numbered=x) for x in (True, False, True)]
    document.add(r"Recall (1), (2) and (3). The state \textit{in (1)} is no link, nor pump (2).")
    assert numbers == [1, 0, 2]
    assert re.findall(r"\\tag\{(\d)\}", document.latex()) == ["1", "2"]
    assert re.findall(r'href="#equation-(\d)"', document.html()) == ["1", "2"]
    assert faults(document.html()) == []


@needs_tex
def test_every_block_compiles():
    document = Document(escaped("CO₂ 停 [U+505C]"), "All of it")
    document.section("a", 3)
    document.equation("", ["a &= b", "&= c"], numbered=False)
    document.figures([[Box(0j, 12, 2), Math(0j, r"\mu", 1, 0.3)]] * 2, "Two.")
    document.page_break()
    document.table(r"P{0.5}@{\qquad}r", ["a", "b"], [[r"c \newline d", "e"]], small=True)
    document.table("l", ["too wide"], [[escaped("停" * 20)]])
    assert typeset(document.latex()).overflows == []
    assert faults(document.html().replace("[U+505C]", "")) == []
