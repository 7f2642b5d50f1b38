"""Block diagrams, fault trees, networks and charts: all is shown, and no text touches anything."""

import random
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from overlaps import collisions, outline

import symrel as sr
from symrel.declarations.systems import Link
from symrel.printing.text import escaped
from symrel.reports.charts import Curve, bars, chart, traced
from symrel.reports.drawings import geometry
from symrel.reports.drawings.block_diagrams import block_diagram
from symrel.reports.drawings.fault_trees import fault_tree
from symrel.reports.drawings.geometry import Box, Line, Math, Text
from symrel.reports.drawings.labels import text, unescaped
from symrel.reports.drawings.networks import network
from symrel.reports.drawings.sheets import sheets
from symrel.reports.drawings.svg import svg

UNIT = sr.Component(1)


def words(drawing):
    return {shape.text.removeprefix("not ") for shape in drawing if isinstance(shape, Text)}


def random_system(draw, sense):
    units, blocks = {}, {}

    def unit():
        name = draw.choice(["u", "valve_", "a_longer_name"]) + str(len(units))
        return units.setdefault(name, name)

    def condition(depth):
        if not depth or draw.random() < 0.25:
            return draw.choice([*units, *blocks]) if units and draw.random() < 0.1 else unit()
        kind = draw.choice(["&", "&", "|", "|", "!", "at_least(2, ", "spare(", "in_order("])
        if kind == "spare(":
            return f"spare({unit()}, {unit()}, {unit()})"
        parts = [condition(depth - 1) for _ in range(1 if kind == "!" else draw.randint(2, 4))]
        if kind == "in_order(" and sense == "works":
            kind = "&"
        text = f"{kind}{', '.join(parts)})" if len(kind) > 1 else f"({kind.join(parts)})"
        text = f"!{text}" if kind == "!" else text
        if draw.random() < 0.3:
            blocks[name := f"block{len(blocks)}"] = text
            return name
        return text

    top = f"{condition(3)} & {condition(2)}"
    return sr.System(dict.fromkeys(units, UNIT), blocks=blocks, **{sense: top})._declaration


@pytest.mark.parametrize(("sense", "layout"), [("works", block_diagram), ("fails", fault_tree)])
def test_random_structures_are_drawn_cleanly(sense, layout):
    drawn_whole = 0
    for seed in range(15):
        system = random_system(random.Random(seed), sense)
        found, whole = sheets(system, layout)
        for sheet in found:
            assert geometry.fits_page(sheet.drawing)
            assert collisions(sheet.drawing) == []
        if whole:
            drawn_whole += 1
            shown = "".join(x.text for sheet in found for x in sheet.drawing if isinstance(x, Text))
            assert [
                name for name in [*system.components, *system.blocks] if name not in shown
            ] == []
    assert drawn_whole >= 12


def test_a_collision_would_be_seen():
    label = text(0j, "pump")
    assert collisions([label, geometry.line(-1, 1)]) == [label]


def test_only_a_repeated_name_is_shaded():
    system = sr.System(dict.fromkeys("abc", UNIT), works="a & b | a & c")._declaration
    [(_, drawing)], _ = sheets(system, block_diagram)
    shaded = [x.centre for x in drawing if isinstance(x, Box) and x.fill == "shaded"]
    assert [x.text for x in drawing if isinstance(x, Text) and x.centre in shaded] == ["a", "a"]


@pytest.mark.parametrize("layout", [block_diagram, fault_tree])
def test_of_a_huge_structure_only_the_top_is_drawn(layout):
    names = [f"u{i}" for i in range(2000)]
    blocks = {f"g{i}": f"u{i} {'&|'[i % 2]} g{i + 1}" for i in range(2000)} | {"g2000": "true"}
    for structure in {"works": " | ".join(names)}, {"works": "g0", "blocks": blocks}:
        system = sr.System(dict.fromkeys(names, UNIT), **structure)._declaration
        [sheet], whole = sheets(system, layout)
        assert not whole and geometry.fits_page(sheet.drawing) and "u0" in words(sheet.drawing)


