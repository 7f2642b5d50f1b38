"""Reads symrel's LaTeX as a person would, and works out its value with mpmath alone.

A formula is parsed into a function of the values of its names. A name has to be a parameter, or
to be defined somewhere in what has been read, and no name may be defined twice.
"""

import operator
import re
from collections import deque
from functools import reduce

import mpmath
import sympy

BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
GREEK = "alpha|beta|gamma|delta|lambda|mu|nu|pi|rho|sigma|tau|theta|xi|zeta|Delta|Lambda"
STEM = rf"(?:\\bar |\\tilde )?(?:\\math(?:cal|rm){BRACED}|\\(?:{GREEK})(?![a-z])|[A-Za-z])"
NAME = rf"(?:{STEM}|\{{{STEM}_{BRACED}(?:\([tu]\))?\}}(?=_))(?:\^\{{\*\}})?(?:_(?:{BRACED}|\w))?"
TOKEN = re.compile(
    r"\\sum_\{x \\,:\\,|\\mathbf\{1\}_\{\\\{|\\\}|\\, d[u]|\\(?:begin|end)\{\w+\}|\\text\{[^{}]*\}"
    rf"|\\\\|\\left[(|]|\\right[)|]|{NAME}(?:'?\((?:\\infty\))?)?|\\[A-Za-z]+|[\d.]+|\S"
)
SPACE = r"\\displaystyle|\\quad|(?<=\\\\)\[2\.5ex\]|\\left(?=\\lfloor)|\\right(?=\\rfloor)"
RELATIONS = {"<": operator.lt, ">": operator.gt, r"\le": operator.le, r"\ge": operator.ge}
RELATIONS |= {r"\leq": operator.le, r"\geq": operator.ge}
ENDS = {*"+-})=&", "", "\\\\", r"\right)", r"\rfloor", r"\, du", *RELATIONS}
ENDS |= {r"\end{bmatrix}", r"\end{cases}", r"\}"}
FUNCTIONS = (r"\sqrt", r"\sin", r"\cos", r"\sinh", r"\cosh", r"\log")
PIECES = 12  # of an integral over a period, which may have jumps at their ends


class InWords(Exception):
    """The formula holds a part that is only described."""


def read(latex, point):
    """The value of ``Formula.latex()`` at a point."""
    text = re.sub(r"\\(begin|end)\{aligned\}", "", latex)
    page = Page(point)
    return page.value(page.define(text.split(" \\\\\n"))[0].removeprefix("f = "))


