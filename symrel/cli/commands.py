"""What each command does."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from symrel.cli import output, questions, request
from symrel.cli.measures import MeasureChain
from symrel.cli.pictures import Picture
from symrel.errors import ModelError
from symrel.saving import write_atomically

_MOST_DIGITS = 1000
_PLOT_POINTS = 201


@dataclass(frozen=True)
class Outcome:
    """What a command prints, and its exit status."""

    text: str = ""  # for standard output
    remark: str = ""  # for standard error
    status: int = 0


def run_derive(arguments: Namespace) -> Outcome:
    """Print the closed form of each measure."""
    model, values = request.model_of(arguments), request.settings(arguments)
    request.check_names(values, model, arguments.measures)
    for name, text in values.items():
        if ":" in text:
            raise ModelError(f"--at {name}: derive takes one value; eval and plot take a range")
    if arguments.digits is not None and not 0 < arguments.digits <= _MOST_DIGITS:
        raise ModelError(f"--digits must be from 1 to {_MOST_DIGITS}")
    chains = list(map(MeasureChain.read, arguments.measures))
    cut_sets = {x.text: x.cut_sets(model) for x in chains if x.lists_cut_sets}
    formulas = request.formulas(model, [x.text for x in chains if not x.lists_cut_sets], values)
    form, digits, steps = arguments.format, arguments.digits, arguments.steps
    return Outcome(output.closed_forms(formulas, cut_sets, form, digits, steps))


def run_eval(arguments: Namespace) -> Outcome:
    """Print a row of numbers for each point of the grid that the ranges span."""
    sweep = request.Sweep(arguments)
    _, columns = sweep.table(sweep.formulas)
    return Outcome(output.numbers({k: x.tolist() for k, x in columns.items()}, arguments.format))


def run_plot(arguments: Namespace) -> Outcome:
    """Draw the measures over the ranges; over time, if they depend on it and it has no value."""
    picture, sweep = Picture(arguments.output), request.Sweep(arguments)
    ranges = dict(sweep.ranges)
    if "t" not in ranges and (timed := [f for f in sweep.formulas.values() if "t" in f.parameters]):
        first = {name: x[0] for name, x in ranges.items()}
        points = (sweep.values_for(formula, first | {"t": 0.0}) for formula in timed)
        end = max(formula._time_span(point) for formula, point in zip(timed, points))
        ranges["t"] = np.linspace(0, end, _PLOT_POINTS)
    if not ranges:
        raise ModelError("give one name a range to plot over, as in --at lambda=0.1:1:50")
    for label, formula in sweep.formulas.items():
        formula.plot(sweep.values_for(formula, ranges), ax=picture.ax, label=label)
    picture.save(sweep.model.title)
    return Outcome(remark=f"wrote {arguments.output}")


def run_solve(arguments: Namespace) -> Outcome:
    """Print the value of a name at which a measure meets a target."""
    return _with_picture(questions.solve(arguments), arguments)


def run_optimize(arguments: Namespace) -> Outcome:
    """Print the value of a name at which a measure is best."""
    return _with_picture(questions.optimize(arguments), arguments)


def run_sensitivity(arguments: Namespace) -> Outcome:
    """Print the parameters of a measure, with the one that matters most first."""
    return _with_picture(questions.sensitivity(arguments), arguments)


def _with_picture(text: str, arguments: Namespace) -> Outcome:
    return Outcome(text, f"wrote {arguments.output}" if arguments.output else "")


def run_report(arguments: Namespace) -> Outcome:
    """Write the named report; or else a web page, LaTeX and, if TeX is installed, a PDF."""
    from symrel.reports.notation import joined_with_and
    from symrel.reports.typesetting import has_tex, typeset
    from symrel.reports.writing import checked_path, document_of

    model, values = request.model_of(arguments), request.settings(arguments)
    file = checked_path(arguments.output) if arguments.output else None
    document = document_of(
        model, values, None, arguments.simulate, arguments.measures, arguments.rare
    )
    if file:
        document.save(file)
        names = [arguments.output]
    else:
        stem, source = Path(arguments.model).stem, document.latex()
        files: dict[str, str | bytes] = {f"{stem}.html": document.html(), f"{stem}.tex": source}
        if has_tex():
            files[f"{stem}.pdf"] = typeset(source).pdf
        for name, content in files.items():
            write_atomically(name, content)
        names = list(files)
    remark = f"wrote {joined_with_and(names)}"
    if document.limited:
        remark += (
            f"\nsymrel: the report leaves out {joined_with_and(document.limited)}, as too much "
            "work; the limits on time and on terms are set with --limit"
        )
    is_latex = not file or file.suffix.lower() in (".tex", ".pdf")
    if is_latex and (lacking := document.lacking_characters()):
        remark += (
            f"\nsymrel: LaTeX shows characters such as {lacking[0]} only by their code points; "
            "a web page shows them as they are"
        )
    return Outcome(remark=remark)


def run_verify(arguments: Namespace) -> Outcome:
    """Compare what the papers print with what is derived."""
    from symrel.papers import verify

    findings = verify(arguments.papers or None)
    failed = any(finding.verdict == "failed" for finding in findings)
    return Outcome(output.verdicts(findings, arguments.format), status=int(failed))
