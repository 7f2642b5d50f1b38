"""Having Storm explore a model's states, and putting its refusals into words."""

from __future__ import annotations

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import compress
from pathlib import Path

import numpy as np

from symrel.algebra.unexpanded.matrices import Indices
from symrel.budget import progress
from symrel.errors import LimitError, ModelError, SymrelError
from symrel.files import storm_process
from symrel.files.keys import MAX_STATES, MAX_TRANSITIONS
from symrel.files.languages.lowering import NOT_WHOLE, OutsideArray, StormInput
from symrel.files.storm_process import Rate, Reply, Request, Summary

MAX_SECONDS = 600
MAX_MEMORY = 8_000_000_000  # bytes

# A shorter wait refuses a huge model sooner, but has more models of a fair size explored twice.
_SECONDS_BEFORE_COUNTING = 5
_SECONDS_BETWEEN_LOOKS = 0.25

_INSTALL = (
    'reading PRISM and JANI needs stormpy: pip install "symrel[prism]". It has no wheel for '
    "Windows; there, use WSL, or have PRISM export the model as a .tra file"
)
# Storm's messages in our words.
_WORDINGS = {
    rf"{NOT_WHOLE}\) for the variable '(.*?)'": r"an update gives \1 a value that is not whole",
    r"out-of-bounds value \((-?\d+)\) for the variable '(.*?)'": (
        r"an update takes \2 to \1, outside its range; the guard must prevent that"
    ),
    r"any_cast|Exponent of power": (
        "a rate has a function of an unbounded variable, or of too many values to list"
    ),
    r"(?i)negative (rate|probabilit|value)": "a rate is negative in a state that is reached",
    r"(?i)do not sum to one": "the probabilities of an edge's destinations do not sum to 1",
}
# Its class names, the temporary file, and what it quotes from that.
_INTERNALS = (
    r"^\w+Exception: |(?: in file)? '?\S*/(?:model|looping)\b'?|Parsing error at [0-9:]+"
    r"|,? line [0-9]+|,? here:.*"
)


@dataclass(frozen=True)
class ExploredChain:
    """States are numbered from 0. Transition k has the rate ``rates[codes[k]]``.

    Each variable has its value in each state, and the words for 0, 1, ... if it is no number.
    A column of ``rewards`` has a name, a kind, each state's code, and the value for each code.
    """

    size: int
    variables: dict[str, tuple[Indices, list[str] | None]]
    labels: dict[str, Indices]
    origins: Indices
    targets: Indices
    codes: Indices
    rates: list[Rate]
    rewards: list[tuple[str, str, Indices, list[Rate]]]
    unreadable: dict[str, str] = field(default_factory=dict)  # why other rewards are missing
    is_numbered: bool = False  # whether the file itself numbers the states so


def explore_with_storm(model: StormInput, jani: bool, with_rewards: bool) -> ExploredChain:
    """The reachable states of a PRISM or JANI model, their labels, and the rates between them."""
    if find_spec("stormpy") is None:
        raise ModelError(_INSTALL)
    try:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, storm_process.MODEL).write_bytes(model.text.encode(errors="replace"))
            request: Request = {
                "folder": folder,
                "count_only": False,
                "with_rewards": with_rewards,
                "jani": jani,
                "search_path": list(map(str, sys.path)),
                "most_states": MAX_STATES,
                "most_transitions": MAX_TRANSITIONS,
                "most_bytes": MAX_MEMORY,
            }
            _check_status(_run(request, model))
            summary = _reply(Path(folder, storm_process.REPLY), model)["chain"]
            _refuse_indices_outside(summary["rates"], model)
            return _chain(Path(folder), summary)
    except OSError as error:
        raise ModelError(f"cannot start Storm: {error}") from None


