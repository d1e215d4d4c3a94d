"""Errors that say whose fault it was, and the wording they share."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_QUOTED_CHARACTERS = 60
# Matching is quadratic in a name's length, so a hint looks at a bounded amount of text.
_COMPARED_NAMES = 1000
_LISTED_NAMES = 8


class AllocdError(Exception):
    """A failure at run time, worded for the user. Commands exit 1 on it."""


class InputError(AllocdError):
    """Bad input; nothing was changed. `code` is stable across releases. Commands exit 2 on it."""

    def __init__(self, message: str, code: str = "bad_value") -> None:
        super().__init__(message)
        self.message = message
        self.code = code

    def at(self, place: object) -> "InputError":
        """The same error, led by where it was found."""
        return InputError(f"{place}: {self.message}", self.code)


def quote(value: object) -> str:
    """A user's value as it appears in a message: escaped, and cut when long."""
    text = repr(value[: _QUOTED_CHARACTERS + 1] if isinstance(value, str) else value)
    return text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "..."


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the near match, or else the choices if they are few."""
    names = list(islice(known, _COMPARED_NAMES))
    folded = {other.casefold()[:_QUOTED_CHARACTERS]: other for other in reversed(names)}
    if near := get_close_matches(name[:_QUOTED_CHARACTERS].casefold(), folded, n=1):
        return f"; did you mean {quote(folded[near[0]])}?"
    if 0 < len(names) <= _LISTED_NAMES:
        return f"; expected one of {', '.join(map(quote, names))}"
    return ""


def unknown(what: str, name: str, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among `known`, with the code `unknown_<what>`."""
    error = InputError(f"unknown {what} {quote(name)}{suggest(name, known)}", f"unknown_{what}")
    return error.at(place) if place else error
