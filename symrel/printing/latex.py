"""LaTeX for one expression."""

from __future__ import annotations

from typing import Any

import sympy


def latex(expr: Any) -> str:
    return sympy.latex(expr)
