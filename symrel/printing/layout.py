r"""Equations that fit a page: long sums break, and long or repeated parts are named below.

>>> import sympy
>>> from symrel.printing.layout import Layout, aligned
>>> print(aligned(Layout(14).rows("f", 1 / sum(sympy.symbols("a:h")))))
\begin{aligned}
f &= \frac{1}{\mathcal{D}}, \\
\text{where } \mathcal{D} &= a + b + c + d + e \\
&\quad + f + g + h
\end{aligned}
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

import sympy
from sympy import Expr

from symrel.printing.latex import Name, Printer, Roots
from symrel.printing.monomials import free_symbols, operands
from symrel.printing.notation.glossary import Glossary
from symrel.printing.widths import width

PAGE = 34.0  # ems: the line of a standard article

_WHERE = 4.5  # ems taken by "where" and a name
_WIDEST_LEFT = 9.0  # of a left side that the rows below are aligned with
_WORTH_A_NAME = 12.0  # ems that naming a repeated part must save
_NAME = 3.2  # ems; nothing narrower is named
_RELATION = 1.3  # ems taken by = or +, with the space around it
_QUAD = 1.0  # ems by which a continued row is indented
_MOST_FACTORS = 3  # of a product that is not split
_LONGEST_SEARCHED_SUM = 50  # terms
_MOST_COLUMNS = 12  # of a matrix that names can make fit
_MOST_SEARCHED = 20_000  # characters of a formula in which repeated parts are looked for
_WHOLE = (sympy.Piecewise, sympy.Integral, sympy.ImmutableMatrix)  # named, as sums are
_OF_S = re.compile(r"\(.*(?<![\w{\\])s(?![\w}])")  # as in G(s + lambda)
_INDEX = re.compile(r"(\\mathcal\{\w\}|\\Delta)_\{\?(\d+)\}")  # a name, before it is numbered


def aligned(rows: Sequence[str]) -> str:
    """Rows as one piece, for any math mode."""
    if len(rows) == 1:
        return unaligned(rows[0])
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def unaligned(row: str) -> str:
    """A row without its point of alignment."""
    return row.replace("&", "", 1).strip()


class Layout:
    """Sets one equation, as rows whose first & is the point of alignment.

    With a document's ``glossary``, a part keeps the name that it got in an earlier equation.
    """

    def __init__(
        self, room: float = PAGE, small: Collection[str] = (), glossary: Glossary | None = None
    ) -> None:
        self.room, self.printer, self.glossary = room, Printer(small), glossary
        earlier = glossary.names.items() if glossary else ()
        self.names = {x: with_arguments(name, x) for x, name in earlier if isinstance(x, Expr)}
        self.parts: dict[Name, Expr] = {}
        self.radical = r"\Delta"

    def rows(
        self,
        statement: str,
        expr: Expr | None = None,
        sign: str = "=",
        definitions: Mapping[Name, Expr] | None = None,
    ) -> list[str]:
        """A statement, then its value, then the definitions of the names in that.

        Parameters
        ----------
        statement : str
            LaTeX, which may be empty or a chain of equalities.
        expr : sympy.Expr, optional
            The value.
        sign : str
            What stands between the two.
        definitions : mapping, optional
            Names that ``expr`` holds already, and what they stand for.

        Returns
        -------
        list of str
        """
        self.parts = {name: self._in_known_names(x) for name, x in (definitions or {}).items()}
        expr = None if expr is None else self._in_known_names(expr)
        left, *middle = re.split(r" = (?![^{]*\})", statement)  # not within braces
        sign = f"{sign} " if statement else ""
        steps = [f"= {part}" for part in middle]
        value = [] if expr is None else [sign + self.printer.text(expr)]
        if width(" ".join([left, *steps, *value])) <= self.room and not self.parts:
            return [f"{left} &{' '.join([*steps, *value])}"]
        left_is_beside = width(left) <= _WIDEST_LEFT and bool(steps or value)
        self.room -= max(width(left) if left_is_beside else 0, self._names_width()) + _RELATION
        rows = _filled("&", steps, self.room, "&") if steps else []
        if expr is not None:
            first, *others = self._value_rows(sign, expr, len(value[0]) <= _MOST_SEARCHED)
            if rows and not others and width(unaligned(rows[-1]) + first[1:]) <= self.room:
                first = f"{rows.pop()} {first[1:]}"
            rows += [first, *others]
        rows = [f"{left} {rows[0]}".strip(), *rows[1:]] if left_is_beside else [f"&{left}", *rows]
        return _numbered(self._with_definitions(rows))

    def definitions(self, definitions: Mapping[Name, Expr]) -> list[str]:
        """Rows that define names for formulas that stand elsewhere, in the given order."""
        self.parts = {name: self._in_known_names(x) for name, x in definitions.items()}
        self.room -= self._names_width() + _RELATION
        return _numbered(self._with_definitions([]))

    def _names_width(self) -> float:
        """What the left sides of the definitions take."""
        widest = max((width(name.name) for name in self.parts), default=0)
        return min(max(widest + _WHERE / 2, _WHERE), _WIDEST_LEFT)

    def _in_known_names(self, expr: Expr) -> Expr:
        expr = _with_plain_roots(expr)
        known = {-x: -name for x, name in self.names.items() if x.is_Add} | self.names
        while known and (shorter := expr.xreplace(known)) != expr:
            expr = shorter
        return expr

    def _value_rows(self, sign: str, expr: Expr, name_repeats: bool) -> list[str]:
        if any(r"\Delta" in self.printer.text(symbol) for symbol in free_symbols(expr)):
            self.radical = r"\mathcal{R}"
        return self._broken(f"&{sign}", self._with_repeats_named(expr) if name_repeats else expr)

    def _with_definitions(self, rows: list[str]) -> list[str]:
        """Adds the named parts in the order of reading. A definition may name parts of its own.

        In a document, short definitions share a row.
        """
        where, may_share = r"\text{where } " * bool(rows), False
        follows_formula = bool(rows)
        while self.parts:
            text = "".join(rows) * follows_formula
            name = min(self.parts, key=lambda x: text.find(x.name) % (len(text) + 1))  # absent last
            new = self._broken(f"{where}{name.name} &= ", self.parts.pop(name))
            if rows:
                rows[-1] += ","
            beside = rf" \quad {unaligned(new[0])}"
            may_share &= len(new) == 1
            if may_share and width(rows[-1].partition("&")[2] + beside) <= self.room:
                rows[-1] += beside
            else:
                rows += new
            where, may_share = "", self.glossary is not None and len(new) == 1
        return rows

    def _width(self, expr: Expr) -> float:
        return width(self.printer.text(expr))

    def _name(self, part: Expr, letter: str) -> Expr:
        """A name for a part; without a letter, for a radicand.

        Outside a document, `_numbered` settles the index at the end.
        """
        is_short_sum = part.is_Add and len(part.args) <= _LONGEST_SEARCHED_SUM
        if is_short_sum and letter != "P" and part not in self.names and -part in self.names:
            return -self.names[-part]
        if part not in self.names:
            stem = rf"\mathcal{{{letter}}}" if letter else self.radical
            name = (
                self.glossary.name(part, stem)
                if self.glossary
                else f"{stem}_{{?{len(self.names)}}}"
            )
            self.names[part] = with_arguments(name, part)
            self.parts[self.names[part]] = part
        return self.names[part]

    def _with_repeats_named(self, expr: Expr) -> Expr:
        """Names the polynomials of sums over roots, repeated radicands, and what else pays."""
        expressions = [expr, *self.parts.values()]
        sums = [
            x
            for whole in expressions
            for x in sympy.preorder_traversal(whole)
            if isinstance(x, Roots) and not isinstance(x.args[0], Name)
        ]
        for node in sums:
            change: dict[Expr, Expr] = {node: Roots(self._name(node.args[0], "P"), node.args[1])}
            expr = expr.xreplace(change)
            self.parts = {k: x.xreplace(change) for k, x in self.parts.items()}
        while True:
            expressions = [expr, *self.parts.values()]
            nodes = [
                x
                for whole in expressions
                for x in sympy.preorder_traversal(whole)
                if x is not whole
            ]
            counts = Counter(x for x in nodes if x.is_Add or isinstance(x, _WHOLE))
            savings = {x: (n - 1) * (self._width(x) - _NAME) for x, n in counts.items()}
            roots = [x.base for x in nodes if x.is_Pow and not x.exp.is_Integer]
            radicands = [x for x in roots if savings.get(x, 0) > 0]
            best = (
                radicands[0] if radicands else max(savings, key=savings.__getitem__, default=None)
            )
            if not radicands and savings.get(best, 0) < _WORTH_A_NAME:
                return expr
            change = {best: self._name(best, "" if radicands else _letter(best, expressions))}
            self.parts = {k: x if x == best else x.xreplace(change) for k, x in self.parts.items()}
            expr = expr.xreplace(change)

    def _broken(self, start: str, expr: Expr) -> list[str]:
        """An expression as rows that fit, the first of which begins with ``start``."""
        if expr.is_Integer and self._width(expr) > self.room:
            return _filled(start, [rf"{x}\," for x in re.findall(".{1,10}", str(expr))], self.room)
        if (factors := self._long_product(expr)) is not None:
            return _filled(start, factors, self.room, r"&\quad \times ")
        if not expr.is_Add:
            return [start + self.printer.text(self._narrowed(expr, self.room))]
        if max(map(width, self.printer.terms(expr))) > self.room - _QUAD:
            room = self.room - (_QUAD + _RELATION)
            expr = sympy.Add(*(self._narrowed(term, room) for term in expr.args))
        return _filled(start, self.printer.terms(expr), self.room)

    def _long_product(self, expr: Expr) -> list[str] | None:
        """The factors of a product, or of 1 minus one, if it needs several rows and they do not."""
        opening, product = ("1 - ", 1 - expr) if expr.is_Add and len(expr.args) == 2 else ("", expr)
        if (
            not product.is_Mul
            or len(product.args) <= _MOST_FACTORS
            or self._width(expr) <= self.room
        ):
            return None
        if any(x.is_Number or (x.is_Pow and x.exp.is_negative) for x in product.args):
            return None
        first, *others = self.printer.factors(product)
        fits = max(map(width, [first, *others])) <= self.room - _WHERE
        return [opening + first, *others] if fits else None

    def _narrowed(self, term: Expr, room: float) -> Expr:
        """A term with names for its widest parts until it fits, as far as that can be done."""
        while self._width(term) > room and getattr(term, "cols", 0) <= _MOST_COLUMNS:
            widest = max(_parts(term), key=self._width, default=None)
            if widest is not None and self._width(widest) > _NAME:
                term = term.xreplace({widest: self._name(widest, _letter(widest, [term]))})
                continue
            if term.is_Matrix or term.is_Integer:
                break
            number, rest = term.as_coeff_Mul(rational=True)
            if self._width(number) > room / 2:
                denominator = self._name(sympy.Integer(number.q), "D") if number.q > 1 else 1
                numerator = self._name(sympy.Integer(abs(number.p)), "N")
                term = sympy.sign(number) * numerator * rest / denominator
            elif rest.is_Mul and len(rest.args) > _MOST_FACTORS:
                half = len(rest.args) // 2
                named_half = self._name(sympy.Mul(*rest.args[:half]), "N")
                term = number * sympy.Mul(*rest.args[half:]) * named_half
            else:
                break
        return term


def with_arguments(name: str, part: Expr) -> Name:
    """The name of a part, with x, u or s as its argument if it depends on that."""
    if part.is_Matrix:
        return sympy.MatrixSymbol(name, *part.shape)
    binders = _atoms(part, Roots) | _atoms(part, sympy.Integral)  # of x and of u
    free = free_symbols(part.xreplace(dict.fromkeys(binders, sympy.Symbol("bound"))))
    free |= {x for binder in binders for x in binder.free_symbols if "(s)" in f"({x.name})"}
    marks = " ".join(f"({x.name})" if x.is_Dummy or x.name == "s" else x.name for x in free)
    marks += "(s)" * any(isinstance(x, Name) and _OF_S.search(x.name) for x in free)
    return Name(name + "".join(mark for mark in ("(x)", "(u)", "(s)") if mark in marks))


def _with_plain_roots(expr: Expr) -> Expr:
    """RootSum as Roots: SymPy factors a RootSum at each replacement, which can take minutes."""
    return expr.xreplace({x: Roots.of(x) for x in _atoms(expr, sympy.RootSum)})


def _atoms(expr: Expr, kind: type) -> set[Expr]:
    """``expr.atoms(kind)``, but quick on a long polynomial."""
    return {x for operand in operands(expr) for x in operand.atoms(kind)}


def _parts(term: Expr) -> Iterator[Expr]:
    """The cells of a matrix or of cases; or else the outermost sums within a term."""
    if isinstance(term, sympy.MatrixBase):
        yield from term
        return
    if term.is_Piecewise:
        for value, when in term.args:
            yield from (value, *(when.args if when.is_Relational else ()))
        return
    for arg in term.args:
        is_integral = isinstance(arg, sympy.Integral) and not arg.function.is_Add
        if arg.is_Add or arg.is_Piecewise or is_integral:
            yield arg
        else:
            yield from _parts(arg)


def _letter(part: Expr, within: Sequence[Expr]) -> str:
    """D for a denominator, N for a numerator, M for a matrix, and F for any other part."""
    if part.is_Matrix:
        return "M"
    factors = [
        (node, factor)
        for whole in within
        for node in _nodes_around(whole, part)
        if node.is_Mul or node.is_Pow
        for factor in sympy.Mul.make_args(node)
    ]
    divisors = [(node, x.base) for node, x in factors if x.is_Pow and x.exp.is_negative]
    if any(base == part for _, base in divisors):
        return "D"
    return "N" if any(part in node.args for node, _ in divisors) else "F"


def _nodes_around(expr: Expr, part: Expr) -> Iterator[Expr]:
    """The nodes of an expression that lie outside a part. A long sum is not searched."""
    if expr != part and not (expr.is_Add and len(expr.args) > _LONGEST_SEARCHED_SUM):
        yield expr
        for arg in expr.args:
            yield from _nodes_around(arg, part)


def _filled(start: str, pieces: Sequence[str], room: float, then: str = r"&\quad ") -> list[str]:
    """Pieces as rows, each as full as fits. Rows after the first begin with ``then``."""
    rows, used = [start + pieces[0]], width(pieces[0])
    for piece in pieces[1:]:
        used += (size := width(piece))
        if used <= room:
            rows[-1] += " " + piece
        else:
            rows.append(then + piece)
            used = _QUAD + size
    return rows


def _numbered(rows: list[str]) -> list[str]:
    """Names of one letter are numbered in the order of reading, unless there is only one."""
    families: dict[str, dict[str, int]] = {}
    for letter, key in _INDEX.findall("".join(rows)):
        family = families.setdefault(letter, {})
        family.setdefault(key, len(family) + 1)

    def final(match: re.Match[str]) -> str:
        family = families[match[1]]
        return match[1] + (f"_{{{family[match[2]]}}}" if len(family) > 1 else "")

    return [_INDEX.sub(final, row) for row in rows]
