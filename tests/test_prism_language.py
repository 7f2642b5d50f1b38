"""The PRISM manual's expressions and JANI's operators, each against its value in Python."""

import json
import math
from fractions import Fraction

import pytest

import symrel as sr

pytest.importorskip("stormpy")

LAMBDA = 0.75
# Rates in a variable x from 0 to 5, and the parameter lam.
RATES = {
    "min(x, 2)*lam": lambda x: min(x, 2) * LAMBDA,
    "max(x, 2, 5 - x)": lambda x: max(x, 2, 5 - x),
    "min(lam*x, 2)": lambda x: min(LAMBDA * x, 2),
    "floor(x/2)*lam + ceil(x/4)": lambda x: x // 2 * LAMBDA + math.ceil(x / 4),
    "mod(x - 7, 3)*lam + x % 2": lambda x: (x - 7) % 3 * LAMBDA + x % 2,
    "round(x/2 - 2) + 2": lambda x: math.floor(x / 2 - 1.5) + 2,
    "pow(lam, x) + pow(x + 1, -2) + 2^x": lambda x: LAMBDA**x + (x + 1) ** -2 + 2**x,
    "pow(2, 1.5) + pow(x, 0.5)": lambda x: 2**1.5 + x**0.5,
    "log(x + 1, 10) + ceil(log(8, 2))": lambda x: math.log10(x + 1) + 3,
    "(x > 0 ? floor(6/x) : 9) + 22/7": lambda x: (6 // x if x else 9) + 22 / 7,
    "func(max, 1, 2) + func(floor, 13.5)": lambda x: 15,
    "3000000000*7000000000 + 3000000000*x*7000000000": lambda x: 21e18 * (1 + x),
    "pow(10, 20)*1e-20 + later": lambda x: 7,
    "(!x=1 ? 1 : 2) + (x<2 <=> x>0 ? 4 : 8)": lambda x: 6 if x == 1 else 9,
    "(x>1 => x>3 ? 1 : 2) + (x<2 = x<4 | false ? 4 : 8)": lambda x: 10 if x in (2, 3) else 5,
    "(mod(x - 7, 3) = 2 & floor(log(x + 1, 2)) > 0 ? 1 : 2)": lambda x: 1 if x == 3 else 2,
    "10 - x - 1 - -2 + 12/2/3 + -2^2": lambda x: 17 - x,
}


@pytest.fixture
def load(tmp_path):
    def from_text(text, suffix=".pm", **options):
        (path := tmp_path / f"model{suffix}").write_bytes(text.encode("utf-8", "surrogateescape"))
        return sr.load(path, **options)

    return from_text


def check_rates(model, expected):
    """The model leaves x for y=k at the k-th rate."""
    states = {state: i for i, state in enumerate(model.states)}
    generator = model.generator().subs(dict.fromkeys(model.parameters, LAMBDA))
    for k, (text, rate) in enumerate(expected, 1):
        for x in range(6):
            origin, target = (states.get(f"x={x} & y={y}") for y in (0, k))
            found = 0 if target is None else float(generator[origin, target])
            assert found == pytest.approx(rate(x), rel=1e-12), (text, x)


@pytest.mark.parametrize("constants", [{}, {"lam": LAMBDA}])
def test_prism_expressions(load, constants):
    commands = "".join(f"[] y=0 -> {rate} : (y'={k});\n" for k, rate in enumerate(RATES, 1))
    text = (
        "const later = 2*first; const first = 3; const double lam;\n"
        "ctmc // d\udce9j\udce0 \udc81\n"
        f"module m x : [0..5]; y : [0..{len(RATES)}];\n[] x<5 & y=0 -> (x'=(2*x+2)/2);\n"
        f"{commands}endmodule"
    )
    check_rates(load(text, down=[], constants=constants), RATES.items())


def test_several_crews(load):
    model = load(
        """ctmc const\xa0double lam; const rate mu;
        module m ma : [0..3];
        [] ma<3 -> (3-ma)*lam : (ma'=ma+1); [] ma>0 -> min(ma,2)*mu : (ma'=ma-1); endmodule
        system m endsystem label "smg" = ma=3;""",
        down="smg",
    )
    assert model.states[0] == "ma=0"
    assert model.mttf() == sr.Exponential("6*lam^3/(11*lam^2 + 7*lam*mu + 2*mu^2)").mean()


def test_a_copied_module_renames_within_formulas(load):
    model = load(
        """ctmc const double a; const double b; const n = 1; const m = 2; global g : bool;
        formula speed = a*floor((x + 3)/2);
        module two = one [x=y, a=b, n=m, go=went] endmodule
        module one x : [0..n]; [go] x<n -> speed : (x'=x+1); endmodule
        module brake [went] false -> true; [] !g & x=1 -> (g'=true); endmodule""",
        down="g",
    )
    assert model.mttf() == sr.Exponential("a/(1 + a)").mean()
    assert model.states == ("g=false & x=0 & y=0", "g=false & x=1 & y=0", "g=true & x=1 & y=0")


def one_step(rate="1", head="", variable="[0..1]", guard="x=0", update="(x'=1)", tail=""):
    return (
        f"ctmc {head}\nmodule m x : {variable};\n[] {guard} -> {rate} : {update};\nendmodule {tail}"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (one_step(variable="[0..1] init 4"), r"line 2: the initial value of x, 4, is outside"),
        (one_step(variable="[1..0]"), "line 2: the range of x, 1..0, is empty"),
        (one_step(tail="system m / {a} endsystem"), r"line 4: system \.\.\. endsystem .*'/'"),
        (one_step("k", "const k = k + 1;"), "line 1: a definition refers to itself: k -> k"),
        (one_step("k", "const k = x;"), "line 1: the value of k depends on a variable"),
        (one_step(update="(x'=(x+1)/2)"), "an update gives x a value that is not whole"),
        (one_step("lamda", "const double lambda;"), "line 3: unknown name 'lamda'; did you mean"),
        (one_step("x=0"), "line 3: a Boolean stands where a number is needed"),
        (one_step("sin(1)"), "line 3: unknown function 'sin'"),
        (one_step("2^3^2"), "line 3: a . b . c reads in two ways"),
        (one_step("(c > 1 ? 1 : 2)", "const double c;"), "line 3: only a constant.*--const c="),
        (one_step(guard="x < c", head="const double c;"), "line 3: only a constant.*--const c="),
        (one_step(update="(z'=1)"), "line 3: cannot update z"),
        (one_step(update="(x'=x+2)"), "an update takes x to 2, outside its range"),
        (one_step(update="(x'=0.5)"), "line 3: .*whole number"),
        (one_step("floor(1/x)"), "line 3: an expression divides by zero"),
        (one_step("-1"), "a rate is negative"),
        (one_step(head="const x = 1;"), r"line 2: x is already defined \(line 1\)"),
        (one_step(tail="module n = m [y=z] endmodule"), "line 4: the copy must rename .* x"),
        (one_step().replace("endmodule", ""), "line 4: expected .* endmodule, but the file ends"),
        (one_step("9^(9^9)"), "line 3: a power is past the limit"),
        (one_step("-" * 5000 + "1"), "nested"),
    ],
    ids=lambda x: x[:30] if "\n" not in x else "",
)
def test_prism_refusals(load, text, message):
    with pytest.raises(sr.SymrelError, match=message) as refusal:
        load(text, down=[])
    assert "symrel_" not in str(refusal.value)


