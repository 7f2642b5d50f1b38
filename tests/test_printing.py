"""What is printed reads as a person would write it, and has the value of the formula."""

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from latex_reader import read
from systems import CUI, DU, PAIR, UNIT, chains, close, markov

import symrel as sr
from symrel import oo
from symrel.algebra.polynomials import context
from symrel.printing.latex import Printer
from symrel.printing.monomials import sum_of_monomials
from symrel.printing.text import escaped, name_latex

CYCLE = sr.Markov({(0, 1): "a", (1, 2): "b", (2, 0): "c"}, down=[2])
TESTED = sr.Markov({(0, 1): "c*a", (0, 2): "(1 - c)*a"}, down=[1, 2])
POINT = {  # arbitrary, and exact in binary
    "lambda": 0.375,
    "mu": 1.25,
    "tau": 0.5,
    "t": 0.75,
    "T": 0.3125,
    "a": 1,
    "b": 2.5,
    "c": 0.75,
}


def value_of(expr, point):
    """By SymPy and mpmath alone."""

    def summed(node):
        [x] = node.fun.variables
        terms = node.poly.as_expr(x).subs(exact).as_poly(x).all_coeffs()
        roots = mpmath.polyroots([mpmath.mpf(c.evalf(40)) for c in terms], 500, extraprec=200)
        term = sympy.lambdify(x, node.fun.expr.subs(exact), "mpmath")
        return sympy.Float(mpmath.fsum(map(term, roots)).real, 40)

    exact = {x: sympy.Rational(point[x.name]) for x in expr.free_symbols}
    with mpmath.workdps(40):
        expr = expr.xreplace({node: summed(node) for node in expr.atoms(sympy.RootSum)})
        return float(sympy.re(expr.subs(exact).doit().evalf(30)))


@given(chains(most=5))
def test_the_expression_has_the_value_of_the_formula(chain):
    model = markov(*chain)
    for formula in (model.availability(), model.reliability(), model.mean_availability(2)):
        close(value_of(formula.expr, POINT), formula(t=0.75), 1e-12, atol=1e-25)
        close(read(formula.latex(), POINT), formula(t=0.75), 1e-12, atol=1e-25)
        close(read(formula.latex(digits=14), POINT), formula(t=0.75), 0, atol=1e-9)


@pytest.mark.parametrize(
    "derive",
    [
        lambda: PAIR.availability(),
        lambda: PAIR.up_time().hazard(),
        lambda: PAIR.stay("U")[0, 1],
        lambda: CYCLE.availability(),
        lambda: sr.KOutOfN(1, 3, "lambda", "mu").reliability(),
        lambda: sr.Markov({(0, 1): "a", (1, 2): "a", (2, 3): "b"}, down=[3]).reliability(),
        lambda: UNIT.neglect_failures("tau").availability(),
        lambda: DU.neglect_failures("tau").availability().piecewise(2),
        lambda: CUI.delay_failures("tau").availability(oo),
        lambda: PAIR.maintain_every("T").mttf(),
        lambda: PAIR.maintain_every("T").availability(),
        lambda: PAIR.maintain_every("T").unreliability(),
        lambda: TESTED.maintain_every("T", {1: 0}).maintain_every("3*T").mean_unavailability(oo),
        lambda: sr.Uniform("c/2", "b").cdf(),
        lambda: PAIR.mttf().leading_term("lambda", orders=2),
    ],
)
def test_so_has_an_expression_with_parameters(derive):
    formula = derive()
    assert not formula.expr.has(sympy.I)
    expected = formula({x: POINT[x] for x in formula.parameters})
    close(value_of(formula.expr, POINT), expected, 1e-9)
    if not formula.expr.has(sympy.Piecewise, sympy.Heaviside):
        close(read(formula.latex(), POINT), expected, 1e-9)


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        (PAIR.mttf(), r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"),
        (
            UNIT.availability(),
            r"\frac{\mu}{\lambda + \mu} + \frac{\lambda}{\lambda + \mu} "
            r"e^{- \left(\lambda + \mu\right) t}",
        ),
        (
            PAIR.subs(mu=0).maintain_every("T").mttf(),
            r"\frac{3 - e^{- \lambda T}}{2 \lambda \left(1 - e^{- \lambda T}\right)}",
        ),
        (
            PAIR.unavailability(oo).leading_term("lambda", orders=2),
            r"\frac{2 \lambda^{2}}{\mu^{2}} - \frac{4 \lambda^{3}}{\mu^{3}}",
        ),
        (sr.Erlang(2, "mu").laplace(), r"\frac{\mu^{2}}{\left(s + \mu\right)^{2}}"),
    ],
    ids=["mttf", "availability", "cancelled", "series", "transform"],
)
def test_textbook_forms(formula, text):
    assert formula.latex() == text


