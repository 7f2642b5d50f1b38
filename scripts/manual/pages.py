"""The entries as pages of Markdown, for GitHub."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TypeVar

from contents import INTRODUCTION, NOT_CALLED, PAGES, THINGS, Page
from entries import LISTS, Entry, Field, public_entries

NOTICE = "<!-- Written by scripts/reference from the docstrings. Edit those, not this file. -->"
OFTEN = 5  # entries of one page; an argument or a line of set-up in so many is stated once
IMPORT = ">>> import symrel as sr"
MARKUP = re.compile(r"[*<\\]|(?<!\w)_|_(?!\w)|\](?=\()")  # what Markdown would not show as it is

T = TypeVar("T")


def anchor(heading: str) -> str:
    """The name by which GitHub links to a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def frequent(items: Iterable[T]) -> list[T]:
    return [item for item, count in Counter(items).items() if count >= OFTEN]


def fenced(language: str, lines: Iterable[str]) -> str:
    return "\n".join([f"```{language}", *lines, "```"])


class Reference:
    """The entries, each placed on one page."""

    def __init__(self) -> None:
        self.entries, self.shared = public_entries()
        self.file_of = {x.name: page.file for page in PAGES for x in self.on(page)}
        if lost := [name for name in self.entries if name not in self.file_of]:
            raise SystemExit(f"give these a place in scripts/manual/contents.py: {', '.join(lost)}")

    def texts(self) -> dict[str, str]:
        """The text of each file, by its name."""
        parts = {"README.md": self.index(), **{page.file: self.page(page) for page in PAGES}}
        return {file: "\n\n".join([NOTICE, *blocks]) + "\n" for file, blocks in parts.items()}

    def group(self, names: str) -> Iterator[Entry]:
        named = {name for page in PAGES for group in page.groups.values() for name in group.split()}
        for name in names.split():
            if name.endswith(".*"):
                members = (x for x in self.entries.values() if x.member and x.owner == name[:-2])
                yield from (x for x in members if x.name not in named)
            else:
                yield self.entries[name]

    def on(self, page: Page) -> list[Entry]:
        return [entry for names in page.groups.values() for entry in self.group(names)]

    def link(self, entry: Entry, file: str, text: str) -> str:
        target = self.file_of[entry.name]
        return f"[{text}]({target if target != file else ''}#{anchor(entry.title)})"

    def table(self, page: Page, file: str) -> str:
        rows = ["| topic | names |", "| --- | --- |"]
        for title, names in page.groups.items():
            links = (
                self.link(x, file, f"`{re.sub(r'^[a-z_]+[.]', '.', x.title)}`")
                if x.member
                else self.link(x, file, f"**`{x.title}`**")
                for x in self.group(names)
            )
            rows.append(f"| {title} | {', '.join(links)} |")
        return "\n".join(rows)

    def index(self) -> Iterator[str]:
        yield from ("# API reference", INTRODUCTION)
        for page in PAGES:
            yield from (f"## [{page.title}]({page.file})", self.table(page, "README.md"))

    def page(self, page: Page) -> Iterator[str]:
        entries = self.on(page)
        arguments = frequent(field for x in entries for field in x.fields("Parameters"))
        lines = (line for x in entries for line in x.sections.get("Examples", "").splitlines())
        setup = [IMPORT, *frequent(line for line in lines if re.match(r">>> \w+ = .*\)$", line))]
        yield f"# {page.title}"
        yield f"This page is part of the [API reference](README.md). {page.introduction}"
        yield self.table(page, page.file)
        if arguments:
            yield "These arguments mean the same wherever an entry does not describe them:"
            yield "\n".join(self.item(field, entries[0]) for field in arguments)
        yield from ("The examples begin with:", fenced("python", setup))
        for title, names in page.groups.items():
            yield f"## {title}"
            for entry in self.group(names):
                yield from self.entry(entry, arguments, setup)

    def entry(self, entry: Entry, arguments: list[Field], setup: list[str]) -> Iterator[str]:
        """An entry, without the arguments and the lines of set-up that its page has stated."""
        yield f"### `{entry.title}`"
        if entry.signature:
            yield fenced("py", [entry.signature])
        for section, text in entry.sections.items():
            if section in LISTS:
                fields = [field for field in entry.fields(section) if field not in arguments]
                yield from self.listing(section, fields, entry)
            else:
                yield from self.paragraphs(text, entry, setup)
            if not section and entry.name in self.shared:
                yield self.inheritance(entry)

    def paragraphs(self, text: str, entry: Entry, setup: list[str]) -> Iterator[str]:
        for paragraph in re.split(r"\n\n+", text):
            if paragraph.startswith(">>> "):
                yield fenced("python", (x for x in paragraph.splitlines() if x not in setup))
            else:
                items = re.split(r"\n(?=- )", paragraph)
                yield "\n".join(self.prose(" ".join(item.split()), entry) for item in items)

    def listing(self, section: str, fields: list[Field], entry: Entry) -> Iterator[str]:
        if section in ("Returns", "Raises"):
            for field in fields:
                kind = self.kind(field.kind or field.name, entry)
                text = self.prose(field.text, entry)
                rest = f" if {text[3:]}" if text.startswith("If ") else f". {text}"
                yield f"**{section}** {kind}{rest}".rstrip()
        elif fields:
            if section == "Attributes" or any(entry.thing is kind for kind in NOT_CALLED):
                yield "Its attributes:"
            yield "\n".join(self.item(field, entry) for field in fields)

    def item(self, field: Field, entry: Entry) -> str:
        names = ", ".join(f"`{name}`" for name in field.name.split(", "))
        kind = f" ({self.kind(field.kind, entry)})" if field.kind else ""
        return f"- {names}{kind}" + (f": {self.prose(field.text, entry)}" if field.text else "")

    def inheritance(self, entry: Entry) -> str:
        file, shared = self.file_of[entry.name], self.shared[entry.name]
        base = self.entries[shared[0].owner]
        name = self.link(base, file, f"`{base.title}`")
        if issubclass(entry.thing, base.thing):
            return f"It has the members of every {name}."
        links = ", ".join(self.link(x, file, f"`{x.member}`") for x in shared)
        return f"It shares these members with {name}: {links}."

    def kind(self, text: str, entry: Entry) -> str:
        """A type in words, with a link for each class."""
        classes = "|".join(name for name, thing in THINGS.items() if inspect.isclass(thing))
        return self.prose(re.sub(rf"(?<![.\w])({classes})\b", r"`\1`", text), entry)

    def prose(self, text: str, entry: Entry) -> str:
        """Escape what Markdown would take for markup, and link the code that names an entry."""
        pieces = re.split(r"`+([^`]+)`+", text)
        pieces[::2] = [MARKUP.sub(r"\\\g<0>", x) for x in pieces[::2]]
        pieces[1::2] = [self.code(x, entry) for x in pieces[1::2]]
        return "".join(pieces)

    def code(self, text: str, entry: Entry) -> str:
        name = text.removesuffix("()")
        fields = entry.fields("Parameters") + entry.fields("Attributes")
        own = {word for field in fields for word in field.name.split(", ")}
        target = self.entries.get(f"{entry.owner}.{name}") or self.entries.get(name)
        if target is None or target is entry or name in own:
            return f"`{text}`"
        return self.link(target, self.file_of[entry.name], f"`{text}`")
