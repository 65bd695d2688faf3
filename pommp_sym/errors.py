"""The errors that the package raises on purpose, and help in wording them."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class PommpError(Exception):
    """Base of our errors. The message is one line that names the cause and a remedy."""

    exit_status = 1


class InputError(PommpError, ValueError):
    """A value, text or file cannot be used as given."""

    exit_status = 2


class AccuracyError(PommpError, ArithmeticError):
    """The accuracy asked for was not reached. `best` holds the best estimate, if there is one."""

    def __init__(self, message: str, best: Any = None) -> None:
        super().__init__(message)
        self.best = best


class CheckError(PommpError):
    """Two routes to one result disagree."""


def shown(value: object, limit: int = 60) -> str:
    """A user's value as it should appear in a message: short, printable and on one line."""
    try:
        text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a number too long to print"
    return text if len(text) <= limit else text[: limit - 3] + "..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest choice, if one is near, and the full list."""
    by_lower = {choice.lower(): choice for choice in choices}
    listed = f"choose from {', '.join(by_lower.values())}"
    near = get_close_matches(word[:50].lower(), by_lower, n=1)
    return f"did you mean {by_lower[near[0]]}? Otherwise {listed}" if near else listed
