r"""LaTeX mathematics as MathML Core, the part of MathML that every browser draws.

latex2mathml does the parsing. It writes MathML 3, with attributes that browsers ignore, and spaces
operators as TeX would not; so its tree is rewritten here. Words never reach it, as it neither reads
their escapes nor escapes what it writes.

>>> from symrel.reports.writers.mathml import mathml
>>> print(mathml(r"\lambda_{\text{a\&b}}"))
<math><msub><mi>λ</mi><mtext>a&amp;b</mtext></msub></math>
"""

from __future__ import annotations

import html
import re
import unicodedata
from functools import lru_cache
from itertools import cycle
from xml.etree.ElementTree import Element, tostring

from symrel.reports.writers.markup import Span, group_end, plain, read

_WORDS = re.compile(r"\\(text|textit|textbf|texttt|mathrm|operatorname)\s*(?=\{)|\\.", re.S)
_REWRITTEN = {
    r"\\def\\arraystretch\{[\d.]+\}|\\(?:no)?limits(?![a-z])": "",
    r"\\\\(?:\*|\[[\d.]+[a-z]{2}\])": r"\\\\",  # the style sheet spaces the rows
    r"\\begin\{aligned\}": r"\\begin{split}",
    r"\\end\{aligned\}": r"\\end{split}",
    r"(\\begin\{\w+\}\s*)(?=\[)": r"\1{}",  # or the bracket would be read as an option
    r"(?<=\d)(?=\s*[a-z]{2})": "{}",  # 2 ex would be read as a length
    r"(?<=\d)\{,\}(?=\d)": r"\\text{,}",
}
_STYLES = {"textit": "italic", "textbf": "bold", "texttt": "code"}
_SMALL = re.compile(r"\\(small|footnotesize|scriptsize)\b")
_ALPHABETS = {"bold": "BOLD", "script": "SCRIPT", "double-struck": "DOUBLE-STRUCK"}
_ACCENTS = {"¯", "~", "^"}
_NEGATIVE_SPACE = "negativethinmathspace"

_OPENING, _CLOSING = set("([{⌊⌈⟨"), set(")]}⌋⌉⟩")
_SIGNS = set("+−±∓")
_BINARY = _SIGNS | set("·⋅×∘∗∪∩∧∨∖⊗⊕")
_RELATIONS = set("=<>≤≥≠≈∼≃≡∝≪≫∈∉⊂⊆→←↔⟶⇒↦∣:")
_PUNCTUATION, _TIGHT = set(",;"), set("/|‖!.′")
_LARGE = set("∑∏∫⋃⋂")
_WITH_LIMITS = {"lim", "min", "max", "sup", "inf", *"∑∏⋃⋂"}
_SCRIPTS = {"msub", "msup", "msubsup", "munder", "mover", "munderover"}
_LEANING = set("FHIJKMNPTUVWXYf")  # italic letters that overhang; browsers leave no room for it
_THIN, _MEDIUM, _THICK = "0.17em", "0.22em", "0.28em"  # TeX's 3, 4 and 5 eighteenths


@lru_cache(maxsize=4096)
def mathml(latex: str, display: bool = False) -> str:
    """A ``math`` element that stands in a line; with ``display``, in the style of an equation."""
    math = tree(latex)
    if display:
        math.set("displaystyle", "true")
    return tostring(math, encoding="unicode", short_empty_elements=False)


def tree(latex: str) -> Element:
    """The ``math`` element of a formula. An unknown command is a ValueError."""
    from latex2mathml.converter import convert_to_element

    math = Element("math")
    source, words = _without_words(latex)
    for pattern, replacement in _REWRITTEN.items():
        source = re.sub(pattern, replacement, source)
    if source.strip():
        math.extend(convert_to_element(source, display="block")[0])
    for element in list(math.iter()):
        _mend_token(element, words, latex)
    _mend(math, script=False)
    return math


def _without_words(latex: str) -> tuple[str, dict[str, Element]]:
    """The formula with a key in place of each text or upright name, and the keys' elements."""
    words: dict[str, Element] = {}
    parts: list[str] = []
    done = 0
    for match in _WORDS.finditer(latex):
        if match[1] and match.start() >= done:
            end = group_end(latex, match.end())
            key = f"#{len(words)}"
            words[key] = _word(match[1], latex[match.end() + 1 : end - 1])
            parts += latex[done : match.start()], rf"\text{{{key}}}"
            done = end
    return "".join(parts) + latex[done:], words