@pytest.mark.parametrize("seed", range(10))
def test_random_networks_are_drawn_cleanly(seed):
    draw = random.Random(seed)
    count = draw.randint(3, 9)
    pairs = [(i, draw.randrange(i)) for i in range(1, count)]
    pairs += draw.choices(list(combinations(range(count), 2)), k=count // 2 + 1)
    links = {f"link{i}": Link(str(a), str(b), i % 3 == 0) for i, (a, b) in enumerate(pairs)}
    drawing, named = network(links, ["0", str(count - 1)])
    assert named and collisions(drawing) == []
    assert words(drawing) == {*links, *map(str, range(count))}
    assert sum(isinstance(x, Line) and x.arrow for x in drawing) == (len(links) + 2) // 3


def test_a_dense_network_goes_without_names():
    links = {f"link_{a}_{b}": Link(str(a), str(b)) for a, b in combinations(range(14), 2)}
    drawing, named = network(links, ["0", "1"])
    assert not named and not words(drawing) and geometry.fits_page(drawing)


@pytest.mark.parametrize(("sense", "layout"), [("works", block_diagram), ("fails", fault_tree)])
def test_a_wide_vote_is_drawn_low(sense, layout):
    disks = [f"disk{i}" for i in range(14)]
    condition = {sense: f"at_least(10, {', '.join(disks)})"}
    [(_, drawing)], _ = sheets(
        sr.System(dict.fromkeys(disks, UNIT), **condition)._declaration, layout
    )
    assert collisions(drawing) == [] and words(drawing) >= {*disks, "10/14"}
    assert geometry.size(drawing).imag < 4.5


def test_branches_in_columns_are_all_in_parallel():
    units = [f"u{i}" for i in range(11)]
    system = sr.System(dict.fromkeys(units, UNIT), works=" | ".join(units))._declaration
    [(_, drawing)], _ = sheets(system, block_diagram)
    wires = [outline(x) for x in drawing if isinstance(x, Line)]

    def joined(point):
        """The points on all wires that are in touch with this one."""
        points = np.array([point])
        while True:
            near = [x for x in wires if abs(x[:, None] - points[::2]).min() < 0.05]
            if len(more := np.concatenate(near)) == len(points):
                return points
            points = more

    *boxes, first, last = (x for x in drawing if isinstance(x, Box))
    assert len(boxes) == 11 and len({x.centre.real for x in boxes}) > 1
    for terminal, side in (first, -0.5), (last, 0.5):
        points = joined(terminal.centre)
        for box in boxes:
            assert abs(points - box.centre - side * box.width).min() < 0.01
            assert abs(points - box.centre + side * box.width).min() > 0.1


def test_a_network_lies_on_its_long_side():
    links = {
        a + b: Link(a, b) for a, b in ["ab", "bc", "cd", "ef", "fg", "gh", "ae", "bf", "cg", "dh"]
    }
    drawing, named = network(links, ["a", "e"])
    assert named and collisions(drawing) == [] and geometry.size(drawing).imag < 3


@pytest.mark.parametrize("half", [False, True])
def test_the_labels_of_charts_are_clear_at_every_scale(half):
    draw = random.Random(1)
    for _ in range(25):
        x = np.linspace(0, draw.uniform(1, 10) * 10.0 ** draw.randint(-9, 12), 9)
        y = draw.choice([0, 1]) + draw.choice([-1, 1]) * 10 ** draw.uniform(-9, 7) * x / x[-1]
        names = "$U(t)$", "exponential times", r"a long name with $\lambda$ in it " * 3
        drawing = chart([Curve(name, x, y) for name in names], half)
        assert collisions(drawing) == []
        assert geometry.size(drawing).real <= (geometry.HALF_WIDTH if half else 14) + 1e-9
        for align in "right", "centre":
            ticks = [s.latex for s in drawing if isinstance(s, Math) and s.align == align]
            assert len(set(ticks)) == len(ticks) >= 2


def test_a_jump_is_upright_and_a_missing_value_leaves_a_gap():
    x, y = np.array([0, 1, 1, 2, 3, 4, 5.0]), np.array([0, 2e-5, 0, 2e-5, np.nan, 0, 1e-5])
    drawing = chart([Curve("$U$", x, y)], half=True)
    [frame] = (s for s in drawing if isinstance(s, Box))
    first, second, _ = (s.points for s in drawing if isinstance(s, Line) and s.thick)
    expected = frame.width * x / 5 + 1j * frame.height * y / 2e-5
    assert np.allclose(first, expected[:4]) and np.allclose(second, expected[5:])
    [top] = (s for s in drawing if isinstance(s, Math) and s.latex == r"2 \cdot 10^{-5}")
    assert top.centre.imag == pytest.approx(frame.height)


def test_the_teeth_of_a_sawtooth_are_traced_to_their_tips():
    x = np.linspace(0, 10.3, 61)
    curve = traced("", lambda t: t % 1, x, x % 1)
    assert np.array_equal(curve.y, curve.x % 1)
    drops = np.flatnonzero(np.diff(curve.y) < 0)
    assert len(drops) == 10 and curve.y[drops].min() > 0.995 and curve.y[drops + 1].max() < 0.005
    assert len(traced("", np.sin, x, np.sin(x)).x) == len(x)


@pytest.mark.parametrize("half", [False, True])
def test_bars_are_ranked_and_to_scale(half):
    names = ["valve & pipe", "b", "a name that goes on " * 5, "none of it", "zero"]
    drawing = bars(names, [0.5, -2, 1e-5, np.nan, 0], half, axis=r"$d \ln U$")
    assert collisions(drawing) == []
    assert geometry.size(drawing).real <= (geometry.HALF_WIDTH if half else 14)
    left, right, _ = (x for x in drawing if isinstance(x, Box))
    assert left.width == pytest.approx(4 * right.width) and left.centre.imag > right.centre.imag
    assert left.centre.real + left.width / 2 == pytest.approx(right.centre.real - right.width / 2)
    row = [x for x in drawing if isinstance(x, Text | Math) and x.centre.imag == left.centre.imag]
    assert (row[0].text, row[1].latex) == ("b", "-2")


def test_in_svg_a_name_stays_text_in_its_own_script():
    names = ["</text><b>&amp;", r"$\lambda$ {}", "насос 泵", "λ", "a--b [U+505C] x₂"]
    assert [unescaped(escaped(name)) for name in names] == names
    source = svg(bars(names, [5, 4, 3, 2, 1]), lambda latex: f"<math>{latex}</math>")
    root = ElementTree.fromstring(source)
    assert [x.text for x in root.iter("text")] == names
    assert [x.text for x in root.iter("math")] == list("54321")
    assert root.get("viewBox") and not any("id" in x.attrib for x in root.iter())


@pytest.mark.parametrize("top", [1e-10, 0.97e-4, 9.5e-4, 1e6, 1e9, 3e-7])
def test_no_tick_reads_ten_times_a_power(top):
    drawing = chart([Curve("a", np.array([0, top]), np.array([0, top]))])
    ticks = [shape.latex for shape in drawing if isinstance(shape, Math)]
    assert len(ticks) > 6 and not any(tick.startswith(r"10 \cdot") for tick in ticks)
