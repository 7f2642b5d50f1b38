"""The model files under derivations/ hold the systems that they claim to."""

from pathlib import Path

import pytest
import sympy

import symrel as sr
from symrel.papers import PAPERS, malefaki2014
from symrel.papers.cui2007 import system as cui2007
from symrel.papers.du2017 import system as du2017
from symrel.papers.he2018 import system as he2018
from symrel.papers.pang2012 import system as pang2012

FOLDER = Path(__file__).parent.parent / "derivations"


def loaded(name):
    model = sr.load(FOLDER / f"{name}.toml")
    return model.subs(model.values)


@pytest.mark.parametrize(
    ("name", "verified"),
    [
        ("cui2007/model", cui2007.model),
        ("du2017/model", lambda: du2017.neglected(0.1)),
        ("du2017/symbolic", lambda: du2017.neglected(0.1)),
        ("he2018/model", he2018.section_5_1(0.5).model),
        ("he2018/coxian", he2018.section_5_2("COX").model),
        ("malefaki2014/model", lambda: malefaki2014.model(sr.General("G"))),
        ("pang2012/model", pang2012.delayed),
        ("pang2012/original", pang2012.model),
    ],
)
def test_a_file_holds_the_model_that_is_verified(name, verified):
    assert loaded(name) == verified()


@pytest.mark.parametrize("paper", PAPERS)
def test_each_paper_has_a_model_file(paper):
    assert sr.load(FOLDER / paper / "model.toml").title


@pytest.mark.parametrize(
    ("name", "textbook"),
    [
        ("1oo1", "lambda_DU*T/2"),
        ("1oo2", "(lambda_DU*T)**2/3 + beta*lambda_DU*T/2"),
        ("2oo3", "(lambda_DU*T)**2 + beta*lambda_DU*T/2"),
        ("partial", "c*lambda_DU*T/8 + (1 - c)*lambda_DU*T/2"),
    ],
)
def test_undetected_failures_give_the_textbook_pfd(name, textbook):
    model = sr.load(FOLDER / "pfd" / f"{name}.toml")
    model = model.subs({"lambda_DD": 0} if "lambda_DD" in model.parameters else {})
    small = {"lambda_DU", "beta"}.intersection(model.parameters)
    names = {name: sympy.Symbol(name, positive=True) for name in model.parameters}
    leading = model.mean_unavailability(sr.oo).leading_term(*small)
    assert sympy.expand(leading.expr - sympy.sympify(textbook, names)) == 0