def split(text, separator):
    """At the separators that no brace or bracket encloses."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(rf"\\[{{}},]|[{{}}()\[\]]|{separator}", text):
        if re.fullmatch(separator, found[0]) and not depth:
            parts.append(text[start : found.start()].strip())
            start = found.end()
        depth += (found[0] in "{([") - (found[0] in "})]")
    return [*parts, text[start:].strip()]


class Page:
    """The names that have been defined so far. ``point`` is by LaTeX, with or without \\."""

    def __init__(self, point, functions=()):
        self.point, self.functions, self.names = point, dict(functions), {}

    def define(self, rows):
        """Takes in the definitions among some rows. Returns the chains of equations beside them."""
        text = " ".join(re.sub(r"^([^&\[]*?)&", r"\1", row.strip(), count=1) for row in rows)
        chains = []
        for sentence in split(text.replace(r"\quad", " "), ";"):
            chain, _, where = sentence.partition(r"\text{where }")
            chains.append(chain.strip().removesuffix(","))
            self.define_all(where)
        return chains

    def define_all(self, text):
        for definition in filter(None, split(text, ",")):
            *names, body = split(definition, " = ")
            for name in names:
                assert self._key(name)[0] not in self.names, f"{name} is defined twice"
                self.name(name, body)

    def name(self, name, body):
        key, variable = self._key(name)
        self.names[key] = variable, Parser(body, self).whole()

    @staticmethod
    def _key(name):
        function = re.fullmatch(r"(.*\()([stux])\)", name)
        return function.groups() if function else (name, None)

    def value(self, text):
        """A number, or the rows of a matrix."""
        with mpmath.workdps(40):
            values = {name.lstrip("\\"): mpmath.mpf(x) for name, x in self.point.items()}
            found = Parser(text, self).whole()(values)
        if isinstance(found, mpmath.matrix):
            return [[float(mpmath.re(x)) for x in row] for row in found.tolist()]
        return float(mpmath.re(found))

    def look_up(self, key, values, argument=None):
        if key in self.functions:
            return self.functions[key](argument)
        if key in self.names:
            variable, body = self.names[key]
            return body(values | {variable: argument} if variable else values)
        constants = {"e": mpmath.e, "pi": mpmath.pi}
        return (constants | values)[key.lstrip("\\")]


def combined(function, *parts):
    return lambda values: function(*(part(values) for part in parts))


def raised(base, exponent):
    return base ** (int(exponent.real) if mpmath.isint(exponent) else exponent)


class Parser:
    """Recursive descent over one formula."""

    def __init__(self, text, page):
        text = re.sub(r"\\,(?! du|:)(?<!:\\,)", " ", re.sub(SPACE, " ", text))
        self.tokens, self.page = deque([*TOKEN.findall(text), ""]), page

    def take(self, expected=None):
        token = self.tokens.popleft()
        assert expected in (None, token), (expected, token, self.tokens)
        return token

    def takes(self, *expected):
        return self.take() if self.tokens[0] in expected else ""

    def whole(self):
        return self.until("")

    def until(self, end):
        total = self.sum()
        self.take(end)
        return total

    def sum(self):
        total = (lambda values: 0) if self.tokens[0] == "-" else self.product()
        while sign := self.takes("+", "-"):
            total = combined(operator.add if sign == "+" else operator.sub, total, self.product())
        return total

    def product(self):
        value = self.power()
        while self.tokens[0] not in ENDS:
            divides = self.takes("/", r"\cdot", r"\times") == "/"
            value = combined(operator.truediv if divides else operator.mul, value, self.power())
        return value

    def power(self):
        base = self.primary()
        if self.takes("!"):
            base = combined(mpmath.factorial, base)
        if self.takes("_"):  # an entry of a matrix
            self.take("{")
            i, _, j, _ = (self.take() for _ in range(4))
            base = combined(lambda matrix: matrix[int(i) - 1, int(j) - 1], base)
        return combined(raised, base, self.primary()) if self.takes("^") else base

    def primary(self):
        token = self.take()
        if token in ("{", "(", r"\left("):
            return self.until({"{": "}", "(": ")"}.get(token, r"\right)"))
        if token[0].isdigit() or token == r"\infty":
            return lambda values: mpmath.mpf(token.replace(r"\infty", "inf"))
        if token == r"\frac":
            return combined(operator.truediv, self.primary(), self.primary())
        if token == r"\lfloor":
            return combined(mpmath.floor, self.until(r"\rfloor"))
        if token in FUNCTIONS:
            power = self.primary() if self.takes("^") else lambda values: 1
            return combined(raised, combined(getattr(mpmath, token[1:]), self.primary()), power)
        if token.startswith(r"\mathbf"):
            holds = self.condition()
            self.take(r"\}"), self.take("}")
            return combined(int, holds)
        if token.startswith(r"\text"):
            return self.in_words()
        readers = {
            r"\sum_{x \,:\,": self.over_roots,
            r"\sum": lambda: self.over_index(mpmath.fsum),
            r"\prod": lambda: self.over_index(mpmath.fprod),
            r"\int": self.integral,
            r"\begin{bmatrix}": self.matrix,
            r"\begin{cases}": self.cases,
        }
        return readers[token]() if token in readers else self.name(token)

    def in_words(self):
        def refuse(values):
            raise InWords

        return refuse

    def name(self, token):
        look_up = self.page.look_up
        if not token.endswith("("):
            return lambda values: look_up(token, values)
        key, argument = token.replace("'", ""), self.until(")")
        if "'" in token:
            return lambda values: mpmath.diff(lambda x: look_up(key, values, x), argument(values))
        return lambda values: look_up(key, values, argument(values))

    def condition(self):
        left, relation = self.sum(), RELATIONS[self.take()]
        return combined(relation, left, self.sum())

    def cases(self):
        cases = []
        while not cases or self.take() == "\\\\":
            value = self.until("&")
            otherwise = self.takes(r"\text{otherwise}")
            cases.append((value, (lambda values: True) if otherwise else self.condition()))
        return lambda values: next(value(values) for value, holds in cases if holds(values))

    def matrix(self):
        rows = [[self.sum()]]
        while (token := self.take()) != r"\end{bmatrix}":
            rows += [[]] * (token == "\\\\")
            rows[-1].append(self.sum())
        return lambda values: mpmath.matrix([[cell(values) for cell in row] for row in rows])

    def integral(self):
        low, high = (self.take(mark) and self.primary() for mark in "_^")
        function = self.until(r"\, du")

        def integral(values):
            a, b = low(values), high(values)
            ends = [a, 1, b] if mpmath.isinf(b) else mpmath.linspace(a, b, PIECES + 1)
            method = "tanh-sinh" if mpmath.isinf(b) else "gauss-legendre"
            with mpmath.workdps(13):
                return mpmath.quad(lambda u: function(values | {"u": u}), ends, method=method)

        return integral

    def over_index(self, fold):
        self.take("_"), self.take("{")
        index, _, low = self.take(), self.take("="), self.until("}")
        high, term = self.take("^") and self.primary(), self.product()
        return lambda values: fold(
            term(values | {index: mpmath.mpf(i)})
            for i in range(int(low(values)), int(high(values)) + 1)
        )

    def over_roots(self):
        polynomial = self.until("=")
        self.take("0"), self.take("}")
        term, x = self.product(), sympy.Symbol("x")

        def total(values):
            terms = sympy.Poly(polynomial(values | {"x": x}), x).all_coeffs()
            roots = mpmath.polyroots(list(map(mpmath.mpf, terms)), 500, extraprec=200)
            return reduce(operator.add, (term(values | {"x": root}) for root in roots))

        return total
