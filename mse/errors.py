"""The errors that the project raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class MseError(Exception):
    """The root of every deliberate error. Its message is meant for the user."""


class InputError(MseError):
    """Bad input. The message names the file, the place and the fix."""


class ConvergenceError(MseError):
    """A step needs a converged fit and was given one that is not."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word, or else lists them all."""
    valid = [str(choice) for choice in choices]
    nearest = get_close_matches(word, valid, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Use one of: {', '.join(valid)}." if valid else "There are none to choose from."
