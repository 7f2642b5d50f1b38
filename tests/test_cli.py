import csv
import io
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from systems import PAIR, close

import symrel as sr
from symrel.cli import main

VALUES = {"lambda": 1e-3, "mu": 0.5}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives (status, output, errors) of a command, in a folder that holds pair.toml."""
    monkeypatch.chdir(tmp_path)
    PAIR.save("pair.toml")
    with open("pair.toml", "a") as file:
        file.write("[values]\nlambda = 1e-3\nmu = 0.5\n")

    def command(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("mttf", "mttf = (3*lambda + mu)/(2*lambda**2)"),
        ("mttf --format latex", r"\frac{3 \lambda + \mu}{2 \lambda^{2}}"),
        ("availability --at t=inf --at λ=1 --at mu=2", "availability = 4/5"),
        ("'down-time(2).pdf' --at mu=1/MTTR", "down-time(2).pdf = exp(-t/MTTR)/MTTR"),
        ("'mttf.diff(mu)' --at mu=2", "mttf.diff(mu) = 1/(2*lambda**2)"),
        ("'kernel(D, U)' --at s=0", "kernel(D, U) = Matrix([[0, 1]])"),
        ("'reward(both=c)' --at t=0", "reward(both=c) = c"),
        ("'down-time.ppf(1/2)' --at mu=1", "down-time.ppf(1/2) = log(2)"),
        ("mttf --down one,none", "mttf = 1/(2*lambda)"),
        ("mttf --initial both=1/2,none=1/2 --at mu=0", "mttf = 3/(4*lambda)"),
        ("down-time.mean --neglect-failures tau", "down-time.mean = (mu*tau + 1)/mu"),
    ],
)
def test_derive(run, line, output):
    assert run(f"derive pair.toml {line}") == (0, output + "\n", "")


@pytest.mark.parametrize("form", ["text --digits 3", "latex", "json"])
def test_derive_gives_the_equations_of_what_is_too_large_to_expand(run, form):
    rates = {(i, j): f"q{i}_{j}" for i in range(14) for j in range(14) if i != j}
    sr.Markov(rates, down=[13]).save("dense.toml")
    status, output, _ = run(f"derive dense.toml mttf --limit terms=1e4 --format {form}")
    assert status == 0 and "14 states and 182 transitions" in output


def test_derive_as_json_and_as_code(run):
    [found] = json.loads(run("derive pair.toml mttf --format json --steps")[1])
    assert (found["parameters"], found["latex"]) == (["lambda", "mu"], PAIR.mttf().latex())
    assert found["steps"][-1]["equation"].endswith(found["latex"])
    names = {}
    exec(run("derive pair.toml reliability down-time.sf --format python")[1], names)
    close(names["reliability"](1, 2, 3), PAIR.reliability(3)(lambda_=1, mu=2), 1e-12)
    close(names["down_time_sf"](2, 3), PAIR.down_time().sf(3)(mu=2), 1e-12)


def test_eval_sweeps_a_grid(run):
    _, text, _ = run("eval pair.toml availability mttf --at t=0:4:3 --at mu=1,2 --format csv")
    header, *rows = csv.reader(io.StringIO(text))
    assert header == ["t", "mu", "availability", "mttf"]
    assert [row[:2] for row in rows[:3]] == [["0.0", "1.0"], ["0.0", "2.0"], ["2.0", "1.0"]]
    for t, mu, up, mttf in (map(float, row) for row in rows):
        close([up, mttf], [PAIR.availability(t)(VALUES | {"mu": mu}), (3e-3 + mu) / 2e-6], 1e-12)


@pytest.mark.parametrize("line", ["'mean-unavailability(T/2)'", "mean-unavailability --at t=T/2"])
def test_a_time_in_terms_of_a_parameter(run, line):
    _, text, _ = run(f"eval pair.toml {line} --maintain-every T --at T=8")
    close(float(text.split()[-1]), PAIR.mean_unavailability(4)(VALUES), 1e-11)


def test_eval_as_a_table_and_as_json(run):
    # MTTF = (3 lambda + mu)/(2 lambda^2), at the values of the file.
    assert run("eval pair.toml mttf")[1].split() == ["mttf", "251500"]
    assert json.loads(run("eval pair.toml mttf --at lambda=0 --format json")[1]) == [
        {"lambda": 0, "mttf": "inf"}
    ]


def test_plot_and_report_write_their_files(run):
    assert run("plot pair.toml unavailability --at mu=1,2 -o u.svg") == (0, "", "wrote u.svg\n")
    assert "unavailability, mu = 2" in Path("u.svg").read_text()
    assert run("report pair.toml -o r.tex --at mu=2")[0] == 0
    assert "$1001500$" in Path("r.tex").read_text()  # MTTF = (3 lambda + mu)/(2 lambda^2)


def test_report_without_tex_writes_a_web_page_and_latex(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert run("report pair.toml") == (0, "", "wrote pair.html and pair.tex\n")
    assert "<mfrac>" in Path("pair.html").read_text(encoding="utf-8")
    assert r"\begin{document}" in Path("pair.tex").read_text(encoding="utf-8")


def test_report_tells_of_characters_that_latex_lacks(run):
    Path("pump.toml").write_text('title = "泵"\nk = 1\nn = 1\nfailure = 1\nrepair = 2', "utf-8")
    assert "such as 泵" in run("report pump.toml --measures mttf -o r.tex")[2]
    assert run("report pump.toml --measures mttf -o r.html")[2] == "wrote r.html\n"


def test_report_takes_measures_and_rare_parameters(run):
    assert run("report pair.toml -o r.tex --measures mttf,down-time --rare ''")[0] == 0
    text = Path("r.tex").read_text()
    assert "mean time to failure &" in text and "mean down time &" in text
    assert "availability" not in text and "leading term" not in text
    assert run("report pair.toml -o r.tex --measures mttf --rare lambda --limit terms=1e8")[0] == 0
    assert r"takes $\lambda$ as small" in Path("r.tex").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("derive none.toml mttf", "none.toml"),
        ("report pair.toml --measures mtf", "choose from availability, "),
        ("report pair.toml --rare lamda", "did you mean 'lambda'"),
        ("derive pair.toml mtf", "did you mean 'mttf'"),
        ("derive pair.toml 'save(x.toml)'", "unknown measure"),
        ("derive pair.toml 'mttf(1)'", "too many"),
        ("derive pair.toml 'mttf('", "cannot read"),
        ("derive pair.toml up-time", "up-time.mean"),
        ("derive pair.toml busy-period.mean", "not a measure of this kind"),
        ("derive pair.toml mttf --at mu", "NAME=VALUE"),
        ("derive pair.toml mttf --at mu=0:1:5", "one value"),
        ("derive pair.toml mttf --limit term=1", "terms and seconds"),
        ("eval pair.toml availability", "--at t=inf"),
        ("eval pair.toml mttf --at lamda=1", "did you mean 'lambda'"),
        ("eval pair.toml mttf --at mu=1 --at mu=2", "twice"),
        ("eval pair.toml mttf --at mu=-1", "negative"),
        ("eval pair.toml mttf --at mu=0,001", "with a point"),
        ("eval pair.toml mttf --at mu=0:1", "START:STOP:COUNT"),
        ("eval pair.toml mttf --at mu=0:1:9:log", "positive"),
        ("plot pair.toml mttf -o kept.png", "range"),
        ("plot pair.toml reliability -o kept.doc", "doc"),
        ("verify smith", "unknown paper"),
    ],
)
def test_a_mistake_exits_with_2_and_loses_nothing(run, line, message):
    Path("kept.png").write_text("old")
    status, output, errors = run(line)
    assert (status, output, Path("kept.png").read_text()) == (2, "", "old")
    assert message in errors


def test_verify_and_a_wrong_engine(run, monkeypatch):
    status, text, _ = run("verify cui2007 --format json")
    assert status == 0
    assert {"paper", "item", "verdict", "printed", "derived"} <= json.loads(text)[0].keys()
    right = sr.Model.availability
    monkeypatch.setattr(sr.Model, "availability", lambda *given: right(*given) * 1.001)
    status, text, _ = run("verify cui2007")
    assert status == 1
    assert "0 failed" not in text.splitlines()[-1]


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "symrel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "derive" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "sympy", "flint"))


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_work(tmp_path):
    rates = {(i, j): f"q_{i}_{j}" for i in range(12) for j in range(12) if i != j}
    sr.Markov(rates, down=[11]).save(path := tmp_path / "dense.toml")
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "symrel", "derive", path, "availability"]
    with subprocess.Popen(command, stderr=terminal) as process:
        os.close(terminal)
        shown = os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
    os.close(screen)
    assert b" s)" in shown
    assert process.returncode == -signal.SIGINT


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("pfd", "mean-unavailability(inf)"),
        ("PFH", "mean-failure-frequency(inf)"),
        ("mdt", "down-time.mean"),
    ],
)
def test_the_abbreviations_of_a_report_are_measures(short, long, tmp_path, capsys):
    (path := tmp_path / "unit.toml").write_text('k = 1\nn = 2\nfailure = "f"\nrepair = "r"')
    printed = []
    for measure in short, long:
        assert main(["derive", str(path), measure]) == 0
        printed.append(capsys.readouterr().out.replace(measure, ""))
    assert printed[0] == printed[1] and "r" in printed[0]


@pytest.mark.parametrize(
    ("works", "ending", "message"),
    [
        ("'a' | main pump", "", "goes in quotes, as in 'main pump'"),
        ("a | 'main pump'", "[values]\nb = 10", "(b) is -9"),
        ("a | 'main pump'", "[values]\ntau = 1\ndelay_failures = 1", "move it above [values]"),
        ("a | 'main pump'", "[blocks]\ncrews = 1", "crews is below [blocks]"),
    ],
)
def test_mistakes_in_a_system_are_explained(works, ending, message, tmp_path, capsys):
    (path := tmp_path / "pair.toml").write_text(
        f'works = "{works}"\ncommon_causes = [{{ members = ["a", "main pump"], beta = "b" }}]\n'
        f'[components]\na = {{ failure = 1 }}\n"main pump" = {{ failure = 1 }}\n{ending}'
    )
    assert main(["eval", str(path), "mttf"]) == 2
    assert message in capsys.readouterr().err
