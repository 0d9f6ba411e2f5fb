"""Whether there is enough rumble to be worth filtering out."""

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.engine.tuning import FrontEndTuning
from hearbeam.kernels.compiler import kernel, pinned
from hearbeam.kernels.records import fixed
from hearbeam.stft.filterbank import FilterBank, forgetting_factor
from hearbeam.stft.highpass import DCBlocker, RumbleFilter, block_dc, remove_rumble
from hearbeam.stft.ring import SampleRing, stretch

FORGETTING = float(forgetting_factor(2.0)), float(forgetting_factor(0.3))
"""It takes both memories to switch the filter on, and the short one to switch it off, as after a gust."""


class RumbleDetector:
    """Tries the filter on one microphone."""

    def __init__(self, bank: FilterBank) -> None:
        self._ratio = 1.0
        self._is_on = False
        filters = DCBlocker.create(bank.sample_rate, 1), RumbleFilter.create(bank.sample_rate, 1)
        filters[1].shares[:] = 1
        self._state = fixed(filters[0]), fixed(filters[1]), np.zeros(bank.period, np.float32), np.zeros((2, 2))

    def check(self, ring: SampleRing, microphone: int, end: int) -> None:
        self._ratio = _ratio(*self._state, ring.echo_free, microphone, end)

    def is_needed(self, tuning: FrontEndTuning) -> bool:
        """Whether the filter should be on now."""
        self._is_on = self._ratio > (tuning.rumble_off if self._is_on else tuning.rumble_on)
        return self._is_on


@pinned
@kernel
def _ratio(
    blocker: DCBlocker, trial: RumbleFilter, block: Samples, powers: Floats, ring: Samples, microphone: int, end: int
) -> float:
    """Of all the power to what the filter would pass."""
    block_dc(blocker, 0, ring[microphone, stretch(ring, end - len(block), len(block))], block)
    heard = _energy(block)
    remove_rumble(trial, 0, True, block)
    passed = _energy(block)
    for memory, kept in enumerate(FORGETTING):
        powers[memory, 0], powers[memory, 1] = kept * powers[memory, 0] + heard, kept * powers[memory, 1] + passed
    return min(powers[0, 0] / powers[0, 1], powers[1, 0] / powers[1, 1])


@kernel
def _energy(samples: Samples) -> float:
    total = np.float32(1e-30)
    for n in range(len(samples)):
        total += samples[n] * samples[n]
    return float(total)
