"""The errors for bad input and for failing policies, and a helper for their messages."""

import difflib
from collections.abc import Iterable

_MAX_CHOICES_SHOWN = 20


class InputError(ValueError):
    """Something the user gave is wrong. The message names the cause and the cure."""


class PolicyError(RuntimeError):
    """A user's own policy raised an exception. The message holds its traceback, from whichever process."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that points from a mistaken `word` to what was probably meant."""
    known = {str(choice).lower(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    shown = list(known.values())[:_MAX_CHOICES_SHOWN]
    if len(known) > len(shown):
        shown.append("...")
    return f"Choose from: {', '.join(shown)}."
