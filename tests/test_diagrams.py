"""State diagrams: every arrow is there, clear of other states, with its own rate beside it."""

import random
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from overlaps import collisions, distances, outline

import symrel as sr
from symrel.printing.text import escaped
from symrel.reports import diagram as diagrams
from symrel.reports.diagram import Node, diagram
from symrel.reports.drawings.geometry import Box, Line, Math, Text, line, size
from symrel.reports.drawings.tikz import tikz
from symrel.reports.kinds import description_of
from symrel.reports.kinds.chains import ChainDescription

DERIVATIONS = Path(__file__).parent.parent / "derivations"
RATES = [
    r"\mu", "3", r"2 \lambda_{\mathrm{DD}}", r"\frac{1}{\mathrm{MTTR}}", r"q_{12}", "0.000123",
    r"3 \lambda_{\mathrm{DU}} \left(1 - \beta\right)", r"\mathrm{Weibull}(\frac{5}{2}, 10000)",
    r"\lambda_{\mathrm{pump}} + \lambda_{\mathrm{valve}} + \beta \left(\alpha_{1} + \alpha\right)",
]  # fmt: skip


def chain_of(path):
    """The nodes, arrows and grid of a model file; None if it has no state diagram."""
    description = description_of(sr.load(path))
    while hasattr(description, "_inner"):
        description = description._inner
    if not isinstance(description, ChainDescription):
        return None
    space = description.space
    kinds = {i: kind for kind, members in space.sets.items() for i in members}
    nodes = [Node(space._short(i), kinds[i], i in space.initial) for i in range(len(kinds))]
    return nodes, description.transitions(), description.grid()


