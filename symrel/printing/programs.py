"""The text of one function, statement by statement, in Python or in C."""

from __future__ import annotations

import keyword
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from symrel.errors import ModelError

_MATH = "cos erfc exp expm1 fabs floor fmod log pow sin sqrt"
_C_WORDS = """
    alignas alignof asm auto bool break case char const constexpr continue default do double else
    enum extern false float for goto if inline int linux long main nullptr register restrict return
    short signed sizeof static static_assert struct switch tgamma thread_local true typedef typeof
    union unix unsigned void volatile while INFINITY MAXFLOAT NAN math_errhandling
"""
_C_LIBRARY = """
    abs acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cosh drem erf exp2 fdim finite fma
    fmax fmin fpclassify frexp gamma hypot ilogb isfinite isinf isnan isnormal j0 j1 jn ldexp lgamma
    log10 log1p log2 logb lrint lround modf nan nearbyint nextafter remainder rint round scalb
    scalbn signbit signgam significand sinh tan tanh trunc y0 y1 yn
"""
_C_MACROS = re.compile(r"M_(E|PI|LN|LOG|SQRT|[12]_).*|(FP|HUGE|MATH)_.*")


class Program:
    """Statements are added in order. Subclasses give the syntax."""

    gamma, infinity, undefined = "", "", ""

    def __init__(self, name: str, parameters: Sequence[str]) -> None:
        self.name, self.lines, self.depth = name, list[str](), 1
        self.known: dict[Any, Any] = {}  # what is computed already, within the current block
        self.taken: set[str] = set()
        self.parameters = {p: p for p in parameters if _plain(p) == p and not self.reserved(p)}
        self.taken.update(self.parameters)
        self.parameters = {p: self.parameters.get(p) or self.fresh(p) for p in parameters}
        if not isinstance(name, str) or _plain(name) != name or self.refuses(name):
            raise ModelError(
                f"{name!r:.60} cannot name a function: use letters, digits and underscores, and "
                "no word of the language or of its library"
            )

    def fresh(self, wish: str) -> str:
        name = _plain(wish)
        if _C_MACROS.fullmatch(name):
            name = "p_" + name
        while name in self.taken or self.reserved(name):
            name += "_"
        self.taken.add(name)
        return name

    def variable(self) -> str:
        return self.fresh(f"x{len(self.taken) - len(self.parameters) + 1}")

    def let(self, text: str) -> str:
        """A name for the value of an expression."""
        if re.fullmatch(r"[\w.]+", text):
            return text
        if text not in self.known:
            self.known[text] = self.mutable(text)
        return self.known[text]

    def mutable(self, text: str) -> str:
        self.assign(name := self.variable(), text, new=True)
        return name

    def choose(
        self,
        condition: str,
        first: Callable[[], Sequence[str]],
        second: Callable[[], Sequence[str]],
    ) -> list[str]:
        """Names for the values of one branch or the other. Only that branch is run."""
        start, names = len(self.lines), list[str]()
        for head, branch in ((self.head("if", condition), first), (self.head("else"), second)):
            with self.block(head):
                values = branch()
                names = names or [self.variable() for _ in values]
                for name, value in zip(names, values):
                    self.assign(name, value)
        self.lines[start:start] = ["    " * self.depth + line for line in self.declared(names)]
        return names

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.add(head)
        outer, self.known = self.known, dict(self.known)
        self.depth += 1
        yield
        self.depth -= 1
        self.known = outer
        self.close()

    def add(self, line: str) -> None:
        indent = "    " * self.depth
        self.lines += textwrap.wrap(
            line, 96, initial_indent=indent, subsequent_indent=indent + "    ",
            break_long_words=False, break_on_hyphens=False,
        )  # fmt: skip

    def refuses(self, function: str) -> bool:
        return self.reserved(function)

    def reserved(self, name: str) -> bool:
        raise NotImplementedError

    def assign(self, name: str, text: str, new: bool = False) -> None:
        raise NotImplementedError

    def head(self, word: str, condition: str = "") -> str:
        raise NotImplementedError

    def declared(self, names: Sequence[str]) -> list[str]:
        return []

    def close(self) -> None:
        """Ends a block."""

    def finished(self, results: Sequence[str], shape: tuple[int, ...]) -> str:
        raise NotImplementedError


class Python(Program):
    gamma, infinity, undefined = "math.gamma", "math.inf", "math.nan"

    def reserved(self, name: str) -> bool:
        return keyword.iskeyword(name) or name in ("math", *_MATH.split())

    def assign(self, name: str, text: str, new: bool = False) -> None:
        self.add(f"{name} = {self._breakable(text)}")

    def _breakable(self, text: str) -> str:
        return f"({text})" if len(text) + 4 * self.depth > 84 else text

    def head(self, word: str, condition: str = "") -> str:
        return f"{word} {self._breakable(condition)}".strip() + ":"

    def finished(self, results: Sequence[str], shape: tuple[int, ...]) -> str:
        if shape:
            rows = (results[i * shape[1] : (i + 1) * shape[1]] for i in range(shape[0]))
            self.add("return [" + ", ".join(f"[{', '.join(row)}]" for row in rows) + "]")
        else:
            self.add(f"return {self._breakable(results[0])}")
        body = re.sub(rf"\b({'|'.join(_MATH.split())})\(", r"math.\1(", "\n".join(self.lines))
        imports = "import math\n\n\n" if "math." in body else ""
        return f"{imports}def {self.name}({', '.join(self.parameters.values())}):\n{body}\n"


class C(Program):
    gamma, infinity, undefined = "tgamma", "INFINITY", "NAN"

    def reserved(self, name: str) -> bool:
        return name in ("out", *_MATH.split(), *_C_WORDS.split()) or bool(_C_MACROS.fullmatch(name))

    def refuses(self, function: str) -> bool:
        return self.reserved(function) or function in _C_LIBRARY.split()

    def assign(self, name: str, text: str, new: bool = False) -> None:
        self.add(f"{'double ' * new}{name} = {text};")

    def head(self, word: str, condition: str = "") -> str:
        return f"{word} ({condition}) {{" if condition else f"{word} {{"

    def declared(self, names: Sequence[str]) -> list[str]:
        return [f"double {', '.join(names)};"]

    def close(self) -> None:
        self.add("}")

    def finished(self, results: Sequence[str], shape: tuple[int, ...]) -> str:
        arguments = [f"double {name}" for name in self.parameters.values()]
        if shape:
            arguments.append(f"double out[{shape[0]}][{shape[1]}]")
            for k, result in enumerate(results):
                self.assign(f"out[{k // shape[1]}][{k % shape[1]}]", result)
        else:
            self.add(f"return {results[0]};")
        head = f"{'void' if shape else 'double'} {self.name}({', '.join(arguments) or 'void'})"
        return "\n".join(["#include <math.h>", "", head, "{", *self.lines, "}", ""])


def _plain(name: str) -> str:
    """An identifier in ASCII that starts with a letter."""
    letters = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    word = re.sub(r"\W", "_", letters, flags=re.ASCII)
    return word if word[:1].isalpha() else "p" + word
