"""What hearbeam raises and warns with."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in what the caller supplied. The message names the cause and the cure."""


class HearbeamWarning(UserWarning):
    """Something was wrong with the input, and hearbeam worked around it."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to a mistaken word, or all of them if none is near."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
