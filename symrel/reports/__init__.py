"""Whole documents, in LaTeX or as web pages."""

from symrel.reports.writing import report

__all__ = ["report"]
