"""Matrices and lists of transitions in CSV, TSV and workbooks."""

import datetime
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrel as sr

RATES = {
    ("both", "one"): "2*lambda",
    ("one", "both"): "mu",
    ("one", "arrêt"): "1.5e-6",
    ("arrêt", "one"): "0.25",
}
NAMED = sr.Markov(RATES, down=["arrêt"])
UNNAMED = sr.Markov([[0, "2*lambda", 0], ["mu", 0, "1.5e-6"], [0, 0.25, 0]], down=[2])
LIST = "from,to,rate\nboth,one,2*lambda\none,both,mu\none,arrêt,1.5e-6\narrêt,one,0.25\n"
MATRIX = ",both,one,arrêt\nboth,0,2*lambda,0\none,mu,0,1.5e-6\narrêt,0,0.25,0\n"
BARE = "0,2*lambda,0\nmu,0,1.5e-6\n0,0.25,0\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="module")
def load(folder):
    def from_text(content, suffix=".csv", **options):
        path = folder / f"model{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sr.load(path, **{"down": []} | options)

    return from_text


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := path / "model.xlsx")
    return path


def stored(text):
    """The rows of a CSV text, with numbers as numbers."""
    return [
        [float(x) if re.fullmatch(r"[-\d.e]*\d", x) else x or None for x in line.split(",")]
        for line in text.splitlines()
    ]


def edit_part(path, name, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {part: archive.read(part).decode() for part in archive.namelist()}
    parts[name], count = re.subn(old, new, parts[name])
    assert count
    with zipfile.ZipFile(path, "w") as archive:
        for part, content in parts.items():
            archive.writestr(part, content)


def european(text):
    return text.replace(",", ";").replace(".", ",").replace("e-6", "E-06")


HABITS = {
    "clean": lambda text: text,
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": european,
    "declared": lambda text: "sep=;\n" + european(text),
    "quoted commas": lambda text: re.sub(r"(\d)\.([-\de]+)", r'"\1,\2"', text),
    "Unicode": lambda text: text.replace("-", "−").replace("*lambda", "λ"),
    "spaces": lambda text: text.replace(",", " ,\xa0").replace("\n", " \n"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "title": lambda text: "Two pumps, draft 2\nRates per hour\n\n" + text,
    "comments": lambda text: "# pumps\n" + text + "# the end\n",
    "margins": lambda text: "".join(f",{line},\n" for line in text.splitlines()),
    "empty zeros": lambda text: re.sub(r"(?m)(^|(?<=,))0(?=,|$)", "", text),
    "mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "code page": lambda text: european(text).replace("mu", "µ").encode("cp1252"),
}


@pytest.mark.parametrize("habit", HABITS)
def test_files_as_people_save_them(load, habit):
    assert load(HABITS[habit](LIST), down=["arrêt"]) == NAMED
    assert load(HABITS[habit](MATRIX), down=["arrêt"]) == NAMED
    assert load(HABITS[habit](BARE), down=[2]) == UNNAMED


NAMED_FORMS = [
    LIST,
    MATRIX,
    LIST.replace("from,to,rate", "FROM STATE,To_State,Rate (1/h)"),
    LIST.removeprefix("from,to,rate\n"),
    "note,rate,target,source\na; b,2*lambda,one,both\n,mu,both,one\n,1.5e-6,arrêt,one\n"
    ",0.25,one,arrêt",
    "from\\to,BOTH,ONE,ARRÊT\nboth,-,2*lambda,\none,mu,–,1.5e-6\narrêt,,0.25,—",
    "state,arrêt,both,one\nboth,,-2*lambda,2*lambda\none,1.5e-6,mu,-(mu + 1.5e-6)\n"
    "arrêt,-0.25,,0.25",
    "both,one,arrêt\n" + BARE,
    MATRIX.partition("\n")[2],
    MATRIX.replace("arrêt\n", "arrêt,Remarks\n").replace("6\n", "6,one pump left\n"),
    ",,To\n,,both,one,arrêt\nFrom,both,0,2*lambda,0\n,one,mu,0,1.5e-6\n,arrêt,0,0.25,0",
]


@pytest.mark.parametrize("text", NAMED_FORMS)
def test_layouts_with_names(load, tmp_path, text):
    assert load(text, down=["arrêt"]) == NAMED
    assert sr.load(workbook(tmp_path, rates=stored(text)), down="arrêt") == NAMED


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        "-2*lambda,2*lambda,0\nmu,-mu-1.5e-6,1.5e-6\n0,0.25,-0.25",
        "-,2*lambda,\nmu,-,1.5e-6\n,0.25,-",
        ",0,1,2\n0,0,2*lambda,0\n1,mu,0,1.5e-6\n2,0,0.25,0",
        "0,1,2\n" + BARE,
        "0,1,2*lambda\n1,0,mu\n1,2,1.5e-6\n2,1,0.25",
    ],
)
def test_layouts_with_numbered_states(load, tmp_path, text):
    assert load(text, down=["2"]) == UNNAMED
    assert sr.load(workbook(tmp_path, rates=stored(text)), down=[2]) == UNNAMED


