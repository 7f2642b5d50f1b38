"""Finds what lies on what in a drawing, from the shapes alone, with no help from the layouts."""

from itertools import pairwise

import numpy as np

from symrel.reports.drawings.geometry import Box, Line, Math, Text

STEP = 0.02  # centimetres between the points that stand for a stroke


def turn(shape):
    return np.exp(1j * np.radians(getattr(shape, "angle", 0)))


def outline(shape):
    """Points along a shape's strokes, or around a label's rectangle."""
    if isinstance(shape, Line) and shape.curved:
        u = np.linspace(0, 1, 60)
        weights = np.array([(1 - u) ** 3, 3 * u * (1 - u) ** 2, 3 * u**2 * (1 - u), u**3])
        starts = range(0, len(shape.points) - 1, 3)
        path = np.concatenate([shape.points[k : k + 4] @ weights for k in starts])
    elif isinstance(shape, Line):
        path = np.array(shape.points, dtype=complex)
    elif isinstance(shape, Box) and shape.round:
        turns = np.exp(2j * np.pi * (np.arange(49) + 0.5) / 48)
        path = shape.centre + turns * shape.height / 2
        path += np.sign(turns.real) * (shape.width - shape.height) / 2
    else:
        signs = (1, 1), (1, -1), (-1, -1), (-1, 1), (1, 1)
        ends = np.array([complex(x * shape.width, y * shape.height) / 2 for x, y in signs])
        path = shape.centre + turn(shape) * ends
    along = np.cumsum([0, *(abs(b - a) for a, b in pairwise(path))])
    return np.interp(np.linspace(0, along[-1], 2 + int(along[-1] / STEP)), along, path)


def distances(shape, points):
    """How far each point is outside a box or a label; negative within."""
    local = (points - shape.centre) / turn(shape)
    radius = shape.height / 2 * getattr(shape, "round", False)
    x = abs(local.real) - shape.width / 2 + radius
    y = abs(local.imag) - shape.height / 2 + radius
    return np.hypot(np.maximum(x, 0), np.maximum(y, 0)) + np.minimum(np.maximum(x, y), 0) - radius


def collisions(drawing):
    """The labels that anything enters, and the boxes that anything but text enters."""
    strokes = [outline(shape) for shape in drawing]
    points = np.concatenate(strokes)
    owners = np.repeat(range(len(drawing)), list(map(len, strokes)))
    is_text = np.array([isinstance(x, Text) for x in drawing])[owners]
    found = []
    for i, shape in enumerate(drawing):
        if isinstance(shape, Line) or (isinstance(shape, Box) and shape.fill in ("none", "black")):
            continue
        others = (owners != i) & (~is_text | isinstance(shape, Text | Math))
        twins = sum(x == shape for x in drawing) > 1
        if twins or (distances(shape, points[others]) < -1e-9).any():
            found.append(shape)
    return found
