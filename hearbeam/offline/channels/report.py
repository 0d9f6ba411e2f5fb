"""Telling the user what the channels were found to be."""

import warnings
from collections.abc import Iterable

from hearbeam.errors import HearbeamWarning, notes
from hearbeam.offline.channels.grouping import Grouping
from hearbeam.offline.channels.mixes import say_mixes


def report(grouping: Grouping, clear_voices: int) -> None:
    """One line, and a warning if an array has lost a microphone."""
    arrays = [sorted(group.channels) for group in grouping.groups if group.channels[1:]]
    singles = {group.reference for group in grouping.groups if not group.channels[1:]}
    close = singles & {*grouping.close}
    overhearing = singles & {*grouping.overhearing}
    kinds = [f"an array ({_channels(each)})" for each in arrays]
    for channels, one, several in (
        (close, "a close microphone", "close microphones"),
        (overhearing, "one that hears them all", "some that hear them all"),
        (
            singles - close - overhearing,
            "a single microphone",
            "single microphones that share no sound within a second",
        ),
    ):
        if channels:
            kinds.append(f"{several if len(channels) > 1 else one} ({_channels(channels)})")
    microphones = len(singles) + sum(map(len, arrays))
    line = (
        f"No array was named, so it works blind on {_counted(microphones, 'microphone')}. "
        f"It found {_counted(clear_voices, 'clear voice')}, on {' and '.join(kinds)}."
    )
    unused = f"Channels {grouping.unused} are silent or copies of others, and are left out."
    notes.info(f"{line} {unused}" if grouping.unused and not arrays else line)
    if grouping.mixes:
        say_mixes(sorted(grouping.mixes))
    if grouping.unused and arrays:
        warnings.warn(unused, HearbeamWarning, stacklevel=2)


def _channels(numbers: Iterable[int]) -> str:
    first, *rest = sorted(numbers)
    return f"channels {', '.join(map(str, [first, *rest]))}" if rest else f"channel {first}"


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"
