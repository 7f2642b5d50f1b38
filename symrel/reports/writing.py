"""report: a model, its derivations and its numbers as one document."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from symrel.errors import ModelError
from symrel.formula.quantities import Quantity, SympyExpression
from symrel.formula.scope import Scope, listed
from symrel.models.base import BaseModel
from symrel.models.model import Model
from symrel.models.validation import whole
from symrel.printing.text import escaped, name_latex
from symrel.reports.document import Document
from symrel.reports.kinds import description_of
from symrel.reports.results import write_results
from symrel.reports.steps import DerivationWriter
from symrel.reports.typesetting import NO_TEX, has_tex, typeset
from symrel.saving import as_path, write_atomically

Name = TypeVar("Name", bound=str | SympyExpression)  # of a parameter


def report(
    model: BaseModel,
    path: str | os.PathLike[str],
    values: Mapping[Name, Quantity] | None = None,
    *,
    title: str | None = None,
    simulate: int | None = None,
) -> Path:
    """Write a model, its derivations and its numbers as one stand-alone document.

    It holds the model's rules and diagram, and the derivation of each measure. A table and plots
    follow if every parameter has a value.

    Parameters
    ----------
    model : Model or Possibilistic
        The model to report on.
    path : str or path-like
        A name that ends in .tex gets LaTeX, and one that ends in .pdf a PDF, made by pdflatex.
    values : dict, optional
        Numbers for parameters, in addition to ``model.values``. A value of ``t`` is where the
        plots end.
    title : str, optional
        By default the model's own.
    simulate : int, optional
        A number of simulated runs, whose estimates are drawn on the curves.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ModelError
        If a value is invalid, a simulation lacks values, pdflatex is missing or fails, or the
        file cannot be written. A file that was there stays as it was.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sr.report(unit, pathlib.Path(folder, "unit.tex"), {"lambda": 1, "mu": 9})
    ...     r"availability $A(\\infty)$ & $0.9$" in path.read_text()
    True
    """
    file = as_path(path)
    if (suffix := file.suffix.lower()) not in (".tex", ".pdf"):
        raise ModelError(f"a report's name must end in .tex or .pdf, and {file.name!r} does not")
    if suffix == ".pdf" and not has_tex():
        raise ModelError(NO_TEX)
    source = str(document_of(model, values, title, simulate))
    write_atomically(file, typeset(source).pdf if suffix == ".pdf" else source)
    return file


def document_of(
    model: BaseModel,
    values: Mapping[Name, Quantity] | None = None,
    title: str | None = None,
    runs: int | None = None,
) -> Document:
    """The report as a document; the arguments are those of ``report``."""
    if not isinstance(model, BaseModel):
        raise ModelError(f"report takes a model, not {model!r:.60}")
    point = dict(model._values)
    for name, value in model._scope.named(values, {}).items():
        point[name] = Scope().read(value, f"the value of {name}")
        if point[name].names:
            raise ModelError(f"the value of {name} must be a number, not {value!r:.60}")
    model._scope.substituted(point)  # refuses a negative rate before any work
    missing = [name for name in model.parameters if name not in point]
    runs = 0 if runs is None else whole(runs, "the number of simulated runs", least=2)
    if runs and (missing or not isinstance(model, Model)):
        lack = f"values for {listed(missing)}" if missing else "a stochastic model"
        raise ModelError(f"a simulation needs {lack}")
    document = Document(escaped(title or model.title or "A repairable system"))
    description = description_of(model)
    description.write(document)
    DerivationWriter(document, model, point, description, description.sections()).write_sections()
    if not missing:
        write_results(document, model, description, point, runs)
    elif point:
        names = ", ".join(f"${name_latex(name)}$" for name in missing)
        document.add(f"A table and plots would need values for {names} too.")
    return document