def op(name, *args):
    keys = {1: ["exp"], 2: ["left", "right"], 3: ["if", "then", "else"]}[len(args)]
    return {"op": name, **dict(zip(keys, args))}


HALF_X = op("-", op("/", "x", 2), 1.25)
TABLE = {"op": "ac", "var": "i", "length": 6, "exp": op("*", "i", "lam")}
SHORT = {"op": "aa", "exp": {"op": "av", "elements": [1, 2]}, "index": "x"}
JANI_RATES = [
    (op("+", 10, op("trc", 2.5)), lambda x: 12),
    (op("+", 3, op("sgn", -2)), lambda x: 2),
    (op("+", 3, op("trc", HALF_X)), lambda x: 3 + math.trunc(x / 2 - 1.25)),
    (op("+", 2, op("sgn", op("-", "x", 2))), lambda x: 2 + (x > 2) - (x < 2)),
    (op("*", "lam", op("abs", HALF_X)), lambda x: LAMBDA * abs(x / 2 - 1.25)),
    (op("+", op("%", "x", 3), op("ceil", op("/", "x", 2))), lambda x: x % 3 + (x + 1) // 2),
    (op("*", {"constant": "e"}, {"constant": "π"}), lambda x: math.e * math.pi),
    (op("log", op("pow", 3, "x"), {"constant": "e"}), lambda x: x * math.log(3)),
    (op("min", op("max", "x", 1), 3), lambda x: min(max(x, 1), 3)),
    (op("ite", op("⇒", op("≥", "x", 2), op("≠", "x", 3)), 1, 2), lambda x: 1 + (x == 3)),
    (op("ite", op("=", op("trc", HALF_X), 0), 1, 2), lambda x: 1 + (x in (0, 5))),
    ({"op": "call", "function": "twice", "args": ["x"]}, lambda x: 2 * x * LAMBDA),
    ({"op": "aa", "exp": TABLE, "index": "x"}, lambda x: x * LAMBDA),
    (op("ite", op("<", "x", 2), SHORT, 7), lambda x: [1, 2, 7, 7, 7, 7][x]),
    (op("ite", op("∧", op("<", "x", 2), op("=", SHORT, 2)), 1, 3), lambda x: 1 if x == 1 else 3),
    (op("*", op("*", 3000000000, 7000000000), 1e-40), lambda x: 21e-22),
]


def jani(rates, guard=True, label=False, update=None):
    def variable(name, top):
        bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": top}
        return {"name": name, "type": bounded, "initial-value": 0}

    def edge(condition, rate, name, value):
        change = {"location": "l", "assignments": [{"ref": name, "value": value}]}
        condition = op("∧", op("=", "y", 0), condition)
        return {"location": "l", "guard": {"exp": condition}, "rate": {"exp": rate}} | {
            "destinations": [change]
        }

    edges = [edge(guard, rate, "y", update or k) for k, rate in enumerate(rates, 1)]
    edges.append(edge(op("<", "x", 5), 1, "x", op("+", "x", 1)))
    flag = {"name": "flag", "type": "bool", "transient": True, "initial-value": False}
    place = {"name": "l", "transient-values": [{"ref": "flag", "value": label}]}
    twice = {"name": "twice", "type": "real", "parameters": [{"name": "y", "type": "int"}]}
    document = {"jani-version": 1, "name": "m", "type": "ctmc"} | {
        "features": ["derived-operators", "functions", "arrays"],
        "constants": [{"name": "lam", "type": "real"}, {"name": "on", "type": "bool"}],
        "functions": [twice | {"body": op("*", op("+", "y", "y"), "lam")}],
        "variables": [variable("x", 5), variable("y", len(rates)), flag],
        "automata": [
            {"name": "a", "locations": [place], "initial-locations": ["l"], "edges": edges}
        ],
        "system": {"elements": [{"automaton": "a"}]},
    }
    return json.dumps(document)


@pytest.mark.parametrize("constants", [{}, {"lam": LAMBDA}])
def test_jani_operators(load, constants):
    text = jani([rate for rate, _ in JANI_RATES])
    check_rates(load(text, ".jani", down=[], constants=constants), JANI_RATES)


@pytest.mark.parametrize("order", [1, -1])
def test_a_condition_may_keep_an_index_within_its_array(load, order):
    guard = op("∧", *[op("<", "x", 2), op(">", SHORT, 0)][::order])
    model = load(jani([1, 1], guard=guard, update=SHORT, label=guard), ".jani", down="y > 0")
    assert sorted(model.down) == ["x=0 & y=1", "x=1 & y=2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (jani([1], guard=op("<", "x", "lam")), r"edges\[0\].guard.*--const lam="),
        (jani([1], label="on"), r"transient-values\[0\].*--const on="),
        (jani([op("ite", op(">", "lam", 1), 1, 2)]), r"edges\[0\].rate.*--const lam="),
        (jani([{"op": "aa", "exp": TABLE | {"length": 2}, "index": "x"}]), "outside its array"),
        (jani([1], guard=op("=", SHORT, 1)), r"edges\[0\]: an index is outside"),
        (jani([1], label=op("=", SHORT, 1)), r"locations\[0\]: an index is outside"),
        (jani([op("ite", op("=", SHORT, 1), 1, 2)]), r"rate.exp: an index is outside"),
        (jani([1, 1], update=SHORT), r"edges\[0\]: an index is outside"),
        (jani([op("sin", 1)]), r"edges\[0\].rate.exp: the operator 'sin' is not supported"),
        (jani([{"op": "+", "left": 1}]), r"edges\[0\].rate.exp: expected an expression"),
    ],
    ids=lambda x: x[-20:],
)
def test_jani_refusals(load, text, message):
    with pytest.raises(sr.ModelError, match=message):
        load(text, ".jani", down=[])


