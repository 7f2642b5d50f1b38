"""The reserved SymPy symbols: time, the Laplace variable, and the long run."""

import sympy

t = sympy.Symbol("t", positive=True)
s = sympy.Symbol("s", positive=True)
oo = sympy.oo
