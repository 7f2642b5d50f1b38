"""Numbers from unexpanded results: matrix expressions on large, sparse and stiff chains.

``rules.py``
    the entries for `symrel.numeric.atoms`.
``in_floats.py``, ``in_objects.py``
    a whole expression in floats with an error estimate, or in balls or symbols.
``solving.py``
    chooses between ``elimination.py`` and ``gauss_seidel.py`` for (-Q)^-1.
``transient.py``
    chooses between ``uniformization.py`` and ``squaring.py`` for exp(Q t). The first
    hands its terms to ``terms.py``.
``adjoint.py``, ``gradient.py``, ``flows.py``, ``forward_backward.py``
    the derivatives by all rates at once; for a value near 1, by way of ``complement.py``.
``method_of_steps.py``
    functions of time under a fixed or a uniform threshold: ``delay_steps.py`` at first, and
    ``delay_squaring.py`` on a long horizon.
"""