EXPORT = "3 3\n0 1 2\n1 0 5\n1 2 1\n"


def test_what_prism_exports(load, tmp_path):
    assert load(EXPORT, ".tra", down=2).mttf() == 4
    actions = "# Transitions (CTMC)\n3 5\n0 1 1.5 a\n0 1 1/2 b\n1 0 5\n1 2 1.0E0\n2 2 1\n"
    assert load(actions, ".tra", down="2") == load(EXPORT, ".tra", down=[2])
    (tmp_path / "model.lab").write_text('0="init" 1="deadlock" 2="down"\n1: 0\n2: 1 2\n')
    assert load(EXPORT, ".tra").mttf() == Fraction(7, 2)
    (tmp_path / "model.sta").write_text("(x,b)\n0:(2,true)\n1:(1,true)\n2:(0,false)\n")
    for down in ("down", "x<1", "b=false & x=0", 2):
        assert load(EXPORT, ".tra", down=down, initial="x=2").mttf() == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 3\n0 1 2\n1 0 5\n", "states 3 transitions, but holds 2"),
        ("2 1\n0 2 1\n", "line 2: there is no state 2"),
        ("2 1\n0 1 -1\n", "line 2: expected two states and a rate"),
        ("2 2 2\n0 0 1 1\n1 0 0 1\n", "MDP"),
        ("# Transitions (DTMC)\n2 1\n0 1 1\n", "type is DTMC"),
        ("2 3\n0 0 0.9\n0 1 0.1\n1 1 1\n", "discrete-time"),
    ],
)
def test_exports_that_are_refused(load, text, message):
    with pytest.raises(sr.ModelError, match=message):
        load(text, ".tra", down=1)
