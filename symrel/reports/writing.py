"""report: a model, its derivations and its numbers as one document."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TypeVar

from symrel.errors import ModelError, SymrelError
from symrel.formula.quantities import Quantity, SympyExpression
from symrel.formula.scope import Scope, listed
from symrel.models.base import BaseModel
from symrel.models.model import Model
from symrel.models.validation import whole
from symrel.printing.text import escaped
from symrel.reports.answers import Answer, answers_of
from symrel.reports.choice import Choice, choice_of
from symrel.reports.contents import Picture
from symrel.reports.document import Document
from symrel.reports.first_page import MOST_VALUES, FirstPage
from symrel.reports.kinds import Description, description_of
from symrel.reports.notation import values_text
from symrel.reports.plots import write_comparison, write_plots
from symrel.reports.rare import rare_of
from symrel.reports.results import Results
from symrel.reports.sensitivities import write_sensitivities
from symrel.reports.steps import DerivationWriter
from symrel.reports.typesetting import NO_TEX, has_tex, typeset
from symrel.saving import as_path, write_atomically

Name = TypeVar("Name", bound=str | SympyExpression)  # of a parameter

_MOST_LISTED = 200  # values of parameters


def report(
    model: BaseModel,
    path: str | os.PathLike[str],
    values: Mapping[Name, Quantity] | None = None,
    *,
    title: str | None = None,
    simulate: int | None = None,
    measures: str | Iterable[str] | None = None,
    rare: str | Iterable[str] | None = None,
) -> Path:
    """Write a model, its results and their derivations as one stand-alone document.

    The first page has the model and the main results: their closed forms if those are short, their
    leading terms for rare failures, and their values. Plots and sensitivities follow if every
    parameter has a value; then come the model in detail, and the derivations.

    Parameters
    ----------
    model : Model or Possibilistic
        The model to report on.
    path : str or path-like
        Its ending chooses the format: .html for a web page, .tex for LaTeX, or .pdf, which needs
        pdflatex.
    values : dict, optional
        Numbers for parameters, in addition to ``model.values``. A value of ``t`` is where the
        plots end, and adds the results at that time.
    title : str, optional
        By default the model's own.
    simulate : int, optional
        A number of simulated runs, whose estimates are drawn on the curves.
    measures : str or list of str, optional
        What the report holds, by the names of the model's methods, such as ``"mttf"`` or
        ``"up_time"``. By default, all that suit the model.
    rare : str or list of str, optional
        The parameters that are small in the leading terms; ``"1/x"`` says that x is large. By
        default, those that scale a failure and no repair. ``[]`` turns the leading terms off.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ModelError
        If a value or a name is invalid, a simulation lacks values, pdflatex is missing or fails,
        or the file cannot be written. A file that was there stays as it was.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import symrel as sr
    >>> unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = sr.report(unit, pathlib.Path(folder, "unit.tex"), {"lambda": 1, "mu": 9})
    ...     r"availability & $A(\\infty)$ & $0.9$" in path.read_text()
    True
    """
    file = checked_path(path)
    document_of(model, values, title, simulate, measures, rare).save(file)
    return file


def checked_path(path: str | os.PathLike[str]) -> Path:
    """Raises ModelError unless a report can be written in the format that the name asks for."""
    file = as_path(path)
    if (suffix := file.suffix.lower()) not in (".html", ".htm", ".tex", ".pdf"):
        raise ModelError(
            f"a report's name must end in .html, .tex or .pdf, and {file.name!r} does not"
        )
    if suffix == ".pdf" and not has_tex():
        raise ModelError(NO_TEX)
    return file


class Report(Document):
    """``limited`` names, in plain text, what a limit has kept out of it."""

    limited: Sequence[str] = ()

    def save(self, file: Path) -> None:
        """Write it in the format of a `checked_path`."""
        if (suffix := file.suffix.lower()) == ".pdf":
            write_atomically(file, typeset(self.latex()).pdf)
        else:
            write_atomically(file, self.latex() if suffix == ".tex" else self.html())


def document_of(
    model: BaseModel,
    values: Mapping[Name, Quantity] | None = None,
    title: str | None = None,
    runs: int | None = None,
    measures: str | Iterable[str] | None = None,
    rare: str | Iterable[str] | None = None,
) -> Report:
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
    title = title or model.title or "A repairable system"
    document = Report(escaped(title))
    description = description_of(model)
    choice, small = choice_of(description, measures), rare_of(model, rare, point)
    writer = DerivationWriter(document, model, point, description, choice.derivations)
    results = Results(model, description, point, writer.most_terms)
    answers = answers_of(results, choice.measures, small)
    page = FirstPage(str(title), results, answers, small, writer)
    page.write(document)
    if not missing:
        _write_analysis(document, results, choice, answers, runs)
    _write_details(document, results, choice, page.picture)
    _write_glossary(document, description, writer)
    writer.write_sections()
    large = [f"the plot and the derivation of the {x}" for x in description.too_large()]
    underived = [x.heading for x in writer._derived if x.heading and not x.formulas]
    document.limited = [
        *results.limited,
        *large,
        *(f'the closed forms in "{x}"' for x in underived),
    ]
    return document


def _write_analysis(
    document: Document, results: Results, choice: Choice, answers: Sequence[Answer], runs: int
) -> None:
    """What needs a value for every parameter."""
    with _section(document, "Plots and sensitivities"):
        write_plots(document, results, choice.figures, runs)
        write_sensitivities(document, results, answers)
        write_comparison(document, results, answers)
    _write_omissions(document, results)
    if "importance" in choice.findings:
        with _section(document, "The units by importance"):
            try:
                description = results.description
                description.write_finding(document, "importance", results.fixed, results.time)
            except SymrelError as error:
                results.leave_out(error, "the ranking of the units by importance")
        _write_omissions(document, results)


def _write_omissions(document: Document, results: Results) -> None:
    """A remark on what is left out, which alone gets no heading."""
    if omissions := results.omissions():
        document.add(omissions)


def _write_details(
    document: Document, results: Results, choice: Choice, shown: Picture | None
) -> None:
    with _section(document, "The model in detail"):
        results.description.write_details(document, shown)
        if len(results.given) > MOST_VALUES:
            first = dict(islice(results.given.items(), _MOST_LISTED))
            rest = len(results.given) - len(first)
            more = f", and {rest:,} more" * bool(rest)
            document.add(f"The values are {values_text(first)}{more}.")
        if "cut_sets" in choice.findings:
            try:
                results.description.write_finding(document, "cut_sets", results.model, 0)
            except SymrelError as error:
                results.leave_out(error, "the minimal cut sets that are not listed")
                _write_omissions(document, results)


def _write_glossary(document: Document, description: Description, writer: DerivationWriter) -> None:
    """Define those of the model's symbols that the derivations use."""
    steps = [step for section in writer._steps for step in section]
    used = " ".join(x for step in steps for x in [step._statement, *step.sentence.split("$")[1::2]])
    if sentences := [
        x for pattern, x in description.glossary().items() if re.search(pattern, used)
    ]:
        document.add(" ".join(sentences))


@contextmanager
def _section(document: Document, heading: str) -> Iterator[None]:
    """A heading that stays only if something is written under it."""
    document.section(heading)
    length = len(document.blocks)
    yield
    if len(document.blocks) == length:
        document.blocks.pop()
