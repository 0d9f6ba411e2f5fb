"""A warning for channels that fall out of step in mid-stream, as when some of them lose samples.

Sound crosses the array in a known time. A channel whose correlation with the first peaks well beyond that, and did
not before, has slipped. It is not realigned: that takes a fraction of a sample, which the talkers' own delays hide.
"""

from collections.abc import Callable

import numpy as np

from hearbeam.aliases import Samples
from hearbeam.arrays import Array
from hearbeam.arrays.models import SPEED_OF_SOUND, spacings
from hearbeam.stft.filterbank import fast_size
from hearbeam.stft.gcc_phat import gcc_phat, in_deviations, phase_transform
from hearbeam.stft.ring import repaired

WINDOW_S = 0.5
PERIOD_S = 1.5
"""One window is examined in each period."""
BAND_HZ = 200, 6000
DETOUR = 1.6
"""Sound that goes round a head takes up to so many times as long as on a straight line."""
PEAK_WIDTH_S = 0.0002
MIN_PEAK = 8.0
"""In standard deviations of the correlation."""
MIN_PEAK_RATIO = 2.0
"""A peak at an impossible lag must be so many times as high as any at a possible lag."""
MIN_WINDOWS = 2
"""A slip is reported once so many windows have shown it, with none between them that was in step."""


class SlipCheck:
    def __init__(self, array: Array, sample_rate: int, say: Callable[[str], None]) -> None:
        self._array = array
        self._rate = sample_rate
        self._say = say
        self._size = fast_size(WINDOW_S * sample_rate)
        self._period = round(PERIOD_S * sample_rate)
        self._count = 0
        self._window = np.zeros((self._size, len(array)), np.float32)
        self._lags_s = np.fft.fftfreq(self._size) * self._size / sample_rate
        longest_s = DETOUR * spacings(array.positions_m)[0, :, None] / SPEED_OF_SOUND + PEAK_WIDTH_S
        self._possible = abs(self._lags_s) <= longest_s
        hertz = np.fft.rfftfreq(self._size, 1 / sample_rate)
        self._band = slice(np.searchsorted(hertz, BAND_HZ[0], "right"), np.searchsorted(hertz, BAND_HZ[1]))
        self._was_in_step = np.zeros(len(array), bool)
        self._slipped_windows = np.zeros(len(array), int)

    def add(self, samples: Samples) -> None:
        """Take the next block of the microphones, in the array's order."""
        while len(samples):
            place = self._count % self._period
            taken = samples[: (self._size if place < self._size else self._period) - place]
            samples = samples[len(taken) :]
            self._count += len(taken)
            if place < self._size:
                self._window[place : place + len(taken)] = repaired(taken)
                if place + len(taken) == self._size:
                    self._examine()

    def _examine(self) -> None:
        phases = phase_transform(self._window.T * np.hanning(self._size).astype(np.float32), self._size, self._band)
        correlation = in_deviations(gcc_phat(phases[0], phases, self._size))
        possible_peak = (correlation * self._possible).max(axis=1)
        impossible_peak = (correlation * ~self._possible).max(axis=1)
        in_step = possible_peak > np.maximum(MIN_PEAK, impossible_peak)
        out_of_step = impossible_peak > np.maximum(MIN_PEAK, MIN_PEAK_RATIO * possible_peak)
        self._was_in_step |= in_step
        self._slipped_windows += out_of_step & self._was_in_step
        self._slipped_windows[in_step] = 0
        if (self._slipped_windows >= MIN_WINDOWS).any():
            slipped = np.flatnonzero(self._slipped_windows)
            lag_ms = 1000 * self._lags_s[correlation[self._slipped_windows.argmax()].argmax()]
            self._say(
                f"Channels {[self._array.channels[m] for m in slipped]} fell out of step with channel "
                f"{self._array.channels[0]} before {self._count / self._rate:.0f} s, by about {abs(lag_ms):.1f} ms. "
                "Samples were probably lost, and the sound is less clear from there on. Record all microphones on one "
                "device, with larger buffers."
            )
            self._was_in_step[slipped] = False
            self._slipped_windows[:] = 0
