"""Whole documents in LaTeX."""

from symrel.reports.writing import report

__all__ = ["report"]
