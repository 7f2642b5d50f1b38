r"""LaTeX for one expression on one line, in the order and the style of a textbook.

>>> import sympy
>>> from symrel.printing.latex import latex
>>> rate, t = sympy.symbols("lambda t")
>>> print(latex(1 - sympy.exp(-t * rate) / 2))
1 - \frac{1}{2} e^{- \lambda t}
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symrel.printing.monomials import distinct_factors, free_symbols, is_polynomial, operands
from symrel.printing.text import name_latex


class Name(sympy.Symbol):  # type: ignore[misc]
    """Stands for a part of a formula. Its name is LaTeX already."""


class ShortName(Name):
    """A name that takes the place of a parameter in a product, as a total rate does."""


class LateName(Name):
    """A name that comes last in a product, as a time or an exponential does."""


class Roots(sympy.Expr):  # type: ignore[misc]
    """A RootSum as (polynomial, term), both plain expressions, so that either can be named."""

    is_commutative = True

    @staticmethod
    def of(whole: Expr) -> Roots:
        return Roots(whole.poly.as_expr(*whole.fun.variables), whole.fun.expr)


_TRIGONOMETRIC = (sympy.cos, sympy.sin, sympy.cosh, sympy.sinh)
_WAVES = (*_TRIGONOMETRIC, sympy.Heaviside)
_TALL = (sympy.Integral, sympy.RootSum, Roots, sympy.Piecewise, sympy.InverseLaplaceTransform)
_BIG = (sympy.Sum, sympy.Product)
_FUNCTIONS = (sympy.exp, *_WAVES, *_TALL)  # in the order in which a sum has them
_sort_key = lru_cache(maxsize=1024)(sympy.default_sort_key)
_TIMES = ("s", "x", "u", "T", "tau", "t")  # written after the rates, as in e^{-\lambda t}
_MOST_ORDERED = 500  # terms that SymPy is asked to put in order
_MOST_PRIMES = 3  # a higher derivative is marked by its order
_MOST_BMATRIX_COLUMNS = 10  # the limit of amsmath

SortKey = tuple[object, ...]  # SymPy's, nested to any depth


def latex(expr: Expr) -> str:
    """An expression on one line."""
    return Printer().doprint(expr)


class Printer(LatexPrinter):  # type: ignore[misc]
    """SymPy's printer with a textbook's style. SymPy finds each _print_ method by its name."""

    def __init__(self, small: Collection[str] = ()) -> None:
        """A series in ``small`` parameters begins with its lowest order."""
        super().__init__()
        self._small = small
        self._texts: dict[tuple[type, Expr], str] = {}
        self._terms: dict[Expr, list[str]] = {}

    def text(self, expr: Expr) -> str:
        """The LaTeX of an expression, which is kept for the next call."""
        if (key := (type(expr), expr)) not in self._texts:
            self._texts[key] = self._print(expr)
        return self._texts[key]

    def terms(self, expr: Expr) -> list[str]:
        """The terms of a sum, each but the first with its sign."""
        if expr in self._terms:
            return self._terms[expr]
        terms = _ordered(expr, self._small)
        is_long = len(terms) > _MOST_ORDERED and is_polynomial(expr)
        products = self._monomials(terms, expr) if is_long else map(self._product, terms)
        texts = self._terms[expr] = []
        for term, product in zip(terms, products):
            sign = "- " if _is_negative(term) else "+ " if texts else ""
            texts.append(sign + product)
        return texts

    def factors(self, product: Expr) -> list[str]:
        """The factors of a product that has no number and no denominator."""
        ordered = sorted(product.args, key=lambda factor: _position(factor, product.args))
        return [self._juxtaposed([factor], enclosed=True) for factor in ordered]

    def _monomials(self, terms: list[Expr], polynomial: Expr) -> Iterator[str]:
        """What `_product` gives for each term, with each distinct factor placed and set once."""
        factors = sorted(distinct_factors(polynomial), key=lambda x: _position(x, ()))
        ranks = {factor: i for i, factor in enumerate(factors)}
        texts = [str(abs(x.p)) if x.is_Integer else self.text(x) for x in factors]
        for term in terms:
            words = (texts[i] for i in sorted(ranks[x] for x in sympy.Mul.make_args(term)))
            yield _spaced([word for word in words if word != "1"]) or "1"

    def _print_Add(self, expr: Expr) -> str:
        return " ".join(self.terms(expr))

    _print_Mul = _print_Add

    def _product(self, term: Expr) -> str:
        """A term without its sign. Functions of time stand after the fraction."""
        number, factors = term.as_coeff_mul(rational=False)
        number, numerator, denominator, trailing = abs(number), [], [], []
        for factor in sorted(factors, key=lambda factor: _position(factor, factors)):
            if type(factor) in _FUNCTIONS or _follows_fraction(factor, factors):
                trailing.append(factor)
            elif factor.is_Pow and factor.exp.is_negative and factor.exp.is_Rational:
                denominator.append(factor.base**-factor.exp)
            else:
                numerator.append(factor)
        top, bottom = number.as_numer_denom() if number.is_Rational else (number, sympy.S.One)
        if self.text(top) != "1":
            numerator.insert(0, top)
        if bottom != 1:
            denominator.insert(0, bottom)
        if not denominator:
            return self._juxtaposed(numerator + trailing) or "1"
        if any(x.has(*_FUNCTIONS, *_BIG) for factor in denominator for x in operands(factor)):
            numerator, trailing = numerator + trailing, []
        elif trailing or any(map(_is_tall, numerator)):
            trailing = [factor for factor in numerator if _is_tall(factor)] + trailing
            numerator = [factor for factor in numerator if not _is_tall(factor)]
        top_text, bottom_text = self._juxtaposed(numerator) or "1", self._juxtaposed(denominator)
        fraction = rf"\frac{{{top_text}}}{{{bottom_text}}}"
        return f"{fraction} {self._juxtaposed(trailing, enclosed=True)}".rstrip()

    def _juxtaposed(self, factors: list[Expr], enclosed: bool = False) -> str:
        """Factors side by side. A sum gets brackets unless it stands alone and not ``enclosed``.

        A big operator reaches to the end of its product, so it gets them unless it is last.
        """
        brackets, texts = enclosed or len(factors) > 1, []
        for count, x in enumerate(factors, 1):
            is_open = (x.is_Add and brackets) or (isinstance(x, _BIG) and count < len(factors))
            texts.append(rf"\left({self.text(x)}\right)" if is_open else self.text(x))
        return _spaced(texts)

    def _print_Pow(self, expr: Expr) -> str:
        base, power = expr.args
        if power.is_Rational and power.is_negative:
            return self._product(expr)
        if power == sympy.S.Half:
            return rf"\sqrt{{{self.text(base)}}}"
        if isinstance(base, _TRIGONOMETRIC):
            return self._print_Function(base, self.text(power))
        plain = base.is_Symbol or (base.is_Integer and base > 0) or isinstance(base, AppliedUndef)
        text = self.text(base) if plain else rf"\left({self.text(base)}\right)"
        return f"{text}^{{{self._inline(power)}}}"

    def _inline(self, expr: Expr) -> str:
        """For an exponent: a stroke in place of a fraction's bar."""
        numerator, denominator = sympy.fraction(expr)
        if denominator == 1 or expr.is_Add or not (denominator.is_Atom or denominator.is_Pow):
            return self.text(expr)
        top = self.text(numerator)
        top = rf"\left({top}\right)" if numerator.is_Add else top
        return f"{top}/{self.text(denominator)}"

    def _print_ExpBase(self, expr: Expr) -> str:
        return f"e^{{{self._inline(expr.args[0])}}}"

    def _print_floor(self, expr: Expr, exp: str | None = None) -> str:
        inside = self._inline(sympy.together(expr.args[0]))
        left, right = (r"\left", r"\right") if r"\frac" in inside else ("", "")
        return rf"{left}\lfloor {inside} {right}\rfloor" + (f"^{{{exp}}}" if exp else "")

    def _print_Symbol(self, expr: Expr) -> str:
        return expr.name if isinstance(expr, Name) else name_latex(expr.name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: Expr) -> str:
        digits, _, power = sympy.sstr(expr, full_prec=False, min=-5).partition("e")
        digits = digits.removesuffix(".0")
        return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits

    def _print_AppliedUndef(self, expr: Expr) -> str:
        name, _, primes = expr.name.rpartition("*")
        mark = "*" + (
            r"\prime" * len(primes) if len(primes) <= _MOST_PRIMES else f"({len(primes)})"
        )
        return rf"{name_latex(name)}^{{{mark}}}({self.text(expr.args[0])})"

    def _print_RootSum(self, expr: Expr) -> str:
        return self._print_Roots(Roots.of(expr))

    def _print_Roots(self, expr: Expr) -> str:
        polynomial, term = expr.args
        text = rf"\left({self.text(term)}\right)" if term.is_Add else self.text(term)
        text = rf"\left({text}\right)" if text.startswith("-") else text
        return rf"\sum_{{x \,:\, {self.text(polynomial)} = 0}} {text}"

    def _print_InverseLaplaceTransform(self, expr: Expr) -> str:
        transform, _, time, _ = expr.args
        return rf"\mathcal{{L}}^{{-1}}\left[{self.text(transform)}\right]({self.text(time)})"

    def _print_Heaviside(self, expr: Expr) -> str:
        return rf"\mathbf{{1}}_{{\{{{self.text(expr.args[0])} \ge 0\}}}}"

    def _print_Integral(self, expr: Expr) -> str:
        [(variable, low, high)] = expr.limits
        inside = self._juxtaposed([expr.function], enclosed=True)
        limits = f"_{{{self.text(low)}}}^{{{self.text(high)}}}"
        return rf"\int{limits} {inside} \, d{self.text(variable)}"

    def _print_MatrixElement(self, expr: Expr) -> str:
        return rf"\left({self._print(expr.parent)}\right)_{{{expr.i + 1},{expr.j + 1}}}"

    def _print_MatrixSymbol(self, expr: Expr) -> str:
        return expr.name

    def _print_MatPow(self, expr: Expr) -> str:
        return f"{self._print(expr.base)}^{{{self._inline(expr.exp)}}}"

    def _print_Relational(self, expr: Expr) -> str:
        timed = any(symbol.name == "t" for symbol in expr.rhs.free_symbols)
        return super()._print_Relational(expr.reversed if timed else expr)

    def _print_Piecewise(self, expr: Expr) -> str:
        rows = [
            [self.text(value), r"\text{otherwise}" if when == sympy.true else self.text(when)]
            for value, when in expr.args
        ]
        return rf"\begin{{cases}} {_rows(rows)} \end{{cases}}"

    def _print_MatrixBase(self, expr: Expr) -> str:
        rows = _rows([[self.text(entry) for entry in row] for row in expr.tolist()])
        if expr.cols <= _MOST_BMATRIX_COLUMNS:
            return rf"\begin{{bmatrix}} {rows} \end{{bmatrix}}"
        return rf"\left[\begin{{array}}{{{'c' * expr.cols}}} {rows} \end{{array}}\right]"


