"""A recording that has been put aside, with its playback, and what the front end makes of its channels."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.engine.configuration import filter_bank
from hearbeam.engine.frontend.ahead import Ahead, Log
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.settings import Settings
from hearbeam.engine.tuning import Tuning
from hearbeam.offline.channels.scratch import NewFile, Scratch
from hearbeam.offline.conservation import input_to_compare
from hearbeam.offline.request import FILE_LATENCY_MS

SPARE_PLAYBACK = 0.001
"""A loudspeaker's clock may be fast, and then takes up to this share more samples than the microphones."""


class Stored:
    """Reads all the blocks, shaped (samples, channels), when it is made."""

    def __init__(
        self, blocks: Iterable[Samples], channels: int, sample_rate: int, playback: Playback | None, new_file: NewFile
    ) -> None:
        self.scratch, self.sample_rate = Scratch(channels, new_file), sample_rate
        self._playback, self._new_file = playback, new_file
        self._played: Scratch | None = None
        self.has_playback = False
        for block in blocks:
            self.scratch.append(block)
            self._store_playback(self.scratch.length)
        if playback and playback.is_whole:
            self._store_playback(round(self.scratch.length * (1 + SPARE_PLAYBACK)))

    def playback(self) -> Playback | None:
        """From its start. There is none if nothing was played."""
        if not (self._playback and self._played and self.has_playback):
            return None
        again = Playback.whole(self._played.blocks(self._played.channels), self.sample_rate, self.sample_rate)
        again.is_whole, again.is_named = self._playback.is_whole, self._playback.is_named
        return again

    def _store_playback(self, length: int) -> None:
        while self._playback and length > (stored := self._played.length if self._played else 0):
            if len(block := self._playback.take(length - stored)):
                self._played = self._played or Scratch(block.shape[1], self._new_file)
                self._played.append(block[:, [0, -1][: len(self._played.channels)]])
                self.has_playback |= bool(block.any())


class FrontEndPass:
    """The front end, on some channels of a stored recording. Its result takes their place in the scratch.

    The scratch then holds only the clean samples. With a playback or with `ambience` the beams need the other versions
    too, so the samples are left as they were, and the front end runs again.

    Attributes:
        log: The front end's verdicts, which grow during its first run.
    """

    def __init__(
        self,
        stored: Stored,
        channels: Sequence[int],
        gains: Samples,
        array: Array,
        settings: Settings,
        tuning: Tuning,
    ) -> None:
        self.channels = channels
        self.sample_rate = stored.sample_rate
        self._array = array
        self._stored = stored
        self._gains = gains
        self._settings = settings
        self._tuning = tuning
        self._bank = filter_bank(stored.sample_rate, FILE_LATENCY_MS)
        self._is_kept = False
        self.log = Log()

    def versions(self, *, last: bool) -> Iterator[Samples]:
        """Blocks as `Ahead.cleaned` gives them. Say whether this is the `last` time that they are asked for."""
        scratch = self._stored.scratch
        blocks = ((block * self._gains)[None] for block in scratch.blocks(self.channels))
        if self._is_kept:
            yield from (np.stack([block, block]) for block in blocks)
            return
        ahead = Ahead(self._array, self._bank, self._settings, self._tuning, 1, self._stored.playback())
        self.log = ahead.log
        keeps = last or not (self._stored.has_playback or self._settings.ambience)
        overwrite = scratch.overwriter(self.channels)
        for versions in ahead.cleaned(blocks):
            if keeps:
                overwrite(input_to_compare(versions[:, 0], self._bank.period) / self._gains)
            yield versions
        self._is_kept = keeps
