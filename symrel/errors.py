"""The errors that a user can cause."""

from collections.abc import Iterable


class SymrelError(Exception):
    """The base of every error that a user can cause.

    >>> import symrel as sr
    >>> try:
    ...     sr.Exponential(-1)
    ... except sr.SymrelError as error:
    ...     print(error)
    the rate of Exponential is -1, but must be positive
    """


class ModelError(SymrelError, ValueError):
    """A model, a value or a request is invalid.

    >>> import symrel as sr
    >>> sr.Markov({("up", "down"): 1}, down=["dwn"])
    Traceback (most recent call last):
    symrel.errors.ModelError: down: unknown state 'dwn'; did you mean 'down'?
    """


class LimitError(SymrelError):
    """An input or a derivation is larger than a stated limit.

    >>> import symrel as sr
    >>> sr.Exponential("9^9^9^9")
    Traceback (most recent call last):
    symrel.errors.LimitError: ...
    """


class PrecisionError(SymrelError):
    """A number could not be computed to the promised accuracy.

    >>> issubclass(PrecisionError, SymrelError)
    True
    """


def suggestion(word: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list."""
    from difflib import get_close_matches

    options = {str(option): option for option in known}
    nearest = get_close_matches(str(word)[:200], options, n=1)
    if nearest:
        return f"; did you mean {options[nearest[0]]!r}?"
    if not options:
        return ""
    shown = ", ".join(repr(option) for option in list(options.values())[:8])
    return f"; choose from {shown}{', ...' if len(options) > 8 else ''}"