def test_tables_from_r_and_numpy(load):
    assert load(MATRIX.removeprefix(","), down=["arrêt"]) == NAMED
    assert load(BARE.replace(",", "  "), ".txt", down=[2]) == UNNAMED


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        (",a,\n,,b\n,,", [[0, "a", 0], [0, 0, "b"], [0, 0, 0]]),
        (",a,b\n,,\nc,,", [[0, "a", "b"], [0, 0, 0], ["c", 0, 0]]),
        ("-a,a\n,", [[0, "a"], [0, 0]]),
        (",a\na,", [[0, "a"], ["a", 0]]),
        ("0,1,2\n1,0,3\n2,3,0", [[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
    ],
)
def test_absorbing_states_and_symmetric_rates(load, tmp_path, text, matrix):
    assert load(text) == sr.Markov(matrix, down=[])
    assert sr.load(workbook(tmp_path, rates=stored(text)), down=[]) == sr.Markov(matrix, down=[])


@st.composite
def matrices(draw):
    size = draw(st.integers(2, 4))
    rate = st.sampled_from(["0", "0", "1", "2", "3", "0.5", "a", "2*a"])
    rows = [["0" if i == j else draw(rate) for j in range(size)] for i in range(size)]
    rows[0][1] = draw(st.sampled_from(["1", "a"]))
    rows[size - 2][size - 1] = "2" if size > 2 else rows[0][1]  # no state is without a trace
    return rows


@settings(max_examples=300)
@given(matrices(), st.sampled_from(["0", "", "-"]), st.sampled_from(["0", ""]), st.booleans())
def test_a_matrix_is_read_rightly_or_refused(load, rows, diagonal, zero, margin):
    cells = [
        [""] * margin + [diagonal if i == j else zero if x == "0" else x for j, x in enumerate(row)]
        for i, row in enumerate(rows)
    ]
    try:
        model = load("\n".join(map(",".join, cells)))
    except sr.ModelError:
        assert diagonal != "0"
    else:
        assert model == sr.Markov(rows, down=[])


@pytest.mark.parametrize(
    ("cell", "other", "options", "rate"),
    [
        ("1,234", "1", {}, "1.234"),
        ("1.234", "0.5", {}, "1.234"),
        ("1.234", "1", {"decimal": ","}, 1234),
        ("1,234", "1", {"decimal": "."}, 1234),
        ("1.234,5", "1", {}, "1234.5"),
        ("1 234,5", "1", {}, "1234.5"),
        ("0,5*x + 1,25", "1", {}, "x/2 + 5/4"),
        ("2,5 %", "1", {}, "1/40"),
        ("1/2", "1", {}, 0.5),
    ],
)
def test_number_formats(load, cell, other, options, rate):
    model = load(f"from;to;rate\na;b;{cell}\nb;a;{other}", **options)
    assert model == sr.Markov({("a", "b"): rate, ("b", "a"): other}, down=[])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("from,to,rate", "no transitions"),
        (LIST + "\nboth,one,1", "from 'both' to 'one' is listed twice, in rows 2 and 7"),
        (LIST.replace("mu", ""), "C3.*rate is missing"),
        (LIST.replace("mu", "-2"), "C3.*negative"),
        (LIST.replace("mu", "2**"), "C3.*ends too early"),
        (LIST.replace("mu", "N/A"), "C3.*no rate"),
        (LIST.replace("mu", "=B1"), "C3.*formula"),
        (LIST.replace("mu", "2*?"), "C3.*UTF-8"),
        (LIST.replace("mu", "02-Jan"), "C3.*date"),
        (LIST.replace("mu", "1/2/2024"), "C3.*date"),
        (LIST.replace("mu", "0,5"), "C3.*decimal comma"),
        (LIST.replace("mu", "mu,fast"), "D3.*no heading"),
        (LIST.replace("mu", '"1,234"'), "C3.*1.234 or 1234.*decimal="),
        (european(LIST).replace("mu", "1.234"), "C3.*1.234 or 1234"),
        (LIST.replace("mu", '"mu'), "row 3: a quotation mark"),
        (LIST.replace("one,both", "one,one"), "B3.*itself"),
        (LIST.replace("one,both", "one,Both"), "B3.*letter case.*A2"),
        (LIST.replace("one,both", "one.,both"), "A3.*punctuation.*B2"),
        (LIST.encode() + b"\xe9", "line 6 is not utf-8"),
        (LIST.replace("arrêt", "отказ").encode("cp1251"), "line 4 .*encoding="),
        (LIST.replace("rate", "probability"), "no column rate"),
        (LIST.replace("from,to,rate", "van,naar,snelheid"), "A1.*header"),
        ("from,to,rate\na,b,λ".encode("cp1253"), "C2.*encoding="),
        (MATRIX.replace("\none", "\nune"), "C1.*'one'.*no row.*'une'"),
        (MATRIX + "sum,1,1,1", "A5.*not along the top"),
        (MATRIX.replace("mu,0,", "mu,"), "row 3 has 2 rates, not 3"),
        (MATRIX.replace("mu,0", "mu,-mu"), "C3.*sums to 1.5e-06"),
        ("to\\from" + MATRIX, "A1.*transpose"),
        ("-a,b\na,-b", "A1.*transposed"),
        ("0.9,0.1\n0.5,0.5", "A1.*sums to 1"),
        ("0,1,2\n3,0,4", "2 rows and 3 columns"),
        (",1,2\n1,,3\n2,4,", "A1.*names of states, or rates"),
        (",A,B\n1,0,3\n2,4,0", "A1.*same names"),
        (",,a,\n,,,c\n,b,,\n,,,", "3 or 4 states"),
    ],
    ids=lambda text: text[-20:] if isinstance(text, str) else "bytes",
)
def test_mistakes_and_doubts_name_the_cell(load, text, message):
    with pytest.raises(sr.ModelError, match=f"model.csv: .*{message}"):
        load(text)