def _word(command: str, source: str) -> Element:
    if command in ("mathrm", "operatorname"):
        element = Element("mi" if command == "mathrm" else "mo")
        element.text = plain(read(source), _characters)
        if command == "mathrm" and len(element.text) == 1:
            element.set("mathvariant", "normal")
        return element
    row = Element("mrow")
    style = _STYLES.get(command, "small" if _SMALL.search(source) else "")
    for part in read(source):
        if isinstance(part, Span) and part.kind == "math":
            row.append(formula := Element("mrow"))
            formula.extend(tree(part.value))
            continue
        if not len(row) or row[-1].tag != "mtext":
            row.append(Element("mtext", {"class": style} if style else {}))
        # MathML drops the spaces at the ends of a text.
        row[-1].text = (row[-1].text or "") + plain([part], _characters).replace(" ", "\xa0")
    return row[0] if len(row) == 1 else row


def _characters(latex: str) -> str:
    return "".join(tree(latex).itertext())


def _mend_token(element: Element, words: dict[str, Element], latex: str) -> None:
    """Put a word in its place, or give a symbol its character and its kind."""
    if element.tag == "mtext" and element.text in words:
        word = words[element.text]
        element.tag, element.text, element.attrib = word.tag, word.text, word.attrib
        element.extend(word)
        return
    if element.get("width") == _NEGATIVE_SPACE:
        element.attrib = {"style": f"margin-left:-{_THIN}"}
    if not element.text:
        return
    if element.text.startswith("\\") or element.text in ("&", "$"):
        raise ValueError(f"a web page cannot show {element.text} in {latex!r:.200}")
    text = html.unescape(element.text).replace("*", "∗").replace("·", "⋅")
    if (variant := element.attrib.pop("mathvariant", "normal")) in _ALPHABETS:
        text = "".join(_letter(c, _ALPHABETS[variant]) for c in text)
    if text in _OPENING | _CLOSING | _BINARY | _RELATIONS | _PUNCTUATION | _TIGHT:
        if element.tag == "mi":
            element.tag = "mo"
            element.attrib = {"stretchy": "false"} if text in _OPENING | _CLOSING else {}
    elif text in "∞∂":
        element.tag = "mi"
    elif element.tag == "mi" and len(text) > 1 and text.isascii():  # a function, such as sin
        element.tag = "mo"
    if element.tag == "mi" and ("Α" <= text <= "Ω" or text == "∞"):
        element.set("mathvariant", "normal")
    element.text = text


def _letter(c: str, alphabet: str) -> str:
    """Browsers know bold and script letters only as characters of their own."""
    name = re.sub("LATIN |GREEK |LETTER ", "", unicodedata.name(c, ""))
    for prefix in ("MATHEMATICAL ", ""):  # a few are older, and lie outside the block
        try:
            return unicodedata.lookup(f"{prefix}{alphabet} {name}")
        except KeyError:
            continue
    return c


def _mend(element: Element, script: bool) -> None:
    """Rewrite an element and all within it. ``script`` says whether it is in small type."""
    for i, child in enumerate(element):
        _mend(child, script or (i > 0 and element.tag in _SCRIPTS))
        if child.tag == "mrow" and len(child) == 1 and not child.attrib:
            element[i] = child[0]
    if element.tag == "mtable":
        _mend_table(element)
    elif element.tag in _SCRIPTS:
        _mend_scripts(element)
    elif element.tag in ("math", "mrow", "mtd", "mstyle", "msqrt"):
        _mend_row(element, script)


def _mend_scripts(element: Element) -> None:
    base, mark = element[0], element[-1]
    if base.text in _WITH_LIMITS and base.tag == "mo":
        element.tag = {"msub": "munder", "msubsup": "munderover"}.get(element.tag, element.tag)
        base.set("movablelimits", "true")
    elif element.tag == "mover" and mark.text in _ACCENTS:
        element.set("accent", "true")
        mark.attrib = {"stretchy": "false"}
    for script in element[1:]:
        if script.tag == "mo":
            script.attrib |= {"lspace": "0", "rspace": "0"}


