"""Roots, optima and quantiles of a function of one variable. From the top down:

``rules.py``
    the atoms' entries in `symrel.numeric.atoms`.
``questions.py``, ``quantiles.py``, ``poles.py``, ``whole_numbers.py``
    the answers, or the errors that say why there is none.
``pieces.py``
    cuts a range at the jumps and kinks.
``zeros.py``
    all the zeros of a smooth piece; it chooses among exact isolation and the next two.
``subdivision.py``, ``sampling.py``
    points that separate the zeros: with proof, and without.
``crossing.py``, ``curve.py``
    one zero to any number of digits; the function's values.
"""
