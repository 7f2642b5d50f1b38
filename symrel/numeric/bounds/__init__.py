"""Proved bounds on an expression over a box of parameter values.

``search.py``
    divides the box until the bounds are tight.
``slopes.py``
    encloses an expression over one box, by its slopes from one corner.
``functions.py``, ``steps.py``, ``chains.py``, ``transient.py``, ``integrals.py``
    the rules for named functions, programs of steps, matrix expressions, exp(Q t) and averages.
``remainders.py``
    a form in which exponentials do not cancel.
``intervals.py``
    the arithmetic.
"""
