"""The gain round the loop if there were no canceller: the ratio of the estimated feedback to the output that caused it.

It leaves out the beams and the post-filter, whose gain is 1 at most. So it does not fall in a pause, when they have
closed and the loop only seems safe.
"""

import collections
import math
import statistics

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.engine.frontend.echo.guard import BAND_HZ
from hearbeam.stft.filterbank import hann

NO_LOOP_DB = -90.0
LOOKS = 7
"""The median of so many is taken. One look is wrong where a sound starts or stops, and while a limiter acts."""
FAINT = 1e-4
"""A band with less than this share of the output's power shows nothing."""


class LoopGain:
    """Follows it in bands.

    Attributes:
        gain_db: In the worst band.
    """

    def __init__(self, sample_rate: int, length: int) -> None:
        self.gain_db = NO_LOOP_DB
        self._window = hann(length).astype(np.float32)
        self._starts = np.arange(0, length // 2, round(BAND_HZ * length / sample_rate))
        self._looks = collections.deque[float](maxlen=LOOKS)

    def measure(self, output: Samples, feedback: Samples) -> None:
        """From a stretch of the output, and of the feedback at some microphones, as (microphones, samples)."""
        spectra = np.fft.rfft(self._window * np.vstack([output, feedback]))
        played, *heard = np.add.reduceat(abs(spectra) ** 2, self._starts, axis=1)
        if played.any():
            self._looks.append(float(np.max(heard / (played + FAINT * played.sum()))))
            self.gain_db = 10 * math.log10(statistics.median_low(self._looks) + 10 ** (NO_LOOP_DB / 10))
