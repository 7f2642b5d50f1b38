"""The reserved SymPy symbols.

``t`` is time, and ``s`` is the variable of a Laplace transform. ``oo`` is infinity, which as a time
asks for the long run.

Examples
--------
>>> import symrel as sr
>>> survival = sr.Exponential("mu").sf(sr.t)
>>> survival.subs(t=sr.oo), survival.laplace().subs({sr.s: 0})
(0, 1/mu)
"""

import sympy

t = sympy.Symbol("t", positive=True)
s = sympy.Symbol("s", positive=True)
oo = sympy.oo
