"""Block diagrams, fault trees and networks: all is shown, and no text touches anything else."""

import random
from itertools import combinations, pairwise

import numpy as np
import pytest

import symrel as sr
from symrel.declarations.systems import Link
from symrel.reports.drawings import geometry
from symrel.reports.drawings.block_diagrams import block_diagram
from symrel.reports.drawings.fault_trees import fault_tree
from symrel.reports.drawings.geometry import Box, Line, Text
from symrel.reports.drawings.labels import text
from symrel.reports.drawings.networks import network
from symrel.reports.drawings.sheets import sheets

UNIT = sr.Component(1)


def outline(shape):
    """Points along a shape's strokes, or a text's rectangle, less than a letter apart."""
    if isinstance(shape, Line):
        path = shape.points
    elif isinstance(shape, Box) and shape.round:
        turns = np.exp(2j * np.pi * np.arange(25) / 24)
        path = shape.centre + turns * shape.height / 2
        path += np.sign(turns.real) * (shape.width - shape.height) / 2
    else:
        signs = (1, 1), (1, -1), (-1, -1), (-1, 1), (1, 1)
        path = [shape.centre + complex(x * shape.width, y * shape.height) / 2 for x, y in signs]
    return np.concatenate([np.linspace(a, b, 2 + int(10 * abs(b - a))) for a, b in pairwise(path)])


def collisions(drawing):
    """The texts that something runs through, and the boxes that a line enters."""
    strokes = [outline(shape) for shape in drawing]
    owners = np.repeat(range(len(drawing)), list(map(len, strokes)))
    points, lines = np.concatenate(strokes), np.array([isinstance(x, Line) for x in drawing])
    found = []
    for i, shape in enumerate(drawing):
        is_solid = isinstance(shape, Box) and shape.fill != "none" and not shape.round
        if is_solid or isinstance(shape, Text):
            x, y = abs((points - shape.centre).real), abs((points - shape.centre).imag)
            inside = (x < shape.width / 2 - 0.03) & (y < shape.height / 2 - 0.03) & (owners != i)
            found += [shape] * bool((inside & (lines[owners] | (not is_solid))).any())
    return found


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
