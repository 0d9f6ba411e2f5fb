"""A recording's playback: a file of its own, or some of the recording's channels."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.atomic import STANDARD_STREAM, note_input
from hearbeam.audio.reading import open_audio
from hearbeam.audio.recording import Recording
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.sources import Channels
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank


@contextlib.contextmanager
def with_playback(
    recording: Recording, source: Path | str | None, array: Array | None
) -> Iterator[tuple[Recording, Playback | None]]:
    """`source` is a file, or names channels. The recording that is given back has to be read for those to come."""
    if isinstance(source, Path):
        if source == STANDARD_STREAM and source in recording.paths:
            raise InputError("Standard input cannot be both the recording and the playback. Use --playback channel:N.")
        with open_audio(source) as played:
            refuse_surround(played)
            note_input(*played.paths)
            yield recording, Playback.whole(played.blocks(), played.sample_rate, _rate(recording))
    elif (channels := Channels.plan(source, array, recording.channels)).playback:
        playback = Playback(_rate(recording), is_named=source is not None)

        def blocks(frames: int) -> Iterator[Samples]:
            return (channels.split(block, playback) for block in recording.blocks(frames, at_once=True))

        yield dataclasses.replace(recording, channels=len(channels.rest), _blocks=blocks), playback
    else:
        yield recording, None


def refuse_surround(played: Recording) -> None:
    if played.channels > 2:
        raise InputError(
            f"Playback is mono or stereo, and {played.name} has {played.channels} channels. "
            "If it is a channel of the recording, use --playback channel:N."
        )


def _rate(recording: Recording) -> int:
    """Or an error, if the engine cannot take it."""
    return FilterBank.design(recording.sample_rate, 5).sample_rate
