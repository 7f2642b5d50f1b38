"""TOML text to a document, which is a dict of plain values, and back."""

from __future__ import annotations

import json
import re
import tomllib
from decimal import Decimal
from typing import Any

from symrel.algebra.field import Rat
from symrel.errors import LimitError, ModelError
from symrel.files.quantities import to_literal

FORMAT = 1  # raised only when a file means something that earlier releases would misread
MAX_DEPTH = 20

_WIDTH = 100
_TOO_DEEP = f"lists and tables are nested past the limit of {MAX_DEPTH}"
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{200}}")  # tomllib takes quadratic time


def parse_toml(text: str) -> dict[str, Any]:
    if not text.strip():
        raise ModelError("the file is empty")
    if _LONG_KEY.search(text):
        raise LimitError(_TOO_DEEP)
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_explained(str(error), text)) from None
    except RecursionError:
        raise LimitError(_TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise LimitError("a number is past the limit on its digits or its exponent") from None
    version = document.pop("format", FORMAT)
    if type(version) is not int or version < 1:
        raise ModelError(f"format must be {FORMAT}, or left out")
    if version > FORMAT:
        raise ModelError(
            f"it has format {version}, and this symrel reads up to format {FORMAT}; upgrade symrel"
        )
    _check_size(document, 0)
    return document


def _explained(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    number = min(int(place[1] or len(lines)), len(lines)) if place else len(lines)
    cause, line = message[: place.start()] if place else message, lines[number - 1].strip()
    hint = ""
    if re.search("[“”‘’]", line):
        hint = '; quotes must be straight, as in "up"'
    elif "\xa0" in line:
        hint = "; replace the no-break space (\\xa0) with a plain one"
    elif re.search(r"= *\d+,\d", line):
        hint = "; write decimals with a point"
    elif cause.startswith(("Invalid value", "Unclosed array", "Expected newline")):
        hint = '; names and expressions go in quotes, as in "2*lambda", with commas between items'
    return f"line {number} is not valid TOML: {cause} in {line[:80]!r}{hint}"


def _check_size(value: Any, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise LimitError(_TOO_DEEP)
    if isinstance(value, int) and value.bit_length() > 3000:
        raise LimitError("a number is past the limit on its digits")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_size(item, depth + 1)


def toml_text(document: dict[str, Any]) -> str:
    """Laid out as a person would, with a transition on each line."""
    entries = {"format": FORMAT} | document
    values = entries.pop("values", {})
    lines = [_entry(key, value) for key, value in entries.items()]
    if values:
        lines += ["", "[values]", *(_entry(name, value) for name, value in values.items())]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    line = f"{_key(key)} = {_inline(value)}"
    if isinstance(value, list | tuple) and (key == "transitions" or len(line) > _WIDTH):
        return "\n".join([f"{_key(key)} = [", *(f"  {_inline(item)}," for item in value), "]"])
    return line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, Rat):
        value = to_literal(value)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(x)}" for k, x in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str | int):  # JSON writes these as TOML does, but for a few escapes
        text = json.dumps(value, ensure_ascii=False)
        return re.sub("[\x7f\ufeff]", lambda match: f"\\u{ord(match[0]):04x}", text)
    if isinstance(value, Decimal | float):
        return str(value).lower()
    raise ModelError(
        f"the state {value!r:.60} cannot be written; a file's states are text, numbers, or tuples "
        "of them"
    )
