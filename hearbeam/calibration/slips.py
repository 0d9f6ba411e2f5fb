"""A warning for channels that fall out of step in mid-stream, as when some of them lose samples.

Sound crosses the array in a known time. A channel whose correlation with the first peaks well beyond that, and did
not before, has slipped. It is not realigned: that takes a fraction of a sample, which the talkers' own delays hide.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.models import SPEED_OF_SOUND, spacings
from hearbeam.stft.filterbank import fast_size
from hearbeam.stft.ring import repaired

LOOK_S, EVERY_S, BAND_HZ = 0.5, 1.5, (200, 6000)
DETOUR, MARGIN_S = 1.6, 0.0002
"""Sound goes round a head, and a peak has a width."""
SURE, LEAD, LOOKS = 8.0, 2.0, 2
"""A peak of so many standard deviations, and so many times any on the other side of the limit, so often in a row."""


class SlipCheck:
    def __init__(self, array: Array, sample_rate: int, say: Callable[[str], None]) -> None:
        self._array, self._rate, self._say = array, sample_rate, say
        self._size, self._every, self._count = fast_size(LOOK_S * sample_rate), round(EVERY_S * sample_rate), 0
        self._look = np.zeros((self._size, len(array)), np.float32)
        self._lags_s = np.fft.fftfreq(self._size) * self._size / sample_rate
        self._possible = (
            abs(self._lags_s) <= DETOUR * spacings(array.positions_m)[0, :, None] / SPEED_OF_SOUND + MARGIN_S
        )
        hertz = np.fft.rfftfreq(self._size, 1 / sample_rate)
        self._band = (hertz > BAND_HZ[0]) & (hertz < BAND_HZ[1])
        self._was_in_step, self._runs = np.zeros(len(array), bool), np.zeros(len(array), int)

    def add(self, samples: Samples) -> None:
        """The microphones, in the array's order."""
        while len(samples):
            place = self._count % self._every
            taken = samples[: (self._size if place < self._size else self._every) - place]
            samples, self._count = samples[len(taken) :], self._count + len(taken)
            if place < self._size:
                self._look[place : place + len(taken)] = repaired(taken)
                if place + len(taken) == self._size:
                    self._examine()

    def _examine(self) -> None:
        """By cross-correlation with the phase transform (GCC-PHAT)."""
        spectra = scipy.fft.rfft(self._look.T * np.hanning(self._size).astype(np.float32))
        phases = self._band * spectra / (abs(spectra) + np.float32(1e-30))
        match = abs(scipy.fft.irfft(phases * phases[0].conj(), self._size))
        within, beyond = ((match * side).max(axis=1) for side in (self._possible, ~self._possible))
        sure = SURE * np.sqrt(np.mean(match**2, axis=1))
        in_step, apart = within > np.maximum(sure, beyond), beyond > np.maximum(sure, LEAD * within)
        self._was_in_step |= in_step
        self._runs = (self._runs + (apart & self._was_in_step)) * ~in_step
        if (self._runs >= LOOKS).any():
            slipped = np.flatnonzero(self._runs)
            lag_ms = 1000 * self._lags_s[match[self._runs.argmax()].argmax()]
            self._say(
                f"Channels {[self._array.channels[m] for m in slipped]} fell out of step with channel "
                f"{self._array.channels[0]} before {self._count / self._rate:.0f} s, by about {abs(lag_ms):.1f} ms. "
                "Samples were probably lost, and the sound is less clear from there on. Record all microphones on one "
                "device, with larger buffers."
            )
            self._was_in_step[slipped], self._runs[:] = False, 0
