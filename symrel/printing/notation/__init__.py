"""One notation for a whole document: a part is named once, and later results are written in it.

A `vocabulary` says which names there could be. The `search` finds a short form of a value in them,
the `writer` puts that into SymPy, and the `glossary` remembers what has been defined.
"""
