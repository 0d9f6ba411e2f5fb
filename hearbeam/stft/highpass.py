"""What must stay out of the STFT: DC always, and rumble when there is much of it.

Frames fade into each other within a few milliseconds, which spreads some of each frequency a few hundred hertz to
either side. Rumble can be 20 dB stronger than speech, and would then cover the voice's lowest harmonics. A steep filter
stops that, but it also shifts their phases, so it is used only when it is needed.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from hearbeam.aliases import Floats, Samples
from hearbeam.kernels.compiler import kernel

DC_HZ = 5.0
STOP_HZ, STOP_DB, SECTIONS = 100.0, 30.0, 2
"""A fourth-order inverse Chebyshev filter, which passes half the power at 159 Hz. A steeper one shifts more phase."""
FADE_S = 0.05
NEGLIGIBLE = 1e-30
"""A filter that has rung down to this is set to rest, since subnormal numbers are slow."""


class DCBlocker(NamedTuple):
    leak: float
    offsets: Floats

    @classmethod
    def create(cls, sample_rate: int, channels: int) -> Self:
        return cls(2 * math.pi * DC_HZ / sample_rate, np.zeros(channels))


class RumbleFilter(NamedTuple):
    sections: Floats
    """Each is b₀, b₁, a₁ and a₂. b₂ is b₀."""
    fade_step: float
    sums: Floats
    """(channels, sections, 2)"""
    shares: Floats
    """How far each channel has faded over to the filtered sound."""

    @classmethod
    def create(cls, sample_rate: int, channels: int) -> Self:
        step = 1 / (FADE_S * sample_rate)
        return cls(_inverse_chebyshev(sample_rate), step, np.zeros((channels, SECTIONS, 2)), np.zeros(channels))


def _inverse_chebyshev(sample_rate: int) -> Floats:
    """What `scipy.signal.cheby2` designs. Importing that would add half a second to every start."""
    angles = np.pi * (np.arange(SECTIONS) + 0.5) / (2 * SECTIONS)
    spread = math.asinh(math.sqrt(10 ** (STOP_DB / 10) - 1)) / (2 * SECTIONS)
    roots = math.tan(math.pi * STOP_HZ / sample_rate) * 1j * np.cos([angles, angles - 1j * spread])
    zeros, poles = (1 + roots) / (1 - roots)
    gains = abs((1 + poles) / (1 + zeros)) ** 2
    return np.stack([gains, -2 * gains * zeros.real, -2 * poles.real, abs(poles) ** 2], axis=1)


@kernel
def block_dc(blocker: DCBlocker, channel: int, samples: Samples, out: Samples) -> None:
    """From rest, the first sample is taken for the offset, so that an offset never arrives as a step."""
    offset, kept, n = blocker.offsets[channel], 1 - blocker.leak, 0
    while n < len(out):
        if abs(offset) < NEGLIGIBLE:
            offset = samples[n]
        while n < len(out):  # with no choice in it, each step waits for only one product
            out[n] = samples[n] - offset
            offset, n = kept * offset + blocker.leak * samples[n], n + 1
            if abs(offset) < NEGLIGIBLE:
                break
    blocker.offsets[channel] = offset


@kernel
def remove_rumble(state: RumbleFilter, channel: int, on: bool, samples: Samples) -> None:
    """In place."""
    share, sums, step = state.shares[channel], state.sums[channel], state.fade_step if on else -state.fade_step
    for n in range(len(samples) if on or share else 0):
        share, x = min(max(share + step, 0), 1), float(samples[n])
        for k in range(SECTIONS):
            b0, b1, a1, a2 = state.sections[k, 0], state.sections[k, 1], state.sections[k, 2], state.sections[k, 3]
            y = b0 * x + sums[k, 0] if share else 0.0
            sums[k, 0], sums[k, 1] = (b1 * x - a1 * y + sums[k, 1], b0 * x - a2 * y) if share else (0.0, 0.0)
            x = y
        if abs(sums[SECTIONS - 1, 1]) < NEGLIGIBLE:
            for k in range(SECTIONS):
                sums[k, 0] = sums[k, 1] = 0
        samples[n] += share * (x - samples[n])
    state.shares[channel] = share
