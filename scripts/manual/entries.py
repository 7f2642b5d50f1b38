"""The public names, each with its signature and its numpydoc docstring in parts."""

import inspect
import math
import re
import textwrap
from dataclasses import dataclass
from functools import cached_property

from contents import NOT_CALLED, SYMBOLS, THINGS

import symrel as sr

LISTS = ("Parameters", "Attributes", "Returns", "Raises")
OPERATORS = {"__call__": "(values)", "__getitem__": "[i, j]"}
WIDTH = 88  # of a signature's line


@dataclass(frozen=True)
class Field:
    """An item of a docstring's list: ``name : kind`` or a bare type, and the text below it."""

    name: str
    kind: str
    text: str


@dataclass(frozen=True)
class Entry:
    """A function, a class or a member; ``name`` is as in ``Formula.diff``."""

    name: str
    thing: object
    docstring: str

    @property
    def owner(self) -> str:
        return self.name.partition(".")[0]

    @property
    def member(self) -> str:
        return self.name.partition(".")[2]

    @property
    def title(self) -> str:
        """The name as a user writes it, with a variable for the object that has a member."""
        if inspect.ismodule(self.thing):
            return ", ".join(f"sr.{name}" for name in SYMBOLS)
        if not self.member:
            return self.name
        variable = self.owner if isinstance(self.thing, staticmethod) else snake_case(self.owner)
        return variable + OPERATORS.get(self.member, f".{self.member}")

    @cached_property
    def sections(self) -> dict[str, str]:
        """The docstring's text under each heading; what comes before the first is under ""."""
        parts = re.split(r"^(\w[\w ]*)\n-{3,}$", self.docstring, flags=re.M)
        return {name: text.strip("\n") for name, text in zip(["", *parts[1::2]], parts[::2])}

    def fields(self, section: str) -> list[Field]:
        items = re.findall(r"^(\S.*)((?:\n .*|\n$)*)", self.sections.get(section, ""), re.M)
        found = [Field(*head.partition(" : ")[::2], " ".join(text.split())) for head, text in items]
        return [field for field in found if field.name != "*more"]

    @property
    def signature(self) -> str | None:
        """The call, without annotations; None for what a user does not call."""
        function = self.thing.__func__ if isinstance(self.thing, staticmethod) else self.thing
        if inspect.isclass(function):
            if function in NOT_CALLED or issubclass(function, Exception):
                return None
        elif not inspect.isfunction(function) or self.member == "__getitem__":
            return None
        start = self.title.removesuffix(OPERATORS["__call__"])
        if self.owner in sr.__all__ and start.startswith(self.owner):
            start = f"sr.{start}"
        elif not self.member:
            start = f"{function.__module__}.{start}"
        arguments = ", ".join(_arguments(inspect.signature(function)))
        indent = " " * (len(start) + 1)
        return textwrap.fill(
            f"{start}({arguments})", WIDTH, subsequent_indent=indent, break_on_hyphens=False
        )


def snake_case(name: str) -> str:
    return re.sub(r"(?<=.)(?=[A-Z])", "_", name).lower()


def _arguments(signature: inspect.Signature) -> list[str]:
    # `*more` exists only to refuse positional values with a clear message.
    shown = [x for x in signature.parameters.values() if x.name not in ("self", "more")]
    words = []
    for x in shown:
        if x.kind is x.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {x.VAR_POSITIONAL: "*", x.VAR_KEYWORD: "**"}.get(x.kind, "")
        words.append(stars + x.name + ("" if x.default is x.empty else f"={_default(x.default)}"))
    if positional := sum(x.kind is x.POSITIONAL_ONLY for x in shown):
        words.insert(positional, "/")
    return words


def _default(value: object) -> str:
    if value == math.inf:
        return "sr.oo"
    if isinstance(value, str):
        return f"sr.{value}" if value in SYMBOLS else f'"{value}"'
    return f"{value:_}" if type(value) is int else repr(value)


def members(kind: type) -> list[Entry]:
    """The public members that symrel gives a class, in the order of their definition.

    An override without a docstring has that of the member that it overrides.
    """
    found: dict[str, Entry] = {}
    for base in kind.__mro__:
        if not base.__module__.startswith("symrel"):
            continue
        for name, thing in vars(base).items():
            if name.startswith("_") and name not in OPERATORS:
                continue
            if not isinstance(thing, property | cached_property) and not callable(thing):
                continue  # a dataclass's default, which the class's own docstring describes
            if name not in found or not found[name].docstring:
                text = inspect.cleandoc(thing.__doc__ or "")
                found[name] = Entry(f"{kind.__name__}.{name}", thing, text)
    return [x for x in found.values() if x.docstring or x.member not in OPERATORS]


def public_entries() -> tuple[dict[str, Entry], dict[str, list[Entry]]]:
    """Each entry by name, and for each class the entries of other classes that it shares."""
    entries: dict[str, Entry] = {}
    shared: dict[str, list[Entry]] = {}
    first: dict[tuple[str, str], Entry] = {}
    for name, thing in THINGS.items():
        entries[name] = Entry(name, thing, inspect.cleandoc(thing.__doc__ or ""))
        for member in members(thing) if inspect.isclass(thing) else ():
            original = first.setdefault((member.member, member.docstring), member)
            if original is member:
                entries[member.name] = member
            else:
                shared.setdefault(name, []).append(original)
    if bare := [name for name, entry in entries.items() if not entry.docstring]:
        raise SystemExit(f"no docstring: {', '.join(bare)}")
    return entries, shared