def _rows(rows: list[list[str]]) -> str:
    """Cells hold fractions at their full size, and their rows get room for them."""
    tall = any(r"\frac" in cell for row in rows for cell in row)
    lines = (
        " & ".join(rf"\displaystyle {cell}" if r"\frac" in cell else cell for cell in row)
        for row in rows
    )
    return (r" \\[2.5ex] " if tall else r" \\ ").join(lines)


def _is_negative(term: Expr) -> bool:
    first = sympy.Mul.make_args(term)[0]
    return first.p < 0 if first.is_Rational else bool(first.is_Number and first.is_negative)


def _spaced(factors: list[str]) -> str:
    """The texts of factors side by side, with a dot or a space where they would run together."""
    texts = factors[:1]
    for text in factors[1:]:
        if text[0].isdigit():
            text = rf"\cdot {text}"
        elif not text.startswith(r"\left(") and (_is_word(text) or _is_word(texts[-1])):
            text = rf"\, {text}"
        texts.append(text)
    return " ".join(texts)


def _is_word(text: str) -> bool:
    """Whether it begins with upright letters, which need a thin space beside them."""
    text = text.removeprefix(r"\, ")
    return any(text.startswith((r"\mathrm", r"\text"), place) for place in (0, 1))


def _follows_fraction(factor: Expr, product: tuple[Expr, ...]) -> bool:
    """A big operator does, and over a factorial a power of a fraction: 1/i! (a/b)^i."""
    if factor.is_Pow and not factor.exp.is_Rational and sympy.denom(factor.base) != 1:
        return any(x.is_Pow and isinstance(x.base, sympy.factorial) for x in product)
    return isinstance(factor, _BIG)