def test_options(load):
    model = load(LIST, down="arrêt", changeable=["one"], initial="one", neglect_failures="tau")
    plain = sr.Markov(RATES, down=["arrêt"], changeable=["one"], initial="one")
    assert model == plain.neglect_failures("tau")
    assert load("0,λ\n1,0".encode("cp1253"), encoding="cp1253").parameters == ("lambda",)
    with pytest.raises(sr.ModelError, match=r"down=.*both, one, arrêt"):
        load(LIST, down=None)


def test_the_sheet_with_the_table_is_found_or_asked_for(tmp_path):
    path = workbook(tmp_path, notes=[["Pumps"], ["by the hour"]], rates=stored(LIST))
    assert sr.load(path, down=["arrêt"]) == NAMED
    path = workbook(tmp_path, old=stored(BARE), new=stored(LIST))
    assert sr.load(path, down=["arrêt"], sheet="New") == NAMED
    with pytest.raises(sr.ModelError, match=r"'old', 'new'.*sheet="):
        sr.load(path, down=[])
    with pytest.raises(sr.ModelError, match="did you mean 'new'"):
        sr.load(path, down=[], sheet="neww")


@pytest.mark.parametrize(
    ("value", "message"),
    [(datetime.date(2024, 1, 2), "date.*1/2"), ("=1/4", "no saved value"), ("#REF!", "#REF!")],
)
def test_cells_of_a_workbook_that_hold_no_rate(tmp_path, value, message):
    path = workbook(tmp_path, rates=[[0, value], [1, 0]])
    with pytest.raises(sr.ModelError, match=f"sheet 'rates': cell B1.*{message}"):
        sr.load(path, down=[])


def test_a_formula_gives_its_saved_value(tmp_path):
    rows = [["Saved on", datetime.date(2024, 1, 2)], ["from", "to", "rate"], ["a", "b", "=1/4"]]
    path, part = workbook(tmp_path, rates=rows), "xl/worksheets/sheet1.xml"
    edit_part(path, part, "</f><v ?/>|</f><v></v>", "</f><v>0.25</v>")
    assert sr.load(path, down=[]) == sr.Markov({("a", "b"): 0.25}, down=[])
    edit_part(path, part, "<v>0.25</v>", "<v>0</v>")  # the stand-in that some libraries write
    with pytest.raises(sr.ModelError, match=r"C3.*no saved value"):
        sr.load(path, down=[])