def _mend_table(table: Element) -> None:
    """Alignment and rules become classes of the style sheet."""
    below = table.attrib.pop("rowlines", "").split()
    beside = table.attrib.pop("columnlines", "").split()
    if is_aligned := table.attrib.pop("columnspacing", None) is not None:
        table.attrib = {"class": "aligned", "displaystyle": "true"}
    for i, row in enumerate(table):
        for (j, cell), side in zip(enumerate(row), cycle(["right", "left"])):
            align = cell.attrib.pop("columnalign", "center")
            classes = [side if is_aligned else align] * (align != "center")
            classes += ["over"] * (below[i : i + 1] == ["solid"])
            classes += ["before"] * (beside[j : j + 1] == ["solid"])
            if classes:
                cell.set("class", " ".join(classes))
        if len(table) > 1 and len(row):  # rows of equal height, as names may stand beside them
            row[0].append(Element("mspace", height="0.8em", depth="0.35em"))


def _mend_row(row: Element, script: bool) -> None:
    """Space the operators as TeX does (Knuth, The TeXbook, chapter 18)."""
    for i, child in enumerate(row):
        if child.tag == "mstyle" and not len(child):  # \displaystyle in a cell lost what follows
            child.extend(row[i + 1 :])
            del row[i + 1 :]
            _mend_row(child, script)
            break
    if len(row) and row[0].get("form") == "prefix":
        _mend_brackets(row)
    _enclose_matrices(row)
    items = [x for x in row if x.tag != "mspace"]
    symbols = ["(", *map(_operator_text, items), ")"]
    for item, before, text, after in zip(items, symbols, symbols[1:], symbols[2:]):
        if item.tag == "mi" and item.text in _LEANING and not script:
            item.set("class", "leaning")
        operator = _nucleus(item)
        if operator.tag != "mo" or text in _OPENING | _CLOSING:
            continue
        left = right = "0"
        if text in _LARGE or text[:1].isalpha():
            left = "0" if _ends_open(before) else _THIN
            right = _THIN if text in _LARGE or after not in {"()", *_OPENING} else "0"
        elif script or text in _TIGHT or len(items) == 1:
            pass
        elif text in _BINARY:
            left = right = "0" if _ends_open(before) or after in _RELATIONS else _MEDIUM
        elif text in _RELATIONS:
            left = right = _THICK
        else:
            right = _THIN
        operator.attrib |= {"lspace": left, "rspace": right}


def _mend_brackets(row: Element) -> None:
    r"""\left and \right grow only around what is tall: a browser grows them for any subscript."""
    tall = any(x.tag in ("mfrac", "mtable", "msqrt") or x.text in _LARGE for x in row.iter())
    for bracket in row[0], row[-1]:
        if bracket.tag == "mo" and bracket.attrib.pop("fence", ""):
            bracket.set("stretchy", "true" if tall else "false")


def _enclose_matrices(row: Element) -> None:
    """A matrix gets a row of its own with its brackets, or they would grow with its neighbours."""
    for i in reversed(range(1, len(row) - 1)):
        three = row[i - 1 : i + 2]
        bare = [x.tag for x in three if not x.attrib or x.tag == "mtable"]
        if len(row) > 3 and bare == ["mo", "mtable", "mo"] and three[0].text in _OPENING:
            row[i - 1 : i + 2] = [group := Element("mrow")]
            group.extend(three)


def _nucleus(element: Element) -> Element:
    while element.tag in _SCRIPTS:
        element = element[0]
    return element


def _operator_text(element: Element) -> str:
    """An operator's sign, or "()" for something in brackets; otherwise nothing."""
    nucleus = _nucleus(element)
    if nucleus.tag == "mrow" and len(nucleus) and nucleus[0].text in _OPENING:
        return "()"
    return (nucleus.text or "") if nucleus.tag == "mo" else ""


def _ends_open(operator: str) -> bool:
    """Whether a sign after this one is that of a term, and no operation."""
    return operator in _OPENING | _BINARY | _RELATIONS | _PUNCTUATION | _LARGE or operator.isalpha()
