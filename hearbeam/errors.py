"""What hearbeam raises, warns with and takes note of."""

import contextlib
import difflib
import logging
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

notes = logging.getLogger("hearbeam")
"""What was assumed or found, at the level INFO. The command line prints these."""
_collected: ContextVar[list[str]] = ContextVar("the notes of this job")


class InputError(ValueError):
    """A mistake in what the caller supplied. The message names the cause and the cure."""


class HearbeamWarning(UserWarning):
    """Something was wrong with the input, and hearbeam worked around it."""


@contextlib.contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Inside this block, this thread's `notes` go into a list instead."""
    notes.setLevel(min(notes.getEffectiveLevel(), logging.INFO))
    notes.addFilter(_collect)
    token = _collected.set([])
    try:
        yield _collected.get()
    finally:
        _collected.reset(token)


def _collect(record: logging.LogRecord) -> bool:
    if (collected := _collected.get(None)) is not None:
        collected.append(record.getMessage())
    return collected is None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to a mistaken word, or all of them if none is near."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