def test_decimals_are_rounded_rightly_and_the_slowest_decay_comes_first():
    # 398707/1020767 = 0.3905955032, by Theorem 3.2 of Cui et al. Their section 4 has the density.
    assert CUI.down_time().mean().latex(digits=6) == "0.390596"
    text = " ".join(CUI.up_time().pdf().latex(digits=6).split())
    assert text.count("e^{") == 4
    assert "4.00763 e^{- 3.61294 t} - 1.59274 e^{- 10.185 t} + 0.627826 e^{- 12.5436 t}" in text


def test_differences_keep_their_natural_order():
    model = sr.Markov({(0, 1): "(N - 1)*(1 - c)*lambda"}, down=[1])
    assert str(model.mttf()) == "1/(lambda*(1 - c)*(N - 1))"


def test_a_long_formula_names_its_root_once():
    text = PAIR.availability().latex()
    assert text.endswith("\\text{where } \\Delta &= \\lambda^{2} + 4 \\lambda \\mu\n\\end{aligned}")
    assert text.count(r"4 \lambda \mu") == 1


def test_sympy_is_never_asked_to_factor_a_sum_over_roots(monkeypatch):
    rates = {(i, j): f"rate_from_{i}_to_{j}" for i in range(4) for j in range(4) if i != j}
    monkeypatch.delattr("sympy.polys.rootoftools._pure_factors")
    assert r"\sum" in sr.Markov(rates, down=[3]).availability().latex()


SYMBOLS = [*sympy.symbols("t lambda s MTTR T mu_2", positive=True), sympy.Dummy("x")]
POLYNOMIALS = st.dictionaries(
    st.tuples(*[st.sampled_from([0, 0, 0, 1, 2, 11])] * len(SYMBOLS)),
    st.integers(-3, 3) | st.integers(),
    max_size=12,
)


@given(POLYNOMIALS, st.integers(0, len(SYMBOLS) - 1), st.integers(-1, 1))
def test_a_polynomial_is_built_as_sympy_would_build_it(terms, lone, constant):
    ring = context(len(SYMBOLS))
    poly = ring.from_dict(terms) + ring.gen(lone) + constant
    expected = sympy.Add(
        *(int(c) * sympy.prod(x ** int(n) for x, n in zip(SYMBOLS, ns)) for ns, c in poly.terms())
    )
    assert sum_of_monomials(poly, SYMBOLS) == expected  # which compares the trees, in their order


def test_a_long_polynomial_is_set_like_a_short_one(monkeypatch):
    polynomial = sympy.expand((sum(SYMBOLS[1:]) - SYMBOLS[0] - 1) ** 5)
    assert len(polynomial.args) == 792  # 12 choose 5
    quick = Printer().terms(polynomial)
    monkeypatch.setattr("symrel.printing.latex.is_polynomial", lambda _: False)
    assert quick == Printer().terms(polynomial)


def test_names_and_text_stay_text():
    names = ["t1", "q_0_1", "failure_rate", r"\mu_{2}", r"\input{x}"]
    assert list(map(name_latex, names)) == [
        "t_{1}",
        "q_{0,1}",
        r"\mathrm{failure\_rate}",
        r"\mu_{2}",
        r"\text{\textbackslash{}input\{x\}}",
    ]
    assert (
        escaped("arrêt λ ^^5c 停")
        == r"arrêt $\lambda$ \textasciicircum{}\textasciicircum{}5c {[}U+505C]"
    )


def test_a_plot_holds_the_values():
    [line] = PAIR.unavailability().plot(lambda_=1e-3, mu=0.5).lines
    times, heights = line.get_data()
    close(heights, PAIR.unavailability()(t=times, lambda_=1e-3, mu=0.5), 1e-12)
    close(heights[-1], PAIR.unavailability(oo)(lambda_=1e-3, mu=0.5), 0.05)
    family = PAIR.reliability().plot(lambda_=1, mu=[1, 2]).lines
    assert [line.get_label() for line in family] == ["mu = 1", "mu = 2"]
    with pytest.raises(sr.ModelError, match="range"):
        PAIR.mttf().plot(lambda_=1, mu=1)


def test_a_plot_reaches_the_peaks_of_a_sawtooth():
    down = sr.Markov({(0, 1): 0.5}, down=[1]).maintain_every(1).unavailability()
    heights = down.plot(t=(0, 3.7)).lines[-1].get_ydata()
    assert heights.max() == pytest.approx(1 - mpmath.exp(-0.5), rel=1e-4)
