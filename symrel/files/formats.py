"""Loading and saving a model, in the format that the file's name shows."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from symrel.errors import ModelError
from symrel.files.atomic import write_atomically
from symrel.files.fields import located
from symrel.files.reading import THRESHOLDS, Document, model_from
from symrel.files.text import read_text
from symrel.files.toml import parse_toml, toml_text
from symrel.files.writing import document_of
from symrel.formula.quantities import Quantity

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_PRISM = (".sm", ".prism")
READ_BY_STORM = (*_PRISM, ".jani")


def load(
    path: str | os.PathLike[str],
    *,
    down: Any = None,
    changeable: Iterable[Any] | None = None,
    initial: Any = None,
    neglect_failures: Any = None,
    delay_failures: Any = None,
    maintain_every: Any = None,
    constants: Mapping[str, Quantity] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Any:
    """A model from TOML, a table (.csv, .tsv, .xlsx), PRISM (.sm, .prism) or JANI (.jani).

    The sets, thresholds and maintenance complete a table, and replace those of a TOML file. For
    PRISM and JANI, a set is a label or ``"!label"``. ``constants`` fixes constants or parameters.
    ``sheet``, ``decimal`` ("." or ",") and ``encoding`` settle what a table leaves open.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "unit.csv")
    ...     _ = path.write_text("from,to,rate\\nup,down,lambda\\ndown,up,mu")
    ...     sr.load(path, down=["down"]).availability(sr.oo)
    mu/(lambda + mu)
    """
    file = as_path(path)
    suffix = file.suffix.lower()
    arguments = {
        "down": down,
        "changeable": changeable,
        "initial": initial,
        "neglect_failures": neglect_failures,
        "delay_failures": delay_failures,
        "maintain_every": maintain_every,
    }
    given = {key: value for key, value in arguments.items() if value is not None}
    if constants is not None and not isinstance(constants, Mapping):
        raise ModelError(f"constants must be {{name: value}}, not {constants!r:.60}")
    with located(file):
        if suffix in READ_BY_STORM:
            from symrel.files.prism import read_prism

            return model_from(read_prism(read_text(file, encoding), suffix, given, constants or {}))
        if suffix == ".toml":
            model = _from_toml(parse_toml(read_text(file, encoding)), given)
        elif suffix in _TABLES:
            from symrel.files.tables import read_table

            model = model_from(_completed(read_table(file, sheet, decimal, encoding), given))
        else:
            raise ModelError(
                "a model file's name must end in .toml, .csv, .tsv, .xlsx, .sm, .prism or .jani"
            )
        return model.subs(constants) if constants else model


def _from_toml(document: Document, given: Document) -> Any:
    replaced = document.keys() & THRESHOLDS if given.keys() & THRESHOLDS else set()
    kept = {key: value for key, value in document.items() if key not in replaced}
    return model_from(kept | given, spare_values=bool(replaced or given.keys() & document.keys()))


def _completed(table: Document, given: Document) -> Document:
    if "down" not in given:
        states = ", ".join(map(str, table["states"][:12])) + ", ..." * (len(table["states"]) > 12)
        raise ModelError(
            f"a table does not say which states are down; give down=[...] (--down) from {states}"
        )
    return table | given


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model as TOML (.toml) or PRISM (.sm, .prism). This is ``model.save(path)``.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(unit, path := pathlib.Path(folder, "unit.toml"))
    ...     load(path) == unit
    True
    """
    file = as_path(path)
    with located(file):
        if file.suffix.lower() == ".toml":
            text = toml_text(document_of(model))
        elif file.suffix.lower() in _PRISM:
            from symrel.files.prism_writing import prism_text

            text = prism_text(model)
        else:
            raise ModelError("a model is saved as .toml, or in the PRISM language as .sm or .prism")
    write_atomically(file, text)


def as_path(path: Any) -> Path:
    try:
        return Path(os.path.expanduser(os.fsdecode(path)))
    except TypeError:
        raise ModelError(f"expected the path of a file, not {path!r:.60}") from None
