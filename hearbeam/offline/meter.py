"""The level of each separated signal, frame by frame, and when it holds a voice."""

import array
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.stft.chunks import with_margins
from hearbeam.vad.speech_band import SpeechBand

CHUNK = 256
"""In frames."""


class Meter:
    """Frame t is centred on sample t·hop. The voice detector listens only to the signals that are `detected`."""

    def __init__(self, signals: int, detected: Collection[int], sample_rate: int) -> None:
        self._band = SpeechBand(sample_rate)
        self.hop_s = self._band.hop / sample_rate
        self._detectors = {signal: self._band.detector() for signal in detected}
        self._powers = [array.array("f") for _ in range(signals)]
        self._voiced = {signal: bytearray() for signal in detected}

    def measured(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """The same (samples, signals), cut afresh."""
        band, hop = self._band, self._band.hop
        for chunk, length in with_margins(blocks, CHUNK * hop, hop):
            for signal, samples in enumerate(chunk.T):
                spectra = band.spectra(samples)[: -(-length // hop)]
                self._powers[signal].extend(band.power(spectra).tolist())
                if signal in self._detectors:
                    self._voiced[signal] += (band.speech(spectra, self._detectors[signal]) > 0).tobytes()
            yield chunk[hop : hop + length]

    def power(self, signal: int) -> Samples:
        return np.array(self._powers[signal], np.float32)

    def is_voiced(self, signal: int, frame: int) -> bool:
        return any(self._voiced[signal][frame : frame + 1])

    def voiced(self, signal: int) -> np.ndarray:
        return np.array(self._voiced[signal], bool)
