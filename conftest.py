"""Names that the examples in docstrings share."""

import pytest

import symrel as sr


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    unit = sr.Markov({("up", "down"): "lambda", ("down", "up"): "mu"}, down=["down"])
    doctest_namespace.update(sr=sr, unit=unit)