def _is_tall(factor: Expr) -> bool:
    """A sum that holds fractions, which would make a fraction of fractions."""
    terms = factor.args if factor.is_Add and not is_polynomial(factor) else ()
    return any(
        term.has(*_TALL, *_WAVES) or not (term.has(sympy.exp) or sympy.denom(term) == 1)
        for term in terms
    )


class _Position(IntEnum):
    """The kinds of factor, in the order in which a product has them."""

    NUMBER = 0
    SYMBOL = 1
    SUM = 2
    OTHER = 3  # a named part too
    TIME = 4
    FUNCTION = 5
    BIG = 6


def _position(factor: Expr, product: tuple[Expr, ...]) -> tuple[_Position, int, SortKey]:
    """The key by which the factors of a product are sorted."""
    base = factor.base if factor.is_Pow else factor
    if isinstance(factor, _BIG):
        return _Position.BIG, isinstance(factor, sympy.Sum), _sort_key(factor)
    if type(factor) in _FUNCTIONS:
        return _Position.FUNCTION, type(factor) is not sympy.exp, _sort_key(factor)
    if isinstance(base, LateName):
        return _Position.TIME, len(_TIMES), _sort_key(base)
    if base.is_Symbol and base.name in _TIMES:
        leads = base.name in "sx" and any(_is_function_of(x, base) for x in product)  # s (s + a)
        return (_Position.SYMBOL if leads else _Position.TIME), _TIMES.index(base.name), ()
    if base.is_Add and len(base.args) > _MOST_ORDERED:  # SymPy too puts longer sums later
        return _Position.SUM, len(base.args), ()
    if base.is_number:
        position = _Position.NUMBER
    elif isinstance(base, ShortName):
        return _Position.SYMBOL, -2 if base.name.startswith(r"\pi") else 0, _sort_key(base)
    elif base.is_Symbol and not isinstance(base, Name):
        position = _Position.SYMBOL
    else:
        position = _Position.SUM if base.is_Add else _Position.OTHER
    return position, -1, _sort_key(base)


