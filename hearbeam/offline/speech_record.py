"""The table of sources' probabilities of speech, kept for a whole recording."""

import array

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine import readings
from hearbeam.engine.stream import Stream


class SpeechRecord:
    """A frame for each of a stream's updates. Frame t ends with the update period that starts at sample t·period."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._targets = len(stream.adaptation.aims)
        self._values = array.array("f")

    def add(self) -> None:
        """Call this after each update. Digital silence is no speech."""
        speech = readings.speech(self._stream.adaptation)
        is_sounding = self._stream.ring.latest(1)[0].any()
        padded = [*speech, *[0.0] * self._targets] if is_sounding else [0.0] * self._targets
        self._values.extend(padded[: self._targets])

    def of_target(self, target: int) -> Samples:
        return np.array(self._values[target :: self._targets], np.float32)

    def of_anyone(self, frame: int) -> float:
        return max(self._values[frame * self._targets : (frame + 1) * self._targets], default=0.0)
