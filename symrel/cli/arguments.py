"""The commands and their options."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from symrel import __version__

_MEASURES = """\
A MEASURE is its Python name, with hyphens or underscores:
  availability  unavailability  mean-availability  mean-unavailability
  reliability  unreliability  mttf  failure-frequency  "probability(a, b)"
  up-time.mean  "down-time(1).pdf"  time-to-failure.var  "kernel(U, D)"
  availability.laplace  "unavailability(inf).leading-term(lambda)"
  of a system of components: "importance(birnbaum)"  cut-sets  "cut-sets(2)"
--at t=inf is the long run."""

_SWEEPS = "NAME=VALUE, NAME=A,B,C, NAME=START:STOP:COUNT or NAME=START:STOP:COUNT:log"


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = argparse.ArgumentParser(
        prog="symrel",
        description="Exact closed forms for the reliability of repairable systems.",
        epilog="example: symrel derive pair.toml mttf unavailability --at t=inf",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"symrel {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    derive = _command(commands, "derive", "print closed forms", "NAME=VALUE fixes a parameter")
    _format(derive, "text", "latex", "json", "python", "c")
    derive.add_argument("--digits", type=int, metavar="N", help="decimal coefficients of N digits")
    derive.add_argument("--steps", action="store_true", help="show the derivations too")

    evaluate = _command(commands, "eval", "print numbers", _SWEEPS)
    _format(evaluate, "table", "csv", "json")

    plot = _command(commands, "plot", "draw curves", _SWEEPS)
    plot.add_argument("-o", "--output", required=True, metavar="FILE", help=".png, .svg or .pdf")

    solve = _question(commands, "solve", "find the value of a name that meets a target")
    solve.add_argument("--target", required=True, metavar="VALUE", help="of the measure")

    optimize = _question(commands, "optimize", "find the best value of a name")
    sense = optimize.add_mutually_exclusive_group(required=True)
    sense.add_argument("--minimize", action="store_true", help="make the measure least")
    sense.add_argument("--maximize", action="store_true", help="make the measure greatest")

    summary = "rank the parameters by how much they matter"
    sensitivity = _command(commands, "sensitivity", summary, "NAME=VALUE", count=1)
    _format(sensitivity, "table", "csv", "json")
    sensitivity.add_argument("-o", "--output", metavar="FILE", help="draw ranked bars too")

    report = _command(commands, "report", "write a web page, LaTeX or a PDF", "NAME=VALUE")
    report.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=".html, .tex or .pdf; by default all, named after the model, in this folder",
    )
    report.add_argument(
        "--measures",
        action="append",
        metavar="NAMES",
        help="what it holds, such as mttf,unavailability; by default all that suit the model",
    )
    report.add_argument(
        "--rare",
        action="append",
        metavar="NAMES",
        help="the small parameters of the leading terms; by default the failure rates; '' for none",
    )
    report.add_argument("--simulate", type=int, metavar="RUNS", help="overlay a simulation")

    summary = "derive what the five papers print, and judge it"
    verify = commands.add_parser("verify", help=summary, description=summary, allow_abbrev=False)
    verify.add_argument("papers", nargs="*", metavar="PAPER", help="by default all")
    _format(verify, "table", "json")
    verify.set_defaults(limit=[])
    return top


def _question(
    commands: argparse._SubParsersAction[argparse.ArgumentParser], name: str, summary: str
) -> argparse.ArgumentParser:
    """Add a command that seeks the value of one name."""
    command = _command(commands, name, summary, _SWEEPS, count=1)
    command.add_argument("--for", dest="unknown", required=True, metavar="NAME", help="the unknown")
    command.add_argument("--within", metavar="LOW:HIGH", help="its range; by default 0:inf")
    _format(command, "table", "csv", "json")
    command.add_argument("-o", "--output", metavar="FILE", help="draw it over a range of --at")
    return command


def _command(
    commands: argparse._SubParsersAction[argparse.ArgumentParser],
    name: str,
    summary: str,
    at: str,
    count: int | str = "+",
) -> argparse.ArgumentParser:
    """Add a command that reads a model. ``at`` is the help of --at; ``count``, of measures."""
    command = commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog=None if name == "report" else _MEASURES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument(
        "model", metavar="MODEL", help="TOML, a table, a fault tree, PRISM or JANI"
    )
    if name != "report":
        command.add_argument("measures", nargs=count, metavar="MEASURE")
    _repeatable(command, "--at", _pair, at)
    _repeatable(command, "--limit", _limit, "change terms=1e7 or seconds=600")
    file = command.add_argument_group("what a file leaves open")
    for option in ("down", "changeable"):
        file.add_argument(
            f"--{option}",
            action="extend",
            nargs=1,
            metavar="STATES",
            help="states with commas between; for PRISM a label or '!label'",
        )
    file.add_argument("--initial", metavar="STATE", help="a state, or 'a=0.9,b=0.1'")
    for option in ("neglect", "delay"):
        file.add_argument(f"--{option}-failures", metavar="TAU", help="a threshold")
    file.add_argument("--maintain-every", metavar="PERIOD", help="a full renewal")
    _repeatable(file, "--const", _pair, "fixes a constant of a PRISM file")
    file.add_argument("--sheet", metavar="NAME", help="of a workbook")
    file.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="of a table: . or ,")
    file.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    return command


def _repeatable(
    group: argparse._ActionsContainer,
    option: str,
    read: Callable[[str], tuple[str, str | float]],
    text: str,
) -> None:
    """Add an option NAME=VALUE that may be given many times."""
    group.add_argument(
        option, type=read, help=text, action="append", default=[], metavar="NAME=VALUE"
    )


def _format(command: argparse.ArgumentParser, *choices: str) -> None:
    """Add --format; the first choice is the default."""
    command.add_argument("--format", choices=choices, default=choices[0])


def _pair(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def _limit(text: str) -> tuple[str, float]:
    name, value = _pair(text)
    if name not in ("terms", "seconds"):
        raise argparse.ArgumentTypeError(f"the limits are terms and seconds, not {name!r}")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{value!r} is not a number") from None
