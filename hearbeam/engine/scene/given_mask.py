"""A caller's own mask, in place of the cACGMM's."""

import numpy as np
from numpy.typing import ArrayLike

from hearbeam.aliases import Floats
from hearbeam.errors import InputError
from hearbeam.stft.filterbank import FilterBank


class GivenMask:
    """Its rows are evenly spread from the first sample to the last, and its columns from 0 Hz to half the rate.

    That is the recording's rate, which is `decimation` times the engine's. `samples` are counted at the engine's.
    """

    def __init__(self, mask: ArrayLike, samples: int, decimation: int = 1) -> None:
        self._decimation = decimation
        try:
            self._values = values = np.asarray(mask)
        except ValueError:
            values = np.empty(0)
        if values.ndim != 2 or not values.size or values.dtype.kind not in "biuf":
            raise InputError(f"A mask is real numbers shaped (frames, bins), not {values.dtype} shaped {values.shape}.")
        if not ((values >= 0) & (values <= 1)).all():
            raise InputError("A mask's values are from 0 to 1: the target's share of each bin.")
        self._rows_per_sample = (len(values) - 1) / max(samples - 1, 1)

    def of_frame(self, end: int, bank: FilterBank) -> Floats:
        """For the adaptive bins of the frame that ends before this sample: the mean of the rows around its middle."""
        first, last = (round(max(end - share * bank.size, 0) * self._rows_per_sample) for share in (0.6, 0.2))
        row = self._values[min(first, len(self._values) - 1) : last + 1].mean(axis=0)
        frequencies_hz = np.linspace(0, self._decimation * bank.sample_rate / 2, len(row))
        return np.interp(bank.adaptive_frequencies_hz, frequencies_hz, row)
