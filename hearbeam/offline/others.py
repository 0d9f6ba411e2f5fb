"""The speech that is in a recording and in none of its talkers' outputs."""

from collections.abc import Iterator, Sequence

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.offline.conservation import CHUNK, MARGIN, LostSpeech
from hearbeam.offline.stored import Stored
from hearbeam.offline.tuning import OutputTuning
from hearbeam.offline.turns import Turn, turns_of


class Others:
    """Goes through the recording once when it is made, to find out if there is any such speech.

    Args:
        inputs: Channels of the recording, of which the first so many are `references`.
        given: The power of all the talkers' outputs together, as a `Meter` measures it.

    Attributes:
        turns: When the others speak. It is empty if they never do.
    """

    def __init__(
        self, stored: Stored, inputs: Sequence[int], references: int, given: Samples, tuning: OutputTuning
    ) -> None:
        self._tuning = tuning
        self._stored, self._inputs, self._references = stored, inputs, range(references)
        self._given = np.pad(given, (MARGIN - 1, CHUNK + 3 * MARGIN))
        lost = LostSpeech(stored.sample_rate, self._references, self._tuning)
        self._frames = np.concatenate([lost.latest for _ in self._found_by(lost)])
        self._leaked = float(given[self._frames].sum())
        self.turns: tuple[Turn, ...] = turns_of(self._frames, lost.band.hop / stored.sample_rate)

    def is_in(self, power: Samples) -> bool:
        """Whether a further signal, with this power in each frame, holds more of this speech than the talkers' do."""
        return float(power[self._frames].sum()) > 2 * self._leaked

    def blocks(self) -> Iterator[Samples]:
        """(samples, 1), as long as the recording, and silent between the turns."""
        return self._found_by(LostSpeech(self._stored.sample_rate, self._references, self._tuning))

    def _found_by(self, lost: LostSpeech) -> Iterator[Samples]:
        for number, (chunk, length) in enumerate(lost.chunks(self._stored.scratch.blocks(self._inputs))):
            given = self._given[number * CHUNK :][: len(chunk) // lost.band.hop - 1]
            yield lost.find(chunk, given, length)[:, None]
