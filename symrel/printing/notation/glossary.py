"""The names that a document has defined so far."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field


@dataclass
class Glossary:
    """Each name in LaTeX, by what it stands for. No name has two meanings."""

    names: dict[Hashable, str] = field(default_factory=dict)

    def __contains__(self, meaning: Hashable) -> bool:
        return meaning in self.names

    def copy(self) -> Glossary:
        """For an attempt at an equation, which may be given up."""
        return Glossary(dict(self.names))

    def name(self, meaning: Hashable, stem: str, numbered: bool = True) -> str:
        """The name of something. A new one is the stem, with the next free number if need be."""
        if meaning not in self.names:
            taken = set(self.names.values())
            base = f"{{{stem}}}" if "_" in stem else stem
            choices = (f"{base}_{{{k}}}" for k in range(1, len(taken) + 2))
            is_free = not numbered and stem not in taken
            self.names[meaning] = stem if is_free else next(x for x in choices if x not in taken)
        return self.names[meaning]
