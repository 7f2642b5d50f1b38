"""Model files: TOML, tables and PRISM."""

from symrel.files.formats import load, save

__all__ = ["load", "save"]