def _is_function_of(factor: Expr, variable: Expr) -> bool:
    """Whether it is a sum that holds the variable, or a name such as D(s), or 1 over a name."""
    if isinstance(name := factor.as_base_exp()[0], Name):
        return name.name.endswith(f"({variable.name})")
    return factor.is_Add and factor.has(variable)


def _ordered(expr: Expr, small: Collection[str]) -> list[Expr]:
    """Constants, then the slowest decay; high powers of s first; and a plus sign first."""
    if not expr.is_Add:
        return [expr]
    terms = expr.as_ordered_terms() if len(expr.args) <= _MOST_ORDERED else list(expr.args)
    if len(terms) <= _MOST_ORDERED and expr.has(ShortName):  # nested forms: the short terms first
        terms.sort(key=lambda term: term.count(sympy.Symbol))
    if len(terms) <= _MOST_ORDERED or any(_rank(x) != _PLAIN for x in distinct_factors(expr)):
        terms.sort(key=_rank)
    if small and any(symbol.name in small for symbol in free_symbols(expr)):
        return sorted(terms, key=lambda term: _order_in(term, small))
    first = next((term for term in terms if not _is_negative(term)), terms[0])
    if len(terms) == 2 or not first.has(sympy.exp) or terms[0].has(sympy.exp):
        terms.insert(0, terms.pop(terms.index(first)))
    return terms


def _order_in(term: Expr, small: Collection[str]) -> Expr:
    """The total degree of a term in the small parameters."""
    powers = term.as_powers_dict().items()
    return sum(n for base, n in powers if base.is_Symbol and base.name in small and n.is_Rational)


class _Rank(NamedTuple):
    """The key by which the terms of a sum are sorted."""

    has_step_or_tall_part: bool
    has_function: bool
    decay: float  # the rate of its exponential, with every symbol set to 1
    last_function: int  # its place in _FUNCTIONS, from 1
    negated_degree: int  # in s or x
    has_root_or_name: bool


_PLAIN = _Rank(False, False, 0.0, 0, 0, False)  # of a product of rates


def _rank(term: Expr) -> _Rank:
    decay, degree, last_function, has_root_or_name = 0.0, 0, 0, False
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if type(factor) is sympy.exp and not exponent.has(*_TALL):
            rates = exponent.subs(dict.fromkeys(exponent.free_symbols, 1))
            decay -= float(rates) if rates.is_number and rates.is_real else 0
        elif base.is_Symbol and base.name in ("s", "x") and exponent.is_Integer:
            degree += int(exponent)
        is_part = isinstance(base, Name) and not isinstance(base, ShortName)
        has_root_or_name |= is_part or (factor.is_Pow and not exponent.is_Integer)
        if type(factor) in _FUNCTIONS:
            last_function = max(last_function, 1 + _FUNCTIONS.index(type(factor)))
    comes_last = last_function > _FUNCTIONS.index(sympy.Heaviside)
    return _Rank(comes_last, last_function > 0, decay, last_function, -degree, has_root_or_name)