def _run(request: Request, model: StormInput) -> int:
    """Have the request answered within the limit on time. Returns the process's exit status.

    Storm cannot stop an exact exploration at a number of states. So if that takes long, a second
    process counts the states in floating point, to refuse a model that has too many.
    """
    began, reported, counting = time.monotonic(), 0, None
    folder = Path(request["folder"])
    with ExitStack() as processes:
        exploring = processes.enter_context(_started(request))
        while (seconds := time.monotonic() - began) < MAX_SECONDS:
            if int(seconds) > reported:
                progress("seconds that Storm has explored states", reported := int(seconds))
            is_slow = seconds > _SECONDS_BEFORE_COUNTING
            if counting is None and is_slow and not (folder / storm_process.EXPLORED).exists():
                counting = processes.enter_context(_started(request | {"count_only": True}))
            if counting is not None and counting.poll() == 0:
                _reply(folder / storm_process.COUNT_REPLY, model)
            with suppress(subprocess.TimeoutExpired):
                exploring.communicate(timeout=min(_SECONDS_BETWEEN_LOOKS, MAX_SECONDS - seconds))
                return exploring.returncode
    raise LimitError(f"Storm did not read it within the limit of {MAX_SECONDS} s")


@contextmanager
def _started(request: Request) -> Iterator[subprocess.Popen[bytes]]:
    """A child process that answers the request. It does not outlive the block."""
    with tempfile.TemporaryFile() as question:
        question.write(json.dumps(request).encode())
        question.seek(0)
        command = [sys.executable, "-P", storm_process.__file__]
        with subprocess.Popen(
            command, stdin=question, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            try:
                yield process
            finally:
                process.kill()


def _check_status(status: int) -> None:
    if status == -signal.SIGFPE:
        raise ModelError("an expression in it divides by zero")
    if status:
        raise ModelError(
            f"Storm stopped on it with status {status}; look for a division by zero, a huge "
            "number, or a definition that refers to itself"
        )


def _reply(path: Path, model: StormInput) -> Reply:
    """The reply in a file. A refusal is raised."""
    reply: Reply = json.loads(path.read_bytes())
    if "refusal" in reply:
        raise _error(*reply["refusal"], model)
    return reply


def _refuse_indices_outside(rates: list[Rate], model: StormInput) -> None:
    """The edges that tell of them are loops, which are about to be dropped."""
    terms = (term for rate in rates if not isinstance(rate, str) for term in rate[0])
    for name in (name for _, powers in terms for name in powers):
        if isinstance(error := model.parameters[name], OutsideArray):
            raise ModelError(str(error))


def _chain(folder: Path, summary: Summary) -> ExploredChain:
    """The chain in the folder's arrays, without loops: they change nothing in continuous time."""

    def read(name: str) -> Indices:
        return np.fromfile(folder / name, storm_process.ARRAY_TYPE).astype(np.intp, copy=False)

    targets = read("targets")
    origins = np.repeat(np.arange(summary["size"]), np.diff(read("starts"), append=len(targets)))
    moves = origins != targets
    codes = read("codes")[moves]
    is_used = np.bincount(codes, minlength=len(summary["rates"])) > 0
    variables = enumerate(summary["variables"].items())
    return ExploredChain(
        size=summary["size"],
        variables={name: (read(f"variable {k}"), words) for k, (name, words) in variables},
        labels={name: read(f"label {k}") for k, name in enumerate(summary["labels"])},
        origins=origins[moves],
        targets=targets[moves],
        codes=(np.cumsum(is_used) - 1)[codes],
        rates=list(compress(summary["rates"], is_used)),
        rewards=[
            (name, kind, read(f"reward {k}"), values)
            for k, (name, kind, values) in enumerate(summary["rewards"])
        ],
    )


def _error(cause: str, details: str, model: StormInput) -> SymrelError:
    """The error to raise for a refusal by the child process."""
    if cause == "missing":
        return ModelError(f"{_INSTALL} ({details})")
    if cause == "too_many":
        limits = {"states": MAX_STATES, "transitions": MAX_TRANSITIONS, "bytes": MAX_MEMORY}
        return LimitError(f"the model is past the limit of {limits[details]:,} {details}")
    message = " ".join(model.restored(details).split())
    for pattern, wording in _WORDINGS.items():
        if found := re.search(pattern, message):
            return ModelError(found.expand(wording))
    line = re.search(r"(?:at|line) ([0-9]+)", message)
    place = model.places[int(line[1]) - 1 : int(line[1])] if line else []
    message = re.sub(_INTERNALS, "", message).strip(" :,")
    return ModelError(": ".join([*place, f"Storm cannot explore it: {message:.400}"]))
