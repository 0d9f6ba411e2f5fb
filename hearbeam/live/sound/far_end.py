"""Bringing the playback to the echo canceller while sound runs: from the input's channels, a file or a device."""

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.echo.playback import Playback
from hearbeam.engine.frontend.echo.resampler import Resampler
from hearbeam.live.messages import LONGEST_BLOCK
from hearbeam.live.ports import Port
from hearbeam.live.sound.file_source import FileSource

Origin = list[int] | FileSource | Port


class FarEnd:
    def __init__(self, origin: Origin, sample_rate: int, *, is_named: bool = False, is_own: bool = False) -> None:
        self.playback = Playback(sample_rate, is_named=is_named, is_own=is_own)
        self._origin = origin
        self._channels = np.array(origin if isinstance(origin, list) else (), np.intp)
        self._block = np.zeros((LONGEST_BLOCK, len(self._channels)), np.float32)
        self._resample = Resampler(origin.sample_rate if isinstance(origin, Port) else sample_rate, sample_rate)
        self._resampled = np.full((self._resample.most_outputs(LONGEST_BLOCK), 2), 0, np.float32)

    def keep_up(self, heard: Samples) -> None:
        """For the input's callback, with all of its channels."""
        if isinstance(self._origin, FileSource):
            self.playback.offer(self._origin.take(len(heard)))
        elif len(self._channels):
            self.playback.offer(heard.take(self._channels, axis=1, out=self._block[: len(heard)], mode="clip"))

    def capture(self, played: Samples) -> None:
        """For the callback of a device of its own, or of the output. The canceller follows its clock."""
        for start in range(0, len(played), LONGEST_BLOCK):
            self.playback.write(self._resample(played[start : start + LONGEST_BLOCK], self._resampled))