def random_chain(seed, count=None, extra=None):
    """A tree of failures, some repairs, and a few arrows anywhere, loops too."""
    draw = random.Random(seed)
    count = count or draw.randint(2, 12)
    names = draw.choice([["{}"], ["s{}", "degraded {}", "WWW_{}"]]) if count <= 16 else ["{}"]
    nodes = [
        Node(escaped(draw.choice(names).format(i)), "UCD"[3 * i // count], i == 0)
        for i in range(count)
    ]
    pairs = [(draw.randrange(max(i - 3, 0), i), i) for i in range(1, count)]
    pairs += [(j, draw.choice([i, i, 0])) for i, j in pairs if draw.random() < 0.7]
    pairs += [tuple(draw.choices(range(count), k=2)) for _ in range(extra or count // 3)]
    rates = RATES[: draw.choice([2, 6, 9])]
    return nodes, {pair: draw.choice(rates) for pair in pairs}, None


def read(drawing):
    """What a reader sees: the states' names, and for each arrow the label that is nearest to it."""
    states = [x for x in drawing if isinstance(x, Box)]
    names = {x.centre: x.text for x in drawing if isinstance(x, Text)}
    lines = [x for x in drawing if isinstance(x, Line)]
    paths, arrows, pairs = list(map(outline, lines)), {}, []
    for each in lines:
        gaps = np.array([distances(x, np.array(each.points)[[0, -1]]) for x in states])
        assert abs(gaps.min(axis=0)).max() < 0.04 and each.arrow
        pairs.append(pair := tuple(gaps.argmin(axis=0).tolist()))
        arrows |= dict.fromkeys([pair, pair[::-1]] if each.back_arrow else [pair])
    labels = [x for x in drawing if isinstance(x, Math)]
    keys = dict(x.latex.split(r"\ \ ") for x in labels if x.align == "left")
    for label in (x for x in labels if x.align == "centre"):
        gaps = np.array([distances(label, path).min() for path in paths])
        nearest, second = np.sort([*gaps, np.inf])[:2]
        assert nearest < 0.15 and second > max(1.5 * nearest, 0.12)
        assert arrows[pairs[gaps.argmin()]] is None
        arrows[pairs[gaps.argmin()]] = keys.get(label.latex, label.latex)
    return [names[x.centre] for x in states], arrows


def checked(nodes, edges, grid):
    """The drawing and whether it shows all rates, once it is found to be clean and true."""
    drawing, labelled = diagram(nodes, edges, grid)
    assert collisions(drawing) == []
    names, arrows = read(drawing)
    assert list(map(escaped, names)) == [node.text for node in nodes]
    assert arrows.keys() == edges.keys()
    assert all(rate in (None, edges[pair]) for pair, rate in arrows.items())
    assert labelled == (arrows == edges)
    return drawing, labelled


def test_the_diagrams_of_the_derivations_are_clean_and_low():
    chains = [chain for path in sorted(DERIVATIONS.glob("*/*.toml")) if (chain := chain_of(path))]
    assert len(chains) >= 14
    for nodes, edges, grid in chains:
        drawing, labelled = checked(nodes, edges, grid)
        assert labelled or len(nodes) > diagrams.MOST_LABELLED
        assert size(drawing).imag < (5 if len(edges) < 20 else 6.5)


def test_the_other_pictures_of_the_derivations_are_clean():
    paths = [path for path in sorted(DERIVATIONS.glob("*/*.toml")) if not chain_of(path)]
    assert paths
    for path in paths:
        pictures = description_of(sr.load(path)).pictures()
        assert pictures and not any(collisions(drawing) for drawing, _ in pictures)


def test_random_chains_are_drawn_cleanly():
    shown = [checked(*random_chain(seed))[1] for seed in range(12)]
    assert sum(shown) == 12


@pytest.mark.parametrize(("count", "extra"), [(7, 60), (16, 25), (40, 60), (120, 100)])
def test_in_a_crowd_no_arrow_passes_through_a_state(count, extra):
    drawing, _ = checked(*random_chain(count, count, extra))
    assert size(drawing).real < 18 and size(drawing).imag < 12


def test_states_without_arrows_or_out_of_reach_are_drawn():
    nodes = [Node(str(i), "U", i == 1) for i in range(4)]
    assert checked(nodes[:1], {}, None)[1] and checked(nodes, {}, None)[1]
    assert checked(nodes[:1], {(0, 0): "a"}, None)[1]
    assert checked(nodes, {(0, 1): "a", (3, 2): "b"}, None)[1]


def test_a_chain_of_failures_runs_from_left_to_right():
    order = [2, 0, 4, 1, 3]
    nodes = [Node(str(i), "D" if i == 3 else "U", i == 2) for i in range(5)]
    edges = {(order[k], order[k + 1]): "a" for k in range(4)}
    drawing, _ = checked(nodes, edges | {pair[::-1]: "b" for pair in edges}, None)
    places = [x.centre for x in drawing if isinstance(x, Box)]
    assert np.argsort(np.real(places)).tolist() == order and not np.ptp(np.imag(places))


def test_a_long_rate_gets_a_key_and_one_wider_than_the_page_is_left_out():
    nodes = [Node(str(i), "U", not i) for i in range(9)]
    edges = {(i, i + 1): RATES[-1] for i in range(8)}
    drawing, labelled = checked(nodes, edges, None)
    assert labelled and tikz(drawing).count(RATES[-1]) == 1
    drawing, labelled = checked(nodes, edges | {(0, 1): " + ".join(RATES * 3)}, None)
    assert not labelled and tikz(drawing).count(RATES[-1]) == 1


def test_rounding_errors_decide_nothing(monkeypatch):
    square = {(i, j): "q" for i, j in product(range(4), repeat=2) if i != j}
    chains = [
        ([Node(str(i), "U", not i) for i in range(4)], square, None),
        *(
            chain_of(DERIVATIONS / f"{x}.toml")
            for x in ("pfd/2oo3", "cui2007/model", "he2018/coxian")
        ),
    ]
    before = [tikz(diagram(*chain)[0]) for chain in chains]
    arranged, draw = diagrams._arranged, random.Random(0)

    def shaken(*arguments):
        noise = (1e-13 * complex(draw.gauss(), draw.gauss()) for _ in arguments[0])
        return [replace(x, centre=x.centre + z) for x, z in zip(arranged(*arguments), noise)]

    monkeypatch.setattr(diagrams, "_arranged", shaken)
    assert [tikz(diagram(*chain)[0]) for chain in chains] == before


def test_the_checks_can_fail():
    drawing, _ = checked(*chain_of(DERIVATIONS / "pfd" / "2oo3.toml"))
    state, arrow = (next(x for x in drawing if isinstance(x, kind)) for kind in (Box, Line))
    first, second, *_ = (x for x in drawing if isinstance(x, Math))
    rest = [x for x in drawing if x is not first]
    middle = outline(arrow)[len(outline(arrow)) // 2]
    for place in second.centre + 0.1, state.centre + 0.3, middle:
        assert (wrong := replace(first, centre=place)) in collisions([*rest, wrong])
    assert state in collisions([*drawing, line(state.centre + 0.3j - 1, state.centre + 0.3j + 1)])
    with pytest.raises(AssertionError):
        read([*rest, replace(first, centre=first.centre + 9j)])
