"""Every voice in a recording of which nothing is known: they are found as for `separate`, and mixed."""

import io
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Samples
from hearbeam.arrays.signatures import MOST_TALKERS
from hearbeam.channels.scratch import NewFile
from hearbeam.engine.conservation import conserved
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.offline import FILE_LATENCY_MS, Mode
from hearbeam.engine.postfilter.model import load_model
from hearbeam.engine.settings import Settings
from hearbeam.errors import HearbeamWarning, InputError
from hearbeam.separation.audition import Advance
from hearbeam.separation.blind import Blind, stored_blind


def refuse_what_needs_an_array(settings: Settings, mode: Mode, *, has_more: bool = False) -> None:
    """`has_more` says that there is a mask or a heading."""
    needs = {
        "A target other than 'all'": settings.target != "all" or settings.also or settings.follow,
        "An interferer": settings.interferers or settings.auto_interferers,
        "A binaural output": settings.binaural,
        "A set latency": mode is Mode.CAUSAL,
        "A heading or a mask": has_more,
    }
    for what in filter(needs.__getitem__, needs):
        raise InputError(
            f"{what} needs to know which array this is: --array NAME or --array FILE. `hearbeam arrays` lists the "
            "names. Or leave it out, to keep every voice."
        )
    load_model(settings.post_filter_model)


def enhance_blind(
    blocks: Iterable[ArrayLike],
    channels: int,
    sample_rate: int,
    settings: Settings,
    playback: Playback | None = None,
    new_file: NewFile = io.BytesIO,
    advance: Advance = lambda _: None,
) -> Iterator[Samples]:
    """Blocks of (samples, 1). A faint voice gets a beam too, since one that was left out would be cancelled."""
    stored = stored_blind(blocks, channels, sample_rate, playback, new_file)
    blind = Blind(stored, settings.changed(latency_ms=FILE_LATENCY_MS), MOST_TALKERS + channels, advance, mixes=True)
    if not blind.has_voices:
        warnings.warn(
            "Nobody seems to talk in this recording, so the output is only a mix of its channels. "
            "If someone does, give the --array, or record with the microphones nearer to them.",
            HearbeamWarning,
            stacklevel=2,
        )

    def mixes_and_inputs() -> Iterator[Samples]:
        """The second mix has each voice at its loudest in any channel. It is only there to be compared with."""
        done = 0
        for block in blind.blocks():
            yield np.c_[block.sum(axis=1), block @ blind.reach, stored.scratch.read(blind.inputs, done, len(block))]
            done += len(block)

    for mixes in conserved(mixes_and_inputs(), 2, sample_rate, references=range(len(blind.parts))):
        yield mixes[:, :1]
