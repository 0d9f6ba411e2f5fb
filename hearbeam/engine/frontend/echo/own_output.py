"""Noticing that a playback holds hearbeam's own output, which makes its echo feedback."""

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.echo.delay import DelayFinder, Frame
from hearbeam.engine.frontend.echo.playback import MID, SIDE, Playback
from hearbeam.stft.filterbank import FilterBank

SPAN_S = 0.25
"""The output may take so long to come back as playback."""
MEMORY_S = 0.06
SURE = 0.6
"""The coherence at which the playback is the output. A playback that merely comes after its own echo has less."""
LOST = 0.3
"""Below this, something else is playing over the output."""


class OwnOutput:
    """Keeps the output, and compares the playback's left channel with it.

    Attributes:
        is_played: Whether the playback has ever been the output.
        is_foremost: Whether it is mostly the output now.
    """

    def __init__(self, playback: Playback, bank: FilterBank) -> None:
        self.is_played = False
        self.is_foremost = False
        self._playback = playback
        self._output = Playback(bank.sample_rate)
        self._finder = DelayFinder(bank, SPAN_S, MEMORY_S, of_signs=True)

    def write(self, output: Samples, start: int) -> None:
        """For the audio half: the (samples, ears) from number `start` on, as they leave the engine."""
        self._output.count = start
        self._output.write(output)

    def hear(self, end: int, playback_end: int) -> None:
        """For the adaptation half, in every update."""
        output = Frame(self._output.samples, end, MID, SIDE)
        self._finder.hear(output, Frame(self._playback.samples, playback_end, MID, SIDE))
        coherence = self._finder.coherence / self._finder.overlap
        if coherence > SURE:
            self.is_played = self.is_foremost = True
        elif coherence < LOST and self._playback.latest(playback_end, 1).any():
            self.is_foremost = False
