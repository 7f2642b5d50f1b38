"""TOML model files."""

from fractions import Fraction
from pathlib import Path

import pytest
import sympy

import symrel as sr

SAVED = Path(__file__).parent / "data" / "format1"
PAIR = """\
title = "Arrêt"
down = ["none"]
transitions = [
  ["both", "one", "2*lambda"], ["one", "none", "lambda"],
  ["one", "both", "mu"], ["none", "one", 0.1],
]
[values]
lambda = 1e-3
mu = 0.5
"""

UNIT = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
VAGUE = sr.Possibilistic(
    sr.Possibility.decaying(100, "b"), sr.Possibility.triangle(1, 2, 3.5), renewals=2
)
MODELS = {
    "markov": sr.Markov(
        {
            (3, (1, "a")): "exp(-x)*sqrt(y + 1)/log(2 + z)^2",
            ((1, "a"), 'pump "1" & 50%\\'): Fraction(1, 3),
            ('pump "1" & 50%\\', 3): "(1 - c)*λ*x^y/2",
            (3, "3"): 1e-30,
        },
        states=["3", (1, "a"), 3, 'pump "1" & 50%\\', "arrêt"],
        down=[(1, "a")],
        changeable=[3],
        initial={3: "p", "3": "1 - p"},
    ),
    "neglected": UNIT.neglect_failures("tau"),
    "delayed": UNIT.delay_failures(sr.Uniform(0.5, "b")),
    "maintained": UNIT.maintain_every("T", {"down": {"up": "c", "down": "1 - c"}}).maintain_every(
        "10*T"
    ),
    "k-out-of-n": sr.KOutOfN(
        2,
        4,
        "lambda",
        sr.PhaseType([0.25, 0.75], [["-a", "a"], [0, -2]]),
        vacation=sr.Erlang(2, "theta"),
        start_at=2,
        dependence="i^w",
        initial=(1, "repair", 2),
    ),
    "semi-markov": sr.SemiMarkov(
        {
            (2, 1): (0.25, sr.Weibull(2, "eta")),
            (2, 0): (0.75, sr.Lognormal(-1, "sigma")),
            (1, 2): sr.General("G"),
            (1, 0): "lambda",
            (0, 3): sr.Gamma("k", 2),
            (3, 2): sr.Deterministic("d"),
        },
        down=[0],
        initial=1,
    ),
    "possibilistic": VAGUE.delay_failures(sr.Exponential(2), [[0.15, "<=", 201], [0.85]]),
}


@pytest.fixture
def load(tmp_path):
    def from_text(content, **options):
        path = tmp_path / "model.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sr.load(path, **options)

    return from_text


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_loads_whole(name, tmp_path):
    MODELS[name].save(tmp_path / "first.toml")
    loaded = sr.load(tmp_path / "first.toml")
    assert loaded == MODELS[name]
    loaded.save(tmp_path / "second.toml")  # equal text: the order is kept too
    assert (tmp_path / "second.toml").read_bytes() == (tmp_path / "first.toml").read_bytes()


@pytest.mark.parametrize("name", MODELS)
def test_files_of_format_1_still_open(name):
    """These files are never regenerated."""
    assert sr.load(SAVED / f"{name}.toml") == MODELS[name]


@pytest.mark.parametrize(
    "model",
    [
        VAGUE,
        UNIT.maintain_every(1, {}),
        sr.KOutOfN(1, 2, 1, sr.Weibull("k", 2)).exponential(),
        sr.KOutOfN(1, 2, 1, 2).maintain_every(1, {(2, "repair", 1): (0, "idle", 1)}),
        sr.Markov({((0, 1), (1, 0)): 10**30}, down=[(1, 0)], initial=(1, 0)),
        sr.Markov({(0.5, ()): 1, (True, "\x7f\n"): 2}, down=[], initial=()),
        sr.Markov([[0]], down=[]),
    ],
)
def test_unusual_models_round_trip(model, tmp_path):
    model.save(tmp_path / "model.toml")
    assert sr.load(tmp_path / "model.toml") == model


def test_title_and_values_are_kept_and_decimals_are_exact(load, tmp_path):
    load(PAIR.replace("0.1]", "0.10000000000000000001]")).save(tmp_path / "again.toml")
    model = sr.load(tmp_path / "again.toml")
    assert (model.title, model.values) == ("Arrêt", {"lambda": 0.001, "mu": 0.5})
    assert model.generator()[2, 1].expr == sympy.Rational(10**19 + 1, 10**20)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, line_end):
    model = load(PAIR.replace("\n", line_end).encode(encoding))
    assert (model, model.title) == (load(PAIR), "Arrêt")


def test_arguments_replace_the_keys_of_the_file(load):
    text = 'neglect_failures = "tau"\n' + PAIR + "tau = 1"
    model = load(text, down="one,none", delay_failures=2, constants={"mu": 3})
    plain = load(PAIR.replace('["none"]', '["one", "none"]'))
    assert model == plain.subs(mu=3).delay_failures(2)
    assert model.values == {"lambda": 0.001}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR.replace("transitions", "transitons"), "did you mean 'transitions'"),
        (PAIR.replace("mu = ", "mus = "), "unknown parameter 'mus'; did you mean 'mu'"),
        (PAIR.replace('"2*lambda"', "2*lambda"), "line 4 .* quotes"),
        (PAIR.replace('"none", "one"', '"both", "one"'), "twice, in rows 1 and 4"),
        (PAIR.replace("0.1]", "-inf]"), "from 'none' to 'one'.* not a finite number"),
        (PAIR.replace("0.1]", "1e999999999]"), "limit"),
        (PAIR.replace("0.1]", "9" * 5000 + "]"), "limit"),
        (PAIR.replace("0.1]", '{ distribution = "gamma" }]'), "row 4.*semi-markov"),
        (PAIR.replace(", 0.1]", "]"), r"row 4: expected \[from, to, rate\]"),
        (PAIR + "neglect_failures = 1", r"move it above \[values\]"),
        (PAIR.replace("0.5", '"x"'), "mu must be a number"),
        ("format = 2\nnew = 1", "format 2.*upgrade"),
        ("matrix = " + "[" * 10_000, "nested"),
        ("a" + ".a" * 100_000 + " = 1", "nested"),
        ("k = 1\nn = 2\nfailure = 1", "'repair' is missing"),
        ('k=1\nn=2\nfailure=1\nrepair={distribution="weibul"}', "repair: .*mean 'weibull'"),
        ('k=1\nn=2\nfailure=1\nrepair={distribution="gamma",scale=1}', "unknown key 'scale'"),
    ],
    ids=lambda text: text[-20:],
)
def test_mistakes_are_named(load, text, message):
    with pytest.raises(sr.SymrelError, match=f"model.toml: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    "model",
    [sr.Markov({(None, 1): 1}, down=[1]), sr.Markov({(0, 1): sympy.Symbol("a+b")}, down=[1])],
)
def test_what_would_not_read_back_is_refused_and_the_old_file_stays(model, tmp_path):
    (path := tmp_path / "model.toml").write_text("old")
    with pytest.raises(sr.ModelError, match="cannot be written"):
        model.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_missing_files_and_unknown_formats(tmp_path):
    with pytest.raises(sr.ModelError, match=r"absent\.toml: cannot read"):
        sr.load(tmp_path / "absent.toml")
    with pytest.raises(sr.ModelError, match=r"must end in \.toml"):
        sr.load(tmp_path / "model.doc")
